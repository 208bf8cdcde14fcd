"""Abaqus input files. Expected values are the sizes of the boxes that the tests draw."""

import random
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshless_nl import InputError, MeshlessWarning, read_body
from meshless_nl.io.meshes import abaqus_cards, abaqus_parts
from meshless_nl.io.meshes.abaqus import read_abaqus

# A 3 x 2 x 1 slab of two bricks, which meet at x = 1.
POINTS = [(x, y, z) for x in (0, 1, 3) for y, z in ((0, 0), (2, 0), (2, 1), (0, 1))]
NODES = "*Node\n" + "".join(f"{k}, {x}., {y}., {z}.\n" for k, (x, y, z) in enumerate(POINTS, 1))
BRICKS = "*Element, type=C3D8R\n1, 1, 2, 3, 4, 5, 6, 7, 8\n2, 5, 6, 7, 8, 9, 10, 11, 12\n"
SLAB = NODES + BRICKS
PART = f"*Part, name=Slab\n{SLAB}*Nset, nset=End\n1, 2, 3, 4\n*End Part\n"
SQUARE = "*Node\n1, 0, 0\n2, 3, 0\n3, 3, 2\n4, 0, 2\n*Element, type={}\n1, 1, 2, 3, 4\n"


def saved(folder, text, name="job.inp"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="")
    return path


def areas(folder, text):
    """The area of each of the file's names."""
    path = saved(folder, text)
    cells = read_abaqus(path)
    surface = read_body(path).surface(1)
    names = [*cells.cell_sets, *cells.node_sets]
    return {name: round(surface.areas[surface.select(name)].sum(), 9) for name in names}


def assembly(*lines):
    return "\n".join(["*Assembly, name=Rig", *lines, "*End Assembly\n"])


def instance(name, moves=""):
    return f"*Instance, name={name}, part=SLAB\n{moves}*End Instance"


def test_a_bare_name_is_the_assemblys_set(tmp_path):
    text = PART + assembly(instance("A"), "*Elset, elset=END, instance=a\n2")
    assert areas(tmp_path, text) == {"END": 14, "A.End": 2}


def test_a_parts_set_is_bare_for_all_its_instances(tmp_path):
    assert areas(tmp_path, PART + assembly(instance("A"))) == {"End": 2, "A.End": 2}
    assert areas(tmp_path, PART) == {"End": 2, "Slab.End": 2}

    both = '*Nset, nset="both, ends"\nrig.A.end, "B 1".End'
    text = PART + assembly(instance("A"), instance('"B 1"', "0, 5\n"), both)
    assert areas(tmp_path, text) == {"End": 4, "A.End": 2, "B 1.End": 2, "both, ends": 4}


def test_an_instance_with_its_own_mesh_needs_no_part(tmp_path):
    cells = read_abaqus(saved(tmp_path, assembly(instance("A", "1, 0, 0\n" + SLAB))))
    assert_allclose(cells.points, np.add(POINTS, [1, 0, 0]))


def test_the_assemblys_elements_may_use_an_instances_nodes(tmp_path):
    skin = "*Element, type=S4, elset=skin\n1, A.9, A.10, A.11, A.12"
    spring = "*Element, type=SPRINGA, elset=spring\n2, A.2, A.7\n*Nset, nset=tied, elset=spring"
    cells = read_abaqus(saved(tmp_path, PART + assembly(instance("A"), skin, spring)))
    assert cells.blocks[1][1].tolist() == [[8, 9, 10, 11]]
    assert cells.node_sets["tied"].tolist() == [1, 6]


@pytest.mark.parametrize(
    ("text", "point"),
    [
        ("*Node\n1\n", [0, 0, 0]),
        ("*Node\n1, , 2.D0\n", [0, 2, 0]),
        ("*Node\n1, 1, 2, 3, 0, 0, 1\n", [1, 2, 3]),
        ("*Node, system=C\n1, 2, 90, 3\n", [0, 2, 3]),
        ("*Node, system=S\n1, 2, 90, 30\n", [0, 3**0.5, 1]),
        ("*System\n1, 1\n*Node\n1, 1, 2, 3\n", [2, 3, 3]),
        ("*System\n1, 0, 0, 1, 5, 9\n*Node\n1, 1, 2, 3\n", [-1, 1, 3]),  # x along y; z stays
        ("*System\n0, 0, 0, 0, 2, 0\n0, 1, 1\n*Node\n1, 1, 2, 3\n", [3, 1, 2]),
        ("*System\n0, 0, 0, 0, 2, 0\n0, 1, 1\n*Node, system=c\n1, 2, 90, 3\n", [3, 0, 2]),
        ("*System\n5, 5, 5\n*System\n*Node\n1, 1, 2, 3\n", [1, 2, 3]),
    ],
)
def test_coordinates(tmp_path, text, point):
    assert_allclose(read_abaqus(saved(tmp_path, text)).points, [point], atol=1e-15)


def test_included_files_are_sought_from_both_folders(tmp_path):
    saved(tmp_path, NODES, "mesh/nodes.inp")
    saved(tmp_path, BRICKS, "mesh/bricks.inp")
    saved(tmp_path, "*Include, input=mesh\\nodes.inp\n*Include, input=bricks.inp", "mesh/all.inp")
    job = saved(tmp_path, "*Include, input=mesh/all.inp\n")
    assert read_abaqus(job).count == 2

    saved(tmp_path, "** another\n", "bricks.inp")
    with pytest.raises(InputError, match=r"may be .*bricks.inp or .*mesh.bricks.inp"):
        read_abaqus(job)


def test_an_error_names_the_included_file(tmp_path):
    saved(tmp_path, "1, 0, 0\n2, one, 0\n", "nodes.txt")
    with pytest.raises(InputError, match=r"nodes\.txt, line 2: 'one'"):
        read_abaqus(saved(tmp_path, "*Node, input=nodes.txt\n"))


def test_sets(tmp_path):
    text = SLAB + "*Elset, elset=a\n1\n*Elset, elset=b\na\n*Elset, elset=A\n2\n"
    text += f"*Nset, nset=of b, elset=b\n*Nset, nset=far, generate\n9, {10**18}\n"
    text += "*Nset, nset=far\nfar, FAR\n" * 100
    assert areas(tmp_path, text) == {"a": 22, "b": 8, "of b": 8, "far": 2}


def test_surfaces(tmp_path):
    text = SLAB + "*Surface, name=ends\n1, S1\n2, s2\n*Surface, name=left\n1,\n"
    text += "*Surface, name=all\n,\n*Surface, name=far, type=NODE\n9, 1.\n10\n11\n12\n"
    text += "*Surface, name=sum, combine=UNION\nends, left\n"
    text += "*Surface, name=base\n1, S3\n2, S3\n1, S1\n"
    text += "*Surface, name=rest, combine=DIFFERENCE\nbase, ends\n"
    expected = {"ends": 4, "left": 8, "all": 22, "far": 2, "sum": 10, "base": 8, "rest": 6}
    assert areas(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("element", "face", "length"),
    [("CPS4", "S2", 2), ("S4R", "E2", 2), ("S4", "S3", 3), ("S4R", "SPOS", 10)],
)
def test_edges_of_plane_elements_and_shells(tmp_path, element, face, length):
    assert areas(tmp_path, SQUARE.format(element) + f"*Surface, name=s\n1, {face}\n")["s"] == length


def test_a_surface_and_a_set_of_one_name(tmp_path):
    surface = "*Surface, name=load\n1, S1\n"
    assert areas(tmp_path, SLAB + "*Nset, nset=load\n1, 2, 3, 4\n" + surface) == {"load": 2}
    with pytest.warns(MeshlessWarning, match="'load.set' the set"):
        found = areas(tmp_path, SLAB + "*Elset, elset=load\n1\n" + surface)
    assert found == {"load": 2, "load.set": 8}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SLAB + "*Elcopy, old set=a, new set=b\n", r"line 17: \*elcopy is not supported"),
        (SLAB + "*Elemnt, type=C3D8\n", r"did you mean \*element"),
        (SLAB + "*Nset nset=a\n1\n", r"did you mean \*nset, then a comma"),
        (SLAB + "*Nset, nset=a, genrate\n1, 4\n", "did you mean generate"),
        (SLAB + "*Nset, nset=a\n1, 13\n", "line 18: no node or set '13'"),
        (SLAB + "*Surface, name=a\n1, F2\n", "line 18: a hexahedron has no face F2"),
        (SLAB + "*Node\n3, 1.\n", "line 17: the node number 3 is used twice"),
        (BRICKS + NODES[:-5], "line 16: the file is cut short here, or"),
        ("*Node\n1, 0,5, 1,25, 0,75\n", "decimal commas"),
        ("*System\n0, 0, 0, 0, 0, 1\n" + SLAB, "line 2: these points fix no axes"),
        (PART + assembly(instance("A", "0\n1, 1, 1, 1, 1, 1, 90\n")), "axis are the same"),
        (PART + assembly(instance("A"), instance("a")), "already a .instance named 'a'"),
        (PART + "*Assembly\n" + instance("A"), "cut short"),
        (assembly(instance("A")), "no part 'SLAB'"),
        ("*Include, input=job.inp\n", "includes itself"),
    ],
    ids=lambda value: value[-24:],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_abaqus(saved(tmp_path, text))


def test_small_files_that_multiply_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(abaqus_cards, "MAX_INCLUDES", 100)
    for level in range(40):
        saved(tmp_path, f"*Include, input={level + 1}.inp\n" * 2, f"{level}.inp")
    saved(tmp_path, "**\n", "40.inp")
    with pytest.raises(InputError, match="limits for included files"):
        read_abaqus(tmp_path / "0.inp")

    monkeypatch.setattr(abaqus_parts, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="the instances come to over"):
        read_abaqus(saved(tmp_path, PART + assembly(*(instance(f"I{k}") for k in range(9)))))


def respelled(rng):
    """The slab, with the nodes `near` and the surface `far`, as some program might write it."""

    def any_case(word):
        return rng.choice([str.lower, str.upper, str.title])(word)

    def row(*words):
        comma = rng.choice([",", ", ", " ,\t", ",      "])
        return rng.choice(["", "   "]) + comma.join(map(str, words)) + rng.choice(["", "", ","])

    def keyword(name, /, *flags, **options):
        words = [any_case(flag) for flag in flags]
        for option, value in options.items():
            words.append(any_case(option) + rng.choice(["=", " = "]) + quoted(value))
        rng.shuffle(words)
        return rng.choice([",", ", ", ",\n "]).join([f"*{any_case(name)}", *words])

    def quoted(name):
        return rng.choice([name, f'"{name}"'])

    def number(value):
        return rng.choice([f"{value}.", f"{value:.6E}", f"{value:+}", f"{value}.0D0"])

    first = rng.choice([1, 101, 90000])
    step = rng.choice([1, 10])
    label = range(first, first + 12 * step, step)
    shift = [rng.randint(-3, 3) for _ in range(3)]
    in_part = rng.random() < 0.5

    lines = [] if in_part else [keyword("system"), row(*shift)]
    lines.append(keyword("node"))
    for k in rng.sample(range(12), 12):
        point = np.subtract(POINTS[k], shift).tolist()
        while point and point[-1] == 0 and rng.random() < 0.5:
            point.pop()
        lines.append(row(label[k], *map(number, point)))
    lines.append(keyword("element", type=any_case(rng.choice(["C3D8", "C3D8R", "DC3D8"]))))
    for element, start in ((7, 0), (3, 4)):
        words = [element, *label[start : start + 8]]
        cut = rng.choice([5, 9])
        lines += [row(*words[:cut]), row(*words[cut:])]

    inside = {}
    prefix = ""
    if in_part:
        lines = [keyword("part", name="P"), *lines, keyword("end part"), keyword("assembly")]
        lines += [keyword("instance", name="P-1", part=any_case("p")), row(*shift)]
        lines.append(keyword("end instance"))
        inside = {"instance": any_case("p-1")}
        prefix = "P-1."
    lines += rng.choice(
        [
            [keyword("nset", nset="near", **inside), row(*label[:3]), row(label[3])],
            [keyword("nset", "generate", nset="near", **inside), row(first, label[3], step)],
            [keyword("nset", "gen", nset="near", **inside).replace("\n", ""), row(1, label[3])],
            [keyword("nset", nset="near"), row(*(f"{prefix}{each}" for each in label[:4]))],
        ]
    )
    lines += [keyword("elset", "internal", elset="_far", **inside), row(3)]
    lines.append(keyword("surface", name="far", type=any_case("element")))
    lines.append(row(rng.choice([quoted(any_case("_far")), f"{prefix}3"]), any_case("s2")))
    lines += [keyword("end assembly")] * in_part
    lines += ["*Step", "*Static", "1., 1.", "*Node Print, nset=near", "U", "*End Step"]

    for _ in range(3):
        lines.insert(rng.randrange(len(lines)), rng.choice(["", "** *Node, é", "**HWCOLOR 1"]))
    return "\n".join(lines).replace("\n", rng.choice(["\n", "\r\n"])) + "\n"


def test_any_ordinary_spelling_reads_the_same(tmp_path):
    rng = random.Random(1)
    for _ in range(200):
        text = respelled(rng)
        cells = read_abaqus(saved(tmp_path, text))
        (_, bricks), (_, face) = cells.blocks
        assert np.array_equal(cells.points[bricks], [POINTS[:8], POINTS[4:]]), text
        assert sorted(cells.node_sets["near"]) == sorted(bricks[0, :4]), text
        assert sorted(face[0]) == sorted(bricks[1, 4:]), text
        assert cells.cell_sets["far"].tolist() == [2], text


def mutated(rng, text):
    lines = text.encode().split(b"\n")
    at = rng.randrange(len(lines))
    change = rng.randrange(5)
    if change == 0:
        return text.encode()[: rng.randrange(len(text))]
    if change == 1:
        other = rng.randrange(len(lines))
        lines[at], lines[other] = lines[other], lines[at]
    elif change == 2:
        del lines[at]
    elif change == 3:
        words = lines[at].split(b",")
        odd = [b"", b"-1", b"9" * 18, b"9" * 5000, b"1e308", b"nan", b'"', b"a.b.c", "²".encode()]
        words[rng.randrange(len(words))] = rng.choice(odd)
        lines[at] = b",".join(words)
    else:
        place = rng.randrange(len(lines[at]) + 1)
        lines[at] = lines[at][:place] + bytes([rng.randrange(256)]) + lines[at][place + 1 :]
    return b"\n".join(lines)


@pytest.mark.parametrize("count", [400, pytest.param(3000, marks=pytest.mark.verify)])
def test_a_mutated_file_is_read_or_refused_by_name(tmp_path, count):
    rng = random.Random(2)
    path = tmp_path / "job.inp"
    for _ in range(count):
        path.write_bytes(mutated(rng, respelled(rng)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", MeshlessWarning)
            try:
                read_body(path)
            except InputError as error:
                assert "job.inp" in str(error)
