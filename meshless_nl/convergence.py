"""Convergence studies: one problem solved at several horizons or spacings, with observed rates."""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import InputError, positive_number, unknown_name
from .io.atomic import atomic_path, check_output
from .particles.cloud import Cloud
from .runtime import communicator as team
from .runtime.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .problem import Problem


Build = Callable[[float, float], "Problem"]
Overrides = Mapping[str, Any] | Sequence[str]

_LIMITS = ("ratio", "fixed", "square")
_DEFAULT_RATIO = 3.5  # horizon / spacing where the case is a function, which has none of its own
_COUNTS = ("particles", "iterations")
_NORMS = (
    "difference_l2", "difference_energy", "error_l2", "error_rms", "error_max", "error_energy",
)  # fmt: skip


def study(
    case: str | PathLike[str] | Problem | Build,
    horizons: Iterable[float] | None = None,
    *,
    limit: str = "ratio",
    spacings: Iterable[float] | None = None,
    overrides: Overrides | None = None,
) -> Study:
    """Solve `case` at each of the `horizons`, or of the `spacings`, and tabulate the norms.

    case: a case file, a `Problem`, or a function (horizon, spacing) -> `Problem`.
    limit: how the spacing follows the horizon: "ratio" keeps the case's horizon / spacing,
        "fixed" keeps its spacing, "square" takes horizon².
    spacings: alone, refines the particles at the case's horizon. With `horizons` it gives each
        run's spacing in place of `limit`; a single horizon or spacing serves every run.
    overrides: for a case file, such as {"model.kernel": "conical"} or ["model.kernel=conical"].
    """
    team.world().refuse("a study")
    if limit not in _LIMITS:
        raise unknown_name("limit", "limit", limit, _LIMITS)
    if horizons is None and spacings is None:
        raise InputError("study: give `horizons`, or `spacings` to refine at a fixed horizon")
    if spacings is not None and limit != "ratio":
        raise InputError(f"limit: {limit!r} and `spacings` both set the spacing; give only one")
    deltas, steps = _lengths("horizons", horizons), _lengths("spacings", spacings)
    overrides = [overrides] if isinstance(overrides, str) else overrides or {}
    if steps or limit == "square":  # otherwise the case's two lengths decide the spacing
        for key in (str(entry).partition("=")[0].strip() for entry in overrides):
            if key == "particles.spacing" or (deltas and key == "model.horizon"):
                raise InputError(f"{key}: this study sets it for every run; drop the override")

    build, base = _builder(case, overrides)
    if not deltas:
        if base is None:
            raise InputError("horizons: a function has no horizon of its own; give one")
        deltas = [base.model.horizon]
    runs = _pairs(deltas, steps or _spacings_in_limit(limit, deltas, base))
    problems = [_checked(build(*run), *run) for run in runs]  # bad input shows before any solve

    reports = []
    while problems:  # let go of each problem's set-up before the next is made
        reports.append(problems.pop(0).solve().report)
    columns = {"horizon": [run[0] for run in runs], "spacing": [run[1] for run in runs]}
    for name in _COUNTS + _NORMS:
        if all(name in report for report in reports):
            columns[name] = [report[name] for report in reports]
    return Study(columns)


class Study:
    """A row per run. `study["error_l2"]` is a column, `study["error_l2_rate"]` its observed order.

    Rates are with respect to the horizon, or to the spacing where the horizon is fixed. Then the
    norms tend to the nonlocal effect, not to zero, and `change_l2` shows the convergence: how far
    `difference_l2` moved since the run before. Entries that do not exist are NaN.
    """

    def __init__(self, columns: Mapping[str, Any]) -> None:
        given = {name: np.asarray(values) for name, values in columns.items()}
        self._varied = "horizon" if np.ptp(given["horizon"]) else "spacing"
        length = given[self._varied]
        self.columns: dict[str, Floats] = {}
        for name, values in given.items():
            self.columns[name] = values
            if name in _NORMS:
                self.columns[f"{name}_rate"] = _rates(length, values)
        if self._varied == "spacing":
            change = abs(np.diff(given["difference_l2"], prepend=np.nan))
            self.columns["change_l2"] = change
            self.columns["change_l2_rate"] = _rates_of_change(length, change)

    def __getitem__(self, name: str) -> Floats:
        if name not in self.columns:
            raise unknown_name("study", "column", name, self.columns)
        return self.columns[name]

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __repr__(self) -> str:
        table = []
        for name, values in self.columns.items():
            heading, style = name, ".6g" if name in ("horizon", "spacing") else ".3e"
            if name.endswith("_rate"):
                heading, style = "rate", "z.2f"
            elif name in _COUNTS:
                style = ",.0f"
            cells = [heading] + ["-" if math.isnan(v) else format(v, style) for v in values]
            table.append([cell.rjust(max(map(len, cells))) for cell in cells])
        return "\n".join("  ".join(row) for row in zip(*table, strict=True))

    def save_csv(self, path: str | PathLike[str]) -> None:
        """Write the columns in full precision, leaving missing entries empty."""
        check_output(path)
        rows = zip(*(values.tolist() for values in self.columns.values()), strict=True)
        with atomic_path(path) as temporary, temporary.open("w", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(self.columns)
            writer.writerows(["" if math.isnan(v) else v for v in row] for row in rows)

    def plot(self, path: str | PathLike[str] | None = None) -> Figure:
        """Draw the norms on log-log axes: into `path`, or else on the screen."""
        if path is None:
            from matplotlib import pyplot

            figure = pyplot.figure(layout="constrained")
            self._draw(figure)
            pyplot.show()
            return figure
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        kind, kinds = Path(path).suffix[1:].lower(), figure.canvas.get_supported_filetypes()
        if kind not in kinds:
            raise unknown_name(str(path), "picture format", kind, kinds)
        check_output(path)
        self._draw(figure)
        with atomic_path(path) as temporary:
            figure.savefig(temporary, format=kind, dpi=150)
        return figure

    def _draw(self, figure: Figure) -> None:
        axes = figure.subplots()
        length = self[self._varied]
        axes.set(xscale="log", yscale="log", xlabel=self._varied, ylabel="norm")
        lowest = math.inf
        for name, marker in zip((*_NORMS, "change_l2"), "os^vD<*", strict=True):
            if name in self and (shown := self[name] > 0).any():
                rate = self[f"{name}_rate"][-1]
                label = name if math.isnan(rate) else f"{name}, rate {rate:z.2f}"
                axes.plot(length[shown], self[name][shown], marker=marker, mfc="none", label=label)
                lowest = min(lowest, (self[name] / length**2)[shown].min())
        if math.isfinite(lowest):
            axes.plot(length, lowest / 2 * length**2, "k--", linewidth=1, label="slope 2")
            axes.legend()
        axes.set_xticks(length, [f"{value:.4g}" for value in length])
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)


def _lengths(key: str, values: Iterable[float] | None) -> list[float]:
    if values is None:
        return []
    listed = isinstance(values, Iterable) and not isinstance(values, str)
    lengths = [positive_number(key, value) for value in values] if listed else []
    if not lengths:
        raise InputError(f"{key}: expected a list of numbers, got {values!r}")
    return lengths


def _builder(case: Any, overrides: Overrides) -> tuple[Build, Problem | None]:
    """How to make each run's problem, and the problem as the case gives it, if it gives one."""
    if isinstance(case, str | PathLike):
        from .problem import read_case

        base = _refinable(read_case(case, overrides))

        def reread(horizon: float, spacing: float) -> Problem:
            lengths = {"model.horizon": horizon, "particles.spacing": spacing}
            if base.domain.given_local_spacing is not None:
                lengths["local.spacing"] = base.domain.given_local_spacing * spacing / base.spacing
            if isinstance(overrides, Mapping):
                return read_case(case, {**overrides, **lengths})
            return read_case(case, [*overrides, *(f"{k}={v:.17g}" for k, v in lengths.items())])

        return reread, base
    if overrides:
        raise InputError("overrides: these apply to case files only; change the problem itself")
    if callable(case):
        return case, None
    _refinable(case)
    return lambda horizon, spacing: case.refined(horizon=horizon, spacing=spacing), case


def _refinable(problem: Any) -> Problem:
    if not hasattr(problem, "refined"):
        raise InputError(
            "case: expected a case file, a Problem or a function (horizon, spacing) that returns "
            f"a Problem, got {type(problem).__name__}"
        )
    if isinstance(problem.domain.placement, Cloud):
        raise InputError(
            "particles: a study places new particles for each run, so it cannot use your own; "
            "give a body and a spacing"
        )
    return problem


def _checked(problem: Any, horizon: float, spacing: float) -> Problem:
    _refinable(problem)
    if not np.allclose((problem.model.horizon, problem.spacing), (horizon, spacing), atol=0):
        raise InputError(
            f"case: asked for horizon {horizon:g} and spacing {spacing:g}, the function gave "
            f"{problem.model.horizon:g} and {problem.spacing:g}; use both of its arguments"
        )
    return problem


def _spacings_in_limit(limit: str, horizons: list[float], base: Problem | None) -> list[float]:
    if limit == "square":
        if max(horizons) >= 1:
            raise InputError(
                f"limit: 'square' takes spacing = horizon², which needs horizons under 1, got "
                f"{max(horizons):g}; give `spacings` instead"
            )
        return [horizon**2 for horizon in horizons]
    if limit == "fixed":
        return [min(horizons) / _DEFAULT_RATIO if base is None else base.spacing]
    ratio = _DEFAULT_RATIO if base is None else base.model.horizon / base.spacing
    return [horizon / ratio for horizon in horizons]


def _pairs(horizons: list[float], spacings: list[float]) -> list[tuple[float, float]]:
    """Each run's horizon and spacing, coarsest first."""
    count = max(len(horizons), len(spacings))
    if count < 2:
        raise InputError("study: a rate needs two runs; give two or more horizons, or spacings")
    if {len(horizons), len(spacings)} - {1, count}:
        raise InputError(
            f"spacings: {len(spacings)} given for {len(horizons)} horizons; give one, or one each"
        )
    key, varied = ("horizons", horizons) if len(horizons) > 1 else ("spacings", spacings)
    for value in varied:
        if np.isclose(varied, value, rtol=1e-9, atol=0).sum() > 1:
            raise InputError(f"{key}: {value:g} is given twice; give each once")
    every = np.broadcast_arrays(horizons, spacings)
    return sorted(zip(every[0].tolist(), every[1].tolist(), strict=True), reverse=True)


def _rates(length: Floats, norm: Floats) -> Floats:
    logarithm = np.log(np.where(norm > 0, norm, np.nan))
    return np.append(np.nan, np.diff(logarithm) / np.diff(np.log(length)))


def _rates_of_change(spacing: Floats, change: Floats) -> Floats:
    """The p for which limit + c h^p has these changes, however the spacings h are chosen."""
    from scipy.optimize import brentq
    from scipy.special import exprel

    def mismatch(p: float, steps: Floats, ratio: float) -> float:
        before, after = abs(steps) * exprel(p * steps)  # |(h / h_middle)^p - 1| / |p|
        return math.log(before / after / ratio)

    rates = np.full(len(spacing), np.nan)
    for k in range(2, len(spacing)):
        if change[k - 1] > 0 and change[k] > 0:
            known = np.log(spacing[[k - 2, k]] / spacing[k - 1]), change[k - 1] / change[k]
            if mismatch(-30, *known) < 0 < mismatch(30, *known):
                rates[k] = brentq(mismatch, -30, 30, args=known)
    return rates
