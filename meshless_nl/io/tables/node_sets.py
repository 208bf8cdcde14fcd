"""Node-set files of Peridigm and PeriLab: 1-based particle numbers, any count to a line."""

import os
import re

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Ints
from ..text import read_text
from .spelling import COMMENT, number

_SEPARATORS = str.maketrans(dict.fromkeys(',;"[]', " "))


def read_node_set(path: str | os.PathLike[str], count: int) -> Ints:
    """0-based indices among `count` particles, each once, in the file's order."""
    members: list[int] = []
    for line_number, line in enumerate(read_text(path).split("\n"), start=1):
        # The quick way, for the usual line of one valid number.
        if line.isascii() and line.isdigit() and len(line) < 10 and 0 < int(line) <= count:
            members.append(int(line))
            continue

        words = line.partition(" #")[0].translate(_SEPARATORS).split()
        if not words or COMMENT.match(words[0]) or (not members and words[0][0].isalpha()):
            continue  # blank, a comment, a title or a header
        place = f"{path}, line {line_number}"
        if re.search(r"\d,0\d\d", line):
            raise InputError(f"{place}: {line[:40]!r} has thousands separators; remove them")
        members += [_particle_number(place, word, count) for word in words]

    if not members:
        raise InputError(f"{path}: the node set is empty; list particle numbers, from 1")
    return np.array(list(dict.fromkeys(members)), dtype=np.int64) - 1


def _particle_number(place: str, word: str, count: int) -> int:
    value = number(word)
    if value is None or not value.is_integer():
        raise InputError(
            f"{place}: {word[:40]!r} is not a whole number; list particle numbers only"
        )
    if value == 0:
        raise InputError(
            f"{place}: particle number 0; numbers start at 1, so add 1 to 0-based indices"
        )
    if not 0 < value <= count:
        raise InputError(
            f"{place}: particle number {word[:40]} is out of range 1 to {count}; check that the "
            "set belongs to this particle file, and that the particle file is complete"
        )
    return int(value)
