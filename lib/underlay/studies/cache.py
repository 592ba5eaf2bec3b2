"""Finished rows on disk: a folder per series, of JSON pieces. docs/sweeps.md gives the format."""

import contextlib
import hashlib
import json
import time
import uuid
import warnings
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from underlay.model.checks import InputError
from underlay.model.scenario import Scenario
from underlay.model.writing import PathLike, write_atomically
from underlay.studies.fingerprint import SOURCE_DIGEST, fingerprint
from underlay.studies.trial import Row, Study, function_name

_FORMAT, _VERSION = "underlay-sweep", 1
_ROWS_PER_PIECE = 128
_WORK_PER_WRITE = 30  # Rows are written once they took this many times as long as writing does.


@dataclass
class Series:
    """The rows of one scenario, method, seed and set of options, and the piece that this run is filling."""

    header: dict[str, Any]
    rows: list[Row] = field(default_factory=list)
    piece: str = field(default_factory=lambda: uuid.uuid4().hex)


def new_series(scenario: Scenario, label: str, method_digest: str, study: Study) -> Series:
    """A series whose key covers everything that its rows depend on."""
    options = asdict(study.options)
    key = fingerprint([_VERSION, SOURCE_DIGEST, _libraries(), scenario, method_digest, study.seed, options])
    values = {item.name: getattr(scenario, item.name) for item in fields(scenario)}
    return Series(
        {
            "key": key[:32],
            "scenario": {name: function_name(v) if callable(v) else v for name, v in values.items()},
            "method": label,
            "seed": study.seed,
            "options": options,
            "libraries": _libraries(),
        }
    )


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "numba", "cvxpy", "clarabel")}


class Cache:
    """One run's access to a cache folder. It writes only its own pieces, so runs can share the folder."""

    def __init__(self, folder: PathLike) -> None:
        self.folder = Path(folder)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot use {folder} as the cache: {error.strerror}; name a folder") from None
        self._unwritten: dict[str, Series] = {}
        self._unwritten_s = self._write_s = 0.0
        self._warned = False

    def resume(self, series: Series, n_drops: int) -> list[Row]:
        """The stored rows of the first `n_drops`, in order, less the failed ones, whose cause may have been mended."""
        while (self.folder / _next_key(series.header["key"])).is_dir():  # As often as `start_afresh` was called.
            series.header["key"] = _next_key(series.header["key"])
        rows: dict[int, Row] = {}
        for path in sorted((self.folder / series.header["key"]).glob("*.json")):
            content = _read(path, "its rows are computed again", set_aside=True)
            rows |= {row["drop"]: row for row in (content["rows"] if content else ()) if not row["error"]}
        return [rows[drop] for drop in sorted(rows) if drop < n_drops]

    def start_afresh(self, series: Series) -> None:
        """Give `series` a new folder. Its rows so far stay for `load_sweep`, but no sweep uses them again."""
        series.header["key"] = _next_key(series.header["key"])
        with contextlib.suppress(OSError):  # `flush` reports a folder that cannot be written.
            (self.folder / series.header["key"]).mkdir(exist_ok=True)

    def add(self, series: Series, row: Row) -> None:
        series.rows.append(row)
        self._unwritten[series.piece] = series
        self._unwritten_s += 0.0 if row["error"] else row["seconds"]

    def flush_if_due(self) -> None:
        is_full = any(len(series.rows) >= _ROWS_PER_PIECE for series in self._unwritten.values())
        if is_full or self._unwritten_s >= _WORK_PER_WRITE * self._write_s:
            self.flush()

    def flush(self) -> None:
        started = time.perf_counter()
        for series in self._unwritten.values():
            content = {"series": series.header, "rows": series.rows}
            piece = {"format": _FORMAT, "version": _VERSION, "sha256": _checksum(content), "content": content}
            path = self.folder / series.header["key"] / f"{series.piece}.json"
            try:
                write_atomically(path, json.dumps(piece).encode())
            except OSError as error:
                if not self._warned:
                    self._warned = True
                    message = f"{error.strerror}; the sweep goes on, and a later run recomputes what is not stored"
                    warnings.warn(message, stacklevel=2)
            if len(series.rows) >= _ROWS_PER_PIECE:
                series.rows, series.piece = [], uuid.uuid4().hex
        self._unwritten.clear()
        self._unwritten_s, self._write_s = 0.0, time.perf_counter() - started


def load_sweep(cache: PathLike) -> pd.DataFrame:
    """Every row stored in a cache folder, by this release or any earlier one, without computing anything.

    The columns are `sweep`'s, with every field of the scenario, and `seed`, `options` and `series`. Rows of
    one series came from the same code.
    """
    rows: dict[tuple[str, int], Row] = {}
    for path in sorted(Path(cache).glob("*/*.json")):
        content = _read(path, "its rows are left out")
        if content is None:
            continue
        header = content["series"]
        point = {name: tuple(v) if np.ndim(v) else v for name, v in header["scenario"].items()}
        origin = {"seed": header["seed"], "options": header["options"], "series": header["key"]}
        for row in content["rows"]:
            place = (header["key"], row["drop"])
            if place not in rows or not row["error"]:
                rows[place] = point | {"drop": row["drop"], "method": header["method"]} | row | origin
    if not rows:
        raise InputError(f"{cache} holds no sweep results; name the folder that sweep was given as cache")
    return pd.DataFrame([rows[place] for place in sorted(rows)])


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _next_key(key: str) -> str:
    digest, _, restarts = key.partition("-")
    return f"{digest}-{int(restarts or 0) + 1}"


def _read(path: Path, consequence: str, set_aside: bool = False) -> dict[str, Any] | None:
    """The content of a piece, or None and a warning. Only a piece that was read and found damaged is set aside."""
    try:
        content = _checked_content(path)
    except OSError as error:
        warnings.warn(f"the cache piece {path} cannot be read just now ({error.strerror}); {consequence}", stacklevel=3)
        return None
    if content is None:
        warnings.warn(f"the cache piece {path} is damaged; {consequence}", stacklevel=3)
        if set_aside:
            with contextlib.suppress(OSError):  # Another run may have moved it first.
                path.rename(path.with_suffix(".damaged"))
    return content


def _checked_content(path: Path) -> dict[str, Any] | None:
    text = path.read_bytes()
    try:
        piece = json.loads(text)
        is_newer = piece["format"] == _FORMAT and piece["version"] > _VERSION
        is_whole = piece["sha256"] == _checksum(piece["content"])
    except (ValueError, LookupError, TypeError):
        return None
    if is_newer:
        raise InputError(f"{path} has format version {piece['version']}, from a later release; upgrade underlay")
    return piece["content"] if is_whole and piece["content"]["series"]["key"] == path.parent.name else None
