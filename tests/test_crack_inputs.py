"""Stating cracks, probes, fracture keys and load steps, rightly and wrongly."""

import pickle

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.solvers.clock import Clock
from meshless_nl.solvers.fingerprint import run_fingerprint

SQUARE = nl.Box([0, 0], [1, 1])
LINE = [[0, 0.5], [0.4, 0.5]]
DISC = {"center": [0.5] * 3, "normal": [0, 0, 1], "radius": 0.2}
CASE = """
constants.a = 0.4
model.horizon = 0.2
body = [{ box = { min = [0, 0, 0], max = [1, 1, 1] } }]
crack = [
    { file = "sheet.obj" },
    { name = "crack", disc = { center = [0.5, 0.5, 0.2], normal = [0, 0, 1], radius = "a / 2" } },
    { polygon = [[-1, -1, 0.8], ["a", -1, 0.8], ["a", 2, 0.8], [-1, 2, 0.8]] },
]
probe = [{ name = "top", at = ["a", 0, 1] }]
"""


def problem(body=SQUARE, **options):
    return nl.Problem(body, nl.Diffusion(0.2), {"box": nl.Value(0)}, **options)


def solid(**options):
    return nl.Elasticity(0.2, young=200, poisson=0.25, **options)


@pytest.fixture
def case_file(tmp_path):
    (tmp_path / "sheet.obj").write_text("v 0 0 .5\nv .5 0 .5\nv .5 .5 .5\nv 0 .5 .5\nf 1 2 3 4\n")
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "case.toml"


def test_a_case_keeps_its_cracks_and_probes_when_pickled_or_refined(case_file):
    read = nl.read_case(case_file)
    for each in (read, pickle.loads(pickle.dumps(read)), read.refined(horizon=0.15)):
        sizes = {crack.name: crack.size for crack in each.domain.cracks}
        expected = {"crack2": 0.25, "crack": np.pi * 0.2**2, "crack3": 0.4}
        assert sizes == pytest.approx(expected, rel=0.01)
        assert each.domain.probes["top"].tolist() == [0.4, 0, 1]
        assert case_file.with_name("sheet.obj") in each.inputs


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("crack.0.line=[[0, 0], [1, 1]]", r"crack\[0\]: line and file conflict"),
        ("crack.0.file=none.stl", r"crack\[0\]: .*none.stl"),
        ("crack.1.disc.radius=0", r"crack\[1\].disc.radius: must be positive"),
        ("crack.2.name=crack", r"crack\[2\].name: 'crack' is used twice"),
        ('probe=[{name="a", at=[0,0,0]}, {name="a", at=[1,0,0]}]', r"probe\[1\].name: .* twice"),
        ("time={end=1, step=0.1, saves=2, save_every=1}", "time.save_every: time.saves already"),
        ("model.toughness=1", 'model.toughness: it applies only with type = "elasticity"'),
    ],
)
def test_a_bad_case_names_the_key(case_file, override, message):
    with pytest.raises(nl.InputError, match=message):
        nl.read_case(case_file, [override])


REFUSED = {
    "it has no shape": nl.Crack,
    "line: needs two points": lambda: nl.Crack([[0, 0]]),
    r"line\[0\]: the next point is also": lambda: nl.Crack([[0, 0], [0, 0]]),
    "line: it crosses": lambda: nl.Crack([[0, 0], [1, 1], [1, 0], [0, 1]]),
    "a crack in 3D is a polygon": lambda: nl.Crack([[0, 0, 0], [1, 1, 1]]),
    "on one line": lambda: nl.Crack(polygon=[[0, 0, 0], [1, 1, 1], [2, 2, 2]]),
    "out of one plane": lambda: nl.Crack(polygon=[[0, 0, 0], [1, 0, 0], [1, 1, 0.1], [0, 1, 0]]),
    "outline crosses": lambda: nl.Crack(polygon=[[0, 0, 0], [1, 1, 0], [1, 0, 0], [0, 1, 0]]),
    "disc.normal: is zero": lambda: nl.Crack(disc=DISC | {"normal": [0, 0, 0]}),
    "did you mean 'center'": lambda: nl.Crack(disc={"centre": [0, 0, 0]}),
    "cannot be a name": lambda: nl.Crack(LINE, name="a/b"),
    "cracks: expected a Crack": lambda: problem(cracks=LINE),
    "is 3D, but the body is 2D": lambda: problem(cracks=nl.Crack(disc=DISC)),
    "a 1D body": lambda: problem(nl.Box([0], [1]), cracks=nl.Crack(LINE)),
    "no part of it is inside": lambda: problem(cracks=nl.Crack([[0, 1], [1, 1], [2, 2]])),
    "is outside the body": lambda: problem(probes={"far": [1.1, 0.5]}),
    "has 3 coordinates": lambda: problem(probes={"deep": [0, 0, 0]}),
    "model.toughness: conflicts": lambda: solid(fracture_energy=1, toughness=1),
    "model.critical_stretch: must be positive": lambda: solid(critical_stretch=0),
    "conflicts with time.saves": lambda: nl.Time(1, 0.1, save_every=2, saves=2),
    "time.initial: with inertia = false": lambda: nl.Time(1, 0.1, "x", inertia=False),
    "add `step` or `saves`": lambda: nl.Time(1, inertia=False),
    "time.step: required": lambda: problem(time=nl.Time(1, saves=2)),
    "time.inertia: expected true or false": lambda: nl.Time(1, 0.1, inertia="no"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(nl.InputError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(("plane", "modulus"), [("stress", 200), ("strain", 200 / (1 - 0.25**2))])
def test_toughness_gives_irwins_fracture_energy(plane, modulus):
    case = nl.Problem(SQUARE, solid(plane=plane, toughness=3))._assembled
    assert case.solid.fracture_at(np.zeros((1, 2)))[0] == pytest.approx(9 / modulus)


def test_saves_are_evenly_spaced():
    clock = Clock(nl.Time(1, 0.1, saves=4))
    saved = [clock.time(index) for index in range(clock.count + 1) if clock.is_saved(index)]
    assert saved == [0, 0.25, 0.5, 0.75, 1]
    assert clock.count == 12  # the least multiple of 4 with steps no longer than 0.1
    assert Clock(nl.Time(1, saves=4, inertia=False)).count == 4
    assert Clock(nl.Time(1, saves=4), step=0.1).count == 12


def test_cracks_and_probes_change_the_fingerprint_of_a_run():
    time = nl.Time(1, 0.5)
    variants = [
        {},
        {"cracks": nl.Crack(LINE)},
        {"probes": {"a": [0, 0]}},
        {"probes": {"a": [1, 0]}},
    ]
    cases = [problem(time=time, **options)._assembled for options in variants]
    assert len({run_fingerprint(case, time, Clock(time)) for case in cases}) == len(cases)
