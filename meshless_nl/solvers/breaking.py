"""Which bonds break next in a body that is in equilibrium.

The bonds under the largest demand break first, and the body then relaxes before any others are
judged. A cell of a crack takes some twenty such rounds. Most of them relax only a patch round the
tip. Its edge is held, which understates the demand, so the whole body has the last word.
"""

import math
from typing import NamedTuple

import numpy as np

from ..assembly.breaking_limit import BreakingLimit
from ..assembly.coupled.equilibrium import Equilibrium
from ..operators.breakable import BondSet
from ..operators.patch import Patch
from ..runtime.arrays import Floats, Ints, Mask

# Bonds within this range of shares of the largest demand may break with it, or wait.
_SURELY_TOGETHER = 0.99
_SURELY_LATER = 0.97
_RIVAL = 0.8  # of the largest demand: a bond under this much gets a patch round it too
# In reaches of the stencil, from those bonds:
_PATCH = 2.7
_CORE = 1.3  # where bonds may break before the whole body is solved again
_MOST_ROUNDS = 30
_MOST_PATCH_BONDS = 5_000_000  # bounds the memory


class Overload(NamedTuple):
    """The `peak` (N,) demand on each particle's bonds, of which the largest is over 1."""

    peak: Floats
    swelling: Floats

    @property
    def demand(self) -> float:
        return float(self.peak.max())


def find_overload(equilibrium: Equilibrium, limit: BreakingLimit | None) -> Overload | None:
    """None if no bond is over its limit."""
    if limit is None:
        return None
    bonds = equilibrium.coupling.bonds
    u = equilibrium.u
    swelling = limit.swelling * bonds.dilatation(u)
    peak = bonds.peak_demand(u, limit.factors, swelling)
    # The margin makes sure that the worst bond is found again, whatever the rounding.
    return Overload(peak, swelling) if peak.max() > 1 + 1e-12 else None


def break_bonds(equilibrium: Equilibrium, limit: BreakingLimit, overload: Overload) -> None:
    """Break the worst bonds, and as many after them as a patch can vouch for."""
    coupling = equilibrium.coupling
    bonds = coupling.bonds
    u = equilibrium.u
    worst = _worst_bonds(equilibrium, limit, overload)

    seeds = np.flatnonzero(overload.peak > max(1, _RIVAL * overload.demand))
    is_held = coupling.held.is_held[coupling.nodes].any(axis=1)
    is_held |= coupling.grips.columns.sum(axis=0)[coupling.nodes] > 0
    share = np.where(coupling.in_layer, coupling.share, 1) * ~is_held
    free = np.flatnonzero(_near(equilibrium, seeds, _PATCH) & (share > 0.5))
    if len(free) * len(bonds.weights) > 2 * _MOST_PATCH_BONDS:
        equilibrium.cut(worst)
        return
    in_core = _near(equilibrium, seeds, _CORE) & (share == 1)
    if not (in_core[worst.owner] & in_core[worst.neighbour]).all():
        equilibrium.cut(worst)
        return

    patch = Patch(bonds, equilibrium.operator, free, u)
    elsewhere = np.delete(overload.peak, free).max(initial=0)
    is_broken = _cascade(patch, limit, in_core, elsewhere)
    equilibrium.nodal[coupling.nodes[patch.particles]] += patch.change
    equilibrium.cut(patch.bonds.only(is_broken) if is_broken.any() else worst)


def _worst_bonds(equilibrium: Equilibrium, limit: BreakingLimit, overload: Overload) -> BondSet:
    bonds = equilibrium.coupling.bonds
    rows = np.flatnonzero(overload.peak > max(_SURELY_LATER * overload.demand, 1))
    listed = bonds.listed(rows)
    listed = listed.only(listed.owner < listed.neighbour)
    demand = bonds.stretch(listed, equilibrium.u)
    demand += overload.swelling[listed.owner] + overload.swelling[listed.neighbour]
    return listed.only(_worst_of(demand * limit.factors[listed.offset]))


def _worst_of(demand: Floats) -> Ints:
    """Those over 1 that are nearly the largest.

    They are chosen by their demand alone, never by number. The line is drawn in the widest gap
    between demands, so that bonds which symmetry makes equal break together.
    """
    largest = demand.max()
    rows = np.flatnonzero(demand > max(_SURELY_LATER * largest, 1))
    if not len(rows):
        return rows
    rows = rows[np.argsort(-demand[rows])]
    following = np.append(demand[rows[1:]], _SURELY_LATER * largest)
    gaps = (demand[rows] - following) * (following < _SURELY_TOGETHER * largest)
    return rows[: gaps.argmax() + 1]


def _cascade(patch: Patch, limit: BreakingLimit, in_core: Mask, elsewhere: float) -> Mask:
    """(B,) the patch's bonds that break while they are in its core, and worse than `elsewhere`."""
    may_break = in_core[patch.bonds.owner] & in_core[patch.bonds.neighbour]
    factors = limit.factors[patch.bonds.offset]
    swelling_factor = limit.swelling[patch.particles]
    first, second = patch.ends

    is_broken = np.zeros(len(factors), bool)
    for _ in range(_MOST_ROUNDS):
        swelling = swelling_factor * patch.dilatation
        demand = factors * (patch.stretch + swelling[first] + swelling[second])
        worst = _worst_of(demand)
        if not len(worst) or not may_break[worst].all() or demand[worst[0]] < elsewhere:
            break
        is_broken[worst] = True
        factors[worst] = 0
        patch.cut(worst)
        if not patch.relax():
            break
    return is_broken


def _near(equilibrium: Equilibrium, seeds: Ints, reaches: float) -> Mask:
    """(N,) the particles in a box round any of the `seeds`."""
    bonds = equilibrium.coupling.bonds
    particles = bonds.particles
    steps = math.ceil(reaches * max(bonds.stencil.offsets.max(), 3))
    return particles.grid.around(particles.site[seeds], steps)[particles.site]
