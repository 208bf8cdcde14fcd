"""Expected values are those written into each file."""

import warnings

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
        '"x" "heat flux"\n"1" 0.5 -2\n"2" 1 1500.25\n',
        "'x','q'\n0.5,-2\n1,1500.25\n",
        "# Columns: q  x\n-2 0.5\n1500.25 1\n",
        "# Column 1: x\n# Column 2: T\n0.5 -2\n1 1500.25\n",
        "2 2\nx q\n0.5 -2\n1 1500.25\n",
        "x\tq\tRemarks\n0.5\t-2\n1\t1500.25\n",
        "x,q\n,Ch 1\n0.5,-2\n1,1500.25\n",
        "Node Label  COORD.COOR1  NT11\n  @Loc 1  @Loc 1\n-----\n1 0.5 -2\n2 1 1500.25\n",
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


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time [min]    Surface load [kW]", "{}   {}"),
        ("Time (s) Surface load (kW)", "{} {}"),
        ("time surface load", "{} {}"),
        ("% Version: 6.1\n% t (s)   Surface load (kW), Point: 2", "{}  {}"),
        ("Time\tLoad, upper side", "{}\t{}"),
        ("Time\tSurface load\tNotes", "{}\t{}\t"),
        ("Time\tNotes\tSurface load", "{}\t\t{}"),
        ("Time (s),Surface load,Notes", "{},{},"),
        ("# time,load,notes", "{},{},"),
        ("Node No.\tElapsed time\tSensor 1", "7\t{}\t{}"),
        ("Element Label  Time  Load", "7 {} {}"),
    ],
)
def test_headings_of_several_words(read, header, row):
    warnings.filterwarnings("ignore", ".*units are not converted")
    table = read(f"{header}\n{row.format(0, 3)}\n{row.format(4, 5)}\n")
    assert (table.time.tolist(), table.values.tolist()) == ([0, 4], [[3], [5]])


@pytest.mark.parametrize(
    "title", ["# Flux along x", "# T at time = 5", "Y direction flux", "# position flux"]
)
def test_titles_above_a_table_with_no_header(read, title):
    assert read(f"{title}\n0 3\n4 5\n").points.tolist() == [[0], [4]]


@pytest.mark.parametrize("title", ["# load versus time", "Distance (m)  Surface load (kW)"])
def test_a_title_that_may_be_a_header_is_mentioned(read, title):
    with pytest.warns(MeshlessWarning, match=r"line 1: .* taken as a title.* x, value"):
        assert read(f"{title}\n0 3\n4 5\n").points.tolist() == [[0], [4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("% Zeit (s)  Last (kW)\n0 1\n1 2\n", "line 1: .*may be a header, or a title"),
        ("Time (s)  Load (kW)  Other notes\n0 1\n1 2\n", "line 1: .*may be a header"),
        ("# load x\n1 0\n2 1\n", "line 1: .*may be a header"),
        ("x;q\n0;720\n1;2.300\n", "line 3: '2.300' is ambiguous: .* 2.3 or.* 2300"),
        ("x;q\n0;720\n1;2,300\n", "line 3: '2,300' is ambiguous"),
        ("x\tq\n0\t720\n1\t2.345\n", "line 3: '2.345' is ambiguous"),
        ("x;q\n1,000;1.100\n2,000;2.300\n", "ambiguous"),
        ("x q\n0 1.100\n2.300.000 1\n", "line 2: '1.100' is ambiguous"),
        ("x;q\n0;1\n########;2\n2;3\n", "line 3: column 'x' .* too wide"),
        ("x,q\n###,###\n1,2\n2,3\n", "line 2: column 'x' .* too wide"),
        ("***** 1\n1 2\n2 3\n", "line 1: .* too wide"),
        ("x q\n0 1\n******-12.50\n2 3\n", "line 3: .* too wide"),
        ("x;q\n0;1\n#NV;2\n2;3\n", "line 3: column 'x' holds '#NV'"),
        ("x,q\nnan,nan\n1,2\n2,3\n", "line 2: column 'x' holds 'nan'"),
        ("x,q,p\n0,###,1\n1,###,2\n", "several columns of values: q, p"),
        ("0,1\nx,q\n1,2\n2,3\n", "line 1: these numbers above the header"),
        ("x,q\n0,(3.25)\n1,(4)\n", "line 2: .*minus sign in place of the brackets"),
        ("x q\n0 2\n1 (4)\n", "line 3: .*minus sign in place of the brackets"),
        ("x,q\n0,5 W\n1,6 W\n", "line 2: column 'q' holds '5 W'"),
    ],
)
def test_nothing_is_dropped_or_guessed(read, text, message):
    with pytest.raises(InputError, match=f"data.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "x;q\n0.5;720\n1;2.125\n",
        "x,q\n0,720\n1,2.125\n",
        "x q\n0 0\n1 2.125\n",
        "x;q\n0;1,000\n1;2,125\n",
        "########\n### Run 2\nx q\n0 0\n** 7 is left out\n#0.5 9\n********\n1 2.125\n",
    ],
)
def test_decimals_and_comments_that_leave_no_doubt(read, text):
    assert read(text).values.tolist()[1:] == [[2.125]]


@pytest.mark.parametrize("text", ["x;q\n0;2.400\n1;1.250,5\n", 'x,q\n0,"2,400"\n1,"1,250.5"\n'])
def test_a_column_that_shows_its_thousands_separator(read, text):
    assert read(text).values.tolist() == [[2400], [1250.5]]


def test_a_rare_doubtful_number_in_a_long_file(read):
    rows = [f"{k};{'1.500' if k == 1001 else 900}" for k in range(3000)]
    with pytest.raises(InputError, match=r"line 1003: '1.500' is ambiguous"):
        read("\n".join(["x;q", *rows]))


def test_capital_t_is_the_time_only_if_it_numbers_sets_of_readings(read):
    assert not read("x,T,q\n0,20,1\n1,30,2\n1,30,2\n", "q").depends_on_time
    assert read("x,T,q\n0,0,1\n0,5,2\n1,0,3\n1,5,4\n", "q").depends_on_time
    assert read("x,T,q\n0,0,1\n1,0,2\n0,5,3\n2,5,4\n", "q").depends_on_time
    with pytest.raises(InputError, match=r"line 4: .* the time or a temperature"):
        read("x,T,q\n0,20,1\n1,30,2\n1,31,2\n2,40,3\n", "q")
    with pytest.warns(MeshlessWarning, match="'T' is read as the time"):
        read("T,q\n0,1\n1,2\n")


def test_a_long_line_of_open_brackets(read):
    with pytest.raises(InputError, match="line 3: expected 2 columns"):
        read(f"x q\n0 1\n1 {'[ ' * 50_000}\n2 3\n")


@pytest.mark.parametrize("heading", ["Zeit", "Test Time", "Time..s.", "Время"])
def test_other_names_of_the_time(read, heading):
    assert read(f"{heading},q\n0,5\n1,6\n").depends_on_time


def test_a_thickness_t_is_not_the_time(read):
    assert not read("x,t (mm),q\n0,5,1\n1,6,2\n", "q").depends_on_time


def test_fixed_spaces_part_thousands_between_tabs(read):
    assert read("0\t1\xa0250\n1\t2\xa0500\n").values.tolist() == [[1250], [2500]]


@pytest.mark.parametrize("title", ["# Zeit Fluss", "# Flux along y"])
def test_a_title_that_speaks_of_another_variable_gives_a_warning(read, title):
    with pytest.warns(MeshlessWarning, match="is taken as a title"):
        read(f"{title}\n0 5\n1 6\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y;q\n0;5\n#NV;#NV\n2;7\n", "line 3: .*#NV"),
        ("y\tq\n0\t5\n#¡VALOR!\t6\n2\t7\n", "line 3: .*VALOR"),
        ("# Column 1: time\n# Column 2: flux\n0 5\n1 6\n", "line 1: .*may be a header"),
        ("# Node  Depth  Flux\n1 0 5\n2 1 6\n", "line 1: .*may be a header"),
        ("Depth,Temps (°C)\n0,5\n1,6\n", "no column is a coordinate"),
        ('"V1" "V2"\n"1" 0 5\n"2" 1 6\n', "no column is a coordinate"),
    ],
)
def test_lines_that_change_the_meaning_are_not_dropped(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_fixed_width_row_that_overflowed_whole_is_not_a_comment(tmp_path):
    path = tmp_path / "load.txt"
    path.write_text("     x     q\n  0.00  1.00\n************\n  1.00  3.00\n")
    with pytest.raises(InputError, match="line 3"):
        read_field(path)
