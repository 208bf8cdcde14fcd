"""Times explicit steps in 3D with breaking on, at δ/h = 3: beside LAMMPS, in threads and by size.

Usage: python scripts/benchmark_dynamics.py [lammps] [threads] [scaling]

It needs Linux. LAMMPS brings its own MPI, so it is installed from PyPI into .venv-lammps.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from benchmark import COMMAND, timed

LAMMPS_ENVIRONMENT = Path(__file__).resolve().parents[1] / ".venv-lammps"
SIDE = 47  # particles along an edge of the cube that both codes step
REPEATS = 3

CASE = """
[[body]]
name = "cube"
box = {{ min = [0, 0, 0], max = [{edge}, {edge}, {edge}] }}

[model]
type = "elasticity"
horizon = 0.003
young = 72e9
poisson = 0.3
density = 2700
fracture_energy = 1e4

[particles]
spacing = 0.001

[[boundary]]
on = "cube.xmin"
pressure = "1e12 * t"

[time]
end = 3e-6
saves = 1
"""

# The machine is noisy, so both codes are judged by their fastest step.
# This prints its seconds, and the resident bytes after the last.
OUR_STEPS = """
import json, resource, sys, time
import meshless_nl as nl
from meshless_nl.solvers.steppers import stepper_for

problem = nl.read_case(sys.argv[1])
case = problem._assembled
stepper = stepper_for(case, problem._time)
stepper.start(case)
seconds = []
for index in range(1, stepper.clock.count):
    start = time.perf_counter()
    stepper.pass_over(case, index)
    seconds.append(time.perf_counter() - start)
pages = int(open("/proc/self/statm").read().split()[1])
print(json.dumps([min(seconds), pages * resource.getpagesize()]))
"""

LAMMPS_STEPS = f"""
import time
from lammps import lammps

run = lammps(cmdargs=["-log", "none", "-screen", "none"])
run.commands_string('''
    units si
    boundary s s s
    atom_style peri
    atom_modify map array
    neighbor 0.001 bin
    lattice sc 0.001
    region cube block -0.1 {SIDE - 0.9} -0.1 {SIDE - 0.9} -0.1 {SIDE - 0.9}
    create_box 1 cube
    create_atoms 1 region cube
    pair_style peri/lps
    pair_coeff * * 60e9 27.7e9 0.0030001 0.01 0.25
    set group all density 2700
    set group all volume 1e-9
    fix motion all nve
    timestep 1e-8
    run 0
''')
assert run.get_natoms() == {SIDE**3}
seconds = []
for _ in range(8):
    start = time.perf_counter()
    run.command("run 1 pre no post no")
    seconds.append(time.perf_counter() - start)
print(min(seconds))
"""


def write_case(side):
    Path("case.toml").write_text(CASE.format(edge=side / 1000))


def our_step(side, threads):
    """The seconds of a step, and the bytes that the process then holds."""
    write_case(side)
    environment = os.environ | {"NUMBA_NUM_THREADS": str(threads)}
    command = [sys.executable, "-c", OUR_STEPS, "case.toml"]
    return json.loads(subprocess.check_output(command, env=environment))


def lammps_step():
    python = LAMMPS_ENVIRONMENT / "bin/python"
    if not python.exists():
        venv.create(LAMMPS_ENVIRONMENT, with_pip=True)
    if not any(LAMMPS_ENVIRONMENT.glob("lib/*/site-packages/lammps")):
        subprocess.run([python, "-m", "pip", "install", "--quiet", "lammps[mpi]"], check=True)
    settings = {"LD_LIBRARY_PATH": str(LAMMPS_ENVIRONMENT / "lib"), "OMP_NUM_THREADS": "1"}
    return float(subprocess.check_output([python, "-c", LAMMPS_STEPS], env=os.environ | settings))


def lammps():
    pairs = [(our_step(SIDE, threads=1)[0], lammps_step()) for _ in range(REPEATS)]
    ours, theirs = map(min, zip(*pairs, strict=True))
    print(f"{SIDE**3:,} particles: {1000 * ours:.1f} ms a step, LAMMPS {1000 * theirs:.0f} ms")
    print(f"    {theirs / ours:.1f} times as fast; its peri/lps also looks for contact")


def threads():
    for side in (SIDE, 100):
        pairs = [[our_step(side, count)[0] for count in (1, 2)] for _ in range(REPEATS)]
        one, two = map(min, zip(*pairs, strict=True))
        print(f"{side**3:,} particles: two threads are {one / two:.2f} times as fast as one")


def scaling():
    for side in (SIDE, 100, 171):
        count = side**3
        seconds, resident = our_step(side, threads=1)
        whole = timed([*COMMAND, "run", "case.toml", "-o", "out.h5"])
        print(
            f"{count:>9,} particles, each: {1e9 * seconds / count:.0f} ns a step, "
            f"{resident / count:.0f} B while stepping, {1e6 * whole.megabytes / count:.0f} B at "
            "the peak of a run that saves"
        )


def main():
    sections = {section.__name__: section for section in (lammps, threads, scaling)}
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or sections:
            sections[name]()


if __name__ == "__main__":
    main()
