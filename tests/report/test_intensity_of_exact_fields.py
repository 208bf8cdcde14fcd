"""The integral alone: closed-form fields of cracks in infinite bodies, sampled at the particles."""

import warnings
from functools import partial

import numpy as np
import pytest
from verify_intensity import POISSON, SHEAR, YOUNG, penny

import meshless_nl as nl
from meshless_nl.geometry.cracks.crossing import SHIFT
from meshless_nl.report.stress_intensity.factors import stress_intensities
from meshless_nl.report.stress_intensity.onset import load_factors
from meshless_nl.report.stress_intensity.summary import summary_lines
from meshless_nl.report.stress_intensity.williams import Moduli

pytestmark = pytest.mark.filterwarnings("error")

STIFFNESS = YOUNG / (1 - POISSON**2)
SQUARE = nl.Box([-3, -3], [3, 3])
FLAT = nl.Crack([[-1, 0], [1, 0]])
TENSION = np.diag([0.0, 1.0])
DISC = nl.Crack(disc={"center": [0, 0, 0], "normal": [0, 0, 1], "radius": 1})


def measure(body, cracks, horizon, displacement, energy=None, source=0.0, **options):
    d = body.dimension
    plane = "strain" if d == 2 else None
    model = nl.Elasticity(
        horizon, young=YOUNG, poisson=POISSON, plane=plane, source=source, fracture_energy=energy
    )
    case = nl.Problem(body, model, cracks=cracks, **options)._assembled
    spacing = case.domain.spacing
    points = case.particles.position - spacing * SHIFT[:d]  # as the bonds see the crack
    steps = 1e-6 * spacing * np.eye(d)
    slopes = [displacement(points + step) - displacement(points - step) for step in steps]
    gradient = np.stack(slopes, axis=2) / (2e-6 * spacing)
    return stress_intensities(case, displacement(points), gradient)


def griffith(points, stress=TENSION, angle=0.0):
    """Muskhelishvili's potentials for the crack |x| < 1, turned by `angle`, in plane strain."""
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    (along, shear), (_, across) = turn @ stress @ turn.T
    z = points @ turn.T @ [1, 1j]
    root = np.sqrt(z - 1) * np.sqrt(z + 1)
    load = (across - 1j * shear) / 2
    rest = (along - across) / 4 + 0.5j * shear
    phi = load * root + rest * z
    omega = load * root.conj() - rest * z.conj()
    slope = load * z / root + rest
    u = ((3 - 4 * POISSON) * phi - omega - (z - z.conj()) * slope.conj()) / (2 * SHEAR)
    return np.column_stack([u.real, u.imag]) @ turn


@pytest.mark.parametrize("degrees", [0, 20, 45, 110])
@pytest.mark.parametrize("order", [1, -1])
def test_an_inclined_crack_has_both_modes_whichever_end_comes_first(degrees, order):
    angle = np.radians(degrees)
    end = np.array([np.cos(angle), np.sin(angle)])
    crack = nl.Crack([-order * end, order * end])
    fronts, report = measure(SQUARE, [crack], 0.2, partial(griffith, angle=angle))

    # Tada, Paris and Irwin: K_I = σ √(πa) cos² β, and K_II = σ √(πa) sin β cos β.
    expected = np.sqrt(np.pi) * end[0] * end
    front = fronts["crack"]
    assert front.position == pytest.approx(np.array(sorted([list(end), list(-end)])))
    assert front.k == pytest.approx(np.array([expected, expected]), abs=0.006)
    assert front.energy_release_rate == pytest.approx(expected @ expected / STIFFNESS, rel=0.02)
    assert report == {}


def test_a_large_rigid_turn_changes_nothing():
    def turned(points):
        return griffith(points) + points[:, ::-1] * [-1, 1] + 5

    crack = nl.Crack([[-1, 0], [1, 0]])
    plain = measure(SQUARE, [crack], 0.21, griffith)[0]["crack"].k
    assert measure(SQUARE, [crack], 0.21, turned)[0]["crack"].k == pytest.approx(plain, abs=1e-4)


def test_a_body_force_along_the_crack_adds_no_intensity():
    # σ_xx = -b x balances the force b along x, and leaves the faces free.
    def weighed(points):
        x, y = points.T
        ratio = POISSON / (1 - POISSON)
        extra = np.column_stack([-(x**2) - ratio * y**2, 2 * ratio * x * y])
        return griffith(points) + 5 * extra / (2 * STIFFNESS)

    fronts, _ = measure(SQUARE, [FLAT], 0.2, weighed, source=[5, 0])
    assert fronts["crack"].k[:, 0] == pytest.approx(np.sqrt(np.pi), rel=0.005)


def test_ends_on_the_surface_or_on_another_crack_are_no_tips():
    cracks = [
        nl.Crack([[-3, 0], [1, 0]], name="edge"),
        nl.Crack([[-1, 0], [-1, 1.5]], name="branch"),
        nl.Crack([[-9, -2], [9, -2]], name="through"),
    ]
    fronts, report = measure(SQUARE, cracks, 0.2, np.zeros_like, energy=1.0)
    assert fronts["edge"].position.tolist() == [[1, 0]]
    assert fronts["branch"].position.tolist() == [[-1, 1.5]]
    assert fronts["through"].k.shape == (0, 2)
    assert summary_lines(fronts, report).splitlines()[2:] == [
        "through: no tip inside the body",
        "no tip runs at any multiple of these loads",
    ]


@pytest.mark.parametrize(
    ("body", "others", "horizon", "cause"),
    [
        (nl.Box([-3, -3], [1.3, 3]), [], 0.2, r"\(1, 0\).* 1.5 horizons from the surface"),
        (SQUARE, [nl.Crack([[1.2, -9], [1.2, 9]], name="b")], 0.2, "from the crack 'b'"),
        (SQUARE, [], 0.5, "too small.* horizon under 0.33"),
    ],
)
def test_a_cramped_tip_is_warned_of(body, others, horizon, cause):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.warns(nl.MeshlessWarning, match=cause):
            measure(body, [FLAT, *others], horizon, griffith)
    assert not caught


def test_a_pressed_crack_is_warned_of_and_never_runs():
    with pytest.warns(nl.MeshlessWarning, match="pass through each other, by up to 0.00036"):
        _, report = measure(SQUARE, [FLAT], 0.2, lambda x: -griffith(x), energy=1.0)  # 4σa / E'
    assert report["load_factor"] == np.inf


@pytest.mark.parametrize("stress", [[[0, 1], [1, 0]], [[1, 0], [0, 0]], [[-1, 0], [0, 0]]])
def test_faces_that_only_touch_are_not_warned_of(stress):
    measure(SQUARE, [FLAT], 0.2, partial(griffith, stress=np.array(stress)))


def test_the_summary_gives_each_tip_and_griffiths_load():
    fronts, report = measure(SQUARE, [FLAT], 0.2, griffith, energy=4 * np.pi / STIFFNESS)
    assert report["load_factor"] == pytest.approx(2, rel=0.003)  # √(G_c / G), G = σ² π a / E'
    first, second, last = summary_lines(fronts, report).splitlines()
    assert first.startswith("crack at (-1, 0): K_I 1.77")
    assert second.startswith("crack at (1, 0): K_I 1.77")
    assert last.startswith("the first tip runs at")


@pytest.mark.parametrize(
    ("k", "expected"),
    [
        ([2, 0, 0], 0.5),
        ([0, 1, 0], np.sqrt(3) / 2),  # Erdogan and Sih: K_IIc = 0.866 K_Ic
        ([1, -1, 0], np.sqrt(5) / 4),  # their hoop stress at 53.13°: K = 4 / √5
        ([-1, 1, 0], np.sqrt(3) / 2),
        ([0, 0, 1], np.sqrt(1 - POISSON)),  # G = K² / 2μ
        ([-1, 0.001, 0], np.inf),
        ([0, 0, 0], np.inf),
    ],
)
def test_load_factors_in_mixed_mode(k, expected):
    moduli = Moduli(2 * SHEAR * POISSON / (1 - 2 * POISSON), SHEAR)
    assert load_factors(np.array([k], float), moduli, 1 / STIFFNESS) == pytest.approx([expected])


@pytest.mark.parametrize("normal", [pytest.param(1, marks=pytest.mark.verify), -1])
def test_a_penny_crack_has_three_modes(normal):
    crack = nl.Crack(disc={"center": [0, 0, 0], "normal": [0, 0, normal], "radius": 1})
    body = nl.Box([-2.1, -2.1, -1.1], [2.1, 2.1, 1.1])
    front = measure(body, [crack], 0.3, partial(penny, shear=1.0))[0]["crack"]

    # Tada, Paris and Irwin. With x_2 along z, x_3 runs clockwise.
    cos, sin, _ = front.position.T
    sliding = 2 / (2 - POISSON)
    expected = np.column_stack([np.ones(len(cos)), sliding * cos, sliding * (1 - POISSON) * sin])
    assert len(cos) == 21
    assert front.k * np.sqrt(np.pi) / 2 == pytest.approx(expected, abs=0.02)


def test_a_quarter_penny_is_right_up_to_its_planes_of_symmetry():
    fronts, report = measure(nl.Box([0, 0, -1], [2, 2, 1]), [DISC], 0.2, penny)
    front = fronts["crack"]
    assert front.position[:, :2].min(axis=0).max() < 0.21
    assert front.k[:, 0] == pytest.approx(2 / np.sqrt(np.pi), rel=0.01)  # Sneddon
    assert "crack along its front: K_I 1.1" in summary_lines(fronts, report)


@pytest.mark.parametrize("thickness", [0.3, 1.2])
def test_a_through_crack_in_plane_strain_is_right_from_face_to_face(thickness):
    def extruded(points):
        return np.column_stack([griffith(points[:, :2]), np.zeros(len(points))])

    crack = nl.Crack(polygon=[[-1, 0, 0], [1, 0, 0], [1, 0, thickness], [-1, 0, thickness]])
    front = measure(nl.Box([0, -1, 0], [2, 1, thickness]), [crack], 0.2, extruded)[0]["crack"]
    assert front.position[:, 0] == pytest.approx(1)
    assert front.k == pytest.approx(np.tile([np.sqrt(np.pi), 0, 0], (len(front.k), 1)), abs=0.02)


def test_a_polygon_has_a_front_along_each_side_and_none_in_a_sharp_corner():
    corners = np.array([[-1.5, -1, 0], [1.5, -1, 0], [-1.5, 1, 0]])
    body = nl.Box([-2.2, -1.7, -0.7], [2.2, 1.7, 0.7])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is rough|a slot or hole")
        fronts, _ = measure(body, [nl.Crack(polygon=corners)], 0.4, lambda x: x * [1, 0, 0])
    x, y, _ = fronts["crack"].position.T
    on_side = np.isclose([x, y, x / 1.5 + y], [[-1.5], [-1], [0]])
    assert on_side.any(axis=0).all()
    assert on_side.any(axis=1).all()
    assert np.linalg.norm(fronts["crack"].position - corners[1], axis=1).min() > 0.5


def test_a_held_node_set_takes_room_from_a_tip():
    position = (np.indices((100, 100)).reshape(2, -1).T + 0.5) * 0.06 - 3
    pin = np.flatnonzero(np.linalg.norm(position - [1.7, 0], axis=1) < 0.25)
    cloud = nl.Cloud(position, np.full(len(position), 0.06**2), sets={"pin": pin})

    def held(points):
        is_held = np.linalg.norm(points - [1.7, 0], axis=1) < 0.25
        return np.where(is_held[:, None], 0, griffith(points))

    boundaries = {"pin": nl.VolumeValue([0, 0])}
    with pytest.warns(nl.MeshlessWarning, match=r"\(1, 0\) is rough.* the node set pin"):
        fronts, _ = measure(SQUARE, [FLAT], 0.2, held, particles=cloud, boundaries=boundaries)
    assert fronts["crack"].k[:, 0] == pytest.approx(np.sqrt(np.pi), rel=0.01)
