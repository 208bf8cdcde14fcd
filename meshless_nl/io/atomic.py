"""Output that appears whole or not at all, and the checks made before any is computed."""

import os
import shutil
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from glob import escape
from pathlib import Path

from ..errors import InputError
from .linked_files import with_linked_files

_STEM_LENGTH = 50  # kept in a temporary's name, which must stay within the system's limit
_RANDOM_BYTES = 4


def check_output(path: str | os.PathLike[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be written, or is one of the `inputs` or a file they pull in."""
    target = Path(os.path.realpath(path))
    try:
        if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"{path}: the output is a folder; give a file name")
        if not target.parent.is_dir():
            raise InputError(f"{path}: there is no folder {Path(path).parent}; create it first")
        if target.exists():
            _check_replaceable(path, target, inputs)

        probe = _temporary(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot write there ({error.strerror}); give another output path"
        ) from None


def _check_replaceable(path: str | os.PathLike[str], target: Path, inputs: Iterable[Path]) -> None:
    if not target.is_file():
        raise InputError(f"{path}: the output is not a regular file; give a file name")
    if any(target.samefile(source) for source in with_linked_files(inputs)):
        raise InputError(f"{path}: the output would overwrite an input; give another name")
    if not os.access(target, os.W_OK):
        raise InputError(f"{path}: the output is read-only; give another name")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    temporary = _temporary(target)
    try:
        yield temporary
        sync(temporary)
        with suppress(OSError):  # there may be no old file
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        # Name the user's file, not the temporary.
        if error.errno and error.filename in (None, str(temporary)):
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from error
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()
    with suppress(OSError):  # not every system can sync a folder
        sync(target.parent)


def sync(path: Path) -> None:
    """Return once the file or folder is on the disk."""
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def remove_temporaries(path: Path) -> None:
    """Delete what killed runs left half-written for `path`."""
    target = Path(os.path.realpath(path))
    any_tag = "[0-9a-f]" * (2 * _RANDOM_BYTES)
    pattern = f".{escape(short_name(target.stem))}.{any_tag}.tmp{escape(target.suffix)}"
    for leftover in target.parent.glob(pattern):
        leftover.unlink(missing_ok=True)


def short_name(name: str) -> str:
    """A part for a longer file name. Names that differ only at their far end stay different."""
    if len(name) <= _STEM_LENGTH:
        return name
    return f"{name[:_STEM_LENGTH]}{zlib.crc32(os.fsencode(name)):08x}"


def _temporary(target: Path) -> Path:
    """A new hidden name beside `target`, so that renaming it stays on one file system."""
    tag = os.urandom(_RANDOM_BYTES).hex()
    return target.with_name(f".{short_name(target.stem)}.{tag}.tmp{target.suffix}")
