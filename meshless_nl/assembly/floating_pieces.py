"""Refusing loads that would drive a piece of the body that nothing anchors."""

import numpy as np

from ..errors import InputError, format_point
from ..linalg.nullspace import NullSpace
from ..local.conduction import laplacian
from ..local.solver import LocalSolver
from ..runtime.arrays import Floats, Mask
from .domain import Domain
from .loads import Loads

# The share of all loads that their quadrature may leave unbalanced, on a fine and a coarse grid.
_LEAST_ALLOWANCE = 0.002
_MOST_ALLOWANCE = 0.03


def require_balance(domain: Domain, loads: Loads, solver: LocalSolver, motions: NullSpace) -> None:
    """The loads must not drive the open `motions`, beyond what their quadrature explains."""
    labels, count = solver.pieces
    own = solver.layout.own
    spacing = solver.cells.grid.spacing

    def size_by_piece(nodal: Floats) -> Floats:
        size = np.abs(nodal[own]).sum(axis=1)
        return domain.partition.sum(np.bincount(labels[own], size, count).astype(float))

    resultant = motions.resultant(loads.nodal[own].ravel())
    net = np.sqrt(np.bincount(motions.piece, resultant**2, count))
    gross = size_by_piece(loads.nodal)
    allowed = gross * min(_LEAST_ALLOWANCE + 10 * (spacing / domain.length) ** 2, _MOST_ALLOWANCE)
    if (net > allowed).any():  # a source with a jump is integrated to first order only
        roughness = spacing**2 / 16 * (laplacian(solver.cells) @ loads.density)
        allowed = allowed + size_by_piece(roughness)
    if (net > allowed).any():
        piece = np.argmax(net - allowed)
        raise _unbalanced(domain, loads, solver, labels[own] == piece, net[piece] / gross[piece])


def _unbalanced(
    domain: Domain, loads: Loads, solver: LocalSolver, in_piece: Mask, share: float
) -> InputError:
    partition = domain.partition
    own = solver.layout.own
    total = partition.sum(loads.nodal[own][in_piece].sum(axis=0))
    centre = partition.sum(solver.cells.positions()[own][in_piece].sum(axis=0))
    centre = centre / partition.sum(in_piece.sum())
    _, count = solver.pieces
    what = "the body" if count == 1 else f"the disconnected piece around {format_point(centre)}"

    if domain.physics.has_displacement:
        return InputError(
            f"boundary: {what} is free to move or turn, and its loads are unbalanced: the net "
            f"force is {format_point(total)}, and the force or moment left over is {share:.1%} of "
            "all loads; balance them, or anchor it with a value"
        )
    return InputError(
        f"boundary: {what} has no value or robin condition to anchor it, and its flux and "
        f"source are unbalanced: a net {total[0]:.6g} enters ({share:.1%} of all loads), so there "
        "is no steady state; balance them, or give a value somewhere on it"
    )
