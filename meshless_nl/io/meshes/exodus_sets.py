"""The faces that Exodus II side sets list, and the names of all the blocks and sets."""

from collections import defaultdict

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Ints
from .cells import corner_nodes
from .exodus_elements import SIDES
from .exodus_file import Block, ExodusFile, Label, SideSet

_FACE_KINDS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}

FaceBlocks = list[tuple[str, Ints]]


def side_faces(file: ExodusFile) -> dict[Label, FaceBlocks]:
    """The faces of each side set, as blocks of cells."""
    faces: dict[Label, FaceBlocks] = {label: [] for label in file.side_sets}
    triangles_are_shells = file.dimension == 3 and not _has_plane_triangles(file)
    for block in file.blocks:
        sides = SIDES[block.kind]
        is_triangle = block.kind == "triangle"
        if "SHELL" in block.type or (is_triangle and triangles_are_shells):
            whole = "01" if block.kind == "line" else "0123"[: len(sides)]
            sides = [whole, whole, *sides]  # a shell's two sides come before its edges
        elif block.kind == "line" and file.dimension > 1:
            sides = ["01", "01"]

        for label, side_set in file.side_sets.items():
            rows, numbers = _within(block, side_set)
            for number in np.unique(numbers).tolist():
                if number > len(sides):
                    raise InputError(
                        f"{file.path}: side set {label.name!r} lists side {number} of a "
                        f"{block.type}, which has {len(sides)}; export it again"
                    )
                corners = [int(corner) for corner in sides[number - 1]]
                nodes = block.nodes[rows[numbers == number]][:, corners]
                faces[label].append((_FACE_KINDS[len(corners)], nodes))
    return faces


def set_names(file: ExodusFile, faces: dict[Label, FaceBlocks]) -> dict[Label, str]:
    """The name of each block and set. Only a node set and a side set of one place share a name."""
    blocks = [block.label for block in file.blocks]
    sharing = defaultdict(list)
    for label in [*blocks, *file.element_sets, *file.node_sets, *file.side_sets]:
        sharing[label.name].append(label)

    names = {}
    for name, labels in sharing.items():
        if len(labels) == 1 or _one_place(file, faces, labels):
            names.update(dict.fromkeys(labels, name))
            continue
        names.update({label: f"{name}.{label.numbered}" for label in labels})
        warn(
            f"{file.path}: several blocks or sets are named {name!r}; select them as "
            + " and ".join(repr(names[label]) for label in labels)
        )
    return names


def _one_place(file: ExodusFile, faces: dict[Label, FaceBlocks], labels: list[Label]) -> bool:
    """Whether these are a side set and the set of its nodes."""
    if len(labels) != 2 or labels[0] not in file.node_sets or labels[1] not in faces:
        return False
    corners = [corner_nodes(block.kind, block.nodes).ravel() for block in file.blocks]
    of_set = np.intersect1d(file.node_sets[labels[0]], np.concatenate(corners))
    of_faces = [np.empty(0, int), *(nodes.ravel() for _, nodes in faces[labels[1]])]
    return np.array_equal(of_set, np.unique(np.concatenate(of_faces)))


def _within(block: Block, side_set: SideSet) -> tuple[Ints, Ints]:
    """The rows in a block that a side set lists, and their sides."""
    rows = side_set.elements - block.start
    here = (rows >= 0) & (rows < len(block.nodes))
    return rows[here], side_set.sides[here]


def _has_plane_triangles(file: ExodusFile) -> bool:
    """Whether a flat mesh, stored with z, numbers its triangles' edges from 1.

    By the standard they count from 3, as a shell's do, but not every writer follows it. The
    numbering that puts most of the listed edges on the outline is the one that was meant.
    """
    sheets = [block for block in file.blocks if block.kind in ("triangle", "quad")]
    listed = [
        (block, *_within(block, side_set))
        for block in sheets
        if block.kind == "triangle" and "SHELL" not in block.type
        for side_set in file.side_sets.values()
    ]
    if not listed or np.ptp(file.points[:, 2]) > 1e-9 * np.ptp(file.points, axis=0).max():
        return False
    triangles = np.vstack([block.nodes[rows, :3] for block, rows, _ in listed])
    sides = np.concatenate([sides for _, _, sides in listed])
    if not len(sides) or sides.max() > 3:
        return False

    def edges(corners: Ints) -> Ints:
        """(n, k) a number for the edge that starts at each corner."""
        ends = np.roll(corners, -1, axis=1)
        return np.minimum(corners, ends) * len(file.points) + np.maximum(corners, ends)

    every = [edges(corner_nodes(block.kind, block.nodes)).ravel() for block in sheets]
    numbers, uses = np.unique(np.concatenate(every), return_counts=True)
    on_outline = np.isin(edges(triangles), numbers[uses == 1])
    as_plane = on_outline[np.arange(len(sides)), sides - 1].mean()
    as_shell = (on_outline[:, 0] & (sides == 3)).mean()
    whole_faces = (sides < 3).all() and len(np.unique(sides)) == 1 and as_plane < 1
    return bool(as_plane > as_shell and not whole_faces)
