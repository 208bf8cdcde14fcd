"""Checks that ParaView's XDMF readers show every kind of result with the right values.

Usage: python scripts/check_paraview.py [--pvpython PATH]

It needs ParaView's `pvpython` (on Debian, the package python3-paraview), and no screen.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

import meshless_nl as nl

READERS = ("XDMFReader", "Xdmf3ReaderS", "Xdmf3ReaderT")

# Run by pvpython: writes what one reader shows of each file, at each of its times.
DUMP = """
import json, sys
from paraview import servermanager, simple

def rows(array):
    return [array.GetTuple(row) for row in range(array.GetNumberOfTuples())]

def frame(source, time):
    source.UpdatePipeline(time)
    grid = servermanager.Fetch(source)
    while grid.IsA("vtkMultiBlockDataSet"):
        grid = grid.GetBlock(0)
    data = grid.GetPointData()
    arrays = {data.GetArrayName(k): rows(data.GetArray(k)) for k in range(data.GetNumberOfArrays())}
    return dict(arrays, position=rows(grid.GetPoints().GetData()), time=time)

reader, output, *paths = sys.argv[1:]
key = "FileNames" if reader == "XDMFReader" else "FileName"
shown = []
for path in paths:
    source = getattr(simple, reader)(**{key: [path]})
    source.UpdatePipelineInformation()
    times = source.TimestepValues
    times = list(times) if hasattr(times, "__len__") else [times or 0.0]
    shown.append([frame(source, time) for time in times or [0.0]])
with open(output, "w") as file:
    json.dump(shown, file)
"""


def problem(dimension: int, model: nl.Diffusion | nl.Elasticity, time: nl.Time | None = None):
    box = nl.Box([0] * dimension, [1] * dimension)
    if isinstance(model, nl.Diffusion):
        conditions = {"box.xmin": nl.Flux(-1), "box.xmax": nl.Value(0)}
    else:
        pull = [1, 2, 3][:dimension]
        conditions = {"box.xmin": nl.Traction(pull), "box.xmax": nl.Value([0] * dimension)}
    return nl.Problem(box, model, conditions, particles=nl.Lattice(spacing=0.1), time=time)


def tearing(dimension: int, inertia: bool = False) -> nl.Problem:
    """Steps that open an edge crack."""
    plane = "strain" if dimension == 2 else None
    density = 1e5 if inertia else None
    solid = nl.Elasticity(horizon=0.3, young=1e5, poisson=0.25, plane=plane, density=density)
    if dimension == 2:
        crack = nl.Crack([[0, 0.5], [0.4, 0.5]])
    else:
        crack = nl.Crack(polygon=[[0, 0.5, 0], [0.4, 0.5, 0], [0.4, 0.5, 1], [0, 0.5, 1]])
    conditions = {
        "box.ymin": nl.Value([0] * dimension),
        "box.ymax": nl.Value([0, "1e-3*t", 0][:dimension]),
    }
    return nl.Problem(
        nl.Box([0] * dimension, [1] * dimension),
        solid,
        conditions,
        particles=nl.Lattice(spacing=0.1),
        time=nl.Time(end=1, saves=3, inertia=inertia),
        cracks=[crack],
    )


def stop(transient: nl.Problem, path: Path, last: int) -> Path:
    """Leave an unfinished run at `path`."""

    def interrupt(saved: nl.Result) -> None:
        if saved.report["step"] >= last:
            raise InterruptedError

    with suppress(InterruptedError):
        transient.solve(path, resume=path.exists(), on_save=interrupt)
    return path


def write_results(folder: Path) -> Iterator[Path]:
    heat = nl.Diffusion(horizon=0.22)
    time = nl.Time(end=0.4, step=0.1)
    for dimension in (1, 2, 3):
        problems = {"steady": problem(dimension, heat), "finished": problem(dimension, heat, time)}
        if dimension > 1:
            plane = "strain" if dimension == 2 else None
            solid = nl.Elasticity(horizon=0.22, young=1e5, poisson=0.25, plane=plane)
            problems["elastic"] = problem(dimension, solid)
            problems["torn"] = tearing(dimension)
            problems["moved"] = tearing(dimension, inertia=True)
            yield stop(problems["torn"], folder / f"tearing{dimension}.h5", last=2)
            yield stop(problems["moved"], folder / f"moving{dimension}.h5", last=2)
        for name, posed in problems.items():
            path = folder / f"{name}{dimension}.h5"
            posed.solve(path)
            yield path
        yield stop(problems["finished"], folder / f"unfinished{dimension}.h5", last=2)

    rod = problem(1, heat, time)
    yield stop(rod, folder / "one_step.h5", last=0)
    yield stop(rod, stop(rod, folder / "resumed.h5", last=1), last=3)
    yield stop(rod, folder / "5% é & more.h5", last=2)
    yield stop(problem(1, heat, nl.Time(end=1, step=0.001)), folder / "long.h5", last=270)
    rod.solve().save(folder / "5% é & saved.h5")
    yield folder / "5% é & saved.h5"


def padded(values: np.ndarray) -> np.ndarray:
    """Scalars, vectors or tensors as ParaView has them: rows of 1, 3 or 9."""
    widths = [(0, 0)] + [(0, 3 - size) for size in values.shape[1:]]
    return np.pad(values, widths).reshape(len(values), -1)


def expected_frames(path: Path) -> list[dict]:
    result = nl.load(path)
    particles = {"position": result.position, "volume": result.volume, "region": result.region}
    if result.steps is None:
        return [particles | result.fields()]
    fields = result.steps.fields()
    return [
        particles | {"time": time} | {name: rows[step] for name, rows in fields.items()}
        for step, time in enumerate(result.steps.time)
    ]


def faults(path: Path, frames: list[dict]) -> Iterator[str]:
    expected = expected_frames(path)
    if len(frames) != len(expected):
        yield f"{len(frames)} steps, not {len(expected)}"
    for step, (shown, stored) in enumerate(zip(frames, expected, strict=False)):
        for name, values in stored.items():
            right = padded(values) if np.ndim(values) else values
            if name not in shown:
                yield f"step {step} has no {name}"
            elif np.shape(shown[name]) != np.shape(right):
                yield f"step {step} has {name} of shape {np.shape(shown[name])}"
            elif not np.allclose(shown[name], right, rtol=1e-7, atol=0):  # points may be float32
                yield f"step {step} has a wrong {name}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--pvpython", default="pvpython")
    pvpython = shutil.which(parser.parse_args().pvpython)
    if pvpython is None:
        parser.error("pvpython is not found; install ParaView, or give --pvpython")

    failures = 0
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        paths = list(write_results(folder))
        script = folder / "dump.py"
        script.write_text(DUMP)
        output = folder / "shown.json"
        descriptions = [path.with_suffix(".xdmf") for path in paths]

        for reader in READERS:
            subprocess.run([pvpython, script, reader, output, *descriptions], check=True)
            for path, frames in zip(paths, json.loads(output.read_text()), strict=True):
                fault = next(faults(path, frames), None)
                failures += fault is not None
                print(f"{reader:13}{path.stem:14}{fault or 'right'}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
