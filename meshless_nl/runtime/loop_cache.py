"""Keeping compiled loops on disk, loading them quickly, and saying when one is being compiled."""

import functools
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TypeVar

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from . import progress

Loop = TypeVar("Loop")


class _LazyCache:
    """Numba's cache of one `function`, opened when first needed.

    Its own `load_overload` first imports all that it would take to compile. That is a quarter of a
    small run, and a loop that is already compiled needs only the runtime.
    """

    def __init__(self, function: Callable[[], object]) -> None:
        self._function = function

    def load_overload(self, signature: object, context: object) -> object:
        if self._cache is None:
            return None
        rtsys.initialize(context)  # type: ignore[no-untyped-call]
        return self._cache.load_overload(signature, _AsItIs(context))  # type: ignore[no-untyped-call]

    def save_overload(self, signature: object, compiled: object) -> None:
        if self._cache is not None:
            self._cache.save_overload(signature, compiled)  # type: ignore[no-untyped-call]

    def __getattr__(self, name: str) -> object:
        return getattr(self._cache, name, None)

    @functools.cached_property
    def _cache(self) -> FunctionCache | None:
        """In Numba's own folder or a temporary one; failing both, None."""
        with suppress(RuntimeError):  # Numba found no folder that it can write to
            return FunctionCache(self._function)  # type: ignore[no-untyped-call]

        folder = _private_folder()
        if folder is None:
            return None
        settings = vars(numba.config)
        usual = settings["CACHE_DIR"]
        settings["CACHE_DIR"] = str(folder)
        try:
            return FunctionCache(self._function)  # type: ignore[no-untyped-call]
        except RuntimeError:
            return None
        finally:
            settings["CACHE_DIR"] = usual


class _AsItIs:
    """Numba's `context`, except that it is not refreshed."""

    def __init__(self, context: object) -> None:
        self._context = context

    def refresh(self) -> None:
        pass

    def __getattr__(self, name: str) -> object:
        return getattr(self._context, name)


class _Announcer(event.Listener):
    """Shows a status line while one of our loops compiles. Numba compiles one at a time."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, compiling: event.Event) -> None:
        self._open.append(ExitStack())
        if isinstance(vars(compiling.data["dispatcher"]).get("_cache"), _LazyCache):
            self._open[-1].enter_context(progress.announcing("compiling, for this first run only"))

    def on_end(self, _: event.Event) -> None:
        if self._open:
            self._open.pop().close()


event.register("numba:compile", _Announcer())  # type: ignore[no-untyped-call]


def cached(loop: Loop) -> Loop:
    """A loop from `numba.njit`, which from now on is kept on disk."""
    attributes = vars(loop)
    if "py_func" in attributes:  # with NUMBA_DISABLE_JIT it is a plain function
        attributes["_cache"] = _LazyCache(attributes["py_func"])
    return loop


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
