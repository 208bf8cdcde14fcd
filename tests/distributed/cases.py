"""Solves every case into the folder given as argument: a user's script, run with or without MPI."""

import sys
import tempfile
from pathlib import Path

import meshio
import numpy as np

import meshless_nl as nl

PLATE = nl.Box([0, 0], [2, 1], name="part") - nl.Ball([1, 0.5], 0.2, name="hole")
BLOCK = nl.Box([0, 0, 0], [2, 0.8, 0.6], name="part") - nl.Cylinder(
    [1, 0.4, -1], [1, 0.4, 2], 0.15, name="hole"
)


def heat(body, horizon, jitter=0.0, **options):
    model = nl.Diffusion(horizon, source="sin(3*x)", conductivity="1 + x")
    conditions = {
        "hole": nl.Flux(-2),
        "part.xmin": nl.Value(0),
        nl.On("part.ymax", where="x > 0.77"): nl.Robin(1, 3),
    }
    return nl.Problem(body, model, conditions, particles=nl.Lattice(jitter=jitter), **options)


def solid(body, horizon, jitter=0.0, held=True):
    plane = "stress" if body.dimension == 2 else None
    weight = [0, -5, 0][: body.dimension] if held else 0
    model = nl.Elasticity(horizon, young=1, poisson=0.3, plane=plane, source=weight)
    conditions = {"hole": nl.Pressure(2)}
    if held:
        conditions["part.xmin"] = nl.Value([0] * body.dimension)
    return nl.Problem(body, model, conditions, particles=nl.Lattice(jitter=jitter))


def second_load_case():
    problem = heat(PLATE, 0.05)
    problem.solve()
    problem.update(boundaries={nl.On("part.ymax", where="x > 0.77"): nl.Robin(50, 1)})
    return problem


def table_at_one_end():
    """Only the last rank has the surface that the table is given on."""
    problem = heat(PLATE, 0.05)
    table = nl.Table([[2, 0], [2, 0.5], [2, 1]], [-1, -3, -2])
    problem.update(boundaries={"part.xmax": nl.Flux(table)})
    return problem


def from_file():
    path = Path(__file__).parents[2] / "data/cases/cantilever.toml"
    return nl.read_case(path, {"particles.spacing": 0.08})


def thin_beam():
    model = nl.Elasticity(3, young=1, poisson=0.3, plane="stress")
    conditions = {nl.On(at=[0, 2]): nl.Value([0, 0]), nl.On(at=[60, 2]): nl.Force([0, 1])}
    return nl.Problem(nl.Box([0, 0], [60, 5]), model, conditions, tolerance=1e-12)


def mesh_sets():
    """A bar of squares, held by those at one end and heated by one inside it."""
    nodes = np.indices((13, 4)).reshape(2, -1).T
    corner = np.flatnonzero((nodes[:, 0] < 12) & (nodes[:, 1] < 3))
    x, y = nodes[corner].T
    zone = np.select([x < 4, (x // 2 == 4) & (y == 1)], [1, 2])
    points = np.column_stack([nodes, np.zeros(len(nodes))]).astype(float)
    mesh = meshio.Mesh(points, {"quad": corner[:, None] + [0, 4, 5, 1]}, cell_data={"zone": [zone]})

    with tempfile.TemporaryDirectory() as folder:
        mesh.write(f"{folder}/bar.vtu")
        body = nl.read_body(f"{folder}/bar.vtu")
    return nl.Problem(body, nl.Diffusion(0.2), {"zone_1": nl.VolumeValue(0), "zone_2": nl.Heat(3)})


def coated():
    """Some ranks have none of the insert, and the coat is thinner than a cell."""
    materials = [
        nl.Material(nl.Ball([0.3, 0.5], 0.15), young=40, expansion=0),
        nl.Material(where="y > 0.995", young=5, poisson=0.1),
    ]
    heat = {"expansion": 1e-5, "temperature": "100 * x^2"}
    model = nl.Elasticity(0.05, young=1, poisson=0.3, plane="strain", toughness=1e-3, **heat)
    crack = nl.Crack([[1.6, 0], [1.6, 0.4]])
    held = {"part.xmin": nl.Value([0, 0]), "part.xmax": nl.Traction([1e-3, 0])}
    return nl.Problem(PLATE, model, held, materials=materials, cracks=crack)


CRACKS = {
    "cracks": [nl.Crack([[0.3, 0], [0.5, 0.2], [1.6, 0.24]]), nl.Crack([[1, 0.7], [1, 0.9]])],
    "probes": {"above": [1, 0.22], "below": [1, 0.21], "corner": [2, 1]},
}
SLIT = nl.Polygon([[-0.1, 0.1], [1.7, 0.25], [1.7, 0.2501], [-0.1, 0.1001]])

CASES = {
    "heat_2d_slit": lambda: heat(PLATE - SLIT, 0.06),
    "heat_2d_cracks": lambda: heat(PLATE, 0.08, **CRACKS),
    "heat_2d_mesh_sets": mesh_sets,
    "heat_3d_materials": lambda: heat(
        BLOCK, 0.14, materials=nl.Material(where="x + y > 2.1", conductivity=20, source=3)
    ),
    "solid_2d_materials": coated,
    "solid_2d_thin": thin_beam,
    "heat_2d": lambda: heat(PLATE, 0.03, exact="x"),
    "heat_2d_jittered": lambda: heat(PLATE, 0.04, 0.25, local_spacing=0.017),
    "heat_2d_known": lambda: heat(PLATE, 0.04, local_solution="x * cos(y)"),
    "heat_2d_pieces": lambda: nl.Problem(
        PLATE + nl.Box([0, 1.2], [2, 1.5]),
        nl.Diffusion(0.04, source="cos(pi*x)"),
        {"part.xmin": nl.VolumeValue("y"), "hole": nl.VolumeFlux(3)},
    ),
    "heat_2d_updated": second_load_case,
    "heat_2d_coarse_grid": lambda: heat(PLATE, 0.05, local_spacing=0.12),
    "heat_3d": lambda: heat(BLOCK, 0.1),
    "heat_3d_jittered": lambda: heat(BLOCK, 0.14, 0.25),
    "solid_2d": lambda: solid(PLATE, 0.04),
    "solid_2d_jittered_free": lambda: solid(PLATE, 0.05, 0.25, held=False),
    "solid_3d": lambda: solid(BLOCK, 0.12),
    "table_at_one_end": table_at_one_end,
    "solid_3d_file": from_file,
}

if __name__ == "__main__":
    for name, case in CASES.items():
        case().solve().save(f"{sys.argv[1]}/{name}.h5")
