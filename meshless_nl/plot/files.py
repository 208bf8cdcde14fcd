"""What every figure shares on its way into a file: a checked name, a title, an atomic write."""

import os
import textwrap
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from ..errors import InputError
from ..io.atomic import atomic_path, check_output

DPI = 150


def image_format(path: str | os.PathLike[str]) -> str:
    """The format that the name asks for. Refuses a path where no image can be written."""
    check_output(path)
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix == "pgf" or suffix not in {"gif", *FigureCanvasBase.get_supported_filetypes()}:
        raise InputError(f"{path}: not an image's name; end it in .png, .pdf, .svg, .jpg or .gif")
    return suffix


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    with atomic_path(path) as temporary:
        figure.savefig(temporary, format=image_format(path), dpi=DPI, bbox_inches="tight")


def printable(text: str) -> str:
    """A user's text on one line, without the control characters that no font has."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def title_text(figure: Figure, title: str) -> str:
    """A user's title, wrapped to the figure's width."""
    return "\n".join(textwrap.wrap(printable(title), int(10 * figure.get_figwidth()), max_lines=3))
