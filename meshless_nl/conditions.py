"""Boundary conditions as the user states them, and the parts of the surface they apply to."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from ._types import Floats, Mask
from .binding import Binder, Sampled, describe
from .errors import InputError, unknown_name


class On:
    """The named boundaries, or the surface points `where` a condition holds, or both at once."""

    def __init__(self, *names: str, where: Any = None) -> None:
        self.names, self.where = names, where
        parts = [", ".join(map(str, names)), "" if where is None else f"where {describe(where)}"]
        self._label = " ".join(filter(None, parts))
        self._key = f"boundary {self._label!r}"  # what error messages call it
        if not self._label or not all(isinstance(name, str) for name in names):
            raise InputError(f"{self._key}: select a surface by boundary names, `where`, or both")

    def __repr__(self) -> str:
        return f"<On {self._label}>"

    def _selects_as(self, other: "On") -> bool:
        mine, theirs = (getattr(on.where, "text", on.where) for on in (self, other))
        same = mine == theirs if isinstance(mine, str) else mine is theirs
        return set(self.names) == set(other.names) and bool(same)


class Precedence(IntEnum):
    """Where layers overlap, a particle goes to the highest of these, then the nearest surface."""

    CONVERTED_LOAD = 0
    GIVEN_LOAD = 1
    CONVERTED_VALUE = 2
    SURFACE_VALUE = 3
    GIVEN_VALUE = 4


@dataclass(frozen=True, eq=False)
class Bound:
    """A condition in the terms that diffusion and elasticity share.

    A load is what enters the body: a traction, or minus the outward flux.

    held      (c,) the components whose `value` is given on the surface
    fixed     (c,) the components that the layer holds
    load      per area, from points, time and normals
    exchange  the load is `exchange * (value - u)`
    in_layer  the layer's own values or loads, where it is not converted
    """

    precedence: Precedence
    held: Mask
    fixed: Mask
    data: tuple[Sampled, ...] = ()
    value: Sampled | None = None
    load: Callable[[Floats, float, Floats], Floats] | None = None
    exchange: Sampled | None = None
    in_layer: Sampled | None = None


def unloaded(components: int, convert: str = "neumann") -> Bound:
    fixed = convert == "dirichlet"
    precedence = Precedence.CONVERTED_VALUE if fixed else Precedence.CONVERTED_LOAD
    return Bound(precedence, np.zeros(components, bool), np.full(components, fixed))


class Condition(ABC):
    _name: str
    _models: tuple[str, ...]

    def __init__(self, data: Any) -> None:
        self.data = data

    def __repr__(self) -> str:
        return f"{self._name} = {describe(self.data)}"

    def _bound(self, bind: Binder, model: str, key: str) -> Bound:
        key = f"{key}.{self._name}"
        if model not in self._models:
            others = "traction, pressure" if model == "elasticity" else "flux, robin, volume_flux"
            raise InputError(
                f"{key}: does not apply to {model}; use {others}, value or volume_value"
            )
        return self._bind(bind, key)

    @abstractmethod
    def _bind(self, bind: Binder, key: str) -> Bound: ...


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

    def _bind(self, bind: Binder, key: str) -> Bound:
        flux = bind.unknown(self.data, key, on_surface=True)
        return replace(unloaded(1, self.convert), data=(flux,), load=lambda *at: -flux(*at))


class Robin(_Converted):
    """An outward flux of `coefficient * (u - ambient)`."""

    _name, _models = "robin", ("diffusion",)

    def __init__(self, coefficient: Any, ambient: Any, convert: str = "neumann") -> None:
        super().__init__((coefficient, ambient), convert)

    def _bind(self, bind: Binder, key: str) -> Bound:
        exchange = bind.scalar(self.data[0], f"{key}.coefficient", on_surface=True).at_least_zero()
        ambient = bind.scalar(self.data[1], f"{key}.ambient", on_surface=True)
        bound = unloaded(1, self.convert)
        return replace(bound, data=(exchange, ambient), exchange=exchange, value=ambient)


class Traction(_Converted):
    """The force per area, with an entry for each axis."""

    _name, _models = "traction", ("elasticity",)

    def _bind(self, bind: Binder, key: str) -> Bound:
        traction = bind.unknown(self.data, key, on_surface=True)
        return replace(unloaded(bind.width, self.convert), data=(traction,), load=traction)


class Pressure(_Converted):
    """A force per area that pushes on the body where it is positive."""

    _name, _models = "pressure", ("elasticity",)

    def _bind(self, bind: Binder, key: str) -> Bound:
        pressure = bind.scalar(self.data, key, on_surface=True)
        return replace(
            unloaded(bind.width, self.convert),
            data=(pressure,),
            load=lambda points, time, normals: -pressure(points, time, normals) * normals,
        )


class Value(Condition):
    """u on the surface. In elasticity, an entry "free" leaves that component without traction."""

    _name, _models = "value", ("diffusion", "elasticity")

    def _bind(self, bind: Binder, key: str) -> Bound:
        value, held = _held_components(self.data, bind, key, on_surface=True)
        return Bound(Precedence.SURFACE_VALUE, held, held, (value,), value=value)


class VolumeValue(Condition):
    """u throughout the layer, taken as given."""

    _name, _models = "volume_value", ("diffusion", "elasticity")

    def _bind(self, bind: Binder, key: str) -> Bound:
        value, held = _held_components(self.data, bind, key, on_surface=False)
        return Bound(Precedence.GIVEN_VALUE, held, held, (value,), value=value, in_layer=value)


class VolumeFlux(Condition):
    """The load per volume throughout the layer, taken as given: there A u equals it."""

    _name, _models = "volume_flux", ("diffusion",)

    def _bind(self, bind: Binder, key: str) -> Bound:
        load = bind.unknown(self.data, key)
        return replace(unloaded(1), precedence=Precedence.GIVEN_LOAD, data=(load,), in_layer=load)


def _held_components(data: Any, bind: Binder, key: str, on_surface: bool) -> tuple[Sampled, Mask]:
    held = np.ones(bind.width, bool)
    if bind.components and isinstance(data, list | tuple) and len(data) == bind.width:
        held = np.array([not (isinstance(entry, str) and entry == "free") for entry in data])
        data = [entry if is_held else 0.0 for entry, is_held in zip(data, held, strict=True)]
        if not held.any():
            raise InputError(f'{key}: every entry is "free"; hold one, or leave the boundary out')
    return bind.unknown(data, key, on_surface=on_surface), held
