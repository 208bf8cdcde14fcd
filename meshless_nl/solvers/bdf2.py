"""Time stepping: BDF2, with the local heat equation stepped and converted alongside."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..assembly.workspace import Workspace
from ..errors import InputError, positive_number, whole_number
from . import conversion
from .conversion import Fields, State, TimeStep

# BDF2 is L-stable, yet swings by a few per cent after a jump. Backward Euler never does, so it
# takes the first steps, in parts; a fixed number of them leaves the order at two.
_START_STEPS, _START_PARTS = 2, 4
_MOST_STEPS = 10**9


@dataclass(frozen=True, eq=False)
class Time:
    """From t = 0 to `end`, in equal steps no longer than `step`.

    The initial state, every `save_every`-th step and the last one are saved.
    """

    end: float
    step: float
    initial: Any = 0.0
    save_every: int = 1

    def __post_init__(self) -> None:
        end, step = positive_number("time.end", self.end), positive_number("time.step", self.step)
        whole_number("time.save_every", self.save_every, 1)
        if step > end * (1 + 1e-9):
            raise InputError(f"time.step: {step:g} is longer than time.end = {end:g}; shorten it")
        if end / step > _MOST_STEPS:
            raise InputError(f"time.step: gives over {_MOST_STEPS:,} steps; lengthen it")


class Clock:
    """The steps that a `Time` asks for."""

    def __init__(self, time: Time) -> None:
        self.count = math.ceil(time.end / time.step * (1 - 1e-9))
        self.step, self.end, self._every = time.end / self.count, time.end, time.save_every
        self.rate = 1.5 / self.step
        self.saves = 1 + math.ceil(self.count / self._every)

    def is_saved(self, index: int) -> bool:
        return index % self._every == 0 or index == self.count

    def time(self, index: float) -> float:
        return self.end if index == self.count else self.end * index / self.count


def initial_state(work: Workspace, initial: Any, first_step: float) -> State:
    """Its loads are the first step's: data may be singular at t = 0."""
    field, space = work.bind.unknown(initial, "time.initial"), work.space
    u = field(space.position)
    if work.known_local is not None:
        fields = Fields(u, work.known_local(space.position), u[:0])
    else:
        try:
            nodal = field(space.local_cells.positions())
        except InputError:  # the outermost nodes lie beyond the surface, where data may end
            nodal = field(space.local_cells.samples)
        fields = Fields(u, u.copy(), nodal)
    return State(0.0, None, work.loads(first_step), fields, np.zeros(u.shape), np.zeros(u.shape))


def march(
    work: Workspace, clock: Clock, index: int, now: Fields, before: Fields
) -> Iterator[tuple[int, State, Fields]]:
    """The steps after step `index`: each one's number, its state and the fields before it."""
    revision = work.revision
    while index < clock.count:
        # A script's update is a jump too, which BDF2 would smear into the step before.
        previous, updated, revision = now, work.revision != revision, work.revision
        if index < _START_STEPS or updated:
            for part in range(1, _START_PARTS + 1):
                step = TimeStep(_START_PARTS / clock.step, now, now)
                state = conversion.solve(work, clock.time(index + part / _START_PARTS), step)
                now = state.fields
        else:
            past, guess = (_extrapolate(now, before, share) for share in (1 / 3, 1.0))
            state = conversion.solve(work, clock.time(index + 1), TimeStep(clock.rate, past, guess))
        index, now, before = index + 1, state.fields, previous
        yield index, state, before


def _extrapolate(now: Fields, before: Fields, share: float) -> Fields:
    return Fields(*(a + share * (a - b) for a, b in zip(now, before, strict=True)))
