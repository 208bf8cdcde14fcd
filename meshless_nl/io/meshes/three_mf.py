"""3MF files: the objects that they build, with components, transforms and names."""

import lzma
import re
import zipfile
import zlib
from array import array
from collections import defaultdict
from functools import cache
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from ...errors import InputError, warn
from ...runtime.arrays import Floats, Ints
from .assemblies import Part, assemble
from .cells import MeshCells
from .numbers import parse_floats
from .xml_tree import Element, parse_xml

_Key = tuple[str, str]  # a model's name in the archive, and an object's id

MOST_BYTES = 1_000_000_000  # unpacked
_MOST_RATIO = 200  # meshes pack by about 10 to 1
_SMALL_BYTES = 1 << 20  # any ratio will do below this
_MOST_ELEMENTS = 1_000_000  # besides vertices and triangles
_MICRONS = {
    "micron": 1,
    "millimeter": 1000,
    "centimeter": 10_000,
    "inch": 25_400,
    "foot": 304_800,
    "meter": 1_000_000,
}
_HARMLESS_EXTENSIONS = re.compile("/(production|material|trianglesets|slice)/")
_SLICER_SETTINGS = ("metadata/model_settings.config", "metadata/slic3r_pe_model.config")
_SLICER_VOLUME = re.compile(
    rb'subtype="(negative_part|modifier_part|support_blocker|support_enforcer)"'
    rb'|"volume_type"\s+value="(?!ModelPart)(\w+)"'
)
_ARCHIVE_FAULTS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


def read_3mf(path: Path) -> MeshCells:
    """Lengths are in the unit of the file's main model."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _Package(path, archive).cells()
    except InputError:
        raise
    except (*_ARCHIVE_FAULTS, RuntimeError, OverflowError) as fault:
        raise InputError(
            f"{path}: cannot be read as a 3MF archive ({str(fault)[:100]}); export it again"
        ) from None


class _Model:
    """One model of the archive. Its meshes are kept as numbers, not as elements."""

    def __init__(self, key: str, document: bytes) -> None:
        self.key = key
        self.coordinates: dict[int, array[float]] = defaultdict(lambda: array("d"))
        self.corners: dict[int, array[int]] = defaultdict(lambda: array("q"))
        self.element_count = 0
        self.root = parse_xml(key, document, self._take)

        self.objects: dict[str, Element] = {}
        for element in self.root.all("resources", "object"):
            number = element.attributes.get("id", "").strip()
            if self.objects.setdefault(number, element) is not element:
                raise self.error(element.line, f"two objects have the id {number!r}; mend it")

        unit = self.root.attributes.get("unit", "millimeter")
        if unit not in _MICRONS:
            raise self.error(
                self.root.line, f"the unit {unit!r} is not one of {', '.join(_MICRONS)}"
            )
        self.microns = _MICRONS[unit]
        for prefix in self.root.attributes.get("requiredextensions", "").split():
            extension = self.root.attributes.get(f"xmlns:{prefix}", prefix)
            if not _HARMLESS_EXTENSIONS.search(extension):
                cause = f"needs the extension {extension}, which is not read; export a plain mesh"
                raise self.error(self.root.line, cause)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.key}, line {line}: {cause}")

    def mesh(self, element: Element) -> tuple[Floats, Ints]:
        if element.all("beamlattice"):
            raise self.error(element.line, "beam lattices are not read; export them as triangles")
        coordinates = [self.coordinates[id(each)] for each in element.all("vertices")]
        corners = [self.corners[id(each)] for each in element.all("triangles")]
        points = np.concatenate([np.empty(0), *coordinates]).reshape(-1, 3)
        triangles = np.concatenate([np.empty(0, int), *corners]).reshape(-1, 3)
        if ((triangles < 0) | (triangles >= len(points))).any():
            raise self.error(element.line, "a triangle uses a vertex that its mesh lacks; mend it")
        return points, triangles

    def matrix(self, element: Element) -> Floats:
        """The transform of an item or a component, which the file writes for row vectors."""
        matrix = np.eye(4)
        if words := element.attributes.get("transform", "").split():
            if len(words) != 12:
                raise self.error(element.line, "a transform needs 12 numbers; mend it")
            matrix[:3] = parse_floats(self.key, [words], [element.line]).reshape(4, 3).T
        return matrix

    def _take(self, parent: Element, tag: str, given: dict[str, str], line: int) -> bool:
        try:
            if parent.tag == "vertices" and tag == "vertex":
                self.coordinates[id(parent)].extend([float(given[key]) for key in "xyz"])
                return True
            if parent.tag == "triangles" and tag == "triangle":
                self.corners[id(parent)].extend([int(given[key]) for key in ("v1", "v2", "v3")])
                return True
        except (KeyError, ValueError, OverflowError):
            cause = f"a {tag} needs three numbers, got {str(given)[:80]}; mend it"
            raise self.error(line, cause) from None
        if parent.tag in ("vertices", "triangles"):
            raise self.error(line, f"<{tag[:40]}> does not belong in <{parent.tag}>; mend it")
        if tag in ("color", "tex2coord", "ref", "multi"):  # there may be one for each triangle
            return True
        self.element_count += 1
        if self.element_count > _MOST_ELEMENTS:
            raise self.error(line, f"has over {_MOST_ELEMENTS:,} elements; export only the mesh")
        return False


class _Package:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self.path = path
        self.archive = archive
        self.members = {_plain(info.filename): info for info in archive.infolist()}
        self.bytes_left = MOST_BYTES
        self.models: dict[str, _Model] = {}

    def cells(self) -> MeshCells:
        self._refuse_slicer_volumes()
        main = self._main_name()
        items = self._model(main).root.all("build", "item")
        if not items:
            raise InputError(f"{self.path}: its build has no items; export it with its objects")
        roots = [self._placing(main, item) for item in items]
        return assemble(str(self.path), roots, cache(self._part))

    def _read(self, name: str) -> bytes:
        info = self.members.get(name)
        if info is None:
            raise InputError(f"{self.path}: the archive lacks {name}; export it again")
        self.bytes_left -= info.file_size
        too_dense = info.file_size > max(_SMALL_BYTES, _MOST_RATIO * info.compress_size)
        if self.bytes_left < 0 or too_dense:
            raise InputError(
                f"{self.path}: {name} unpacks to {info.file_size:,} bytes, over the limit of "
                f"{MOST_BYTES:,} in all or {_MOST_RATIO} times its size; export it more coarsely"
            )
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{self.path}: 3MF must be packed with Deflate; export it again")
        with self.archive.open(info) as member:
            return member.read(info.file_size)

    def _main_name(self) -> str:
        if "_rels/.rels" in self.members:
            relations = parse_xml(f"{self.path}, _rels/.rels", self._read("_rels/.rels"))
            for relation in relations.all("Relationship"):
                if relation.attributes.get("Type", "").endswith("/3dmodel"):
                    return _plain(relation.attributes.get("Target", ""))
        return "3d/3dmodel.model"

    def _refuse_slicer_volumes(self) -> None:
        """Slicers save their cutters and modifiers as ordinary meshes, and mark them elsewhere."""
        for name in _SLICER_SETTINGS:
            if name in self.members and (found := _SLICER_VOLUME.search(self._read(name))):
                raise InputError(
                    f"{self.path}: holds a slicer's {(found[1] or found[2]).decode()}, which is "
                    "not material; delete it, or export the finished part as STL"
                )

    def _model(self, name: str) -> _Model:
        if name not in self.models:
            self.models[name] = _Model(f"{self.path}, {name}", self._read(name))
        return self.models[name]

    def _placing(self, name: str, element: Element) -> tuple[_Key, Floats]:
        """The object that an item or component of the model `name` refers to, and its matrix."""
        model = self._model(name)
        other_name = _plain(element.attributes.get("path") or name)
        other = self._model(other_name)
        number = element.attributes.get("objectid", "").strip()
        if number not in other.objects:
            raise model.error(element.line, f"there is no object {number!r}; export it again")
        ratio = other.microns / model.microns
        return (other_name, number), model.matrix(element) @ np.diag([ratio, ratio, ratio, 1])

    def _part(self, key: _Key) -> Part[_Key]:
        name, number = key
        model = self._model(name)
        element = model.objects[number]
        if element.attributes.get("type") in ("support", "solidsupport"):
            warn(f"{self.path}: object {number} is a printing support, and is left out")
            return Part("", [], [])
        meshes = [model.mesh(each) for each in element.all("mesh")]
        children = [self._placing(name, each) for each in element.all("components", "component")]
        if not meshes and not children:
            cause = f"object {number} has no mesh and no components; export it as triangles"
            raise model.error(element.line, cause)
        return Part(element.attributes.get("name", "").strip(), meshes, children)


def _plain(name: str) -> str:
    """A name in the archive, as it is compared."""
    return unquote(name).replace("\\", "/").removeprefix("./").lstrip("/").lower()
