"""`load`: choose the reader for a file, and fill in the limits that the file lacks."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from underlay._files import archive, grid
from underlay._files.arrays import Axes, read_arrays
from underlay._files.contents import UNITS, Contents
from underlay._files.links import is_links, read_links
from underlay._files.positions import is_positions, read_positions
from underlay._files.records import column_name
from underlay._files.workspace import open_workspace
from underlay._model import checks
from underlay._model.checks import InputError
from underlay._model.network import LIMITS, Network
from underlay._model.scenario import Scenario
from underlay._model.writing import PathLike

_TEXT, _WORKBOOKS, _ARRAYS = (".csv", ".tsv", ".txt"), (".xlsx", ".xlsm"), (".npy", ".npz", ".mat")
_TYPICAL_LOSS_DB = 30  # Path losses lie above this, and gains that were normalised by the noise mostly below.


def load(
    path: PathLike,
    *,
    scenario: Scenario | None = None,
    seed: int = 0,
    noise_w: float | None = None,
    cu_max_power_w: ArrayLike | None = None,
    d2d_max_power_w: ArrayLike | None = None,
    cu_min_rate: ArrayLike | None = None,
    variables: str | Mapping[str, str] | None = None,
    axes: Axes | None = None,
    unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Network:
    """A network from a table of positions or links, from arrays, or from `save` (see docs/files.md).

    scenario: the channel model for positions, and the limits that the file lacks; Table II by default.
    seed: draws the scenario's fading and shadowing.
    noise_w, cu_max_power_w, d2d_max_power_w, cu_min_rate: override the file and the scenario.
    variables: for arrays, the name of "gains", or of "cu_to_bs", "pair_to_bs", "cu_to_pair" and "pair_to_pair".
    axes: their order, such as "tx,rx,n" with n the subchannel, or a dict with an order for each block.
    unit: of arrays or links: "linear", "db", "loss_db" or "amplitude".
    sheet, encoding, decimal: for a table, where the file itself leaves them open.

    The network's `notes` say what was assumed.
    """
    path, scenario = Path(path), Scenario() if scenario is None else scenario
    checks.require_type("scenario", scenario, Scenario, "give underlay.Scenario(...)")
    stated = zip(LIMITS, (noise_w, cu_max_power_w, d2d_max_power_w, cu_min_rate), strict=True)
    overrides: dict[str, Any] = {name: value for name, value in stated if value is not None}
    try:
        suffix = checks.one_of("file type", path.suffix.lower(), (*_TEXT, *_WORKBOOKS, *_ARRAYS))
        unit = None if unit is None else checks.one_of("unit", str(unit).lower(), UNITS)
        if not path.is_file():
            raise InputError("there is no such file")
        if suffix in _ARRAYS:
            _refuse("arrays", sheet=sheet, encoding=encoding, decimal=decimal)
            workspace = open_workspace(path)
            if archive.MARKER in workspace.shapes:
                _refuse("a saved network", variables=variables, axes=axes, unit=unit)
                net = archive.read_saved(workspace)
                notes = [f"{', '.join(overrides)} overridden"] if overrides else []
                return replace(net, **overrides, notes=(*net.notes, *notes))
            contents = read_arrays(workspace, variables, axes, unit)
        else:
            _refuse("a table", variables=variables, axes=axes)
            table = _grid(path, sheet, encoding)
            if is_positions(set(map(column_name, table.header))):
                _refuse("positions", unit=unit)
                contents = read_positions(table, decimal, scenario, checks.whole_number("seed", seed, 0))
            else:
                contents = read_links(table, decimal, unit)
            ids = "".join([*(contents.cu_ids or ()), *(contents.pair_ids or ())])
            if table.guessed_encoding and not ids.isascii():
                contents.notes.append(f"ids read as {table.guessed_encoding}; if they look wrong, give encoding=")
        return _network(contents, scenario, overrides)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None


def _refuse(kind: str, **arguments: Any) -> None:
    """An argument that would be ignored is a misunderstanding of the file."""
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name}= does not apply to {kind}; leave it out")


def _grid(path: Path, sheet: str | None, encoding: str | None) -> grid.Grid:
    def is_header(cells: list[str]) -> bool:
        names = set(map(column_name, cells))
        return is_positions(names) or is_links(names)

    if (size := path.stat().st_size) > grid.MAX_TABLE_BYTES:
        raise InputError(f"it has {size:,} bytes, over the limit of {grid.MAX_TABLE_BYTES:,}; save the gains as .npz")
    if path.suffix.lower() in _WORKBOOKS:
        _refuse("a workbook", encoding=encoding)
        table = grid.read_workbook(path, is_header, sheet)
    else:
        _refuse("a text file", sheet=sheet)
        table = grid.read_text(path, is_header, encoding)
    if table is None:
        raise InputError(
            f"{'no header was found in its first rows' if size else 'it is empty'}; positions need the columns "
            "kind, id, x_m, y_m, and links need tx, rx and one of gain, gain_db, path_loss_db"
        )
    return table


def _network(contents: Contents, scenario: Scenario, overrides: dict[str, Any]) -> Network:
    limits, defaulted = {}, []
    for name, default in scenario._limits().items():
        in_file = contents.limits.get(name, np.array(np.nan))
        lacking = np.isnan(in_file)
        if name in overrides or not lacking.any():
            limits[name] = overrides.get(name, in_file)
        else:
            each = checks.per_user(f"the scenario's {name}", default, in_file.size, "any") if in_file.ndim else default
            limits[name] = np.where(lacking, each, in_file)
            defaulted.append(name if lacking.all() else f"{name} of {lacking.sum()} of {lacking.size} users")
    if contents.largest_gain_at:
        # Beside a noise power of the user's own, gains may be normalised, and so above 1.
        is_odd = contents.gains.max(initial=0) > 1
        if is_odd and ("noise_w" in defaulted or np.median(contents.gains[contents.gains > 0]) > _TYPICAL_LOSS_DB):
            raise InputError(
                f"{contents.largest_gain_at}, which amplifies the signal; are these path losses in dB, or is "
                f"the sign reversed? Correct the name, or state the unit with unit= ({', '.join(UNITS)})"
            )
    notes = list(contents.notes)
    if defaulted:
        is_table_2 = all(np.array_equal(scenario._limits()[name], v) for name, v in Scenario()._limits().items())
        notes.append(f"from {'Table II' if is_table_2 else 'the scenario'}: {', '.join(defaulted)}")
    if overrides:
        notes.append(f"{', '.join(overrides)} overridden")
    ids: dict[str, Any] = {"cu_ids": contents.cu_ids, "pair_ids": contents.pair_ids}
    return Network(contents.gains, **limits, **ids, layout=contents.layout, notes=notes)
