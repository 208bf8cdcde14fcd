"""The fields in this package's own result files, given by their HDF5 or their XDMF file."""

import html
import os
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...fields.history_of_result import Materials, ResultHistory, Saved
from ...runtime.arrays import Floats
from ..text import check_input

HDF5_SUFFIXES = (".h5", ".hdf5", ".hdf", ".he5")
_HEAD_BYTES = 1 << 16  # of an XDMF file: its first grid says where the particles are
_PARTICLES = re.compile(r">(?:FILE:)?([^<>]+):/(?:xdmf/position|particles/volume)<")
_STEPS_SUFFIX = re.compile(
    r"\.[0-9a-f]{8}\.steps$"
)  # an unfinished run keeps its data in this file


def result_behind(path: Path) -> Path | None:
    """The result file that an XDMF file describes; None if another program wrote it."""
    check_input(path)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES).decode(errors="replace")
    found = _PARTICLES.search(head)
    if not found or ":/particles/region<" not in head:
        return None

    result = path.parent / _STEPS_SUFFIX.sub("", html.unescape(found[1]))
    if not os.path.isfile(result):
        raise InputError(
            f"{path}: its data are in {result.name}, which is missing; put that file in the same "
            "folder"
        )
    return result


def read_result_arrays(path: Path) -> tuple[Floats, dict[str, Floats], ResultHistory]:
    """The positions (N, 3) and the last step's arrays (N, c), padded as for viewers; and u."""
    from ..results.hdf5_reader import read_result

    check_input(path)
    result = read_result(path)
    arrays = result.fields() | {
        name: each.astype(float) for name, each in result.particle_data().items()
    }
    padded = {name: _padded(values) for name, values in arrays.items()}

    steps = result.steps
    saved: tuple[Floats, Saved] = (np.empty(0), []) if steps is None else (steps.time, steps.u)
    materials = None
    if result.material is not None:
        materials = Materials(result.material, np.asarray(result.report["material_volumes"]))
    history = ResultHistory(result.position, padded["u"], *saved, str(path), materials)
    return _padded(result.position), padded, history


def _padded(values: Floats) -> Floats:
    """Scalars as (N, 1), vectors as (N, 3) and tensors as (N, 9)."""
    padding = [(0, 0), *((0, 3 - size) for size in values.shape[1:])]
    return np.pad(values, padding).reshape(len(values), -1)
