"""Saving quick steps several at a time, since a save costs more than a step of a small problem."""

from collections.abc import Callable
from time import monotonic

from ...report.result_data import ResultData
from ...solvers.stepper import Checkpoint

PATIENCE = 0.25  # seconds that a step may wait for others


class Batch:
    """The steps that wait for `save`, which is given them with the restart state of the last."""

    def __init__(
        self, save: Callable[[list[ResultData], Checkpoint], None], patience: float
    ) -> None:
        self._save = save
        self._patience = patience
        self._steps: list[ResultData] = []
        self._restart: Checkpoint = {}
        self._is_borrowed = False
        self._last_save = -float("inf")  # the first step does not wait
        self._last_step = monotonic()

    def add(self, step: ResultData, restart: Checkpoint) -> None:
        """The `restart` state need last only until `save_if_due` has been called."""
        self._steps.append(step)
        self._restart = restart
        self._is_borrowed = True

    def save_if_due(self) -> None:
        """Call after every time step. Saves now, if after another such step it would be late."""
        now = monotonic()
        next_chance = now + (now - self._last_step)
        if next_chance - self._last_save >= self._patience:
            self.save()
        if self._is_borrowed:  # the stepper will go on before it is written
            self._restart = {name: values.copy() for name, values in self._restart.items()}
            self._is_borrowed = False
        self._last_step = monotonic()

    def save(self) -> None:
        if not self._steps:
            return
        steps = self._steps
        restart = self._restart
        self._steps = []  # a save that fails is not tried again
        self._restart = {}
        self._save(steps, restart)
        self._last_save = monotonic()
