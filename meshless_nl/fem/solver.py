"""The conversion of surface data and the nonlocal solve, in linear finite elements."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from ..errors import InputError, finite_number, positive_number, unknown_name, whole_number
from ..runtime.arrays import Floats
from .integrals import Function, apply_operator, element_rule, load_vector, stiffness_bands
from .kernel import PROFILES, ReducedKernel
from .solution import Solution

Data = float | Callable[[Floats], Any]

_STRATEGIES = ("neumann", "dirichlet")
_METHODS = ("accurate", "paper")
_GRADING = 0.25 ** np.arange(1, 7)  # extra nodes on each side of a layer's edge, in elements
_MOST_ELEMENTS = 100_000
_MOST_ENTRIES = 50_000_000


def solve(
    body: Sequence[float],
    horizon: float,
    *,
    local_solution: Data,
    source: Data,
    layers: Sequence[str | Data] = ("neumann", "dirichlet"),
    dimension: int = 1,
    kernel: Any = "constant",
    spacing: float | None = None,
    method: str = "accurate",
) -> Solution:
    """Solve nonlocal diffusion with unit conductivity on an interval, an annulus or a shell.

    body: the interval's ends, or with `dimension` 2 or 3 the inner and outer radius. The layers
        lie inside it.
    local_solution, source: numbers or functions of an array of x (or radii). The local solution
        carries the surface data.
    layers: for each end of `body`, the strategy that converts the local solution, "neumann" or
        "dirichlet", or else the values that the layer holds.
    kernel: a kernel's name, or `Fractional(s)`.
    spacing: the largest element; by default horizon / 16.
    method: "accurate" puts u - u_local in the elements and grades them towards the layers'
        edges, where u jumps. "paper" puts u itself in equal elements.
    """
    horizon = positive_number("horizon", horizon)
    spacing = horizon / 16 if spacing is None else positive_number("spacing", spacing)
    start, end = _checked_body(body, horizon, dimension)
    if method not in _METHODS:
        raise unknown_name("method", "method", method, _METHODS)
    shape = _kernel_shape(kernel, method)
    local, heat = _function("local_solution", local_solution), _function("source", source)
    held = [_held_values(layer, local) for layer in _pair("layers", layers)]

    accurate = method == "accurate"
    reduced = ReducedKernel(shape, horizon, dimension, start)
    edges = (start + horizon, end - horizon)
    nodes = _mesh((start, *edges, end), horizon, spacing, graded=accurate)
    first, last = np.searchsorted(nodes, edges)

    r, weight = element_rule(nodes, reduced)
    density = np.zeros_like(r)
    density[first:last] = heat(r[first:last])
    if accurate:  # u - u_local has no load in a Neumann layer
        density[first:last] -= apply_operator(local, r[first:last], nodes, reduced)
    values = np.zeros_like(nodes)
    for data, begin, stop in ((held[0], 0, first), (held[1], last, len(r))):
        if data is not None:
            x = nodes[begin : stop + 1]
            values[begin : stop + 1] = data(x) - local(x) if accurate else data(x)
        elif not accurate:
            density[begin:stop] = apply_operator(local, r[begin:stop], nodes, reduced)

    bands = stiffness_bands(nodes, reduced)
    load = load_vector(nodes, r, density * weight)
    if any(held):
        free = slice(first + 1 if held[0] else 0, last if held[1] else len(nodes))
        _solve_free(bands, load, values, free)
    else:  # remove the load's imbalance, and take the mean from the local solution
        share = load_vector(nodes, r, weight) / weight.sum()
        _solve_free(bands, load - share * load.sum(), values, slice(1, len(nodes)))
        values += (0 if accurate else np.average(local(r), weights=weight)) - share @ values
    return Solution(nodes, values, local, reduced, added=accurate)


def _solve_free(bands: Floats, load: Floats, values: Floats, free: slice) -> None:
    """Fill in `values[free]`, zero on entry, with the other values held."""
    from scipy.linalg import blas, solveh_banded
    from threadpoolctl import threadpool_limits

    residual = load - blas.dsbmv(len(bands) - 1, 1.0, bands, values, lower=1)
    count = free.stop - free.start
    with threadpool_limits(1):  # the band's small blocks stall threads on a busy machine
        values[free] = solveh_banded(bands[:count, free], residual[free], lower=True)


def _mesh(stops: Sequence[float], horizon: float, spacing: float, graded: bool) -> Floats:
    """Nodes that include the `stops` (the ends and the layers' edges), evenly spaced between."""
    elements = (stops[-1] - stops[0]) / spacing
    if elements > _MOST_ELEMENTS or elements * horizon / spacing > _MOST_ENTRIES:
        raise InputError(
            f"spacing: {spacing:g} is too fine; the limits are {_MOST_ELEMENTS:,} elements and "
            f"{_MOST_ENTRIES:,} matrix entries. Give a larger spacing"
        )
    parts = [
        np.linspace(start, end, max(2, math.ceil((end - start) / spacing - 1e-9)) + 1)
        for start, end in pairwise(stops)
    ]
    if graded:
        for before, after in pairwise(parts.copy()):
            edge = after[0]
            parts += [edge + (beside - edge) * _GRADING for beside in (before[-2], after[1])]
    return np.unique(np.concatenate(parts))


def _checked_body(body: Sequence[float], horizon: float, dimension: int) -> tuple[float, float]:
    if whole_number("dimension", dimension, 1) > 3:
        raise InputError(f"dimension: must be 1, 2 or 3, got {dimension}")
    start, end = (finite_number("body", value) for value in _pair("body", body))
    if end <= start:
        raise InputError(f"body: ({start:g}, {end:g}) is empty; give the smaller number first")
    if dimension > 1 and start <= 0:
        raise InputError(f"body: the inner radius must be positive, got {start:g}")
    if end - start <= 2 * horizon * (1 + 1e-9):
        raise InputError(
            f"horizon: two layers of {horizon:g} leave no interior between {start:g} and "
            f"{end:g}; give a horizon under {(end - start) / 2:g}"
        )
    return start, end


def _kernel_shape(kernel: Any, method: str) -> str | float:
    """The kernel's name, or the order of a fractional one."""
    if isinstance(kernel, str) and kernel in PROFILES:
        return kernel
    if not hasattr(kernel, "s"):  # known by its attribute, as no particle code is imported
        raise unknown_name("kernel", "finite-element kernel", kernel, [*PROFILES, "Fractional(s)"])
    if method == "paper":
        raise InputError(
            "method: 'paper' cannot integrate a fractional kernel's load, which is singular at "
            "the surface; use 'accurate'"
        )
    order = finite_number("kernel", kernel.s)
    if not 0 < order < 1:
        raise InputError(f"kernel: a fractional order must be between 0 and 1, got {order:g}")
    return order


def _pair(key: str, items: Any) -> tuple[Any, Any]:
    try:
        first, second = items
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected two entries, one for each end, got {items!r}") from None
    return first, second


def _held_values(layer: str | Data, local: Function) -> Function | None:
    """What a layer holds; None for a Neumann layer."""
    if not isinstance(layer, str):
        return _function("layers", layer)
    if layer not in _STRATEGIES:
        raise unknown_name("layers", "strategy", layer, _STRATEGIES)
    return local if layer == "dirichlet" else None


def _function(key: str, data: Data) -> Function:
    """`data` as a function of arrays of any shape, checked at every call."""
    if isinstance(data, str):
        raise InputError(f"{key}: expected a number or a Python function, got the text {data!r}")
    if not callable(data):
        number = finite_number(key, data)
        return lambda x: np.full(np.shape(x), number)

    def evaluate(x: Floats) -> Floats:
        flat = np.ravel(x)
        try:
            values = np.asarray(data(flat)).astype(float, casting="same_kind", copy=False)
            values = np.broadcast_to(values, flat.shape)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{key}: the function must take one array and return a number per entry ({error})"
            ) from error
        if not np.isfinite(values).all():
            place = flat[~np.isfinite(values)][0]
            raise InputError(f"{key}: not finite at {place:g}; give finite data")
        return values.reshape(np.shape(x))

    return evaluate
