"""The XDMF of an unfinished run, extended at a cost that does not grow with the run.

It refers to the side file and to a file of views of its rows, never to the result file, so it is
valid whichever of the two is brought up to date first.
"""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from ..atomic import atomic_path
from . import xdmf
from .hdf5_access import writing
from .side_file import SideFile

VIEWS_SUFFIX = ".views"
_FEWEST_VIEWS = 256


class GrowingXdmf:
    """The XDMF file at `path`, for the steps in `side`."""

    def __init__(self, path: Path, side: SideFile) -> None:
        self._path = path
        self._side = side
        self._views_path = side.path.with_suffix(VIEWS_SUFFIX)
        self._views = 0  # how many steps have a view
        self._shown = 0  # how many are in the XDMF
        self._size = 0  # of the XDMF, in bytes

    def make_room(self, steps: int) -> None:
        """Have views for this many steps. They are made ahead, twice as many each time."""
        if not self._views_path.exists():
            self._views = 0
        if steps <= self._views:
            return

        wanted = min(max(2 * steps, _FEWEST_VIEWS), self._side.saves)
        with atomic_path(self._views_path) as temporary:
            if self._views:
                shutil.copyfile(self._views_path, temporary)
            with writing(temporary, "r+" if self._views else "w") as file:
                new = range(self._views, wanted)
                xdmf.add_step_views(file, self._side.path.name, self._side.shapes, new)
        self._views = wanted

    def show(self, times: Sequence[float]) -> None:
        """List a step for each of `times`, which begin with those listed before."""
        description = self._side.description
        if self._shown and self._path.exists() and self._path.stat().st_size == self._size:
            new = times[self._shown :]
            self._append(description.step_grids(new, self._views_path.name, first=self._shown))
        else:
            with atomic_path(self._path) as temporary:
                temporary.write_bytes(description.series(times, self._views_path.name))
        self._shown = len(times)
        self._size = self._path.stat().st_size

    def _append(self, grids: bytes) -> None:
        """Blanks are added first, which XML allows, so that a full disk leaves the file valid."""
        with self._path.open("ab") as file:
            file.write(b" " * len(grids))
        with self._path.open("r+b") as file:
            file.seek(self._size - len(xdmf.SERIES_END))
            file.write(grids + xdmf.SERIES_END)
            file.flush()
            os.fsync(file.fileno())
