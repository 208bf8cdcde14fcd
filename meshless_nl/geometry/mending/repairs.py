"""The record of what was mended, and its wording."""

from enum import Enum

from ...errors import format_point
from ...runtime.arrays import Floats


class Repair(Enum):
    """A kind of mending: the verb, then its object for one and for several."""

    FLAT = ("removed", "facet of no area", "facets of no area")
    REPEAT = ("removed", "repeated facet", "repeated facets")
    GAP = ("closed", "hairline gap", "hairline gaps")
    T_JUNCTION = ("closed", "T-junction", "T-junctions")
    HOLE = ("filled", "hole", "holes")
    FIN = (
        "removed",
        "facet of a fin or loose sheet of no thickness",
        "facets of fins or loose sheets of no thickness",
    )
    WALL = (
        "joined solids that share a face, removing",
        "facet between them",
        "facets between them",
    )
    NEAR_WALL = ("joined solids that lie face to face along", "facet", "facets")
    EDGE_CONTACT = ("kept apart solids that only touch along", "edge", "edges")
    POINT_CONTACT = ("kept apart solids that only touch at", "point", "points")


class Repairs:
    """Counts of each kind of mending, with the first place where it was needed."""

    def __init__(self) -> None:
        self.counts: dict[Repair, int] = {}
        self.places: dict[Repair, str] = {}

    def add(self, kind: Repair, places: Floats) -> None:
        """Record one mending at each of the places (n, d)."""
        if len(places):
            self.counts[kind] = self.counts.get(kind, 0) + len(places)
            self.places.setdefault(kind, format_point(places[0] + 0.0))

    def include(self, other: "Repairs") -> None:
        for kind, count in other.counts.items():
            self.counts[kind] = self.counts.get(kind, 0) + count
            self.places.setdefault(kind, other.places[kind])

    def clauses(self) -> list[str]:
        """Such as "filled 2 holes, the first at (0, 1, 2)"."""
        found = []
        for kind in Repair:
            verb, one, several = kind.value
            count = self.counts.get(kind, 0)
            if count == 1:
                found.append(f"{verb} 1 {one}, at {self.places[kind]}")
            elif count:
                found.append(f"{verb} {count:,} {several}, the first at {self.places[kind]}")
        return found
