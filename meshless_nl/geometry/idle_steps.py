"""Finding the steps of a combination that leave the body as it was.

Three tests, the cheapest first, show that a step does something: its shape alone makes some part
of the final surface; it changes one of a few points; the boolean with its neighbours is not empty.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import dropwhile, product
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from .body import Body, Combination, Shape, combined_sides, numbered_steps, opened
from .booleans.combine import combine
from .surface import rounding

_FRACTIONS = (1e-6, 0.5, 1 - 1e-6)  # of a shape's box along each axis: where points are tried
_MOST_BOOLEANS = 32  # steps that are still in doubt after so many are taken to do something

_Steps = list[tuple[str, Body]]


class IdleStep(NamedTuple):
    """An operation (+, - or &), the names of its shapes, and all their boundary names."""

    operation: str
    labels: list[str]
    boundary_names: set[str]


def idle_steps(body: Body) -> list[IdleStep]:
    """The steps that add nothing to, or remove nothing from, what comes before them."""
    if not isinstance(body, Combination):
        return []
    showing = _showing_shapes(body)
    booleans = 0
    found = []
    for steps in _chains(body.steps):
        boxes = np.array([term.loose_bounds for _, term in steps])
        cuts_all = np.array([operation == "&" for operation, _ in steps])
        doubtful = [k for k in range(1, len(steps)) if showing.isdisjoint(steps[k][1].shapes())]

        for number in _changing_no_point(steps, boxes, doubtful, rounding(body.loose_bounds)):
            operation, term = steps[number]
            low, high = boxes[number]
            overlaps = ((boxes[:number, 0] < high) & (boxes[:number, 1] > low)).all(axis=1)
            matters = overlaps | cuts_all[:number] | cuts_all[number]
            if not matters.any():
                is_idle = operation == "-"
            elif booleans < _MOST_BOOLEANS:
                booleans += 1
                before = [steps[k] for k in np.flatnonzero(matters)]
                is_idle = _changes_nothing(before, operation, term, body.loose_bounds)
            else:
                is_idle = False
            if is_idle:
                found.append(_described(body, operation, term))
    return found


def _described(body: Combination, operation: str, term: Body) -> IdleStep:
    labels = {shape: body.labels[shape] for shape in term.shapes()}
    names = {name for shape, label in labels.items() for name in shape.boundary_patches(label)}
    return IdleStep(operation, list(labels.values()), names)


def _showing_shapes(body: Combination) -> set[Shape]:
    """The shapes that are used once, and have a part of the final surface to themselves."""
    names = body.surface(np.inf).names
    patches = {shape: names[label] for shape, label in body.labels.items()}
    owners = np.bincount(np.concatenate(list(patches.values())))
    uses = Counter(body.shapes())
    return {
        shape for shape, own in patches.items() if uses[shape] == 1 and (owners[own] == 1).any()
    }


def _chains(steps: _Steps) -> Iterator[_Steps]:
    """The steps with the brackets round unions opened, then those within each other bracket."""
    waiting = [steps]
    while waiting:
        chain = waiting.pop()
        while (wider := [each for step in chain for each in opened(*step)]) != chain:
            chain = wider
        yield chain
        waiting += [term.steps for _, term in chain if isinstance(term, Combination)]


def _changing_no_point(
    steps: _Steps, boxes: Floats, doubtful: list[int], reach: float
) -> list[int]:
    """Those of the `doubtful` steps that change none of a few points in their `boxes` (n, 2, d)."""
    if not doubtful:
        return []
    dimension = boxes.shape[2]
    fractions = np.array(list(product(_FRACTIONS, repeat=dimension)))
    low = boxes[doubtful, :1]
    high = boxes[doubtful, 1:]
    points = (low + fractions * (high - low)).reshape(-1, dimension)
    points = points[np.argsort(points[:, 0])]
    x = points[:, 0].copy()

    side = np.ones(len(points), dtype=np.int8)
    changing = set()
    for number, (operation, term) in enumerate(steps[: doubtful[-1] + 1]):
        rows = np.arange(len(points)) if operation == "&" else _rows_in(boxes[number], points, x)
        if len(rows):
            after = combined_sides(operation, side[rows], term.side_of(points[rows], reach))
            if (after * side[rows] < 0).any():
                changing.add(number)
            side[rows] = after
    return [number for number in doubtful if number not in changing]


def _rows_in(box: Floats, points: Floats, x: Floats) -> Ints:
    """Which of the points (n, d), whose first coordinates `x` ascend, are in or beside a box."""
    margin = 1e-3 * (box[1] - box[0])
    low = box[0] - margin
    high = box[1] + margin
    start, stop = np.searchsorted(x, [low[0], high[0]])
    slab = points[start:stop]
    return start + np.flatnonzero(((slab >= low) & (slab <= high)).all(axis=1))


def _changes_nothing(before: _Steps, operation: str, term: Body, bounds: Floats) -> bool:
    """Whether what the step adds or removes is empty, to the rounding of a body in `bounds`."""
    before = list(dropwhile(lambda step: step[0] != "+", before))
    if not before:
        return operation != "+"

    shapes: list[Shape] = []
    earlier = numbered_steps(before, shapes)
    own = numbered_steps([("+", term)], shapes)
    first, second = (own, earlier) if operation == "+" else (earlier, own)
    parts = [shape.boolean_operand(np.inf) for shape in shapes]
    change = "&" if operation == "-" else "-"
    return combine([("+", first), (change, second)], parts, [{}] * len(parts), bounds) is None
