"""The `meshless-nl` command. Nothing heavy is imported until a subcommand needs it."""

import argparse
import atexit
import gc
import os
import sys
import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TextIO

from .errors import InputError, MeshlessWarning, SolveError
from .runtime import communicator as team
from .runtime import progress
from .runtime.version import __version__

if TYPE_CHECKING:
    from .result import Result


def program() -> int:
    """`main` in a process of its own, which can start faster than a library may."""
    # Nothing here gains from threaded BLAS, whose idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects, and no garbage
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. Returns 0 when done, 2 for bad input, 1 if it failed, 130 on Ctrl-C."""
    if argv is None:  # the process is ours: at exit, skip the slow sweep of the libraries' objects
        atexit.register(gc.freeze)
    printer = _WarningPrinter()
    with warnings.catch_warnings():
        warnings.simplefilter("always", MeshlessWarning)
        warnings.showwarning = printer
        try:
            arguments = _parser().parse_args(argv)
            arguments.warned = printer.shown
            with team.world().together():
                arguments.action(arguments)
        except SystemExit as stop:  # --help and --version
            return int(stop.code or 0)
        except KeyboardInterrupt:
            _say("interrupted", sys.stderr)
            return 130
        except InputError as error:
            return _fail(str(error), 2)
        except SolveError as error:
            return _fail(str(error), 1)
        except MemoryError:
            return _fail("out of memory; use a larger spacing (`check` estimates the need)", 1)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            return _fail(f"{place}{error.strerror or error}", 1)
    return 0


def _run(arguments: argparse.Namespace) -> None:
    from dataclasses import replace

    from .io.atomic import remove_temporaries
    from .io.case.section import located
    from .io.results.hdf5 import check_result_path
    from .io.results.xdmf import xdmf_path
    from .problem import read_case_and_inputs

    def announce(saved: "Result") -> None:
        _say(f"saved step {saved.report['step']}, t = {saved.report['time']:g}")

    output = arguments.output or f"{arguments.case.stem}.h5"
    with team.world().together():
        problem, inputs = read_case_and_inputs(arguments.case, arguments.set)
        if team.world().rank == 0:
            check_result_path(output, inputs)
            remove_temporaries(Path(output))
    with located(str(arguments.case)):
        result = problem.solve(output, resume=arguments.resume, on_save=announce)
    notes = str(result.report.get("notes", "")).splitlines()
    unseen = "\n".join(note for note in notes if _one_line(note) not in arguments.warned)
    _say(replace(result, report={**result.report, "notes": unseen}).summary())
    _say(f"wrote {output} and {xdmf_path(Path(output))}")


def _check(arguments: argparse.Namespace) -> None:
    from .io.atomic import check_output
    from .io.case.section import located
    from .problem import read_case_and_inputs

    figure = arguments.output
    with team.world().together():
        problem, inputs = read_case_and_inputs(arguments.case, arguments.set)
        if figure is not None and team.world().rank == 0:
            check_output(figure, inputs)
    with located(str(arguments.case)):
        _say(problem.check() if figure is None else problem.check(figure))
    if figure is not None:
        _say(f"wrote {figure}")


def _inspect(arguments: argparse.Namespace) -> None:
    from .inspection.report import inspect

    figure = arguments.output or f"{arguments.part.stem}_faces.png"
    _say(inspect(arguments.part, figure))
    _say(f"wrote {figure}")


def _study(arguments: argparse.Namespace) -> None:
    team.world().refuse("study")
    from .convergence import study
    from .io.atomic import check_output
    from .io.case.section import located
    from .problem import read_case_and_inputs

    stem = arguments.output or f"{arguments.case.stem}_study"
    if stem.endswith(("/", os.sep)):
        raise InputError(f"{stem}: the output is a folder; give a name such as {stem}study")
    stem = stem[:-4] if stem.lower().endswith((".csv", ".png")) else stem
    table, figure = f"{stem}.csv", f"{stem}.png"
    _, inputs = read_case_and_inputs(arguments.case, arguments.set)
    check_output(table, inputs)
    check_output(figure, inputs)
    with located(str(arguments.case)):
        outcome = study(
            arguments.case,
            arguments.horizons,
            limit=arguments.limit,
            spacings=arguments.spacings,
            overrides=arguments.set,
        )
    _say(str(outcome))
    outcome.save_csv(table)
    outcome.plot(figure)
    _say(f"wrote {table} and {figure}")


def _plot(arguments: argparse.Namespace) -> None:
    team.world().refuse("plot")
    output = arguments.output or f"{arguments.result.stem}.png"
    _load(arguments.result, output).plot(output, field=arguments.field, step=arguments.step)
    _say(f"wrote {output}")


def _export(arguments: argparse.Namespace) -> None:
    team.world().refuse("export")
    _load(arguments.result, arguments.file).export(arguments.file, arguments.format)
    _say(f"wrote {arguments.file}")


def _load(path: Path, output: str) -> "Result":
    from .io.atomic import check_output
    from .io.results.xdmf import xdmf_path
    from .result import load

    result = load(path)
    check_output(output, [path, xdmf_path(path)])
    return result


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")

    def _print_message(self, message: str, file: Any = None) -> None:
        _say(message.rstrip("\n"), file)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="meshless-nl",
        description="Mesh-free nonlocal diffusion and peridynamic elasticity from surface data.",
        epilog="Exit status: 0 done, 1 the run failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Any, text: str) -> Any:
        sub = commands.add_parser(name, help=text, description=text)
        sub.set_defaults(action=action)
        if action in (_plot, _export):
            sub.add_argument("result", type=Path, metavar="OUT.h5", help="a result file")
        elif action is _inspect:
            sub.add_argument(
                "part", type=Path, metavar="PART", help="a body, particle or case file"
            )
        else:
            sub.add_argument("case", type=Path, metavar="CASE.toml", help="a case file")
            example = "override a key, as in model.horizon=0.05 or boundary.0.flux=2; repeatable"
            sub.add_argument("--set", action="append", metavar="KEY=VALUE", help=example)
        return sub.add_argument

    add = command("run", _run, "solve a case; write OUT.h5 and OUT.xdmf")
    add("-o", "--output", metavar="OUT.h5", help="default: CASE.h5 in the current folder")
    add("--resume", action="store_true", help="continue a transient run from its last saved step")

    add = command("check", _check, "validate a case without solving; show its loads and its size")
    add("-o", "--output", metavar="FIG.png", help="also draw the conditions on the body")

    add = command(
        "inspect", _inspect, "describe a part; list and draw its faces, to pick with `at`"
    )
    add("-o", "--output", metavar="FIG.png", help="default: PART_faces.png in the current folder")

    add = command("study", _study, "measure convergence; write a table and a log-log plot")
    add("--horizons", nargs="+", type=float, metavar="H", help="the horizons to run")
    add(
        "--limit",
        choices=("ratio", "fixed", "square"),
        default="ratio",
        help="with --horizons, keep horizon/spacing (default), keep the spacing, or take horizon^2",
    )
    add("--spacings", nargs="+", type=float, metavar="S", help="spacings to run at one horizon")
    add("-o", "--output", metavar="STEM", help="for STEM.csv and STEM.png; default: CASE_study")

    add = command("plot", _plot, "draw a result")
    add("-o", "--output", metavar="FIG.png", help="default: OUT.png; .gif animates the steps")
    add("--step", type=int, help="a saved step, counted from 0; default: the last")
    add("--field", help="such as u, difference, region, flux, flux_x, von_mises or stress_xy")

    add = command("export", _export, "write a result for other programs")
    add("file", metavar="FILE", help="a .vtu or .csv file, or any name with --format")
    add("--format", choices=("vtu", "csv", "peridigm", "perilab"), help="default: by the suffix")
    return parser


class _WarningPrinter:
    """Stands in for `warnings.showwarning`: one line for each warning, once."""

    def __init__(self) -> None:
        self.shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        text = _one_line(str(message))
        if text not in self.shown:
            self.shown.add(text)
            _say(f"warning: {text}", sys.stderr)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _say(text: str, stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    if team.launched_rank() or stream is None:
        return
    progress.clear()
    encoding = stream.encoding or "utf-8"
    try:
        stream.write(text.encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except BrokenPipeError:  # a reader such as `head` has left; the run goes on
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _fail(message: str, status: int) -> int:
    _say(f"error: {message}", sys.stderr)
    # mpiexec kills every rank once one exits in error, so the others wait for rank 0's message.
    try:
        team.world().barrier()
    except InputError:  # MPI is unusable, so there is no barrier
        if team.launched_rank():
            time.sleep(3)
    return status
