"""A growing crack takes the fracture energy that was given (Griffith), to the promised 10%."""

import pytest
from verify_fracture import SOLID_HORIZONS, Specimen, work_per_area


@pytest.mark.verify
@pytest.mark.parametrize(
    "specimen",
    [
        Specimen("stress", 0.2, 3, 0),
        Specimen("strain", 0.35, 3, 30),
        Specimen("stress", 0.35, 3.5, 30),
        Specimen(None, 0.0, 3, horizon=SOLID_HORIZONS[0], depth=2),
    ],
    ids=str,
)
def test_work_per_new_crack_area_is_the_fracture_energy(specimen):
    assert work_per_area(specimen) == pytest.approx(1, abs=0.1)
