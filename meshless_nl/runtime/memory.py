"""How much memory there is, and refusing what would not fit."""

import os
from pathlib import Path

from ..errors import InputError

_ADDRESSABLE = 2**48


def available() -> float:
    """Bytes that this process may use: the machine's, or less in a container or under ulimit."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
        except (OSError, ValueError):
            continue
    return min(limit for limit in limits if limit > 0)


def require(needed: float, what: str, mend: str) -> None:
    """Refuse `what`, which needs this many bytes, unless they are there."""
    room = min(available(), _ADDRESSABLE)
    if needed > room:
        raise InputError(
            f"{what} need about {in_words(needed)} of memory, and there is {in_words(room)}; {mend}"
        )


def in_words(size: float) -> str:
    if size < 1e9:
        return f"{max(size / 1e6, 1):.0f} MB"
    return f"{size / 1e9:.3g} GB" if size < 1e12 else f"{size / 1e12:.3g} TB"
