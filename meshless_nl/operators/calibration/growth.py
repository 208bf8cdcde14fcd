"""Grow the crack of a disc bond by bond, and record the energy release rate that each needs."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...runtime.arrays import Floats, Ints
from .cracked_disc import Zone
from .criterion import Criterion
from .plane_stencil import PlaneStencil

_TOGETHER = 0.98  # bonds within this share of the largest stretch break together


class Resistance(NamedTuple):
    """At each break, how far the `tip` has come, and the `rate` G / (μ h s_c²) that it needed."""

    tip: Floats
    rate: Floats


def grow(
    zone: Zone, stencil: PlaneStencil, lame: float, criterion: Criterion, until: float
) -> Resistance:
    """Break the most stretched bonds, again and again, until the tip reaches x = `until`."""
    bonds = _BreakableBonds(zone, stencil, lame)
    measure = bonds.measure(criterion)
    size = measure.shape[1]
    is_intact = np.ones(len(zone.kind), bool)
    tips: list[float] = []
    rates: list[float] = []
    while True:
        # The rim's field follows the tip, which is where the applied and real amplitudes agree.
        amplitudes = bonds.response.diagonal()[size:]
        tip = float(np.interp(1, np.maximum.accumulate(amplitudes), zone.tips))
        loading = np.abs(zone.tips - tip).argmin()
        stretch = is_intact * (measure @ bonds.response[:size, size + loading])
        largest = stretch.max()
        if tip >= until or not largest > 0:
            return Resistance(np.maximum.accumulate(tips), np.array(rates))
        tips.append(tip)
        rates.append((amplitudes[loading] / largest) ** 2)

        breaking = np.flatnonzero(stretch >= _TOGETHER * largest)
        is_intact[breaking] = False
        bonds.remove(breaking)


class _BreakableBonds:
    """A zone's bonds, and its `response` as they are removed.

    Each bond touches six entries of the state: two displacements and a dilatation at each end.
    """

    def __init__(self, zone: Zone, stencil: PlaneStencil, lame: float) -> None:
        first, second = zone.ends
        count = len(zone.position)
        vectors = zone.position[second] - zone.position[first]
        self.response = np.array(zone.response, order="F")
        self._stencil = stencil
        self._lame = lame
        self._kind = zone.kind
        self._size = 3 * count
        self._entries = np.c_[
            2 * first, 2 * first + 1, 2 * second, 2 * second + 1, 2 * count + zone.ends.T
        ]
        self._elongation = np.c_[-vectors, vectors, np.zeros_like(vectors)]
        self._at_both_ends = np.array([0, 0, 0, 0, 1.0, 1.0])

    def measure(self, criterion: Criterion) -> sp.csr_array:
        """(B, 3n) from the state to what the `criterion` compares with the critical stretch."""
        squared_length = self._stencil.squared_length
        values = self._elongation / squared_length[self._kind, None]
        values += criterion.dilatation_factor(self._lame) * self._at_both_ends / 2
        values *= criterion.length_factor(squared_length)[self._kind, None]
        starts = 6 * np.arange(len(values) + 1)
        shape = (len(values), self._size)
        return sp.csr_array((values.ravel(), self._entries.ravel(), starts), shape)

    def remove(self, bonds: Ints) -> None:
        """Update the response by Woodbury's formula, with two ranks for each bond.

        A broken bond's force is cancelled by a load along it. Its part of the dilatation is
        cancelled by an offset to θ at its ends.
        """
        from scipy.linalg.blas import dgemm

        kind = self._kind[bonds, None]
        touched, place = np.unique(self._entries[bonds], return_inverse=True)

        def on_touched(values: Floats) -> Floats:
            rows = np.zeros((len(bonds), len(touched)))
            np.put_along_axis(rows, place.reshape(-1, 6), values, axis=1)
            return rows

        elongation = on_touched(self._elongation[bonds])
        in_dilatation = on_touched(self._stencil.dilatation[kind] * self._at_both_ends)
        force = self._stencil.spring[kind] * elongation + (self._lame - 1) * in_dilatation
        causes = np.vstack([force, elongation])
        cancellations = np.vstack([elongation, -in_dilatation])

        columns = self.response[:, touched] @ cancellations.T
        capacitance = np.eye(len(causes)) - causes @ columns[touched]
        rows = np.linalg.solve(capacitance, causes) @ self.response[touched]
        self.response = dgemm(1.0, columns, rows, 1.0, self.response, overwrite_c=True)
