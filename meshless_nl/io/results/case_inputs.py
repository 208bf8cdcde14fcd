"""The files that a result's case was read from: kept in the result file, and never overwritten."""

import os
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...report.result_data import ResultData
from ..atomic import check_output
from ..text import read_text

_LARGEST_CASE = 2**20  # bytes; a larger file is not read to see whether it is a case


def stored_names(inputs: Iterable[Path], result_path: Path | None) -> NDArray[np.bytes_]:
    """Each input's absolute name, and its name from the result's folder, in case that is moved."""
    names = []
    for path in inputs:
        for place in (path.parent.resolve() / path.name, path.resolve()):  # a link, and its file
            names.append(str(place))
            if result_path is not None:
                with suppress(ValueError):  # no relative name leads to another drive
                    names.append(os.path.relpath(place, result_path.resolve().parent))
    return np.array([os.fsencode(name) for name in dict.fromkeys(names)], np.bytes_)


def found_inputs(
    names: Iterable[bytes] | None, case: str | None, result_path: Path
) -> tuple[Path, ...]:
    """The files that the stored `names` lead to now.

    A result with no names has only the text of its `case`, whose files are then sought beside the
    result and in the current folder.
    """
    folder = result_path.resolve().parent
    if names is None:
        paths = [place / name for place in (folder, Path.cwd()) for name in _named_files(case)]
    else:
        paths = [folder / os.fsdecode(name) for name in names]
    return tuple(dict.fromkeys(path.resolve() for path in paths if os.path.isfile(path)))


def check_derived_output(
    path: str | os.PathLike[str], result: ResultData, own_files: Iterable[Path] = ()
) -> None:
    """Refuse a path that cannot be written, or is an input or one of the result's `own_files`."""
    check_output(path, own_files)
    target = Path(path).absolute()
    if not target.exists():
        return

    check_output(path, [*result.inputs, *_inputs_near(target, result.case)])
    if _is_case(_short_text(target)):
        raise InputError(f"{path}: the output would overwrite an input, a case; give another name")


def _inputs_near(target: Path, case: str | None) -> Iterator[Path]:
    """The files of the `case` as a copy of it names them, in the target's folder or one above."""
    names = set(_named_files(case))
    if not names:
        return
    for folder in target.parents:
        with suppress(OSError):
            for copy in folder.glob("*.toml"):
                shared = names.intersection(_named_files(_short_text(copy)))
                yield from (folder / name for name in shared)


def _named_files(case: str | None) -> list[str]:
    """The names that the text of a case gives as `file`, or among `sets`."""

    def names_in(value: object, is_file: bool) -> Iterator[str]:
        if isinstance(value, dict):
            for key, item in value.items():
                yield from names_in(item, is_file or key in ("file", "sets"))
        elif isinstance(value, list):
            for item in value:
                yield from names_in(item, is_file)
        elif is_file and isinstance(value, str):
            yield value

    return list(names_in(_document(case), is_file=False))


def _is_case(text: str | None) -> bool:
    return not _document(text).keys().isdisjoint(("model", "body", "particles"))


def _document(text: str | None) -> dict[str, object]:
    try:
        return tomllib.loads(text or "")
    except (ValueError, RecursionError):
        return {}


def _short_text(path: Path) -> str | None:
    with suppress(OSError, InputError):
        if path.is_file() and path.stat().st_size <= _LARGEST_CASE:
            return read_text(path)
    return None
