"""Bonds with a bit each, against the released sums over a list of missing bonds."""

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.operators.patch import Patch


def both_kinds(dimension):
    """The bonds of a body with a slot, twice, and with the same random ones broken."""
    body = nl.Box([0] * dimension, [1] * dimension)
    body -= nl.Box([0.47] + [-1] * (dimension - 1), [0.52] + [0.5] * (dimension - 1))
    plane = "strain" if dimension == 2 else None
    model = nl.Elasticity(0.21, young=1, poisson=0.35, plane=plane)
    case = nl.Problem(body, model, particles=nl.Lattice(1 / 15))._assembled
    listed = case.neighbourhoods.bonds
    bits = case.neighbourhoods.breakable.copy()
    operators = case.solid.operator(listed), case.solid.operator(bits)

    random = np.random.default_rng(1)
    every = bits.listed(np.arange(len(bits.particles)))
    broken = every.only(random.random(len(every.owner)) < 0.05)
    listed.break_bonds(broken.owner, broken.neighbour)
    bits.cut(broken)
    return *operators, random.normal(size=bits.particles.position.shape)


@pytest.mark.parametrize("dimension", [2, 3])
def test_bits_and_lists_give_the_same_sums(dimension):
    listed, bits, u = both_kinds(dimension)
    assert bits(u) == pytest.approx(listed(u), abs=1e-10 * np.abs(listed(u)).max())
    assert bits.bonds.damage() == pytest.approx(listed.bonds.damage(), abs=1e-12)
    assert np.array_equal(bits.bonds.counts, listed.bonds.counts)
    assert bits.bonds.diffuse(u[:, 0]) == pytest.approx(listed.bonds.diffuse(u[:, 0]))


def test_the_peak_demand_is_that_of_the_listed_bonds():
    _, operator, u = both_kinds(2)
    bonds = operator.bonds
    factors = 1 + (bonds.stencil.offsets**2).sum(axis=1) / 10
    swelling = u[::-1, 0].copy()
    every = bonds.listed(np.arange(len(u)))
    later = every.only(every.owner < every.neighbour)
    demand = bonds.stretch(later, u) + swelling[later.owner] + swelling[later.neighbour]
    expected = np.zeros(len(u))
    np.maximum.at(expected, later.owner, factors[later.offset] * demand)
    assert bonds.peak_demand(u, factors, swelling, np.ones(1)) == pytest.approx(expected)


def test_a_patch_restores_the_forces_that_a_break_disturbs():
    _, operator, u = both_kinds(2)
    bonds = operator.bonds
    free = np.flatnonzero(np.linalg.norm(bonds.particles.position - 0.75, axis=1) < 0.2)
    before = operator(u)[free]
    patch = Patch(bonds, operator, free, u, np.zeros(len(u)))
    broken = np.arange(40, 44)
    patch.cut(broken)
    bonds.cut(patch.bonds.only(broken))
    disturbance = np.linalg.norm(operator(u)[free] - before)

    assert patch.relax()
    u[patch.particles] += patch.change
    assert np.linalg.norm(operator(u)[free] - before) < 0.011 * disturbance
