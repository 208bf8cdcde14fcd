"""Which time stepper serves which model."""

from ..errors import InputError
from ..physics.model import Model
from .bdf2 import Bdf2
from .clock import Time
from .load_steps import LoadSteps
from .stepper import Stepper


def stepper_for(model: Model, time: Time) -> Stepper:
    """A fresh stepper, for one run."""
    if model.has_displacement and time.inertia is not False:
        raise InputError(
            "time.inertia: elasticity has no inertia yet; give inertia = false, so that each step "
            "is an equilibrium under the loads at its time"
        )
    return LoadSteps(time) if model.has_displacement else Bdf2(time)
