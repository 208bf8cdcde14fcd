"""Gmsh, VTK and XDMF files through meshio, which is kept quiet and made to name its failures."""

import contextlib
import io
import re
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .cells import MeshCells
from .numbers import line_at, numbers, plain_exponents
from .surface_files import as_drawn

FORMATS = {".msh": "gmsh", ".vtk": "vtk", ".vtu": "vtu", ".xdmf": "xdmf", ".xmf": "xdmf"}
_ENTITIES = ("point", "curve", "surface", "volume")
# From Gmsh's node order to VTK's, for the two types that meshio leaves as they are.
_GMSH_ORDER = {
    "wedge18": [0, 1, 2, 3, 4, 5, 6, 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16],
    "pyramid14": [0, 1, 2, 3, 4, 5, 8, 10, 6, 7, 9, 11, 12, 13],
}
_MOST_LABELS = 200  # an integer array with more values than this numbers cells, not groups


def read_with_meshio(path: Path) -> Any:
    """The `meshio.Mesh` in a file. Gmsh's physical groups are its `cell_sets`."""
    import meshio

    for missing in ("wedge15", "pyramid13"):  # meshio reads these, then fails to look them up
        meshio._mesh.topological_dimension.setdefault(missing, 3)
    kind = FORMATS[path.suffix.lower()]
    text = _clean_text(path, kind)
    physical = None
    if kind == "gmsh" and text is not None:
        text, physical = _prepare_gmsh(path, text)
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
    if kind == "gmsh":
        _name_gmsh_groups(mesh, physical)
    return mesh


def to_cells(path: Path, mesh: Any) -> MeshCells:
    points = np.asarray(mesh.points)
    points = as_drawn(points) if points.dtype.itemsize == 4 else points.astype(float)
    if points.ndim != 2 or points.shape[1] > 3:
        raise InputError(f"{path}: holds no points; export the mesh again")
    if any(block.type.startswith("polyhedron") for block in mesh.cells):
        raise InputError(f"{path}: polyhedral cells are not supported; export the surface as STL")
    blocks = [(b.type.rstrip("0123456789"), np.asarray(b.data, np.int64)) for b in mesh.cells]
    starts = np.cumsum([0] + [len(nodes) for _, nodes in blocks])
    sets = {
        name: np.concatenate([np.asarray(r, int) + s for r, s in zip(rows, starts, strict=False)])
        for name, rows in mesh.cell_sets.items()
    }
    if path.suffix.lower() != ".msh":
        for name, arrays in mesh.cell_data.items():
            sets.update(_labelled(name, np.concatenate([np.ravel(a) for a in arrays]), starts[-1]))
    node_sets = {}
    for name, array in mesh.point_data.items():
        node_sets.update(_labelled(name, np.ravel(array), len(points)))
    points = np.pad(points, [(0, 0), (0, 3 - points.shape[1])])
    return MeshCells(
        points, blocks, sets, node_sets, repeated_for_sets=path.suffix.lower() == ".msh"
    )


def _labelled(name: str, labels: Ints, count: int) -> dict[str, Ints]:
    """Sets NAME_VALUE from an integer array, which is how VTK and XDMF files hold groups."""
    if labels.dtype.kind not in "iu" or len(labels) != count:
        return {}
    values = np.unique(labels)
    few = len(values) <= _MOST_LABELS
    return {f"{name}_{value}": np.flatnonzero(labels == value) for value in values if few}


def _clean_text(path: Path, kind: str) -> str | None:
    """The file as plain text that meshio can parse; None if it holds binary data."""
    data = path.read_bytes()
    binary = {
        "gmsh": rb"\$MeshFormat\s+\S+\s+1\s",
        "vtk": rb"(?im)^\s*BINARY\s*$",
        "vtu": rb"encoding=.raw.",
    }
    if kind in binary and re.search(binary[kind], data if kind == "vtu" else data[:4096]):
        return None
    text = read_text(path)
    if kind == "vtk" and re.search(r"CELL_TYPES[\s\d]*\s[12]\Z", text):  # half of a cell's type
        raise InputError(f"{path}, line {line_at(text, len(text))}: is cut short; export it again")
    if kind in ("gmsh", "vtk"):
        # Blank lines are dropped below, and one is all that ends VTK's METADATA.
        text = re.sub(r"(?m)^METADATA *\n(?: *\S.*\n)*", "", text)
        lines = [line.strip() for line in text.lstrip().split("\n")]
        title = 2 if kind == "vtk" else 0
        return "\n".join(
            lines[:title]
            + [plain_exponents(s) if s[0] in "+-.0123456789" and '"' not in s else s
               for s in lines[title:] if s]
            + [""]
        )  # fmt: skip
    text = re.sub(r"\A\s*<\?xml.*?\?>", "", text)  # it may declare the old encoding
    return re.sub(r">[\s\d.eE+-]*[dD][\s\d.eEdD+-]*<", _fortran_array, text)


def _fortran_array(match: re.Match[str]) -> str:
    return plain_exponents(match[0]) if "." in match[0] else match[0]


@contextlib.contextmanager
def _source(path: Path, text: str | None) -> Iterator[Path]:
    """A path for meshio: a clean copy of a text file, or a binary file itself."""
    if text is None:
        yield path
        return
    if FORMATS[path.suffix.lower()] == "xdmf" and re.search(r"Format=.(HDF|Binary)", text):
        yield path  # it names its data files relative to itself
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(text.encode())
        yield copy


def _read_xdmf(path: Path) -> Any:
    """An XDMF mesh; of a time series, the last step."""
    import meshio

    if b"Temporal" not in path.read_bytes():
        return meshio.xdmf.read(str(path))
    with meshio.xdmf.TimeSeriesReader(path) as series:
        points, cells = series.read_points_cells()
        _, point_data, cell_data = series.read_data(series.num_steps - 1)
    return meshio.Mesh(points, cells, point_data, cell_data)


def _failure(path: Path, text: str | None, error: BaseException) -> str:
    cause = f"{type(error).__name__}: {error}"[:200] if str(error) else "it is malformed"
    where = str(path)
    if text is not None and path.suffix.lower() in (".msh", ".vtk"):
        original = read_text(path)
        pattern = r"""(?m)^[ \t]*[-+.\d][^"\n]*?[^-+.\deEdD\s"][^"\n]*$"""
        if odd := re.search(pattern, original):
            where += f", line {line_at(original, odd.start())}"
            cause = f"expected numbers, got {odd[0][:60]!r}"
    elif text is not None:
        from xml.parsers import expat

        try:
            expat.ParserCreate().Parse(text, True)
        except expat.ExpatError as fault:
            where, cause = f"{path}, line {fault.lineno}", expat.ErrorString(fault.code)
    return f"{where}: cannot be read ({cause}); it may be cut short or damaged, so export it again"


def _prepare_gmsh(path: Path, text: str) -> tuple[str, dict[tuple[int, int], list[int]] | None]:
    """The text without its entities, and their physical groups.

    meshio fails when only some entities are in a group, and keeps one group for each.
    """
    if "$MeshFormat" not in text:
        raise InputError(f"{path}: has no $MeshFormat; save it from Gmsh as version 2.2 or 4.1")
    sections = re.findall(r"(?m)^\$(\w+)$", text)
    for section in sections:
        if not section.startswith("End") and f"End{section}" not in sections:
            last = read_text(path).rstrip().count("\n") + 1
            raise InputError(
                f"{path}, line {last}: ${section} never ends: it is cut short; export it again"
            )
    entities = re.search(r"(?ms)^\$Entities\n(.*?)\n\$EndEntities\n", text)
    if not entities or not re.search(r"\$MeshFormat\n4\.1", text):
        return text, None
    first = line_at(text, entities.start(1))
    rows = [line.split() for line in entities[1].split("\n")]
    values = numbers(str(path), rows, range(first, first + len(rows)), float).tolist()
    physical, at = {}, 4
    try:
        for dimension, count in enumerate(values[:4]):
            for _ in range(int(count)):
                tag, at = int(values[at]), at + (7 if dimension else 4)
                stop = at + 1 + int(values[at])
                physical[dimension, tag] = [abs(int(group)) for group in values[at + 1 : stop]]
                at = stop + (1 + int(values[stop]) if dimension else 0)
    except IndexError:
        raise InputError(
            f"{path}, line {first}: $Entities is incomplete; export it again"
        ) from None
    return text[: entities.start()] + text[entities.end() :], physical


def _name_gmsh_groups(mesh: Any, physical: dict[tuple[int, int], list[int]] | None) -> None:
    names = {(int(dim), int(tag)): name for name, (tag, dim) in mesh.field_data.items()}
    sets: dict[str, list[Any]] = defaultdict(lambda: [[] for _ in mesh.cells])
    sets.update({name: rows for name, rows in mesh.cell_sets.items() if name in mesh.field_data})
    arrays = mesh.cell_data.get("gmsh:physical" if physical is None else "gmsh:geometrical", [])
    for k, (block, tags) in enumerate(zip(mesh.cells, arrays, strict=False)):
        for tag in np.unique(tags).tolist():
            for group in [tag] if physical is None else physical.get((block.dim, tag), []):
                if group:
                    name = names.get((block.dim, group), f"{_ENTITIES[block.dim]}{group}")
                    sets[name][k] = np.flatnonzero(tags == tag)
    for block in mesh.cells:
        if block.type in _GMSH_ORDER:
            block.data = block.data[:, _GMSH_ORDER[block.type]]
    mesh.cell_sets = dict(sets)
