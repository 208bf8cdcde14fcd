"""The XDMF file that lets ParaView open a result file.

Viewers want three coordinates, three-vectors and 3 x 3 tensors. The result file's /xdmf group
holds those as virtual datasets, padded with zeros, which take no space.
"""

from collections.abc import Iterable
from html import escape
from pathlib import Path

import h5py
import numpy as np


def xdmf_path(path: Path) -> Path:
    if path.suffix.lower() in (".h5", ".hdf5", ".hdf", ".he5"):
        return path.with_suffix(".xdmf")
    return path.with_name(path.name + ".xdmf")


def add_cells(file: h5py.File, count: int) -> None:
    """One vertex cell for each particle."""
    file["xdmf/cells"] = np.arange(count, dtype=np.int32 if count < 2**31 else np.int64)[:, None]


def add_padded_view(file: h5py.File, name: str) -> None:
    """Show the (N, d) or (N, d, d) dataset `name` as (N, 3) or (N, 9) under /xdmf."""
    data = file[name]
    if data.ndim == 1:
        return
    count, dimension = data.shape[:2]
    source = h5py.VirtualSource(".", name, data.shape, data.dtype)
    layout = h5py.VirtualLayout((count, 3 ** (data.ndim - 1)), data.dtype)
    if dimension == 3:
        layout[...] = source
    elif data.ndim == 2:
        layout[:, :dimension] = source
    else:
        for row in range(dimension):
            layout[:, 3 * row : 3 * row + dimension] = source[:, row, :]
    file.create_virtual_dataset(f"xdmf/{Path(name).name}", layout, fillvalue=0)


class Description:
    """The XDMF of an open result `file`, whose name on disk will be `name`."""

    def __init__(self, file: h5py.File, name: str) -> None:
        self._count = len(file["particles/volume"])
        # A colon ends the file's name, unless the name follows the "FILE:" domain.
        location = escape(
            f"FILE:{name}" if ":" in name else f"./{name}" if name[0] == " " else name
        )

        def item(path: str) -> str:
            data = file[path]
            kind = "Float" if data.dtype.kind == "f" else "Char" if data.dtype == "i1" else "Int"
            return (
                f'<DataItem Dimensions="{" ".join(map(str, data.shape))}" NumberType="{kind}" '
                f'Precision="{data.dtype.itemsize}" Format="HDF">{location}:/{path}</DataItem>'
            )

        def attribute(path: str) -> str:
            label, rank = Path(path).name, file[path].ndim - 1
            kind = ("Scalar", "Vector", "Tensor")[rank]
            return _attribute(label, kind, item(f"xdmf/{label}" if rank else path))

        self._particles = (
            f'<Topology TopologyType="Polyvertex" NumberOfElements="{self._count}" '
            f'NodesPerElement="1">{item("xdmf/cells")}</Topology>\n'
            f'<Geometry GeometryType="XYZ">{item("xdmf/position")}</Geometry>\n'
            f"{attribute('particles/volume')}{attribute('particles/region')}"
        )
        fields = sorted(file.get("fields", ()), key=lambda field: field != "u")
        self._fields = "".join(attribute(f"fields/{field}") for field in fields)
        self._rows = item("steps/u") if "steps" in file else ""

    def steady(self) -> bytes:
        return _document(f'<Grid Name="particles">\n{self._particles}{self._fields}</Grid>\n')

    def series(self, times: Iterable[float]) -> bytes:
        """The first rows of /steps/u, one for each of `times`."""
        grids = "".join(
            f'<Grid Name="particles">\n<Time Value="{float(time)!r}"/>\n{self._particles}'
            f"{_attribute('u', 'Scalar', _row(self._rows, step, self._count))}</Grid>\n"
            for step, time in enumerate(times)
        )
        return _document(
            f'<Grid Name="steps" GridType="Collection" CollectionType="Temporal">\n{grids}</Grid>\n'
        )


def _document(grid: str) -> bytes:
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n'
        f'<Xdmf Version="3.0">\n<Domain>\n{grid}</Domain>\n</Xdmf>\n'
    ).encode(errors="replace")


def _attribute(label: str, kind: str, item: str) -> str:
    return f'<Attribute Name="{label}" AttributeType="{kind}" Center="Node">{item}</Attribute>\n'


def _row(rows: str, step: int, count: int) -> str:
    return (
        f'<DataItem ItemType="HyperSlab" Dimensions="{count}">'
        f'<DataItem Dimensions="3 2" NumberType="Int" Precision="8" Format="XML">'
        f"{step} 0 1 1 1 {count}</DataItem>{rows}</DataItem>"
    )
