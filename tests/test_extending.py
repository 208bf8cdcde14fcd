"""The recipes of CONTRIBUTING.md work, and its map of the folders is true."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

import meshless_nl as nl
from meshless_nl.physics import diffusion, elasticity
from meshless_nl.physics.models import MODELS

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "CONTRIBUTING.md").read_text("utf-8")
FIELD_RECIPE, CONDITION_RECIPE = re.findall(r"^```python\n(.*?)^```", PAGE, re.M | re.S)


def run_in(module, code):
    names = dict(vars(module))
    exec(code, names)
    return names


@pytest.fixture
def with_strain_energy():
    run_in(elasticity, FIELD_RECIPE)
    yield
    elasticity.DERIVED_FIELDS.pop()


def test_a_derived_field_needs_one_entry(with_strain_energy, tmp_path):
    model = nl.Elasticity(0.2, young=5, poisson=0.3, plane="stress")
    conditions = {("box.xmin", "box.xmax"): nl.Pressure(-2)}
    nl.Problem(nl.Box([0, 0], [1, 1]), model, conditions).solve(tmp_path / "bar.h5")

    result = nl.load(tmp_path / "bar.h5")
    assert result.strain_energy == pytest.approx(2**2 / (2 * 5))  # σ² / 2E
    assert 'Name="strain_energy"' in (tmp_path / "bar.xdmf").read_text()
    result.export(tmp_path / "bar.csv")
    assert (tmp_path / "bar.csv").read_text().splitlines()[0].endswith(",strain_energy")
    figure = result.plot(tmp_path / "bar.png", field="strain_energy")
    assert figure.axes[0].get_title().startswith("strain energy density")


def test_a_condition_needs_one_class(monkeypatch):
    sunlight = run_in(diffusion, CONDITION_RECIPE)["Sunlight"]
    monkeypatch.setattr(nl.Diffusion, "conditions", (*nl.Diffusion.conditions, sunlight))
    conditions = {"ball": sunlight(3), nl.On(where="y < -0.9"): nl.Value(0)}
    result = nl.Problem(nl.Ball([0, 0], 1), nl.Diffusion(0.15), conditions).solve()
    assert result.report["load:ball"] == pytest.approx(3 * 2)  # the irradiance times the shadow


def test_a_model_needs_one_class_and_one_entry(monkeypatch, tmp_path):
    class Seepage(nl.Diffusion):
        name = "seepage"

    monkeypatch.setitem(MODELS, Seepage.name, Seepage)
    conditions = {"box.xmin": nl.Value(1), "box.xmax": nl.Value(0)}
    nl.Problem(nl.Box([0], [1]), Seepage(0.1, conductivity=3), conditions).solve(tmp_path / "a.h5")
    result = nl.load(tmp_path / "a.h5")
    assert result.model == "seepage"
    assert result.flux == pytest.approx(3)  # Darcy's law


def test_derived_fields_are_attributes_and_arguments(make_result):
    result = make_result()
    assert result.stress is None
    result.flux = np.zeros_like(result.position)
    assert not result.fields()["flux"].any()
    with pytest.raises(AttributeError, match="fulx"):
        _ = result.fulx


def test_the_map_lists_the_folders_in_the_order_that_lint_enforces():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    layers = [layer.split(" | ") for layer in reversed(contracts["contracts"][0]["layers"])]
    rank = {name: number for number, layer in enumerate(layers) for name in layer}
    table = PAGE.split("## The folders")[1].split("## How one solve")[0]
    first_cells = re.findall(r"^\| (`.*?) \|", table, re.M)
    listed = re.findall(r"`(\w+)", " ".join(first_cells))
    assert sorted(listed) == sorted(rank)
    assert [rank[name] for name in listed] == sorted(rank.values())


def test_every_file_that_the_page_names_exists():
    for name in re.findall(r"`([\w/]+\.py)`", PAGE):
        homes = (ROOT, ROOT / "meshless_nl", ROOT / "meshless_nl/assembly")
        assert any((home / name).exists() for home in homes), name
