"""Norms of the nonlocal effect, and of the error against an exact solution."""

import numpy as np

from ..assembly.case import AssembledCase
from ..fields.sampler import SampledData
from ..runtime.arrays import Floats
from ..solvers.state import State


def norms(case: AssembledCase, name: str, v: Floats) -> dict[str, float]:
    """Of `v` (N, c) over the body: L², and |||v|||² = ½ ∫∫ |v(y) - v(x)|² γ."""
    layout = case.particles.layout
    partition = case.domain.partition
    bonds = case.neighbourhoods.bonds
    volume = case.particles.volume[:, 0]

    energy = 0.0
    for component in v.T:
        mean = partition.sum(component.sum()) / layout.total
        wide = layout.widen(component - mean)
        density = wide * bonds.diffuse(wide)
        if not bonds.symmetric:
            density -= bonds.diffuse(wide * wide) / 2
        energy += np.einsum("n,n", volume, density[layout.own])

    squares = partition.sum(np.array([np.einsum("n,nc,nc", volume, v, v), energy]))
    l2_norm, energy_norm = np.sqrt(np.maximum(squares, 0))
    return {f"{name}_l2": float(l2_norm), f"{name}_energy": float(energy_norm)}


def errors(case: AssembledCase, state: State, exact: SampledData) -> dict[str, float]:
    """Of u against `exact`, less any constant or rigid motion that the case leaves open."""
    partition = case.domain.partition
    error: Floats = state.fields.u - exact(case.particles.position, state.time)
    if state.loads is not None:
        error = case.local_problem.without_open_motions(error, state.loads)

    found = norms(case, "error", error)
    volume = partition.sum(case.particles.volume.sum())
    found["error_rms"] = found["error_l2"] / float(np.sqrt(volume))
    found["error_max"] = partition.largest(np.einsum("nc,nc->n", error, error)) ** 0.5
    return found
