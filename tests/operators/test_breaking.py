"""Broken bonds, against dense matrices built here from the unbroken weights."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import meshless_nl as nl
from meshless_nl.linalg.layout import Layout
from meshless_nl.operators.diffusion import DiffusionOperator
from meshless_nl.operators.elasticity import ElasticityOperator

SQUARE = nl.Box([0, 0], [1, 1])
BODIES = {
    "bar": (nl.Box([0], [1]), 0.05),
    "square": (SQUARE, 0.0625),
    "slotted": (SQUARE - nl.Box([0.2, 0.45], [0.8, 0.55]), 0.0625),
    "cube": (nl.Box([0, 0, 0], [1, 1, 1]), 0.125),
}

on_every_body = pytest.mark.parametrize("name", BODIES)
on_both_kinds = pytest.mark.parametrize("jitter", [0, 0.2])


def bonds_on(body, spacing, jitter=0.0, ratio=3.1):
    model = nl.Diffusion(ratio * spacing)
    problem = nl.Problem(body, model, particles=nl.Lattice(spacing, jitter))
    return problem._assembled.neighbourhoods.bonds


def bonded_pairs(bonds):
    """(N, N) which particles are bonded."""
    count = len(bonds.particles)
    indptr, indices = bonds.rows(np.arange(count))
    bonded = np.zeros((count, count), bool)
    bonded[np.repeat(np.arange(count), np.diff(indptr)), indices] = True
    return bonded


def random_pairs(bonds, share):
    bonded = np.triu(bonded_pairs(bonds))
    return np.nonzero(bonded & (np.random.default_rng(0).random(bonded.shape) < share))


def pairs_across(bonds):
    """Every pair, bonded or not, with one particle on each side of x = 0.5."""
    left = bonds.particles.position[:, 0] < 0.5
    return np.nonzero(left[:, None] & ~left)


def without(matrix, first, second):
    result = matrix.copy()
    result[first, second] = 0
    result[second, first] = 0
    return result


def piece_count(bonds):
    return bonds.pieces().labels(Layout(len(bonds.particles)))[1]


@on_both_kinds
@on_every_body
def test_lists_totals_and_damage_follow_the_broken_bonds(name, jitter):
    bonds = bonds_on(*BODIES[name], jitter)
    assert not bonds.damage().any()
    unbroken = bonds.matrix().toarray()
    first, second = random_pairs(bonds, 0.3)
    weights = without(unbroken, first, second)
    bonded = without(bonded_pairs(bonds), first, second)

    bonds.break_bonds(first, second)
    assert np.array_equal(bonds.matrix().toarray(), weights)
    assert np.array_equal(bonded_pairs(bonds), bonded)
    assert np.array_equal(bonds.counts, bonded.sum(axis=1))
    assert bonds.total == pytest.approx(weights.sum(axis=1))
    assert bonds.damage() == pytest.approx(1 - abs(weights).sum(axis=1) / abs(unbroken).sum(axis=1))


@on_both_kinds
@on_every_body
@pytest.mark.parametrize("uniform", [True, False])
def test_diffusion_passes_through_intact_bonds_only(name, jitter, uniform):
    bonds = bonds_on(*BODIES[name], jitter)
    x = bonds.particles.position[:, 0]
    k = np.full(len(x), 2.0) if uniform else 1 + x
    operator = DiffusionOperator(bonds, 2.0 if uniform else k)
    pairs = random_pairs(bonds, 0.3)
    conductance = without(bonds.matrix().toarray(), *pairs) * 2 / (1 / k + 1 / k[:, None])
    expected = np.diag(conductance.sum(axis=1)) - conductance

    bonds.break_bonds(*pairs)
    u = np.random.default_rng(1).normal(size=(len(x), 1))
    rounding = 1e-12 * abs(expected).max()
    assert abs(operator(u) - expected @ u).max() < rounding
    assert abs(operator.matrix().toarray() - expected).max() < rounding
    if uniform:
        assert operator.diagonal == pytest.approx(expected.diagonal())


@on_both_kinds
@on_every_body
def test_a_solid_keeps_the_weighted_volume_of_the_unbroken_body(name, jitter):
    body, spacing = BODIES[name]
    d = body.dimension
    options = {1: {}, 2: {"poisson": 0.3, "plane": "strain"}, 3: {"poisson": 0.3}}[d]
    model = nl.Elasticity(2.6 * spacing, young=1, **options)
    bonds = nl.Problem(
        body, model, particles=nl.Lattice(spacing, jitter)
    )._assembled.neighbourhoods.bonds
    lame = 2.0
    shear = 0.7
    operator = ElasticityOperator(bonds, lame, shear)

    position = bonds.particles.position
    u = np.random.default_rng(1).normal(size=position.shape)
    xi = position - position[:, None]
    square = (xi**2).sum(axis=2)
    unbroken = bonds.matrix().toarray()
    m = (unbroken * square).sum(axis=1)
    pairs = random_pairs(bonds, 0.3)
    weights = without(unbroken, *pairs)
    stretch = (xi * (u - u[:, None])).sum(axis=2)
    pressure = (lame - shear) * (d / m) ** 2 * (weights * stretch).sum(axis=1)
    stiffness = d * (d + 2) * shear / m
    spring = (stiffness + stiffness[:, None]) / (square + np.eye(len(m)))
    force = weights * (pressure + pressure[:, None] + spring * stretch)
    expected = -(force[:, :, None] * xi).sum(axis=1)

    bonds.break_bonds(*pairs)
    rounding = 1e-11 * abs(expected).max()
    assert abs(operator(u) - expected).max() < rounding
    assert abs(operator.matrix() @ u.ravel() - expected.ravel()).max() < rounding


@on_both_kinds
@on_every_body
def test_a_cut_right_across_gives_two_pieces_and_passes_nothing(name, jitter):
    bonds = bonds_on(*BODIES[name], jitter)
    assert piece_count(bonds) == 1
    bonds.break_bonds(*pairs_across(bonds))
    assert piece_count(bonds) == 2

    x = bonds.particles.position[:, 0]
    step = 1.0 * (x > 0.5)
    assert abs(bonds.diffuse(step)).max() < 1e-12 * bonds.total.max()
    slope = bonds.gradient((3 * x + step)[:, None])[:, 0, 0]
    assert np.isfinite(slope).mean() > 0.9
    assert slope[np.isfinite(slope)] == pytest.approx(3)


@on_both_kinds
def test_one_particle_s_long_bonds_hold_two_halves_together(jitter):
    bonds = bonds_on(SQUARE, 0.05, jitter)
    bridge = np.linalg.norm(bonds.particles.position - [0.575, 0.525], axis=1).argmin()
    first, second = pairs_across(bonds)
    bonds.break_bonds(first[second != bridge], second[second != bridge])
    assert piece_count(bonds) == 1


@on_both_kinds
@on_every_body
def test_a_shattered_body_has_the_pieces_of_its_graph(name, jitter):
    bonds = bonds_on(*BODIES[name], jitter)
    pairs = random_pairs(bonds, 0.95)
    expected, _ = connected_components(without(bonded_pairs(bonds), *pairs), directed=False)
    bonds.break_bonds(*pairs)
    assert piece_count(bonds) == expected


def test_damage_against_a_hand_count():
    # With a horizon of one spacing, a particle has a bond of the same weight on either side.
    bonds = bonds_on(nl.Box([0], [1]), 0.125, ratio=1)
    bonds.break_bonds([0, 3, 4], [1, 4, 5])
    assert bonds.damage() == pytest.approx([1, 0.5, 0, 0.5, 1, 0.5, 0, 0])
    assert bonds.counts.tolist() == [0, 1, 2, 1, 0, 1, 2, 1]
    assert bonds.total[[0, 4]].tolist() == [0, 0]


@on_both_kinds
def test_order_direction_and_repeats_do_not_matter(jitter):
    at_once = bonds_on(*BODIES["slotted"], jitter)
    in_steps = bonds_on(*BODIES["slotted"], jitter)
    first, second = random_pairs(at_once, 0.3)
    at_once.break_bonds(first, second)
    for part in np.array_split(np.random.default_rng(2).permutation(len(first)), 3):
        in_steps.break_bonds(np.tile(second[part], 2), np.tile(first[part], 2))
    in_steps.break_bonds(first, second)

    u = np.random.default_rng(3).normal(size=len(at_once.particles))
    assert np.array_equal(in_steps.matrix().toarray(), at_once.matrix().toarray())
    assert np.array_equal(in_steps.counts, at_once.counts)
    assert in_steps.damage() == pytest.approx(at_once.damage(), abs=1e-14)
    assert in_steps.diffuse(u) == pytest.approx(at_once.diffuse(u), abs=1e-9)


@on_both_kinds
def test_pairs_that_are_not_bonded_are_passed_over(jitter):
    bonds = bonds_on(*BODIES["slotted"], jitter)
    bonded = bonded_pairs(bonds)
    bonds.break_bonds([], [])
    bonds.break_bonds(*np.nonzero(~bonded & ~bonded.T))  # far apart, across the slot, or the same
    assert np.array_equal(bonded_pairs(bonds), bonded)
    assert not bonds.damage().any()


@pytest.mark.parametrize("pairs", [([0], [-1]), ([0], [20]), ([0.5], [1]), ([0, 1], [2])])
def test_anything_but_pairs_of_particles_is_refused(pairs):
    with pytest.raises(ValueError, match="pairs of particles"):
        bonds_on(*BODIES["bar"]).break_bonds(*pairs)
