"""A frozen result with two materials: never write it again.

A plate of 1.4 × 1.2 is heated between two walls, by α ΔT = 1e-3. E = 1e4 up to x = 0.62 and 3e4
beyond, and ν = 0.
"""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_equal

import meshless_nl as nl

FROZEN = Path(__file__).parent / "fixtures/version1_materials.h5"


def test_it_opens_whole_and_is_saved_again(tmp_path):
    nl.load(FROZEN).save(tmp_path / "a.h5")
    stress = -1e-3 * 1.4 / (0.62 / 1e4 + 0.78 / 3e4)  # two springs in series
    for result in (nl.load(FROZEN), nl.load(tmp_path / "a.h5")):
        assert_equal(result.material, result.position[:, 0] > 0.62)
        assert_allclose(result.report["material_volumes"], np.array([0.62, 0.78]) * 1.2)
        assert_allclose(result.stress[:, 0, 0], stress)
        assert "young = 30000" in result.summary()
