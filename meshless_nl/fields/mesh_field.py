"""Another solver's nodal values, interpolated to fourth order.

The nonlocal operator amplifies the kinks of linear interpolation by 1/horizon², so each point
blends the cubics of the corners of the cell that holds it.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from .cubics import Cubics
from .history_of_result import ResultHistory
from .interpolant import Coverage, Interpolant, fit_columns
from .setting import Evaluator, Setting
from .simplices import Locator, in_space, split, triangulate
from .table import Table

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK = 1 << 15  # points at a time, to bound the memory
_REACH = 0.5  # cell widths beyond the mesh, where a curved surface bulges past flat facets


class _Block(NamedTuple):
    """Cells of one type, and the simplices that fill them. Both hold node numbers."""

    cells: Ints
    simplices: Ints


class MeshField(Interpolant):
    """`values` (N, c) at `points` (N, k), with cells as (meshio type, nodes) blocks.

    If they are a result's u, its `history` has them at every saved step.
    """

    history: ResultHistory | None = None

    def __init__(
        self, points: Floats, cells: list[tuple[str, Ints]], values: Floats, name: str
    ) -> None:
        self.points = points
        self.cells = cells
        self.values = values
        self.name = name

    def __repr__(self) -> str:
        return f"<Field from {self.name}: {len(self.points)} nodes>"

    def contents(self) -> tuple[object, ...]:
        return self.points, self.cells, self.values

    def coordinates(self, setting: Setting) -> dict[int, Floats]:
        return dict(enumerate(self.points.T[: setting.dimension]))

    def evaluator(self, setting: Setting) -> Evaluator:
        dimension = setting.dimension
        blocks = [
            _Block(cells, simplices)
            for kind, cells in self.cells
            if (simplices := split(kind, cells)) is not None
        ]
        solid = [block for block in blocks if block.simplices.shape[1] > dimension]
        if not self._spans(dimension) or (blocks and not solid):
            # Data on a surface or a line; the table also reports a mismatch of dimensions.
            return Table(in_space(self.points), self.values, name=self.name).evaluator(setting)

        values = fit_columns(self.values, setting, self.name)
        coverage = Coverage(setting.key, self.name)
        return _Blend(self.points[:, :dimension], solid, values, coverage)

    def _spans(self, dimension: int) -> bool:
        """Whether the nodes spread along the first `dimension` axes, and along no other."""
        centred = self.points - self.points.mean(axis=0)
        rank = np.linalg.matrix_rank(centred[:, :dimension], rtol=1e-6)
        extent = np.ptp(self.points, axis=0)
        return rank == dimension and not (extent[dimension:] > 1e-9 * extent.max()).any()


class _Blend:
    """Evaluates a field in a volume. Nodes that come without cells are triangulated."""

    def __init__(
        self, points: Floats, blocks: list[_Block], values: Floats, coverage: Coverage
    ) -> None:
        count, dimension = points.shape
        self.coverage = coverage
        self.origin = points.min(axis=0)
        self.scale = np.ptp(points, axis=0).max() / count ** (1 / dimension)  # about one cell
        points = (points - self.origin) / self.scale

        first, merged = _merge_repeats(points, values)
        points = points[first]
        values = values[first]
        if blocks:
            cells = [merged[block.cells] for block in blocks]
            simplices = np.vstack([merged[block.simplices] for block in blocks])
        else:
            simplices = triangulate(points)
            cells = [simplices]

        self.locator = Locator(points, simplices)
        if not len(self.locator.simplices):
            raise InputError(f"{coverage.key}: the cells of {coverage.source} are flat; remesh")
        self.cubics = Cubics(points, values, _adjacency(cells, len(points)))

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        queries = (points - self.origin) / self.scale
        cell, closest = self.locator.locate(queries)

        # Queries beyond the mesh's reach are pulled back to it.
        reach = _REACH * self.locator.width[cell]
        reaches_out = np.linalg.norm(queries - closest, axis=1) / reach
        self.coverage.check(points, reaches_out > 1)
        queries = closest + (queries - closest) / np.maximum(reaches_out, 1)[:, None]

        result = np.zeros((len(points), self.cubics.values.shape[1]))
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            corners = self.locator.simplices[cell[part]]
            shares = self.locator.barycentric(cell[part], closest[part])
            for nodes, share in zip(corners.T, shares.T, strict=True):
                result[part] += share[:, None] * self.cubics(nodes, queries[part])
        return result


def _merge_repeats(points: Floats, values: Floats) -> tuple[Ints, Ints]:
    """The first copy of each distinct node, and each node's index among those.

    Writers repeat nodes per cell or partition. Across a crack the copies' values differ, and they
    stay apart.
    """
    largest = np.abs(values).max() or 1.0
    labels = np.column_stack([points, values / largest]).round(8)
    _, first, merged = np.unique(labels, axis=0, return_index=True, return_inverse=True)
    return first, merged.reshape(-1)


def _adjacency(blocks: list[Ints], count: int) -> "csr_array":
    """Which nodes share a cell: sparse (count, count)."""
    from scipy import sparse

    def incidence(cells: Ints) -> "csr_array":
        starts = np.arange(len(cells) + 1) * cells.shape[1]
        ones = np.ones(cells.size, bool)
        return sparse.csr_array((ones, cells.ravel(), starts), shape=(len(cells), count))

    member = sparse.vstack([incidence(cells) for cells in blocks], format="csr")
    return (member.T @ member).tocsr()
