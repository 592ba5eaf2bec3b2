"""A grid's rows as records under their column names, with numbers in any spelling."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from dataclasses import dataclass

from underlay._files.grid import ExactNumber, Grid
from underlay._model import checks
from underlay._model.checks import InputError

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", re.ASCII)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2010": "-", "\u2011": "-", "E": "e", "\u2019": "'"})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'](?=\d{3}(\D|$))")
_SWAP_MARKS = str.maketrans(".,", ",.")


def column_name(cell: str) -> str:
    """'Max power (dBm)' and 'max_power_dbm' are one name."""
    return re.sub(r"[\W_]+", "_", cell.casefold()).strip("_")


def id_key(name: str) -> str:
    """Ids match whatever their letter case, inner spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def in_order(keys: Iterable[str]) -> list[str]:
    """Ids in natural order, 2 before 10, so that the order of rows never matters."""

    def natural(key: str) -> tuple[list[str], str]:
        return [part.zfill(40) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", key))], key

    return sorted(keys, key=natural)


@dataclass(frozen=True)
class Records:
    """The wanted columns of a table. Each is a list with an entry per row; `numbers` holds NaN for a blank."""

    row: list[int]
    text: dict[str, list[str]]
    numbers: dict[str, list[float]]

    def error(self, index: int, cause: str) -> InputError:
        return InputError(f"row {self.row[index]}: {cause}")


def read_records(
    grid: Grid, required: list[str], optional: list[str], numeric: list[str], decimal: str | None
) -> Records:
    """Take the named columns from `grid`. Required ones must be there and filled in; others are ignored."""
    names = [column_name(cell) for cell in grid.header]
    for name in required:
        if name not in names:
            found = ", ".join(filter(None, grid.header))
            raise InputError(f"row {grid.header_row}: the column {name!r} is missing; the header has {found}")
    for name in (*required, *optional):
        if names.count(name) > 1:
            raise InputError(f"row {grid.header_row}: the column {name!r} is there twice; remove one")
    place = {name: names.index(name) for name in (*required, *optional) if name in names}
    records = Records([], {name: [] for name in place}, {})
    widths = []
    for number, cells in grid.rows:
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        if is_comment or cells == grid.header:  # Files that were joined repeat the header.
            continue
        if grid.delimiter and any(cells[len(names) :]):
            raise InputError(
                f"row {number}: {len(cells)} fields under a header of {len(names)}; "
                f"put quotation marks around a value that holds {grid.delimiter!r}"
            )
        records.row.append(number)
        widths.append(len(cells))
        for name, index in place.items():
            records.text[name].append(cells[index] if index < len(cells) else "")
            if name in required and not records.text[name][-1]:
                cause = (
                    "is empty" if index < len(cells) or not grid.delimiter else "is missing (is the file truncated?)"
                )
                raise InputError(f"row {number}: {name} {cause}; fill it in or remove the row")
    if not records.row:
        raise InputError(f"row {grid.header_row}: nothing follows the header; is the file truncated?")
    if grid.open_ended and widths[-1] < min([len(names), *widths[:-1]]):
        raise records.error(-1, "the file ends in the middle of this row; is it truncated?")

    columns = [name for name in numeric if name in place]
    comma = _uses_decimal_comma(records, columns, grid.delimiter, decimal)
    for name in columns:
        records.numbers[name] = [_number(records, name, index, comma) for index in range(len(records.row))]
    if grid.open_ended and names[-1] in columns:
        _warn_if_cut(records, names[-1])
    return records


def _tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", cell.translate(_TIDY)).removeprefix("'")


def _uses_decimal_comma(records: Records, columns: list[str], delimiter: str, decimal: str | None) -> bool:
    """One decimal mark holds for a whole file. Any number that can be read only one way decides it."""
    if decimal is not None:
        return checks.one_of("decimal mark", decimal, (".", ",")) == ","
    unclear = None
    for name in columns:
        for index, cell in enumerate(records.text[name]):
            if isinstance(cell, ExactNumber) or not ("," in cell or "." in cell):
                continue
            if not _EITHER_WAY.fullmatch(tidy := _tidy(cell)):
                mark = max(",.", key=tidy.rfind)
                return (mark == ",") != (tidy.count(mark) > 1)
            # As a decimal mark, a comma is usual between semicolons, and a point anywhere else.
            if ("," in cell) != (delimiter == ";"):
                unclear = unclear or (index, f"{name} is {cell!r}")
    if unclear:
        raise records.error(
            unclear[0],
            f"{unclear[1]}, which may have a decimal mark or a thousands mark; give decimal='.' or ','",
        )
    return delimiter == ";"


def _number(records: Records, name: str, index: int, comma: bool) -> float:
    cell = records.text[name][index]
    if not cell:
        return math.nan
    text = cell if isinstance(cell, ExactNumber) else _tidy(cell).translate(_SWAP_MARKS if comma else {})
    if _GROUPED.fullmatch(text):
        text = text.replace(",", "")
    if _PLAIN.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    hint = f" with this file's decimal {'comma' if comma else 'point'}" if ("." if comma else ",") in cell else ""
    raise records.error(index, f"{name} is {cell!r:.60}, which is not a finite number{hint}; correct it")


def _warn_if_cut(records: Records, name: str) -> None:
    """A file cut inside its last number still parses. It shows only where the others share one format."""
    *others, last = (len(re.sub(r"^[^.,]*", "", cell)) for cell in records.text[name])
    if len(others) >= 2 and len(set(others)) == 1 and last < others[0]:
        cause = f"the file ends with {records.text[name][-1]!r}, shorter than every other {name}; is it truncated?"
        warnings.warn(str(records.error(-1, cause)), stacklevel=2)
