"""Pictures of a unit square or cube whose halves part at y = 0.5, given by formulas."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from PIL import Image

import meshless_nl as nl
from meshless_nl.plot.histories import force_chart
from meshless_nl.plot.marks import Marks
from meshless_nl.plot.tiles import Tiles
from meshless_nl.report.result_data import CrackFront, Steps
from meshless_nl.result import Result

CELLS = 10
AT_REST_GREY = 224  # 0.88 of white


def parted(dimension=2, opening=0.004, lifts=None):
    """The upper half is lifted by `opening`, or at each step by that times one of the `lifts`."""
    position = (np.indices((CELLS,) * dimension).reshape(dimension, -1).T + 0.5) / CELLS
    y = position[:, 1]
    u = opening * np.outer(y > 0.5, np.eye(dimension)[1])
    damage = 0.4 * (np.abs(y - 0.5) < 0.1)
    steps = None
    if lifts is not None:
        up = np.eye(dimension)[1]
        histories = {
            "displacement:top": opening * np.outer(lifts, up),
            "reaction:top": np.outer(np.sqrt(lifts), up),
            "energy_strain": 2.0 * np.array(lifts),
            "energy_fracture": 3.0 * np.array(lifts),
            "work": 6.0 * np.array(lifts),
        }
        rows = np.multiply.outer(lifts, u)
        damages = np.outer(np.sign(lifts), damage)
        steps = Steps(np.arange(len(lifts), dtype=float), rows, histories, damages)
        u = rows[-1]
    return Result(
        model="elasticity",
        horizon=0.3,
        spacing=1 / CELLS,
        position=position,
        volume=np.full(len(y), CELLS**-dimension),
        region=np.zeros(len(y), np.int8),
        u=u,
        u_local=u,
        layer_load=u,
        damage=damage,
        von_mises=1 + position[:, 0],
        steps=steps,
    )


def colour_at(axes, x, y):
    image = axes.images[0]
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array()
    row = int((y - bottom) / (top - bottom) * pixels.shape[0])
    return pixels[row, int((x - left) / (right - left) * pixels.shape[1])].astype(int)


def test_an_open_crack_is_a_gap_between_dark_faces(tmp_path):
    axes = parted().plot(tmp_path / "a.png").axes[0]
    assert axes.get_title() == "von Mises stress, damage in black, displacement × 20"
    for y in (0.51, 0.54, 0.57):  # the faces are drawn 20 × 0.004 apart
        assert (colour_at(axes, 0.55, y) == AT_REST_GREY).all()
    for y in (0.49, 0.59):
        assert colour_at(axes, 0.55, y).max() < 30
    assert (colour_at(axes, 0.55, 1.07) == colour_at(axes, 0.55, 0.05)).all()
    assert colour_at(axes, 0.55, 1.07).max() > 150


def test_tiles_turn_with_a_piece_and_do_not_reach_across_to_the_other():
    result = parted()
    turn = np.array([[0.0, 1.0], [-1.0, 0.0]])
    is_upper = result.position[:, 1] > 0.5
    u = is_upper[:, None] * (result.position @ turn + 3 - result.position)
    tiles = Tiles(result)
    sides = tiles.pose(u, result.damage).sides
    expected = np.where(is_upper[:, None, None], turn, np.eye(2)) @ tiles.at_rest().sides
    assert_allclose(sides, expected, atol=1e-12)
    assert tiles.strain(u, result.damage).max() < 1e-12


def test_a_tip_is_labelled_where_it_has_moved_to(tmp_path):
    result = parted()
    tip = CrackFront(np.array([[0.3, 0.5]]), np.array([[12.34, -0.5012]]), np.ones(1))
    result.cracks = {"a": tip, "through": CrackFront(*(each[:0] for each in tip))}
    axes = result.plot(tmp_path / "a.png").axes[0]
    assert [text.get_text() for text in axes.texts] == ["K_I = 12.3, K_II = -0.5"]
    assert_allclose(axes.collections[0].get_offsets(), [[0.3, 0.54]])  # midway between the faces


def test_a_crack_inside_a_solid_is_seen(tmp_path):
    def red_share(axes):
        pixels = axes.images[0].get_array().astype(int)
        return (pixels[..., 0] > pixels[..., 2] + 60).mean()

    result = parted(3, opening=0)
    result.damage *= (np.abs(result.position - 0.5) < 0.3).all(axis=1)
    outside, _, glass, top, *_ = result.plot(tmp_path / "a.png", field="damage").axes
    assert red_share(outside) == 0
    assert red_share(glass) > 0.02
    assert colour_at(top, 0.45, 0.45)[2] < 100 < colour_at(top, 0.05, 0.45)[2]


def test_the_cracks_that_ended_a_run_are_drawn_beside_its_last_state(tmp_path):
    result = parted(opening=0)
    result.damage_at_failure = 0.4 * (result.position[:, 0] > 0.9)
    failure = result.plot(tmp_path / "a.png").axes[2]
    assert failure.get_title().startswith("damage at failure")
    assert colour_at(failure, 0.95, 0.2)[2] < 100 < colour_at(failure, 0.55, 0.45)[2]


def test_an_earlier_step_has_its_own_shape_and_damage(tmp_path):
    result = parted(lifts=[0, 1, 4])
    whole = result.plot(tmp_path / "a.png", step=0, field="damage").axes[0]
    assert (colour_at(whole, 0.55, 0.45) == colour_at(whole, 0.55, 0.05)).all()
    body, bar, chart = result.plot(tmp_path / "a.png", step=1).axes
    assert body.get_title().endswith("× 20")
    assert_allclose(bar.get_ylim(), [0, 0.004])
    assert chart.lines[0].get_markevery() == [1]


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.verify)])
def test_a_film_has_the_scales_of_its_largest_step(tmp_path, dimension):
    body, bar, *_ = parted(dimension, lifts=[0, 4, 1]).plot(tmp_path / "a.gif").axes
    assert body.get_title().endswith("× 5")  # 0.08 of the body over 4 × 0.004
    assert_allclose(bar.get_ylim(), [0, 0.016])
    with Image.open(tmp_path / "a.gif") as film:
        assert film.n_frames == 3
    if dimension == 2:  # in the last frame the gap is 5 × 0.004
        assert (colour_at(body, 0.55, 0.51) == AT_REST_GREY).all()
        assert colour_at(body, 0.55, 0.53).max() < 30


def test_a_piece_that_flies_is_drawn_true_to_scale_until_it_is_far(tmp_path):
    body = parted(lifts=[0, 1e5]).plot(tmp_path / "a.png").axes[0]
    assert body.get_title().endswith("× 1")
    assert body.get_ylim()[1] < 2.1


def test_force_is_drawn_along_the_motion_of_the_boundaries_that_work():
    ramp = np.arange(3.0)
    histories = {
        "displacement:punch": np.outer(ramp, [0.3, -1]),  # it slides sideways, freely
        "reaction:punch": np.outer([0, 5, 2], [0, -1]),
        "displacement:rollers": np.outer(ramp, [0.3, 0]),
        "reaction:rollers": np.outer([0, 5, 2], [0, 1]),
        "displacement:pulled": np.outer(ramp, [3, 4]),
        "load:pulled": np.outer(ramp, [0.6, 0.8]),
        "displacement:free": np.outer(ramp, [1, 1]),
    }
    punch, pulled = force_chart(Steps(ramp, np.zeros((3, 1, 2)), histories)).curves
    assert (punch.label, pulled.label) == ("punch", "pulled")
    assert_allclose([punch.x, punch.y], [ramp, [0, 5, 2]])
    assert_allclose([pulled.x, pulled.y], [5 * ramp, ramp])


def test_the_energies_are_drawn_with_their_sum_and_the_work(tmp_path):
    (axes,) = parted(lifts=[0, 1]).plot(tmp_path / "a.png", field="energy").axes
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    ends = dict(zip(names, (line.get_ydata()[-1] for line in axes.lines), strict=True))
    assert ends == {"strain": 2, "fracture": 3, "their sum": 5, "work": 6}


@pytest.mark.parametrize(
    ("lifts", "name", "options", "cause"),
    [
        (None, "a.png", {"field": "force"}, r"run it with \[time\]"),
        ([0, 0], "a.png", {"field": "force"}, "no boundary that moves"),
        ([0, 1], "a.gif", {"field": "energy"}, "write a .png"),
        ([0, 1], "a.gif", {"field": "von_mises"}, "only u and damage are kept"),
        ([0, 1], "a.png", {"field": "froce"}, "did you mean 'force'"),
    ],
)
def test_bad_requests_are_refused(tmp_path, lifts, name, options, cause):
    with pytest.raises(nl.InputError, match=cause):
        parted(lifts=lifts).plot(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_check_draws_cracks_only_inside_the_body_and_names_probes():
    problem = nl.Problem(
        nl.Box([0, 0], [1, 1]),
        nl.Diffusion(horizon=0.1),
        cracks=[nl.Crack([[-5, 0.5], [0.4, 0.5]], name="notch")],
        probes={"gauge": [0.9, 0.2]},
    )
    axes = Figure().subplots()
    labels = {label.text: label.anchor for label in Marks(problem.domain).draw_flat(axes)}
    x = axes.lines[0].get_xdata()
    assert_allclose([np.nanmin(x), np.nanmax(x)], [0, 0.4], atol=2e-3)
    assert_allclose([labels["notch"], labels["gauge"]], [[0.2, 0.5], [0.9, 0.2]], atol=2e-3)


def test_a_pressure_in_a_bore_has_no_force_curve():
    """By symmetry its total force and mean displacement are zero, but for rounding."""
    noise = np.array([[0, 0], [1, -2], [-3, 1]])
    histories = {
        "displacement:bore": 1e-16 * noise,
        "load:bore": 1e-15 * noise,
        "work": np.array([0, 1e-3, 4e-3]),
    }
    assert not force_chart(Steps(np.arange(3.0), np.zeros((3, 1, 2)), histories)).curves
