"""The times of a run's saved steps, and its report's entries at those times."""

from collections.abc import Iterable
from numbers import Integral

import numpy as np

from ...report.result_data import ResultData
from ...runtime.arrays import Floats


class Histories:
    """A list of `values` for "time" and for each key that the latest report has.

    tabled  the type of each history whose every value is in the side file's table
    """

    def __init__(self) -> None:
        self.values: dict[str, list[float]] = {"time": []}
        self.tabled: dict[str, type] = {}

    def __len__(self) -> int:
        return len(self.values["time"])

    def add(self, result: ResultData) -> None:
        """One more step. An entry that is new has NaN for the earlier steps."""
        earlier = len(self)
        entries = {"time": float(result.report["time"]), **result.history_entries()}
        if earlier == 0:
            self.tabled = {key: np.int64 for key, value in entries.items() if np.ndim(value) == 0}

        self.values = {key: self.values.get(key, []) for key in entries}
        self.tabled = {key: kind for key, kind in self.tabled.items() if key in entries}
        for key, value in entries.items():
            history = self.values[key]
            history += [np.nan * value] * (earlier - len(history))
            history.append(value)
            if key in self.tabled and not isinstance(value, Integral):
                self.tabled[key] = np.float64

    def table(self, columns: Iterable[str], first: int) -> Floats:
        """A row for each step from number `first`."""
        unused = [np.nan] * (len(self) - first)
        lists = [self.values[key][first:] if key in self.tabled else unused for key in columns]
        return np.array(lists, float).T

    def untabled(self) -> dict[str, list[float]]:
        return {key: values for key, values in self.values.items() if key not in self.tabled}
