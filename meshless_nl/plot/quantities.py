"""What can be drawn of a result, and in which colours."""

import numbers
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm, Colormap, ListedColormap, Normalize

from ..errors import InputError, unknown_name
from ..report.result_data import ResultData
from ..runtime.arrays import Floats

Redraw = Callable[[Floats], object]  # shows other values (N,) of a quantity that is drawn

REGIONS = {"interior": "#e3e6ea", "Neumann layer": "#f0a03c", "Dirichlet layer": "#3f7fbf"}
_LABELS = {"difference": "u − u_local", "layer_load": "layer load"}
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


def drawable_fields(result: ResultData) -> dict[str, Floats]:
    """Every field, and each component of the vectors and tensors, such as `flux_x`."""
    fields = {**result.fields(), "region": result.region.astype(float), "volume": result.volume}
    fields["difference"] = result.u - result.u_local
    if result.has_displacement:
        fields["displacement"] = result.u
    axes = "xyz"[: result.dimension]
    for field, array in list(fields.items()):
        for index in product(range(len(axes)), repeat=array.ndim - 1) if array.ndim > 1 else ():
            fields[f"{field}_{''.join(axes[axis] for axis in index)}"] = array[:, *index]
    return fields


def quantity(result: ResultData, name: str) -> Quantity:
    """A field by name: a scalar, a vector's or tensor's size, or a component such as `flux_x`."""
    fields = drawable_fields(result)
    if name not in fields:
        raise unknown_name("field", "field", name, fields)
    values = fields[name]
    description = next((each for each in result.descriptions if each.name == name), None)
    label = _LABELS.get(name, name) if description is None else description.label
    if name == "region":
        colours = ListedColormap(list(REGIONS.values()))
        return Quantity(name, label, values, colours, Normalize(-0.5, 2.5), smooth=False)
    smooth = not name.startswith(("volume", "layer_load"))
    components = None
    if values.ndim > 1:
        components = values.reshape(len(values), -1)
        values = np.linalg.norm(components, axis=1)
        label = f"|{label}|"
    elif description and description.as_norm and result.dimension == 3:
        components = description.as_norm(result.derived)
        return Quantity(name, label, values, _STRESS_COLOURS, scale_of(values), components)
    elif name.startswith(("difference", "layer_load")):
        floor = _NOISE * np.abs(result.u).max() if name.startswith("difference") else 0
        reach = max(np.abs(values).max(), floor) or 1
        scale = CenteredNorm(halfrange=reach)
        return Quantity(name, label, values, colormaps["coolwarm"], scale, smooth=smooth)
    return Quantity(name, label, values, colormaps["viridis"], scale_of(values), components, smooth)


def exaggerated(result: ResultData) -> tuple[Floats | None, str]:
    """The displacement, scaled by a round factor to be seen, and the words that say so."""
    largest = np.abs(result.u).max()
    if not result.has_displacement or not 0 < largest < np.inf:
        return None, ""
    wanted = 0.08 * (np.ptp(result.position, axis=0).max() + result.spacing) / largest
    if "strain" in result.derived:  # a thin wall must not be turned inside out
        wanted = min(wanted, 0.4 / (np.quantile(np.abs(result.derived["strain"]), 0.999) or 1e-300))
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


def step_index(result: ResultData, step: int) -> int:
    """`step` counted from 0, checked."""
    if result.steps is None:
        raise InputError("step: this result is steady and has no steps; leave the step out")
    count = len(result.steps)
    if not isinstance(step, numbers.Integral) or not -count <= step < count:
        raise InputError(f"step: there is no saved step {step!r}; give 0 to {count - 1}")
    return step % count
