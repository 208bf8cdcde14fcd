"""A part to inspect, from a body, particles, or a file of either."""

import os
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..geometry.body import Body
from ..io.case.reader import read_case_part
from ..io.meshes.body_file import read_body
from ..io.tables.particle_file import read_particles
from ..particles.adopt import enclose, recognise_lattice
from ..particles.cloud import Cloud

_PARTICLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".xyz", ".npz", ".h5", ".hdf5")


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
    body, placement, inputs = read_case_part(path)
    cloud = placement if isinstance(placement, Cloud) else None
    if body is None:
        assert cloud is not None
        body = enclose(cloud, recognise_lattice(cloud))
    return Part(path.name, body, cloud, tuple(inputs))
