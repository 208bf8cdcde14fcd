"""A body, a model and surface data: the object that users solve."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

from .assembly.discretisation import Discretisation
from .assembly.workspace import Workspace
from .errors import InputError, positive_number
from .fields.sampler import DataSampler
from .geometry.body import Body
from .io.results.recording import Simulation, Step
from .particles.cloud import Cloud
from .particles.lattice import Lattice
from .physics.conditions import Condition, On
from .physics.models import Diffusion, Elasticity
from .report import check as checking
from .report.balance import balance
from .report.solution import make_result
from .result import Result
from .runtime.arrays import Floats
from .runtime.communicator import world
from .runtime.run_log import RunLog
from .solvers import conversion
from .solvers.bdf2 import Clock, Time
from .stages import Stages

BoundaryMap = Mapping[Any, Condition | None]


class Problem:
    """A nonlocal problem, stated by data on the surface of a body.

    `boundaries` maps a boundary name, a tuple of names or an `On` to its condition. Where two
    select the same surface the later stands, and surface that none selects carries no load.
    `body` may be None if `particles` is a `Cloud`. The local problem is solved on a grid of
    `local_spacing`, unless `local_solution` gives its answer. Errors against `exact` are reported.
    """

    def __init__(
        self,
        body: Body | None,
        model: Diffusion | Elasticity,
        boundaries: BoundaryMap | None = None,
        *,
        particles: Lattice | Cloud | None = None,
        local_spacing: float | None = None,
        local_solution: Any = None,
        exact: Any = None,
        time: Time | None = None,
        tolerance: float = 1e-10,
        title: str = "",
    ) -> None:
        self._team = world()
        self._options: dict[str, Any] = {
            "local_solution": local_solution, "exact": exact, "time": time,
            "tolerance": tolerance, "title": title,
        }  # fmt: skip
        self.title = title
        self.case: str | None = None
        self._model, self._local_spacing = model, local_spacing
        with self._team.together():
            _check_arguments(body, model, particles, local_spacing, self._options)
            space = Discretisation(
                body, model, particles or Lattice(), local_spacing, local_solution is None,
                RunLog(self._team),
            )  # fmt: skip
            components = space.dimension if space.vector else None
            bind = DataSampler(
                space.dimension, space.horizon, components, bool(time), self._positions
            )
            self._space = space
            known = (
                None if local_solution is None else bind.unknown(local_solution, "local.solution")
            )
            self._exact = None if exact is None else bind.unknown(exact, "exact.u")
            rate = Clock(time).rate if time else 0.0
            self._work = Workspace(space, model, bind, known, float(tolerance), rate)
            self.update(boundaries=boundaries)

    @property
    def body(self) -> Body:
        return self._space.body

    @property
    def model(self) -> Diffusion | Elasticity:
        return self._model

    @property
    def spacing(self) -> float:
        return self._space.spacing

    @property
    def stages(self) -> Stages:
        """Each stage of the solve on its own, in NumPy and SciPy types."""
        self._team.refuse("Problem.stages")
        return Stages(self._work)

    def update(self, *, source: Any = None, boundaries: BoundaryMap | None = None) -> None:
        """Change the source or conditions, keeping all set-up that still holds.

        A condition replaces the one with the same selection, or else goes last; None removes it.
        """
        if not isinstance(boundaries, Mapping | None):
            raise InputError('boundaries: expected a mapping, such as {"box.xmin": Value(0)}')
        conditions = dict(self._work.conditions)
        for key, condition in (boundaries or {}).items():
            on = key if isinstance(key, On) else On(*key) if isinstance(key, tuple) else On(key)
            on = next((old for old in reversed(self._work.conditions) if on._selects_as(old)), on)
            if condition is None and on in conditions:
                del conditions[on]
                continue
            if not isinstance(condition, Condition):
                raise InputError(
                    f"{on._key}: expected one condition, such as Flux(1.0) or Value(0.0), got "
                    f"{condition!r}"
                )
            self._space.require_names(on)
            conditions[on] = condition
        model = self._model if source is None else replace(self._model, source=source)
        self._work.load(model.source, conditions)
        self._model, self.case = model, None

    def refined(self, *, horizon: float | None = None, spacing: float | None = None) -> "Problem":
        """The same problem at another horizon or spacing; by default their ratio is kept."""
        lattice = self._space.placement
        if isinstance(lattice, Cloud):
            raise InputError("particles: your own particles cannot be refined; use a lattice")
        model = self._model if horizon is None else replace(self._model, horizon=horizon)
        if spacing is None:
            spacing = self.spacing * model.horizon / self._model.horizon
        lattice = replace(lattice, spacing=spacing)
        local = self._local_spacing and self._local_spacing * spacing / self.spacing
        conditions = self._work.conditions
        return Problem(
            self.body, model, conditions, particles=lattice, local_spacing=local, **self._options
        )

    def check(self, path: str | PathLike[str] | None = None) -> str:
        """Validate everything short of solving; describe the body, its loads and the run's size.

        With `path`, also draw the body there, coloured by condition.
        """
        with self._team.together():
            if path is not None:
                self._team.refuse("drawing the conditions")
            text = checking.check(self._work, self._options["time"], self._exact)
            if path is not None:
                checking.draw_conditions(self._work, self._options["time"], path, self.title)
            return text

    def solve(
        self,
        output: str | PathLike[str] | None = None,
        *,
        resume: bool = False,
        on_save: Callable[[Result], None] | None = None,
    ) -> Result:
        """Solve, and save to `output` if it is given.

        A transient run streams its steps there, calls `on_save` once each is safe on disk, and
        with `resume` goes on from the last. Without `output` it keeps them in memory.
        """
        with self._team.together():
            if output is not None:
                from .io.results.hdf5 import check_result_path

                check_result_path(output)
            if self._options["time"]:
                return self._simulation().run(output, resume, on_save)
            if resume:
                raise InputError("resume: only a run with [time] can be resumed; drop --resume")
            state = conversion.solve(self._work)
            with self._work.journal.stage("report"):
                entries = balance(self._work, state)
            result = self._result(state, entries)
            self._work.journal.seconds.clear()
            if output is not None:
                result.save(output)
            return result

    def steps(self) -> Iterator[Step]:
        """The initial state and then every time step. `update` in between changes the data."""
        if not self._options["time"]:
            raise InputError("time: is missing; give time=Time(end, step) to take steps")
        return self._simulation().steps()

    def __repr__(self) -> str:
        lines = [f"{on._label}: {condition!r}" for on, condition in self._work.conditions.items()]
        return (
            f"<Problem: {self._space.dimension}D {self._model._name}, horizon "
            f"{self._model.horizon:g}, spacing {self.spacing:.4g}" + "\n  ".join(["", *lines]) + ">"
        )

    def _simulation(self) -> Simulation:
        return Simulation(self._work, self._options["time"], self._result)

    def _result(self, state: conversion.State, entries: dict[str, Any]) -> Result:
        result = make_result(self._work, state, self._exact, entries)
        result.title, result.case = self.title, self.case
        return result

    def _positions(self) -> Floats:
        self._team.refuse("data given as an array with a value for each particle")
        particles = self._space.particles
        return particles.in_users_order(particles.position)


def _check_arguments(
    body: object, model: object, particles: object, local_spacing: object, options: dict[str, Any]
) -> None:
    kinds: list[tuple[str, object, Any, str]] = [
        ("body", body, Body | None, "a Box, Ball, Mesh or other body"),
        ("model", model, Diffusion | Elasticity, "Diffusion or Elasticity"),
        ("particles", particles, Lattice | Cloud | None, "a Lattice or a Cloud"),
        ("time", options["time"], Time | None, "a Time"),
        ("title", options["title"], str, "text"),
    ]
    for key, value, kind, words in kinds:
        if not isinstance(value, kind):
            raise InputError(f"{key}: expected {words}, got {type(value).__name__}")
    if positive_number("solver.tolerance", options["tolerance"]) >= 1:
        raise InputError("solver.tolerance: must be under 1; the default is 1e-10")
    if local_spacing is not None:
        positive_number("local.spacing", local_spacing)
        if options["local_solution"] is not None:
            raise InputError(
                "local.spacing: local.solution replaces the local solve; give only one"
            )
    if options["time"]:
        world().refuse("a run with [time]")
