"""Which time stepper serves which model."""

from ..errors import InputError
from ..physics.model import Model
from .bdf2 import Bdf2
from .clock import Time
from .stepper import Stepper


def stepper_for(model: Model, time: Time) -> Stepper:
    """A fresh stepper, for one run."""
    if model.has_displacement and time.inertia is not False:
        raise InputError(
            "time.inertia: elasticity has no inertia yet; give inertia = false, so that each step "
            "is an equilibrium under the loads at its time"
        )
    if model.is_static:
        raise InputError(f"time: {model.name} is static; remove [time], or use diffusion")
    return Bdf2(time)
