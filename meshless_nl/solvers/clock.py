"""The span of a transient run, and the steps that it is cut into."""

import math
from dataclasses import dataclass

from ..errors import InputError, positive_number, whole_number
from ..fields.field import Data

_MOST_STEPS = 10**9
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Time:
    """From t = 0 to `end`, in equal steps no longer than `step`.

    The initial state, every `save_every`-th step and the last one are saved.
    """

    end: float
    step: float
    initial: Data = 0.0
    save_every: int = 1

    def __post_init__(self) -> None:
        end = positive_number("time.end", self.end)
        step = positive_number("time.step", self.step)
        whole_number("time.save_every", self.save_every, 1)
        if step > end * (1 + _ROUNDING):
            raise InputError(f"time.step: {step:g} is longer than time.end = {end:g}; shorten it")
        if end / step > _MOST_STEPS:
            raise InputError(
                f"time.step: gives {end / step:.3g} steps, which is over {_MOST_STEPS:,} steps and "
                "more than a run can take or a disk hold; lengthen it"
            )


class Clock:
    """The `count` steps of length `step` that a `Time` asks for, and how many `saves` they give."""

    def __init__(self, time: Time) -> None:
        self.end = time.end
        steps = time.end / time.step
        self.count = math.ceil(max(steps * (1 - _ROUNDING), steps - 0.5))
        self.step = time.end / self.count
        self.save_every = time.save_every
        self.saves = 1 + math.ceil(self.count / self.save_every)

    def is_saved(self, index: int) -> bool:
        return index % self.save_every == 0 or index == self.count

    def time(self, index: float) -> float:
        """At the end of step `index`, or part of the way through one."""
        return self.end if index == self.count else self.end * index / self.count
