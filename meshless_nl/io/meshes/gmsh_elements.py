"""Gmsh's types of element, and their nodes in VTK's order."""

import numpy as np

from ...runtime.arrays import Ints

# For each shape: its dimension, and the number of nodes of each of Gmsh's types.
_SHAPES = {
    "vertex": (0, {15: 1}),
    "line": (1, {1: 2, 8: 3, 26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11}),
    "triangle": (
        2,
        {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21}
        | {42: 28, 43: 36, 44: 45, 45: 55, 46: 66},
    ),
    "quad": (
        2,
        {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 40: 16, 41: 20, 37: 25, 38: 36}
        | {47: 49, 48: 64, 49: 81, 50: 100, 51: 121},
    ),
    "tetra": (
        3,
        {4: 4, 11: 10, 137: 16, 29: 20, 32: 22, 33: 28, 30: 35, 31: 56}
        | {71: 84, 72: 120, 73: 165, 74: 220, 75: 286},
    ),
    "hexahedron": (
        3,
        {5: 8, 17: 20, 12: 27, 99: 32, 92: 64, 93: 125, 94: 216, 95: 343}
        | {96: 512, 97: 729, 98: 1000},
    ),
    "wedge": (
        3,
        {6: 6, 18: 15, 13: 18, 90: 40, 91: 75, 106: 126, 107: 196, 108: 288, 109: 405, 110: 550},
    ),
    "pyramid": (3, {7: 5, 19: 13, 14: 14, 118: 30, 119: 55}),
}
_SHAPE = {number: shape for shape, (_, types) in _SHAPES.items() for number in types}
_NODES = {number: count for _, types in _SHAPES.values() for number, count in types.items()}
_NODE_TABLE = np.array([_NODES.get(number, 0) for number in range(max(_NODES) + 2)])
_LINEAR = (1, 2, 3, 4, 5, 6, 7, 15)
# Gmsh's node for each of VTK's. An incomplete element has the first of these.
_NODE_ORDER = {
    "tetra": [*range(8), 9, 8],
    "hexahedron": [
        *range(9),
        11,
        13,
        9,
        16,
        18,
        19,
        17,
        10,
        12,
        14,
        15,
        22,
        23,
        21,
        24,
        20,
        25,
        26,
    ],
    "wedge": [*range(7), 9, 7, 12, 14, 13, 8, 10, 11, 15, 17, 16],
    "pyramid": [*range(6), 8, 10, 6, 7, 9, 11, 12, 13],
}


def node_counts(types: Ints) -> Ints:
    """The number of nodes of each type; 0 if it is unknown."""
    return _NODE_TABLE[np.clip(types, 0, len(_NODE_TABLE) - 1)]


def unknown_type(number: int) -> str:
    return f"elements of type {number} are not supported; save a mesh of order 1 or 2"


def dimension_of(number: int) -> int:
    return _SHAPES[_SHAPE[number]][0]


def as_block(number: int, nodes: Ints) -> tuple[str, Ints]:
    """meshio's name for elements (n, k) of one type, and their nodes in VTK's order."""
    shape = _SHAPE[number]
    if number in _LINEAR:
        return shape, nodes
    width = nodes.shape[1]
    if number < 20 and shape in _NODE_ORDER:  # the quadratic types
        nodes = nodes[:, _NODE_ORDER[shape][:width]]
    return f"{shape}{width}", nodes
