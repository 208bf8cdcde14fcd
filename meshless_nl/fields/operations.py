"""What the operators and functions of an expression do, on numbers and arrays alike.

Truth values are 0 and 1. NaN stays NaN through conditions, so that an undefined one is reported
and not taken as false.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..runtime.arrays import Floats

Value: TypeAlias = Floats | float

_SMALL_POWERS = (3, 4, 5, 6, 7, 8)  # multiplying is quicker than pow(); NumPy knows that for 2

_COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}


def compare(operators: Sequence[str], operands: Sequence[Value]) -> Value:
    """Whether a chain such as a < b <= c holds."""

    def link(k: int) -> Value:
        left, right = operands[k : k + 2]
        undefined = np.isnan(np.maximum(left, right))
        return np.where(undefined, np.nan, _COMPARISONS[operators[k]](left, right))

    holds = link(0)
    for k in range(1, len(operators)):
        holds = _where(holds, link(k), 0.0)
    return holds


def _power(base: Value, exponent: Value) -> Value:
    if np.ndim(base) and not np.ndim(exponent) and exponent in _SMALL_POWERS:
        product = base * base
        for _ in range(int(exponent) - 2):
            product *= base
        return product
    return np.asarray(base) ** exponent


def _where(condition: Value, then: Value, otherwise: Value) -> Value:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


def _truth(value: Value) -> Value:
    return np.abs(np.sign(value))


UNARY: Mapping[str, Callable[[Value], Value]] = {
    "negate": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.asin,
    "acos": np.acos,
    "atan": np.atan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "not": lambda a: 1.0 - _truth(a),
}
BINARY: Mapping[str, Callable[[Value, Value], Value]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "atan2": np.atan2,
    "min": np.minimum,
    "max": np.maximum,
    "hypot": np.hypot,
    "and": lambda a, b: _where(a, _truth(b), 0.0),
    "or": lambda a, b: _where(a, 1.0, _truth(b)),
}
TERNARY: Mapping[str, Callable[[Value, Value, Value], Value]] = {"where": _where}
