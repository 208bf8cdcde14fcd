"""The user's own particles."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, format_point
from ..fields.setting import real_array
from ..runtime.arrays import Floats, Ints

_SAME_PLACE = 1e-6  # of the smallest particle's width


class Cloud:
    """Particles as given: `position` (N, d), `volume` (N,) and named sets of 0-based indices.

    Positions of shape (N,) mean 1D, one volume serves all particles, and a set may be given as
    a mask (N,). The particles keep their order in every result.
    """

    def __init__(
        self, position: ArrayLike, volume: ArrayLike, sets: Mapping[str, ArrayLike] | None = None
    ) -> None:
        self.position: Floats = real_array("particles.position", position)
        if self.position.ndim == 1:
            self.position = self.position[:, None]
        shape = self.position.shape
        if len(shape) != 2 or not 1 <= shape[1] <= 3 or not shape[0]:
            raise InputError(
                "particles.position: expected at least one particle, in an array of shape (N,), "
                f"(N, 2) or (N, 3); got shape {shape}"
            )
        self.volume: Floats = real_array("particles.volume", volume)
        if self.volume.shape not in ((), shape[:1], (shape[0], 1)):
            raise InputError(
                f"particles.volume: expected one number or shape ({shape[0]},), one per particle; "
                f"got shape {self.volume.shape}"
            )
        self.volume = np.broadcast_to(self.volume.reshape(-1), shape[0]).copy()
        check_particles(self.position, self.volume, "particles", "index {}".format)
        if not isinstance(sets, Mapping | None):
            raise InputError('particles.sets: expected names with indices, as in {"left": [0, 1]}')
        self.sets: dict[str, Ints] = {
            name: _members(name, members, shape[0]) for name, members in (sets or {}).items()
        }

    def __repr__(self) -> str:
        count, dimension = self.position.shape
        sets = ", ".join(f"{name} ({len(members)})" for name, members in self.sets.items())
        return (
            f"<Cloud: {count} particles in {dimension}D from "
            f"{format_point(self.position.min(axis=0))} "
            f"to {format_point(self.position.max(axis=0))}, volume {self.volume.sum():.6g}, "
            f"sets: {sets or 'none'}>"
        )


def check_particles(
    position: Floats, volume: Floats, source: str, name_row: Callable[[int], str]
) -> None:
    """Refuse non-finite entries, volumes that are not positive, and points given twice."""
    if not np.isfinite(position).all():
        row = np.argwhere(~np.isfinite(position))[0, 0]
        raise InputError(
            f"{source}, {name_row(row)}: the position {format_point(position[row])} is not finite; "
            "correct or remove that particle"
        )
    bad = np.flatnonzero(~(np.isfinite(volume) & (volume > 0)))
    if len(bad):
        raise InputError(
            f"{source}, {name_row(bad[0])}: the volume is {volume[bad[0]]:g}; every volume must "
            f"be positive and finite ({len(bad)} of {len(volume)} are not)"
        )
    if pair := _duplicate(position, volume):
        raise InputError(
            f"{source}, {name_row(pair[1])}: duplicate of the particle at {name_row(pair[0])}, "
            f"{format_point(position[pair[0]])}; remove one, or save the coordinates with more "
            "digits"
        )


def _duplicate(position: Floats, volume: Floats) -> list[int]:
    """Two particles at one place, if there are any."""
    dimension = position.shape[1]
    offset = position - position.min(axis=0)
    width = min(volume.min() ** (1 / dimension), offset.max() / len(volume))
    # Sorted along a direction that no lattice shares, equal points become neighbours.
    height = (offset * [1.0, 0.7548776662466927, 0.5698402909980532][:dimension]).sum(axis=1)
    order = np.argsort(height)
    tolerance = _SAME_PLACE * width
    height, first = height[order], np.arange(len(order))
    for lag in range(1, min(len(order), 64)):
        first = first[first + lag < len(order)]
        first = first[height[first + lag] - height[first] <= 3 * tolerance]
        gap = np.abs(offset[order[first]] - offset[order[first + lag]]).max(axis=1)
        for hit in first[gap <= tolerance][:1]:
            return sorted([int(order[hit]), int(order[hit + lag])])
    return []


def _members(name: str, members: ArrayLike, count: int) -> Ints:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"particles.sets: a set's name must be text, got {name!r}")
    key = f"particles.sets.{name}"
    listed = sorted(members) if isinstance(members, set | frozenset) else members
    indices = real_array(key, listed).reshape(-1)
    if np.asarray(listed).dtype == bool:
        if len(indices) != count:
            raise InputError(f"{key}: a mask needs {count} entries, got {len(indices)}")
        indices = np.flatnonzero(indices)
    if not len(indices):
        raise InputError(f"{key}: the set is empty; give it particles or remove it")
    bad = ~((indices >= 0) & (indices < count) & (indices == np.floor(indices)))
    if bad.any():
        raise InputError(
            f"{key}: {indices[bad][0]:.15g} is out of range; indices are whole numbers "
            f"from 0 to {count - 1}"
        )
    _, first = np.unique(indices, return_index=True)
    return indices[np.sort(first)].astype(np.int64)
