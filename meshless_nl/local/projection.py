"""Cubic projection from the grid onto points.

The nonlocal operator amplifies noise by 1/δ², so nothing coarser will do.
"""

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import WELL_INSIDE, CutCells
from ..linalg.sparse import from_rows, narrow
from ..quadrature.fitting import Fit, monomials
from ..quadrature.materials import alike_only, unlike
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks, compiled, in_threads
from .conduction import laplacian
from .stiffness import mean_gradient

_RINGS = 3  # of grid edges beyond a point's cell: enough for a cubic that sees only one side
_FITS_AT_ONCE = 20_000  # bounds the memory that the listed nodes take

# Limits on a fit's Σ |w|: beyond them it amplifies noise, and its degree drops.
_VALUE_LIMIT = 12
_GRADIENT_LIMIT = 30


class Projection:
    """Maps nodal values (n, c) to `points`, exactly for cubics.

    Away from the surface it is Lagrange interpolation on 4^d nodes. Near it, a least-squares cubic
    on nodes that the body connects, which count by how much of the body they carry.
    With `moduli` at the nodes and the points, a jump between materials counts as a surface.
    """

    def __init__(
        self, cells: CutCells, points: Floats, moduli: tuple[Floats, Floats] | None = None
    ) -> None:
        self._cells = cells
        grid = cells.grid
        is_near = _rim(cells, None if moduli is None else moduli[0])[grid.cell_of(points)]
        self._near = np.flatnonzero(is_near)
        self._far = np.flatnonzero(~is_near)

        self._coordinates = grid.coordinates(points[self._far])
        self._node_at = cells.node_at(np.arange(grid.size))

        exponents = monomials(grid.dimension, 0, 3)
        constant_term = np.eye(1, len(exponents))
        fit = Fit(exponents, constant_term, 0, limit=_VALUE_LIMIT)
        near_moduli = None if moduli is None else (moduli[0], moduli[1][self._near])
        matrices, _ = _fitted(fit, cells, points[self._near], near_moduli)
        self._fitted = matrices[0]

    def __call__(self, values: Floats) -> Floats:
        result = np.empty((len(self._near) + len(self._far), values.shape[1]))
        result[self._near] = self._fitted @ values
        lookup = (self._coordinates, self._far, self._cells.grid.strides, self._node_at)
        in_threads(_lagrange, len(self._far), *lookup, values, result, cost=50)
        return result


def _rim(cells: CutCells, modulus: Floats | None) -> Mask:
    """The grid's cells in which Lagrange interpolation would use a node that it cannot trust.

    Such a node is barely in the body, has a twin across a void, or is at a jump in `modulus` (n,).
    """
    untrusted = np.ones(cells.grid.size, bool)
    untrusted[cells.site[cells.support > WELL_INSIDE]] = False
    untrusted[cells.twins] = True
    if modulus is not None:
        at_first_corner = modulus[cells.nodes[:, 0]]
        for corner in cells.nodes.T[1:]:
            jumps = unlike(modulus[corner], at_first_corner)
            untrusted[cells.site[corner[jumps]]] = True
    return cells.grid.around(np.flatnonzero(untrusted), 2)


def gradient_at(
    cells: CutCells, nodal: Floats, points: Floats, moduli: tuple[Floats, Floats] | None = None
) -> Floats:
    """(m, c, d) the gradient of `nodal` (n, c) at points, from quadratics through nearby nodes."""
    dimension = cells.grid.dimension
    cell = cells.locate(points)[0]
    # The cell's mean gradient stands wherever not even a plane can be fitted.
    gradient = np.einsum("nkc,nka->nca", nodal[cells.nodes[cell]], mean_gradient(cells, cell))
    if len(points):
        exponents = monomials(dimension, 0, 2)
        linear_terms = np.eye(dimension, len(exponents), 1)
        fit = Fit(exponents, linear_terms, 1, limit=_GRADIENT_LIMIT)
        slopes, degree = _fitted(fit, cells, points, moduli)
        fitted = np.stack([slope @ nodal for slope in slopes], axis=2) / cells.grid.spacing
        gradient[degree >= 1] = fitted[degree >= 1]
    return gradient


def _fitted(
    fit: Fit, cells: CutCells, points: Floats, moduli: tuple[Floats, Floats] | None
) -> tuple[list[sp.csr_array], Ints]:
    """A (points, nodes) matrix for each of the fit's targets, and each point's degree."""
    cell = cells.locate(points)[0]
    is_in_reach = cells.grid.around(cells.site[cells.nodes[cell, 0]], _RINGS)
    links = abs(laplacian(cells, is_in_reach[cells.site]))
    nodes = cells.positions()
    importance = cells.support * cells.support * cells.support

    blocks = []
    degrees = []
    for part in chunks(len(points), _FITS_AT_ONCE):
        centres = points[part]
        corners = cells.nodes[cell[part]]
        block = from_rows(corners, np.ones(corners.shape), len(cells))
        for _ in range(_RINGS):
            block = block @ links

        indptr = block.indptr
        indices = block.indices
        if moduli is not None:
            indptr, indices = alike_only(indptr, indices, moduli[1][part], moduli[0], 1)
        weights, degree = fit(centres, nodes, indptr, indices, importance, cells.grid.spacing)
        blocks.append([sp.csr_array((each, indices, indptr), block.shape) for each in weights.T])
        degrees.append(degree)

    matrices = [narrow(sp.vstack(parts, format="csr")) for parts in zip(*blocks, strict=True)]
    return matrices, np.concatenate(degrees)


@compiled
def _lagrange(
    start: int,
    stop: int,
    coordinates: Floats,
    rows: Ints,
    strides: Ints,
    node_at: Ints,
    values: Floats,
    result: Floats,
) -> None:
    """Cubic Lagrange interpolation at grid `coordinates` (m, d), into the `rows` of `result`."""
    weights = np.empty(64)  # 4^d at most
    sites = np.empty(64, np.int64)
    for point in range(start, stop):
        weights[0] = 1.0
        sites[0] = 0
        count = 1
        for axis in range(len(strides)):
            cell = int(coordinates[point, axis])
            t = coordinates[point, axis] - cell

            # With t, the distances from the four nodes at -1, 0, 1 and 2.
            a = t + 1
            b = t - 1
            c = t - 2
            factors = (-t * b * c / 6, a * b * c / 2, -a * t * c / 2, a * t * b / 6)
            for step in range(3, -1, -1):
                for k in range(count):
                    weights[step * count + k] = weights[k] * factors[step]
                    sites[step * count + k] = sites[k] + (cell - 1 + step) * strides[axis]
            count *= 4

        for component in range(values.shape[1]):
            total = 0.0
            for k in range(count):
                total += weights[k] * values[node_at[sites[k]], component]
            result[rows[point], component] = total
