"""Checks the arguments of `fem.solve`, and turns its data into functions of arrays."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, finite_number, unknown_name, whole_number
from ..runtime.arrays import Floats
from .integrals import Function
from .kernel import PROFILES

Data = float | Callable[[Floats], ArrayLike]
Entry = TypeVar("Entry")

STRATEGIES = ("neumann", "dirichlet")
METHODS = ("accurate", "paper")


class FractionalKernel(Protocol):
    """`Fractional(s)`, known by its attribute because no particle code is imported here."""

    @property
    def s(self) -> float: ...


def body_ends(body: Sequence[float], horizon: float, dimension: int) -> tuple[float, float]:
    """The ends or radii of a body that has room for two layers and an interior."""
    if whole_number("dimension", dimension, 1) > 3:
        raise InputError(f"dimension: must be 1, 2 or 3, got {dimension}")

    start, end = (finite_number("body", value) for value in one_for_each_end("body", body))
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


def kernel_shape(kernel: str | FractionalKernel, method: str) -> str | float:
    """The kernel's name, or the order of a fractional one."""
    if isinstance(kernel, str) and kernel in PROFILES:
        return kernel
    if not hasattr(kernel, "s"):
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


def one_for_each_end(key: str, items: Iterable[Entry]) -> tuple[Entry, Entry]:
    try:
        first, second = items
    except (TypeError, ValueError):
        raise InputError(f"{key}: expected two entries, one for each end, got {items!r}") from None
    return first, second


def held_values(layer: str | Data, local: Function) -> Function | None:
    """The values at which a layer is held; None for a Neumann layer, which is loaded instead."""
    if not isinstance(layer, str):
        return as_function("layers", layer)
    if layer not in STRATEGIES:
        raise unknown_name("layers", "strategy", layer, STRATEGIES)
    return local if layer == "dirichlet" else None


def as_function(key: str, data: Data) -> Function:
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
