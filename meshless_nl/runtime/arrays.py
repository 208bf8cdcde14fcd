"""The kinds of array, and how to index one that may be uniform. Docstrings give the shapes."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

# Of any precision, which mypy counts as an Any.
Floats = NDArray[np.floating]  # type: ignore[explicit-any]
Ints = NDArray[np.integer]  # type: ignore[explicit-any]
Mask = NDArray[np.bool_]
AnyKind = TypeVar("AnyKind", Floats, Ints, Mask)  # for a function that keeps the kind


def at_rows(values: Floats, rows: "Ints | slice[int, int, int | None]") -> Floats:
    """Some of the `values` (n,); if those are (1,), the same."""
    return values if len(values) == 1 else values[rows]
