"""Fixtures for every folder of tests."""

import warnings

import numpy as np
import pytest

from meshless_nl import Ball, Box, MeshlessWarning
from meshless_nl.report.result_data import BodySurface
from meshless_nl.result import Result


@pytest.fixture(autouse=True)
def allow_unit_moduli():
    """Tests of a linear model use unit moduli and loads, so their strains are about one.

    A filter in pyproject.toml would lose to the modules that make every warning an error.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the strain reaches", MeshlessWarning)
        yield


@pytest.fixture(scope="session")
def hollow_cube():
    return Box([0, 0, 0], [1, 1, 1]) - Ball([0.5, 0.5, 0.5], 0.2)


@pytest.fixture
def make_result(hollow_cube):
    """Builds a result on the unit box with a central hole, from formulas and without a solve."""

    def make(dimension=2, model="diffusion", cells=10, time=None, **changes):
        spacing = 1 / cells
        indices = np.indices((cells,) * dimension).reshape(dimension, -1).T
        position = (indices + 0.5) * spacing
        position = position[np.linalg.norm(position - 0.5, axis=1) > 0.2]
        x = position[:, 0]

        if model == "diffusion":
            u = position @ [1.0, 2.0, 3.0][:dimension] + (time or 0)
            derived = {"flux": -(position**2)}
        else:
            u = 1e-3 * position**2
            stress = position[:, :, None] + 10 * position[:, None, :]
            derived = {"stress": stress, "strain": 1e-4 * stress, "von_mises": 5 + x}

        report = {"particles": len(x), "iterations": 7, "residual": 3e-11, "outflow:a/b": 1.5}
        if time is not None:
            report |= {"time": time, "balance_storage": 2 * time}

        fields = {
            "position": position,
            "volume": np.full(len(x), spacing**dimension),
            "region": np.select([x < 0.2, x > 0.8], [2, 1]).astype(np.int8),
            "sets": {"left": np.flatnonzero(x < 0.2), "a/b é%": np.flatnonzero(x > 0.8)},
            "u": u,
            "u_local": 0.99 * u,
            "layer_load": -u,
            "report": report,
            **derived,
        }
        if dimension == 3:
            surface = hollow_cube.surface(np.inf)
            fields["surface"] = BodySurface(surface.vertices, surface.facets)
        return Result(model=model, horizon=0.2, spacing=spacing, **(fields | changes))

    return make
