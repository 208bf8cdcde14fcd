"""Inputs that the coupled equations cannot honour, each refused with its reason."""

from ...errors import InputError
from ...physics.conditions import Condition, ConvertedLoad
from ...physics.elasticity import Elasticity
from ...physics.material import key_of
from ...physics.model import Model
from ...physics.selection import On
from ..case import AssembledCase
from ..domain import Domain

_ONE_SYSTEM = "elasticity with [time] has no separate local solution"


def require_coupled_setup(domain: Domain, has_local_solution: bool) -> None:
    if not domain.is_coupled:
        return
    if not domain.is_regular:
        raise InputError(
            "particles: elasticity with [time] needs particles on a lattice of cubes, since the "
            "toughness is calibrated for one stencil, and scattered particles do not conserve "
            "energy; remove particles.jitter, or give the body without your own particles"
        )
    if has_local_solution:
        raise InputError(f"local.solution: {_ONE_SYSTEM}; remove it")
    if domain.given_local_spacing not in (None, domain.spacing):
        raise InputError(f"local.spacing: {_ONE_SYSTEM}; remove it, and refine particles.spacing")


def require_density(case: AssembledCase, model: Model) -> None:
    if not isinstance(model, Elasticity):
        return
    domain = case.domain
    given = case.mixture.keys_giving("density", model.density)
    if not domain.has_inertia:
        for key in given[:1]:
            domain.log.note(
                f"{key}: has no effect without inertia; for the body's weight, give "
                "model.source, a force per volume"
            )
        return

    division = case.grid.division
    present = [0] if division is None else [phase.number for phase in division.phases]
    if model.density is None and any(f"{key_of(k)}.density" not in given for k in present):
        raise InputError(
            "model.density: is needed for inertia; give the mass per volume, or time.inertia = "
            "false for a run in which each step is an equilibrium"
        )


def require_coupled_condition(domain: Domain, on: On, condition: Condition) -> None:
    is_converted = isinstance(condition, ConvertedLoad) and condition.convert == "dirichlet"
    if domain.is_coupled and is_converted:
        raise InputError(f"{on.key}.convert: {_ONE_SYSTEM} for a layer to take; remove it")
