"""A solution at one time, and what an implicit time step adds to its equations."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..assembly.coupled.forces import BoundaryTotals
from ..assembly.loads import Loads
from ..assembly.local_correction import Improvement
from ..operators.breakable import BreakableBonds
from ..runtime.arrays import Floats


class Fields(NamedTuple):
    """(N, c) on the particles, and (n, c) on the local grid unless the local solution is known."""

    u: Floats
    u_local: Floats
    nodal: Floats

    @property
    def effect(self) -> Floats:
        """The nonlocal effect."""
        return self.u - self.u_local


@dataclass(frozen=True)
class ImplicitStep:
    """A time step in which ∂f/∂t stands for `rate * (f - past)`. Solves start from `guess`."""

    rate: float
    past: Fields
    guess: Fields


class Cracking(NamedTuple):
    """What the coupled equations add: the `bonds` as they now are, and the report's `totals`."""

    bonds: BreakableBonds
    forces: BoundaryTotals
    totals: Mapping[str, float | Floats]


@dataclass(frozen=True, eq=False)
class State:
    """A solution at one time.

    loads       None with inertia, whose steps are too many to integrate them in full
    load        (N, c) the right side, wherever a component is not held
    local_load  (N, c) the right side that would give u_local
    from_pins   (pins, c) what enters the local problem from each held node set, on this process
    velocity    (N, d) with inertia
    improvement what the correction adds to the local solution of `fields.nodal`, if anything
    slack       (m, c) the effect at which the springs to the held layers would be slack
    """

    time: float
    step: ImplicitStep | None
    loads: Loads | None
    fields: Fields
    load: Floats
    local_load: Floats
    iterations: int = 0
    local_iterations: int = 0
    residual: float = 0.0
    from_pins: Floats | None = None
    cracking: Cracking | None = None
    velocity: Floats | None = None
    improvement: Improvement | None = None
    slack: Floats | float = 0.0

    @property
    def nodal(self) -> Floats:
        """(n, c) the local solution on its grid, corrected."""
        if self.improvement is None:
            return self.fields.nodal
        return self.fields.nodal + self.improvement.nodal
