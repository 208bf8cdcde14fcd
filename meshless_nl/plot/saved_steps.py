"""A result as it was at one of its saved steps, and what can be drawn of that."""

import re
from dataclasses import replace

from ..errors import InputError
from ..report.result_data import ResultData, Steps
from .quantities import quantity


def at_step(result: ResultData, step: int | None) -> ResultData:
    """With the fields of that saved `step`, and nothing derived; for None, the result itself."""
    if step is None or result.steps is None:
        return result
    earlier = replace(result, derived={}, cracks={})
    for name, rows in result.steps.fields().items():
        setattr(earlier, name, rows[step])
    return earlier


def saved_field(result: ResultData, steps: Steps, field: str | None) -> str:
    """The `field`, or by default u. Refuses one that is not kept at every step."""
    if field is None:
        return "u_x" if result.has_displacement and result.dimension == 1 else "u"

    quantity(result, field)  # refuses a name that no step has, the last included
    kept = list(steps.fields())
    if re.sub("_[xyz]$", "", field).replace("displacement", "u") not in kept:
        names = "u is" if len(kept) == 1 else f"{', '.join(kept[:-1])} and {kept[-1]} are"
        raise InputError(f"field: only {names} kept at every step; plot {field!r} at the last one")
    return field
