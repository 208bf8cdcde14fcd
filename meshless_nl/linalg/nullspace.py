"""The motions that cost a floating piece nothing: constants, or translations and rotations."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.communicator import Communicator


class NullSpace:
    """The span of the columns of `basis`, whose rows are the owned unknowns.

    Column k lives on piece `piece[k]`.
    """

    def __init__(self, basis: sp.csr_array, piece: Ints, communicator: Communicator) -> None:
        self.basis, self.piece, self._team = basis, piece, communicator
        self._solve_gram = self._gram(None)

    def remove(self, x: Floats) -> Floats:
        """`x` less its orthogonal projection on the null space."""
        return x - self.basis @ self._solve_gram(self.resultant(x))

    def resultant(self, x: Floats) -> Floats:
        return self._team.sum(self.basis.T @ x)

    def motion(self, load: Floats, mass: Floats) -> Floats:
        """The null vector m for which `mass * m` has the same resultant as `load`."""
        return self.basis @ self._gram(mass)(self.resultant(load))

    def _gram(self, mass: Floats | None) -> Callable[[Floats], Floats]:
        from scipy.sparse.linalg import splu

        weighted = self.basis if mass is None else self.basis * mass[:, None]
        return splu(sp.csc_array(self._team.sum(self.basis.T @ weighted))).solve


def find_null_space(
    positions: Callable[[], Floats], labels: Ints, count: int, held: tuple[Floats, Ints, Mask],
    communicator: Communicator, free: Mask | None = None,
) -> NullSpace | None:  # fmt: skip
    """The rigid motions of each piece that move no held component; None if there are none.

    `labels` gives each row's piece. `held` is points (m, d), their pieces and which of their
    components (m, c) are held. Unknowns that are not `free` (n, c) stay out of the basis.
    """
    points, point_labels, components = held
    width = components.shape[1]
    if width == 1 and communicator.sum(np.bincount(point_labels, components[:, 0], count)).all():
        return None
    x = positions()

    def total(which: Ints, values: Floats) -> Floats:
        return communicator.sum(np.stack([np.bincount(which, v, count) for v in values.T], axis=1))

    def gram(modes: Floats, which: Ints, weight: Mask) -> Floats:
        rows = [np.einsum("nc,ncl->nl", m * weight, modes) for m in np.moveaxis(modes, 2, 0)]
        return np.stack([total(which, row) for row in rows], axis=1)

    members = np.maximum(total(labels, np.ones((len(x), 1))), 1)
    centre = total(labels, x) / members
    arm = x - centre[labels]
    radius = np.sqrt(total(labels, arm**2).sum(axis=1, keepdims=True) / members)
    radius[radius == 0] = 1
    held_modes = _rigid((points - centre[point_labels]) / radius[point_labels], width)
    stiffness, motions = np.linalg.eigh(gram(held_modes, point_labels, components))
    loose = stiffness <= 1e-12 * stiffness[:, -1:]
    if not loose.any():
        return None
    modes = _rigid(arm / radius[labels], width)
    if free is not None:
        modes *= free[:, :, None]
    # Orthogonal, with unit mean square; a piece of one or two particles has fewer motions.
    motions *= loose[:, None, :]
    overlap = motions.mT @ gram(modes, labels, np.ones(1, bool)) @ motions / members[:, :, None]
    size, turn = np.linalg.eigh(overlap)
    kept = size > 1e-10
    if not kept.any():
        return None
    motions = motions @ turn / np.sqrt(np.where(kept, size, 1))[:, None, :]
    row, mode = np.nonzero(kept[labels])
    values = np.einsum("nck,nk->nc", modes[row], motions[labels[row], :, mode])
    column = (np.cumsum(kept) - 1).reshape(kept.shape)[labels[row], mode]
    unknown = row[:, None] * width + np.arange(width)
    entries = (values.ravel(), (unknown.ravel(), column.repeat(width)))
    basis = sp.csr_array(entries, shape=(len(x) * width, int(kept.sum())))
    return NullSpace(basis, np.nonzero(kept)[0], communicator)


def _rigid(arm: Floats, width: int) -> Floats:
    """(n, components, motions): the translations, then a rotation for each pair of axes."""
    planes = list(combinations(range(width), 2))
    modes = np.zeros((len(arm), width, width + len(planes)))
    modes[:, :, :width] = np.eye(width)
    for k, (a, b) in enumerate(planes, width):
        modes[:, a, k], modes[:, b, k] = -arm[:, b], arm[:, a]
    return modes
