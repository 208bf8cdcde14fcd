"""STEP files, turned into triangles by Open CASCADE, which the `step` extra installs.

The kernel runs in a process of its own: it prints, keeps global state, and may crash on a bad file.
"""

import importlib.util
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ...errors import InputError, warn
from ..text import read_text
from .cells import MeshCells
from .glb import read_glb
from .step_text import length_unit

_ANGLES = (0.2, 0.1, 0.05, 0.025)  # the kernel's angular deflections, in radians
_VOLUME_ERROR = 5e-4
_LEAST_SECONDS = 60  # that the kernel is given for one angle
_SECONDS_PER_BYTE = 1e-4
_MANY_FACETS = 1_000_000  # no finer mesh is asked for after this
_KERNEL = """
import sys
sys.path[:] = sys.argv[4:]
import cascadio
angle = float(sys.argv[3])
cascadio.step_to_glb(*sys.argv[1:3], angle**2 / 4, angle, tol_relative=True, use_parallel=False)
"""


def read_step(path: Path) -> MeshCells:
    """Lengths are in the file's own unit. Facets are refined until the volume has settled."""
    if importlib.util.find_spec("cascadio") is None:
        raise InputError(
            f"{path}: reading STEP takes a CAD kernel; install it with "
            "pip install 'meshless-nl[step]', or export the part as STL, 3MF or a Gmsh mesh"
        )
    text = read_text(path)
    unit = length_unit(path, text)

    volume = np.inf
    for angle in _ANGLES:
        cells = read_glb(str(path), _tessellate(path, text, angle), unit)
        if not cells.count:
            raise InputError(f"{path}: holds no STEP faces; export the part as a solid")
        coarser = volume
        volume = _volume(cells)
        if abs(volume - coarser) / 3 <= _VOLUME_ERROR * abs(volume):  # errors go as angle²
            return cells
        if cells.count > _MANY_FACETS:
            break
    warn(f"{path}: its volume may be off by over 0.1% with {cells.count:,} facets; check it")
    return cells


def _tessellate(path: Path, text: str, angle: float) -> bytes:
    seconds = _LEAST_SECONDS + _SECONDS_PER_BYTE * len(text)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "part.step")
        target = Path(folder, "part.glb")
        source.write_bytes(text.lstrip(" ").encode())
        command = [sys.executable, "-c", _KERNEL, str(source), str(target), str(angle), *sys.path]
        try:
            run = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=seconds
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{path}: the STEP kernel did not finish in {seconds:.0f} s; export it as STL"
            ) from None

        said = re.sub(r"\x1b\[[\d;]*m|\*", "", (run.stdout + run.stderr).decode(errors="replace"))
        if run.returncode or not target.exists() or re.search(r"\bERR\b|skipped", said):
            cause = " ".join(said.replace(folder, "").split())[-200:] or "it found no shape"
            raise InputError(
                f"{path}: the STEP kernel could not read all of it ({cause}); export it again as "
                "a solid, or as STL"
            )
        return target.read_bytes()


def _volume(cells: MeshCells) -> float:
    corners = (cells.points - cells.points.mean(axis=0))[cells.blocks[0][1]]
    return float(np.linalg.det(corners).sum() / 6)
