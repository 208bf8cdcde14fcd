"""Expected values are the particle numbers written into each file."""

import pytest

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.io.tables.node_sets import read_node_set


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "set.txt").write_text(text, encoding="utf-8")
        return (read_node_set(tmp_path / "set.txt", 2000) + 1).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "edge: 3, 4\n5, 9\n",
        "edge = [3, 4, 5, 9]\n",
        "edge 2: 3-5, 9\n",
        "id,notes\n3,first one\n4,\n5,ok\n9,ok\n",
        "3..5\n9\n",
        "3 to 5, 9 ! the corner\n",
        "*Nset, nset=Edge, generate\n3, 5\n** more\n*NSET, NSET=EDGE\n9,\n",
        "*NSET, NSET=A,\n GENERATE\n3, 4, 1\n5, 9, 4\n",
        "Node set 12\nCount: 4\nCreated 3 May 2021\nNode Number\n3 4\n5 9\n",
        "Exported from the mesher on May 3, 2021\n3 4 5 9\n",
        "Plate 5\n3\n4\n5\n9\n",
        "Batch 2024\n3.000\n4.000\n5.000\n9.000\n",
        "*NSET, NSET=A\n3, 4, 5, 9\n*End Part\n",
        "nodes: 4\n3\n4\n5\n9\n",
        "*********\n* edge\n*********\n3.0\n4.0\n5.0\n9.0\n",
    ],
)
def test_spellings_of_one_set(read, text):
    assert read(text) == [3, 4, 5, 9]


def test_a_title_that_ends_in_a_number_gives_a_warning(read):
    with pytest.warns(MeshlessWarning, match="particle 7 is not in the set"):
        assert read("Plate 7\n3\n4\n") == [3, 4]


def test_points_are_decimal_if_thousands_would_be_out_of_range(read):
    assert read("1.000\n7.000\n") == [1, 7]


def test_a_label_with_one_member(read):
    assert read("corner: 7\n") == [7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("edge 3 4 5\n9\n", "line 1: .*may be a title, or a name with particle numbers"),
        ("edge,3\n4\n", "line 1: .*may be a title"),
        ("edge: 3\n4\n5\n", "line 1: .*may be a title"),
        ("edge: 3, 4, S, 6\n9\n", "line 1: .*may be a title"),
        ("edge: 3:5\n9\n", "line 1: '3:5' is not a whole number"),
        ("a: 1, 2\nb: 3, 4\n", "line 2: 'b:' is not a whole number"),
        ("*NSET, NSET=A\n1\n*NSET, NSET=B\n2\n", "line 3: a second set"),
        ("*NSET, NSET=A, ELSET=B\n1\n", "line 1: this keyword"),
        ("*NSET, NSET=A, GENERATE\n1, 10, 4\n", "line 2: steps of 4 do not lead"),
        ("*NSET, NSET=A, GENERATE\n7\n", "line 2: under GENERATE"),
        ("1-999999999999\n", "line 1: .*out of range"),
        ("9-3\n", "line 1: .*do not lead from 9 to 3"),
        ("1\n*****\n3\n", "line 2: .*lost or too wide"),
        ("#N/A\n3\n", "line 1: .*lost"),
        ("1 #### 3\n", "line 1: '####' is not a whole number"),
        ("999\n1,250\n", "line 2: '1,250' may be particle 1250 or two particles"),
        ("999\n1.000\n", "line 2: '1.000' may be particle 1000 or a decimal"),
        ("Node Number;weight\n1;5\n2;7\n", "line 2: this is a table of 2 columns"),
        ("Knoten;Wert\n1;5\n2;7\n", "line 1: this seems to head a table of 2 columns"),
        ('"","x"\n"1",5\n"2",7\n', "line 2: .*starts with a row's label"),
        ("[1] 5 7\n", "line 1: .*starts with a row's label"),
        ("the edge nodes are 3, 4\n5\n", "line 1: .*may be a title"),
        ("edge 3\n4\n5\n", "line 1: .*may be a title"),
        ("*NSET, NSET=A\n1\n*BOUNDARY\n7\n", r"line 4: this line belongs to \*BOUNDARY"),
        ("*NSET, NSET=A\nB, C\n1\n", "line 2: 'B' names another set"),
        ("*NSET NSET=A GENERATE\n1, 9, 1\n", "line 1: GENERATE is understood only"),
        ("1\n#NV\n3\n", "line 2: .*lost"),
        ("index,node\n1,5\n2,7\n", "line 2: this is a table of 2 columns"),
    ],
)
def test_what_is_not_understood_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"set.txt, {message}"):
        read(text)
