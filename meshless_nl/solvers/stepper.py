"""What a time stepper supplies, and the loop that drives any of them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Protocol

from ..assembly.case import AssembledCase
from ..runtime.arrays import Floats
from .clock import Clock
from .state import State


class RunEnded(Exception):
    """Raised by `Stepper.advance` when no state exists at that step, so the run is over.

    Its message tells the user when and why. The stepper must be left at the last step taken.
    """


class Stepper(Protocol):
    """Takes one run through the steps of its `clock`, and keeps whatever history it needs.

    typical_rate  the factor that a typical step puts on the capacity
    """

    clock: Clock
    typical_rate: float

    def start(self, case: AssembledCase) -> State:
        """The state at t = 0."""

    def advance(self, case: AssembledCase, index: int) -> State:
        """The state at the end of step `index`, from 1. A script may change the case in between."""

    def checkpoint(self) -> dict[str, Floats]:
        """All that `restore` needs to go on from the last step taken."""

    def restore(self, checkpoint: Mapping[str, Floats]) -> None:
        """Take the place of `start`, in a run that is resumed."""


def march(
    stepper: Stepper, current_case: Callable[[], AssembledCase], after: int | None = None
) -> Iterator[tuple[int, State]]:
    """Each step's number and state: from the start, or `after` the step that was restored."""
    if after is None:
        after = 0
        yield 0, stepper.start(current_case())
    for index in range(after + 1, stepper.clock.count + 1):
        yield index, stepper.advance(current_case(), index)
