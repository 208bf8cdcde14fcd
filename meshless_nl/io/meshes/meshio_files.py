"""Gmsh, VTK and XDMF files through meshio, which is kept quiet and made to name its failures."""

import contextlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..text import read_text
from . import gmsh
from .cells import MeshCells
from .numbers import as_drawn, line_at, plain_exponents

if TYPE_CHECKING:
    import meshio

FORMATS = {".msh": "gmsh", ".vtk": "vtk", ".vtu": "vtu", ".xdmf": "xdmf", ".xmf": "xdmf"}
"""meshio's name for each format that is read through it."""

_MOST_LABELS = 200  # an integer array with more values than this numbers cells, not groups
_HEADER_BYTES = 4096
_BINARY_MARKS = {
    "gmsh": rb"\$MeshFormat\s+\S+\s+1\s",
    "vtk": rb"(?im)^\s*BINARY\s*$",
    "vtu": rb"encoding=.raw.",
}
# A line that starts as numbers do, and then holds something else.
_BAD_NUMBERS = r"""(?m)^[ \t]*[-+.\d][^"\n]*?[^-+.\deEdD\s"][^"\n]*$"""


def read_meshio_cells(path: Path) -> MeshCells:
    """The cells and sets in a file of one of the `FORMATS`."""
    mesh = read_with_meshio(path)
    is_gmsh = _format(path) == "gmsh"
    points = _points(path, mesh)
    if any(block.type.startswith("polyhedron") for block in mesh.cells):
        raise InputError(f"{path}: polyhedral cells are not supported; export the surface as STL")
    blocks: list[tuple[str, Ints]] = [
        (block.type.rstrip("0123456789"), np.asarray(block.data, np.int64)) for block in mesh.cells
    ]

    starts = np.cumsum([0] + [len(nodes) for _, nodes in blocks])
    cell_sets: dict[str, Ints] = {}
    for name, by_block in mesh.cell_sets.items():
        parts = zip(by_block, starts, strict=False)
        cell_sets[name] = np.concatenate([np.asarray(rows, int) + start for rows, start in parts])
    if not is_gmsh:  # Gmsh's labels are among the sets already
        for name, arrays in mesh.cell_data.items():
            labels = np.concatenate([np.ravel(array) for array in arrays])
            cell_sets.update(_labelled_sets(name, labels, starts[-1]))

    node_sets = {}
    for name, array in mesh.point_data.items():
        node_sets.update(_labelled_sets(name, np.ravel(array), len(points)))
    return MeshCells(points, blocks, cell_sets, node_sets, repeated_for_sets=is_gmsh)


def read_with_meshio(path: Path) -> "meshio.Mesh":
    """The mesh in a file. Gmsh's physical groups are its `cell_sets`."""
    import meshio

    # meshio reads these two types, then fails to look them up in a table that it keeps private.
    for missing in ("wedge15", "pyramid13"):
        meshio._mesh.topological_dimension.setdefault(missing, 3)  # noqa: SLF001

    text = _clean_text(path)
    if _format(path) != "gmsh":
        return _read_quietly(path, text)

    groups = None
    if text is not None:
        text, groups = gmsh.take_entities(path, text)
    mesh = _read_quietly(path, text)
    gmsh.name_groups(mesh, groups)
    gmsh.reorder_nodes(mesh)
    return mesh


def _format(path: Path) -> str:
    return FORMATS[path.suffix.lower()]


def _read_quietly(path: Path, text: str | None) -> "meshio.Mesh":
    """Run meshio, and turn what it raises, or prints of a damaged file, into an InputError."""
    import meshio

    kind = _format(path)
    noise = io.StringIO()
    try:
        with (
            _source(path, text) as source,
            contextlib.redirect_stderr(noise),
            warnings.catch_warnings(action="ignore"),
        ):
            mesh = _read_xdmf(source) if kind == "xdmf" else getattr(meshio, kind).read(str(source))
    except (Exception, SystemExit) as error:  # a damaged file can make meshio raise anything
        raise InputError(_failure(path, text, error)) from None

    complaint = " ".join(noise.getvalue().replace("Warning:", "").split())
    if re.search("not closed|cannot handle", complaint):
        raise InputError(f"{path}: {complaint} Export it again, whole and with ordinary cells")
    return mesh


def _points(path: Path, mesh: "meshio.Mesh") -> Floats:
    """The nodes as (V, 3)."""
    points = np.asarray(mesh.points)
    points = as_drawn(points) if points.dtype.itemsize == 4 else points.astype(float)
    if points.ndim != 2 or points.shape[1] > 3:
        raise InputError(f"{path}: holds no points; export the mesh again")
    return np.pad(points, [(0, 0), (0, 3 - points.shape[1])])


def _labelled_sets(name: str, labels: Ints, count: int) -> dict[str, Ints]:
    """Sets NAME_VALUE from an integer array, which is how VTK and XDMF files hold groups."""
    if labels.dtype.kind not in "iu" or len(labels) != count:
        return {}
    values = np.unique(labels)
    if len(values) > _MOST_LABELS:
        return {}
    return {f"{name}_{value}": np.flatnonzero(labels == value) for value in values}


def _clean_text(path: Path) -> str | None:
    """The file as plain text that meshio can parse; None if it holds binary data."""
    kind = _format(path)
    data = path.read_bytes()
    searched = data if kind == "vtu" else data[:_HEADER_BYTES]  # VTU's mark follows its XML
    if kind in _BINARY_MARKS and re.search(_BINARY_MARKS[kind], searched):
        return None

    text = read_text(path)
    if kind == "vtk" and re.search(r"CELL_TYPES[\s\d]*\s[12]\Z", text):  # half of a cell's type
        raise InputError(f"{path}, line {line_at(text, len(text))}: is cut short; export it again")
    if kind in ("gmsh", "vtk"):
        return _clean_lines(text, title_lines=2 if kind == "vtk" else 0)

    text = re.sub(r"\A\s*<\?xml.*?\?>", "", text)  # it may declare the old encoding
    return re.sub(r">[\s\d.eE+-]*[dD][\s\d.eEdD+-]*<", _fortran_array, text)


def _clean_lines(text: str, title_lines: int) -> str:
    """`text` without indents and, after its title, without blank lines or Fortran's exponents."""
    # A blank line is all that ends VTK's METADATA, so those sections must go too.
    text = re.sub(r"(?m)^METADATA *\n(?: *\S.*\n)*", "", text)
    lines = [line.strip() for line in text.lstrip().split("\n")]

    cleaned = lines[:title_lines]
    for line in filter(None, lines[title_lines:]):
        holds_numbers = line[0] in "+-.0123456789" and '"' not in line
        cleaned.append(plain_exponents(line) if holds_numbers else line)
    return "\n".join([*cleaned, ""])


def _fortran_array(match: re.Match[str]) -> str:
    """The text of an XML array with plain exponents. Without a point, it may be base64."""
    return plain_exponents(match[0]) if "." in match[0] else match[0]


@contextlib.contextmanager
def _source(path: Path, text: str | None) -> Iterator[Path]:
    """A path for meshio: a clean copy of a text file, or a binary file itself."""
    if text is None:
        yield path
        return
    if _format(path) == "xdmf" and re.search(r"Format=.(HDF|Binary)", text):
        yield path  # it names its data files relative to itself
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(text.encode())
        yield copy


def _read_xdmf(path: Path) -> "meshio.Mesh":
    """An XDMF mesh; of a time series, the last step."""
    import meshio

    if b"Temporal" not in path.read_bytes():
        return meshio.xdmf.read(str(path))
    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, cells = series.read_points_cells()
        _, point_data, cell_data = series.read_data(series.num_steps - 1)
    return meshio.Mesh(points, cells, point_data, cell_data)


def _failure(path: Path, text: str | None, error: BaseException) -> str:
    """The message for a file that meshio failed on, with the line at fault if one is found."""
    cause = f"{type(error).__name__}: {error}"[:200] if str(error) else "it is malformed"
    where = str(path)
    if text is not None and _format(path) in ("gmsh", "vtk"):
        original = read_text(path)
        if odd := re.search(_BAD_NUMBERS, original):
            where += f", line {line_at(original, odd.start())}"
            cause = f"expected numbers, got {odd[0][:60]!r}"
    elif text is not None:
        from xml.parsers import expat

        try:
            expat.ParserCreate().Parse(text, True)
        except expat.ExpatError as fault:
            where += f", line {fault.lineno}"
            cause = expat.ErrorString(fault.code)
    return f"{where}: cannot be read ({cause}); it may be cut short or damaged, so export it again"
