"""A condition taken apart into its comparisons.

Each comparison has a smooth edge. Found one by one, they give a region its sharp corners, and a
sheet that is too thin for any grid to see.
"""

import copy
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Mask
from .expression import Expression
from .grammar import VARIABLES, Step
from .operations import BINARY, TERNARY, UNARY

_Steps = tuple[Step, ...]


class Comparison:
    """It holds where a function of place, its `level`, is negative."""

    def __init__(self, whole: Expression, level: _Steps, horizon: float) -> None:
        self._level = copy.copy(whole)
        self._level.steps = level
        self._level.variables = frozenset(name for name in VARIABLES if name in level)
        self._horizon = horizon

    def level(self, points: Floats) -> Floats:
        """(n,), and NaN where it has no value."""
        values = dict(zip("xyz", points.T, strict=False))
        return np.broadcast_to(
            self._level.evaluate({**values, "horizon": self._horizon}), len(points)
        )

    def holds(self, points: Floats) -> Mask:
        return self.level(points) < 0

    def is_linear(self) -> bool:
        """Whether its level is a sum of multiples of the coordinates."""
        degrees: list[int] = []  # 0 for a constant, 1 if linear, 2 for anything else
        for step in self._level.steps:
            count = _operand_count(step)
            operands = [degrees.pop() for _ in range(count)][::-1]
            if not count:
                degrees.append(int(step in ("x", "y", "z")))
            elif step in ("+", "-", "negate") or (step == "/" and not operands[1]):
                degrees.append(max(operands))
            else:
                degrees.append(sum(operands) if step == "*" else 2 * any(operands))
        return degrees[0] < 2


class Clause(NamedTuple):
    """An `operation` on its `terms`: "and", "or", or "not"."""

    operation: str
    terms: "list[Clause | Comparison]"


def logic_of(condition: Expression, horizon: float) -> Clause | Comparison:
    """A whole expression, as true where it is not zero."""

    def below(lower: _Steps, upper: _Steps) -> Clause | Comparison:
        if lower[-1] == "abs":
            return Clause("and", [below(each, upper) for each in _both_signs(lower)])
        if upper[-1] == "abs":
            return Clause("or", [below(lower, each) for each in _both_signs(upper)])
        if lower[-1] in ("min", "max"):
            operation = "or" if lower[-1] == "min" else "and"
            return Clause(operation, [below(each, upper) for each in _operands(lower)])
        if upper[-1] in ("min", "max"):
            operation = "and" if upper[-1] == "min" else "or"
            return Clause(operation, [below(lower, each) for each in _operands(upper)])
        return Comparison(condition, (*lower, *upper, "-"), horizon)

    def truth(steps: _Steps) -> Clause | Comparison:
        last = steps[-1]
        operands = _operands(steps)
        if last in ("and", "or", "not"):
            return Clause(str(last), [truth(each) for each in operands])
        if last == "*":
            return Clause("and", [truth(each) for each in operands])
        if last == "where":
            test, then, otherwise = (truth(each) for each in operands)
            return Clause(
                "or",
                [Clause("and", [test, then]), Clause("and", [Clause("not", [test]), otherwise])],
            )
        if isinstance(last, tuple) and not {"==", "!="} & set(last):
            links = zip(last, operands, operands[1:], strict=False)
            pairs = [(a, b) if "<" in sign else (b, a) for sign, a, b in links]
            return Clause("and", [below(*pair) for pair in pairs])
        return Comparison(condition, (*steps, "not", 0.5, "-"), horizon)

    return truth(condition.steps)


def comparisons_in(expression: Expression, horizon: float) -> Iterator[Comparison]:
    """All of them, wherever in the expression they stand."""
    for stop, step in enumerate(expression.steps, start=1):
        if isinstance(step, tuple):
            part = copy.copy(expression)
            part.steps = expression.steps[_start_of(expression.steps, stop) : stop]
            yield from _leaves(logic_of(part, horizon))


def _leaves(logic: Clause | Comparison) -> Iterator[Comparison]:
    if isinstance(logic, Comparison):
        yield logic
    else:
        for term in logic.terms:
            yield from _leaves(term)


def _both_signs(absolute: _Steps) -> tuple[_Steps, _Steps]:
    return absolute[:-1], (*absolute[:-1], "negate")


def _operands(steps: _Steps) -> list[_Steps]:
    """Those of the last step."""
    operands: list[_Steps] = []
    stop = len(steps) - 1
    for _ in range(_operand_count(steps[-1])):
        start = _start_of(steps, stop)
        operands.insert(0, steps[start:stop])
        stop = start
    return operands


def _start_of(steps: _Steps, stop: int) -> int:
    """Where the operand that ends before `stop` begins."""
    wanted = 1
    while wanted:
        stop -= 1
        wanted += _operand_count(steps[stop]) - 1
    return stop


def _operand_count(step: Step) -> int:
    if isinstance(step, tuple):
        return len(step) + 1
    return (step in UNARY) + 2 * (step in BINARY) + 3 * (step in TERNARY)
