"""Records of mixed types and varying lengths, found and read without a loop over them."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from .cursor import Cursor
from .numbers import CUT_SHORT

_WINDOW = 1 << 16


def record_starts(length_at: Callable[[Ints], Ints], start: int, stop: int, most: int) -> Ints:
    """Where up to `most` records start before `stop`, and then where the last of them ends.

    `length_at` gives the lengths that records would have if they began at the given positions.
    """
    found = []
    while most > 0 and start < stop:
        end = min(start + _WINDOW, stop)
        length = int(np.clip(length_at(np.array([start]))[0], 1, stop + 1))
        starts: Ints = np.arange(start, end, length)[:most]
        if (length_at(starts) != length).any():
            lengths = np.clip(length_at(np.arange(start, end)), 1, _WINDOW)
            starts = start + _chain(lengths)[:most]
        found.append(starts)
        most -= len(starts)
        start = int(starts[-1] + np.clip(length_at(starts[-1:])[0], 1, stop + 1))
    return np.concatenate([*found, [start]])


def spans(starts: Ints, lengths: Ints, step: int = 1) -> Ints:
    """`lengths` positions from each of `starts`, `step` apart, all in one array."""
    before = np.cumsum(lengths) - lengths
    return np.repeat(starts - step * before, lengths) + step * np.arange(lengths.sum())


def _chain(lengths: Ints) -> Ints:
    """The positions that are reached from 0 by steps of `lengths`, found by doubling the steps."""
    size = len(lengths)
    jump = np.append(np.minimum(np.arange(size) + lengths, size), size)
    reached = np.zeros(1, int)
    while reached[-1] < size:
        reached = np.concatenate([reached, jump[reached]])
        jump = jump[jump]
    return reached[reached < size]


class Records:
    """A file from its cursor to the offset `stop`. Positions count bytes, or the words of text."""

    def __init__(self, cursor: Cursor, stop: int) -> None:
        self.cursor = cursor
        self.origin = cursor.at
        self.words = np.empty(0) if cursor.binary else cursor.numbers_before("f8", stop)
        self.size = stop - self.origin if cursor.binary else len(self.words)
        cursor.at = stop

    def width(self, code: str) -> int:
        """The positions that one number takes."""
        return np.dtype(code).itemsize if self.cursor.binary else 1

    def error(self, position: int, cause: str) -> InputError:
        position = min(position, self.size)
        if self.cursor.binary:
            return self.cursor.error(cause, self.origin + position)
        return self.cursor.error(cause, self.cursor.word_offset(self.origin, position))

    def floats(self, positions: Ints, code: str) -> Floats:
        """The numbers at `positions`. Those beyond the end mean nothing."""
        count = self.size - self.width(code) + 1
        if count < 1:
            return np.zeros(positions.shape)
        positions = np.clip(positions, 0, count - 1)
        if not self.cursor.binary:
            return np.asarray(self.words[positions], float)
        kind = np.dtype(self.cursor.order + code)
        at_every_byte = np.ndarray((count,), kind, self.cursor.data, self.origin, (1,))
        return at_every_byte[positions].astype(float)

    def counts(self, positions: Ints, code: str) -> Ints:
        """What may be counts, kept within bounds so that lengths can be made of them."""
        return np.clip(np.nan_to_num(self.floats(positions, code)), 0, self.size).astype(int)

    def ints(self, positions: Ints, code: str) -> Ints:
        values = self.floats(positions, code)
        wrong = (values != np.round(values)) | (np.abs(values) > 2**53)
        if wrong.any():
            cause = f"{values[wrong][0]} is not a whole number; mend it"
            raise self.error(int(positions[wrong][0]), cause)
        return values.astype(int)

    def starts(self, length_at: Callable[[Ints], Ints], start: int, count: int, noun: str) -> Ints:
        """(count + 1,) where `count` records start, and where the last ends."""
        starts = record_starts(length_at, start, self.size, count)
        if len(starts) <= count or starts[-1] > self.size:
            cause = f"there should be {count:,} {noun}: a count is wrong, or {CUT_SHORT}"
            raise self.error(self.size - 1, cause)
        return starts

    def finish(self, end: int, noun: str) -> None:
        """Refuse data after the position `end`."""
        rest = self.cursor.data[self.origin + end : self.origin + self.size]
        if end < self.size and (not self.cursor.binary or rest.strip()):
            raise self.error(end, f"there are more {noun} than were counted; export it again")
