"""Values on many particles as a few formulas, each on a group of the particles."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask

_FEW_GROUPS = 100
_MOST_GROUPS = 400
_FINE_ERROR = 1e-5  # the relative error that a few groups aim at
_COARSE_ERROR = 1e-2  # more groups are made only to reach this
_DIGITS = 12  # values that agree to this many digits of the largest differ only by rounding
_FLAT = 1e-6  # a group this much thinner one way than another gets no slope across it


class Group(NamedTuple):
    """The `rows` whose values are `constant` (c,) + position @ `slope` (d, c)."""

    rows: Ints
    constant: Floats
    slope: Floats


def grouped(position: Floats, volume: Floats, values: Floats) -> list[Group]:
    """Groups that stand for `values` (n, c), and keep their total and first moments by volume.

    A few distinct values get a group each, and are exact. More are fitted by linear functions.
    """
    scale = np.abs(values).max() or 1.0
    rounded = np.round(values / scale, _DIGITS) + 0.0  # adding zero turns -0.0 into 0.0
    _, first, label = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
    if len(first) > _FEW_GROUPS:
        return _Fitter(position, volume, values).groups()

    distinct = np.where(rounded[first] == 0, 0.0, values[first])
    label = label.reshape(-1)  # a column in NumPy 2.0.0
    no_slope = np.zeros((position.shape[1], values.shape[1]))
    return [
        Group(np.flatnonzero(label == number), value, no_slope)
        for number, value in enumerate(distinct)
    ]


def relative_error(groups: list[Group], position: Floats, volume: Floats, values: Floats) -> float:
    """The root mean square, by volume, of what the `groups` miss, over the values' variation."""
    missed = values.copy()
    for group in groups:
        missed[group.rows] -= group.constant + position[group.rows] @ group.slope
    if np.abs(missed).max() <= np.abs(values).max() * 10.0 ** (1 - _DIGITS):
        return 0.0
    return float(np.sqrt(_square_norm(missed, volume) / _square_variation(values, volume)))


class _Fit(NamedTuple):
    group: Group
    missed: Floats
    square_error: float


class _Fitter:
    """Fits by least squares, and halves the group that is worst until all are close enough."""

    def __init__(self, position: Floats, volume: Floats, values: Floats) -> None:
        self._position = position
        self._volume = volume
        self._values = values
        self._rounding = np.abs(values).max() * 10.0**-_DIGITS

    def groups(self) -> list[Group]:
        fits = [self._fit(np.arange(len(self._values)))]
        variation = _square_variation(self._values, self._volume)

        while len(fits) < _MOST_GROUPS:
            allowed = _FINE_ERROR if len(fits) < _FEW_GROUPS else _COARSE_ERROR
            if sum(fit.square_error for fit in fits) <= allowed**2 * variation:
                break
            fits.sort(key=lambda fit: fit.square_error)
            halves = self._best_halves(fits[-1])
            if not halves:
                break
            fits[-1:] = halves
        return sorted((fit.group for fit in fits), key=lambda group: group.rows[0])

    def _best_halves(self, fit: _Fit) -> list[_Fit]:
        """Of the cuts by a coordinate, a component or its error, the one that fits best."""
        rows = fit.group.rows
        keys = np.hstack([self._position[rows], self._values[rows], fit.missed])
        sides: list[Mask] = [key > key.mean() for key in keys.T]
        cuts = [
            [self._fit(rows[side]), self._fit(rows[~side])]
            for side in sides
            if side.any() and not side.all()
        ]
        return min(cuts, key=lambda pair: sum(half.square_error for half in pair), default=[])

    def _fit(self, rows: Ints) -> _Fit:
        volume = self._volume[rows]
        share = volume / volume.sum()
        position = self._position[rows]
        values = self._values[rows]

        # Counting from one particle first leaves a shared coordinate exactly zero.
        offset = position - position[0]
        offset -= share @ offset
        mean = share @ values
        weighted = offset.T * share
        slope = np.linalg.lstsq(weighted @ offset, weighted @ (values - mean), rcond=_FLAT**2)[0]

        extent = np.abs(offset).max(axis=0)
        slope[np.abs(slope) * extent[:, None] <= self._rounding] = 0.0
        constant = mean - (share @ position) @ slope
        constant[np.abs(constant) <= self._rounding] = 0.0

        missed = values - constant - position @ slope
        return _Fit(Group(rows, constant, slope), missed, _square_norm(missed, volume))


def _square_variation(values: Floats, volume: Floats) -> float:
    """What errors are relative to: a temperature's size says nothing of its differences."""
    return _square_norm(values - values.mean(axis=0), volume)


def _square_norm(values: Floats, volume: Floats) -> float:
    return float((volume @ values**2).sum())
