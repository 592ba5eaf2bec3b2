"""CSV and xlsx files as rows of trimmed text, however they were saved."""

import codecs
import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from underlay._model import checks
from underlay._model.checks import InputError

Rows = Iterator[tuple[int, list[str]]]  # With each row's number in the file, from 1.

MAX_TABLE_BYTES = 64_000_000
_MAX_UNPACKED_BYTES = 512_000_000
_MAX_SHEET_ROWS, _MAX_SHEET_COLUMNS = 1_048_576, 256
_HEADER_WITHIN_ROWS = 200
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


@dataclass(frozen=True)
class Grid:
    """A table from its header on, without blank rows."""

    header_row: int
    header: list[str]
    rows: Rows
    delimiter: str = ""  # Empty for a worksheet.
    open_ended: bool = False  # The text ends without a line break, as a truncated file would.
    guessed_encoding: str = ""


def read_text(path: Path, is_header: Callable[[list[str]], bool], encoding: str | None) -> Grid | None:
    """The table under the first row that `is_header` accepts, with whichever delimiter makes it one."""
    text, guessed = _decoded(path.read_bytes(), encoding)
    if "\0" in text:
        raise InputError("this is not text, or it is damaged: it holds NUL characters; save it as CSV again")
    text = text.translate(_INVISIBLE)
    for delimiter in ",;\t|":
        rows = _text_rows(text, delimiter)
        try:
            header = next((row for row in islice(rows, _HEADER_WITHIN_ROWS) if is_header(row[1])), None)
        except InputError:
            continue
        if header:
            return Grid(*header, rows, delimiter, not text.rstrip(" \t").endswith(("\n", "\r")), guessed)
    return None


def read_workbook(path: Path, is_header: Callable[[list[str]], bool], sheet: str | None) -> Grid | None:
    """The table on `sheet`, or on the only sheet that has one."""
    import openpyxl

    grids = {}
    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > _MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to {size:,} bytes, over the limit of {_MAX_UNPACKED_BYTES:,}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions, which are not read.
            content = path.read_bytes()
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=data_only)
                for data_only in (True, False)
            )
            names = [page.title for page in values.worksheets]
            for name in names if sheet is None else [checks.one_of("sheet", sheet, names)]:
                rows = _sheet_rows(values[name], formulas[name])
                if header := next((row for row in islice(rows, _HEADER_WITHIN_ROWS) if is_header(row[1])), None):
                    grids[name] = Grid(*header, iter(list(rows)))
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zipfile, zlib, the XML parser or openpyxl.
        raise InputError(f"the workbook is truncated or damaged ({error}); save it as .xlsx again") from None
    if len(grids) > 1:
        raise InputError(f"the sheets {list(grids)} each hold a network; choose with sheet={next(iter(grids))!r}")
    return next(iter(grids.values()), None)


def _decoded(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text, and its encoding if nothing in the file states it."""
    stated = encoding or next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:1000]
    if not stated and start.count(0) > len(start) / 4:
        stated = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(stated or "utf-8"), ""
    except LookupError:
        raise InputError(f"unknown encoding {encoding!r}; give one such as 'utf-8' or 'cp1250'") from None
    except UnicodeDecodeError as error:
        if stated:
            row = content[: error.start].count(b"\n") + 1
            raise InputError(f"row {row}: not {stated} ({error.reason}); is the file truncated?") from None
    # Every Windows code page agrees on the digits and keywords, so only the spelling of ids is at stake.
    try:
        return content.decode("cp1252"), "cp1252"
    except UnicodeDecodeError:
        return content.decode("latin-1"), "latin-1"


def _text_rows(text: str, delimiter: str) -> Rows:
    lines = io.StringIO(text, newline="")
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if reader.line_num > number and lines.tell() == len(text) and text.count('"') % 2:
                raise InputError(f"row {number}: a quotation mark is never closed; close or remove it")
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {number}: {error}; look for a quotation mark that is never closed") from None


def _sheet_rows(values: Any, formulas: Any) -> Rows:
    pages = []
    for page in (values, formulas):
        page.reset_dimensions()  # Some programs store a wrong size, which would hide rows.
        pages.append(page.iter_rows(values_only=True))
    for number, (row, sources) in enumerate(islice(zip(*pages, strict=True), _MAX_SHEET_ROWS), 1):
        # A formula that was never calculated has no value. Its text then fails as a number, by name.
        both = islice(zip(row, sources, strict=True), _MAX_SHEET_COLUMNS)
        cells = [_cell_text(source if value is None else value) for value, source in both]
        if any(cells):
            yield number, cells


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e15 else ExactNumber(value)
    return "" if value is None else str(value).translate(_INVISIBLE).strip()


class ExactNumber(str):
    """A worksheet's numeric cell, whose decimal point says nothing of how its text cells are written."""
