"""What a solve returns."""

from __future__ import annotations

from dataclasses import dataclass
from dataclasses import field as dataclass_field
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

from .errors import InputError
from .report.summary import summarise
from .runtime import communicator as team
from .runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# Report entries that begin like these are kept for every saved step.
HISTORIES = ("balance_", "outflow:", "iterations", "residual", "step", "error_", "difference_")


@dataclass(eq=False, repr=False)
class Steps:
    """The saved steps of a transient run.

    `time` is (T,) and `u[k]` is (N,); `u` from a file is read only when indexed. `report` holds
    (T,) histories, such as the heat balance.
    """

    time: Floats
    u: Any
    report: dict[str, Floats] = dataclass_field(default_factory=dict)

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
class Result:
    """The fields on the particles, and the report of the run.

    `position` and `flux` are (N, d); `stress` and `strain` (N, d, d); `volume`, `von_mises` and
    `region` (0 interior, 1 Neumann layer, 2 Dirichlet layer) are (N,). `u`, `u_local` and
    `layer_load` are (N,), or (N, d) in elasticity. `sets` holds 0-based particle indices.
    Under mpiexec each rank holds its own block of rows, and `sets` count within that block.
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
    flux: Floats | None = None
    stress: Floats | None = None
    strain: Floats | None = None
    von_mises: Floats | None = None
    sets: dict[str, Ints] = dataclass_field(default_factory=dict)
    report: dict[str, Any] = dataclass_field(default_factory=dict)
    title: str = ""
    case: str | None = None
    steps: Steps | None = None
    surface: BodySurface | None = None  # internal, for 3D pictures; whole on every rank
    _loaded: bool = False  # a result read from a file is whole, even under mpiexec

    @property
    def dimension(self) -> int:
        return int(self.position.shape[1])

    @property
    def displacement(self) -> Floats:
        """`u` of an elasticity result, (N, d)."""
        if self.model != "elasticity":
            raise AttributeError(f"a {self.model} result has no displacement; its field is `u`")
        return self.u

    def save(self, path: str | PathLike[str]) -> None:
        """Write HDF5, with XDMF beside it, all or nothing. Under mpiexec every rank must call."""
        from .io.results.hdf5 import save

        save(self, path, self._team())

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        field: str | None = None,
        step: int | None = None,
    ) -> Figure:
        """Draw the result: into `path` (a .gif animates the steps), or else on the screen."""
        from .plot import plot

        self._require_whole("plot")
        return plot(self, path, field=field, step=step)

    def export(self, path: str | PathLike[str], format: str | None = None) -> None:
        """Write "vtu" or "csv" (by default, as the suffix says), "peridigm" or "perilab"."""
        from .io.results.export import export

        self._require_whole("export")
        export(self, path, format)

    def summary(self) -> str:
        """The report in a few lines."""
        return summarise(self)

    def __repr__(self) -> str:
        steps = "" if self.steps is None else f", {len(self.steps)} steps"
        return (
            f"<Result: {self.dimension}D {self.model}, {len(self.position):,} particles, "
            f"horizon {self.horizon:g}{steps}>"
        )

    def _fields(self) -> dict[str, Floats]:
        """The solved fields that this model has, by their names in the result file."""
        names = ("u", "u_local", "layer_load", "flux", "stress", "strain", "von_mises")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _team(self) -> team.Communicator:
        return team.Communicator() if self._loaded else team.world()

    def _require_whole(self, action: str) -> None:
        try:
            self._team().refuse(action)
        except InputError as error:
            raise InputError(f"{error}: save the result, then {action} from the file") from None
