"""Expected values are those written into each file."""

import pytest

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.io.tables.field_file import read_field

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def read(tmp_path):
    def read(text, column=None):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return read_field(tmp_path / "data.csv", column)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "x,q\n0.5,-2\n1,1500.25",
        "X;Q\n0,5;-2\n1;1500,25\n",
        "sep=;\nx;q;\n0,5;-2;\n;;\n1;1.500,25;\n",
        "x\tq\n0,5\t−2\n1\t1500,25\n",
        "x q\n0,5 -2,0\n1,0 1500,25\n",
        "  x   q\n 5.0D-1  -2.0d0\n 1.  1.50025D+3  # last\n",
        '"x","q"\n"0,5","-2"\n"1","1500,25"\n',
        'x, q\n.5, -2\n+1, "1,500.25"\n',
        "Flux along x\nRun,3\n\nx,q\n\n0.5,-2\n# remark\n1,1500.25\n\n",
        "# x q\n0.5 -2\n1 1500.25\n",
        "Measured on Monday\n0.5,-2\n1,1500.25\n",
        "sensor,q,X-Coordinate,id\n*A,-2,0.5,1\nB 2,1500.25,1,2\n",
        ",x,q\n0,0.5,-2\n1,1,1500.25\n",
        "x,T\n0.5,-2\nx,T\n1,1500.25\n",
    ],
)
def test_spellings_of_one_table(read, text):
    table = read(text)
    assert (table.points.tolist(), table.values.tolist()) == ([[0.5], [1]], [[-2], [1500.25]])
    assert not table.depends_on_time


@pytest.mark.parametrize(
    "header", ["Y [mm],q (W/m2)", "y / mm,q", "y_mm,q", "y,q\nmm,W/m2", "Y [mm]  q [W / m2]"]
)
def test_units_are_not_converted(read, header):
    with pytest.warns(MeshlessWarning, match="units are not converted"):
        table = read(f"{header}\n1,2\n3,4\n", "q")
    assert (table.axes, table.points.tolist()) == ("y", [[1], [3]])


def test_choosing_columns(read):
    text = "x,T,fx,fy\n0,1,2,3\n1,4,5,6\n"
    assert read(text, ["FY", "fx"]).values.tolist() == [[3, 2], [6, 5]]
    with pytest.raises(InputError, match="several columns of values: T, fx, fy"):
        read(text)
    with pytest.raises(InputError, match="did you mean 'fx'"):
        read(text, "fxx")


@pytest.mark.parametrize("header", ["t,x,q", "T,X,Q", "Time,x,T", "t,x,T"])
def test_time_column(read, header):
    table = read(f"{header}\n0,1,5\n2,1,7\n")
    assert (table.time.tolist(), table.values.tolist()) == ([0, 2], [[5], [7]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,q\n0,abc\n1,2\n", "line 2: column 'q' holds 'abc'"),
        ("x,q\n0,1\n#N/A,2\n2,3\n", "line 3: column 'x' holds '#N/A'"),
        ("x,q\n0,1\n1,\n2,3\n", "line 3: column 'q' is empty"),
        ("x,q\n0,1\n1,nan\n", "line 3: .* not a finite number"),
        ("x,q\n0,5,1,5\n1,0,2,5\n", "line 2: .*semicolons"),
        ("x\tq\n1\t1,234\n2\t2,500\n", "line 3: '2,500' is ambiguous"),
        ("x;q\n0,5;1.234\n1,5;2\n", "line 2: '1.234' is ambiguous"),
        ("x,y,q\n0,0,1\n1,0,1\n2,0", "line 4: .*truncated"),
        ("name,x,q\na,0,1\nb,1,2\nTotal,1,3\n", "line 4: a summary row"),
        ("x,X,q\n0,0,1\n", "both mean x"),
        ("a,b\n0,1\n", "no column is a coordinate"),
        ("x,q\n", "no rows"),
    ],
)
def test_bad_tables_name_the_place_and_cause(read, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(text)
