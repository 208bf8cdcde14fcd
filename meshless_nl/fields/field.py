"""Any kind of datum as one checked function of place and time."""

import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..errors import InputError, finite_number, format_point
from ..runtime.arrays import Floats
from .callables import BoundCallable, UserFunction
from .expression import Expression, evaluate_number
from .fingerprint import fingerprint
from .interpolant import Interpolant
from .per_particle import PerParticle
from .setting import Evaluator, Setting, real_array

Datum: TypeAlias = float | str | Expression | Interpolant | UserFunction | Floats
"""A number, expression, table, function or per-particle array."""

Data: TypeAlias = Datum | Sequence[Datum]
"""One datum, or a list with one for each axis."""

_Particles: TypeAlias = Callable[[], Floats] | None


class Field:
    """A datum ready for use.

    `constant` is its value if it depends on nothing, else None. `contents` is everything that its
    values depend on, from which the fingerprint is made. `expression` is its formula, if it is
    one. `stacked` are the components of a vector that was given as a list.
    """

    def __init__(
        self,
        setting: Setting,
        evaluate: Evaluator,
        contents: object,
        constant: float | Floats | None = None,
        depends_on_time: bool = False,
        *,
        expression: Expression | None = None,
        stacked: Sequence["Field"] = (),
    ) -> None:
        self.setting = setting
        self.key = setting.key
        self.components = setting.components
        self.constant = constant
        self.depends_on_time = depends_on_time
        self._dimension = setting.dimension
        self.evaluator = evaluate
        self.contents = contents
        self.expression = expression
        self._stacked = stacked

    @property
    def parts(self) -> Sequence["Field"]:
        """A field for each datum that the user gave."""
        return self._stacked or [self]

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest that is the same in every process, and changes when the data do."""
        return fingerprint(self.contents)

    def __call__(self, points: Floats, time: float = 0.0, normals: Floats | None = None) -> Floats:
        """Finite values, (n,) or (n, components), at `points` (n, d)."""
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self._dimension:
            raise InputError(
                f"{self.key}: expected points of shape (n, {self._dimension}), got {points.shape}"
            )

        width = self.components or 1
        values = np.empty((len(points), width))
        if len(points):
            if normals is not None:
                normals = np.asarray(normals, dtype=float)
            found = np.asarray(self.evaluator(points, time, normals))
            values[...] = found.reshape(-1, 1) if width == 1 else found

        self._check_finite(values, points, time)
        return values if self.components else values[:, 0]

    def _check_finite(self, values: Floats, points: Floats, time: float) -> None:
        if np.isfinite(values).all():
            return
        row, column = np.argwhere(~np.isfinite(values))[0]
        when = f", t = {time:g}" if self.depends_on_time else ""
        raise InputError(
            f"{self.key}: not finite ({values[row, column]}) at {format_point(points[row])}{when}; "
            "give data that are finite there, for example with where(condition, a, b)"
        )


def as_field(
    data: object,
    key: str,
    *,
    dimension: int,
    horizon: float,
    components: int | None = None,
    on_surface: bool = False,
    transient: bool = False,
    particles: Callable[[], Floats] | None = None,
) -> Field:
    """Check that `data` is `Data` that suits its use, and make it callable.

    `key` names it in messages. `particles` gives the positions (N, d) that arrays refer to.
    """
    setting = Setting(key, dimension, horizon, components, on_surface, transient)
    return _from_data(data, setting, particles)


def _from_data(data: object, setting: Setting, particles: _Particles) -> Field:
    if isinstance(data, np.ndarray) and data.shape in ((), (setting.components,)):
        data = data.tolist()  # one number or one vector, not values per particle

    if isinstance(data, Interpolant):
        evaluate = data.evaluator(setting)
        return Field(setting, evaluate, contents=data, depends_on_time=data.depends_on_time)
    if callable(data):
        return _from_function(data, setting)
    if isinstance(data, list | tuple):
        return _from_list(data, setting, particles)
    if isinstance(data, str | Expression | numbers.Real):
        if setting.components is None:
            return _scalar(data, setting)
        return _vector_from_scalar(data, setting, setting.components)
    if hasattr(data, "__array__"):
        return _from_array(real_array(setting.key, data), setting, particles)
    raise InputError(
        f"{setting.key}: expected a number, an expression, a function, a table or an array, "
        f"got {data!r:.60}"
    )


def _from_function(function: UserFunction, setting: Setting) -> Field:
    bound = BoundCallable(function, setting)
    horizon = setting.horizon if "horizon" in bound.names else None
    return Field(setting, bound, contents=(function, horizon), depends_on_time="t" in bound.names)


def _scalar(data: str | Expression | numbers.Real, setting: Setting) -> Field:
    if isinstance(data, str):
        return _from_expression(Expression(data, key=setting.key), setting)
    if isinstance(data, Expression):
        return _from_expression(data, setting)
    return _constant(finite_number(setting.key, data), setting)


def _vector_from_scalar(
    data: str | Expression | numbers.Real, setting: Setting, components: int
) -> Field:
    """A scalar may stand for a vector only in 1D, or if it is zero."""
    scalar = _scalar(data, replace(setting, components=None))
    if components > 1 and scalar.constant != 0:
        raise InputError(
            f"{setting.key}: is a vector; give a list with {components} entries, one per axis"
        )
    return _stack([scalar] * components, setting)


def _from_expression(expression: Expression, setting: Setting) -> Field:
    names = sorted(expression.variables)
    if names in ([], ["horizon"]):
        value = float(expression.evaluate({"horizon": setting.horizon}))
        return _constant(evaluate_number(value, None, setting.key), setting)
    for name in names:
        setting.require(name)

    def evaluate(points: Floats, time: float, normals: Floats | None) -> Floats:
        variables = {name: setting.variable(name, points, time, normals) for name in names}
        return expression.evaluate(variables)

    horizon = float(setting.horizon) if "horizon" in names else None
    contents = (expression.steps, horizon)
    return Field(setting, evaluate, contents, depends_on_time="t" in names, expression=expression)


def _constant(value: float | Floats, setting: Setting) -> Field:
    return Field(setting, lambda *_: value, contents=value, constant=value)


def _from_list(entries: Sequence[object], setting: Setting, particles: _Particles) -> Field:
    """A vector, from one datum for each axis."""
    components = setting.components
    if len(entries) != components:
        wanted = f"{components} entries, one per axis" if components else "one value"
        raise InputError(
            f"{setting.key}: expected {wanted}, got a list of {len(entries)} "
            "(values per particle go in a NumPy array)"
        )

    parts = []
    for axis, entry in enumerate(entries):
        along_axis = replace(setting, key=f"{setting.key}[{axis}]", components=None)
        parts.append(_from_data(entry, along_axis, particles))
    return _stack(parts, setting)


def _stack(parts: list[Field], setting: Setting) -> Field:
    """The vector whose components are the scalar `parts`."""
    if all(part.constant is not None for part in parts):
        return _constant(np.array([part.constant for part in parts]), setting)

    def evaluate(points: Floats, time: float, normals: Floats | None) -> Floats:
        return np.column_stack([part(points, time, normals) for part in parts])

    return Field(
        setting,
        evaluate,
        contents=[part.contents for part in parts],
        depends_on_time=any(part.depends_on_time for part in parts),
        stacked=parts,
    )


def _from_array(values: Floats, setting: Setting, particles: _Particles) -> Field:
    """One value, or one row of components, for each particle."""
    key = setting.key
    columns = setting.components or 1
    if values.ndim not in (1, 2) or not values.size or values.size != len(values) * columns:
        wanted = f"({columns},) or (N, {columns})" if setting.components else "(N,)"
        raise InputError(f"{key}: expected an array of shape {wanted}, got {values.shape}")
    if particles is None:
        raise InputError(
            f"{key}: an array with one value per particle cannot be used here; "
            "give Table(points, values), an expression or a function"
        )
    if not np.isfinite(values).all():
        row = np.argwhere(~np.isfinite(values))[0, 0]
        raise InputError(f"{key}: entry {row} of the array is not finite; give finite values")
    return Field(setting, PerParticle(values, particles, setting), contents=values)
