"""What a `Result` shows, and what it refuses."""

from types import SimpleNamespace

import numpy as np
import pytest

from meshless_nl import InputError
from meshless_nl.runtime import communicator


def test_the_summary_shows_what_the_report_holds(make_result):
    result = make_result(1, title="Rod")
    result.report |= {"error_max": 0.00125, "balance_reaction": np.array([-0.0, 2.5])}
    assert result.summary().splitlines() == [
        "Rod (1D diffusion)",
        "  particles    6, spacing 0.1, horizon 0.2",
        "  solve        7 iterations, residual 3.0e-11",
        "  u            0.05 to 0.95",
        "  error        max 1.250e-03",
        "  balance      reaction (0, 2.5)",
        "  outflow      a/b: 1.5",
    ]
    assert repr(result) == "<Result: 1D diffusion, 6 particles, horizon 0.2>"


def test_only_elasticity_has_a_displacement(make_result):
    elastic = make_result(model="elasticity")
    assert elastic.displacement is elastic.u
    assert not hasattr(make_result(), "displacement")


@pytest.mark.parametrize("action", ["plot", "export"])
def test_one_ranks_rows_are_not_passed_off_as_the_whole(make_result, monkeypatch, tmp_path, action):
    monkeypatch.setattr(
        communicator, "world", lambda: communicator.Communicator(SimpleNamespace(rank=0, size=2))
    )
    with pytest.raises(InputError, match=f"save the result, then {action} from the file"):
        getattr(make_result(), action)(tmp_path / "a")
