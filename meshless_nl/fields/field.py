"""Any kind of datum as one checked function of place and time."""

import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ..errors import InputError, finite_number, format_point
from ..runtime.arrays import Floats
from .callables import BoundCallable, UserFunction
from .expression import Expression, evaluate_number
from .fingerprint import fingerprint
from .per_particle import PerParticle
from .setting import Evaluator, Interpolant, Setting, real_array

Datum: TypeAlias = float | str | Expression | Interpolant | UserFunction | Floats
"""A number, expression, table, function or per-particle array."""

Data: TypeAlias = Datum | Sequence[Datum]
"""One datum, or a list with one for each axis."""


class Field:
    """A datum ready for use. `constant` is its value if it depends on nothing, else None."""

    def __init__(
        self,
        setting: Setting,
        evaluate: Evaluator,
        contents: Any,
        constant: Any = None,
        depends_on_time: bool = False,
    ) -> None:
        self.key, self.components = setting.key, setting.components
        self.constant: float | Floats | None = constant
        self.depends_on_time = depends_on_time
        self._dimension, self._evaluate, self._contents = setting.dimension, evaluate, contents

    @functools.cached_property
    def fingerprint(self) -> str:
        """The same in every process; changes when the data do."""
        return fingerprint(self._contents)

    def __call__(self, points: Floats, time: float = 0.0, normals: Floats | None = None) -> Floats:
        """Finite values, (n,) or (n, components), at `points` (n, d)."""
        points = np.asarray(points, dtype=float)
        if points.ndim != 2 or points.shape[1] != self._dimension:
            raise InputError(
                f"{self.key}: expected points of shape (n, {self._dimension}), got {points.shape}"
            )
        values = np.empty((len(points), self.components or 1))
        if len(points):
            normals = None if normals is None else np.asarray(normals, dtype=float)
            found = np.asarray(self._evaluate(points, time, normals))
            values[...] = found.reshape(-1, 1) if values.shape[1] == 1 else found
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            when = f", t = {time:g}" if self.depends_on_time else ""
            raise InputError(
                f"{self.key}: not finite ({values[row, column]}) at "
                f"{format_point(points[row])}{when}; "
                "give data that are finite there, for example with where(condition, a, b)"
            )
        return values if self.components else values[:, 0]


def as_field(
    data: Data,
    key: str,
    *,
    dimension: int,
    horizon: float,
    components: int | None = None,
    on_surface: bool = False,
    transient: bool = False,
    particles: Callable[[], Floats] | None = None,
) -> Field:
    """Check `data` against its use. `particles` gives the positions (N, d) that arrays refer to."""
    setting = Setting(key, dimension, horizon, components, on_surface, transient)
    return _field(data, setting, particles)


def _field(data: Any, setting: Setting, particles: Callable[[], Floats] | None) -> Field:
    key, components = setting.key, setting.components
    if isinstance(data, np.ndarray) and (data.ndim == 0 or data.shape == (components,)):
        data = data.tolist()
    if isinstance(data, Interpolant):
        return Field(setting, data._evaluator(setting), data, None, data.depends_on_time)
    if callable(data):
        bound = BoundCallable(data, setting)
        contents = (data, setting.horizon if "horizon" in bound.names else None)
        return Field(setting, bound, contents, None, "t" in bound.names)
    if isinstance(data, list | tuple):
        return _by_axis(data, setting, particles)
    if isinstance(data, str | Expression | numbers.Real):
        if components is None:
            return _scalar(data, setting)
        scalar = _scalar(data, replace(setting, components=None))
        if components > 1 and scalar.constant != 0:
            raise InputError(
                f"{key}: is a vector; give a list with {components} entries, one per axis"
            )
        return _stack([scalar] * components, setting)
    if hasattr(data, "__array__"):
        return _array(real_array(key, data), setting, particles)
    raise InputError(
        f"{key}: expected a number, an expression, a function, a table or an array, "
        f"got {data!r:.60}"
    )


def _scalar(data: Any, setting: Setting) -> Field:
    expression = Expression(data, key=setting.key) if isinstance(data, str) else data
    if not isinstance(expression, Expression):
        return _constant(finite_number(setting.key, data), setting)
    names = sorted(expression.variables)
    if names in ([], ["horizon"]):
        value = float(expression.evaluate({"horizon": setting.horizon}))
        return _constant(evaluate_number(value, None, setting.key), setting)
    for name in names:
        setting.require(name)

    def evaluate(points: Floats, time: float, normals: Floats | None) -> Floats:
        return expression.evaluate({n: setting.variable(n, points, time, normals) for n in names})

    contents = (expression.steps, float(setting.horizon) if "horizon" in names else None)
    return Field(setting, evaluate, contents, None, "t" in names)


def _constant(value: Any, setting: Setting) -> Field:
    return Field(setting, lambda *_: value, value, value)


def _by_axis(
    data: Sequence[Any], setting: Setting, particles: Callable[[], Floats] | None
) -> Field:
    if len(data) != setting.components:
        wanted = (
            f"{setting.components} entries, one per axis" if setting.components else "one value"
        )
        raise InputError(
            f"{setting.key}: expected {wanted}, got a list of {len(data)} "
            "(values per particle go in a NumPy array)"
        )
    parts = [
        _field(item, replace(setting, key=f"{setting.key}[{axis}]", components=None), particles)
        for axis, item in enumerate(data)
    ]
    return _stack(parts, setting)


def _stack(parts: list[Field], setting: Setting) -> Field:
    if all(part.constant is not None for part in parts):
        return _constant(np.array([part.constant for part in parts]), setting)
    return Field(
        setting,
        lambda *where: np.column_stack([part(*where) for part in parts]),
        [part._contents for part in parts],
        depends_on_time=any(part.depends_on_time for part in parts),
    )


def _array(values: Floats, setting: Setting, particles: Callable[[], Floats] | None) -> Field:
    key, columns = setting.key, setting.components or 1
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
    return Field(setting, PerParticle(values, particles, setting), values)
