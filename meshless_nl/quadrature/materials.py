"""Keeping a fit on one side of a jump in conductivity.

The solution has a kink there. A polynomial through both sides would put the poor conductor's
slope into the good one, where the contrast multiplies it.
"""

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import row_starts

_JUMP = 1.3  # a ratio between near neighbours that no resolved variation reaches


def unlike(first: Floats, second: Floats) -> Mask:
    """Where two conductivities differ enough to belong to different materials."""
    return (first > _JUMP * second) | (second > _JUMP * first)


def alike_only(
    indptr: Ints, indices: Ints, at_centres: Floats, at_points: Floats, least: int
) -> tuple[Ints, Ints]:
    """CSR rows with only the points of each centre's material, where `least` of them remain."""
    count = len(at_centres)
    row = np.repeat(np.arange(count), np.diff(indptr))
    alike = ~unlike(at_centres[row], at_points[indices])
    too_few = np.bincount(row, alike, count) < least

    keep = alike | too_few[row]
    return row_starts(np.bincount(row[keep], minlength=count)), indices[keep]
