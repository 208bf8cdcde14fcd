"""Another solver's nodal values, interpolated to fourth order.

The nonlocal operator amplifies the kinks of linear interpolation by 1/horizon², so each point
blends the cubics of the corners of the cell that holds it.
"""

from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats, Ints
from .cubics import Cubics
from .setting import Coverage, Evaluator, Interpolant, Setting, fit_columns
from .simplices import Locator, split, triangulate
from .table import Table

_CHUNK = 1 << 15
_REACH = 0.5  # cell widths beyond the mesh, where a curved surface bulges past flat facets


class MeshField(Interpolant):
    """`values` (N, c) at `points` (N, k), with cells as (meshio type, nodes) blocks."""

    def __init__(
        self, points: Floats, cells: list[tuple[str, Ints]], values: Floats, name: str
    ) -> None:
        self.points, self.cells, self.values, self.name = points, cells, values, name

    def __repr__(self) -> str:
        return f"<Field from {self.name}: {len(self.points)} nodes>"

    def _contents(self) -> tuple[Any, ...]:
        return self.points, self.cells, self.values

    def _evaluator(self, setting: Setting) -> Evaluator:
        d, extent = setting.dimension, np.ptp(self.points, axis=0)
        blocks = [(nodes, split(kind, nodes)) for kind, nodes in self.cells]
        solid = [(n, parts) for n, parts in blocks if parts is not None and parts.shape[1] > d]
        centred = self.points - self.points.mean(axis=0)
        spans = np.linalg.matrix_rank(centred[:, :d], rtol=1e-6) == d
        bounding = not solid and any(parts is not None for _, parts in blocks)
        if bounding or not spans or (extent[d:] > 1e-9 * extent.max()).any():
            # Data on a surface or a line; the table also reports a mismatch of dimensions.
            points = np.pad(self.points, [(0, 0), (0, 3 - self.points.shape[1])])
            return Table(points, self.values, name=self.name)._evaluator(setting)
        values = fit_columns(self.values, setting, self.name)
        return _Blend(self.points[:, :d], solid, values, Coverage(setting.key, self.name))


class _Blend:
    def __init__(
        self, points: Floats, blocks: list[tuple[Ints, Ints]], values: Floats, coverage: Coverage
    ) -> None:
        self.coverage, self.origin = coverage, points.min(axis=0)
        self.scale = np.ptp(points, axis=0).max() / len(points) ** (1 / points.shape[1])
        points = (points - self.origin) / self.scale
        # Writers repeat nodes per cell or partition. Across a crack their values differ.
        labels = np.column_stack([points, values / (np.abs(values).max() or 1.0)])
        _, first, merged = np.unique(
            labels.round(8), axis=0, return_index=True, return_inverse=True
        )
        points, values, merged = points[first], values[first], merged.reshape(-1)
        cells = [merged[nodes] for nodes, _ in blocks] or [triangulate(points)]
        simplices = np.vstack([merged[parts] for _, parts in blocks] or cells)
        self.locator = Locator(points, simplices)
        if not len(self.locator.simplices):
            raise InputError(f"{coverage.key}: the cells of {coverage.source} are flat; remesh")
        self.cubics = Cubics(points, values, _adjacency(cells, len(points)))

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        queries = (points - self.origin) / self.scale
        cell, closest = self.locator.locate(queries)
        outside = np.linalg.norm(queries - closest, axis=1) / (_REACH * self.locator.width[cell])
        self.coverage.check(points, outside > 1)
        queries = closest + (queries - closest) / np.maximum(outside, 1)[:, None]
        result = np.zeros((len(points), self.cubics.values.shape[1]))
        for start in range(0, len(points), _CHUNK):
            part = slice(start, start + _CHUNK)
            shares = self.locator.barycentric(cell[part], closest[part])
            for nodes, share in zip(self.locator.simplices[cell[part]].T, shares.T, strict=True):
                result[part] += share[:, None] * self.cubics(nodes, queries[part])
        return result


def _adjacency(blocks: list[Ints], count: int) -> Any:
    """Which nodes share a cell: sparse (count, count)."""
    from scipy import sparse

    def incidence(cells: Ints) -> Any:
        starts = np.arange(len(cells) + 1) * cells.shape[1]
        ones = np.ones(cells.size, bool)
        return sparse.csr_array((ones, cells.ravel(), starts), shape=(len(cells), count))

    member = sparse.vstack([incidence(cells) for cells in blocks], format="csr")
    return (member.T @ member).tocsr()
