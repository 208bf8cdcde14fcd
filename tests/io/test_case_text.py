"""Parsing a case's TOML, overriding its keys, and writing it back."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from meshless_nl import InputError
from meshless_nl.io.case.toml_text import apply_overrides, dumps, parse

CASE = """
body = [{ name = "plate", box = { max = [2, 1] } }, { name = "hole", ball = { radius = 0.2 } }]
boundary = [{ on = "plate.xmin", flux = 1 }]
model = { kernel = "constant" }
"""


@pytest.mark.parametrize(
    ("assignment", "place", "value"),
    [
        ("model.horizon=5e-2", ("model", "horizon"), 0.05),
        ("model.source = 2*x == 1", ("model", "source"), "2*x == 1"),
        ("model.kernel.fractional=0.25", ("model", "kernel"), {"fractional": 0.25}),
        ("body.hole.ball.radius=0.3", ("body", 1, "ball", "radius"), 0.3),
        ("body[0].box.max[1]=4", ("body", 0, "box", "max"), [2, 4]),
        ("boundary.0.flux=-q", ("boundary", 0, "flux"), "-q"),
        ("boundary.plate.xmin.flux=3", ("boundary", 0, "flux"), 3),
        ('boundary.1={on="hole", value=0}', ("boundary", 1), {"on": "hole", "value": 0}),
        ('particles.sets."a.b"=a.txt', ("particles", "sets"), {"a.b": "a.txt"}),
        ("title=2024", ("title",), "2024"),
    ],
)
def test_an_override_reaches_its_key(assignment, place, value):
    found = parse(CASE)
    apply_overrides(found, [assignment])
    for part in place:
        found = found[part]
    assert found == value


def test_python_overrides_are_written_back_as_toml():
    document = parse(CASE)
    title = 'a "b" \\ \n\x7f é 😀'
    changes = {"title": title, "model.horizon": np.float32(0.5), "model.kernel": None}
    apply_overrides(document, changes | {"particles.sets": {"a b": Path("a.txt")}})
    assert document["model"] == {"horizon": 0.5}
    assert tomllib.loads(dumps(document)) == document


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("model.horizon", "expected KEY=VALUE"),
        ("model..horizon=1", "not a key"),
        ("body.hol.op=add", "did you mean 'hole'"),
        ("boundary.7.flux=1", "Valid: 0, plate.xmin"),
        ("boundary.0.value=[0, free]", "quote the text"),
    ],
)
def test_bad_overrides_are_refused(assignment, cause):
    with pytest.raises(InputError, match=cause):
        apply_overrides(parse(CASE), [assignment])


def test_bad_toml_names_the_line_and_the_mend():
    with pytest.raises(InputError, match=r"line 2.*`source = 2\*x`.*in quotes"):
        parse("[model]\nsource = 2*x\n")
    with pytest.raises(InputError, match="not valid TOML"):
        parse("a = " + "[" * 100_000)
