"""Where an Abaqus file's nodes are: their coordinates, *System frames and instances' moves."""

import numpy as np

from ...runtime.arrays import Floats
from .abaqus_cards import Card
from .numbers import parse_floats

_FARTHEST = 1e60  # beyond this, products of coordinates overflow
_PARALLEL = 1e-9  # the sine of an angle that is too small to fix a plane


def node_positions(card: Card, system: Card | None, instance: Card | None) -> Floats:
    """(n, 3) the nodes of a *Node card, in the assembly's axes."""
    points = _rectangular(card, _coordinates(card))
    if system and system.rows:
        origin, axes = _frame(system)
        points = origin + points @ axes
    if instance and instance.rows:
        points = _moved(points, instance)
    return points


def _table(card: Card, width: int) -> Floats:
    """(rows, width) a card's numbers. One that is left out is zero."""
    for index, row in enumerate(card.rows):
        if len(row) > width:
            raise card.error(f"expected at most {width} numbers, with decimal points", index)
    padding = [""] * width
    rows = [[word or "0" for word in (row + padding)[:width]] for row in card.rows]
    table = parse_floats(card.data_file, rows, card.lines).reshape(-1, width)

    far = (np.abs(table) >= _FARTHEST).any(axis=1)
    if far.any():
        raise card.error(f"a number is beyond {_FARTHEST:g}; mend it", int(far.argmax()))
    return table


def _coordinates(card: Card) -> Floats:
    """(n, 3) from rows of a label, up to 3 coordinates, and perhaps a normal."""
    widths = np.array([len(row) for row in card.rows], int)
    table = _table(card, 7 if (widths > 4).any() else 4)

    for row in np.flatnonzero(widths > 4).tolist():
        whole = all(word.lstrip("+-").isdecimal() for word in card.rows[row])
        if whole and (np.abs(table[row, 4:]) > 1).any():
            raise card.error(
                "these may be coordinates with decimal commas, or coordinates and a normal; write "
                "them with decimal points",
                row,
            )
    for row in card.open_ended:
        if row and widths[row] < min(widths[:row].min(), 4):
            raise card.error(
                "the file is cut short here, or this node's last coordinates are 0; if they are, "
                "end the line with a line break",
                row,
            )
    return table[:, 1:4]


def _rectangular(card: Card, coordinates: Floats) -> Floats:
    """(n, 3) x, y, z from the card's rectangular, cylindrical or spherical coordinates."""
    system = card.options.get("system", "r").lower()
    if system in ("r", "rc", "rectangular"):
        return coordinates

    from scipy.special import cosdg, sindg  # exact at right angles

    radius, angle, third = coordinates.T
    if system in ("c", "cylindrical"):
        return np.column_stack([radius * cosdg(angle), radius * sindg(angle), third])
    if system in ("s", "spherical"):  # the second angle rises from the x-y plane
        level = radius * cosdg(third)
        return np.column_stack([level * cosdg(angle), level * sindg(angle), radius * sindg(third)])
    raise card.error(f"unknown system={system}; use R, C or S")


def _frame(system: Card) -> tuple[Floats, Floats]:
    """A *System's origin, and its axes as rows (3, 3)."""
    widths = [len(row) for row in system.rows]
    if widths == [9]:
        points = _table(system, 9).reshape(3, 3)
    elif len(widths) == 1 or (len(widths) == 2 and widths[0] > 3 and widths[1] <= 3):
        points = _table(system, 6).reshape(-1, 3)
    else:
        raise system.error("expected the origin and a point on x, then a line with a point in x-y")

    origin = points[0]
    if widths[0] <= 3:
        return origin, np.eye(3)
    x = points[1] - origin
    if len(points) > 2:
        in_plane = points[2] - origin
    else:  # z stays as it is
        x[2] = 0
        in_plane = np.cross([0, 0, 1], x)

    z = np.cross(x, in_plane)
    if np.linalg.norm(z) <= _PARALLEL * np.linalg.norm(x) * np.linalg.norm(in_plane):
        raise system.error("these points fix no axes; give three that are not on one line", 0)
    x = x / np.linalg.norm(x)
    z = z / np.linalg.norm(z)
    return origin, np.array([x, np.cross(z, x), z])


def _moved(points: Floats, instance: Card) -> Floats:
    """Points moved by an instance's translation, then its rotation about an axis."""
    widths = [len(row) for row in instance.rows]
    table = _table(instance, 10)
    if widths == [10]:
        translation, turn = np.split(table[0], [3])
    elif widths == [7]:
        translation = np.zeros(3)
        turn = table[0]
    elif widths[0] <= 3 and widths[1:] in ([], [7]):
        translation = table[0, :3]
        turn = table[1] if widths[1:] else np.zeros(7)
    else:
        raise instance.error("expected a translation of 3 numbers, then a rotation of 7")

    points = points + translation
    angle = turn[6]
    if angle == 0:
        return points

    from scipy.spatial.transform import Rotation

    pivot = turn[:3]
    axis = turn[3:6] - pivot
    length = np.linalg.norm(axis)
    if length == 0:
        raise instance.error("the two points of the rotation's axis are the same; move one", -1)
    rotation = Rotation.from_rotvec(angle * axis / length, degrees=True)
    return rotation.apply(points - pivot) + pivot
