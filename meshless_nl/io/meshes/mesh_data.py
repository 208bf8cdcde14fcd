"""A mesh with its arrays, as Gmsh, VTK and XDMF files hold it, for a body or for a field."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from .cells import MeshCells
from .cursor import Numbers
from .numbers import as_drawn

if TYPE_CHECKING:
    import meshio

_MOST_LABELS = 200  # an integer array with more values than this numbers cells, not groups


@dataclass
class MeshData:
    """Blocks have meshio's names, such as "tetra10". Cells are counted through all the blocks."""

    points: Floats  # (V, up to 3)
    blocks: list[tuple[str, Ints]]
    point_data: dict[str, Numbers] = field(default_factory=dict)
    cell_data: dict[str, Numbers] = field(default_factory=dict)
    cell_sets: dict[str, Ints] = field(default_factory=dict)
    single_precision: bool = False
    repeated_for_sets: bool = False
    escaped_names: dict[str, str] = field(default_factory=dict)  # arrays as the file spells them

    def as_cells(self, path: Path) -> MeshCells:
        """The cells, with a set for each value of an integer array."""
        if any(kind.startswith("polyhedron") for kind, _ in self.blocks):
            raise InputError(
                f"{path}: polyhedral cells are not supported; export the surface as STL"
            )
        if self.points.ndim != 2 or self.points.shape[1] > 3:
            raise InputError(f"{path}: holds no points; export the mesh again")
        points = as_drawn(self.points.astype(np.float32)) if self.single_precision else self.points
        cells = MeshCells(
            np.pad(points, [(0, 0), (0, 3 - points.shape[1])]),
            [(kind.rstrip("0123456789"), nodes) for kind, nodes in self.blocks],
            repeated_for_sets=self.repeated_for_sets,
        )
        cells.cell_sets = self.cell_sets | self._labelled_sets(self.cell_data, cells.count)
        cells.node_sets = self._labelled_sets(self.point_data, len(points))
        return cells

    def as_meshio(self) -> "meshio.Mesh":
        """The mesh without any polyhedra."""
        import meshio

        mesh = meshio.Mesh(self.points, [], dict(self.point_data))
        mesh.cell_data = {name: [] for name in self.cell_data}
        mesh.cell_sets = {name: [] for name in self.cell_sets}
        stop = 0
        for kind, nodes in self.blocks:
            start = stop
            stop += len(nodes)
            if kind.startswith("polyhedron"):
                continue
            block = meshio.CellBlock("vertex", nodes)  # it refuses some of meshio's own names
            block.type = kind
            mesh.cells.append(block)
            for name, values in self.cell_data.items():
                mesh.cell_data[name].append(values[start:stop])
            for name, rows in self.cell_sets.items():
                mesh.cell_sets[name].append(rows[(rows >= start) & (rows < stop)] - start)
        return mesh

    def _labelled_sets(self, arrays: dict[str, Numbers], count: int) -> dict[str, Ints]:
        """Sets NAME_VALUE from integer arrays, which is how VTK and XDMF files hold groups."""
        sets: dict[str, Ints] = {}
        for name, labels in arrays.items():
            if labels.dtype.kind not in "iu" or labels.size != count:
                continue
            values = np.unique(labels)
            if len(values) > _MOST_LABELS:
                continue
            for spelling in (name, self.escaped_names.get(name, name)):
                sets |= {f"{spelling}_{value}": np.flatnonzero(labels == value) for value in values}
        return sets
