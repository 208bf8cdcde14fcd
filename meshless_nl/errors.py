"""What the package raises and warns, and the checks that every kind of input shares."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input: the message names the key or place, the cause and the mend. Exit status 2."""


class SolveError(RuntimeError):
    """A solve did not converge. Exit status 1."""


class MeshlessWarning(UserWarning):
    """The run goes on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, MeshlessWarning, stacklevel=3)


def format_point(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{value:.6g}" for value in point) + ")"


def unknown_name(key: str, kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a misspelt name: suggests the nearest and lists the valid ones."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name), names, n=1, cutoff=0.5)
    hint = f"; did you mean {nearest[0]!r}?" if nearest else "."
    listed = ", ".join(names[:60]) + (f" and {len(names) - 60} more" if len(names) > 60 else "")
    return InputError(f"{key}: unknown {kind} {name!r}{hint} Valid: {listed or 'none'}")


def finite_number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{key}: expected a number, got {value!r}")
    if not -1.8e308 < value < 1.8e308 or not math.isfinite(value):  # type: ignore[operator]
        raise InputError(f"{key}: {value} is not finite; give a finite number")
    return float(value)


def positive_number(key: str, value: object) -> float:
    number = finite_number(key, value)
    if number <= 0:
        raise InputError(f"{key}: must be positive, got {number:g}")
    return number


def whole_number(key: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{key}: expected a whole number, {least} or more, got {value!r}")
    return int(value)
