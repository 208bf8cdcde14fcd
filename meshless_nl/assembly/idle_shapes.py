"""Warnings about shapes that change nothing in the body, and whose names nothing uses."""

from collections.abc import Sequence

import numpy as np

from ..geometry.body import labels_of
from ..geometry.idle_steps import IdleStep
from ..physics.material import Material
from .domain import Domain
from .loading import Loading

_MOST_LISTED = 8
_FAULTS = {
    "-": "is subtracted but removes nothing: it lies outside the shapes before it, only touches "
    "them, or is within an earlier hole; check its position, size and units, and the shapes' order",
    "&": "is intersected but removes nothing: it holds all of the shapes before it; check its "
    "position, size and units, and the shapes' order",
    "+": "adds nothing: it lies within the shapes before it, and nothing uses its name; for a "
    'hole, give it op = "subtract" (in Python, use - for +)',
}


def report_idle_shapes(domain: Domain, loading: Loading, materials: Sequence[Material]) -> None:
    """One note for each operation that has any."""
    used = _names_in_use(domain, loading, materials)
    unused = [step for step in domain.idle_steps if not _serves_as_name(domain, step, used)]
    messages = []
    for operation, fault in _FAULTS.items():
        if steps := [step for step in unused if step.operation == operation]:
            messages.append(f"body: {_listed(steps)} {fault}")
    domain.restate("idle shapes", messages)


def _names_in_use(domain: Domain, loading: Loading, materials: Sequence[Material]) -> set[str]:
    """Every name that the case refers to. Whatever else can name a shape belongs here."""
    names = {name for on in loading.selections for name in on.names}
    labels = labels_of(domain.body)
    for part in (part for material in materials for part in material.on):
        names |= {part} if isinstance(part, str) else {labels.get(s, "") for s in part.shapes()}
    return names


def _serves_as_name(domain: Domain, step: IdleStep, used: set[str]) -> bool:
    """An added shape may name a volume. Any other can name only surface that it touches."""
    names = step.boundary_names & used
    if step.operation == "+":
        return bool(names)
    surface = domain.body.surface(np.inf)
    return any(surface.select(name).any() for name in names)


def _listed(steps: list[IdleStep]) -> str:
    """The subject of a sentence, in the singular."""
    terms = [_term(step.labels) for step in steps]
    if len(terms) == 1:
        return terms[0]
    others = " and others" if len(terms) > _MOST_LISTED else ""
    return f"each of {', '.join(terms[:_MOST_LISTED])}{others}"


def _term(labels: list[str]) -> str:
    return (
        repr(labels[0]) if len(labels) == 1 else f"the combination that starts with {labels[0]!r}"
    )
