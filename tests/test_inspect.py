"""`inspect`. Every expected size is that of the part as it is drawn here."""

import os
import re
import tomllib
from pathlib import Path

import meshio
import numpy as np
import pytest
from manifold3d import CrossSection, Manifold
from scipy.spatial.transform import Rotation

import meshless_nl as nl
from meshless_nl.cli import main
from meshless_nl.geometry.faces.smooth_faces import SmoothFaces

ROW = re.compile(r"^ +(\d+)  (\w[\w ]*?) +([\d,.e+-]*)  (\[.*\]) *(.*)$", re.M)
ASKEW = Rotation.from_rotvec([0.3, -0.5, 0.7]).as_matrix()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bore(radius, x=0, y=0, sides=24):
    return Manifold.cylinder(40, radius, radius, sides, True).translate((x, y, 0))


def plate():
    """40 by 30 by 6, with a bore of radius 5 that leaves a wall of 2."""
    return Manifold.cube((40, 30, 6), True) - bore(5, x=13)


def write_stl(solid, scale=1.0, shift=0.0, turn=None):
    mesh = solid.to_mesh64()
    vertices = scale * np.array(mesh.vert_properties)[:, :3]
    vertices = (vertices if turn is None else vertices @ turn.T) + shift
    cells = {"triangle": np.array(mesh.tri_verts, dtype=np.int64)}
    meshio.stl.write("part.stl", meshio.Mesh(vertices, cells), binary=True)
    return "part.stl"


def listed_points(text):
    """Face numbers from zero, and the points as a case file would read them."""
    rows = ROW.findall(text)
    points = [tomllib.loads(f"at = {row[3]}")["at"] for row in rows]
    return np.array([int(row[0]) - 1 for row in rows]), np.array(points, dtype=float)


def wall(text):
    thickness, place = re.search(r"wall +(\S+) at the thinnest.* at \((.*)\)", text).groups()
    return float(thickness), np.array(place.split(","), dtype=float)


def test_a_plate_with_a_bore():
    text = nl.inspect(write_stl(plate()))
    assert os.listdir() == ["part.stl"]
    assert "40 × 30 × 6" in text and "(-20, -15, -3) to (20, 15, 3)" in text
    volume = 6 * (1200 - 12 * 25 * np.sin(np.pi / 12))
    assert f"{volume:,.1f}" in text
    rows = ROW.findall(text)
    assert [row[1] for row in rows] == ["plane"] * 4 + ["bore"] + ["plane"] * 2
    assert float(rows[4][2]) == pytest.approx(6 * 240 * np.sin(np.pi / 24), abs=0.05)
    assert rows[4][4] == "radius 5, axis (13, 0, -3) to (13, 0, 3)"
    assert rows[6][3:] == ("[20, 0, 0]", "normal (1, 0, 0)")
    thickness, place = wall(text)
    assert thickness == 2 and place[:2] == pytest.approx([19, 0], abs=0.2)
    assert "spacing = 0.4 and horizon = 1.4" in text  # five across the wall


@pytest.mark.parametrize(
    ("scale", "shift", "turn"),
    [(1, 0, None), (1e-3, 0, ASKEW), (1e-3, [12, -7, 3], ASKEW), (1, 1e4, None), (1e-9, 0, ASKEW)],
)
def test_each_point_as_printed_picks_its_face_and_is_clear_of_the_others(scale, shift, turn):
    fin = Manifold.cube((0.3, 8, 6)).translate((-10.27, 0, 2))
    name = write_stl(plate() + fin, scale, shift, turn)
    text = nl.inspect(name)
    numbers, points = listed_points(text)
    faces = SmoothFaces(nl.read_body(name).surface(np.inf))
    assert numbers.tolist() == list(range(12))
    # The narrowest face is 0.3 wide, so a point near its middle may move by a sixth of that.
    for step in 0.05 * scale * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)]):
        face, _, doubtful = faces.nearest(points + step)
        assert (face == numbers).all() and not doubtful.any()
    assert max(len(row[3]) for row in ROW.findall(text)) < 40
    assert wall(text)[0] == pytest.approx(0.3 * scale, rel=0.01, abs=0)


def test_the_walls_of_a_narrow_slit_get_enough_digits():
    body = nl.Box([0, 0], [40, 20]) - nl.Box([20.001, -1], [20.002, 10])
    numbers, points = listed_points(nl.inspect(body))
    assert (SmoothFaces(body.surface(0.5)).nearest(points)[0] == numbers).all()
    assert len(numbers) == 8


def test_a_sharp_edge_and_a_low_step_are_not_walls():
    blade = [(0, 0), (60, 0), (40, 4), (21, 4), (21, 4.1), (20, 4.1), (20, 4), (0, 4)]
    assert wall(nl.inspect(nl.Polygon(blade)))[0] == 4
    solid = Manifold.extrude(CrossSection([np.array(blade, dtype=float)]), 30)
    assert wall(nl.inspect(write_stl(solid, turn=ASKEW)))[0] == 4
    assert "none lies between opposite faces" in nl.inspect(write_stl(Manifold.tetrahedron()))


def test_kinds_of_face():
    profile = [(0, 0), (8, 0), (8, 10), (4, 14), (0, 14)]
    stud = Manifold.revolve(CrossSection([np.array(profile, dtype=float)]), 32)
    stud -= Manifold.sphere(3, 32)
    kinds = {row[1]: row[4] for row in ROW.findall(nl.inspect(write_stl(stud)))}
    assert kinds["shaft"] == "radius 8, axis (0, 0, 0) to (0, 0, 10)"
    assert kinds["cone"] == "axis along (0, 0, 1)"
    assert kinds["concave sphere"] == "radius 3, centre (0, 0, 0)"
    notched = nl.Box([0, 0], [8, 6]) - nl.Ball([0, 0], 2) - nl.Ball([8, 3], 1)
    kinds = {row[1]: row[4] for row in ROW.findall(nl.inspect(notched))}
    assert kinds["concave arc"] == "radius 2, centre (0, 0), 90° of it"
    assert kinds["bore"] == "radius 1, centre (8, 3), 180° of it"
    rods = nl.inspect(nl.Box([0], [1]) + nl.Box([2], [2.25]))
    assert listed_points(rods)[1].ravel().tolist() == [0, 1, 2, 2.25]
    assert wall(rods)[0] == 0.25


def test_of_many_faces_the_largest_and_every_bore_are_listed():
    solid = Manifold.cube((100, 40, 4), True) - bore(0.5, -30, -10) - bore(0.4, 30, -10)
    for x in range(-45, 45, 6):
        solid -= Manifold.cube((3, 8, 10), True).translate((x, 10, 0))
    text = nl.inspect(write_stl(solid))
    rows = ROW.findall(text)
    assert len(rows) == 20 + 2 and [row[1] for row in rows[20:]] == ["bore"] * 2
    assert f"and {6 + 2 + 4 * 15 - 22} other faces" in text


def test_particles_and_their_sets_from_a_file_or_a_case():
    position = np.indices((30, 8)).reshape(2, -1).T * 0.5 + 0.25
    np.savetxt("strip.txt", np.c_[position, np.full(240, 0.25)], header="x y volume", comments="")
    text = nl.inspect("strip.txt")
    assert "15 × 4" in text and "240 on a lattice of spacing 0.5, 8 across" in text
    cloud = nl.Cloud(position, 0.25, {"grip": np.arange(16)})
    line = "grip  16 particles, (0.25, 0.25) to (0.75, 3.75)"
    assert line in nl.inspect(cloud)
    np.savetxt("grip.txt", np.arange(16) + 1, "%d")
    Path("case.toml").write_text(
        'particles = { file = "strip.txt", sets = { grip = "grip.txt" } }\n'
        "model = { horizon = 1.5 }\n"
        'boundary = [{ on = "not yet known", value = 0 }]\n'
    )
    assert line in nl.inspect("case.toml")


def test_the_command_draws_by_default(capsys):
    Path("parts").mkdir()
    os.rename(write_stl(plate()), "parts/plate.stl")
    assert main(["inspect", "parts/plate.stl"]) == 0
    assert capsys.readouterr().out == nl.inspect("parts/plate.stl") + "\nwrote plate_faces.png\n"
    assert Path("plate_faces.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("none.stl", "none.stl: "),
        ("part.stl -o part.stl", "overwrite an input"),
        ("part.stl -o faces.doc", "not an image"),
        ("part.stl -o nowhere/faces.png", "no folder"),
        ("part.sldprt", "or for particles .txt"),
    ],
)
def test_bad_input_is_one_message(capsys, call, message):
    write_stl(plate())
    Path("part.sldprt").write_text("ISO-10303-21;")
    assert main(["inspect", *call.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert sorted(os.listdir()) == ["part.sldprt", "part.stl"]
