"""The plain way to do the benchmark's box job: KD-tree, CSR and smoothed aggregation.

Usage: python scripts/baseline.py DIMENSION PARTICLES_PER_SIDE HORIZON_OVER_SPACING OUT.h5

The job: the unit box with source cos(3x) cos(2y), unit flux in at x = 1, u = 0 on x = 0 and no
flux elsewhere. Only the stencil's weights come from the package, so that the answers agree.
"""

import sys

import h5py
import numpy as np
import pyamg
import scipy.sparse as sp
from scipy.spatial import cKDTree

TOLERANCE = 1e-8


def solve(matrix, right_side, start=None):
    matrix = sp.csr_matrix(matrix)
    matrix.indptr = matrix.indptr.astype("i4")  # PyAMG takes 32-bit indices only
    matrix.indices = matrix.indices.astype("i4")
    hierarchy = pyamg.smoothed_aggregation_solver(matrix)
    return hierarchy.solve(right_side, x0=start, tol=TOLERANCE, accel="cg", maxiter=500)


def local_solution(position, source, side):
    """The 5- or 7-point stencil on the cell centres."""
    h = 1 / side
    dimension = position.shape[1]

    # The second difference along one axis, with no flux at its ends.
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (side, side)).tolil()
    line[0, 0] = 1
    line[-1, -1] = 1
    line = line.tocsr()

    matrix = line
    for _ in range(dimension - 1):
        matrix = sp.kronsum(matrix, line, format="csr")

    beside_held_face = position[:, 0] < h
    beside_heated_face = position[:, 0] > 1 - h
    matrix = (matrix + sp.diags(2.0 * beside_held_face)) / h**2
    return solve(matrix, source + beside_heated_face / h)


def operator(position, horizon, h, table):
    """A in CSR; `table` holds the weight of each offset."""
    first, second = cKDTree(position).query_pairs(horizon * (1 + 1e-6), output_type="ndarray").T
    index = np.floor(position / h).astype(np.int16)
    weights = table[tuple(np.abs(index[second] - index[first]).T)]

    bonds = sp.csr_matrix((weights, (first, second)), (len(position),) * 2)
    bonds = bonds + bonds.T
    return sp.diags(np.asarray(bonds.sum(axis=1)).ravel()) - bonds


def main(dimension, side, ratio, output):
    h = 1 / side
    horizon = ratio * h
    position = (np.indices((side,) * dimension).reshape(dimension, -1).T + 0.5) * h
    source = np.cos(3 * position[:, 0]) * np.cos(2 * position[:, 1])

    u_local = local_solution(position, source, side)
    matrix = operator(position, horizon, h, np.load(output + ".weights.npy")).tocsr()

    # The layer at x = 0 is held at the local solution; the others are loaded with A u_local.
    free = position[:, 0] > horizon
    in_layer = np.minimum(position, 1 - position).min(axis=1) < horizon
    load = np.where(in_layer, matrix @ u_local, source)
    load -= matrix @ (u_local * ~free)
    u = u_local.copy()
    u[free] = solve(matrix[free][:, free], load[free], u_local[free])

    with h5py.File(output, "w") as file:
        file["particles/position"] = position
        file["fields/u"] = u
        file["fields/u_local"] = u_local


if __name__ == "__main__":
    main(
        dimension=int(sys.argv[1]),
        side=int(sys.argv[2]),
        ratio=float(sys.argv[3]),
        output=sys.argv[4],
    )
