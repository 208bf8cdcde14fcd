"""Expected values are those written into each file."""

import h5py
import numpy as np
import pytest

from meshless_nl.errors import InputError, MeshlessWarning
from meshless_nl.io.tables.particle_file import read_particles

pytestmark = pytest.mark.filterwarnings("error")
POSITION = [[1.5, 0], [0, 0], [0, 2]]
PERIDIGM = "# a plate\n1.5 0 0 2 0.5\n/ more\n0 0 0 1 0.5\n* more\n0 2 0 2 0.25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, members=None):
        (tmp_path / "mesh.txt").write_text(text)
        (tmp_path / "set.txt").write_text(members or "")
        sets = None if members is None else {"left": tmp_path / "set.txt"}
        return read_particles(tmp_path / "mesh.txt", sets)

    return read


@pytest.mark.parametrize(
    "text",
    [
        PERIDIGM,
        "# x y z blk V\n" + PERIDIGM,
        "Plate that lies along x\n" + PERIDIGM.replace("0.5", "5.0D-1"),
        PERIDIGM.replace(" ", ";").replace(".", ","),
        "# licence\n\nheader: x y block_id volume\n1.5 0 2 0.5\n0 0 1 0.5\n0 2 2 0.25\n",
        "id,Volume,Block,Y,X\n1,0.5,2,0,1.5\n2,0.5,1,0,0\n3,0.25,2,2,0\n",
    ],
)
def test_text_formats(read, text):
    cloud = read(text, "header: global_id\n3 2\n\n3\n")
    assert (cloud.position.tolist(), cloud.volume.tolist()) == (POSITION, [0.5, 0.5, 0.25])
    sets = {name: members.tolist() for name, members in cloud.sets.items()}
    assert sets == {"block_1": [1], "block_2": [0, 2], "left": [2, 1]}


@pytest.mark.parametrize(
    ("text", "members", "message"),
    [
        (PERIDIGM + "0 0 0 1 1\n", None, "mesh.txt, line 7: duplicate of the particle at line 4"),
        (PERIDIGM + "5 0 0 1 -1\n", None, "mesh.txt, line 7: the volume is -1"),
        (PERIDIGM + "5 0 0", None, "mesh.txt, line 7: .*truncated"),
        ("".join(f"{k} 0 0 1 1e-12\n" for k in range(6))[:-2], None, "line 6: .*truncated"),
        (PERIDIGM + "5 0 0 0.5 1\n", None, "line 7: the block number 0.5"),
        ("0 0 1 1\n1 0 1 1\n", None, "no header"),
        ("x,y\n0,0\n1,1\n", None, "no column 'volume'"),
        ("0 0 0 1 1\n0 1 1 1 1\n", None, "same x"),
        (PERIDIGM, "1\n0\n", "set.txt, line 2: particle number 0"),
        (PERIDIGM, "1 4\n", "set.txt, line 1: .*out of range 1 to 3"),
        (PERIDIGM, "1\n1.5\n", "set.txt, line 2: '1.5' is not a whole number"),
        (PERIDIGM, "# none\n", "set.txt: the node set is empty"),
    ],
)
def test_bad_files(read, text, members, message):
    with pytest.raises(InputError, match=message):
        read(text, members)


def test_unused_columns_are_reported(read):
    with pytest.warns(MeshlessWarning, match="not used: Angles"):
        read("header: x y volume Angles\n0 0 1 5\n1 1 1 5\n")


@pytest.mark.parametrize("suffix", ["npz", "h5"])
def test_binary_formats(tmp_path, suffix):
    path = tmp_path / f"cloud.{suffix}"
    if suffix == "npz":
        np.savez(path, position=POSITION, volume=0.5, **{"sets/a/b": [2]})
    else:
        with h5py.File(path, "w") as file:
            file["particles/position"] = POSITION
            file["particles/volume"] = [0.5] * 3
            file["particles/sets/a%2Fb"] = [2]
    cloud = read_particles(path)
    assert (cloud.position.tolist(), cloud.volume.tolist()) == (POSITION, [0.5] * 3)
    assert cloud.sets["a/b"].tolist() == [2]

    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(InputError, match="not a complete"):
        read_particles(path)


def test_pickles_are_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", position=np.array([0, 1], dtype=object), volume=1)
    with pytest.raises(InputError, match="plain arrays"):
        read_particles(tmp_path / "a.npz")


def lattice(shape, spacing):
    """(N, d) the centres of a grid's cells, with x changing slowest."""
    return (np.indices(shape).reshape(len(shape), -1).T + 0.5) * spacing


def test_a_bar_as_peridigm_writes_it(read):
    position = lattice((100, 10, 10), 2e-4)
    rows = "".join(f"{x:g} {y:g} {z:g} 1 8e-12\n" for x, y, z in position)
    members = "".join(f"{number}\n" for number in range(1, 601))

    cloud = read(rows, members)
    assert (cloud.position.shape, len(cloud.sets["left"])) == ((10_000, 3), 600)
    np.testing.assert_allclose(cloud.position, position)


def test_a_plate_as_perilab_writes_it(read):
    position = lattice((130, 21), 0.5)
    preamble = "# A plate, in mm\n#\n# Made for this test\n\n"
    rows = "".join(f"{x:.4E} {y:.4E} {1 + (x > 1)} {0.25:.4E}\n" for x, y in position)
    members = "".join(f"{number}\n" for number in range(1, 43))

    cloud = read(
        f"{preamble}header: x y block_id volume\n{rows}", f"{preamble}header: global_id\n{members}"
    )
    assert (cloud.position.shape, len(cloud.sets["left"])) == ((2730, 2), 42)
    np.testing.assert_array_equal(cloud.sets["left"], cloud.sets["block_1"])


def test_a_legend_of_peridigms_columns_keeps_the_blocks(tmp_path):
    path = tmp_path / "rod.txt"
    path.write_text("# Columns: x y z material volume\n0 0 0 1 0.5\n1 0 0 2 0.5\n")
    assert list(read_particles(path).sets) == ["block_1", "block_2"]
