"""The integrals of the weak form and of the norms, on a mesh given by its sorted nodes."""

import math
from collections.abc import Callable

import numpy as np

from ..runtime.arrays import Floats
from .gauss import gauss
from .kernel import ReducedKernel

Function = Callable[[Floats], Floats]


def stiffness_bands(nodes: Floats, kernel: ReducedKernel) -> Floats:
    """½ ∫∫ (φi(y) - φi(x)) (φj(y) - φj(x)) γ as lower bands: entry [i - j, j], (bands, nodes)."""
    width = np.diff(nodes)
    reach = np.searchsorted(nodes[:-1], nodes[1:] + kernel.horizon) - np.arange(len(width))
    bands = np.zeros((reach.max() + 1, len(nodes)))
    for offset in range(reach.max()):
        count = len(width) - offset
        pairs = np.stack([width[:count], width[offset:], nodes[offset:-1] - nodes[:count]])
        distinct = np.ones(count, bool)
        if kernel.dimension == 1:  # consecutive pairs of one shape share their matrix
            distinct[1:] = (abs(np.diff(pairs)) > 1e-10 * pairs[:2, 1:].min(0)).any(0)
        matrices = _pair_matrices(nodes[:count][distinct], pairs[:, distinct], kernel)
        owner = np.cumsum(distinct) - 1
        corners = (0, 1, offset, offset + 1)
        for p, column in enumerate(corners):
            for q, row in enumerate(corners):
                if row >= column:
                    bands[row - column, column : column + count] += matrices[:, p, q][owner]
    return bands


def _pair_matrices(origin: Floats, pairs: Floats, kernel: ReducedKernel) -> Floats:
    """(P, 4, 4) for the elements (0, first) and (shift, shift + second), counted from `origin`.

    The separation z is cut at the horizon and wherever the elements' overlap changes form. What
    is left is a polynomial times K, so the rule is exact for polynomial kernels in 1D.
    """
    first, second, shift = pairs
    cuts = np.stack([shift - first, shift, shift + second - first, shift + second], axis=1)
    cuts = np.clip(np.sort(cuts), 0, kernel.horizon)
    z, z_weight = kernel.separations(cuts[:, :-1], cuts[:, 1:], 6)  # (P, 3, 6)
    first, second, shift = pairs[:, :, None, None]
    start = np.clip(shift - z, 0, first)
    end = np.clip(shift + second - z, 0, first)
    x, x_weight = gauss(start, end, 2 if kernel.dimension == 1 else 3)
    z = z[..., None]
    weight = x_weight * z_weight[..., None] * kernel(origin[:, None, None, None] + x, z)
    along_first = x / first[..., None]
    along_second = (x + z - shift[..., None]) / second[..., None]
    change = np.stack([along_first - 1, -along_first, 1 - along_second, along_second], axis=1)
    change = change.reshape(len(origin), 4, -1)
    return (change * weight.reshape(len(origin), 1, -1)) @ change.transpose(0, 2, 1)


def element_rule(nodes: Floats, kernel: ReducedKernel) -> tuple[Floats, Floats]:
    """Points and volume weights, both (elements, 6)."""
    r, weight = gauss(nodes[:-1], nodes[1:], 6)
    return r, weight * kernel.measure(r)


def load_vector(nodes: Floats, r: Floats, weighted: Floats) -> Floats:
    """∫ f φi, from f times the weights at the points `r` of `element_rule`."""
    along = (r - nodes[:-1, None]) / np.diff(nodes)[:, None]
    to_left, to_right = (weighted * (1 - along)).sum(1), (weighted * along).sum(1)
    return np.append(to_left, 0) + np.append(0, to_right)


def apply_operator(u: Function, r: Floats, nodes: Floats, kernel: ReducedKernel) -> Floats:
    """A u = ∫ (u(x) - u(y)) γ dy over the body, at the points `r`, for a smooth `u`."""
    total = np.zeros_like(r)
    here = r[..., None]
    # Points very near a strong pole would amplify the rounding in u(x) - u(y).
    count = 32 if isinstance(kernel.shape, str) or kernel.shape < 0.8 else 18
    for side, room in ((-1, r - nodes[0]), (1, nodes[-1] - r)):
        z, weight = kernel.separations(np.zeros_like(r), np.minimum(room, kernel.horizon), count)
        there = here + side * z
        total += ((u(here) - u(there)) * kernel(np.minimum(here, there), z) * weight).sum(-1)
    return total / kernel.measure(r)


def energy_norm(v: Function, nodes: Floats, kernel: ReducedKernel) -> float:
    """√(½ ∫∫ (v(y) - v(x))² γ) for a `v` that is smooth between the nodes."""
    # The integrand ripples in z with the period of the mesh. Take a panel per ripple, or on fine
    # meshes a number of panels that samples all its phases evenly.
    ripples = math.ceil(kernel.horizon / np.diff(nodes).max() - 1e-6)
    panels = ripples if ripples <= 40 else next(n for n in (31, 37, 41, 43) if ripples % n)
    edges = np.linspace(0, kernel.horizon, panels + 1)
    separations, weights = kernel.separations(edges[:-1], edges[1:], 4)
    total = 0.0
    for z, z_weight in zip(separations.ravel(), weights.ravel(), strict=True):
        cuts = np.unique(np.clip(np.append(nodes, nodes - z), nodes[0], nodes[-1] - z))
        r, weight = gauss(cuts[:-1], cuts[1:], 3)
        total += z_weight * np.sum((v(r + z) - v(r)) ** 2 * kernel(r, np.asarray(z)) * weight)
    return math.sqrt(total)
