"""XDMF files through meshio, which is made to name its failures."""

import contextlib
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .mesh_data import MeshData
from .numbers import plain_exponents
from .xml_tree import without_declaration

if TYPE_CHECKING:
    import meshio


def read_xdmf(path: Path) -> MeshData:
    """An XDMF mesh; of a time series, the last step."""
    text = without_declaration(read_text(path))
    text = re.sub(r">[\s\d.eEdD+-]*<", _fortran_array, text)
    try:
        with _source(path, text) as source:
            return _mesh_data(_read_with_meshio(source))
    except Exception as error:  # a damaged file can make meshio raise anything
        raise InputError(_failure(path, text, error)) from None


def _fortran_array(match: re.Match[str]) -> str:
    return plain_exponents(match[0]) if "." in match[0] else match[0]


@contextlib.contextmanager
def _source(path: Path, text: str) -> Iterator[Path]:
    """A path for meshio: a clean copy, unless the file names data files relative to itself."""
    if re.search(r"Format=.(HDF|Binary)", text):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(text.encode())
        yield copy


def _read_with_meshio(path: Path) -> "meshio.Mesh":
    import meshio

    # meshio reads these two types, then fails to look them up in a table that it keeps private.
    for missing in ("wedge15", "pyramid13"):
        meshio._mesh.topological_dimension.setdefault(missing, 3)  # noqa: SLF001

    if b"Temporal" not in path.read_bytes():
        return meshio.xdmf.read(str(path))
    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, cells = series.read_points_cells()
        _, point_data, cell_data = series.read_data(series.num_steps - 1)
    return meshio.Mesh(points, cells, point_data, cell_data)


def _mesh_data(mesh: "meshio.Mesh") -> MeshData:
    blocks: list[tuple[str, Ints]] = [
        (block.type, np.asarray(block.data, np.int64)) for block in mesh.cells
    ]
    blocks = [(kind, nodes.reshape(-1, 1) if kind == "vertex" else nodes) for kind, nodes in blocks]
    if mesh.points.ndim != 2 or any(nodes.ndim != 2 for _, nodes in blocks):
        raise ValueError("its Geometry and Topology each need two Dimensions")
    return MeshData(
        mesh.points.astype(float),
        blocks,
        point_data=mesh.point_data,
        cell_data={name: np.concatenate(parts) for name, parts in mesh.cell_data.items() if parts},
        single_precision=mesh.points.dtype.itemsize == 4,
    )


def _failure(path: Path, text: str, error: Exception) -> str:
    """The message for a file that meshio failed on, with the line at fault if one is found."""
    from xml.parsers import expat

    cause = f"{type(error).__name__}: {error}"[:200] if str(error) else "it is malformed"
    where = str(path)
    try:
        expat.ParserCreate().Parse(text, True)
    except expat.ExpatError as fault:
        where += f", line {fault.lineno}"
        cause = expat.ErrorString(fault.code)
    return f"{where}: cannot be read ({cause}); it may be cut short or damaged, so export it again"
