"""The arrays of VTK's XML files: text, base64 or raw; inline or appended; compressed or not."""

import binascii
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from .cursor import Cursor, Numbers
from .numbers import CUT_SHORT
from .xml_tree import Element

MOST_BYTES = 4_000_000_000  # of all a file's arrays, unpacked
_CODES = {
    **{f"Int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"UInt{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
    **{f"Float{8 * size}": f"f{size}" for size in (4, 8)},
}
_LZ4_RATIO = 256  # LZ4 packs no better than this


class _Packed:
    """Bytes taken in turn from raw data, or from base64 that may be padded after any piece."""

    def __init__(self, data: bytes, start: int, is_base64: bool) -> None:
        self.data = data
        self.at = start
        self.is_base64 = is_base64
        self.spare = b""

    def take(self, count: int) -> bytes:
        while len(self.spare) < count:
            missing = count - len(self.spare)
            size = -(-missing // 3) * 4 if self.is_base64 else missing
            if self.at + size > len(self.data):
                raise ValueError("its data end early")
            piece = self.data[self.at : self.at + size]
            if self.is_base64 and (padding := piece.find(b"=")) >= 0:
                piece = piece[: padding // 4 * 4 + 4]
            self.at += len(piece)
            self.spare += binascii.a2b_base64(piece, strict_mode=True) if self.is_base64 else piece
        taken = self.spare[:count]
        self.spare = self.spare[count:]
        return taken


def _unpack_lz4(block: bytes, size: int) -> bytes:
    import lz4.block

    try:
        return lz4.block.decompress(block, min(size, _LZ4_RATIO * len(block)))
    except (lz4.block.LZ4BlockError, OverflowError):
        raise ValueError("its LZ4 data are damaged") from None


_UNPACKERS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda block, size: zlib.decompressobj().decompress(block, size + 1),
    "vtkLZMADataCompressor": lambda block, size: lzma.LZMADecompressor().decompress(
        block, size + 1
    ),
    "vtkLZ4DataCompressor": _unpack_lz4,
}


class ArrayReader:
    """Reads the DataArray elements of the file whose root is `root`."""

    def __init__(self, path: Path, root: Element, appended: bytes) -> None:
        self.path = path
        self.appended = appended
        encodings = [each.attributes.get("encoding") for each in root.all("AppendedData")]
        self.appended_raw = encodings == ["raw"]
        self.order = ">" if root.attributes.get("byte_order") == "BigEndian" else "<"
        is_wide = root.attributes.get("header_type") in ("UInt64", "Int64")
        self.header = np.dtype(self.order + ("u8" if is_wide else "u4"))
        self.compressor = root.attributes.get("compressor", "")
        self.bytes_left = MOST_BYTES

    def error(self, element: Element, cause: str) -> InputError:
        name = element.attributes.get("Name", element.tag)
        return InputError(f"{self.path}, line {element.line}: {name[:60]!r} {cause}")

    def count(self, element: Element, key: str, default: str = "") -> int:
        """An attribute that is a count."""
        word = element.attributes.get(key, "").strip() or default
        if not re.fullmatch("[0-9]{1,15}", word):
            raise self.error(element, f"needs a whole number as its {key}; export it again")
        return int(word)

    def read(self, element: Element, rows: int) -> Numbers:
        """(rows,) or (rows, components)."""
        components = self.count(element, "NumberOfComponents", "1")
        kind = element.attributes.get("type", "")
        code = (_CODES | {"Bit": "u1"}).get(kind)
        if code is None or components == 0:
            raise self.error(element, f"cannot be {components} of type {kind!r}; export it again")

        count = rows * components
        if element.attributes.get("format", "ascii").lower() == "ascii":
            values = self._from_text(element, code)
        elif kind == "Bit":
            packed = np.frombuffer(self._bytes(element, (count + 7) // 8), np.uint8)
            values = np.unpackbits(packed)[:count].astype(int)
        else:
            narrow = np.dtype(self.order + code)
            data = self._bytes(element, count * narrow.itemsize)
            values = np.frombuffer(data, narrow).astype(float if narrow.kind == "f" else int)
        if len(values) != count:
            raise self.error(element, f"has {len(values):,} values, not {count:,}; export it again")
        return values if components == 1 else values.reshape(rows, components)

    def _from_text(self, element: Element, code: str) -> Numbers:
        cursor = Cursor(self.path, element.text.encode())
        cursor.first_line = element.line
        values = cursor.numbers_before(code, len(cursor.data))
        return values.astype(np.float32).astype(float) if code == "f4" else values

    def _bytes(self, element: Element, size: int) -> bytes:
        """An array's `size` bytes. No more than those are ever unpacked."""
        if size == 0:
            return b""
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise self.error(element, f"takes the arrays over {MOST_BYTES:,} bytes; save fewer")
        if self.compressor and self.compressor not in _UNPACKERS:
            raise self.error(element, f"is packed by {self.compressor[:60]}; save it with zlib")

        if element.attributes["format"].lower() == "appended":
            source = _Packed(self.appended, self.count(element, "offset"), not self.appended_raw)
        else:
            source = _Packed(b"".join(element.text.encode().split()), 0, is_base64=True)
        try:
            if self.compressor:
                return self._unpacked(source, size)
            _check_size(self._sizes(source, 1)[0], size)
            return source.take(size)
        except (ValueError, zlib.error, lzma.LZMAError) as fault:
            cause = f"cannot be read ({fault}): it is damaged, or {CUT_SHORT}"
            raise self.error(element, cause) from None

    def _sizes(self, source: _Packed, count: int) -> list[int]:
        return np.frombuffer(source.take(count * self.header.itemsize), self.header).tolist()

    def _unpacked(self, source: _Packed, size: int) -> bytes:
        block_count, full, last = self._sizes(source, 3)
        _check_size((block_count - 1) * full + (last or full), size)
        blocks = []
        left = size
        for packed_size in self._sizes(source, block_count):
            wanted = min(full, left)
            blocks.append(_UNPACKERS[self.compressor](source.take(packed_size), wanted))
            _check_size(len(blocks[-1]), wanted)
            left -= wanted
        _check_size(size - left, size)
        return b"".join(blocks)


def _check_size(found: int, wanted: int) -> None:
    if found != wanted:
        raise ValueError(f"it has {found:,} bytes, not {wanted:,}")
