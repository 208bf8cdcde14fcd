"""Running a transient case and keeping its saved steps, in a file or in memory."""

from collections.abc import Callable, Iterator
from os import PathLike

import numpy as np

from ...assembly.case import AssembledCase
from ...report.result_data import HISTORIES, ResultData, Steps
from ...runtime import memory
from ...runtime.arrays import Floats
from ...runtime.progress import StepProgress
from ...solvers.state import State
from ...solvers.stepper import Stepper, march

_BYTES_PER_VALUE = 8.0


class Recording:
    """One run of a `stepper`.

    current_case  gives the case, which `on_save` may update
    data_of       gives the result of a step, from its number and state
    on_save       is called once each saved step is safe
    """

    def __init__(
        self,
        stepper: Stepper,
        current_case: Callable[[], AssembledCase],
        data_of: Callable[[int, State], ResultData],
        on_save: Callable[[ResultData], None],
    ) -> None:
        self._stepper = stepper
        self._clock = stepper.clock
        self._current_case = current_case
        self._data_of = data_of
        self._on_save = on_save

    def to_file(self, path: str | PathLike[str], fingerprint: str, resume: bool) -> ResultData:
        from .step_writer import StepWriter

        writer = StepWriter(path, saves=self._clock.saves, fingerprint=fingerprint, resume=resume)
        after = None
        if writer.restart is not None:
            after = int(writer.restart["index"])
            self._stepper.restore(writer.restart)

        for index, data in self._saves(after):
            restart: dict[str, Floats] = {"index": np.array(index), **self._stepper.checkpoint()}
            with self._current_case().domain.log.stage("output"):
                writer.append(data, restart)
            self._on_save(data)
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
        for row, (_, data) in enumerate(self._saves(after=None)):
            u[row] = data.u
            reports.append(data.report)
            self._on_save(data)

        kept = [key for key in data.report if key.startswith(HISTORIES)]
        histories = {key: np.array([report.get(key, 0.0) for report in reports]) for key in kept}
        data.steps = Steps(np.array([report["time"] for report in reports]), u, histories)
        return data

    def _saves(self, after: int | None) -> Iterator[tuple[int, ResultData]]:
        progress = StepProgress(self._clock.count, after or 0)
        for index, state in march(self._stepper, self._current_case, after):
            progress.update(index, state.time)
            if self._clock.is_saved(index):
                yield index, self._data_of(index, state)
