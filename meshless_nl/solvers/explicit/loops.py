"""The two halves of a velocity Verlet step, over blocks of nodes.

Each block has its own row of totals, so the sums do not depend on the number of threads.
A node without mass has been merged into another, and stays at rest.
"""

from numpy import uint64

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import in_order

BLOCK = 2048

# Ahead of a wave, speeds fade until their squares underflow, which some processors do very slowly.
_STILL = 1e-100

# The columns of the totals.
DRAG = 0  # Σ m v·v', of the velocities before and after
KINETIC = 1
JOLT = 2  # Σ f² / m, with the force of damping
MOMENTUM = 3  # and one more for each further axis


@in_order
def kick_and_drift(
    start: int,
    stop: int,
    kick: float,
    drift: float,
    damping: float,
    mass: Floats,
    place: Ints,
    force: Floats,
    velocity: Floats,
    u: Floats,
    totals: Floats,
) -> None:
    """Accelerate for the time `kick`, then move for the time `drift`. It clears the force."""
    for block in range(start, stop):
        drag = 0.0
        for node in range(uint64(block * BLOCK), uint64(min((block + 1) * BLOCK, len(mass)))):
            gain = kick / mass[node] if mass[node] > 0 else 0.0
            for axis in range(uint64(len(u))):
                before = velocity[node, axis]
                after = before * (1 - kick * damping) + gain * force[node, axis]
                if abs(after) < _STILL:
                    after = 0.0
                velocity[node, axis] = after
                force[node, axis] = 0.0
                u[axis, uint64(place[node])] += drift * after
                drag += mass[node] * before * after
        totals[block, DRAG] = drag


@in_order
def last_kick(
    start: int,
    stop: int,
    kick: float,
    damping: float,
    mass: Floats,
    force: Floats,
    velocity: Floats,
    totals: Floats,
) -> None:
    """Accelerate for the time `kick`. Damping acts on the new velocity, so any rate is stable."""
    left = 1 / (1 + kick * damping)
    for block in range(start, stop):
        drag = 0.0
        kinetic = 0.0
        jolt = 0.0
        for axis in range(uint64(velocity.shape[1])):
            momentum = 0.0
            for node in range(uint64(block * BLOCK), uint64(min((block + 1) * BLOCK, len(mass)))):
                acceleration = force[node, axis] / mass[node] if mass[node] > 0 else 0.0
                before = velocity[node, axis]
                after = left * (before + kick * acceleration)
                velocity[node, axis] = after
                momentum += mass[node] * after
                drag += mass[node] * after * before
                kinetic += mass[node] * after * after
                jolt += mass[node] * (acceleration - damping * after) ** 2
            totals[block, uint64(MOMENTUM) + axis] = momentum
        totals[block, DRAG] = drag
        totals[block, KINETIC] = kinetic / 2
        totals[block, JOLT] = jolt
