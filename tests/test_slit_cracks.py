"""Given cracks, solved as slits: they insulate, and their faces are free."""

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.assembly.crack_damage import given_damage
from meshless_nl.report.gradient import probe_entries
from meshless_nl.solvers import conversion

pytestmark = pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")

BAR = nl.Box([0, 0], [2, 1])
BLOCK = nl.Box([0, 0, 0], [2, 1, 1])
ENDS = {nl.On(where="x < 1e-9"): nl.Value(0), nl.On(where="x > 2 - 1e-9"): nl.Value(1)}
LATTICE = nl.Lattice(1 / 16)


def heated(body, cracks, particles=LATTICE, **options):
    model = nl.Diffusion(3 / 16)
    return nl.Problem(body, model, ENDS, particles=particles, cracks=cracks, **options)


def cloud(jitter):
    position = (np.indices((32, 16)).reshape(2, -1).T + 0.5) / 16
    position += jitter / 16 * np.random.default_rng(1).uniform(-1, 1, position.shape)
    return nl.Cloud(position, np.full(len(position), 1 / 256))


def write_stl(path, triangles):
    loops = ["".join("vertex {} {} {}\n".format(*corner) for corner in t) for t in triangles]
    facets = "".join(f"facet normal 0 0 0\nouter loop\n{loop}endloop\nendfacet\n" for loop in loops)
    path.write_text(f"solid crack\n{facets}endsolid crack\n")
    return path


def wavy_sheet(count):
    """Triangles of x = 1 + sin(3 y) cos(2 z) / 5 across the block, some of them turned over."""
    y, z = np.indices((count + 1, count + 1)) / count
    points = np.stack([1 + np.sin(3 * y) * np.cos(2 * z) / 5, y, z], axis=-1)
    lower = np.stack([points[:-1, :-1], points[1:, :-1], points[1:, 1:]], axis=2)
    upper = np.stack([points[:-1, :-1], points[:-1, 1:], points[1:, 1:]], axis=2)
    return np.concatenate([lower, upper]).reshape(-1, 3, 3)


def assert_two_temperatures(result):
    """With no path between the ends, each part takes its own end's value."""
    assert np.minimum(np.abs(result.u), np.abs(result.u - 1)).max() < 1e-7
    assert 0.2 < result.u.mean() < 0.8


ACROSS = {
    "between particles": [[[1, 0], [1, 1]]],
    "through particles": [[[33 / 32, 0], [33 / 32, 1]]],
    "diagonal through particles": [[[0.5, 0], [1.5, 1]]],
    "zigzag, just short of the surface": [[[0.8, 0.004], [1.3, 0.4], [0.7, 0.6], [1, 0.996]]],
    "end to end": [[[1, -5], [1, 0.4]], [[1, 0.4], [1.2, 5]]],
    "crossing": [[[0.7, 0], [1.2, 0.7]], [[1.3, 0.3], [0.8, 1]]],
    "one ends on another": [[[1, 0], [1, 0.5]], [[0.5, 0.5], [1.3, 0.5], [1.3, 1]]],
}


@pytest.mark.parametrize("lines", ACROSS.values(), ids=ACROSS)
def test_cracks_across_a_bar_stop_the_heat_and_lose_no_particle(lines):
    result = heated(BAR, [nl.Crack(line) for line in lines]).solve()
    assert_two_temperatures(result)
    assert len(result.u) == 32 * 16


@pytest.mark.parametrize(
    ("body", "particles"),
    [
        (BAR, nl.Lattice(1 / 16, jitter=0.3)),
        (BAR, cloud(0.2)),
        (None, cloud(0)),
        (BAR - nl.Ball([1, 0.5], 0.2), LATTICE),
    ],
)
def test_any_particles_and_body_are_cut(body, particles):
    crack = nl.Crack([[0.5, 0], [1.5, 1]])
    assert_two_temperatures(heated(body, crack, particles).solve())


def test_a_rebuilt_body_of_scattered_particles_is_cut():
    ends = {nl.On(where="x < 0.03"): nl.Value(0), nl.On(where="x > 1.97"): nl.Value(1)}
    crack = nl.Crack([[1, 0], [1.1, 1]])
    problem = nl.Problem(None, nl.Diffusion(3 / 16), ends, particles=cloud(0.2), cracks=crack)
    assert_two_temperatures(problem.solve())


@pytest.mark.parametrize(
    "shape", ["polygon", pytest.param("disc", marks=pytest.mark.verify), "file"]
)
def test_each_3d_shape_stops_the_heat(shape, tmp_path):
    shapes = {
        "polygon": [[0.5, 0, 0], [1.5, 1, 0], [1.5, 1, 1], [0.5, 0, 1]],
        "disc": {"center": [1, 0.5, 0.5], "normal": [1, 0, 0], "radius": 0.5},
        "file": write_stl(tmp_path / "crack.stl", wavy_sheet(9)),
    }
    body = nl.Cylinder([0, 0.5, 0.5], [2, 0.5, 0.5], 0.5) if shape == "disc" else BLOCK
    crack = nl.Crack(**{shape: shapes[shape]})
    assert_two_temperatures(heated(body, crack, local_spacing=1 / 16).solve())


def test_a_crack_along_the_flux_changes_nothing_and_no_condition_acts_on_it():
    everywhere = {nl.On(where="x > -1"): nl.Flux("-nx / 2"), nl.On(at=[0, 0.2]): nl.Value(0)}
    crack = nl.Crack([[0, 0.53], [1.2, 0.53]], name="notch")
    problem = nl.Problem(BAR, nl.Diffusion(3 / 16), everywhere, particles=LATTICE, cracks=crack)
    result = problem.solve()
    assert result.u == pytest.approx(result.position[:, 0] / 2, abs=1e-6)

    # The end is one face, mouth or no mouth, and the slit's walls are no part of the surface.
    areas = [area for key, area in result.report.items() if key.startswith("area:")]
    assert areas == pytest.approx([5, 1])
    text = problem.check()
    assert "the rest" not in text
    assert "notch: length 1.2 in the body" in text


def test_a_crack_insulates_in_time():
    time = nl.Time(0.3, 0.05, saves=3)
    result = heated(BAR, nl.Crack([[1, 0], [1, 1]]), time=time).solve()
    is_cold = result.position[:, 0] < 1
    assert np.abs(result.u[is_cold]).max() < 1e-9
    assert result.u[~is_cold].min() > 0.3  # the slab's series gives 0.39 at the insulated face


def share_of_disturbance(u, exact, undisturbed):
    disturbance = exact - undisturbed
    return ((u - undisturbed) * disturbance).sum() / (disturbance**2).sum()


def along_and_across(x, y, angle):
    return (x + 1j * y) * np.exp(-1j * angle)


@pytest.mark.parametrize("angle", [0.0, 0.5])
def test_an_insulating_crack_in_a_uniform_flux(angle):
    """Potential flow round a plate of half-length a: u = Im √(z² - a²)."""

    def exact(x, y, a=0.3):
        z = along_and_across(x, y, angle)
        return (np.sqrt(z - a) * np.sqrt(z + a)).imag

    tip = 0.3 * np.array([np.cos(angle), np.sin(angle)])
    held = {"box": nl.Value(lambda x, y: exact(x, y))}
    body = nl.Box([-1, -1], [1, 1])
    result = nl.Problem(body, nl.Diffusion(0.1), held, cracks=nl.Crack([-tip, tip])).solve()
    x, y = result.position.T
    share = share_of_disturbance(result.u, exact(x, y), exact(x, y, 0))
    assert share == pytest.approx(1, abs=0.015)


@pytest.mark.verify
def test_an_insulating_penny_in_a_uniform_flux():
    """Potential flow round a disc, in oblate spheroidal coordinates ξ and η."""
    normal = np.array([1, 2, 2]) / 3

    def exact(x, y, z):
        height = np.stack([x, y, z], axis=-1) @ normal / 0.5
        excess = (x * x + y * y + z * z) / 0.25 - 1
        root = np.hypot(excess, 2 * height)
        xi = np.sqrt((root + excess) / 2)
        eta = np.where(height > 1e-9, 1, -1) * np.sqrt((root - excess) / 2)
        return 0.5 * (height + 2 / np.pi * eta * (1 - xi * np.arctan2(1, xi)))

    result = nl.Problem(
        nl.Ball([0, 0, 0], 1),
        nl.Diffusion(0.2),
        {"ball": nl.Value(exact)},
        cracks=nl.Crack(disc={"center": [0, 0, 0], "normal": normal, "radius": 0.5}),
        local_spacing=0.2 / 3.5,
    ).solve()
    share = share_of_disturbance(result.u, exact(*result.position.T), result.position @ normal)
    assert share == pytest.approx(1, abs=0.05)


def test_an_elastic_slit_opens_as_westergaard_has_it():
    def exact(x, y, a=0.3):
        """Under equal tension both ways, with κ = 3 - 4ν = 1.8 and σ / 2μ = 0.001."""
        z = x + 1j * y
        root = np.sqrt(z - a) * np.sqrt(z + a)
        u = 0.4 * root.real - y * (z / root).imag
        v = 1.4 * root.imag - y * (z / root).real
        return 1e-3 * np.column_stack([u, v])

    result = nl.Problem(
        nl.Box([-1, -1], [1, 1]),
        nl.Elasticity(0.1, young=1, poisson=0.3, plane="strain"),
        {"box": nl.Value(lambda x, y: exact(x, y))},
        particles=nl.Lattice(jitter=0.2),
        cracks=nl.Crack([[-0.3, 0], [0.3, 0]]),
        local_spacing=0.1 / 7,
    ).solve()
    x, y = result.position.T
    assert share_of_disturbance(result.u, exact(x, y), exact(x, y, 0)) == pytest.approx(1, abs=0.04)


def test_damage_is_the_weight_of_the_bonds_that_the_slit_took():
    cracked = heated(BAR, nl.Crack([[1, 0], [1, 1]]))._assembled
    whole = heated(BAR, ())._assembled
    # The weights are all positive here, so the share is one less the ratio of the totals.
    expected = 1 - cracked.neighbourhoods.bonds.total / whole.neighbourhoods.bonds.total
    assert given_damage(cracked) == pytest.approx(expected, abs=1e-12)
    assert 0.3 < expected.max() < 0.5
    assert not given_damage(whole).any()


@pytest.mark.parametrize("particles", [LATTICE, nl.Lattice(1 / 16, jitter=0.3)])
def test_probes_are_exact_for_quadratics_and_never_read_across_a_crack(particles):
    def field(x, y):
        return x * x - 3 * x * y + y + 100.0 * (x > 1.02)

    probes = {"corner": [2, 1], "left": [1.019, 0.5], "right": [1.021, 0.5], "mouth": [1.021, 0]}
    problem = heated(BAR, nl.Crack([[1.02, 0], [1.02, 1]]), particles, probes=probes)
    case = problem._assembled
    state = conversion.solve(case)
    state.fields.u[:, 0] = field(*case.particles.position.T)
    entries = probe_entries(case, state)
    assert entries == pytest.approx({f"probe:{name}": field(*at) for name, at in probes.items()})
    assert "left at (1.019, 0.5)" in problem.check()
