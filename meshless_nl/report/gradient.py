"""The gradient of a solution at the particles, and its values between them."""

import numpy as np

from ..assembly.case import AssembledCase
from ..errors import InputError
from ..runtime.arrays import Floats
from ..solvers.state import State


def gradient_of(case: AssembledCase, state: State) -> Floats:
    """(N, c, d), second order up to the surface and to jumps in the material."""
    particles = case.particles
    layout = particles.layout
    bonds = case.neighbourhoods.bonds
    material = case.operators.material
    modulus = material.modulus(particles.window.position) if material.varying else None
    gradient = bonds.gradient(layout.widen(state.fields.u), modulus)[layout.own]

    # Under three particles thick, only the local solution shows how the slope varies across a wall.
    thin = np.flatnonzero(np.isnan(gradient[:, 0, 0]))
    if not case.domain.partition.any(len(thin)):
        return gradient
    nodal = state.fields.nodal
    if case.local_problem.known is not None:
        nodal = case.local_problem.known(case.grid.cells.positions(), state.time)
    points = particles.position[thin]
    effect = layout.widen(state.fields.effect)
    gradient[thin] = bonds.fitted_gradient(effect, thin + layout.own.start, points, modulus)
    gradient[thin] += case.projector.gradient(nodal, points)
    return gradient


def probe(case: AssembledCase, u: Floats, points: Floats) -> Floats:
    """(n, c) the field `u` (N, c) at points (n, d) of the body."""
    nearest = case.particles.window.nearest(points)
    offset = points - case.particles.position[nearest]
    if (np.linalg.norm(offset, axis=1) > case.domain.horizon).any():
        raise InputError("points: some are more than a horizon from every particle")
    slope = case.neighbourhoods.bonds.fitted_gradient(u, nearest, at=points - offset / 2)
    return u[nearest] + np.einsum("nca,na->nc", slope, offset)
