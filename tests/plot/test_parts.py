"""Labels and colours are compared with where the bodies' faces were put."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from PIL import Image

from meshless_nl import Ball, Box, Cylinder, InputError
from meshless_nl.plot.parts import draw_parts


def draw(path, body, labels, **options):
    """`labels` maps boundary names to texts; the rest of the surface is part 0, unlabelled."""
    surface = body.surface(np.inf)
    part = np.zeros(len(surface.facets), int)
    for number, name in enumerate(labels, 1):
        part[surface.select(name)] = number
    corners = surface.vertices[surface.facets]
    return draw_parts(path, corners, part, ["", *labels.values()], **options)


def boxed(figure):
    return [t for axes in figure.axes for t in axes.texts if t.get_zorder() == 5]


def colour_at(axes, place):
    """Of the body's image, as shares of its brightest channel, which takes the lighting out."""
    image = axes.images[0]
    left, right, bottom, top = image.get_extent()
    rows, columns, _ = image.get_array().shape
    column = int((place[0] - left) / (right - left) * columns)
    row = int((place[1] - bottom) / (top - bottom) * rows)
    colour = np.asarray(image.get_array()[row, column, :3], float)
    return colour / colour.max()


def test_every_face_is_labelled_where_its_colour_is_seen(tmp_path):
    body = Box([0, 0, 0], [4, 3, 2]) - Cylinder([2, 1.5, -1], [2, 1.5, 3], 0.7, name="bore")
    names = [f"box.{axis}{end}" for axis in "xyz" for end in ("min", "max")] + ["bore"]
    figure = draw(tmp_path / "a.png", body, {name: name[-4:] for name in names})
    assert {text.get_text() for text in boxed(figure)} == {name[-4:] for name in names}
    for text in boxed(figure):
        own = np.array(text.get_bbox_patch().get_edgecolor()[:3])
        assert_allclose(colour_at(text.axes, text.get_position()), own / own.max(), atol=0.02)
    assert Image.open(tmp_path / "a.png").format == "PNG"


def test_sixty_labels_do_not_overlap(tmp_path):
    body = Box([0, 0, 0], [40, 20, 1])
    for k in range(60):
        x = 14 + 1.3 * (k % 10)
        y = 7 + 1.3 * (k // 10)
        body -= Box([x, y, -1], [x + 0.6, y + 0.6, 2], name=f"hole{k}")
    figure = draw(tmp_path / "a.png", body, {f"hole{k}": str(k) for k in range(60)})
    figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in boxed(figure)]
    assert {text.get_text() for text in boxed(figure)} == {str(k) for k in range(60)}
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_a_cavity_is_pointed_at_with_a_dashed_line(tmp_path):
    body = Box([0, 0, 0], [2, 2, 2]) - Ball([1, 1, 1], 0.3, name="void")
    figure = draw(tmp_path / "a.png", body, {"void": "void"})
    (pointer,) = [line for line in figure.axes[0].lines if line.get_linestyle() == "--"]
    assert np.linalg.norm(pointer.get_xydata()[0]) <= 0.3  # the page's origin is the box's centre


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_particles_inside_the_body_show_and_text_stays_text(tmp_path, dimension):
    surface = Box([0] * dimension, [1] * dimension).surface(np.inf)
    figure = draw_parts(
        tmp_path / "a.png",
        surface.vertices[surface.facets],
        np.zeros(len(surface.facets), int),
        ["", "$pin^{$"],
        title="$5 ^{ \\x$",
        legend=["", "held $\\x$"],
        points={1: np.random.default_rng(0).uniform(0.4, 0.6, (50, dimension))},
    )
    assert [text.get_text() for text in figure.legends[0].texts] == ["$pin^{$: held $\\x$"]
    figure.legends[0].remove()
    for text in boxed(figure):
        text.remove()
    figure.savefig(tmp_path / "dots.png")
    pixels = np.asarray(Image.open(tmp_path / "dots.png").convert("RGB"), int)
    assert (np.ptp(pixels, axis=2) > 80).sum() > 200  # all else is grey


def test_a_flat_body_is_filled_but_for_its_hole(tmp_path):
    body = Box([0, 0], [2, 1]) - Ball([1, 0.5], 0.25, name="hole")
    axes = draw(tmp_path / "a.svg", body, {"hole": "hole"}).axes[0]
    assert_allclose(axes.images[0].get_array().mask.mean(), np.pi * 0.25**2 / 2, rtol=0.01)
    assert_allclose(np.linalg.norm(axes.lines[-1].get_xydata()[0] - [1, 0.5]), 0.25, rtol=0.01)


def test_a_path_that_is_no_image_is_refused(tmp_path):
    with pytest.raises(InputError, match="not an image"):
        draw(tmp_path / "a.doc", Box([0, 0], [1, 1]), {})
    assert not list(tmp_path.iterdir())
