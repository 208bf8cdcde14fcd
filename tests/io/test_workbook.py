"""Expected values are those written into each workbook, by openpyxl."""

import datetime
import sys
import zipfile

import openpyxl
import pytest

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.io.tables.field_file import read_field
from meshless_nl.io.tables.particle_file import read_particles

pytestmark = pytest.mark.filterwarnings("error")
DAY = datetime.datetime(2020, 2, 3, 4, 5)
TABLE = [["x", "q"], [0, 720], [1, 2.125]]


@pytest.fixture
def save(tmp_path):
    def save(hidden=(), **sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return save


def edit_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        TABLE[1:],
        [["Load along x, first run"], ["Made on", DAY], [], *TABLE],
        [[], *([None, None, *row] for row in TABLE)],
        [[None, *row] for row in TABLE[1:]],
        [["x", "q"], ["0", " 720 "], ["1", "2,1250"]],
        [["When", "x", "q", "Notes"], [DAY, 0, 720, 'a, "b"\nc'], [DAY, 1, 2.125]],
    ],
)
def test_layouts_of_one_table(save, rows):
    table = read_field(save(Notes=[["Read me"]], Data=rows))
    assert (table.points.tolist(), table.values.tolist()) == ([[0], [1]], [[720], [2.125]])


def test_choosing_a_sheet(save, tmp_path):
    path = save(First=TABLE, Second=[["x", "q"], [0, 5]])
    assert read_field(path, sheet="second").values.tolist() == [[5]]
    with pytest.raises(InputError, match="several sheets hold numbers: 'First', 'Second'"):
        read_field(path)
    with pytest.raises(InputError, match="did you mean 'Second'"):
        read_field(path, sheet="Secnd")
    with pytest.raises(InputError, match="has no sheets"):
        read_field(tmp_path / "data.csv", sheet="First")
    assert len(read_field(save(["Old"], Old=[[1, 2]], New=TABLE)).values) == 2


def test_formulas_give_their_saved_results(save):
    path = save(Data=[["x", "q"], [0, "=2*3"]])
    with pytest.raises(InputError, match="row 2: column 'q' holds a formula with no saved result"):
        read_field(path)
    with zipfile.ZipFile(path) as archive:
        empty = b"<v />" if b"<v />" in archive.read("xl/worksheets/sheet2.xml") else b"<v></v>"

    edit_sheet(path, empty, b"<v>6</v>")
    assert read_field(path).values.tolist() == [[6]]
    edit_sheet(path, b"<v>6</v>", b"<v>0</v>")
    with pytest.warns(MeshlessWarning, match="saved result 0"):
        read_field(path)


def test_a_sheet_that_understates_its_size_is_read_whole(save):
    path = save(Data=TABLE)
    edit_sheet(path, b'ref="A1:B3"', b'ref="A1:B2"')
    assert len(read_field(path).values) == 2


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["#DIV/0!", 1], "column 'x' holds '#DIV/0!'"),
        (["#REF!", "#REF!"], "column 'x' holds '#REF!'"),
        (["=1", "=2"], "column 'x' holds a formula"),
        ([DAY, 1], "column 'x' holds a date"),
        ([0.5, True], "column 'q' holds 'True'"),
        ([0.5], "column 'q' is empty"),
        ([0.5, "1.250"], "column 'q' holds the text '1.250'"),
    ],
)
@pytest.mark.parametrize("place", [1, 3])
def test_cells_that_give_no_number(save, row, message, place):
    rows = [*TABLE[:place], row, *TABLE[place:]]
    with pytest.raises(InputError, match=f"data.xlsx, sheet 'Data', row {place + 1}: {message}"):
        read_field(save(Data=rows))


def test_particles(save):
    cloud = read_particles(save(Data=[["x", "y", "volume"], [0, 1, 0.5], [2, 3, 1.125]]))
    assert (cloud.position.tolist(), cloud.volume.tolist()) == ([[0, 1], [2, 3]], [0.5, 1.125])


def test_without_openpyxl(save, monkeypatch):
    path = save(Data=TABLE)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match="pip install openpyxl"):
        read_field(path)
