"""Threads give the answer of one thread. The rest of the suite may be run on one thread only."""

import os
import subprocess
import sys

import numpy as np
import pytest

import meshless_nl as nl

# Each problem is large enough for its loops to be shared out between threads.
SCRIPT = """
import sys
import threading

import meshless_nl as nl

physics, jitter, output = sys.argv[1:]
body = nl.Box([0, 0], [2, 1]) - nl.Ball([1, 0.5], 0.2)
time = None
if physics == "diffusion":
    model = nl.Diffusion(0.012, source="sin(3*x)")
    conditions = {"box.xmin": nl.Value(0), "ball": nl.Flux(-2)}
elif physics == "impact":
    model = nl.Elasticity(0.014, young=1, poisson=0.3, plane="stress", density=1, toughness=1e-4)
    conditions = {"ball": nl.Pressure("1e-2 * t")}
    time = nl.Time(0.3, saves=1)
else:
    model = nl.Elasticity(0.028, young=1, poisson=0.3, plane="stress")
    conditions = {"box.xmin": nl.Value([0, 0]), "ball": nl.Pressure(2)}
lattice = nl.Lattice(jitter=float(jitter))
nl.Problem(body, model, conditions, particles=lattice, time=time).solve().save(output)
print(threading.active_count())
"""


def solve_in_threads(count, physics, jitter, folder):
    output = folder / f"{count}.h5"
    command = [sys.executable, "-c", SCRIPT, physics, str(jitter), output]
    environment = os.environ | {"NUMBA_NUM_THREADS": str(count)}
    running = int(subprocess.check_output(command, env=environment, text=True))
    assert (running > 1) == (count > 1)
    return nl.load(output)


@pytest.mark.verify
@pytest.mark.parametrize("jitter", [0, 0.25])
@pytest.mark.parametrize("physics", ["diffusion", "elasticity"])
def test_two_threads_give_the_answer_of_one(physics, jitter, tmp_path):
    serial = solve_in_threads(1, physics, jitter, tmp_path)
    threaded = solve_in_threads(2, physics, jitter, tmp_path)
    assert np.array_equal(threaded.region, serial.region)
    assert np.abs(threaded.u - serial.u).max() < 1e-8 * np.abs(serial.u).max()


@pytest.mark.verify
def test_two_threads_break_the_same_bonds_as_one(tmp_path):
    serial = solve_in_threads(1, "impact", 0, tmp_path)
    threaded = solve_in_threads(2, "impact", 0, tmp_path)
    assert serial.report["broken_bonds"] > 1000
    assert np.array_equal(threaded.u, serial.u)
