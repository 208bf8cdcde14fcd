"""Boundary conditions as the user states them, and the parts of the surface they apply to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, format_point, unknown_name
from ..fields.sampler import DataSampler, SampledData, describe
from ..runtime.arrays import Floats, Mask


class On:
    """A part of the surface. Whichever of these are given must all hold.

    names  boundary names, or node sets
    where  a condition on surface points
    at     a point, or a list of points: the whole smooth face nearest each
    """

    def __init__(self, *names: str, where: Any = None, at: ArrayLike | None = None) -> None:
        self.names = names
        self.where = where
        self.at = None if at is None else _points(at)

        parts = [", ".join(map(str, names))]
        if self.at is not None:
            parts.append("at " + ", ".join(map(format_point, self.at)))
        if where is not None:
            parts.append(f"where {describe(where)}")
        self._label = " ".join(filter(None, parts))
        self._key = f"boundary {self._label!r}"  # what error messages call it
        if not self._label or not all(isinstance(name, str) for name in names):
            raise InputError(f"{self._key}: select a surface by boundary names, `at` or `where`")

    def __repr__(self) -> str:
        return f"<On {self._label}>"

    def _selects_as(self, other: "On") -> bool:
        mine, theirs = (getattr(on.where, "text", on.where) for on in (self, other))
        same_where = mine == theirs if isinstance(mine, str) else mine is theirs
        same_points = _point_set(self.at) == _point_set(other.at)
        return set(self.names) == set(other.names) and bool(same_where) and same_points


def _points(at: ArrayLike) -> Floats:
    """(n, d) from one point or a list of them."""
    mend = "give a point such as [1, 0, 2], or a list of points"
    try:
        points = np.array(at, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        raise InputError(f"at: expected coordinates, got {at!r}; {mend}") from None
    if points.ndim != 2 or not points.size or not np.isfinite(points).all():
        raise InputError(f"at: expected finite coordinates, got {at!r}; {mend}")
    return points


def _point_set(points: Floats | None) -> set[tuple[float, ...]]:
    return set() if points is None else set(map(tuple, points))


class Precedence(IntEnum):
    """Where layers overlap, a particle goes to the highest of these, then the nearest surface."""

    CONVERTED_LOAD = 0
    GIVEN_LOAD = 1
    CONVERTED_VALUE = 2
    SURFACE_VALUE = 3
    GIVEN_VALUE = 4


@dataclass(frozen=True, eq=False)
class BoundCondition:
    """A condition in the terms that diffusion and elasticity share.

    A load is what enters the body: a traction, or minus the outward flux.

    held      (c,) the components whose `value` is given on the surface
    fixed     (c,) the components that the layer holds
    load      per area, from points, time and normals
    total     a load to spread evenly over what is selected
    exchange  the load is `exchange * (value - u)`
    in_layer  the layer's own values or loads, where it is not converted
    """

    precedence: Precedence
    held: Mask
    fixed: Mask
    data: tuple[SampledData, ...] = ()
    value: SampledData | None = None
    load: Callable[[Floats, float, Floats], Floats] | None = None
    total: SampledData | None = None
    exchange: SampledData | None = None
    in_layer: SampledData | None = None


def unloaded(components: int, convert: str = "neumann") -> BoundCondition:
    fixed = convert == "dirichlet"
    precedence = Precedence.CONVERTED_VALUE if fixed else Precedence.CONVERTED_LOAD
    return BoundCondition(precedence, np.zeros(components, bool), np.full(components, fixed))


class Condition(ABC):
    _name: str
    _models: tuple[str, ...]

    def __init__(self, data: Any) -> None:
        self.data = data

    def __repr__(self) -> str:
        return f"{self._name} = {describe(self.data)}"

    def _bound(self, bind: DataSampler, model: str, key: str) -> BoundCondition:
        key = f"{key}.{self._name}"
        if model not in self._models:
            others = "flux, heat, robin, volume_flux"
            if model == "elasticity":
                others = "traction, pressure, force"
            raise InputError(
                f"{key}: does not apply to {model}; use {others}, value or volume_value"
            )
        return self._bind(bind, key)

    @abstractmethod
    def _bind(self, bind: DataSampler, key: str) -> BoundCondition: ...


class _Converted(Condition):
    def __init__(self, data: Any, convert: str = "neumann") -> None:
        super().__init__(data)
        if convert not in ("neumann", "dirichlet"):
            raise unknown_name("convert", "strategy", convert, ("neumann", "dirichlet"))
        self.convert = convert

    def __repr__(self) -> str:
        return f"{super().__repr__()} ({self.convert.capitalize()} layer)"


class Flux(_Converted):
    """The outward flux -k ∇u·n. `convert` makes its layer a "neumann" or a "dirichlet" one."""

    _name, _models = "flux", ("diffusion",)

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        flux = bind.unknown(self.data, key, on_surface=True)
        return replace(unloaded(1, self.convert), data=(flux,), load=lambda *at: -flux(*at))


class Robin(_Converted):
    """An outward flux of `coefficient * (u - ambient)`."""

    _name, _models = "robin", ("diffusion",)

    def __init__(self, coefficient: Any, ambient: Any, convert: str = "neumann") -> None:
        super().__init__((coefficient, ambient), convert)

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        exchange = bind.scalar(self.data[0], f"{key}.coefficient", on_surface=True).at_least_zero()
        ambient = bind.scalar(self.data[1], f"{key}.ambient", on_surface=True)
        bound = unloaded(1, self.convert)
        return replace(bound, data=(exchange, ambient), exchange=exchange, value=ambient)


class Traction(_Converted):
    """The force per area, with an entry for each axis."""

    _name, _models = "traction", ("elasticity",)

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        traction = bind.unknown(self.data, key, on_surface=True)
        return replace(unloaded(bind.width, self.convert), data=(traction,), load=traction)


class Pressure(_Converted):
    """A force per area that pushes on the body where it is positive."""

    _name, _models = "pressure", ("elasticity",)

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        pressure = bind.scalar(self.data, key, on_surface=True)
        return replace(
            unloaded(bind.width, self.convert),
            data=(pressure,),
            load=lambda points, time, normals: -pressure(points, time, normals) * normals,
        )


class _Total(_Converted):
    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        total = bind.unknown(self.data, key)
        return replace(unloaded(bind.width, self.convert), data=(total,), total=total)


class Force(_Total):
    """The total force, with an entry for each axis; in 2D, per unit thickness.

    It is spread evenly over the selected area, or over the volume of a node set that has no face
    of its own.
    """

    _name = "force"
    _models = ("elasticity",)


class Heat(_Total):
    """The total heat rate into the body, spread as a `Force` is. It may vary in time."""

    _name = "heat"
    _models = ("diffusion",)


class Value(Condition):
    """u on the surface. In elasticity, an entry "free" leaves that component without traction."""

    _name, _models = "value", ("diffusion", "elasticity")

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        value, held = _held_components(self.data, bind, key, on_surface=True)
        return BoundCondition(Precedence.SURFACE_VALUE, held, held, (value,), value=value)


class VolumeValue(Condition):
    """u throughout the layer, taken as given."""

    _name, _models = "volume_value", ("diffusion", "elasticity")

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        value, held = _held_components(self.data, bind, key, on_surface=False)
        return BoundCondition(
            Precedence.GIVEN_VALUE, held, held, (value,), value=value, in_layer=value
        )


class VolumeFlux(Condition):
    """The load per volume throughout the layer, taken as given: there A u equals it."""

    _name, _models = "volume_flux", ("diffusion",)

    def _bind(self, bind: DataSampler, key: str) -> BoundCondition:
        load = bind.unknown(self.data, key)
        return replace(unloaded(1), precedence=Precedence.GIVEN_LOAD, data=(load,), in_layer=load)


def _held_components(
    data: Any, bind: DataSampler, key: str, on_surface: bool
) -> tuple[SampledData, Mask]:
    held = np.ones(bind.width, bool)
    if bind.components and isinstance(data, list | tuple) and len(data) == bind.width:
        held = np.array([not (isinstance(entry, str) and entry == "free") for entry in data])
        data = [entry if is_held else 0.0 for entry, is_held in zip(data, held, strict=True)]
        if not held.any():
            raise InputError(f'{key}: every entry is "free"; hold one, or leave the boundary out')
    return bind.unknown(data, key, on_surface=on_surface), held
