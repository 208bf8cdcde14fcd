"""Times whole processes, output included, against the plain baseline in the same run.

Usage: python scripts/benchmark.py [SECTION ...]    (default: all but `mpi`)

Needs the `test` extra, and a Unix for the peak memory. `mpi` needs the `mpi` extra too.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np
from make_bracket import make_bracket

COMMAND = [sys.executable, "-m", "meshless_nl"]
SCRIPTS = Path(__file__).resolve().parent


@dataclass
class Run:
    seconds: float
    megabytes: float
    report: dict


def timed(command):
    """Seconds and peak resident megabytes of a process, or of the largest that it starts."""
    # A forked child starts with its parent's peak, so a bare interpreter does the measuring.
    meter = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    printed = subprocess.check_output([sys.executable, "-c", meter, *map(str, command)], text=True)
    seconds, peak = map(float, printed.split())
    return seconds, peak * (1e-6 if sys.platform == "darwin" else 1024e-6)


def run(name, case, launcher=(), estimate=False):
    Path("case.toml").write_text(case)
    seconds, megabytes = timed([*launcher, *COMMAND, "run", "case.toml", "-o", "out.h5"])
    with h5py.File("out.h5") as file:
        report = dict(file["report"].attrs)
    stages = {key[8:]: value for key, value in report.items() if key.startswith("seconds_")}
    stages["start-up and output"] = seconds - stages.pop("total")
    line = f"{name:<34}{report['particles']:>11,}{seconds:8.2f} s{megabytes:7.0f} MB"
    line += f"{report['iterations']:4d} + {report['local_iterations']:2d} iterations"
    if estimate:
        text = subprocess.check_output([*COMMAND, "check", "case.toml"], text=True)
        line += ", estimate " + re.search(r"about ([\d.]+ .B)", text)[1]
    print(line)
    print("    " + ", ".join(f"{k} {v:.2f}" for k, v in stages.items() if v > 0.02 * seconds))
    return Run(seconds, megabytes, report)


def box(dimension):
    return (
        f'[[body]]\nname = "part"\nbox = {{ min = {[0] * dimension}, max = {[1] * dimension} }}\n'
    )


def bored_box(dimension):
    """The box less a hole or a bore, and its volume."""
    hole = "ball = { center = [0.5, 0.5], radius = 0.25 }"
    if dimension == 3:
        hole = "cylinder = { start = [0.5, 0.5, -1], end = [0.5, 0.5, 2], radius = 0.25 }"
    return box(dimension) + f'[[body]]\nop = "subtract"\n{hole}\n', 1 - np.pi / 16


def shell(dimension):
    """An annulus or a spherical shell, and its volume."""
    ball = "[[body]]\n{}ball = {{ center = " + str([0.5] * dimension) + ", radius = {} }}\n"
    volume = (np.pi if dimension == 2 else 4 * np.pi / 3) * (0.5**dimension - 0.2**dimension)
    return ball.format("", 0.5) + ball.format('op = "subtract"\n', 0.2), volume


def case(body, spacing, ratio, *, jitter=0, ends=(1e-9, 1 - 1e-9), model=None, extra=""):
    """A value where x is under `ends[0]`, and a load where it is over `ends[1]`."""
    settings, value, load = model or ('source = "cos(3*x) * cos(2*y)"', "value = 0", "flux = -1")
    return (
        f"{body}[model]\nhorizon = {ratio * spacing}\n{settings}\n"
        f"[particles]\nspacing = {spacing}\njitter = {jitter}\n[solver]\ntolerance = 1e-8\n"
        f'[[boundary]]\nwhere = "x < {ends[0]}"\n{value}\n'
        f'[[boundary]]\nwhere = "x > {ends[1]}"\n{load}\n{extra}'
    )


def shaped_case(shape, dimension, count, ratio):
    body, volume = shape(dimension)
    ends = (0.2, 0.8) if shape is shell else (1e-9, 1 - 1e-9)
    return case(body, (volume / count) ** (1 / dimension), ratio, ends=ends)


def stencil_table(dimension, h, ratio):
    """The package's weight for each offset, from the middle of a small box."""
    import meshless_nl as nl

    side = 2 * ratio + 3
    body = nl.Box([0] * dimension, [side * h] * dimension)
    weights = nl.Problem(body, nl.Diffusion(ratio * h), particles=nl.Lattice(h)).stages.weights()
    row = weights[[weights.shape[0] // 2]].toarray().reshape((side,) * dimension)
    return row[(slice(side // 2, None),) * dimension]


def against_baseline():
    for dimension, side, ratio in ((2, 1000, 3), (2, 500, 8), (3, 80, 3)):
        ours = run(f"{dimension}D box, δ/h = {ratio}", case(box(dimension), 1 / side, ratio))
        np.save("plain.h5.weights.npy", stencil_table(dimension, 1 / side, ratio))
        plain = timed([sys.executable, SCRIPTS / "baseline.py", dimension, side, ratio, "plain.h5"])
        with h5py.File("out.h5") as mine, h5py.File("plain.h5") as theirs:
            gap = np.abs(mine["fields/u"][()] - theirs["fields/u"][()]).max()
        print(
            f"    baseline {plain[0]:.1f} s, {plain[1]:.0f} MB: {plain[0] / ours.seconds:.1f} "
            f"times as long; the answers differ by {gap:.0e}"
        )
        if side == 1000:
            jittered = run("2D box, jitter 0.25", case(box(2), 1 / side, ratio, jitter=0.25))
            print(f"    {jittered.seconds / plain[0]:.2f} times the baseline on the lattice")


def curved():
    for dimension, side in ((2, 1000), (3, 80)):
        flat = run(f"{dimension}D box", case(box(dimension), 1 / side, 3))
        for shape in (bored_box, shell):
            name = f"{dimension}D {shape.__name__.replace('_', ' ')}"
            seconds = run(name, shaped_case(shape, dimension, side**dimension, 3)).seconds
            print(f"    {seconds / flat.seconds:.2f} times the box")


def stl():
    import meshless_nl as nl

    make_bracket("bracket.stl", segments=136)
    body = nl.read_body("bracket.stl")
    surface, (low, high) = body.surface(1.0), body.bounds[:, 0]
    flat = run("3D box", case(box(3), 0.01, 3))
    spacing, ends = (surface.volume / 1e6) ** (1 / 3), (low + 1e-6, high - 1e-6)
    text = case('[[body]]\nfile = "bracket.stl"\n', spacing, 3, ends=ends)
    seconds = run(f"STL, {len(surface.facets):,} triangles", text).seconds
    print(f"    {seconds / flat.seconds:.2f} times the box")


def scaling():
    print(f"{'--help':<45}{timed([*COMMAND, '--help'])[0]:8.2f} s")
    for dimension in (2, 3):
        last = None
        for count in (1e4, 1e5, 1e6, 1e7):
            text = case(box(dimension), 1 / round(count ** (1 / dimension)), 3)
            this = run(f"{dimension}D box", text, estimate=True)
            if last:
                ratios = (this.seconds / last.seconds, this.megabytes / last.megabytes)
                print("    {:.1f} times the time, {:.1f} times the memory".format(*ratios))
            last = this


def iterations():
    """A jump in the source keeps the starting residual far above rounding, so that the count is
    for a full reduction of 1e-8."""
    rough = ('source = "where(sin(40*x) * sin(40*y) > 0, 1e3, -1e3)"', "value = 0", "flux = -1")
    sizes = [(2, 1e4, 3), (2, 1e5, 8), (2, 1e6, 3), (2, 1e6, 16), (2, 1e7, 3), (2, 1e7, 16)]
    for dimension, count, ratio in [*sizes, (3, 1e5, 3), (3, 1e6, 8), (3, 1e7, 3)]:
        body, volume = bored_box(dimension)
        text = case(body, (volume / count) ** (1 / dimension), ratio, model=rough)
        run(f"{dimension}D bored box, δ/h = {ratio}", text)


def elasticity():
    for dimension, sides in ((2, (100, 316, 1000)), (3, (25, 40, 80))):
        settings = 'type = "elasticity"\nyoung = 1\npoisson = 0.3\n'
        settings += 'plane = "strain"' * (dimension == 2)
        model = (settings, f"value = {[0] * dimension}", f"traction = {[0, -1, 0][:dimension]}")
        for side in sides:
            text = case(box(dimension), 1 / side, 3, model=model)
            run(f"{dimension}D elasticity", text, estimate=True)


def transient():
    steady = run("2D steady", case(box(2), 1e-3, 3))
    model = ('source = "cos(3*x) * cos(2*y)"', "value = 0", 'flux = "-sin(20*t)"')
    for name, every in (("saving none", 1000), ("saving each", 1)):
        seconds = []
        for steps in (3, 13):
            extra = f"[time]\nend = {steps * 0.005}\nstep = 0.005\nsave_every = {every}\n"
            text = case(box(2), 1e-3, 3, model=model, extra=extra)
            seconds.append(run(f"{steps} steps, {name}", text).seconds)
        step = (seconds[1] - seconds[0]) / 10
        print(f"    a step takes {step:.2f} s, {step / steady.seconds:.2f} of the steady run")


def mpi():
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    text = case(box(3), 1 / 159, 3)
    run("no mpiexec, one thread", text)
    one = None
    for ranks in (1, 2, 4):
        this = run(f"{ranks} ranks", text, ["mpiexec", "--oversubscribe", "-n", ranks])
        one = one or this
        speed, memory = one.seconds / this.seconds, this.megabytes / one.megabytes
        print(f"    {speed:.2f} times as fast as one rank, {memory:.0%} of its memory a rank")


def main():
    everything = (against_baseline, curved, stl, scaling, iterations, elasticity, transient, mpi)
    sections = {section.__name__: section for section in everything}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)[:-1]
    if unknown := set(chosen) - set(sections):
        parser.error(f"unknown section {unknown.pop()}; choose from {', '.join(sections)}")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        start = time.perf_counter()
        solid = (
            'type = "elasticity"\nyoung = 1\npoisson = 0.3',
            "value = [0, 0, 0]",
            "pressure = 1",
        )
        for jitter, model in ((0, None), (0.2, None), (0, solid)):  # fills the compile cache
            Path("case.toml").write_text(case(bored_box(3)[0], 0.02, 3, jitter=jitter, model=model))
            timed([*COMMAND, "run", "case.toml"])
        print(f"warmed up in {time.perf_counter() - start:.0f} s on {os.cpu_count()} cores")
        for name in chosen:
            print(f"\n{name.replace('_', ' ')}")
            sections[name]()


if __name__ == "__main__":
    main()
