"""Case files. Solutions are linear fields, which the method reproduces exactly."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshless_nl import InputError, read_case

ROD = """
[constants]
q = 3
length = "q - 1"

[[body]]
name = "rod"
box = { min = [0], max = ["length"] }

[model]
horizon = "length / 20"
conductivity = "q / 2"

[particles]
spacing = "horizon / 4"

[[boundary]]
on = "rod.xmin"
value = 1

[[boundary]]
where = "x > 1"
flux = "-q"
"""
ELASTIC = 'model={type="elasticity", horizon=0.1, young=4}'


@pytest.fixture
def rod(tmp_path):
    path = tmp_path / "rod.toml"
    path.write_text(ROD)
    return path


@pytest.mark.parametrize(
    ("overrides", "slope"),
    [
        ([], 2),  # flux / conductivity
        (["boundary.1.convert=dirichlet", "model.kernel.fractional=0.25"], 2),
        (['boundary.1={on=["rod.xmax"], robin={coefficient=0.75, ambient=9}}'], 2),
        (['boundary.1={on="rod.xmax", volume_value="1 + 10*horizon*x"}'], 1),
        (['boundary.1.flux={file="flux.csv", column="b"}'], 4),
        ([ELASTIC, 'boundary.1={on="rod.xmax", pressure=2}', "boundary.0.value=[1]"], -0.5),
    ],
)
def test_the_keys_reach_the_solver(rod, overrides, slope):
    (rod.parent / "flux.csv").write_text("x,a,b\n0,0,0\n2,0,-6\n")
    result = read_case(rod, overrides).solve()
    assert (len(result.u), result.horizon) == (80, 0.1)
    assert_allclose(result.u.ravel(), 1 + slope * result.position[:, 0], atol=1e-7)


def test_the_case_is_kept_as_run(rod):
    rod.write_text(ROD, encoding="utf-16")
    assert read_case(rod).case == ROD
    expected = tomllib.loads(ROD)
    expected["constants"]["q"] = 4
    assert tomllib.loads(read_case(rod, {"constants.q": np.int64(4)}).case) == expected


def test_the_manuals_example_runs(tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "case-file.md").read_text(encoding="utf-8")
    (tmp_path / "plate.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1])
    report = read_case(tmp_path / "plate.toml").solve().report
    assert report["balance_outflow"] == pytest.approx(2 * 2 * np.pi * 0.2, rel=0.02)  # q × rim


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("modle.horizon=1", "modle: unknown key 'modle'; did you mean 'model'"),
        ("model.horizn=1", "model.horizn: .*did you mean 'horizon'.*Valid: type, horizon"),
        ("model={}", "model.horizon: required"),
        ("model=3", "model: expected one table"),
        ("model.horizon=-1", "model.horizon: must be positive"),
        ("model.type=heat", "model.type: unknown type"),
        ("model.kernel=conic", "model.kernel: .*did you mean 'conical'"),
        ("model.kernel.fractional=1", "model.kernel"),
        ("model.young=1", "model.young: .*only with type"),
        ("model.source=true", "model.source: expected a number, an expression"),
        ("model.source=nan", "model.source: nan is not finite"),
        ("model.source=2*w", "model.source: .*'w'"),
        ("constants.x=1", "constants.x: expressions already use"),
        ("constants.a-b=1", "constants.a-b: not a name"),
        ("body=[]", "body: the case has no body"),
        ("body={box=1}", r"body: .*\[\[body\]\]"),
        ("body.0.op=subtract", r"body\[0\].op: there is no earlier shape"),
        ("body.0.ball.radius=1", r"body\[0\]: box and ball conflict"),
        ("body.0.scale=2", r"body\[0\].scale: .*from a file"),
        ("body.0.box.max=[-1]", r"body\[0\].box.max: .*empty"),
        ("body.1.file=none.stl", r"body\[1\]: .*none.stl"),
        ("boundary.0.flux=1", r"boundary\[0\]: flux and value conflict"),
        ('boundary.0={on="rod"}', r"boundary\[0\]: it has no condition"),
        ("boundary.0={value=0}", r"boundary\[0\]: it selects no surface"),
        ("boundary.0.on=[]", r"boundary\[0\].on: expected a name"),
        ("boundary.0.convert=neumann", r"boundary\[0\].convert: .*no choice"),
        ("boundary.1.convert=robin", r"boundary\[1\].convert: .*neumann, dirichlet"),
        ("boundary.1.pressure=1", r"boundary\[1\].pressure: .*not apply to diffusion"),
        ('boundary.1.flux=["free"]', r'boundary\[1\].flux\[0\]: "free" belongs'),
        ('boundary.1.flux={path="a"}', r"boundary\[1\].flux.path: unknown key"),
        ("particles.file=p.csv", "particles.spacing: .*already places"),
        ("particles.sets.a=a.txt", "particles.sets: .*only to particles from"),
        ("particles.spacing=0", "particles.spacing: must be positive"),
        ('local={spacing=0.1, solution="x"}', "local.spacing: .*local.solution"),
        ("exact={}", "exact.u: required"),
        ("time.end=1", "time.step: required"),
        ("time={end=1, step=0.1, save_every=1.5}", "time.save_every: expected a whole number"),
        ("time={end=1, step=0.1, inertia=false}", "time.inertia: does not apply to diffusion"),
    ],
)
def test_a_bad_case_names_the_file_the_key_and_the_cause(rod, overrides, message):
    with pytest.raises(InputError, match=f"^{re.escape(str(rod))}: {message}"):
        read_case(rod, overrides)
