"""Python functions as data. Their parameters' names say what they are given."""

import functools
import inspect
from typing import Protocol

import numpy as np

from ..errors import InputError, unknown_name
from ..runtime.arrays import Floats
from .setting import Setting, real_array

_VARIABLES = ("x", "y", "z", "t", "nx", "ny", "nz", "points", "normals", "horizon")


class UserFunction(Protocol):
    """Anything callable, whatever its parameters: their names are matched when it is bound."""

    @property
    def __call__(self) -> object: ...


class BoundCallable:
    """A user's function as an `Evaluator`. `names` holds the variables that it takes."""

    def __init__(self, function: object, setting: Setting) -> None:
        assert callable(function)  # its parameters are known only at run time
        self.function = function
        self.setting = setting
        self.positional: list[str] = []
        self.keywords: dict[str, str] = {}  # the variable for each parameter passed by name
        if isinstance(function, np.ufunc):
            self._match_ufunc(function)
        else:
            self._match_parameters()
        self.names = {*self.positional, *self.keywords.values()}

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        count = len(points)
        if count == self.setting.components:
            # One more point tells (n, components) from (components, n), and (n,) from a vector.
            rows = [*range(count), 0]
            return self(points[rows], time, None if normals is None else normals[rows])[:count]

        given = {}
        for name in self.names:
            value = self.setting.variable(name, points, time, normals)
            # A copy, since the function may write to its arguments.
            given[name] = value.copy() if isinstance(value, np.ndarray) else value
        return self._shaped(self._call(given), count)

    def _match_ufunc(self, ufunc: np.ufunc) -> None:
        """A ufunc's parameters have no names, so only f(x) in 1D is clear."""
        if ufunc.nin != 1 or self.setting.dimension != 1:
            raise InputError(
                f"{self.setting.key}: it is not clear what np.{ufunc.__name__} should be given; "
                f"name the coordinate, as in lambda x: np.{ufunc.__name__}(x)"
            )
        self.positional = ["x"]

    def _match_parameters(self) -> None:
        try:
            parameters = inspect.signature(self.function).parameters.values()
        except (TypeError, ValueError):  # compiled functions may have no signature
            self.positional = ["points"]
            return

        fixed = self.function.keywords if isinstance(self.function, functools.partial) else {}
        for index, parameter in enumerate(parameters):
            if parameter.name in fixed or parameter.kind is parameter.VAR_KEYWORD:
                continue
            variable = self._variable_for(parameter, is_first=index == 0)
            if variable is None:
                continue
            self.setting.require(variable)
            none_skipped = index == len(self.positional)
            if none_skipped and parameter.kind is not parameter.KEYWORD_ONLY:
                self.positional.append(variable)
            else:
                self.keywords[parameter.name] = variable

    def _variable_for(self, parameter: inspect.Parameter, is_first: bool) -> str | None:
        """The variable to pass for a parameter; None to leave it at its default."""
        name = parameter.name
        has_default = parameter.default is not parameter.empty
        optional = has_default or parameter.kind is parameter.VAR_POSITIONAL
        if name in _VARIABLES:
            return None if optional and self.setting.objection(name) else name
        if is_first and not has_default:
            return "points"
        if optional:
            return None
        raise unknown_name(self.setting.key, "function parameter", name, _VARIABLES)

    def _call(self, given: dict[str, Floats | float]) -> object:
        arguments = [given[name] for name in self.positional]
        keywords = {parameter: given[name] for parameter, name in self.keywords.items()}
        try:
            with np.errstate(all="ignore"):  # what is not finite is reported with its place
                return self.function(*arguments, **keywords)
        except InputError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            shapes = ", ".join(f"{name} of shape {np.shape(given[name])}" for name in sorted(given))
            raise InputError(
                f"{self.setting.key}: the function raised {type(error).__name__}: {error}. It was "
                f"given {shapes or 'nothing'}; use NumPy's functions (np.sin, np.where) on whole "
                "arrays, and name the parameter `points` to get all coordinates as (n, d)"
            ) from error

    def _shaped(self, result: object, count: int) -> Floats:
        """The result for `count` points as (count,), or broadcastable to (count, components)."""
        key = f"{self.setting.key}: the function's result"
        components = self.setting.components
        if components and isinstance(result, list | tuple) and len(result) == components:
            return np.column_stack([_column(key, part, count) for part in result])
        if components in (None, 1):
            return _column(key, result, count)

        values = real_array(key, result)
        if values.shape == (components, count):
            return values.T
        is_zero = values.ndim == 0 and values == 0
        if is_zero or values.shape in ((count, components), (components,)):
            return values
        raise InputError(
            f"{key} has shape {values.shape} for {count} points; return ({count}, {components}) "
            f"or a tuple of {components} components"
        )


def _column(key: str, result: object, count: int) -> Floats:
    """(count,) from one number, or from one for each point."""
    values = real_array(key, result)
    if values.shape not in ((), (count,), (count, 1)):
        raise InputError(
            f"{key} has shape {values.shape} for {count} points; return one value per point, "
            f"shape ({count},), or a number"
        )
    return np.broadcast_to(values.reshape(-1), count)
