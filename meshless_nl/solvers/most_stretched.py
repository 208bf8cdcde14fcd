"""Which bonds break next in a body that is in equilibrium."""

import numpy as np

from ..assembly.breaking_limit import BreakingLimit
from ..operators.breakable import BondSet, BreakableBonds
from ..runtime.arrays import Floats

# Bonds within this range of shares of the largest demand may break with it, or wait.
_SURELY_TOGETHER = 0.99
_SURELY_LATER = 0.97


def most_stretched(
    bonds: BreakableBonds, u: Floats, limit: BreakingLimit | None
) -> tuple[BondSet, float]:
    """The worst of the bonds over the `limit`, in order; and the largest demand.

    They are chosen by their demand alone, never by number. The line is drawn in the widest gap
    between demands, so that bonds which symmetry makes equal break together.
    """
    none = bonds.listed(np.empty(0, np.int64))
    if limit is None:
        return none, 0.0
    swelling = limit.swelling * bonds.dilatation(u)
    peak = bonds.peak_demand(u, limit.factors, swelling)
    largest = float(peak.max())
    lowest = max(_SURELY_LATER * largest, 1.0)
    candidates = bonds.listed(np.flatnonzero(peak > lowest))
    candidates = candidates.only(candidates.owner < candidates.neighbour)

    demand = bonds.stretch(candidates, u)
    demand += swelling[candidates.owner] + swelling[candidates.neighbour]
    demand *= limit.factors[candidates.offset]
    order = np.argsort(-demand)
    order = order[demand[order] > lowest]
    if not len(order):
        return none, largest

    ranked = demand[order]
    following = np.append(ranked[1:], _SURELY_LATER * largest)
    gaps = (ranked - following) * (following < _SURELY_TOGETHER * largest)
    return candidates.only(order[: gaps.argmax() + 1]), largest
