"""A part to inspect, from a body, particles, or a file of either."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..geometry.body import Body
from ..io.case.reader import read_case_and_inputs
from ..io.case.section import Section
from ..io.case.toml_text import parse
from ..io.meshes.body_file import read_body
from ..io.tables.particle_file import read_particles
from ..io.text import read_text
from ..particles.adopt import enclose, recognise_lattice
from ..particles.cloud import Cloud

_PARTICLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".xyz", ".npz", ".h5", ".hdf5")
# A case is inspected in order to write these, so their faults must not stand in the way.
_WITHOUT_CONDITIONS = dict.fromkeys(
    ("boundary", "local", "exact", "time", "model.source", "model.conductivity", "model.capacity")
)


@dataclass(frozen=True)
class Part:
    """A body, the user's particles if it has any, and the files that they came from."""

    title: str
    body: Body
    cloud: Cloud | None = None
    inputs: tuple[Path, ...] = ()


def as_part(given: Body | Cloud | str | os.PathLike[str]) -> Part:
    if isinstance(given, Body):
        return Part(given.names[0], given)
    if isinstance(given, Cloud):
        return Part("particles", enclose(given, recognise_lattice(given)), given)
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"part: expected a body, a Cloud or the name of a file, got {type(given).__name__}"
        )
    path = Path(given)
    if path.suffix.lower() == ".toml":
        return _of_case(path)
    if path.suffix.lower() in _PARTICLE_SUFFIXES:
        cloud = read_particles(path)
        return Part(path.name, enclose(cloud, recognise_lattice(cloud)), cloud, (path,))
    try:
        return Part(path.name, read_body(path), None, (path,))
    except InputError as error:
        if "unknown kind" not in str(error):
            raise
        others = ", ".join(_PARTICLE_SUFFIXES)
        raise InputError(f"{error}; or for particles {others}; or a case, .toml") from None


def _of_case(path: Path) -> Part:
    problem, inputs = read_case_and_inputs(path, _WITHOUT_CONDITIONS)
    particles = parse(read_text(path)).get("particles", {})
    cloud = None
    if "file" in particles:
        sets = {name: _beside(path, file) for name, file in particles.get("sets", {}).items()}
        cloud = read_particles(_beside(path, particles["file"]), sets)
    return Part(path.name, problem.body, cloud, tuple(inputs))


def _beside(case: Path, name: str) -> Path:
    return Section("", {"file": name}, case.parent).path("file")
