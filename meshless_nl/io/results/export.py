"""Exporting a result: VTU and CSV for post-processors, and the choice of format."""

import os
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np

from ...errors import InputError, unknown_name
from ...report.result_data import ResultData
from ...runtime.arrays import Floats, Ints
from ..atomic import atomic_path
from .case_inputs import check_derived_output
from .text_rows import text_rows

_SUFFIX_FORMATS = ("vtu", "csv")
_SOLVER_FORMATS = ("peridigm", "perilab")
_FORMATS = _SUFFIX_FORMATS + _SOLVER_FORMATS

Arrays = dict[str, Floats | Ints]  # by name, each with a row for every particle


def export(
    result: ResultData,
    path: str | os.PathLike[str],
    format: str | None = None,
    own_files: Sequence[Path] = (),
) -> None:
    """Write `result`, at its last step if it is transient, over no input and no `own_files`."""
    if format is None:
        format = _format_of_suffix(path)
    if format not in _FORMATS:
        raise unknown_name("format", "format", format, _FORMATS)
    check_derived_output(path, result, own_files)

    if format in _SOLVER_FORMATS:
        from .particle_export import write_particle_text

        write_particle_text(result, Path(path), format, own_files)
        return

    arrays: Arrays = {**result.particle_data(), **result.fields()}
    write = _write_vtu if format == "vtu" else _write_csv
    with atomic_path(path) as temporary:
        write(temporary, result.position, arrays)


def _format_of_suffix(path: str | os.PathLike[str]) -> str:
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _SUFFIX_FORMATS:
        raise InputError(
            f"{path}: the suffix names no format; end it in .vtu or .csv, or give the format "
            f"(--format): {', '.join(_FORMATS)}"
        )
    return suffix


def _write_vtu(path: Path, position: Floats, arrays: Arrays) -> None:
    import meshio

    cells = [("vertex", np.arange(len(position))[:, None])]
    data = {name: _in_three_dimensions(values) for name, values in arrays.items()}
    mesh = meshio.Mesh(_in_three_dimensions(position), cells, point_data=data)
    meshio.vtu.write(path, mesh, compression=None, header_type="UInt64")


def _in_three_dimensions(values: Floats | Ints) -> Floats | Ints:
    """(N,) as it is; (N, d) as (N, 3) and (N, d, d) as (N, 9), padded with zeros."""
    if values.ndim == 1:
        return values
    padding = [(0, 0)] + [(0, 3 - size) for size in values.shape[1:]]
    padded = np.pad(np.asarray(values, float), padding)
    return padded.reshape(len(values), -1)


def _write_csv(path: Path, position: Floats, arrays: Arrays) -> None:
    """A column for each component, such as u_x or stress_xy, in full precision."""
    axes = "xyz"[: position.shape[1]]
    names = list(axes)
    for name, values in arrays.items():
        for indices in product(axes, repeat=values.ndim - 1):
            component = "".join(indices)
            names.append(f"{name}_{component}" if component else name)

    header = ",".join(names) + "\n"
    row_format = ",".join(["%.17g"] * len(names))
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(text_rows(header, row_format, [position, *arrays.values()]))
