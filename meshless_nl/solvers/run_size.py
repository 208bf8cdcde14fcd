"""How long and how large a transient run will be, and refusing one that could not end."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from ..assembly.case import AssembledCase
from ..errors import InputError
from ..runtime.memory import in_words
from .clock import Clock

_MOST_STEPS = 10**8  # more than a day, even at a millisecond each
_MOST_SAVES = 10**7
_MOST_BYTES = 10**14
_BYTES_PER_VALUE = 8
_BYTES_PER_SAVE = 2000  # for each field: the histories, a view, and an entry in the XDMF
_COPIES = 2  # the steps are copied into the finished file before their own is deleted

_SAVE_LESS = "save less often with time.saves or time.save_every"
_FEWER_EXPLICIT_STEPS = (
    "check the units of model.density, shorten time.end, or for a slow load give inertia = false"
)


@dataclass(frozen=True)
class RunSize:
    """A run by this `clock`, with so many `values` in the `fields` of each saved step."""

    clock: Clock
    values: int
    fields: int = 1
    is_explicit: bool = False

    @classmethod
    def of(cls, case: AssembledCase, clock: Clock) -> "RunSize":
        """A run saves u, in elasticity the damage too, and with inertia the velocity."""
        domain = case.domain
        per_particle = [domain.dimension, 1] if domain.is_coupled else [1]
        if domain.has_inertia:
            per_particle.append(domain.dimension)
        values = case.particles.layout.total * sum(per_particle)
        return cls(clock, values, len(per_particle), domain.has_inertia)

    @property
    def disk(self) -> int:
        """The bytes needed at the peak."""
        each = _COPIES * _BYTES_PER_VALUE * self.values + _BYTES_PER_SAVE * self.fields
        return self.clock.saves * each

    def __str__(self) -> str:
        return (
            f"{self.clock.count:,} steps of {self.clock.step:.4g}, with {self.clock.saves:,} "
            f"states saved, need about {in_words(self.disk)} of disk"
        )

    @property
    def _mend(self) -> str:
        return _SAVE_LESS if self.is_explicit else f"lengthen time.step, or {_SAVE_LESS}"

    def require_within_limits(self) -> None:
        if self.clock.count > _MOST_STEPS:
            mend = _FEWER_EXPLICIT_STEPS if self.is_explicit else "lengthen time.step"
            raise InputError(f"time.step: {self}; the limit is {_MOST_STEPS:,} steps, so {mend}")
        if self.clock.saves > _MOST_SAVES or self.disk > _MOST_BYTES:
            raise InputError(
                f"time.save_every: {self}; the limits are {_MOST_SAVES:,} states and "
                f"{in_words(_MOST_BYTES)}, so {self._mend}"
            )

    def require_room(self, output: str | os.PathLike[str]) -> None:
        try:
            usage = shutil.disk_usage(Path(output).resolve().parent)
        except OSError:
            return
        knows_its_size = usage.total > 0  # some network file systems do not
        if knows_its_size and self.disk > usage.free:
            raise InputError(
                f"time.save_every: {self}, and there is {in_words(usage.free)} beside {output}; "
                f"write elsewhere, {self._mend}"
            )
