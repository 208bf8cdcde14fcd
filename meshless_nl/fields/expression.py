"""Formulas given as text, evaluated in floats on arrays. Nothing is passed to Python's `eval`."""

import math
from collections.abc import Mapping

import numpy as np

from ..errors import InputError, finite_number
from ..runtime.arrays import Floats
from .grammar import VARIABLES, parse
from .operations import BINARY, TERNARY, UNARY, Value, compare

_CHUNK = 16_384  # points at a time, so that temporaries stay in cache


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

        # The names and order of these attributes enter the fingerprint of a function that uses one.
        self.text = text
        self.key = key
        self.steps = parse(text, constants or {}, key)
        self.variables = frozenset(name for name in VARIABLES if name in self.steps)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def evaluate(self, values: Mapping[str, Value]) -> Floats:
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

            count = len(next(iter(arrays.values())))
            result = np.empty(count)
            for start in range(0, count, _CHUNK):
                part = slice(start, start + _CHUNK)
                chunk = {name: array[part] for name, array in arrays.items()}
                result[part] = self._run(given | chunk)
        return result

    def _run(self, values: Mapping[str, Value]) -> Value:
        """Run the postfix program: each operation replaces its operands on the stack."""
        stack: list[Value] = []
        for step in self.steps:
            if isinstance(step, float):
                stack.append(step)
            elif isinstance(step, tuple):
                count = len(step) + 1
                stack[-count:] = [compare(step, stack[-count:])]
            elif step in values:
                stack.append(values[step])
            elif step in UNARY:
                stack[-1] = UNARY[step](stack[-1])
            elif step in BINARY:
                stack[-2:] = [BINARY[step](*stack[-2:])]
            else:
                stack[-3:] = [TERNARY[step](*stack[-3:])]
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
