"""What can be drawn of a result, and in which colours."""

import numbers
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap, Normalize

from .._types import Floats
from ..errors import InputError, unknown_name
from ..result import Result

REGIONS = {"interior": "#e3e6ea", "Neumann layer": "#f0a03c", "Dirichlet layer": "#3f7fbf"}
_LABELS = {"difference": "u − u_local", "von_mises": "von Mises stress", "layer_load": "layer load"}
_NOISE = 1e-7  # variation below this share of a field's size is the solver's, not the field's


@dataclass
class Quantity:
    """One number for each particle, `values` (N,), with its colour scale."""

    name: str
    label: str
    values: Floats
    colours: Colormap
    scale: Normalize


def quantity(result: Result, name: str) -> Quantity:
    """A field by name: a scalar, a vector's or tensor's size, or a component such as `flux_x`."""
    fields: dict[str, Any] = {**result._fields(), "region": result.region, "volume": result.volume}
    fields["difference"] = result.u - result.u_local
    if result.model == "elasticity":
        fields["displacement"] = result.u
    axes = "xyz"[: result.dimension]
    for field, array in list(fields.items()):
        for index in product(range(len(axes)), repeat=array.ndim - 1) if array.ndim > 1 else ():
            fields[f"{field}_{''.join(axes[axis] for axis in index)}"] = array[:, *index]
    if name not in fields:
        raise unknown_name("field", "field", name, fields)
    values, label = fields[name], _LABELS.get(name, name)
    if name == "region":
        colours = ListedColormap(list(REGIONS.values()))
        return Quantity(name, label, values, colours, Normalize(-0.5, 2.5))
    if values.ndim > 1:
        values, label = np.linalg.norm(values.reshape(len(values), -1), axis=1), f"|{label}|"
    elif name.startswith(("difference", "layer_load")):
        floor = _NOISE * np.abs(result.u).max() if name.startswith("difference") else 0
        reach = max(np.abs(values).max(), floor) or 1
        return Quantity(name, label, values, colormaps["coolwarm"], Normalize(-reach, reach))
    return Quantity(name, label, values, colormaps["viridis"], scale_of(values))


def scale_of(values: Floats) -> Normalize:
    """The range of `values`, widened if they are uniform."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
    size = max(abs(low), abs(high))
    margin = (0.05 * size or 1) if high - low <= _NOISE * size else 0
    return Normalize(low - margin, high + margin)


def step_index(result: Result, step: int) -> int:
    """`step` counted from 0, checked."""
    if result.steps is None:
        raise InputError("step: this result is steady and has no steps; leave the step out")
    count = len(result.steps)
    if not isinstance(step, numbers.Integral) or not -count <= step < count:
        raise InputError(f"step: there is no saved step {step!r}; give 0 to {count - 1}")
    return step % count
