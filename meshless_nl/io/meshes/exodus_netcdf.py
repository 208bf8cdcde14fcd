"""The arrays of a netCDF file, which is what holds an Exodus II mesh.

netCDF-4 is HDF5, so h5py reads it. The three classic layouts are a short header before plain
arrays. SciPy does not know the newest, and netCDF's library reads zeros past the end of a file that
is cut short, so the header is read here.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError

if TYPE_CHECKING:
    import h5py

MAX_ARRAY_BYTES = 2 * 10**9
_BEST_COMPRESSION = 1100  # deflate cannot do better
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_CLASSIC_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TYPES = dict(
    enumerate(["i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8"], start=1)
)
_DIMENSIONS = 10  # the tags of the header's three lists
_VARIABLES = 11
_ATTRIBUTES = 12

Array = NDArray[np.int64] | NDArray[np.float64] | NDArray[np.bytes_]  # of any width


class NetCdf(Protocol):
    def length(self, dimension: str) -> int:
        """The length of a dimension; 0 if the file does not have it."""

    def array(self, variable: str) -> Array | None:
        """A variable's values. Of one that changes in time, those of the first step."""

    def text(self, variable: str, attribute: str) -> bytes:
        """A variable's attribute; empty if it has none."""


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path}: {cause}, so the file is cut short or damaged; export it again")


@contextmanager
def open_netcdf(path: Path) -> Iterator[NetCdf]:
    with open(path, "rb") as file:
        mark = file.read(len(_HDF5_MARK))
        if mark[:4] in _CLASSIC_MARKS:
            yield _Classic(path, file, version=mark[3])
            return
    if mark != _HDF5_MARK:
        raise InputError(
            f"{path}: not an Exodus II file, which is netCDF; export it again, or mend its suffix"
        )

    import h5py

    with _hdf5_errors(path):
        hdf5 = h5py.File(path, "r", locking=False)
    with hdf5:
        yield _Hdf5(path, hdf5)


class _Variable(NamedTuple):
    shape: tuple[int, ...]  # 0 first, if it changes in time
    type: str
    offset: int
    attributes: dict[str, bytes]


class _Classic:
    """The classic, 64-bit-offset and 64-bit-data (CDF5) layouts."""

    def __init__(self, path: Path, file: BinaryIO, version: int) -> None:
        self._path = path
        self._file = file
        self._size = os.fstat(file.fileno()).st_size
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

        file.seek(4)
        self._steps = self._count()
        dimensions = [(self._name(), self._count()) for _ in self._list(_DIMENSIONS)]
        self._lengths = dict(dimensions)
        self._attributes()
        lengths = [length for _, length in dimensions]
        self._variables = {self._name(): self._variable(lengths) for _ in self._list(_VARIABLES)}

    def length(self, dimension: str) -> int:
        return self._lengths.get(dimension, 0)

    def array(self, variable: str) -> Array | None:
        if variable not in self._variables:
            return None
        shape, number_type, offset, _ = self._variables[variable]
        if shape[:1] == (0,):
            if not self._steps:
                return None
            shape = shape[1:]
        if 0 in shape:
            raise damaged(self._path, f"{variable} has no length")

        self._file.seek(min(offset, self._size))
        raw = self._take(math.prod(shape) * np.dtype(number_type).itemsize, variable)
        return np.frombuffer(raw, number_type).reshape(shape)

    def text(self, variable: str, attribute: str) -> bytes:
        return self._variables[variable].attributes.get(attribute, b"")

    def _take(self, size: int, what: str = "its header") -> bytes:
        if size > self._size - self._file.tell():
            raise damaged(self._path, f"{what} runs past the end")
        return self._file.read(size)

    def _padded(self, size: int) -> bytes:
        return self._take(size + -size % 4)[:size]

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._take(size), "big")

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _name(self) -> str:
        size = self._count()
        self._expect(size > 0)
        return self._padded(size).decode("latin-1")

    def _list(self, tag: int) -> range:
        found = self._integer(4)
        count = self._count()
        self._expect(count <= self._size and (found == tag or found == count == 0))
        return range(count)

    def _type(self) -> str:
        code = self._integer(4)
        self._expect(code in _TYPES)
        return _TYPES[code]

    def _attributes(self) -> dict[str, bytes]:
        attributes = {}
        for _ in self._list(_ATTRIBUTES):
            name = self._name()
            item_size = np.dtype(self._type()).itemsize
            attributes[name] = self._padded(self._count() * item_size)
        return attributes

    def _variable(self, lengths: list[int]) -> _Variable:
        rank = self._count()
        self._expect(rank <= 32)
        dimensions = [self._count() for _ in range(rank)]
        self._expect(all(dimension < len(lengths) for dimension in dimensions))
        attributes = self._attributes()
        number_type = self._type()
        self._count()  # its size, which the shape also gives
        offset = self._integer(self._offset_bytes)
        shape = tuple(lengths[dimension] for dimension in dimensions)
        return _Variable(shape, number_type, offset, attributes)

    def _expect(self, sound: bool) -> None:
        if not sound:
            raise damaged(self._path, f"its header is not netCDF's at byte {self._file.tell()}")


class _Hdf5:
    """The netCDF-4 layout, in which a dimension too is a dataset."""

    def __init__(self, path: Path, file: "h5py.File") -> None:
        self._path = path
        self._file = file
        self._bytes_read = 0

    def length(self, dimension: str) -> int:
        with _hdf5_errors(self._path):
            return len(self._file[dimension]) if dimension in self._file else 0

    def array(self, variable: str) -> Array | None:
        with _hdf5_errors(self._path):
            if variable not in self._file:
                return None
            dataset = self._file[variable]
            in_time = variable.startswith("vals_")
            if in_time and not len(dataset):
                return None
            if dataset.dtype.kind not in "iufS":
                raise damaged(self._path, f"{variable} holds neither numbers nor letters")
            self._admit(variable, dataset.nbytes // (len(dataset) if in_time else 1))
            return np.asarray(dataset[0] if in_time else dataset[()])

    def text(self, variable: str, attribute: str) -> bytes:
        with _hdf5_errors(self._path):
            value = self._file[variable].attrs.get(attribute, b"")
        return value if isinstance(value, bytes) else str(value).encode(errors="replace")

    def _admit(self, variable: str, size: int) -> None:
        """Refuse an array before it fills the memory: its shape need not be backed by data."""
        self._bytes_read += size
        if size > _BEST_COMPRESSION * self._path.stat().st_size:
            raise damaged(self._path, f"{variable} is larger than the file can hold")
        if self._bytes_read > MAX_ARRAY_BYTES:
            raise InputError(
                f"{self._path}: its arrays exceed the limit of {MAX_ARRAY_BYTES / 1e9:g} GB; mesh "
                "more coarsely"
            )


@contextmanager
def _hdf5_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        if "filter" in str(error) or "plugin" in str(error):
            raise InputError(
                f"{path}: its compressed data cannot be read ({error}); export it again, with "
                "zlib's compression or none"
            ) from None
        raise damaged(path, f"HDF5 cannot read it ({error})") from None
    except (OverflowError, MemoryError):
        raise damaged(path, "a size in it is impossible") from None
