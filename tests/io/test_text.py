"""Text files in the encodings and line ends that editors save."""

import pytest

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.io.tables.field_file import read_field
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


@pytest.mark.parametrize(
    ("title", "encoding"), [("Плита", "cp1251"), ("Płyta żelbetowa", "cp1250"), ("平板", "gbk")]
)
def test_letters_in_a_guessed_code_page_are_mentioned(tmp_path, title, encoding):
    (tmp_path / "a").write_bytes(f'x = 1\ntitle = "#1 {title}"\n'.encode(encoding))
    with pytest.warns(MeshlessWarning, match="read as Windows-1252.*title.*save the file as UTF-8"):
        read_text(tmp_path / "a")


@pytest.mark.filterwarnings("error")
def test_signs_and_comments_need_no_warning(tmp_path):
    text = '# Wärme\n** Träger\ntitle = "20 °C, 5 µm²"  # Größe\n'
    (tmp_path / "a").write_bytes(text.encode("cp1252"))
    assert read_text(tmp_path / "a") == text


@pytest.mark.filterwarnings("error")
def test_only_the_letters_of_its_header_matter_to_a_table(tmp_path):
    (tmp_path / "a").write_bytes("Messung für März\nx,°C\n0,1\n".encode("cp1252"))
    read_field(tmp_path / "a")
    (tmp_path / "a").write_bytes("x,Поток\n0,1\n".encode("cp1251"))
    with pytest.warns(MeshlessWarning, match="Windows-1252"):
        read_field(tmp_path / "a")
