"""The volumes that a mesh file's sets of cells and of nodes stand for."""

import numpy as np

from ...geometry.body import Body
from ...geometry.mending.closed_surface import closed_surface
from ...geometry.mending.repairs import Repairs
from ...geometry.mending.shells import first_copies
from ...geometry.mesh import Faceted
from ...runtime.arrays import Ints, Mask
from .boundary import boundary
from .cells import MeshCells, cell_dimension, corner_nodes


class SetRegions:
    """Builds the body of a set when it is first asked for."""

    def __init__(self, key: str, cells: MeshCells, dimension: int, scale: float) -> None:
        self._key = key
        self._cells = cells
        self._dimension = dimension
        self._scale = scale
        self._built: dict[str, Body | None] = {}

    def __call__(self, name: str) -> Body | None:
        if name not in self._built:
            self._built[name] = self._build(name)
        return self._built[name]

    def _build(self, name: str) -> Body | None:
        blocks = self._solid_blocks(self._members(name))
        if not blocks:
            return None

        part = MeshCells(self._cells.points, blocks)
        vertices, facets, _ = boundary(self._key, part, self._dimension)
        vertices = vertices[:, : self._dimension] * self._scale
        # How a set's cells touch is no fault of the file, so these repairs go unsaid.
        closed = closed_surface(f"{self._key}: set {name!r}", vertices, facets, {}, Repairs())
        return Faceted(closed.vertices, closed.facets, closed.patch, {}, None)

    def _members(self, name: str) -> Mask:
        """(cells,) which cells a set takes. As on the surface, nodes win over cells of one name."""
        cells = self._cells
        listed = np.zeros(cells.count, dtype=bool)
        if name in cells.cell_sets:
            listed[cells.cell_sets[name]] = True
        if name not in cells.node_sets:
            return listed

        spanned = self._spanned(cells.node_sets[name])
        if listed.any() and not self._solid_blocks(spanned) and not self._marks_faces(name):
            return listed
        return spanned

    def _spanned(self, node_set: Ints) -> Mask:
        """(cells,) which cells have all their corners in a set of nodes."""
        merged = first_copies(self._cells.points)
        in_set = np.isin(merged, merged[node_set])
        return np.concatenate(
            [in_set[corner_nodes(kind, nodes)].all(axis=1) for kind, nodes in self._cells.blocks]
        )

    def _marks_faces(self, name: str) -> bool:
        """Whether a set of nodes holds all the corners of some boundary face."""
        cells = self._cells
        alone = MeshCells(cells.points, cells.blocks, node_sets={name: cells.node_sets[name]})
        groups = boundary(self._key, alone, self._dimension).groups
        return len(groups[name]) > 0

    def _solid_blocks(self, chosen: Mask) -> list[tuple[str, Ints]]:
        """The chosen cells that have the body's dimension."""
        blocks = self._cells.blocks
        by_block = np.split(chosen, np.cumsum([len(nodes) for _, nodes in blocks])[:-1])
        return [
            (kind, nodes[rows])
            for (kind, nodes), rows in zip(blocks, by_block, strict=True)
            if rows.any() and cell_dimension(self._key, kind, nodes) == self._dimension
        ]
