"""One block of bricks, written from each format's specification in many ways, and then damaged.

The block is 2 x 1 x 1, so its volume is 2, its area 10, and that of the end "hot" 1.
"""

import io
import re
import struct
import sys
import tracemalloc
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import meshio
import numpy as np
import pytest
from manifold3d import Manifold
from numpy.testing import assert_allclose, assert_array_equal

from meshless_nl import InputError, MeshlessWarning, read_body
from meshless_nl.io.meshes.body_file import read_mesh
from meshless_nl.io.meshes.records import record_starts

pytestmark = pytest.mark.filterwarnings("ignore:.*is not UTF-8")

POINTS = np.array(list(np.ndindex(3, 2, 2)), float)
BRICKS = np.array([0, 4, 6, 2, 1, 5, 7, 3]) + np.array([[0], [4]])
HOT = [0, 1, 3, 2]
SIDES = [[0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
QUADS = np.array([HOT, [8, 10, 11, 9], *SIDES, *np.add(SIDES, 4)])
TRIANGLES = QUADS[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)


class Writer:
    """Rows of numbers, as text in a random style or as binary in a random order of bytes."""

    def __init__(self, rng, order=None):
        self.rng = rng
        self.binary = bool(rng.integers(2))
        self.order = order or str(rng.choice(["<", ">"]))
        self.style = rng.choice(["{:g}", "{:.1f}", "{:+.8E}", "{:.3f}D+00"])
        self.parts = []

    def line(self, text):
        self.parts.append(f"{text}\n".encode())

    def row(self, codes, *values):
        if self.binary:
            self.parts.append(struct.pack(self.order + codes, *values))
            return
        pairs = zip(codes, values, strict=True)
        words = [self.style.format(value) if code in "fd" else str(value) for code, value in pairs]
        self.line(str(self.rng.choice([" ", "\t", "   "])).join(words))

    def end(self, text):
        self.line("\n" * self.binary + text)

    def saved(self):
        data = b"".join(self.parts)
        if self.binary:
            return data
        ending = str(self.rng.choice(["\n", "\r\n", "\r", " \n", "\n\n", "\n  "]))
        encoding = str(self.rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
        return data.decode().replace("\n", ending).encode(encoding)


def gmsh_start(rng, version):
    out = Writer(rng)
    out.line(f"$MeshFormat\n{version} {int(out.binary)} 8")
    if out.binary:
        out.row("i", 1)
    out.end('$EndMeshFormat\n$PhysicalNames\n2\n2 5 "hot"\n3 5 "Stück"\n$EndPhysicalNames')
    return out, (1 + 7 * rng.permutation(len(POINTS))).tolist()


def gmsh_finish(out, tags):
    out.end(f'$EndElements\n$NodeData\n1\n"T"\n1\n0.0\n3\n0\n1\n{len(tags)}')
    for k in out.rng.permutation(len(tags)):
        out.row("id", tags[k], POINTS[k, 0])
    out.end("$EndNodeData")
    return out.saved()


def gmsh2(rng):
    out, tags = gmsh_start(rng, "2.2")
    out.line(f"$Nodes\n{len(tags)}")
    for tag, point in zip(tags, POINTS, strict=True):
        out.row("iddd", tag, *point)
    out.end("$EndNodes\n$Elements\n4")
    elements = [(3, 5, HOT), (3, 6, HOT), (5, 5, BRICKS[0]), (5, 5, BRICKS[1])]
    for number in rng.permutation(4):
        kind, group, nodes = elements[number]
        labels = [group, 1, 1, 2][: rng.choice([2, 4])]
        head = [kind, 1, len(labels), number] if out.binary else [number, kind, len(labels)]
        row = [*head, *labels, *np.take(tags, nodes)]
        out.row("i" * len(row), *row)
    return gmsh_finish(out, tags)


def gmsh4(rng):
    out, tags = gmsh_start(rng, "4.1")
    partitioned, parametric = rng.integers(2, size=2).tolist()
    box = [0.0] * 6
    out.line("$Entities")
    out.row("QQQQ", 0, 0, 2, 1)
    out.row("iddddddQiiQ", 1, *box, 2, 6, 5, 0)
    out.row("iddddddQQ", 2, *box, 0, 0)  # in no group
    out.row("iddddddQiQii", 1, *box, 1, 5, 2, 1, -2)
    out.end("$EndEntities")
    blocks = [(2, 1, 3, HOT), (2, 2, 3, QUADS[1]), (3, 1, 5, BRICKS[0]), (3, 1, 5, BRICKS[1])]
    if partitioned:
        out.line("$PartitionedEntities")
        out.row("QQQQQQ", 2, 0, 0, 0, 2, 2)
        out.row("iiiQiddddddQiiQ", 3, 2, 1, 1, 1, *box, 2, 6, 5, 0)
        out.row("iiiQiiddddddQiQ", 4, 3, 1, 2, 1, 2, *box, 1, 5, 0)  # the wall between the two
        for partition in (1, 2):
            out.row("iiiQiddddddQiQ", 1 + partition, 3, 1, 1, partition, *box, 1, 5, 0)
        out.end("$EndPartitionedEntities")
        wall = np.add(HOT, 4)
        blocks = [(2, 3, 3, HOT), (2, 4, 3, wall), (3, 2, 5, BRICKS[0]), (3, 3, 5, BRICKS[1])]

    out.line("$Nodes")
    out.row("QQQQ", 1, len(tags), min(tags), max(tags))
    out.row("iiiQ", 2, 1, parametric, len(tags))
    for tag in tags:
        out.row("Q", tag)
    for point in POINTS:
        out.row("ddd" + "dd" * parametric, *point, *[0.5, 0.5] * parametric)
    out.end("$EndNodes\n$Elements")
    out.row("QQQQ", 4, 4, 1, 4)
    for number, (*heading, nodes) in enumerate(blocks, 1):
        out.row("iiiQ", *heading, 1)
        out.row("Q" * (1 + len(nodes)), number, *np.take(tags, nodes))
    return gmsh_finish(out, tags)


def legacy_vtk(rng):
    out = Writer(rng, ">")
    out.line(f"# vtk DataFile Version 2.0\nStück\n{'BINARY' if out.binary else 'ASCII'}")
    out.line("DATASET UNSTRUCTURED_GRID\nPOINTS 12 float")
    if not out.binary and rng.integers(2):  # numbers may follow on the same line
        out.parts[-1] = out.parts[-1][:-1] + b" "
    for point in POINTS:
        out.row("fff", *point)
    out.end("CELLS 3 23")
    for nodes in (BRICKS[0], HOT, BRICKS[1]):
        out.row("i" * (1 + len(nodes)), len(nodes), *nodes)
    out.end("CELL_TYPES 3")
    out.row("iii", 12, 9, 12)
    out.end("POINT_DATA 12\nSCALARS T double\nLOOKUP_TABLE default")
    out.row("d" * 12, *POINTS[:, 0])
    return out.saved()


def xml_vtk(rng):
    out = Writer(rng)
    out.binary = False

    def array(name, code, rows):
        kind = "Float64" if code == "d" else "Int64"
        width = 3 if name == "Points" else 1
        out.line(f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}">')
        for row in rows:
            out.row(code * len(row), *row)
        out.line("</DataArray>")

    out.line('<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid"><UnstructuredGrid>')
    out.line('<Piece NumberOfPoints="12" NumberOfCells="2"><Points>')
    array("Points", "d", POINTS)
    out.line("</Points><Cells>")
    array("connectivity", "i", BRICKS)
    array("offsets", "i", [[8, 16]])
    array("types", "i", [[12, 12]])
    out.line("</Cells><PointData>")
    array("T", "d", POINTS[:, :1])
    out.line("</PointData></Piece></UnstructuredGrid></VTKFile>")
    return out.saved()


def ply(rng):
    out = Writer(rng)
    endian = "little" if out.order == "<" else "big"
    faces = [*TRIANGLES[:4], *QUADS[2:]]
    out.line(f"ply\nformat {f'binary_{endian}_endian' if out.binary else 'ascii'} 1.0")
    out.line("comment Stück\nelement vertex 12\nproperty uchar red")
    out.line("property float x\nproperty float64 z\nproperty float y")
    out.line(f"element face {len(faces)}\nproperty list uchar float texcoord")
    out.line(f"property list ushort int {rng.choice(['vertex_index', 'vertex_indices'])}")
    out.line("element edge 1\nproperty int vertex1\nproperty int vertex2\nend_header")
    for x, y, z in POINTS:
        out.row("Bfdf", 255, x, z, y)
    for k in rng.permutation(len(faces)):
        extra = rng.integers(3)
        codes = f"B{'f' * extra}H{'i' * len(faces[k])}"
        out.row(codes, extra, *[0.5] * extra, len(faces[k]), *faces[k])
    out.row("ii", 0, 1)
    return out.saved()


def stl(rng):
    out = Writer(rng, "<")
    if out.binary:
        out.row("80sI", b"solid", len(TRIANGLES))
        for corners in POINTS[TRIANGLES]:
            out.row("12fH", 0, 0, 0, *corners.ravel(), 0)
        return out.saved()
    out.line("solid Stück")
    for corners in POINTS[TRIANGLES]:
        out.line("facet normal 0 0 0\nouter loop")
        for corner in corners:
            out.row("sfff", "vertex", *corner)
        out.line("endloop\nendfacet")
    out.line("endsolid")
    return out.saved()


def obj(rng):
    out = Writer(rng)
    out.binary = False
    for point in POINTS:
        out.row("sfff", "v", *point)
    for nodes in QUADS:
        out.row("siiii", "f", *(nodes + rng.choice([1, -len(POINTS)])))
    return out.saved()


MESH = "<mesh><vertices>\n{}</vertices><triangles>\n{}</triangles></mesh>".format(
    "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>\n' for x, y, z in POINTS),
    "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>\n' for a, b, c in TRIANGLES),
)
BAR = f'<object id="1" name="bar">{MESH}</object>'


def model(resources=BAR, build='<item objectid="1"/>', attributes=""):
    return (
        '<model xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02" '
        f'xmlns:p="http://schemas.microsoft.com/3dmanufacturing/production/2015/06" {attributes}>'
        f"<resources>{resources}</resources><build>{build}</build></model>"
    )


def package(main, others=None, packing=zipfile.ZIP_DEFLATED):
    relation = '<Relationship Target="/3D/a%20b.model" Type="2013/01/3dmodel"/>'
    members = {"_rels/.rels": f"<Relationships>{relation}</Relationships>", "3D/a%20b.model": main}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in (members | (others or {})).items():
            archive.writestr(zipfile.ZipInfo(name), text, packing)
    return buffer.getvalue()


def three_mf(rng):
    text = model().encode(str(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
    return package(text, packing=int(rng.choice([zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])))


WRITERS = {
    "2.msh": gmsh2,
    "4.msh": gmsh4,
    "a.vtk": legacy_vtk,
    "a.vtu": xml_vtk,
    "a.ply": ply,
    "a.stl": stl,
    "a.obj": obj,
    "a.3mf": three_mf,
}


def saved(path, data):
    path.write_bytes(data)
    return path


def area(body, name):
    surface = body.surface(1)
    return surface.areas[surface.select(name)].sum()


@pytest.mark.parametrize("name", WRITERS)
def test_every_spelling_reads_alike(tmp_path, name):
    for seed in range(16):
        path = saved(tmp_path / name, WRITERS[name](np.random.default_rng(seed)))
        body = read_body(path, "whole")
        assert_array_equal(body.bounds, [[0, 0, 0], [2, 1, 1]])
        assert_allclose([body.surface(1).volume, area(body, "whole")], [2, 10])
        if name.endswith("msh"):
            assert_allclose([area(body, each) for each in ("hot", "surface6", "Stück")], [1, 1, 10])
        if name.endswith(("msh", "vtk", "vtu")):
            mesh = read_mesh(path)
            assert_array_equal(mesh.point_data["T"], mesh.points[:, 0])


def mutated(data, rng):
    at = rng.integers(len(data))
    match rng.integers(5):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.bytes(1) + data[at + 1 :]
        case 2:
            return data[:at] + b"\xff\xff\xff\x7f" + data[at + 4 :]
        case 3:
            lines = data.split(b"\n")
            first, second = rng.integers(len(lines), size=2)
            lines[first], lines[second] = lines[second], lines[first]
            return b"\n".join(lines)
    huge = str(rng.choice(["0", "-1", "999999999", "9" * 15, "9" * 18, "9" * 30, "nan", "1e300"]))
    return data[:at] + re.sub(rb"\d+", huge.encode(), data[at:], count=1)


def damaged_files(folder, name, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        path = folder / name
        if name in WRITERS:
            data = WRITERS[name](rng)
        else:
            xdmf = name.endswith("xdmf")
            options = {"data_format": "XML"} if xdmf else {"compression": [None, "zlib"][seed % 2]}
            meshio.Mesh(POINTS, {"hexahedron": BRICKS}).write(path, **options)
            data = path.read_bytes()
        in_model = name.endswith("3mf") and seed % 2
        yield saved(
            path, package(mutated(model().encode(), rng)) if in_model else mutated(data, rng)
        )


@pytest.mark.filterwarnings("ignore::meshless_nl.MeshlessWarning")
@pytest.mark.parametrize("count", [20, pytest.param(600, marks=pytest.mark.verify)])
@pytest.mark.parametrize("name", [*WRITERS, "packed.vtu", "a.xdmf"])
def test_damaged_files_are_read_or_refused_by_name(tmp_path, name, count):
    for path in damaged_files(tmp_path, name, count):
        try:
            read_body(path)
        except InputError as error:
            assert name in str(error)


@pytest.mark.parametrize(
    "name, text",
    [
        ("a.ply", "ply\nelement vertex 999999999\nproperty float x\nend_header\n1\n"),
        ("a.msh", "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n999999999\n1 0 0 0\n$EndNodes"),
        ("a.vtk", "# vtk\nt\nASCII\nDATASET POLYDATA\nPOINTS 999999999 float\n0 0 0\n"),
        ("a.vtk", "# vtk\nt\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS 999 999 999\n"),
    ],
)
def test_huge_counts_take_no_memory(tmp_path, name, text):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=name):
            read_body(saved(tmp_path / name, text.encode()))
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def test_records_of_mixed_lengths_are_found_across_windows():
    lengths = np.random.default_rng(0).integers(1, 9, 40_000)
    numbers = np.repeat(lengths, lengths)
    starts = record_starts(numbers.take, 0, len(numbers), len(lengths))
    assert_array_equal(np.diff(starts), lengths)


def test_threads_leave_the_process_as_it_was(tmp_path):
    rng = np.random.default_rng(0)
    paths = [saved(tmp_path / name, write(rng)) for name, write in WRITERS.items()]
    paths.append(tmp_path / "a.xdmf")
    meshio.Mesh(POINTS, {"hexahedron": BRICKS}).write(paths[-1])
    read_body(paths[-1])  # imports may add filters
    before = sys.stderr, sys.stdout, list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        volumes = [body.surface(1).volume for body in pool.map(read_body, paths * 4)]
    assert_allclose(volumes, 2)
    assert (sys.stderr, sys.stdout, warnings.filters) == before


def test_3mf_components_in_other_models(tmp_path):
    # The bar, in centimetres, is turned a quarter about z and moved; then mirrored and moved.
    component = '<component p:path="/3D/Objects/o.model" objectid="1" transform="{}"/>'
    turned = component.format("0 1 0 -1 0 0 0 0 1 10 0 0")
    main = model(
        f'<object id="1" name="pair"><components>{turned}</components></object>{BAR}'.replace(
            'id="1" name="bar"', 'id="2" name="small"'
        ),
        '<item objectid="1"/><item objectid="2" transform="-1 0 0 0 1 0 0 0 1 -5 0 0"/>',
        'requiredextensions="p"',
    )
    others = {"3D/Objects/o.model": model(build="", attributes='unit="centimeter"')}
    body = read_body(saved(tmp_path / "a.3mf", package(main, others)))
    assert_allclose(body.bounds, [[-7, 0, 0], [10, 20, 10]])
    assert_allclose(body.surface(1).volume, 2002)
    assert_allclose([area(body, name) for name in ("pair", "bar", "small")], [1000, 1000, 10])


def test_3mf_supports_are_left_out(tmp_path):
    support = f'<object id="2" type="support">{MESH}</object>'
    build = '<item objectid="1"/><item objectid="2" transform="1 0 0 0 1 0 0 0 1 0 0 -1"/>'
    with pytest.warns(MeshlessWarning, match="printing support"):
        body = read_body(saved(tmp_path / "a.3mf", package(model(BAR + support, build))))
    assert_allclose(body.surface(1).volume, 2)


@pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")
def test_3mf_object_inside_another_is_material(tmp_path):
    build = '<item objectid="1"/><item objectid="1" transform=".5 0 0 0 .5 0 0 0 .5 .2 .2 .2"/>'
    body = read_body(saved(tmp_path / "a.3mf", package(model(build=build))))
    assert_allclose([body.surface(1).volume, area(body, "bar")], [2, 10])


def test_3mf_open_object_beside_another_is_mended(tmp_path):
    holed = re.sub(r"<triangle [^>]*>", "", MESH, count=1)
    build = '<item objectid="1"/><item objectid="2" transform="1 0 0 0 1 0 0 0 1 1 .5 .5"/>'
    main = model(f'{BAR}<object id="2">{holed}</object>', build)
    with pytest.warns(MeshlessWarning, match="mended"):
        body = read_body(saved(tmp_path / "a.3mf", package(main)))
    assert_allclose(body.surface(1).volume, 2 + 2 - 1 / 4)


def solid_object(number, name, *solids):
    meshes = [solid.to_mesh64() for solid in solids]
    starts = np.cumsum([0, *(len(mesh.vert_properties) for mesh in meshes)]).tolist()
    vertices = np.vstack([mesh.vert_properties for mesh in meshes])
    corners = np.vstack([mesh.tri_verts + at for mesh, at in zip(meshes, starts, strict=False)])
    points = "".join('<vertex x="{}" y="{}" z="{}"/>'.format(*p) for p in vertices)
    facets = "".join('<triangle v1="{}" v2="{}" v3="{}"/>'.format(*t) for t in corners)
    inner = f"<vertices>{points}</vertices><triangles>{facets}</triangles>"
    return f'<object id="{number}" name="{name}"><mesh>{inner}</mesh></object>'


@pytest.mark.filterwarnings("error::meshless_nl.MeshlessWarning")
@pytest.mark.parametrize("is_one_object", [False, True])
def test_3mf_pin_in_a_bore_with_other_facets_leaves_no_slivers(tmp_path, is_one_object):
    # A 4 x 4 x 1 plate, and a pin of radius 1 that is flush below and stands 1 proud above.
    bore = Manifold.cylinder(1, 1, 1, 100)
    plate = Manifold.cube([4, 4, 1]).translate([-2, -2, 0]) - bore
    pin = Manifold.cylinder(2, 1, 1, 126)
    objects = solid_object(1, "plate", plate) + solid_object(2, "pin", pin)
    main = model(objects, '<item objectid="1"/><item objectid="2"/>')
    areas = {"plate": 48 - 2 * np.pi, "pin": 4 * np.pi}
    if is_one_object:
        main = model(solid_object(1, "both", plate, pin), '<item objectid="1"/>')
        areas = {"both": 48 + 2 * np.pi}
    body = read_body(saved(tmp_path / "a.3mf", package(main)))
    assert_allclose(body.surface(1).volume, 16 + np.pi, rtol=1e-3)
    assert_allclose(body.bounds, [[-2, -2, 0], [2, 2, 2]], atol=1e-12)
    assert_allclose([area(body, name) for name in areas], list(areas.values()), rtol=5e-3)
    assert_allclose(body.closest([[1, 0.02, 0.4]]).distance, -0.4)


def nested(number, child, copies):
    components = f'<component objectid="{child}"/>' * copies
    return f'<object id="{number}"><components>{components}</components></object>'


@pytest.mark.parametrize(
    "message, main, others",
    [
        ("contains itself", model(nested(1, 1, 1)), {}),
        (
            "over the limit of 100,000 parts",
            model(BAR + nested(2, 1, 1000) + nested(3, 2, 1000), '<item objectid="3"/>'),
            {},
        ),
        ("unpacks to", model() + " " * 2_000_000, {}),
        ("entities are not read", '<!DOCTYPE model [<!ENTITY a "aa">]>' + model(), {}),
        ("nested too deeply", model("<a>" * 300 + "</a>" * 300), {}),
        ("unit 'mm'", model(attributes='unit="mm"'), {}),
        (
            "needs the extension lattice",
            model(attributes='xmlns:b="lattice" requiredextensions="b"'),
            {},
        ),
        ("negative_part", model(), {"Metadata/model_settings.config": 'subtype="negative_part"'}),
    ],
    ids=lambda value: str(value)[:12],
)
def test_3mf_refusals(tmp_path, message, main, others):
    with pytest.raises(InputError, match=message):
        read_body(saved(tmp_path / "a.3mf", package(main, others)))
