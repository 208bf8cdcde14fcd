"""The data of a result: what files hold and pictures show."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

from ..physics.models import MODELS
from ..runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from ..physics.model import FieldDescription

# Numbers, vectors and text; docs/result-file.md says which each key has.
Report: TypeAlias = dict[str, Any]  # type: ignore[explicit-any]

# Report entries that begin like these are kept for every saved step.
HISTORIES = ("balance_", "outflow:", "iterations", "residual", "step", "error_", "difference_")
SOLVED_FIELDS = ("u", "u_local", "layer_load")


class Rows(Protocol):
    """(T, N) values that index like an array, but may be on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int | slice[int, int, None], /) -> Floats: ...


@dataclass(eq=False, repr=False)
class Steps:
    """The saved steps of a transient run.

    `time` is (T,) and `u[k]` is (N,); `u` from a file is read only when indexed. `report` holds
    (T,) histories, such as the heat balance.
    """

    time: Floats
    u: Floats | Rows
    report: dict[str, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        span = f", t = {self.time[0]:g} to {self.time[-1]:g}" if len(self) else ""
        return f"<Steps: {len(self)} saved{span}>"


class BodySurface(NamedTuple):
    """Triangles `facets` (F, 3) on `vertices` (V, 3), anticlockwise seen from outside."""

    vertices: Floats
    facets: Ints


@dataclass(kw_only=True, eq=False, repr=False)
class ResultData:
    """The fields on the particles, and the report of the run.

    position                (N, d)
    volume                  (N,)
    region                  (N,) 0 interior, 1 Neumann layer, 2 Dirichlet layer
    u, u_local, layer_load  (N,), or (N, d) for a displacement
    derived                 the model's derived fields, by name
    sets                    particle indices, from 0
    surface                 for 3D pictures; whole on every process
    inputs                  the files that its case was read from, which no output may replace
    is_from_file            if so it is whole; otherwise each process holds its own rows
    """

    model: str
    horizon: float
    spacing: float
    position: Floats
    volume: Floats
    region: Ints
    u: Floats
    u_local: Floats
    layer_load: Floats
    derived: dict[str, Floats] = field(default_factory=dict)
    sets: dict[str, Ints] = field(default_factory=dict)
    report: Report = field(default_factory=dict)
    title: str = ""
    case: str | None = None
    steps: Steps | None = None
    surface: BodySurface | None = None
    inputs: tuple[Path, ...] = ()
    is_from_file: bool = False

    @property
    def dimension(self) -> int:
        return int(self.position.shape[1])

    @property
    def has_displacement(self) -> bool:
        return self.u.ndim == 2

    @property
    def descriptions(self) -> Sequence[FieldDescription]:
        """Of the derived fields that it has, in the model's order."""
        described = MODELS[self.model].derived_fields if self.model in MODELS else ()
        return [description for description in described if description.name in self.derived]

    def fields(self) -> dict[str, Floats]:
        """The solved and the derived fields, by their names in the result file."""
        solved = {name: getattr(self, name) for name in SOLVED_FIELDS}
        return solved | {each.name: self.derived[each.name] for each in self.descriptions}
