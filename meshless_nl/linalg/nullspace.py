"""The motions that cost a floating piece nothing: constants, or translations and rotations."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.communicator import Communicator
from .layout import Layout
from .sparse import Map

_LOOSE = 1e-12  # of a piece's best-held motion: one held less than this is not held at all
_VANISHES = 1e-10  # a motion with a smaller mean square moves none of the piece's points


class Anchors(NamedTuple):
    """Points (m, d), the piece (m,) that each is on, and which components (m, c) it holds."""

    points: Floats
    piece: Ints
    held: Mask


class NullSpace:
    """The span of the columns of `basis`, whose rows are the owned unknowns.

    Column k lives on piece `piece[k]`. `communicator` sums over the processes.
    """

    def __init__(
        self, basis: sp.csr_array, piece: Ints, communicator: Communicator | Layout
    ) -> None:
        self.basis = basis
        self._transposed = basis.T.tocsr()
        self.piece = piece
        self._communicator = communicator
        self._solve_gram = self._gram_solver(None)

    def remove(self, x: Floats) -> Floats:
        """`x` less its orthogonal projection on the null space."""
        return x - self.basis @ self._solve_gram(self.resultant(x))

    def resultant(self, x: Floats) -> Floats:
        """The work of the load `x` in each motion: each piece's net force and moment."""
        return self._communicator.sum(self._transposed @ x)

    def motion(self, load: Floats, mass: Floats) -> Floats:
        """The null vector m for which `mass * m` has the same resultant as `load`."""
        return self.basis @ self._gram_solver(mass)(self.resultant(load))

    def _gram_solver(self, mass: Floats | None) -> Map:
        from scipy.sparse.linalg import splu

        weighted = self.basis if mass is None else self.basis * mass[:, None]
        gram = self._communicator.sum(self.basis.T @ weighted)
        return splu(sp.csc_array(gram)).solve


def find_null_space(
    positions: Callable[[], Floats],
    labels: Ints,
    count: int,
    held: tuple[Floats, Ints, Mask],
    communicator: Communicator | Layout,
    free: Mask | None = None,
) -> NullSpace | None:
    """The rigid motions of each piece that move no held component; None if there are none.

    positions  gives the owned points (n, d); it is called only if a piece may float
    labels     (n,) each point's piece, of `count`
    held       the `Anchors`
    free       (n, c) unknowns that are not free stay out of the basis
    """
    anchors = Anchors(*held)
    width = anchors.held.shape[1]
    sums = _PieceSums(count, communicator)
    if width == 1 and sums.total(anchors.piece, anchors.held).all():
        return None

    # Arms are measured from each piece's centre in units of its radius, so that rotations and
    # translations are of one size.
    x = positions()
    members = np.maximum(sums.total(labels, np.ones((len(x), 1))), 1)
    centre = sums.total(labels, x) / members
    arm = x - centre[labels]
    radius = np.sqrt(sums.total(labels, arm**2).sum(axis=1, keepdims=True) / members)
    radius[radius == 0] = 1

    anchor_arm = (anchors.points - centre[anchors.piece]) / radius[anchors.piece]
    restraint = sums.gram(anchors.piece, _rigid_modes(anchor_arm, width), anchors.held)
    stiffness, motions = np.linalg.eigh(restraint)
    loose = stiffness <= _LOOSE * stiffness[:, -1:]
    if not loose.any():
        return None
    motions *= loose[:, None, :]

    modes = _rigid_modes(arm / radius[labels], width)
    if free is not None:
        modes *= free[:, :, None]
    # Make the motions orthogonal, with unit mean square. A piece of one or two points has fewer.
    overlap = motions.mT @ sums.gram(labels, modes, np.ones(1, bool)) @ motions
    mean_square, turn = np.linalg.eigh(overlap / members[:, :, None])
    kept = mean_square > _VANISHES
    if not kept.any():
        return None
    motions = motions @ turn / np.sqrt(np.where(kept, mean_square, 1))[:, None, :]
    return NullSpace(_basis(modes, motions, kept, labels), np.nonzero(kept)[0], communicator)


class _PieceSums:
    """Sums over the points of each of `count` pieces, on all processes."""

    def __init__(self, count: int, communicator: Communicator | Layout) -> None:
        self._count = count
        self._communicator = communicator

    def total(self, piece: Ints, values: Floats | Mask) -> Floats:
        """(pieces, k) the sums of `values` (n, k)."""
        columns = [np.bincount(piece, column, self._count) for column in values.T]
        return self._communicator.sum(np.stack(columns, axis=1, dtype=float))

    def gram(self, piece: Ints, modes: Floats, counted: Mask) -> Floats:
        """(pieces, k, k) the inner products of `modes` (n, c, k) over the components `counted`."""
        rows = [
            self.total(piece, np.einsum("nc,ncl->nl", mode * counted, modes))
            for mode in np.moveaxis(modes, 2, 0)
        ]
        return np.stack(rows, axis=1)


def _rigid_modes(arm: Floats, width: int) -> Floats:
    """(n, components, modes): the translations, then a rotation for each pair of axes."""
    planes = list(combinations(range(width), 2))
    modes = np.zeros((len(arm), width, width + len(planes)))
    modes[:, :, :width] = np.eye(width)
    for mode, (a, b) in enumerate(planes, width):
        modes[:, a, mode] = -arm[:, b]
        modes[:, b, mode] = arm[:, a]
    return modes


def _basis(modes: Floats, motions: Floats, kept: Mask, labels: Ints) -> sp.csr_array:
    """A column for each motion that is `kept` (pieces, k).

    `motions` (pieces, k, k) holds, column by column, their coefficients in `modes` (n, c, k).
    """
    count, width, _ = modes.shape
    point, motion = np.nonzero(kept[labels])
    piece = labels[point]
    values = np.einsum("nck,nk->nc", modes[point], motions[piece, :, motion])
    column = (np.cumsum(kept) - 1).reshape(kept.shape)[piece, motion]
    unknown = point[:, None] * width + np.arange(width)
    entries = (values.ravel(), (unknown.ravel(), column.repeat(width)))
    return sp.csr_array(entries, shape=(count * width, int(kept.sum())))
