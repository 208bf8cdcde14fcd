"""Writing the result file, format version 1: see docs/result-file.md."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ...errors import InputError
from ...report.result_data import PARTICLE_DATA, ResultData, Rows
from ...runtime.arrays import Floats, Ints
from ...runtime.communicator import Communicator
from ...runtime.version import __version__
from ..atomic import atomic_path, check_output
from . import xdmf
from .case_inputs import stored_names
from .hdf5_access import FORMAT, FORMAT_VERSION, writing
from .stored_rows import StoredRows

_NOT_HDF5 = (".xdmf", ".xmf", ".vtu", ".vtk", ".csv", ".txt", ".toml", ".png", ".gif")
_VALUES_AT_ONCE = 2**20  # steps are copied 8 MB at a time, as all of them may not fit in memory


class _Share(NamedTuple):
    """Where one `rank`'s rows go in the file. `counts` and `set_sizes` have an entry per rank."""

    rank: int
    counts: Sequence[int]
    set_sizes: Sequence[Mapping[str, int]]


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


def save(result: ResultData, path: str | os.PathLike[str], communicator: Communicator) -> None:
    """Write `result` and its XDMF, all or nothing. The ranks add their rows in turn."""
    rank = communicator.rank
    with ExitStack() as replacement:
        temporary = None
        with communicator.together():
            if rank == 0:
                check_result_path(path, result.inputs)
                description, temporary = replacement.enter_context(replacing(Path(path)))

        mine = (temporary, len(result.position), _set_sizes(result))
        temporaries, counts, set_sizes = zip(*communicator.gather(mine), strict=True)
        share = _Share(rank, counts, set_sizes)

        for turn in range(communicator.size):
            with communicator.together():
                if turn != rank:
                    continue
                with writing(temporaries[0], "w" if rank == 0 else "r+") as file:
                    write_particles(file, result, share)
                    write_fields(file, result, share)
                    if rank == 0:
                        text = complete_file(file, result, Path(path).name, Path(path))
                        description.write_bytes(text)

        with communicator.together():
            replacement.close()


@contextmanager
def replacing(path: Path) -> Iterator[tuple[Path, Path]]:
    """Temporary paths for the XDMF and the result; neither is replaced until both are written."""
    with atomic_path(xdmf.xdmf_path(path)) as description, atomic_path(path) as temporary:
        yield description, temporary


def write_particles(file: h5py.File, result: ResultData, share: _Share | None = None) -> None:
    """Write a rank's `share` of /particles (by default, all), and from rank 0 the /surface."""
    share = share or _whole(result)
    group = file.require_group("particles")
    _write_block(group, "position", np.asarray(result.position, "f8"), share.rank, share.counts)
    for name, values in result.particle_data().items():
        stored = np.asarray(values, PARTICLE_DATA[name])
        _write_block(group, name, stored, share.rank, share.counts)

    if share.rank == 0:
        group.create_group("sets", track_order=True)
        xdmf.add_cells(file, len(group["volume"]))
        xdmf.add_padded_view(file, "particles/position")
        if result.surface is not None:
            file["surface/vertices"] = np.asarray(result.surface.vertices, "f8")
            file["surface/facets"] = np.asarray(result.surface.facets, "i4")

    _write_sets(group["sets"], result, share)


def write_fields(file: h5py.File, result: ResultData, share: _Share | None = None) -> None:
    """Write a rank's `share` of /fields (by default, all)."""
    share = share or _whole(result)
    for name, values in result.fields().items():
        _write_block(file, f"fields/{name}", np.asarray(values, "f8"), share.rank, share.counts)
        if share.rank == 0:
            xdmf.add_padded_view(file, f"fields/{name}")


def complete_file(
    file: h5py.File, result: ResultData, name: str, path: Path | None = None
) -> bytes:
    """Add the header and any steps to a file that will be called `name`; returns its XDMF."""
    write_header(file, result, path)
    steps = result.steps
    if steps is None:
        return xdmf.Description(file, name).steady()

    run = steps.u.run if isinstance(steps.u, StoredRows) else new_run_id()
    write_histories(file, {"time": np.asarray(steps.time, "f8"), **steps.report}, run)

    for field, rows in steps.fields().items():
        _copy_steps(file, f"steps/{field}", rows)
    xdmf.add_step_views(file, ".", xdmf.step_shapes(file), range(len(steps)))
    return xdmf.Description(file, name).series(steps.time, name)


def write_header(file: h5py.File, result: ResultData, path: Path | None = None) -> None:
    """Write the attributes, the case, its inputs as seen from `path`, /cracks and /report."""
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
    if result.inputs:
        file["inputs"] = stored_names(result.inputs, path)

    _write_cracks(file, result)

    report = file.create_group("report", track_order=True)
    for key, value in result.report.items():
        report.attrs[_storable(key)] = _storable(value) if isinstance(value, str) else value


def write_histories(file: h5py.File, histories: Mapping[str, ArrayLike], run: str) -> None:
    """Make /steps, with the `histories`, (T,) or (T, d): the time, and the report's entries."""
    group = file.create_group("steps", track_order=True)
    group.attrs["run"] = run
    for key, values in histories.items():
        group[history_name(key)] = np.asarray(values)


def history_name(key: str) -> str:
    """The name under /steps of a report's entry."""
    return _link_name(key, safe=":")


def new_run_id() -> str:
    """Eight hexadecimal digits that tell one run's steps from another's at the same path."""
    return os.urandom(4).hex()


def _set_sizes(result: ResultData) -> dict[str, int]:
    return {name: len(indices) for name, indices in result.sets.items()}


def _whole(result: ResultData) -> _Share:
    return _Share(rank=0, counts=[len(result.position)], set_sizes=[_set_sizes(result)])


def _write_sets(group: h5py.Group, result: ResultData, share: _Share) -> None:
    """A result counts particles within its rank's block; the file counts them over all ranks."""
    first_particle = sum(share.counts[: share.rank])
    names = dict.fromkeys(name for sizes in share.set_sizes for name in sizes)
    for name in names:
        indices = np.asarray(result.sets.get(name, ()), np.int64) + first_particle
        counts = [sizes.get(name, 0) for sizes in share.set_sizes]
        _write_block(group, _link_name(name), indices, share.rank, counts)


def _copy_steps(file: h5py.File, name: str, rows: Floats | Rows) -> None:
    first = np.asarray(rows[0])
    stored = file.create_dataset(name, (len(rows), *first.shape), "f8")
    steps_at_once = max(1, _VALUES_AT_ONCE // first.size)
    for start in range(0, len(rows), steps_at_once):
        block = slice(start, start + steps_at_once)
        stored[block] = rows[block]


def _write_cracks(file: h5py.File, result: ResultData) -> None:
    if not result.cracks:
        return
    group = file.create_group("cracks", track_order=True)
    for name, front in result.cracks.items():
        for key, values in front._asdict().items():
            group[f"{_link_name(name)}/{key}"] = np.asarray(values, "f8")


def _write_block(
    group: h5py.Group, name: str, rows: Floats | Ints, rank: int, counts: Sequence[int]
) -> None:
    """Write one rank's `rows` of a dataset, which rank 0 creates. `counts` has each rank's rows."""
    if rank == 0:
        group.create_dataset(name, (sum(counts), *rows.shape[1:]), rows.dtype)
    if len(rows):
        start = sum(counts[:rank])
        group[name][start : start + len(rows)] = rows


def _link_name(name: str, safe: str = "") -> str:
    """A user's name, percent-encoded so that HDF5 does not read it as a path."""
    return "%2E" if name == "." else quote(name, safe=safe)  # "." means the group itself


def _storable(text: str) -> str:
    """HDF5 strings are UTF-8 and end at the first NUL."""
    return text.replace("\0", " ").encode(errors="replace").decode()
