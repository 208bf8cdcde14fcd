"""How much memory a run will need, known before anything large is allocated."""

import os
from pathlib import Path

from .errors import InputError
from .quadrature.kernels import ball_volume

# Peak bytes, fitted to the runs of scripts/benchmark.py.
_PROCESS = 220e6
_PER_GRID_POINT = 20
_PER_PARTICLE = {False: (300, 330, 400), True: (300, 900, 1500)}  # by dimension; True: vector
_PER_NODE = {False: (200, 250, 400), True: (200, 1500, 7000)}
_PER_BOND = 34
_PER_SURFACE_CELL = (0, 2000, 2500)


def estimate(
    *, dimension: int, volume: float, area: float, box: float, spacing: float,
    local_spacing: float, horizon: float, scattered: bool, vector: bool,
) -> float:  # fmt: skip
    """Peak bytes for a body of this volume and area in a bounding `box` of this volume."""
    d = dimension
    per_volume = _PER_PARTICLE[vector][d - 1] + _PER_GRID_POINT * box / volume
    if scattered:
        per_volume += _PER_BOND * ball_volume(d) * (horizon / spacing) ** d
    total = _PROCESS + per_volume * volume / spacing**d
    for h in {spacing, local_spacing}:
        total += (_PER_NODE[vector][d - 1] * volume + _PER_GRID_POINT * box) / h**d
        total += _PER_SURFACE_CELL[d - 1] * area / h ** (d - 1)
    return total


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
    room = min(available(), 2**48)
    if needed > room:
        raise InputError(
            f"{what} need about {in_words(needed)} of memory, and there is {in_words(room)}; {mend}"
        )


def in_words(size: float) -> str:
    return f"{size / 1e6:.0f} MB" if size < 1e9 else f"{size / 1e9:.3g} GB"
