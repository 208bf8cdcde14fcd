"""Text files in the encodings and line ends that editors save."""

import pytest

from meshless_nl.errors import InputError
from meshless_nl.io.text import read_text

TEXT = "# 20 °C, µm, €\nx = 1\n"
ENCODINGS = "utf-8 utf-8-sig utf-16 utf-16-le utf-16-be utf-32 utf-32-le utf-32-be cp1252"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS.split())
def test_every_encoding_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [(bytes(range(256)), "binary"), (b"PK\x03\x04", "workbook"), (b"\xff\xfea\0b", "cut short")],
)
def test_what_is_not_text(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a")


def test_what_is_not_a_file(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "a")
    with pytest.raises(InputError, match="a folder"):
        read_text(tmp_path)
