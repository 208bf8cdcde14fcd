"""The warning about strains far beyond linear elasticity, which mostly come from mixed units."""

import numpy as np

from ..assembly.domain import Domain
from ..runtime.arrays import Floats

_LARGE = 0.2  # the terms that small strain leaves out are then a tenth of it
_WIDESPREAD = 0.1  # of the volume: more than the peak at a crack's tip or a point load takes up
_ABSURD = 100.0  # too much even for such a peak


def report_large_strain(domain: Domain, strain: Floats, volume: Floats) -> None:
    """Judge the `strain` (N, d, d) of this process's particles, of `volume` (N,)."""
    partition = domain.partition
    peak = partition.largest(np.array([strain.max(initial=0), -strain.min(initial=0)]))
    messages = []
    if peak > _LARGE:
        is_large = (np.abs(strain) > _LARGE).any(axis=(1, 2))
        share = partition.sum(float(volume[is_large].sum())) / partition.sum(float(volume.sum()))
        if share > _WIDESPREAD or peak > _ABSURD:
            messages.append(
                f"the strain reaches {peak:.4g}, and is over {_LARGE:g} in {100 * share:.3g}% of "
                "the body: far beyond linear elasticity, which holds up to a few hundredths; check "
                "that model.young, the loads and the lengths are in one system of units"
            )
    domain.restate("strain", messages)
