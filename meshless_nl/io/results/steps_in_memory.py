"""The saved steps of a run that has no output file."""

import numpy as np

from ...report.result_data import Report, ResultData, Steps
from ...runtime import memory
from ...runtime.arrays import Floats

_BYTES_PER_VALUE = 8.0


class StepsInMemory:
    """Keeps up to `saves` steps."""

    def __init__(self, saves: int) -> None:
        self._saves = saves
        self._rows: dict[str, Floats] = {}
        self._reports: list[Report] = []

    def add(self, step: ResultData) -> None:
        fields = step.step_fields()
        if not self._reports:
            self._make_room(fields)
        for name, rows in self._rows.items():
            rows[len(self._reports)] = fields[name]
        self._reports.append(step.report)
        self._last = step

    def result(self) -> ResultData:
        """The last step, with all of them as its `steps`."""
        reports = self._reports
        time = np.array([report["time"] for report in reports])
        histories = {}
        for key, last in self._last.history_entries().items():
            missing = np.zeros(np.shape(last))
            histories[key] = np.array([report.get(key, missing) for report in reports])

        fields = {name: rows[: len(reports)] for name, rows in self._rows.items()}
        self._last.steps = Steps(time, report=histories, **fields)
        return self._last

    def _make_room(self, fields: dict[str, Floats]) -> None:
        memory.require(
            _BYTES_PER_VALUE * self._saves * sum(values.size for values in fields.values()),
            f"time.save_every: {self._saves:,} saved steps",
            "save fewer, or stream them to a file with solve(output)",
        )
        self._rows = {name: np.empty((self._saves, *each.shape)) for name, each in fields.items()}
