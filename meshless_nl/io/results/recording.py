"""Running a transient case and keeping its saved steps, in a file or in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from os import PathLike
from typing import Generic, TypeVar

import numpy as np

from ...assembly.case import AssembledCase
from ...report.result_data import ResultData, Steps
from ...runtime import memory
from ...runtime.progress import StepProgress
from ...solvers.state import State
from ...solvers.stepper import Stepper, march
from .batches import PATIENCE, Batch, Restart

_BYTES_PER_VALUE = 8.0


Saved = TypeVar("Saved")


@dataclass(frozen=True)
class Onlooker(Generic[Saved]):
    """Marks an `on_save` that never changes the run, which therefore need not wait for it."""

    on_save: Callable[[Saved], None]

    def __call__(self, saved: Saved) -> None:
        self.on_save(saved)


class Recording:
    """One run of a `stepper`.

    current_case  gives the case, which `on_save` may update
    data_of       gives the result of a step, from its number and state
    on_save       is called once each saved step is safe
    in_batches    whether the run may go on before that, so that quick steps are saved together
    """

    def __init__(
        self,
        stepper: Stepper,
        current_case: Callable[[], AssembledCase],
        data_of: Callable[[int, State], ResultData],
        on_save: Callable[[ResultData], None],
        in_batches: bool = False,
    ) -> None:
        self._stepper = stepper
        self._clock = stepper.clock
        self._current_case = current_case
        self._data_of = data_of
        self._on_save = on_save
        self._patience = PATIENCE if in_batches else 0.0

    def to_file(self, path: str | PathLike[str], fingerprint: str, resume: bool) -> ResultData:
        from .step_writer import StepWriter

        writer = StepWriter(path, saves=self._clock.saves, fingerprint=fingerprint, resume=resume)
        after = None
        if writer.restart is not None:
            after = int(writer.restart["index"])
            self._stepper.restore(writer.restart)

        def save(steps: list[ResultData], restart: Restart) -> None:
            with self._current_case().domain.log.stage("output"):
                writer.extend(steps, restart)
            for data in steps:
                self._on_save(data)

        batch = Batch(save, self._patience)
        try:
            for index, state in self._steps(after):
                if self._clock.is_saved(index):
                    restart = {"index": np.array(index), **self._stepper.checkpoint()}
                    batch.add(self._data_of(index, state), restart)
                batch.save_if_due()
        finally:  # a step that fails, or Ctrl-C, loses none of those before it
            batch.save()
        return writer.finish()

    def in_memory(self) -> ResultData:
        saves = self._clock.saves
        count = self._current_case().particles.layout.count
        memory.require(
            _BYTES_PER_VALUE * saves * count,
            f"time.save_every: {saves:,} saved steps",
            "save fewer, or stream them to a file with solve(output)",
        )

        u = np.empty((saves, count))
        reports = []
        saved = (step for step in self._steps(after=None) if self._clock.is_saved(step[0]))
        for row, (index, state) in enumerate(saved):
            data = self._data_of(index, state)
            u[row] = data.u
            reports.append(data.report)
            self._on_save(data)

        kept = data.history_entries()
        histories = {key: np.array([report.get(key, 0.0) for report in reports]) for key in kept}
        data.steps = Steps(np.array([report["time"] for report in reports]), u, histories)
        return data

    def _steps(self, after: int | None) -> Iterator[tuple[int, State]]:
        progress = StepProgress(self._clock.count, after or 0)
        for index, state in march(self._stepper, self._current_case, after):
            progress.update(index, state.time)
            yield index, state
