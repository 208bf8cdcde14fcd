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

# What a result holds for each particle besides its position, with the type that files give it.
PARTICLE_DATA = {"volume": "f8", "region": "i1", "material": "i4"}
SOLVED_FIELDS = ("u", "u_local", "layer_load")
# The fields that only some runs have, with their ranks: 0 for (N,), and 1 for (N, d).
OPTIONAL_FIELDS = {"damage": 0, "damage_at_failure": 0, "velocity": 1}
# The fields that are kept for every saved step, if the run has them.
STEP_FIELDS = ("u", "damage", "velocity")

# The report's entries that are kept for every saved step: by name, and by how the name begins.
_HISTORY_NAMES = ("step", "work", "broken_bonds", "momentum")
_HISTORY_PREFIXES = (
    "balance_",
    "outflow:",
    "iterations",
    "residual",
    "error_",
    "difference_",
    "reaction:",
    "displacement:",
    "probe:",
    "energy_",
)


class Rows(Protocol):
    """(T, N) or (T, N, d) values that index like an array, but may be on disk."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int | slice[int, int, None], /) -> Floats: ...


@dataclass(eq=False, repr=False)
class Steps:
    """The saved steps of a transient run.

    time      (T,)
    u         (T, N), or (T, N, d) for a displacement
    report    histories, (T,) or (T, d), such as the heat balance or a reaction
    damage    (T, N), or None if the run has none
    velocity  (T, N, d), or None if the run has none

    The fields of a result from a file are read only when indexed.
    """

    time: Floats
    u: Floats | Rows
    report: dict[str, Floats] = field(default_factory=dict)
    damage: Floats | Rows | None = None
    velocity: Floats | Rows | None = None

    def fields(self) -> dict[str, Floats | Rows]:
        """The fields that it has, by their names in the result file."""
        return {name: rows for name in STEP_FIELDS if (rows := getattr(self, name)) is not None}

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        span = f", t = {self.time[0]:g} to {self.time[-1]:g}" if len(self) else ""
        return f"<Steps: {len(self)} saved{span}>"


class BodySurface(NamedTuple):
    """Triangles `facets` (F, 3) on `vertices` (V, 3), anticlockwise seen from outside."""

    vertices: Floats
    facets: Ints


class CrackFront(NamedTuple):
    """A crack's n tips, or n points along its front; n is 0 if it has none inside the body.

    position             (n, d)
    k                    (n, d) K_I, K_II and, in 3D, K_III
    energy_release_rate  (n,)
    """

    position: Floats
    k: Floats
    energy_release_rate: Floats


class Ending(NamedTuple):
    """Why a run stopped short of its end, and the `damage` (N,) that stopped it, if known."""

    reason: str
    damage: Floats | None


@dataclass(kw_only=True, eq=False, repr=False)
class ResultData:
    """The fields on the particles, and the report of the run.

    position                (N, d)
    volume                  (N,)
    region                  (N,) 0 interior, 1 Neumann layer, 2 Dirichlet layer
    material                (N,) 0 for the model's own, then from 1; None without materials
    u, u_local, layer_load  (N,), or (N, d) for a displacement
    damage                  (N,), or None if the case has no cracks and nothing can break
    damage_at_failure       (N,) in the step that could not be completed, if the run ended early
    velocity                (N, d), or None without inertia
    cracks                  each crack's front, by its name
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
    material: Ints | None = None
    damage: Floats | None = None
    damage_at_failure: Floats | None = None
    velocity: Floats | None = None
    cracks: dict[str, CrackFront] = field(default_factory=dict)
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

    def particle_data(self) -> dict[str, Floats]:
        """What describes the particles, by its names in the result file."""
        return self._present(list(PARTICLE_DATA))

    def fields(self) -> dict[str, Floats]:
        """The solved and the derived fields, by their names in the result file."""
        solved = self._present((*SOLVED_FIELDS, *OPTIONAL_FIELDS))
        return solved | {each.name: self.derived[each.name] for each in self.descriptions}

    def step_fields(self) -> dict[str, Floats]:
        """The fields that a run keeps for every saved step."""
        return self._present(STEP_FIELDS)

    def history_entries(self) -> Report:
        """The entries of the report that a run keeps for every saved step."""
        prefixes = (*_HISTORY_PREFIXES, "load:") if self.has_displacement else _HISTORY_PREFIXES
        return {
            key: value
            for key, value in self.report.items()
            if key in _HISTORY_NAMES or key.startswith(prefixes)
        }

    def mark_ended(self, ending: Ending) -> None:
        """Record that the run stopped at this step, short of its end."""
        self.damage_at_failure = ending.damage
        line = " ".join(ending.reason.split())
        notes = [*self.report.get("notes", "").splitlines(), line]
        self.report = self.report | {"ended": line, "notes": "\n".join(dict.fromkeys(notes))}

    def _present(self, names: Sequence[str]) -> dict[str, Floats]:
        return {name: values for name in names if (values := getattr(self, name)) is not None}
