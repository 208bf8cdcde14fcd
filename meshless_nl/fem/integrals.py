"""The integrals of the weak form and of the norms, on a mesh given by its sorted nodes."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Mask
from .gauss import gauss
from .kernel import ReducedKernel

Function = Callable[[Floats], Floats]

# Gauss points, in an element and in each piece of a pair of elements' range of separations.
_ELEMENT_POINTS = 6
_SEPARATION_POINTS = 6

# Gauss points across the horizon for A u. Near the pole of a fractional kernel of high order they
# would amplify the rounding in u(x) - u(y), so there are fewer.
_OPERATOR_POINTS = 32
_OPERATOR_POINTS_AT_STRONG_POLE = 18
_STRONG_POLE_ORDER = 0.8

# The energy's integrand ripples in z with the period of the mesh. Up to this many ripples get a
# panel each; for more, a prime number of panels samples all their phases evenly.
_MOST_RIPPLES = 40
_PRIME_PANEL_COUNTS = (31, 37, 41, 43)


class _ElementPairs(NamedTuple):
    """P pairs of elements, (0, first_width) and (shift, shift + second_width) from `origin`."""

    origin: Floats
    first_width: Floats
    second_width: Floats
    shift: Floats

    def differ_from_previous(self) -> Mask:
        """Which pairs, (P,), have another shape than the one before."""
        shape = np.stack([self.first_width, self.second_width, self.shift])
        rounding = 1e-10 * np.minimum(self.first_width, self.second_width)[1:]
        return np.append(True, (abs(np.diff(shape)) > rounding).any(axis=0))

    def select(self, chosen: Mask) -> "_ElementPairs":
        return _ElementPairs(*(values[chosen] for values in self))


def stiffness_bands(nodes: Floats, kernel: ReducedKernel) -> Floats:
    """½ ∫∫ (φi(y) - φi(x)) (φj(y) - φj(x)) γ as lower bands: entry [i - j, j], (bands, nodes)."""
    width = np.diff(nodes)
    first_out_of_reach = np.searchsorted(nodes[:-1], nodes[1:] + kernel.horizon)
    reach = (first_out_of_reach - np.arange(len(width))).max()  # in elements

    bands = np.zeros((reach + 1, len(nodes)))
    for offset in range(reach):  # every element, paired with the one `offset` further on
        count = len(width) - offset
        origin = nodes[:count]
        pairs = _ElementPairs(origin, width[:count], width[offset:], nodes[offset:-1] - origin)

        # In 1D, K does not depend on position, so consecutive pairs of one shape share a matrix.
        distinct = pairs.differ_from_previous() if kernel.dimension == 1 else np.ones(count, bool)
        matrices = _pair_matrices(pairs.select(distinct), kernel)
        matrix_of_pair = np.cumsum(distinct) - 1

        pair_nodes = (0, 1, offset, offset + 1)
        for p, column in enumerate(pair_nodes):
            for q, row in enumerate(pair_nodes):
                if row >= column:
                    entries = matrices[:, p, q][matrix_of_pair]
                    bands[row - column, column : column + count] += entries
    return bands


def _pair_matrices(pairs: _ElementPairs, kernel: ReducedKernel) -> Floats:
    """The stiffness among the four nodes of each pair, (P, 4, 4).

    The separation z is cut at the horizon and wherever the elements' overlap changes form. What
    is left is a polynomial times K, so the rule is exact for polynomial kernels in 1D.
    """
    origin, first, second, shift = pairs
    count = len(origin)
    cuts = np.stack([shift - first, shift, shift + second - first, shift + second], axis=1)
    cuts = np.clip(np.sort(cuts), 0, kernel.horizon)
    z, z_weight = kernel.separations(cuts[:, :-1], cuts[:, 1:], _SEPARATION_POINTS)  # (P, 3, 6)

    # For each z, the x in the first element for which x + z is in the second.
    origin, first, second, shift = (values[:, None, None] for values in pairs)
    start = np.clip(shift - z, 0, first)
    end = np.clip(shift + second - z, 0, first)
    x, x_weight = gauss(start, end, 2 if kernel.dimension == 1 else 3)
    z = z[..., None]
    weight = x_weight * z_weight[..., None] * kernel(origin[..., None] + x, z)

    # φ(x + z) - φ(x) for each node's hat function φ.
    along_first = x / first[..., None]
    along_second = (x + z - shift[..., None]) / second[..., None]
    change = np.stack([along_first - 1, -along_first, 1 - along_second, along_second], axis=1)
    change = change.reshape(count, 4, -1)
    return (change * weight.reshape(count, 1, -1)) @ change.transpose(0, 2, 1)


def element_rule(nodes: Floats, kernel: ReducedKernel) -> tuple[Floats, Floats]:
    """Points and volume weights, both (elements, 6)."""
    r, weight = gauss(nodes[:-1], nodes[1:], _ELEMENT_POINTS)
    return r, weight * kernel.measure(r)


def load_vector(nodes: Floats, r: Floats, weighted: Floats) -> Floats:
    """∫ f φi for each node, from f times the weights at the points `r` of `element_rule`."""
    along = (r - nodes[:-1, None]) / np.diff(nodes)[:, None]
    to_left = (weighted * (1 - along)).sum(axis=1)
    to_right = (weighted * along).sum(axis=1)
    return np.append(to_left, 0) + np.append(0, to_right)


def apply_operator(u: Function, r: Floats, nodes: Floats, kernel: ReducedKernel) -> Floats:
    """A u = ∫ (u(x) - u(y)) γ dy over the body, at the points `r`, for a smooth `u`."""
    strong_pole = not isinstance(kernel.shape, str) and kernel.shape >= _STRONG_POLE_ORDER
    count = _OPERATOR_POINTS_AT_STRONG_POLE if strong_pole else _OPERATOR_POINTS

    total = np.zeros_like(r)
    here = r[..., None]
    for direction, room in ((-1, r - nodes[0]), (1, nodes[-1] - r)):
        reach = np.minimum(room, kernel.horizon)
        z, weight = kernel.separations(np.zeros_like(r), reach, count)
        there = here + direction * z
        integrand = (u(here) - u(there)) * kernel(np.minimum(here, there), z)
        total += (integrand * weight).sum(-1)
    return total / kernel.measure(r)


def energy_norm(v: Function, nodes: Floats, kernel: ReducedKernel) -> float:
    """√(½ ∫∫ (v(y) - v(x))² γ) for a `v` that is smooth between the nodes."""
    edges = np.linspace(0, kernel.horizon, _panel_count(nodes, kernel.horizon) + 1)
    separations, weights = kernel.separations(edges[:-1], edges[1:], 4)

    total = 0.0
    for z, z_weight in zip(separations.ravel(), weights.ravel(), strict=True):
        kinks = np.append(nodes, nodes - z)  # of v(r) and of v(r + z)
        cuts = np.unique(np.clip(kinks, nodes[0], nodes[-1] - z))
        r, weight = gauss(cuts[:-1], cuts[1:], 3)
        integrand = (v(r + z) - v(r)) ** 2 * kernel(r, np.asarray(z))
        total += z_weight * np.sum(integrand * weight)
    return math.sqrt(total)


def _panel_count(nodes: Floats, horizon: float) -> int:
    ripples = math.ceil(horizon / np.diff(nodes).max() - 1e-6)
    if ripples <= _MOST_RIPPLES:
        return ripples
    return next(prime for prime in _PRIME_PANEL_COUNTS if ripples % prime)
