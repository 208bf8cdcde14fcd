"""Keeping compiled loops where neither the package's folder nor the home can be written to."""

import functools
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numba

Loop = TypeVar("Loop")


def with_cache(build: Callable[[bool], Loop]) -> Loop:
    """`build(True)` with Numba's own cache or a temporary one; failing both, `build(False)`."""
    with suppress(RuntimeError):  # Numba found no folder that it can write to
        return build(True)

    folder = _private_folder()
    if folder is not None:
        settings = vars(numba.config)
        usual = settings["CACHE_DIR"]
        settings["CACHE_DIR"] = str(folder)
        try:
            with suppress(RuntimeError):
                return build(True)
        finally:
            settings["CACHE_DIR"] = usual
    return build(False)


@functools.cache
def _private_folder() -> Path | None:
    """A temporary folder that outlives the run. It will hold code, so no one else may own it."""
    if not hasattr(os, "getuid"):
        return None
    try:
        folder = Path(tempfile.gettempdir(), f"meshless_nl-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return None

    is_mine = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
    is_shared = status.st_mode & (stat.S_IRWXG | stat.S_IRWXO)
    return folder if is_mine and not is_shared else None
