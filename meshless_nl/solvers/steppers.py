"""Which time stepper serves which case."""

from ..assembly.case import AssembledCase
from ..physics.model import Model
from .bdf2 import Bdf2
from .clock import Time
from .load_steps import LoadSteps
from .stepper import Stepper


def stepper_for(case: AssembledCase, time: Time) -> Stepper:
    """A fresh stepper, for one run."""
    if case.domain.has_inertia:
        from .explicit.verlet import Verlet

        return Verlet(case, time)
    return LoadSteps(time) if case.domain.is_coupled else Bdf2(time)


def typical_rate(model: Model, time: Time | None) -> float:
    """The factor that a typical step puts on the capacity; zero if the model has none."""
    return 0.0 if time is None or model.has_displacement else Bdf2(time).typical_rate
