"""Particles, node sets and converted boundary data as input for Peridigm and PeriLab."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import quote

import numpy as np

from ...errors import unknown_name
from ...report.result_data import ResultData
from ...runtime.arrays import Floats, Ints
from ..atomic import atomic_path
from .case_inputs import check_derived_output
from .input_deck import DIALECTS, InputDeck, deck_axes
from .text_rows import text_rows

_BLOCK = r"block_([0-9]{1,9})"
_REGIONS = ("interior", "neumann_layer", "dirichlet_layer")  # in the order of their numbers
_LONGEST_LABEL = 80  # keeps a file's name within what file systems allow


def write_particle_text(
    result: ResultData, path: str | os.PathLike[str], dialect: str, own_files: Sequence[Path] = ()
) -> list[Path]:
    """Write the particles to `path`, and beside it the sets, loads and held values.

    Returns the files written, `path` first. Both programs number particles from 1.
    """
    if dialect not in DIALECTS:
        raise unknown_name("format", "format", dialect, DIALECTS)
    path = Path(path)

    regions = {name: np.flatnonzero(result.region == code) for code, name in enumerate(_REGIONS)}
    loaded = regions["neumann_layer"]
    held = regions["dirichlet_layer"]

    # Peridigm would take a name with a space for a list of particles. Unlike _, an escape keeps
    # the sets of "a b.txt" apart from those of "a_b.txt".
    set_stem = path.stem
    if dialect == "peridigm":
        set_stem = re.sub(r"\s", lambda space: quote(space[0]), set_stem)

    def add_set_file(label: str, members: Ints) -> Path:
        return files.add(set_stem, label, ".txt", _node_set(members, dialect))

    files = _Files(path, _particle_table(result, dialect))
    files.add(path.stem, "loads", ".csv", _value_table(result, loaded, result.layer_load, "load"))
    files.add(path.stem, "held", ".csv", _value_table(result, held, result.u, "value"))
    set_files = [
        add_set_file(name, members)
        for name, members in [*regions.items(), *_material_sets(result), *result.sets.items()]
        if len(members)
    ]
    deck = InputDeck(result, dialect, loaded, held, set_files, add_set_file)
    deck_path = files.add(path.stem, "conditions", ".yaml", deck.text(path))

    for planned in files.paths:
        check_derived_output(planned, result, own_files)
    files.write()
    deck.warn_of_losses(deck_path)
    return files.paths


class _Files:
    """A main file and those named after it, gathered so as to be written all or not at all."""

    def __init__(self, main: Path, text: Iterable[str]) -> None:
        self._main = main
        self._texts = {main: text}

    def add(self, stem: str, label: str, suffix: str, text: Iterable[str]) -> Path:
        """Plan STEM_LABEL.SUFFIX, under a name that is free even where case is ignored."""
        label = re.sub(r"[^A-Za-z0-9-]+", "_", label)[:_LONGEST_LABEL]
        stem = f"{stem}_{label}"
        taken = {path.name.lower() for path in self._texts}
        while (stem + suffix).lower() in taken:
            stem += "_"

        path = self._main.with_name(stem + suffix)
        self._texts[path] = text
        return path

    @property
    def paths(self) -> list[Path]:
        return list(self._texts)

    def write(self) -> None:
        with ExitStack() as stack:  # no file is replaced until all are written
            for path, text in self._texts.items():
                temporary = stack.enter_context(atomic_path(path))
                with temporary.open("wb") as stream:  # a file's name may not be UTF-8
                    stream.writelines(part.encode(errors="surrogateescape") for part in text)


def _particle_table(result: ResultData, dialect: str) -> Iterator[str]:
    """Each particle's position, block and volume. A set named block_K is block K; the rest, 1.

    Without such sets, material K is block K + 1.
    """
    count, dimension = result.position.shape
    axes = deck_axes(dialect, dimension)
    header_mark = "#" if dialect == "peridigm" else "header:"
    position = np.pad(result.position, [(0, 0), (0, len(axes) - dimension)])

    block = np.ones(count)
    has_blocks = any(re.fullmatch(_BLOCK, name) for name in result.sets)
    if result.material is not None and not has_blocks:
        block += result.material
    for name, members in result.sets.items():
        if numbered := re.fullmatch(_BLOCK, name):
            block[members] = int(numbered[1])

    header = f"{header_mark} {' '.join(axes)} block_id volume\n"
    row_format = "%r " * len(axes) + "%d %r"
    return text_rows(header, row_format, [position, block, result.volume])


def _material_sets(result: ResultData) -> list[tuple[str, Ints]]:
    numbers: list[int] = [] if result.material is None else np.unique(result.material).tolist()
    return [(f"material_{k}", np.flatnonzero(result.material == k)) for k in numbers]


def _node_set(members: Ints, dialect: str) -> Iterator[str]:
    header = "header: global_id\n" if dialect == "perilab" else ""
    return text_rows(header, "%d", [np.ravel(members) + 1])


def _value_table(result: ResultData, members: Ints, values: Floats, name: str) -> Iterator[str]:
    """Each member's number, position and value, as CSV. `values` is (N,) or (N, d)."""
    axes = "xyz"[: result.dimension]
    components = [name] if values.ndim == 1 else [f"{name}_{axis}" for axis in axes]
    names = [*axes, *components]

    header = f"global_id,{','.join(names)}\n"
    row_format = "%d" + ",%r" * len(names)
    return text_rows(header, row_format, [members + 1, result.position[members], values[members]])
