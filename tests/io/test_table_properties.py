"""Seeded spellings and mutations of tables, node sets and particle files.

The expected values are the numbers that each writer below is given.
"""

import random
import tracemalloc
from contextlib import suppress

import h5py
import numpy as np
import openpyxl
import pytest

from meshless_nl.errors import InputError
from meshless_nl.io.tables.field_file import read_field
from meshless_nl.io.tables.node_sets import read_node_set
from meshless_nl.io.tables.particle_file import read_particles

pytestmark = pytest.mark.filterwarnings("ignore::meshless_nl.errors.MeshlessWarning")

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]
TITLES = ["Rig B, second run", "# Saved 2021-03-04", "% Model: plate", "Prüfstand 3", "", "*" * 30]
HEADINGS = {
    "time": ["time", "t", "Time (s)", "TIME [s]", "time_s", "Elapsed time (s)"],
    "y": ["y", "Y", "Y Location (mm)", "y [µm]", "pos_y", "Y Coordinate"],
    "value": ["q", "Heat flux (W/m²)", "Load, top side [N]", "Surface temp (°C)", "Sensor 2"],
    "counter": ["id", "Node Number", "Node No.", "index"],
    "empty": ["Remarks", "Notes on run"],
}
MEMBERS = [*range(3, 12), 40, *range(995, 1003), 1250]
PARTICLES = [[0.5 * k, 0.25 * (k % 3), 0.125] for k in range(12)]


def save(path, lines, rng):
    end = rng.choice(["\n", "\r\n", "\r"])
    path.write_bytes(
        (end.join(lines) + rng.choice(["", end, 2 * end])).encode(rng.choice(ENCODINGS))
    )


def number_speller(rng, delimiter):
    """Whole numbers are bare, except in a fixed format that has no thousands separators."""
    decimal = rng.choice(".." if delimiter == "," else ".,")
    thousands = rng.choice(["", "", "'", "," if decimal == "." else "."])
    form = ",.10g" if thousands else rng.choice([".10g", ".3f", ".6E"])
    marks = str.maketrans({".": decimal, ",": thousands})
    return lambda value: format(value, form).translate(marks)


def table_lines(rng, columns):
    delimiter = rng.choice([",", ";", "\t", "|", " ", "   "])
    spell = number_speller(rng, delimiter)
    cells = {name: [spell(value) for value in values] for name, values in columns.items()}
    count = len(columns["value"])
    if rng.random() < 0.3:
        cells = {"counter": [str(k + 101) for k in range(count)], **cells}
    if rng.random() < 0.3 and delimiter.strip(" "):
        cells["empty"] = [""] * count
    order = rng.sample(list(cells), len(cells)) if rng.random() < 0.3 else list(cells)

    quotes_all = rng.random() < 0.15

    def join(row):
        def needs_quotes(cell):
            return quotes_all or (delimiter.strip() and delimiter in cell)

        return delimiter.join(f'"{cell}"' if needs_quotes(cell) else cell for cell in row)

    mark = rng.choice(["", "", "", "# ", "% ", "// "])
    header = mark + join(rng.choice(HEADINGS[name]) for name in order)
    rows = [join(cells[name][k] for name in order) for k in range(count)]
    if rng.random() < 0.3:
        rows.insert(rng.randrange(count), rng.choice(["", "# checked", "! again"]))
    return [*rng.sample(TITLES, rng.randrange(3)), header, *rows]


def test_a_table_in_any_spelling_is_read_the_same_or_refused(tmp_path, seeds=range(600)):
    path = tmp_path / "table.txt"
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        axis = rng.choice(["time", "y"])
        where = rng.choice([[0, 1, 2, 4], [0, 0.5, 1.125, 3]])
        values = rng.choice([[950, 1250, -1100, 20], [0.25, -1.5, 1234.5, 7]])
        lines = table_lines(rng, {axis: where, "value": values})
        save(path, lines, rng)
        try:
            table = read_field(path)
        except InputError as error:
            assert "table.txt" in str(error)
            refused += 1
            continue

        found = table.time if axis == "time" else table.points.ravel()
        assert table.axes == axis.replace("time", ""), lines
        assert (found.tolist(), table.values.ravel().tolist()) == (where, values), lines
    assert refused < 0.2 * len(seeds)


def node_set_lines(rng):
    runs = [(3, 11), (40, 40), (995, 1002), (1250, 1250)]
    style = rng.choice(["list", "list", "ranges", "generate"])
    if style == "generate":
        keyword = rng.choice(["*NSET, NSET=TOP, GENERATE", "*Nset,generate,nset=top"])
        return [keyword, *(f"{a}, {b}{rng.choice(['', ', 1'])}" for a, b in runs)]

    width = rng.choice([1, 2, 8, 16, 100])
    form = rng.choice(["d", "d", ".1f", "6d", ",d" if width == 1 else "d"])
    words = [format(member, form) for member in MEMBERS]
    if style == "ranges":
        dash = rng.choice(["-", "..", " - ", " to ", ":"])
        words = [f"{a}{dash}{b}" if a < b else str(a) for a, b in runs]
    delimiter = rng.choice([" ", ",", ", ", ";", "\t"])
    lines = [delimiter.join(words[k : k + width]) for k in range(0, len(words), width)]

    lines[0] = rng.choice(["", "", "", "", "top: ", "top side = ", f"top{delimiter}"]) + lines[0]
    header = rng.choice(["", "header: global_id", "*Nset, nset=top", "Node Number", "Set 4"])
    return [header, *lines]


def test_a_node_set_in_any_spelling_is_read_the_same_or_refused(tmp_path, seeds=range(600)):
    path = tmp_path / "set.txt"
    refused = 0
    for seed in seeds:
        rng = random.Random(seed)
        lines = [*rng.sample(TITLES, rng.randrange(3)), *node_set_lines(rng)]
        save(path, lines, rng)
        try:
            assert (read_node_set(path, 2000) + 1).tolist() == MEMBERS, lines
        except InputError as error:
            assert "set.txt, line" in str(error)
            refused += 1
    assert refused < 0.4 * len(seeds)


def write_particles(path):
    position, volume = np.hsplit(np.array(PARTICLES), [2])
    if path.suffix == ".npz":
        np.savez(path, position=position, volume=volume.ravel(), **{"sets/a": [1, 2]})
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file["particles/position"] = position
            file["particles/volume"] = volume.ravel()
            file["particles/sets/a"] = [1, 2]
    elif path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in [["x", "y", "volume"], *PARTICLES]:
            book.active.append(row)
        book.save(path)
    elif path.suffix == ".csv":
        path.write_text("x,y,volume\n" + "".join(f"{x},{y},{v}\n" for x, y, v in PARTICLES))
    else:
        path.write_text("".join(f"{x} {y} 0 1 {v}\n" for x, y, v in PARTICLES))


def mutated(content, rng):
    kind = rng.randrange(3)
    if kind == 0:
        return content[: rng.randrange(len(content))]
    if kind == 1:
        changed = bytearray(content)
        for _ in range(rng.randint(1, 4)):
            byte = rng.choice([rng.randrange(256), rng.choice(b'09e-.,;"#*([\t\n')])
            changed[rng.randrange(len(changed))] = byte
        return bytes(changed)
    lines = content.split(b"\n")
    first, second = (rng.randrange(len(lines)) for _ in range(2))
    lines[first], lines[second] = lines[second], lines[first]
    return b"\n".join(lines)


def read_mutations(path, read, seeds):
    """Anything but an InputError fails the test, and so does a peak of 100 MB."""
    content = path.read_bytes()
    tracemalloc.start()
    try:
        for seed in seeds:
            path.write_bytes(mutated(content, random.Random(seed)))
            with suppress(InputError):
                read(path)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", ["txt", "csv", "npz", "h5", "xlsx"])
def test_mutated_particle_files(tmp_path, suffix, seeds=range(60)):
    path = tmp_path / f"cloud.{suffix}"
    write_particles(path)
    assert read_particles(path).volume.tolist() == [0.125] * 12
    read_mutations(path, read_particles, seeds)


def test_mutated_tables_and_node_sets(tmp_path, seeds=range(12)):
    path = tmp_path / "a.txt"
    for seed in seeds:
        rng = random.Random(seed)
        save(path, table_lines(rng, {"y": [0, 0.5, 2], "value": [950, 1250, -1.5]}), rng)
        read_mutations(path, read_field, range(15))
        save(path, node_set_lines(rng), rng)
        read_mutations(path, lambda file: read_node_set(file, 2000), range(15))
