"""Ties the materials' separate fields together along their interfaces, by Nitsche's method.

The traction there is a mean of the two sides'. The softer and the fuller a side, the more it
counts, so neither a contrast nor a sliver needs a larger penalty.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..geometry.phases.cells import PhasedCells
from ..linalg.sparse import from_rows, per_component
from ..runtime.arrays import Floats, Ints
from .donors import SLIVER, find_donors

# Any factor over 1 keeps the matrix positive definite. The noise in the flux beside a curved
# interface falls as its inverse, and iterations grow almost as its root.
_PENALTY = 6.0

Modulus = Callable[[Ints], Floats]
"""The largest in each of some cells."""


class Weights(NamedTuple):
    """Each side's `donor` and `share` (P, 2) of a traction, and (P,) the least stable `penalty`."""

    donor: Ints
    share: Floats
    penalty: Floats


def weights_of_sides(cells: PhasedCells, modulus: Modulus, sliver: float) -> Weights:
    panels, cell, _ = cells.interfaces
    donor, crowding = find_donors(cells, cell.ravel(), np.repeat(panels.area, 2), sliver)
    compliance = 1 / (crowding * modulus(donor)).reshape(cell.shape)
    total = compliance.sum(axis=1)
    return Weights(donor.reshape(cell.shape), compliance / total[:, None], 1 / total)


def side_means(cells: PhasedCells, side: int) -> sp.csr_array:
    """(P, n) the mean over each panel of the field on one side."""
    _, cell, means = cells.interfaces
    return from_rows(cells.nodes[cell[:, side]], means[:, side], len(cells))


class InterfaceTies:
    """The methods take the `strength` (P,) with which each panel acts, or 1 for all."""

    def __init__(
        self,
        cells: PhasedCells,
        traction: Callable[[Ints, Floats], sp.csr_array],
        modulus: Modulus,
        components: int,
    ) -> None:
        panels, self._cell, _ = cells.interfaces
        self._panels = panels
        self._components = components
        self._jump = per_component(side_means(cells, 0) - side_means(cells, 1), components)

        self.weights = weights = weights_of_sides(cells, modulus, SLIVER)
        first, second = (
            self._per_row(share) @ traction(donor, panels.normal)
            for share, donor in zip(weights.share.T, weights.donor.T, strict=True)
        )
        self._traction = first + second

    def strength(self, weight: Floats) -> Floats:
        """(P,) for cells that count with a `weight` (C,): no more than either side can bear."""
        return weight[np.hstack([self._cell, self.weights.donor])].min(axis=1)

    def matrix(self, strength: Floats | float = 1.0) -> sp.csr_array:
        tested = self._jump.T.tocsr() @ self._per_row(strength * self._panels.area)
        penalty = self._per_row(_PENALTY * self.weights.penalty / 2)
        half = tested @ (penalty @ self._jump - self._traction)
        return sp.csr_array(half + half.T)

    def load_of_pressure(self, pressure: Floats, strength: Floats | float = 1.0) -> Floats:
        """(n, d) from a `pressure` (C,) in the cells, which the traction has to include."""
        panels = self._panels
        mean = (self.weights.share * pressure[self.weights.donor]).sum(axis=1)
        return self.load_of_traction(-(strength * mean)[:, None] * panels.normal)

    def load_of_traction(self, traction: Floats) -> Floats:
        """(n, c) from a `traction` (P, c) beyond that of the donors' mean gradients."""
        pulls = self._panels.area[:, None] * traction
        return (self._jump.T @ pulls.ravel()).reshape(-1, self._components)

    def load_of_jump(self, jump: Floats) -> Floats:
        """(n, c) that makes the first side's field exceed the second's by `jump` (P, c)."""
        weighted = self._panels.area[:, None] * jump
        penalised = _PENALTY * self.weights.penalty[:, None] * weighted
        load = self._jump.T @ penalised.ravel() - self._traction.T @ weighted.ravel()
        return load.reshape(-1, self._components)

    def _per_row(self, values: Floats) -> sp.csr_array:
        return sp.csr_array(sp.diags_array(np.repeat(values, self._components)))
