"""The warning about a property whose expression has a sheet that the grid does not see."""

import numpy as np

from ..errors import format_point
from ..fields.logic import comparisons_in
from ..fields.piecewise import pieces_of
from ..fields.sampler import SampledData
from ..geometry.cut_cells.cells import CutCells
from ..geometry.implicit import crossings
from ..quadrature.materials import unlike
from ..runtime.arrays import Floats, Ints
from .domain import Domain

_MOST_EDGES = 20_000  # along each axis, for each test
_BETWEEN = (0.25, 0.5, 0.75)  # places along an edge, for a sheet that no comparison bounds
_ASIDE = 1e-7  # of an edge


def report_hidden_sheets(domain: Domain, cells: CutCells, datum: SampledData) -> None:
    """A sheet is hidden if a value between two neighbouring nodes is far outside theirs."""
    for number, piece in enumerate(pieces_of(datum)):
        if piece.field.expression is None or piece.field.constant is not None:
            continue
        is_used = np.ones(len(cells.nodes), bool)
        if cells.cell_phase is not None and piece is not datum:
            is_used = cells.cell_phase == number
        places = domain.partition.joined(_hidden(domain, cells, cells.nodes[is_used], piece)[:1])
        if len(places):
            domain.log.note(
                f"{piece.key}: near {format_point(places[0])} it has a sheet that is thinner than "
                "a cell, and is missed; give it as a [[material]], which keeps its resistance"
            )


def _hidden(domain: Domain, cells: CutCells, corners: Ints, datum: SampledData) -> Floats:
    """(m, d) points of such sheets, on the edges of the cells with these `corners` (C, 2^d)."""
    assert datum.field.expression is not None
    points = cells.samples
    found = [points[:0]]

    def check(edges: Ints, between: Floats) -> None:
        is_inside = domain.body.contains(between)
        ends = np.column_stack([datum(points[end])[:, 0] for end in edges[is_inside].T])
        value = datum(between[is_inside])[:, 0]
        nearest = value.clip(ends.min(axis=1), ends.max(axis=1))
        found.append(between[is_inside][unlike(value, nearest)])

    edges = np.vstack([corners[:, [0, 1 << axis]] for axis in range(domain.dimension)])
    for share in _BETWEEN:
        some = _thinned(edges)
        check(some, (1 - share) * points[some[:, 0]] + share * points[some[:, 1]])

    for comparison in comparisons_in(datum.field.expression, domain.horizon):
        holds = comparison.holds(points)
        crossed = _thinned(edges[holds[edges[:, 0]] != holds[edges[:, 1]]])
        crossed = np.where(holds[crossed[:, :1]], crossed, crossed[:, ::-1])
        inner, outer = points[crossed.T]
        on_edge = crossings(comparison.holds, inner, outer)
        for side in (-_ASIDE, _ASIDE):
            check(crossed, on_edge + side * (outer - inner))
    return np.vstack(found)


def _thinned(edges: Ints) -> Ints:
    """At random, since a regular choice might keep to a few planes of the grid."""
    if len(edges) <= _MOST_EDGES:
        return edges
    return edges[np.random.default_rng(0).integers(len(edges), size=_MOST_EDGES)]
