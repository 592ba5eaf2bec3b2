"""Open a file of any supported type, as a table with a header or as a workspace of arrays."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from underlay.files import text_table
from underlay.files.columns import column_name, looks_numeric, read_records
from underlay.files.links import is_links
from underlay.files.numpy_files import read_numpy
from underlay.files.octave import is_octave_text, read_octave_text
from underlay.files.positions import is_positions
from underlay.files.request import Request
from underlay.files.text_table import Grid
from underlay.files.workspace import Tree, Workspace, reading_archive, workspace_of
from underlay.model.checks import InputError

_TEXT, _WORKBOOKS = (".csv", ".tsv", ".txt", ".dat"), (".xlsx", ".xlsm")
_NUMPY, _HDF5 = (".npy", ".npz"), (".h5", ".hdf5", ".hdf")
_TYPES = (*_TEXT, *_WORKBOOKS, *_NUMPY, ".mat", *_HDF5)
_OCTAVE_ONLY = {b"Octave-1-": "binary", b"\x1f\x8b": "zipped"}


def open_file(path: Path, request: Request, doubts: list[str]) -> Grid | Workspace:
    """A table of numbers without a header is a workspace, whose one variable is `gains`."""
    suffix = path.suffix.lower()
    if suffix not in _TYPES:
        raise InputError(f"unknown file type {suffix!r}; save it as one of {', '.join(_TYPES)}")
    if not path.is_file():
        raise InputError("there is no such file")
    with path.open("rb") as file:
        start = file.read(4096)
    is_ascii_matrix = suffix == ".mat" and start.strip() and not start.strip(b"0123456789+-.eE,\t\r\n InfNa")
    if suffix in (*_TEXT, *_WORKBOOKS) and not is_octave_text(start) or is_ascii_matrix:
        return _table(path, request, doubts)
    request.refuse("arrays", "sheet", "encoding", "decimal")
    with reading_archive():
        return workspace_of(_variables(path, suffix, start))


def _variables(path: Path, suffix: str, start: bytes) -> dict[str, Tree]:
    if suffix in _NUMPY:
        return read_numpy(path)
    if is_octave_text(start) and b"\0" not in start[:128] and not start.startswith(b"MATLAB"):
        return read_octave_text(path.read_bytes())
    for mark, kind in _OCTAVE_ONLY.items():
        if start.startswith(mark):
            raise InputError(f"it is in Octave's {kind} format; load it in Octave, and write it with save -v7")
    from underlay.files import hdf5, matlab  # Late, since h5py and mat-io are slow to import.

    return matlab.read_matlab(path) if suffix == ".mat" or start.startswith(b"MATLAB") else hdf5.read_hdf5(path)


def _table(path: Path, request: Request, doubts: list[str]) -> Grid | Workspace:
    def read(is_first_row: Callable[[list[str]], bool]) -> Grid | None:
        if path.suffix.lower() not in _WORKBOOKS:
            request.refuse("a text file", "sheet")
            return text_table.read_text(path, is_first_row, request.encoding)
        from underlay.files.sheets import read_workbook

        request.refuse("a workbook", "encoding")
        return read_workbook(path, is_first_row, request.sheet)

    if (size := path.stat().st_size) > text_table.MAX_TABLE_BYTES:
        raise InputError(
            f"it has {size:,} bytes, over the limit of {text_table.MAX_TABLE_BYTES:,}; save the gains as .npz"
        )
    if table := read(_is_header):
        return table
    if (table := read(_is_numbers)) and (matrix := _matrix(table, request.decimal)) is not None:
        doubts += table.doubts
        return workspace_of({"gains": matrix})
    raise InputError(
        f"{'no header was found in its first rows' if size else 'it is empty'}; positions need the columns "
        "kind, id, x_m, y_m, links need tx, rx and one of gain, gain_db, path_loss_db, and a matrix of gains "
        "must be square, with no labels"
    )


def _is_header(cells: list[str]) -> bool:
    names = set(map(column_name, cells))
    if cells[0].startswith(("#", "%")) and not any(name.startswith(("gain", "path_loss", "x_m")) for name in names):
        return False  # A comment such as "# rx, tx".
    return is_positions(names) or is_links(names)


def _is_numbers(cells: list[str]) -> bool:
    filled = list(filter(None, cells))
    return len(filled) > 1 and all(map(looks_numeric, filled))


def _matrix(table: Grid, decimal: str | None) -> np.ndarray | None:
    """The numbers from the row that `table` takes for its header on, if they make a square."""
    rows = [(n, cells) for n, cells in chain([(table.header_row, table.header)], table.rows) if cells[0][:1] != "#"]
    header = [f"column {k}" if cell else "" for k, cell in enumerate(table.header, 1)]
    names = [column_name(heading) for heading in header if heading]
    has_positions = any("x_m" in map(column_name, cells) for _, cells in table.above)
    if len(names) != len(rows) or has_positions:
        return None
    units = dict.fromkeys(names, "no unit")
    records = read_records(replace(table, header=header, rows=iter(rows)), names, [], units, decimal)
    return np.column_stack([records.numbers[name] for name in names])
