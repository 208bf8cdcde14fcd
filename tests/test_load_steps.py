"""Elasticity without inertia: equilibria under loads that follow t, in which bonds break."""

import numpy as np
import pytest

import meshless_nl as nl

SQUARE = nl.Box([-0.5, -0.5], [0.5, 0.5], name="b")
EDGE_CRACK = nl.Crack(line=[[-0.5, 0], [-0.2, 0]])


def solid(horizon=0.0875, **keys):
    return nl.Elasticity(horizon, young=1, poisson=0.3, plane="stress", **keys)


def steps(count):
    return nl.Time(1, saves=count, inertia=False)


def pulled(by):
    return {"b.ymax": nl.Value(["free", by]), "b.ymin": nl.Value(["free", f"-({by})"])}


def stretched(stress):
    return {"b.ymax": nl.Traction([0, stress]), "b.ymin": nl.Traction([0, f"-({stress})"])}


def severed(count=6, **keys):
    model = solid(fracture_energy=1e-6)
    return nl.Problem(
        SQUARE, model, pulled("1.2e-3*t"), cracks=EDGE_CRACK, time=steps(count), **keys
    )


@pytest.fixture(scope="module")
def in_two():
    return severed().solve()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_uniform_stress_is_exact_on_a_round_body(dimension):
    """Under a pressure p the strain is -p / (d λ + 2μ) in every direction, up to the surface."""
    keys = {1: {}, 2: {"poisson": 0.25, "plane": "strain"}, 3: {"poisson": 0.25}}[dimension]
    modulus = {1: 2.5, 2: 4, 3: 5}[dimension]
    body = (
        nl.Ball([0] * dimension, 1, name="ball")
        if dimension > 1
        else nl.Box([-1], [1], name="ball")
    )
    model = nl.Elasticity(0.3, young=2.5, **keys)
    conditions = {"ball": nl.Pressure("1e-3*t")}
    result = nl.Problem(body, model, conditions, particles=nl.Lattice(0.1), time=steps(2)).solve()
    assert result.strain == pytest.approx(
        result.strain * 0 - 1e-3 / modulus * np.eye(dimension), abs=1e-10
    )
    energy = dimension * 1e-6 / modulus / 2 * result.report["volume"]
    assert result.steps.report["energy_strain"] == pytest.approx([0, energy / 4, energy])
    assert result.steps.report["work"] == pytest.approx([0, energy / 4, energy])


@pytest.mark.parametrize(("held", "difference"), [(nl.Value, 2e-3), (nl.VolumeValue, 0.02)])
def test_without_breaking_a_step_is_the_static_answer(held, difference):
    """A held layer's edge is a local clamp here and a nonlocal one there: they differ by O(δ)."""
    body = nl.Box([0, 0], [2, 1], name="b") - nl.Ball([1, 0.5], 0.2)
    conditions = {"b.xmin": held([0, 0]), "b.xmax": nl.Force([1e-4, -1e-4])}
    model = solid(0.07, source=[0, -1e-4])
    static = nl.Problem(body, model, conditions).solve()
    stepped = nl.Problem(body, model, conditions, time=steps(1)).solve()
    assert np.abs(stepped.u - static.u).max() < difference * np.abs(static.u).max()
    weight = 1e-4 * stepped.report["volume"]
    assert stepped.report["reaction:b.xmin"] == pytest.approx([-1e-4, 1e-4 + weight], rel=2e-3)


@pytest.mark.parametrize("limit", [{"critical_stretch": 2e-3}, {"fracture_energy": 1e-6}])
def test_a_whole_body_breaks_at_its_strength_and_not_before(limit):
    """No skin: the surface's bonds are strained like all the others."""
    rollers = {"b.ymin": nl.Value(["free", 0]), "b.ymax": nl.Value(["free", 0])}
    problem = nl.Problem(SQUARE, solid(0.15, **limit), rollers, time=steps(2))
    run = problem.steps()
    strength = next(run).result().report["strength"]
    if "critical_stretch" in limit:
        assert strength == 2e-3
    problem.update(boundaries={"b.ymax": nl.Value(["free", 0.999 * strength])})
    assert not next(run).damage.any()
    problem.update(boundaries={"b.ymax": nl.Value(["free", 1.001 * strength])})
    assert next(run).damage.any()


def test_a_held_body_comes_apart_and_the_run_goes_on():
    crack = nl.Crack(line=[[-0.2, 0], [0.2, 0]])
    model = solid(fracture_energy=1e-6)
    in_two = nl.Problem(SQUARE, model, pulled("2.4e-3*t"), cracks=crack, time=steps(6)).solve()
    force = in_two.steps.report["reaction:b.ymax"][:, 1]
    assert len(force) == 7
    assert abs(force[-1]) < 1e-6 * force.max()
    beyond = np.abs(in_two.position[:, 1]) > 0.25
    assert in_two.u[beyond, 1] == pytest.approx(
        2.4e-3 * np.sign(in_two.position[beyond, 1]), rel=1e-6
    )
    assert not in_two.damage[beyond].any()


def test_the_reactions_balance_while_a_crack_runs_out(in_two):
    report = in_two.steps.report
    force = report["reaction:b.ymax"]
    assert np.abs(force + report["reaction:b.ymin"]).max() < 2e-3 * force.max()


def test_the_work_hardly_depends_on_the_steps(in_two):
    """The reference is the area under the force's curve, in 60 steps."""
    fine = severed(60).solve().steps
    area = 2 * np.trapezoid(fine.report["reaction:b.ymax"][:, 1], 1.2e-3 * fine.time)
    assert fine.report["work"][-1] == pytest.approx(area, rel=0.02)
    assert in_two.report["work"] == pytest.approx(area, rel=0.04)


def test_no_bond_is_left_over_its_limit():
    model = solid(critical_stretch=3e-3)
    problem = nl.Problem(SQUARE, model, pulled("1e-3*t"), cracks=EDGE_CRACK, time=steps(8))
    for step in problem.steps():
        bonds = step._state.cracking.bonds.matrix().tocoo()
        vectors = step.position[bonds.col] - step.position[bonds.row]
        along = (vectors * (step.u[bonds.col] - step.u[bonds.row])).sum(axis=1)
        assert (along / (vectors**2).sum(axis=1)).max() <= 3e-3 * (1 + 1e-9)
    assert step.balance["broken_bonds"] > 100


def test_the_numbering_of_the_particles_does_not_matter(in_two):
    order = np.random.default_rng(0).permutation(len(in_two.u))
    cloud = nl.Cloud(in_two.position[order], in_two.volume[order])
    assert severed(particles=cloud).solve().damage == pytest.approx(in_two.damage[order])


def test_unloading_breaks_nothing_and_gives_the_strain_energy_back():
    model = solid(fracture_energy=1e-6)
    conditions = pulled("1.5e-3*min(t, 1 - t)")
    result = nl.Problem(SQUARE, model, conditions, cracks=EDGE_CRACK, time=steps(4)).solve()
    report = result.steps.report
    assert report["broken_bonds"][2] == report["broken_bonds"][4] > 0
    assert report["energy_strain"][4] < 1e-12 * report["energy_strain"][2]
    assert report["work"][4] == pytest.approx(report["energy_fracture"][2], rel=5e-3)


def test_a_load_that_nothing_carries_ends_the_run():
    """Griffith's load, from a static run's K, lies halfway between steps 3 and 4."""
    model = solid(fracture_energy=1e-6)
    static = nl.Problem(SQUARE, model, stretched("1e-4"), cracks=EDGE_CRACK).solve()
    stress = 1e-4 * static.report["load_factor"] / 0.7
    problem = nl.Problem(SQUARE, model, stretched(f"{stress}*t"), cracks=EDGE_CRACK, time=steps(5))
    with pytest.warns(nl.MeshlessWarning, match=r"loads of t = 0\.8.*ends at t = 0\.6"):
        result = problem.solve()
    assert result.steps.time == pytest.approx([0, 0.2, 0.4, 0.6])
    assert result.damage_at_failure[result.position[:, 0] > 0.4].max() > 0.3


def test_a_body_that_fails_under_its_first_loads_is_an_error():
    model = solid(0.15, fracture_energy=1e-6)
    problem = nl.Problem(SQUARE, model, stretched("2e-3"), cracks=EDGE_CRACK, time=steps(2))
    with pytest.raises(nl.SolveError, match="grow from zero"):
        problem.solve()


def test_a_resumed_run_is_the_same_run(in_two, tmp_path):
    def interrupt(result):
        if result.report["broken_bonds"]:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        severed().solve(tmp_path / "a.h5", on_save=interrupt)
    assert len(nl.load(tmp_path / "a.h5").steps) < 7
    resumed = severed().solve(tmp_path / "a.h5", resume=True)
    assert np.array_equal(resumed.damage, in_two.damage)
    assert resumed.steps.report["work"] == pytest.approx(in_two.steps.report["work"], rel=1e-8)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"particles": nl.Lattice(jitter=0.2)}, "particles: .* lattice of cubes"),
        ({"local_spacing": 0.01}, "local.spacing: .* refine particles.spacing"),
        ({"local_solution": [0, 0]}, "local.solution: .* remove it"),
        ({"boundaries": {"b.xmin": nl.Pressure(1, "dirichlet")}}, "convert: .* remove it"),
    ],
)
def test_what_one_system_cannot_honour_is_refused(keys, message):
    with pytest.raises(nl.InputError, match=message):
        nl.Problem(SQUARE, solid(), time=steps(1), **keys)


def test_a_clamped_plate_takes_few_iterations():
    clamps = {"b.ymax": nl.Value([0, "1e-3*t"]), "b.ymin": nl.Value([0, "-1e-3*t"])}
    assert nl.Problem(SQUARE, solid(0.1), clamps, time=steps(1)).solve().report["iterations"] < 20


def test_a_bar_parts_at_its_strength():
    ends = {"box.xmin": nl.Value([0]), "box.xmax": nl.Value(["1e-2*t"])}
    model = nl.Elasticity(0.05, young=1, fracture_energy=1e-6)
    result = nl.Problem(nl.Box([0], [1]), model, ends, time=steps(40)).solve()
    force = result.steps.report["reaction:box.xmax"][:, 0]
    assert force.max() == pytest.approx(result.report["strength"], abs=1e-2 / 40)
    assert np.abs(force[force.argmax() + 1 :]).max() < 1e-9


@pytest.mark.parametrize("sideways", [0, "free"])
def test_a_held_body_with_weight_comes_apart_and_the_run_goes_on(sideways):
    """By statics, each jaw then carries the weight of its own half."""
    body = nl.Box([0, -0.6], [1.2, 0.6], name="b")
    jaws = {"b.ymin": nl.Value([sideways, 0]), "b.ymax": nl.Value([sideways, "0.005*t"])}
    model = solid(0.105, toughness=1e-3, source=[0, -1e-5])
    crack = nl.Crack(line=[[0, 0], [0.6, 0]])
    report = nl.Problem(body, model, jaws, cracks=crack, time=steps(5)).solve().report
    assert report["steps"] == 5
    for jaw in jaws:
        assert report[f"reaction:{jaw}"][1] == pytest.approx(0.72e-5, rel=0.03)


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_uniformly_stretched_bar_parts_in_one_place(dimension):
    """One crack unloads the rest, and damages only what lies within a horizon of it."""
    bar = nl.Box([0, 0][:dimension], [2.4, 0.6][:dimension])
    sideways = ["free"] * (dimension - 1)
    ends = {"box.xmin": nl.Value([0, *sideways]), "box.xmax": nl.Value(["0.012*t", *sideways])}
    keys = {"poisson": 0.3, "plane": "stress"} if dimension == 2 else {}
    model = nl.Elasticity(0.105, young=1, critical_stretch=2.7e-3, **keys)
    result = nl.Problem(bar, model, ends, time=steps(2)).solve()
    assert abs(result.report["reaction:box.xmax"][0]) < 1e-9
    assert np.ptp(result.position[result.damage > 0.1, 0]) < 3 * 0.105
    assert (result.damage > 0).mean() < 0.25
