"""Results for other post-processors and other solvers."""

import os
from itertools import product
from pathlib import Path

import numpy as np

from ...errors import InputError, unknown_name
from ...report.result_data import ResultData
from ...runtime.arrays import Floats
from ..atomic import atomic_path, check_output

_FORMATS = ("vtu", "csv", "peridigm", "perilab")
_ROWS_AT_ONCE = 20_000


def export(result: ResultData, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write `result`, at its last step if it is transient."""
    if format is None:
        format = Path(path).suffix.lower().removeprefix(".")
        if format not in ("vtu", "csv"):
            raise InputError(
                f"{path}: the suffix names no format; end it in .vtu or .csv, or give the format "
                f"(--format): {', '.join(_FORMATS)}"
            )
    if format not in _FORMATS:
        raise unknown_name("format", "format", format, _FORMATS)
    check_output(path)
    if format in ("peridigm", "perilab"):
        from .particle_export import write_particle_text

        write_particle_text(result, Path(path), format)
        return
    arrays = {"volume": result.volume, "region": result.region, **result.fields()}
    with atomic_path(path) as temporary:
        (_write_vtu if format == "vtu" else _write_csv)(temporary, result.position, arrays)


def _write_vtu(path: Path, position: Floats, arrays: dict[str, Floats]) -> None:
    import meshio

    cells = [("vertex", np.arange(len(position))[:, None])]
    data = {name: _in_three_dimensions(values) for name, values in arrays.items()}
    mesh = meshio.Mesh(_in_three_dimensions(position), cells, point_data=data)
    meshio.vtu.write(path, mesh, compression=None, header_type="UInt64")


def _in_three_dimensions(values: Floats) -> Floats:
    """(N,) as it is; (N, d) as (N, 3) and (N, d, d) as (N, 9), padded with zeros."""
    if values.ndim == 1:
        return values
    padding = [(0, 0)] + [(0, 3 - size) for size in values.shape[1:]]
    return np.pad(values, padding).reshape(len(values), -1)


def _write_csv(path: Path, position: Floats, arrays: dict[str, Floats]) -> None:
    axes = "xyz"[: position.shape[1]]
    header = list(axes)
    for name, values in arrays.items():
        components = product(axes, repeat=values.ndim - 1)
        header += [f"{name}_{''.join(axis)}" if axis else name for axis in components]
    row = ",".join(["%.17g"] * len(header)) + "\n"
    with path.open("w", encoding="ascii", newline="") as file:
        file.write(",".join(header) + "\n")
        for start in range(0, len(position), _ROWS_AT_ONCE):
            parts = [a[start : start + _ROWS_AT_ONCE] for a in (position, *arrays.values())]
            block = np.hstack([part.reshape(len(part), -1) for part in parts])
            file.write(row * len(block) % tuple(block.ravel().tolist()))
