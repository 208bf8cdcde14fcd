"""The result file, format version 1: see docs/result-file.md."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import h5py
import numpy as np

from ...errors import InputError
from ...physics.models import MODELS
from ...report.result_data import BodySurface, ResultData, Steps
from ...runtime.arrays import Floats
from ...runtime.communicator import Communicator
from ...runtime.version import __version__
from ..atomic import atomic_path, check_output
from . import xdmf
from .hdf5_access import FORMAT, FORMAT_VERSION, StoredRows, reading, writing

_NOT_HDF5 = (".xdmf", ".xmf", ".vtu", ".vtk", ".csv", ".txt", ".toml", ".png", ".gif")


def check_result_path(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a result path if it, or the XDMF beside it, cannot be written or is an input."""
    sources = list(inputs)
    check_output(path, sources)
    if Path(path).suffix.lower() in _NOT_HDF5:
        raise InputError(
            f"{path}: a result is an HDF5 file; name it {Path(path).stem}.h5 (the XDMF file is "
            "written beside it, and `export` makes other formats from it)"
        )
    check_output(xdmf.xdmf_path(Path(path)), sources)


def save(result: ResultData, path: str | os.PathLike[str], team: Communicator) -> None:
    """Write `result` and its XDMF. The ranks of `team` add their rows in turn."""
    with ExitStack() as replace:
        temporary = None
        with team.together():
            if team.rank == 0:
                check_result_path(path)
                description, temporary = replace.enter_context(replacing(Path(path)))
        set_sizes = {name: len(indices) for name, indices in result.sets.items()}
        temporaries, counts, sizes = zip(
            *team.gather((temporary, len(result.position), set_sizes)), strict=True
        )
        for turn in range(team.size):
            with team.together():
                if turn == team.rank:
                    with writing(temporaries[0], "r+" if turn else "w") as file:
                        write_particles(file, result, turn, counts, sizes)
                        write_fields(file, result, turn, counts)
                        if turn == 0:
                            text = write_rest(file, result, Path(path).name)
                            description.write_bytes(text)
        with team.together():
            replace.close()


@contextmanager
def replacing(path: Path) -> Iterator[tuple[Path, Path]]:
    """Temporary paths for the XDMF and the result; neither is replaced until both are written."""
    with atomic_path(xdmf.xdmf_path(path)) as description, atomic_path(path) as temporary:
        yield description, temporary


def write_particles(
    file: h5py.File,
    result: ResultData,
    rank: int = 0,
    counts: tuple[int, ...] = (),
    set_sizes: tuple[Mapping[str, int], ...] = (),
) -> None:
    """Write this rank's part of /particles, and from rank 0 the /surface round them.

    `counts` and `set_sizes` have an entry per rank.
    """
    group = file.require_group("particles")
    for name, dtype in (("position", "f8"), ("volume", "f8"), ("region", "i1")):
        _write_block(group, name, np.asarray(getattr(result, name), dtype), rank, counts)
    if rank == 0:
        group.create_group("sets", track_order=True)
        xdmf.add_cells(file, len(group["volume"]))
        xdmf.add_padded_view(file, "particles/position")
        if result.surface is not None:
            file["surface/vertices"] = np.asarray(result.surface.vertices, "f8")
            file["surface/facets"] = np.asarray(result.surface.facets, "i4")
    for name in dict.fromkeys(name for sets in set_sizes or [result.sets] for name in sets):
        indices = np.asarray(result.sets.get(name, ()), np.int64) + sum(counts[:rank])
        sizes = tuple(sets.get(name, 0) for sets in set_sizes)
        _write_block(group["sets"], _link_name(name), indices, rank, sizes)


def write_fields(
    file: h5py.File, result: ResultData, rank: int = 0, counts: tuple[int, ...] = ()
) -> None:
    for name, values in result.fields().items():
        _write_block(file, f"fields/{name}", np.asarray(values, "f8"), rank, counts)
        if rank == 0:
            xdmf.add_padded_view(file, f"fields/{name}")


def write_rest(file: h5py.File, result: ResultData, name: str) -> bytes:
    """Complete a self-contained file that will be called `name`; returns its XDMF."""
    write_header(file, result)
    steps = result.steps
    if steps is None:
        return xdmf.Description(file, name).steady()
    run = steps.u.run if isinstance(steps.u, StoredRows) else os.urandom(4).hex()
    write_histories(file, steps.time, steps.report, run)
    rows = file.create_dataset("steps/u", (len(steps), len(result.u)), "f8")
    block = max(1, 2**20 // len(result.u))
    for start in range(0, len(steps), block):
        rows[start : start + block] = steps.u[start : start + block]
    return xdmf.Description(file, name).series(steps.time)


def write_header(file: h5py.File, result: ResultData) -> None:
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        package_version=__version__,
        model=result.model,
        dimension=result.dimension,
        horizon=float(result.horizon),
        spacing=float(result.spacing),
        title=_storable(result.title),
    )
    if result.case is not None:
        file["case"] = _storable(result.case)
    report = file.create_group("report", track_order=True)
    for key, value in result.report.items():
        report.attrs[_storable(key)] = _storable(value) if isinstance(value, str) else value


def write_histories(file: h5py.File, time: Any, histories: Mapping[str, Any], run: str) -> None:
    group = file.create_group("steps", track_order=True)
    group.attrs["run"] = run
    group["time"] = np.asarray(time, "f8")
    for key, values in histories.items():
        group[_link_name(key, safe=":")] = np.asarray(values)


def read_result(path: str | os.PathLike[str]) -> ResultData:
    """The steps of a transient run stay on disk until they are indexed."""
    with reading(Path(path)) as file:
        position = file["particles/position"][()]
        count, dimension = position.shape
        model = _plain(file.attrs["model"])
        if model not in MODELS:
            raise InputError(f"{path}: this release has no model {model!r}; upgrade meshless_nl")
        physics = MODELS[model]

        def read(name: str, rank: int) -> Floats:
            return _shaped(file, name, (count, *[dimension] * rank))[()]

        unknown_rank = 1 if physics.has_displacement else 0
        sets = file["particles"].get("sets", {})
        return ResultData(
            model=model,
            horizon=float(file.attrs["horizon"]),
            spacing=float(file.attrs["spacing"]),
            position=position,
            volume=read("particles/volume", 0),
            region=_shaped(file, "particles/region", (count,))[()],
            u=read("fields/u", unknown_rank),
            u_local=read("fields/u_local", unknown_rank),
            layer_load=read("fields/layer_load", unknown_rank),
            derived={
                field.name: read(f"fields/{field.name}", field.rank)
                for field in physics.derived_fields
                if field.name in file["fields"]
            },
            sets={unquote(name): indices[()] for name, indices in sets.items()},
            report={key: _plain(value) for key, value in file["report"].attrs.items()},
            title=_plain(file.attrs.get("title", "")),
            case=_plain(file["case"][()]) if "case" in file else None,
            steps=_read_steps(file, Path(path), count) if "steps" in file else None,
            surface=_read_surface(file) if "surface" in file else None,
            is_from_file=True,
        )


def _read_surface(file: h5py.File) -> BodySurface:
    vertices, facets = (
        _shaped(file, name, (len(file.get(name, ())), 3))[()]
        for name in ("surface/vertices", "surface/facets")
    )
    if not np.isfinite(vertices).all():
        raise ValueError("/surface/vertices has coordinates that are not finite")
    if facets.dtype.kind not in "iu" or facets.min() < 0 or facets.max() >= len(vertices):
        raise ValueError("/surface/facets refers to vertices that are not there")
    return BodySurface(vertices, facets.astype(np.int64))


def _read_steps(file: h5py.File, path: Path, count: int) -> Steps:
    group = file["steps"]
    time = group["time"][()]
    shape = _shaped(file, "steps/u", (len(time), count)).shape
    histories = {unquote(name): group[name][()] for name in group if name not in ("time", "u")}
    return Steps(time, StoredRows(path, shape, group.attrs.get("run", "")), histories)


def _shaped(file: h5py.File, name: str, shape: tuple[int, ...]) -> h5py.Dataset:
    if name not in file:
        raise ValueError(f"/{name} is missing")
    if file[name].shape != shape:
        raise ValueError(f"/{name} has shape {file[name].shape}, not {shape}")
    return file[name]


def _write_block(
    group: h5py.Group, name: str, rows: Floats, rank: int, counts: tuple[int, ...]
) -> None:
    if rank == 0:
        group.create_dataset(name, (sum(counts) or len(rows), *rows.shape[1:]), rows.dtype)
    if len(rows):
        start = sum(counts[:rank])
        group[name][start : start + len(rows)] = rows


def _link_name(name: str, safe: str = "") -> str:
    return "%2E" if name == "." else quote(name, safe=safe)  # "." means the group itself


def _storable(text: str) -> str:
    """HDF5 strings are UTF-8 and end at the first NUL."""
    return text.replace("\0", " ").encode(errors="replace").decode()


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value
