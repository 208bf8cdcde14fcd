"""Telling the C library to reuse the memory of freed arrays."""

import sys

# The numbers of glibc's `mallopt`, each with its setting.
_TRIM_THRESHOLD = (-1, 512 << 20)  # so much free memory is kept
_MMAP_THRESHOLD = (-3, 32 << 20)  # larger arrays are still given back at once
_ARENA_MAX = (-8, 1)  # one thread may reuse what another has freed


def keep_freed_memory() -> None:
    """By default each array gets fresh pages, and clearing those is up to a fifth of a run.

    This is for a process of our own. A script's is left as it is.
    """
    if sys.platform != "linux":
        return
    import ctypes

    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    for option in (_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX) if mallopt else ():
        mallopt(*option)  # type: ignore[misc]
