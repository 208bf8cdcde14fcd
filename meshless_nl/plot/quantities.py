"""What can be drawn of a result, and in which colours."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm, Colormap, ListedColormap, Normalize

from ..errors import InputError, unknown_name
from ..result import Result
from ..runtime.arrays import Floats

Redraw = Callable[[Floats], object]  # shows other values (N,) of a quantity that is drawn

REGIONS = {"interior": "#e3e6ea", "Neumann layer": "#f0a03c", "Dirichlet layer": "#3f7fbf"}
_LABELS = {"difference": "u − u_local", "von_mises": "von Mises stress", "layer_load": "layer load"}
# Blue to red, as in stress reports. Most of a part is little stressed, and must be light enough
# for shading to show its shape.
_STRESS_COLOURS = ListedColormap(colormaps["turbo"](np.linspace(0.07, 0.95, 256)))
_NOISE = 1e-7  # variation below this share of a field's size is the solver's, not the field's


@dataclass
class Quantity:
    """One number for each particle, `values` (N,), with its colour scale.

    If the values are the norms of `components` (N, c), those are what is interpolated: a norm has
    a kink where it passes through zero. A field that is not `smooth` is never interpolated.
    """

    name: str
    label: str
    values: Floats
    colours: Colormap
    scale: Normalize
    components: Floats | None = None
    smooth: bool = True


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
        return Quantity(name, label, values, colours, Normalize(-0.5, 2.5), smooth=False)
    smooth = not name.startswith(("volume", "layer_load"))
    components = None
    if values.ndim > 1:
        components = values.reshape(len(values), -1)
        values = np.linalg.norm(components, axis=1)
        label = f"|{label}|"
    elif name == "von_mises" and result.dimension == 3 and result.stress is not None:
        components = _von_mises_components(result.stress)
        return Quantity(name, label, values, _STRESS_COLOURS, scale_of(values), components)
    elif name.startswith(("difference", "layer_load")):
        floor = _NOISE * np.abs(result.u).max() if name.startswith("difference") else 0
        reach = max(np.abs(values).max(), floor) or 1
        scale = CenteredNorm(halfrange=reach)
        return Quantity(name, label, values, colormaps["coolwarm"], scale, smooth=smooth)
    return Quantity(name, label, values, colormaps["viridis"], scale_of(values), components, smooth)


def _von_mises_components(stress: Floats) -> Floats:
    """(N, 6), linear in `stress` (N, 3, 3), whose norm is the von Mises stress."""
    axis, following = [0, 1, 2], [1, 2, 0]
    differences = stress[:, axis, axis] - stress[:, following, following]
    return np.hstack([differences / np.sqrt(2), np.sqrt(3) * stress[:, axis, following]])


def exaggerated(result: Result) -> tuple[Floats | None, str]:
    """The displacement, scaled by a round factor to be seen, and the words that say so."""
    largest = np.abs(result.u).max()
    if result.model != "elasticity" or not 0 < largest < np.inf:
        return None, ""
    wanted = 0.08 * (np.ptp(result.position, axis=0).max() + result.spacing) / largest
    if result.strain is not None:  # a thin wall must not be turned inside out
        wanted = min(wanted, 0.4 / (np.quantile(np.abs(result.strain), 0.999) or 1e-300))
    decade = 10.0 ** np.floor(np.log10(wanted))
    factor = decade * max(step for step in (1, 2, 5) if step <= 1.001 * wanted / decade)
    return factor * result.u, f", displacement × {factor:g}"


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
