"""The times of a run's saved steps, and its report's entries at those times."""

import math
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple, cast

import numpy as np

from ...report.result_data import ResultData
from ...runtime.arrays import Floats


class Column(NamedTuple):
    """A history in the side file's table. The `shape` of each of its values is () or (d,)."""

    number_type: type
    shape: tuple[int, ...]


class Histories:
    """A list of `values` for "time" and for each key that the latest report has.

    tabled  the histories whose every value is in the side file's table
    """

    def __init__(self) -> None:
        self.values: dict[str, list[float | Floats]] = {"time": []}
        self.tabled: dict[str, Column] = {}

    def __len__(self) -> int:
        return len(self.values["time"])

    @property
    def times(self) -> list[float]:
        return cast("list[float]", self.values["time"])

    def add(self, result: ResultData) -> None:
        """One more step. An entry that is new has NaN for the earlier steps."""
        earlier = len(self)
        entries = {"time": float(result.report["time"]), **result.history_entries()}
        if earlier == 0:
            self.tabled = {key: Column(np.int64, np.shape(value)) for key, value in entries.items()}

        self.values = {key: self.values.get(key, []) for key in entries}
        self.tabled = {key: column for key, column in self.tabled.items() if key in entries}
        for key, value in entries.items():
            history = self.values[key]
            if history and np.shape(value) != np.shape(history[-1]):
                raise ValueError(f"{key}: its shape must be the same at every step")
            history += [np.nan * value] * (earlier - len(history))
            history.append(value)
            if key in self.tabled and not isinstance(value, Integral):
                self.tabled[key] = Column(np.float64, self.tabled[key].shape)

    def columns(self) -> list[str]:
        """The history in each column of a table that holds all that are tabled."""
        return [key for key, column in self.tabled.items() for _ in range(math.prod(column.shape))]

    def table(self, columns: Sequence[str], first: int) -> Floats:
        """A row for each step from number `first`."""
        table = np.full((len(self) - first, len(columns)), np.nan)
        for key in self.tabled:
            block = np.array(self.values[key][first:], float).reshape(len(table), -1)
            start = columns.index(key)
            table[:, start : start + block.shape[1]] = block
        return table

    def untabled(self) -> dict[str, Floats]:
        return {key: np.array(each) for key, each in self.values.items() if key not in self.tabled}
