"""The `meshless-nl` command. Nothing heavy is imported until a subcommand needs it."""

import argparse
import atexit
import gc
import os
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TextIO

from .errors import InputError, MeshlessWarning, SolveError
from .runtime import communicator, progress
from .runtime.allocator import keep_freed_memory
from .runtime.version import __version__

if TYPE_CHECKING:
    from .result import Result

_FAILED = 1
_BAD_INPUT = 2
_INTERRUPTED = 130  # as shells report Ctrl-C

_SECONDS_FOR_MESSAGE = 5  # how long the other ranks give rank 0 to print, if there is no barrier


def program() -> int:
    """`main` in a process of its own, which can start faster than a library may."""
    # Nothing here gains from threaded BLAS, whose idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects, and no garbage
    keep_freed_memory()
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
            arguments = _parsed(argv)
            arguments.warned = printer.shown
            with communicator.world().together():
                arguments.action(arguments)
        except SystemExit as stop:  # --help and --version
            return int(stop.code or 0)
        except KeyboardInterrupt:
            _say("interrupted", sys.stderr)
            return _INTERRUPTED
        except InputError as error:
            return _fail(str(error), _BAD_INPUT)
        except SolveError as error:
            return _fail(str(error), _FAILED)
        except MemoryError:
            return _fail(
                "out of memory; use a larger spacing (`check` estimates the need)", _FAILED
            )
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            return _fail(f"{place}{error.strerror or error}", _FAILED)
    return 0


def _parsed(argv: Sequence[str] | None) -> argparse.Namespace:
    try:
        return _parser().parse_args(argv)
    except InputError:
        with communicator.world().together():  # it may be that only this rank was given it
            raise


def _run(arguments: argparse.Namespace) -> None:
    from dataclasses import replace

    from .from_case_file import read_case
    from .io.atomic import remove_temporaries
    from .io.case.section import located
    from .io.results.holding import holding
    from .io.results.recording import Onlooker
    from .io.results.xdmf import xdmf_path

    def announce(saved: "Result") -> None:
        _say(f"saved step {saved.report['step']}, t = {saved.report['time']:g}")

    output = arguments.output or f"{arguments.case.stem}.h5"
    ranks = communicator.world()
    problem = read_case(arguments.case, arguments.set)
    with holding(output, problem.inputs, ranks):
        if ranks.rank == 0:
            remove_temporaries(Path(output))
        with located(str(arguments.case)):
            result = problem.solve(output, resume=arguments.resume, on_save=Onlooker(announce))

    # The summary leaves out the notes that have been printed as warnings.
    notes = str(result.report.get("notes", "")).splitlines()
    unseen = "\n".join(note for note in notes if _one_line(note) not in arguments.warned)
    _say(replace(result, report={**result.report, "notes": unseen}).summary())
    _say(f"wrote {output} and {xdmf_path(Path(output))}")


def _check(arguments: argparse.Namespace) -> None:
    from .from_case_file import read_case
    from .io.atomic import check_output
    from .io.case.section import located

    figure = arguments.output
    with communicator.world().together():
        problem = read_case(arguments.case, arguments.set)
        if figure is not None and communicator.world().rank == 0:
            check_output(figure, problem.inputs)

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
    communicator.world().refuse("study")
    from .convergence import study
    from .from_case_file import read_case
    from .io.atomic import check_output
    from .io.case.section import located

    stem = _study_stem(arguments)
    table = f"{stem}.csv"
    figure = f"{stem}.png"
    inputs = read_case(arguments.case, arguments.set).inputs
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


def _study_stem(arguments: argparse.Namespace) -> str:
    """The name of a study's two files, without a suffix."""
    stem = arguments.output or f"{arguments.case.stem}_study"
    if stem.endswith(("/", os.sep)):
        raise InputError(f"{stem}: the output is a folder; give a name such as {stem}study")
    if stem.lower().endswith((".csv", ".png")):
        return stem.rpartition(".")[0]
    return stem


def _plot(arguments: argparse.Namespace) -> None:
    communicator.world().refuse("plot")
    from .result import load

    output = arguments.output or f"{arguments.result.stem}.png"
    result = load(arguments.result)
    result.plot(output, field=arguments.field, step=arguments.step)
    _say(f"wrote {output}")


def _export(arguments: argparse.Namespace) -> None:
    communicator.world().refuse("export")
    from .result import load

    result = load(arguments.result)
    result.export(arguments.file, arguments.format)
    _say(f"wrote {arguments.file}")


class _Parser(argparse.ArgumentParser):
    """Reports mistakes as InputError, and prints from rank 0 only."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")

    def _print_message(self, message: str, file: object = None) -> None:
        is_error = file is sys.stderr
        _say(message.rstrip("\n"), sys.stderr if is_error else sys.stdout)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="meshless-nl",
        description="Mesh-free nonlocal diffusion and peridynamic elasticity from surface data.",
        epilog="Exit status: 0 done, 1 the run failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str, action: Callable[[argparse.Namespace], None], text: str
    ) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=text, description=text)
        subparser.set_defaults(action=action)
        return subparser

    _run_arguments(command("run", _run, "solve a case; write OUT.h5 and OUT.xdmf"))
    _check_arguments(
        command("check", _check, "validate a case without solving; show its loads and its size")
    )
    _inspect_arguments(
        command("inspect", _inspect, "describe a part; list and draw its faces, to pick with `at`")
    )
    _study_arguments(
        command("study", _study, "measure convergence; write a table and a log-log plot")
    )
    _plot_arguments(command("plot", _plot, "draw a result"))
    _export_arguments(command("export", _export, "write a result for other programs"))
    return parser


def _case_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("case", type=Path, metavar="CASE.toml", help="a case file")
    parser.add_argument(
        "--set",
        action="append",
        metavar="KEY=VALUE",
        help="override a key, as in model.horizon=0.05 or boundary.0.flux=2; repeatable",
    )


def _run_arguments(parser: argparse.ArgumentParser) -> None:
    _case_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="OUT.h5", help="default: CASE.h5 in the current folder")
    add("--resume", action="store_true", help="continue a transient run from its last saved step")


def _check_arguments(parser: argparse.ArgumentParser) -> None:
    _case_arguments(parser)
    add = parser.add_argument
    add("-o", "--output", metavar="FIG.png", help="also draw the conditions, cracks and probes")


def _inspect_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("part", type=Path, metavar="PART", help="a body, particle or case file")
    add("-o", "--output", metavar="FIG.png", help="default: PART_faces.png in the current folder")


def _study_arguments(parser: argparse.ArgumentParser) -> None:
    _case_arguments(parser)
    add = parser.add_argument
    add("--horizons", nargs="+", type=float, metavar="H", help="the horizons to run")
    add(
        "--limit",
        choices=("ratio", "fixed", "square"),
        default="ratio",
        help="with --horizons, keep horizon/spacing (default), keep the spacing, or take horizon^2",
    )
    add("--spacings", nargs="+", type=float, metavar="S", help="spacings to run at one horizon")
    add("-o", "--output", metavar="STEM", help="for STEM.csv and STEM.png; default: CASE_study")


def _plot_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="OUT.h5", help="a result file")
    add("-o", "--output", metavar="FIG.png", help="default: OUT.png; .gif animates the steps")
    add("--step", type=int, help="a saved step, counted from 0; default: the last")
    add(
        "--field",
        help="such as u, difference, region, flux, flux_x, von_mises, stress_xy or damage; "
        "force and energy draw curves through the steps",
    )


def _export_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("result", type=Path, metavar="OUT.h5", help="a result file")
    add("file", metavar="FILE", help="a .vtu or .csv file, or any name with --format")
    add("--format", choices=("vtu", "csv", "peridigm", "perilab"), help="default: by the suffix")


class _WarningPrinter:
    """Stands in for `warnings.showwarning`: one line for each warning, once."""

    def __init__(self) -> None:
        self.shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: object, **__: object) -> None:
        text = _one_line(str(message))
        if text not in self.shown:
            self.shown.add(text)
            _say(f"warning: {text}", sys.stderr)


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _say(text: str, stream: TextIO | None = None) -> None:
    """Print from rank 0 only, escaping what the stream cannot encode."""
    stream = stream or sys.stdout
    if communicator.launched_rank() or stream is None:
        return

    progress.clear()
    encoding = stream.encoding or "utf-8"
    printable = text.encode(encoding, "backslashreplace").decode(encoding)
    try:
        stream.write(printable + "\n")
        stream.flush()
    except BrokenPipeError:  # a reader such as `head` has left; the run goes on
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def _fail(message: str, status: int) -> int:
    _say(f"error: {message}", sys.stderr)

    # mpiexec kills every rank once one exits in error, so the others wait for rank 0's message.
    try:
        communicator.world().barrier()
    except InputError:  # MPI is unusable, so there is no barrier
        if communicator.launched_rank():
            time.sleep(_SECONDS_FOR_MESSAGE)
            print(f"error: {message}", file=sys.stderr)  # still alive, so rank 0 did not fail
    return status
