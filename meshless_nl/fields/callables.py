"""Python functions as data. Their parameters' names say what they are given."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..errors import InputError, unknown_name
from ..runtime.arrays import Floats
from .setting import Setting, real_array

_NAMES = ("x", "y", "z", "t", "nx", "ny", "nz", "points", "normals", "horizon")


class UserFunction(Protocol):
    """Anything callable, whatever its parameters: their names are matched when it is bound."""

    @property
    def __call__(self) -> object: ...


class BoundCallable:
    def __init__(self, function: Callable[..., Any], setting: Setting) -> None:
        self.function, self.setting = function, setting
        self.positional: list[str] = []
        self.keywords: dict[str, str] = {}
        if isinstance(function, np.ufunc):
            if function.nin != 1 or setting.dimension != 1:
                raise InputError(
                    f"{setting.key}: it is not clear what np.{function.__name__} should be given; "
                    f"name the coordinate, as in lambda x: np.{function.__name__}(x)"
                )
            self.positional = ["x"]
        else:
            self._match_parameters()
        self.names = {*self.positional, *self.keywords.values()}

    def _match_parameters(self) -> None:
        try:
            parameters = list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            self.positional = ["points"]
            return
        fixed = self.function.keywords if isinstance(self.function, functools.partial) else {}
        for index, parameter in enumerate(parameters):
            name, kind = parameter.name, parameter.kind
            if name in fixed or kind is parameter.VAR_KEYWORD:
                continue
            optional = parameter.default is not parameter.empty or kind is parameter.VAR_POSITIONAL
            if name not in _NAMES:
                if index == 0 and parameter.default is parameter.empty:
                    name = "points"
                elif optional:
                    continue
                else:
                    raise unknown_name(self.setting.key, "function parameter", name, _NAMES)
            elif optional and self.setting.objection(name):
                continue
            self.setting.require(name)
            if kind is not parameter.KEYWORD_ONLY and index == len(self.positional):
                self.positional.append(name)
            else:
                self.keywords[parameter.name] = name

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        count = len(points)
        if count == self.setting.components:
            # One more point tells (n, components) from (components, n), and (n,) from a vector.
            again = [*range(count), 0]
            return self(points[again], time, None if normals is None else normals[again])[:count]
        given = {name: self.setting.variable(name, points, time, normals) for name in self.names}
        given = {name: v.copy() if np.ndim(v) else v for name, v in given.items()}
        try:
            with np.errstate(all="ignore"):  # what is not finite is reported with its place
                result = self.function(
                    *(given[name] for name in self.positional),
                    **{parameter: given[name] for parameter, name in self.keywords.items()},
                )
        except InputError:
            raise
        except (TypeError, ValueError, IndexError) as error:
            shapes = ", ".join(f"{name} of shape {np.shape(given[name])}" for name in sorted(given))
            raise InputError(
                f"{self.setting.key}: the function raised {type(error).__name__}: {error}. It was "
                f"given {shapes or 'nothing'}; use NumPy's functions (np.sin, np.where) on whole "
                "arrays, and name the parameter `points` to get all coordinates as (n, d)"
            ) from error
        return self._shaped(result, count)

    def _shaped(self, result: Any, count: int) -> Floats:
        key, components = f"{self.setting.key}: the function's result", self.setting.components
        if components and isinstance(result, list | tuple) and len(result) == components:
            return np.column_stack([_column(key, part, count) for part in result])
        if components in (None, 1):
            return _column(key, result, count)
        values = real_array(key, result)
        if values.shape == (components, count):
            return values.T
        if values.shape in ((count, components), (components,)) or not (values.ndim or values):
            return values
        raise InputError(
            f"{key} has shape {values.shape} for {count} points; return ({count}, {components}) "
            f"or a tuple of {components} components"
        )


def _column(key: str, result: Any, count: int) -> Floats:
    values = real_array(key, result)
    if values.shape not in ((), (count,), (count, 1)):
        raise InputError(
            f"{key} has shape {values.shape} for {count} points; return one value per point, "
            f"shape ({count},), or a number"
        )
    return np.broadcast_to(values.reshape(-1), count)
