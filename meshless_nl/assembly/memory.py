"""How much memory a run will need, known before anything large is allocated."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..quadrature.kernels import ball_volume

# Peak bytes, fitted to measured runs; scripts/benchmark.py prints both side by side.
_PROCESS = 200e6
_PER_GRID_POINT = 30
_PER_PARTICLE = {"scalar": (230, 220, 200), "vector": (230, 350, 400)}  # by dimension
_PER_NODE = {"scalar": (120, 130, 150), "vector": (120, 300, 2000)}
_PER_VARYING_NODE = (150, 300, 450)  # no two rows of the local matrix are alike
_PER_STEPPED_PARTICLE = 300
_PER_BOND = 24
_PER_SURFACE_CELL = {"scalar": (0, 2500, 4000), "vector": (0, 4000, 20000)}
_PER_FACET = 3500


@dataclass(frozen=True)
class Size:
    """One process's share of a run. `box` is the volume of the bounding box."""

    dimension: int
    volume: float
    box: float
    area: float
    facets: float
    horizon: float
    spacing: float
    local_spacing: float
    scattered: bool
    vector: bool
    varying: bool = False
    transient: bool = False

    def peak_bytes(self) -> float:
        d, kind = self.dimension, "vector" if self.vector else "scalar"
        per_particle: float = _PER_PARTICLE[kind][d - 1] + self.transient * _PER_STEPPED_PARTICLE
        if self.scattered:
            per_particle += _PER_BOND * ball_volume(d) * (self.horizon / self.spacing) ** d
        total = _PROCESS + _PER_FACET * self.facets + per_particle * self.volume / self.spacing**d
        per_node = _PER_NODE[kind][d - 1] + self.varying * _PER_VARYING_NODE[d - 1]
        for h in {self.spacing, self.local_spacing}:
            total += (per_node * self.volume + _PER_GRID_POINT * self.box) / h**d
            total += _PER_SURFACE_CELL[kind][d - 1] * self.area / h ** (d - 1)
        return total

    def require_room(self) -> None:
        finest = min(self.spacing, self.local_spacing)
        key = "local.spacing" if finest < self.spacing else "particles.spacing"
        what = f"{key}: {self.volume / finest**self.dimension:.3g} points"
        require(self.peak_bytes(), what, "use a larger spacing, or more machines under mpiexec")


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
