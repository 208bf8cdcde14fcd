"""Sound surfaces, damaged at random, must come back as the same body.

Expected volumes and areas are those of the undamaged triangles, or of boxes.
"""

import warnings

import manifold3d
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import meshless_nl as nl

Manifold = manifold3d.Manifold
SEEDS = range(3)
# Single precision moves a coordinate by 6e-8 of itself; volumes and areas by a few times that.
SINGLE = 5e-6


def triangles(solid):
    """(F, 3, 3) the corners of a manifold3d solid."""
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties)[:, :3][np.array(mesh.tri_verts, dtype=int)]


def box(low, high):
    surface = nl.Box(low, high).surface(1)
    return surface.vertices[surface.facets]


PARTS = {
    "block": box([0, 0, 0], [4, 3, 2]),
    "bored": triangles(
        Manifold.cube([4, 3, 2]) - Manifold.cylinder(2, 0.8, 0.8, 20).translate([2, 1.5, 0])
    ),
    "ball": triangles(Manifold.sphere(2, 24)),
}


def area_vectors(corners):
    return np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def volume(corners):
    return (area_vectors(corners) * corners[:, 0]).sum() / 3


def area(corners):
    return np.linalg.norm(area_vectors(corners), axis=1).sum()


def turned(corners, seed):
    """Seed 0 leaves the part on the axes."""
    turn = Rotation.random(random_state=seed).as_matrix()
    return corners @ turn.T + [1.3, -0.7, 2.1] if seed else corners


def read_stl(folder, corners):
    """The body in a binary STL file of these triangles, and the warnings that reading gave."""
    records = np.zeros(len(corners), [("normal", "<f4", 3), ("at", "<f4", (3, 3)), ("end", "<u2")])
    records["at"] = corners
    path = folder / "part.stl"
    path.write_bytes(bytes(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        body = nl.read_body(path)
    return body, [str(each.message) for each in caught]


def mesh(corners, **options):
    d = corners.shape[2]
    return nl.Mesh(corners.reshape(-1, d), np.arange(len(corners) * d).reshape(-1, d), **options)


def assert_manifold(surface):
    """Each edge, or in 2D each vertex, is left once and entered once."""
    facets = surface.facets
    if facets.shape[1] == 2:
        forth, back = facets.T
    else:
        following = np.roll(facets, -1, axis=1)
        forth = (facets << 32 | following).ravel()
        back = (following << 32 | facets).ravel()
    assert_array_equal(np.unique(forth), np.sort(back))


def assert_body(body, expected_volume, expected_area, rtol=SINGLE):
    surface = body.surface(1)
    assert_manifold(surface)
    assert_allclose([surface.volume, surface.areas.sum()], [expected_volume, expected_area], rtol)


def some(corners, rng, count=3):
    return rng.choice(len(corners), min(count, len(corners) // 8), replace=False)


def repeats(corners, rng):
    return np.vstack([corners, corners[some(corners, rng)], corners[some(corners, rng), ::-1]])


def written_twice(corners, rng):
    return np.vstack([corners, corners[:, :: rng.choice([1, -1])]])


def needles(corners, rng):
    chosen = corners[some(corners, rng)]
    return np.vstack([corners, chosen[:, [0, 0, 1]], chosen[:, [2, 2, 2]]])


def t_junctions(corners, rng, capped=False):
    rows = some(corners, rng)
    added = []
    for facet in corners[rows]:
        a, b, c = np.roll(facet, rng.integers(3), axis=0)
        shares = (np.arange(3) + rng.uniform(0.2, 0.8, 3))[: rng.integers(1, 4)] / 3
        chain = [a, *(a + share * (b - a) for share in shares), b]
        added += [[chain[k], chain[k + 1], c] for k in range(len(chain) - 1)]
        added += [[a, chain[k + 1], chain[k]] for k in range(1, len(chain) - 1) if capped]
    return np.vstack([np.delete(corners, rows, axis=0), added])


def caps(corners, rng):
    return t_junctions(corners, rng, capped=True)


def holes(corners, rng):
    return np.delete(corners, some(corners, rng, 2), axis=0)


def fin_on(facet, rng, strips):
    """A strip of triangles that stands on a facet's first edge, and bends as it rises."""
    a, b, _ = facet
    normal = area_vectors(facet[None])[0]
    normal /= np.linalg.norm(normal)
    steps = 0.1 * (normal + rng.uniform(-0.3, 0.3, (strips, 3)))
    rises = np.vstack([np.zeros(3), steps.cumsum(axis=0)])
    quads = [
        [a + rises[k], b + rises[k], b + rises[k + 1], a + rises[k + 1]] for k in range(strips)
    ]
    return np.array(quads)


def halves(quads, diagonal=0):
    return np.roll(quads, diagonal, axis=1)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3)


def one_sided_fin(corners, rng):
    fin = halves(fin_on(corners[rng.integers(len(corners))], rng, 3))
    return np.vstack([corners, fin[: rng.choice([1, 6])]])


def two_sided_fin(corners, rng):
    quads = fin_on(corners[rng.integers(len(corners))], rng, 3)
    return np.vstack([corners, halves(quads), halves(quads, rng.integers(2))[:, ::-1]])


def strays(corners, rng):
    return np.vstack([corners, rng.uniform(-3, 6, (3, 1, 3)) + rng.uniform(0, 1, (3, 3, 3))])


def flips(corners, rng):
    return np.where(rng.random((len(corners), 1, 1)) < 0.3, corners[:, ::-1], corners)


def several(corners, rng):
    fins = two_sided_fin(corners, rng)[len(corners) :]
    damaged = needles(repeats(t_junctions(holes(corners, rng), rng), rng), rng)
    return rng.permutation(flips(strays(np.vstack([damaged, fins]), rng), rng))


DAMAGE = {
    repeats: "repeated facet",
    written_twice: "repeated facets",
    needles: "of no area",
    caps: "of no area",
    t_junctions: "T-junction",
    holes: "hole",
    one_sided_fin: "fin",
    two_sided_fin: "fins",
    strays: "loose sheets",
    several: "; ",
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("part", PARTS)
def test_damage_is_mended_and_said(tmp_path, part, damage):
    for seed in SEEDS:
        sound = turned(PARTS[part], seed)
        body, said = read_stl(tmp_path, damage(sound, np.random.default_rng(seed)))
        assert_body(body, volume(sound), area(sound))
        assert len(said) == 1
        assert DAMAGE[damage] in said[0]
        assert DAMAGE[damage] in "; ".join(body.repairs)


@pytest.mark.parametrize("part", PARTS)
def test_sound_parts_are_left_alone(tmp_path, part):
    sound = turned(PARTS[part], 1)
    body, said = read_stl(tmp_path, flips(sound, np.random.default_rng(0)))
    assert (said, body.repairs) == ([], ())
    assert len(body.surface(1).facets) == len(sound)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("gap", [2e-5, 2e-4])
def test_gaps_round_every_facet(tmp_path, part, gap):
    sound = turned(PARTS[part], 1)
    body, said = read_stl(
        tmp_path, sound + np.random.default_rng(0).uniform(-gap, gap, sound.shape)
    )
    assert "hairline gaps" in said[0]
    # No vertex moves by more than 2 gap, and the volume is at least half the area.
    assert_body(body, volume(sound), area(sound), rtol=4 * gap)


def other_diagonals(low, high):
    """A box whose faces are all divided the other way."""
    mirrored = box(low, high)
    corners = []
    for first, second in mirrored.reshape(6, 2, 3, 3):
        shared = (first[:, None] == second).all(axis=2)
        tip, a, b = np.roll(first, -shared.any(axis=1).argmin(), axis=0)
        other = second[shared.any(axis=0).argmin()]
        corners += [[tip, a, other], [tip, other, b]]
    return np.array(corners)


def cube_at(*low):
    return box(low, np.add(low, 2))


CUBE = cube_at(0, 0, 0)
CELLS = [box(low, low + 1) for low in np.indices((3, 3, 3)).reshape(3, -1).T]
BIG = box([-1, -1, -1], [3, 3, 3])
BUSH = Manifold.cylinder(2, 2, 2, 16) - Manifold.cylinder(2, 1, 1, 16)
PIN = Manifold.cylinder(3, 1, 1, 16).translate([0, 0, 0.5])
# The solids in the file; the volume and area of the body; what the warning says.
ASSEMBLIES = {
    "edge": ([CUBE, cube_at(2, 2, 0)], 16, 48, "touch along 1 edge"),
    "point": ([CUBE, CUBE + 2], 16, 48, "touch at 1 point"),
    "part of an edge": ([CUBE, box([2, 2, 0], [3, 3, 1])], 9, 30, "touch"),
    "chequers": (CELLS[::2], 14, 84, "touch along"),
    "edge between two slabs": (
        [box([0, 0, -1], [4, 4, 0]), CUBE, cube_at(2, 2, 0), box([0, 0, 2], [4, 4, 3])],
        48,
        112,
        "touch along",
    ),
    "face": ([CUBE, cube_at(2, 0, 0)], 16, 40, "share a face"),
    "face divided otherwise": ([CUBE, other_diagonals([2, 0, 0], [4, 2, 2])], 16, 40, "share a"),
    "part of a face": ([CUBE, cube_at(2, 0.5, 1)], 16, 45, "share a face"),
    "boss": ([CUBE, box([2, 0.5, 0.5], [3, 1.5, 1.5])], 9, 28, "share a face"),
    "crossed bars": ([box([0, 2, 0], [5, 3, 1]), box([2, 0, 1], [3, 5, 2])], 10, 42, "share a"),
    "stack": (CELLS, 27, 54, "share a face"),
    "hollow stack": (CELLS[:13] + CELLS[14:], 26, 60, "share a face"),
    "pin in a bush": (
        [triangles(BUSH), triangles(PIN)],
        (BUSH + PIN).volume(),
        BUSH.surface_area() + PIN.surface_area() - 2 * 1.5 * 32 * np.sin(np.pi / 16),
        "share a face",
    ),
    "twice, divided otherwise": ([CUBE, other_diagonals([0, 0, 0], [2, 2, 2])], 8, 24, "repeated"),
    "hollow, twice": ([BIG, CUBE[:, ::-1], BIG[:, ::-1], CUBE], 56, 120, "repeated"),
    "filled cavity": ([BIG, CUBE[:, ::-1], CUBE], 64, 96, "share a face"),
    "cavities that touch": (
        [BIG, box([0, 0, 0], [1, 1, 1]), box([1, 1, 0], [2, 2, 1])],
        62,
        108,
        "touch along",
    ),
    "pocket under a film": ([CUBE, box([0.5, 0.5, 1], [1.5, 1.5, 2])[:, ::-1]], 7, 28, "fins"),
}


@pytest.mark.parametrize("name", ASSEMBLIES)
def test_solids_in_contact(tmp_path, name):
    solids, expected_volume, expected_area, words = ASSEMBLIES[name]
    for seed in SEEDS:
        body, said = read_stl(tmp_path, turned(np.vstack(solids), seed))
        assert_body(body, expected_volume, expected_area)
        assert len(said) == 1
        assert words in said[0]


@pytest.mark.parametrize("spelling", ["%.5e", "%.4f"])
def test_noise_of_short_text_leaves_no_slit(spelling):
    for name in ("boss", "crossed bars", "pin in a bush"):
        solids, expected_volume, expected_area, words = ASSEMBLIES[name]
        corners = np.char.mod(spelling, turned(np.vstack(solids), 1) + 10).astype(float)
        with pytest.warns(nl.MeshlessWarning, match=words):
            assert_body(mesh(corners), expected_volume, expected_area, rtol=1e-4)  # the last digit


def test_a_slit_that_was_drawn_is_kept():
    assert_body(mesh(np.vstack([CUBE, cube_at(2.0001, 0.5, 0)])), 16, 48)


def test_a_damaged_inner_wall_makes_no_cavity():
    a, b, c = CELLS[13][0]
    middle = (a + b) / 2
    divided = [[a, middle, c], [middle, b, c]]
    corners = np.vstack(CELLS)
    # The middle cell loses a triangle, and its neighbour has that triangle in two parts.
    others = corners[(corners.sum(axis=1) != a + b + c).any(axis=1)]
    with pytest.warns(nl.MeshlessWarning, match="share a face"):
        assert_body(mesh(np.vstack([others, divided])), 27, 54)


def test_touching_solids_have_their_own_vertices():
    with pytest.warns(nl.MeshlessWarning, match=r"touch along 1 edge, at \(2, 2, 1\)"):
        surface = mesh(np.vstack([CUBE, cube_at(2, 2, 0)])).surface(1)
    first = surface.vertices[surface.facets].mean(axis=1)[:, :2].sum(axis=1) < 4
    assert len(surface.vertices) == 16
    assert len(np.intersect1d(surface.facets[first], surface.facets[~first])) == 0


# Boxes that overlap, with volumes and areas by inclusion and exclusion.
OVERLAPS = {
    "two arms from one edge": ([box([0, 0, 0], [4, 1, 2]), box([0, 0, 0], [1, 4, 2])], 14, 46),
    "one end in common": ([box([0, 0, 0], [4, 2, 2]), CUBE], 16, 40),
    "a flush rib": ([CUBE, box([0.5, 0.5, 1], [1.5, 1.5, 2])], 8, 24),
    "a dowel": ([CUBE, cube_at(2, 0.5, 0), box([1, 1, 0.5], [3, 1.5, 1])], 16, 42),
    "an edge on a face": (
        [box([-2, -2, -1], [2, 2, 0]), triangles(Manifold.cube().rotate([45, 0, 0]))],
        17,
        54,
    ),
}


@pytest.mark.parametrize("name", OVERLAPS)
def test_solids_that_overlap(tmp_path, name):
    solids, expected_volume, expected_area = OVERLAPS[name]
    for seed in SEEDS:
        surface = read_stl(tmp_path, turned(np.vstack(solids), seed))[0].surface(1)
        found = [surface.volume, surface.areas.sum()]
        assert_allclose(found, [expected_volume, expected_area], SINGLE)


def test_no_slit_is_left_beside_solids_that_cross(tmp_path):
    solids = [CUBE, box([1, 0.5, 0.5], [3, 1.5, 1.5]), cube_at(3, 0, 0)]
    for seed in SEEDS:
        surface = read_stl(tmp_path, turned(np.vstack(solids), seed))[0].surface(1)
        assert_allclose([surface.volume, surface.areas.sum()], [17, 50], SINGLE)


@pytest.mark.parametrize(
    ("part", "missing"),
    [
        ("block", lambda centre: centre[:, 2] == 2),  # a whole face
        ("bored", lambda centre: centre[:, 2] == 2),  # a face with a bore in it
        ("block", lambda centre: (centre[:, 2] > 1) & (centre[:, 0] - centre[:, 1] / 2 > 2)),
    ],
)
def test_missing_flat_faces_come_back(tmp_path, part, missing):
    sound = PARTS[part]
    body, said = read_stl(tmp_path, turned(sound[~missing(sound.mean(axis=1))], 1))
    assert_body(body, volume(sound), area(sound))
    assert "filled 1 hole" in said[0]


def test_small_curved_hole(tmp_path):
    sound = PARTS["ball"]
    gone = sound.mean(axis=1) @ [0.6, 0, 0.8] > 1.88
    body, _ = read_stl(tmp_path, sound[~gone])
    # At most the cap over the rim is lost: a cap of height h holds less than pi h^2 r.
    height = 2 - (sound[gone] @ [0.6, 0, 0.8]).min()
    assert gone.sum() > 4
    assert 0 <= volume(sound) - body.surface(1).volume < np.pi * height**2 * 2
    assert_manifold(body.surface(1))


BALL = PARTS["ball"]
BOWL = BALL[BALL.mean(axis=1)[:, 2] < 0]
TORN = CUBE + np.random.default_rng(0).uniform(-0.03, 0.03, CUBE.shape)


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        (BOWL, r"open: the edge from \(.*4 across, is too large or too uneven"),
        (BALL[(BALL.mean(axis=1)[:, :2] < 0).any(axis=1)], "too large or too uneven"),
        (np.vstack([cube_at(5, 5, 5), BOWL]), "too large or too uneven"),
        (np.vstack([cube_at(5, 5, 5), TORN]), "open: the edge from"),
        (CUBE[:2], r"a sheet of no thickness, with a free edge at \(0, "),
        (CUBE[:4:3], "a sheet of no thickness"),
        (np.vstack([CUBE[:2], other_diagonals([0, 0, 0], [2, 2, 2])[:2]]), "encloses no volume"),
    ],
)
def test_what_has_no_one_meaning_is_refused(corners, message):
    with pytest.raises(nl.InputError, match=message):
        mesh(corners)


def test_single_inner_walls():
    def once(solids):
        corners = np.vstack(solids)
        return corners[np.unique(corners.sum(axis=1), axis=0, return_index=True)[1]]

    with pytest.warns(nl.MeshlessWarning, match="share a face"):
        assert_body(mesh(once(CELLS[:2])), 2, 10)
    with pytest.raises(nl.InputError, match="solid or a cavity"):
        mesh(once(CELLS))


def test_names_survive():
    other = other_diagonals([2, 0, 0], [4, 2, 2])
    corners = np.vstack([np.delete(CUBE, 4, axis=0), other, CUBE[:1]])
    centres = corners.mean(axis=1)
    groups = {
        "front": np.flatnonzero(centres[:, 1] == 0),
        "first": np.arange(11),
        "between": np.flatnonzero(centres[:, 0] == 2),
        "repeat": [len(corners) - 1],
    }
    with pytest.warns(nl.MeshlessWarning) as caught:
        surface = mesh(corners, groups=groups).surface(1)
    assert len(caught) == 1
    assert_allclose([surface.areas[surface.select(name)].sum() for name in groups], [8, 20, 0, 2])


@pytest.mark.parametrize("name", ["edge", "point", "chequers", "edge between two slabs", "boss"])
def test_mended_bodies_combine_and_answer_queries(tmp_path, name):
    solids = ASSEMBLIES[name][0]
    part, _ = read_stl(tmp_path, np.vstack(solids))
    body = part - nl.Box([-9, -9, -9], [9, 9, 0.5])
    boxes = np.array([[each.min(axis=(0, 1)), each.max(axis=(0, 1))] for each in solids])
    boxes[:, :, 2] = boxes[:, :, 2].clip(min=0.5)
    assert_allclose(body.surface(1).volume, np.ptp(boxes, axis=1).prod(axis=1).sum())
    assert_manifold(body.surface(1))
    assert body.repairs == part.repairs != ()
    points = np.random.default_rng(0).uniform([-1, -1, 0.5], 5, (500, 1, 3))
    boxes = boxes[boxes[:, 1, 2] > 0.5]
    apart = np.linalg.norm(points - points.clip(boxes[:, 0], boxes[:, 1]), axis=2).min(axis=1)
    assert_array_equal(body.contains(points[:, 0]), apart == 0)
    assert_allclose(body.closest(points[:, 0]).distance[apart > 0], apart[apart > 0])


def heated(body):
    model = nl.Diffusion(0.5, source=1)
    return nl.Problem(body, model, {"part": nl.Value(0)}, particles=nl.Lattice(0.25)).solve()


@pytest.mark.parametrize(("part", "seed"), [("block", 1), ("bored", 0), ("ball", 2)])
def test_solution_is_that_of_the_sound_part(tmp_path, part, seed):
    sound = turned(PARTS[part], seed)
    expected = heated(read_stl(tmp_path, sound)[0])
    for damage in DAMAGE:
        found = heated(read_stl(tmp_path, damage(sound, np.random.default_rng(seed)))[0])
        # The solve depends a little on how faces are divided, and on the order of corners: in a
        # sound file, starting each triangle at its next corner moves u by 0.2%.
        divided_anew = damage in (t_junctions, caps, holes, several)
        allowed = (1e-2 if divided_anew else 1e-9) * expected.u.max()
        assert_allclose(found.position, expected.position, atol=1e-6)
        assert_allclose(found.u, expected.u, atol=allowed)


@pytest.mark.parametrize("name", ["edge", "face divided otherwise"])
def test_heat_runs_straight_through_solids_in_contact(tmp_path, name):
    body, _ = read_stl(tmp_path, np.vstack(ASSEMBLIES[name][0]))
    axis, length = ("z", 2) if name == "edge" else ("x", 4)
    conditions = {
        nl.On(where=f"{axis} < 1e-6"): nl.Value(0),
        nl.On(where=f"{axis} > {length} - 1e-6"): nl.Flux(-1),
    }
    result = nl.Problem(body, nl.Diffusion(0.25), conditions, particles=nl.Lattice(0.125)).solve()
    assert_allclose(result.u, result.position[:, "xyz".index(axis)], atol=1e-6)
