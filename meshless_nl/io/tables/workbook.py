"""One sheet of an Excel workbook, as the lines of a CSV file."""

import datetime
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ...errors import InputError, unknown_name, warn
from ..text import check_input
from .spelling import AMBIGUOUS, number

if TYPE_CHECKING:
    from openpyxl import Workbook

MAX_UNPACKED_BYTES = 10**9
MAX_CELLS = 20_000_000
_MAX_ROWS = 2**20  # Excel's own limit
_LOST = "#N/A"  # stands for a cell that has a fault
_NOT_COMPUTED = (
    "holds a formula with no saved result; open the workbook in a spreadsheet program and save it"
)
_DATE = "holds a date or a time of day; give a number, such as the seconds since the start"


@dataclass
class Sheet:
    """`lines[k]` is row k + 1. `faults` says, by line and column, why a cell gives no number."""

    name: str
    lines: list[str] = field(default_factory=list)
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    columns_of_lost_numbers: set[int] = field(default_factory=set)
    has_numbers: bool = False
    formula_results: set[object] = field(default_factory=set)


def is_workbook(path: str | os.PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".xlsx", ".xlsm")


def read_sheet(path: str | os.PathLike[str], name: str | None) -> Sheet:
    """The sheet `name`, or else the only visible one that holds numbers."""
    check_input(path)
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{path}: reading workbooks needs openpyxl; run `pip install openpyxl`, or save the "
            "sheet as CSV"
        ) from None

    try:
        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions
            _check_size(path, file)
            results = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            formulas = openpyxl.load_workbook(file, read_only=True, keep_links=False)
            titles = _candidates(path, results, name)
            sheets = [_read(path, title, results, formulas) for title in titles]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML parsers raise
        raise InputError(
            f"{path}: cannot be read as an .xlsx workbook ({error!s:.100}); save it again as "
            ".xlsx with no password, or as CSV"
        ) from None

    sheet = _only_table(path, sheets)
    if sheet.formula_results == {0}:
        warn(
            f"{path}: every formula in sheet {sheet.name!r} has the saved result 0; if a script "
            "wrote the workbook, recalculate it in a spreadsheet program and save it"
        )
    return sheet


def _check_size(path: str | os.PathLike[str], file: BinaryIO) -> None:
    import zipfile

    with zipfile.ZipFile(file) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e9:g} GB; save the "
            "sheet as CSV"
        )


def _candidates(path: str | os.PathLike[str], book: "Workbook", name: str | None) -> list[str]:
    if name is None:
        return [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    titles = [sheet.title for sheet in book.worksheets]
    found = [title for title in titles if title.casefold() == name.casefold()]  # as Excel does
    if not found:
        raise unknown_name(str(path), "sheet", name, titles)
    return found


def _only_table(path: str | os.PathLike[str], sheets: list[Sheet]) -> Sheet:
    tables = [sheet for sheet in sheets if sheet.has_numbers or sheet.columns_of_lost_numbers]
    if not tables:
        names = ", ".join(repr(sheet.name) for sheet in sheets) or "any visible sheet"
        raise InputError(f"{path}: there are no numbers in {names}; check the file and the sheet")
    if len(tables) > 1:
        names = ", ".join(repr(sheet.name) for sheet in tables)
        raise InputError(
            f"{path}: several sheets hold numbers: {names}; for a table pick one with sheet = "
            f'"{tables[0].name}", and for particles save the sheet in a file of its own'
        )
    return tables[0]


def _read(
    path: str | os.PathLike[str], title: str, results: "Workbook", formulas: "Workbook"
) -> Sheet:
    sheet = Sheet(title)
    cell_count = 0
    pairs = zip(_rows(results, title), _rows(formulas, title), strict=True)
    for index, (row, formula_row) in enumerate(pairs):
        cell_count += len(row)
        if index >= _MAX_ROWS or cell_count > MAX_CELLS:
            raise InputError(
                f"{path}: sheet {title!r} exceeds the limit of {_MAX_ROWS:,} rows or "
                f"{MAX_CELLS:,} cells; save it as CSV"
            )

        texts = []
        for column, ((value, kind), (_, source)) in enumerate(zip(row, formula_row, strict=True)):
            if source == "f" and value is not None:
                sheet.formula_results.add(value)
            is_uncomputed = source == "f" and value is None and kind == "n"
            texts.append(_spell(sheet, (index, column), value, is_uncomputed))
        sheet.lines.append(",".join(texts) + ",")
    return sheet


def _rows(book: "Workbook", title: str) -> Iterator[list[tuple[object, str]]]:
    """The value and the type of each cell."""
    sheet = book[title]
    sheet.reset_dimensions()  # some writers state the size wrongly
    for row in sheet.iter_rows():
        yield [(cell.value, cell.data_type) for cell in row]


def _spell(sheet: Sheet, place: tuple[int, int], value: object, is_uncomputed: bool) -> str:
    """A cell as CSV. Its fault, if it has one, is noted in the sheet."""
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        sheet.faults[place] = _DATE
        return f"date {value}".replace(",", "")

    text = "" if value is None else " ".join(str(value).split())
    if is_uncomputed or (isinstance(value, str) and AMBIGUOUS.fullmatch(text)):
        sheet.faults[place] = _NOT_COMPUTED if is_uncomputed else _ambiguous(text)
        sheet.columns_of_lost_numbers.add(place[1])
        return _LOST

    sheet.has_numbers = sheet.has_numbers or number(text) is not None
    if "," in text or '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _ambiguous(text: str) -> str:
    return (
        f"holds the text {text!r}, whose mark may be a decimal mark or a thousands separator; "
        "store it as a number"
    )
