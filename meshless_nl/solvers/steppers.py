"""Which time stepper serves which case. A steady run imports none of them."""

from ..assembly.case import AssembledCase
from ..physics.model import Model
from .clock import Time
from .stepper import Stepper


def stepper_for(case: AssembledCase, time: Time) -> Stepper:
    """A fresh stepper, for one run."""
    if case.domain.has_inertia:
        from .explicit.verlet import Verlet

        return Verlet(case, time)
    if case.domain.is_coupled:
        from .load_steps import LoadSteps

        return LoadSteps(time)
    from .bdf2 import Bdf2

    return Bdf2(time)


def typical_rate(model: Model, time: Time | None) -> float:
    """The factor that a typical step puts on the capacity; zero if the model has none."""
    if time is None or model.has_displacement:
        return 0.0
    from .bdf2 import Bdf2

    return Bdf2(time).typical_rate
