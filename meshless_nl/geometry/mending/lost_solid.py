"""A check on mending that does not depend on how facets are joined: it must not lose material."""

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..surface import bounding_box
from .shells import place

_SAMPLES = 4000
_ENCLOSED = 0.9  # a winding number; 1 inside a closed shell, and 0 outside
_MOST_LOST = 0.02  # of the enclosed samples: wrongly turned facets give a few false ones
_FEWEST_LOST = 5


def refuse_lost_solid(key: str, vertices: Floats, before: Ints, after: Ints) -> None:
    """Raise if the outward facets `after` leave out space that those `before` enclosed."""
    import igl

    low, high = bounding_box(vertices[before.ravel()])
    points = np.random.default_rng(0).uniform(low, high, (_SAMPLES, len(low)))
    enclosed = points[np.abs(igl.winding_number(vertices, before, points)) > _ENCLOSED]
    if len(enclosed) == 0:
        return

    lost = enclosed[np.abs(igl.winding_number(vertices, after, enclosed)) < 0.5]
    if len(lost) >= max(_FEWEST_LOST, _MOST_LOST * len(enclosed)):
        raise InputError(
            f"{key}: its solids cross or nearly coincide so that inside cannot be told from "
            f"outside, as at {place(lost[0])}; unite them in the CAD program, or give the "
            "assembly as STEP or 3MF"
        )
