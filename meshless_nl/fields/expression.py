"""Formulas given as text, evaluated in floats on arrays. Nothing is passed to Python's `eval`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, finite_number
from ..runtime.arrays import Floats
from .grammar import VARIABLES, parse

_CHUNK = 16_384  # temporaries stay in cache


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(base) and not np.ndim(exponent) and exponent in (3, 4, 5, 6, 7, 8):
        product = base * base
        for _ in range(int(exponent) - 2):
            product *= base
        return product
    return np.asarray(base) ** exponent


def _where(condition: Any, then: Any, otherwise: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


def _truth(value: Any) -> Any:
    """0 or 1; NaN stays NaN, so that an undefined condition is reported, not taken as false."""
    return np.abs(np.sign(value))


def _compare(operators: tuple[str, ...], operands: list[Any]) -> Any:
    result: Any = None
    for operator, left, right in zip(operators, operands, operands[1:], strict=False):
        holds = np.where(np.isnan(np.maximum(left, right)), np.nan, _TESTS[operator](left, right))
        result = holds if result is None else _where(result, holds, 0.0)
    return result


_TESTS = {
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal,
}  # fmt: skip
_OPERATIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (2, np.add), "-": (2, np.subtract), "*": (2, np.multiply), "/": (2, np.divide),
    "^": (2, _power), "negate": (1, np.negative), "abs": (1, np.abs), "sqrt": (1, np.sqrt),
    "sin": (1, np.sin), "cos": (1, np.cos), "tan": (1, np.tan), "exp": (1, np.exp),
    "asin": (1, np.asin), "acos": (1, np.acos), "atan": (1, np.atan), "atan2": (2, np.atan2),
    "sinh": (1, np.sinh), "cosh": (1, np.cosh), "tanh": (1, np.tanh), "log": (1, np.log),
    "min": (2, np.minimum), "max": (2, np.maximum), "where": (3, _where),
    "hypot": (2, np.hypot),
    "not": (1, lambda a: 1.0 - _truth(a)),
    "and": (2, lambda a, b: _where(a, _truth(b), 0.0)),
    "or": (2, lambda a, b: _where(a, 1.0, _truth(b))),
}  # fmt: skip


class Expression:
    """A parsed formula. `variables` holds the names it needs: x y z t nx ny nz horizon.

    >>> float(Expression("-q * x^2", {"q": 2.0}).evaluate({"x": 3.0}))
    -18.0
    """

    def __init__(
        self, text: str, constants: Mapping[str, float] | None = None, key: str = "expression"
    ) -> None:
        if not isinstance(text, str) or not text.strip():
            raise InputError(f'{key}: expected an expression such as "2*x", got {text!r}')
        self.text, self.key = text, key
        self.steps = parse(text, constants or {}, key)
        self.variables = frozenset(name for name in VARIABLES if name in self.steps)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def evaluate(self, values: Mapping[str, Any]) -> Floats:
        """The value, () or (n,), for numbers or (n,) arrays by name. May be non-finite."""
        if missing := sorted(self.variables - values.keys()):
            raise InputError(
                f"{self.key}: {self.text[:80]!r} uses {', '.join(missing)}, which has no value "
                "here; use numbers and constants"
            )
        given = {name: np.asarray(values[name], dtype=float) for name in self.variables}
        arrays = {name: value for name, value in given.items() if value.ndim}
        with np.errstate(all="ignore"):  # `where` computes the branch it does not take, too
            if not arrays:
                return np.asarray(self._run(given), dtype=float)
            result = np.empty(len(next(iter(arrays.values()))))
            for start in range(0, len(result), _CHUNK):
                part = slice(start, start + _CHUNK)
                result[part] = self._run(given | {name: a[part] for name, a in arrays.items()})
        return result

    def _run(self, values: Mapping[str, Any]) -> Any:
        stack: list[Any] = []
        for step in self.steps:
            if isinstance(step, float):
                stack.append(step)
            elif isinstance(step, tuple):
                count = len(step) + 1
                stack[-count:] = [_compare(step, stack[-count:])]
            elif step in values:
                stack.append(values[step])
            else:
                count, operation = _OPERATIONS[step]
                stack[-count:] = [operation(*stack[-count:])]
        return stack[0]


def evaluate_number(value: object, constants: Mapping[str, float] | None, key: str) -> float:
    """A finite number, given as such or as an expression of the constants."""
    if not isinstance(value, str):
        return finite_number(key, value)
    number = float(Expression(value, constants, key).evaluate({}))
    if not math.isfinite(number):
        raise InputError(
            f"{key}: {value[:80]!r} is not finite ({number}); look for a division by zero, "
            "an overflow, or a root or logarithm of a negative number"
        )
    return number
