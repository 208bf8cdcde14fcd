"""Write an L-bracket with two bores as an STL file.

    python scripts/make_bracket.py bracket.stl                    # as a CAD program would
    python scripts/make_bracket.py bracket.stl --segments 136     # about 100,000 triangles

The first is an angle bracket in millimetres, with walls of 10. The second, for tests and timing, is
flat and evenly meshed: it fills [0, 1] x [0, 1] x [0, 0.3], and its thinnest wall is 0.12.
"""

import argparse
import math
from pathlib import Path

import meshio
import numpy as np
import shapely
from scipy.spatial import Delaunay

THICKNESS = 0.3
OUTLINE = [(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1)]
HOLES = [(0.8, 0.2), (0.2, 0.8)]
HOLE_RADIUS = 0.08


def bracket_profile(segments: int = 50) -> shapely.Polygon:
    """The cross-section, with edges about 1 / segments long."""
    quarter = max(3, math.ceil(math.pi / 2 * HOLE_RADIUS * segments))
    holes = [shapely.Point(c).buffer(HOLE_RADIUS, quad_segs=quarter).exterior for c in HOLES]
    return shapely.Polygon(shapely.LinearRing(OUTLINE).segmentize(1.0001 / segments), holes)


def profile_mesh(segments: int = 50) -> tuple[np.ndarray, np.ndarray]:
    """Points (V, 2) and triangles (T, 3) of the cross-section."""
    profile = bracket_profile(segments)
    ticks = np.linspace(0, 1, segments + 1)
    grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    # Points kept clear of the outline leave each of its edges an edge of the triangulation.
    inner = grid[shapely.contains_xy(profile.buffer(-0.6 / segments), grid)]
    points = np.vstack([np.unique(shapely.get_coordinates(profile), axis=0), inner])
    triangles = Delaunay(points).simplices
    return points, triangles[shapely.contains_xy(profile, points[triangles].mean(axis=1))]


def bracket_tetrahedra(segments: int = 50) -> tuple[np.ndarray, np.ndarray]:
    """Points (V, 3) and tetrahedra (T, 4) of exactly the body that `make_bracket` writes."""
    flat, triangles = profile_mesh(segments)
    heights = np.linspace(0, THICKNESS, max(1, round(THICKNESS * segments)) + 1)
    points = np.column_stack([np.tile(flat, (len(heights), 1)), np.repeat(heights, len(flat))])
    # With sorted corners, neighbouring prisms cut their common side along the same diagonal.
    base = np.sort(triangles, axis=1) + len(flat) * np.arange(len(heights) - 1)[:, None, None]
    prisms = np.concatenate([base, base + len(flat)], axis=2).reshape(-1, 6)
    return points, np.vstack([prisms[:, k : k + 4] for k in range(3)])


def make_bracket(path: str | Path, segments: int = 50) -> int:
    """Write the bracket as binary STL; returns the number of triangles, about 5.4 segments²."""
    from meshless_nl import Mesh

    points, tetrahedra = bracket_tetrahedra(segments)
    # Only faces whose corners are all on the surface can be part of it.
    wall = shapely.intersects_xy(bracket_profile(segments).boundary.buffer(1e-9), points[:, :2])
    outer = wall | (points[:, 2] == 0) | (points[:, 2] == THICKNESS)
    faces = np.vstack([np.delete(tetrahedra, k, axis=1) for k in range(4)])
    faces, count = np.unique(faces[outer[faces].all(axis=1)], axis=0, return_counts=True)
    surface = Mesh(points, faces[count == 1]).surface(1 / segments)
    meshio.stl.write(path, meshio.Mesh(surface.vertices, {"triangle": surface.facets}), binary=True)
    return len(surface.facets)


def make_angle_bracket(path: str | Path) -> int:
    """Write a foot and an upright, each with a bore, as binary STL; returns its triangle count."""
    from manifold3d import CrossSection, Manifold

    def rod(radius: float, length: float) -> Manifold:
        return Manifold.cylinder(length, radius, radius, 48)

    def quarter(radius: float) -> CrossSection:
        return CrossSection.circle(radius, 48) ^ CrossSection.square((radius, radius)).rotate(180)

    # Seen from the side, in x and z: two legs and a bend of inner radius 8 about (18, 18).
    bend = (quarter(18) - CrossSection.circle(8, 48)).translate((18, 18))
    foot = CrossSection.square((62, 10)).translate((18, 0))
    upright = CrossSection.square((10, 52)).translate((0, 18))
    bracket = Manifold.extrude(bend + foot + upright, 40).rotate((90, 0, 0)).translate((0, 20, 0))

    # Each leg ends in a half round about its bore.
    corners = Manifold.cube((30, 60, 20)).translate((0, -30, 0)) - rod(20, 20)
    bracket -= (corners + rod(10, 20)).translate((60, 0, -5))
    bracket -= (corners + rod(7, 20)).rotate((0, -90, 0)).translate((15, 0, 50))

    mesh = bracket.simplify(1e-6).to_mesh64()
    cells = {"triangle": np.array(mesh.tri_verts, dtype=np.int64)}
    meshio.stl.write(path, meshio.Mesh(np.array(mesh.vert_properties)[:, :3], cells), binary=True)
    return len(cells["triangle"])


def main() -> None:
    parser = argparse.ArgumentParser(description="Write an L-bracket with two bores as STL.")
    parser.add_argument("path", nargs="?", default="bracket.stl")
    parser.add_argument(
        "--segments", type=int, help="the flat one, with so many facets along a leg"
    )
    arguments = parser.parse_args()
    if arguments.segments is None:
        count = make_angle_bracket(arguments.path)
    elif arguments.segments < 10:
        parser.error("--segments must be 10 or more")
    else:
        count = make_bracket(arguments.path, arguments.segments)
    print(f"{arguments.path}: {count:,} triangles")


if __name__ == "__main__":
    main()
