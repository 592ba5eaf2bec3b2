"""Tables of positions: kind, id, x_m, y_m, and optionally max_power_dbm and min_rate."""

import math
import unicodedata
import warnings

import numpy as np

from underlay._files.contents import Contents
from underlay._files.grid import Grid
from underlay._files.records import Records, column_name, id_key, in_order, read_records
from underlay._model import checks
from underlay._model.checks import Floats, InputError
from underlay._model.network import Layout
from underlay._model.scenario import Scenario
from underlay._model.units import dbm_to_w

_LIMITS = ["max_power_dbm", "min_rate"]
_MAX_POWER_DBM = 100  # Ten megawatts.


def is_positions(names: set[str]) -> bool:
    return "kind" in names and bool(names & {"id", "x_m", "y_m"})


def read_positions(grid: Grid, decimal: str | None, scenario: Scenario, seed: int) -> Contents:
    """The gains follow from the channel model of `scenario`; `seed` draws its fading and shadowing."""
    records = read_records(grid, ["kind", "x_m", "y_m"], ["id", *_LIMITS], ["x_m", "y_m", *_LIMITS], decimal)
    if "id" not in records.text:
        raise InputError(f"row {grid.header_row}: the column 'id' is missing; add it")
    users = _users(records)
    cus, txs = ([users[kind][key] for key in in_order(users[kind])] for kind in ("cu", "tx"))
    rxs = [users["rx"][key] for key in in_order(users["tx"])]
    checks.require_size(len(cus), len(txs))
    _check_limits(grid, records, txs)

    def column(name: str, indices: list[int]) -> Floats:
        return np.array(records.numbers.get(name, [math.nan] * len(records.row)))[indices]

    bs_m, cu_m, tx_m, rx_m = (
        np.c_[column("x_m", indices), column("y_m", indices)] for indices in (list(users["bs"].values()), cus, txs, rxs)
    )
    layout = Layout(bs_m[0], cu_m, tx_m, rx_m)
    ids = [unicodedata.normalize("NFC", name) for name in records.text["id"]]
    return Contents(
        gains=scenario._gains(layout, np.random.default_rng(seed)),
        limits={
            "cu_max_power_w": dbm_to_w(column("max_power_dbm", cus)),
            "d2d_max_power_w": dbm_to_w(column("max_power_dbm", txs)),
            "cu_min_rate": column("min_rate", cus),
        },
        cu_ids=[ids[index] for index in cus],
        pair_ids=[ids[index] for index in txs],
        layout=layout,
        notes=[f"gains from {scenario._channel_text()}"],
    )


def _users(records: Records) -> dict[str, dict[str, int]]:
    """The index of each record, by kind and id."""
    users: dict[str, dict[str, int]] = {"bs": {}, "cu": {}, "tx": {}, "rx": {}}
    for index, (spelt, name) in enumerate(zip(records.text["kind"], records.text["id"], strict=True)):
        kind = spelt.casefold()
        if kind not in users:
            raise records.error(index, f"kind is {spelt!r:.60}; give bs, cu, tx or rx")
        if not name and kind != "bs":
            raise records.error(index, f"this {kind} has no id; give it one")
        first = users[kind].setdefault("" if kind == "bs" else id_key(name), index)
        if first != index:
            what = "the base station" if kind == "bs" else f"{kind} {name!r}"
            raise records.error(index, f"{what} is a duplicate of row {records.row[first]}; remove one")
    for kind, partner in (("tx", "rx"), ("rx", "tx")):
        for key, index in users[kind].items():
            if key not in users[partner]:
                name = records.text["id"][index]
                raise records.error(index, f"{kind} {name!r} has no {partner}; add one with the same id")
    for kind in ("bs", "cu"):
        if not users[kind]:
            raise InputError(f"rows {records.row[0]} to {records.row[-1]}: none has the kind {kind!r}; add one")
    return users


def _check_limits(grid: Grid, records: Records, txs: list[int]) -> None:
    """Refuse impossible limits, and warn of any that the file seems to set but that would have no effect."""
    for index, power_dbm in enumerate(records.numbers.get("max_power_dbm", [])):
        if abs(power_dbm) >= _MAX_POWER_DBM:
            raise records.error(index, f"max_power_dbm is {power_dbm:g}; give dBm, where 100 mW is 20")
    floors = records.numbers.get("min_rate", [])
    for index, rate in enumerate(floors):
        if rate < 0:
            raise records.error(index, f"min_rate is {rate:g}; give bit/s/Hz, from 0")
    if floors and (floored := [index for index in txs if floors[index] > 0]):
        warnings.warn(str(records.error(floored[0], "min_rate is ignored: only CUs have a floor")), stacklevel=2)
    for wanted, word in zip(_LIMITS, ("power", "rate"), strict=True):
        for cell in grid.header:
            if wanted not in records.text and word in column_name(cell).split("_"):
                warnings.warn(f"the column {cell!r} is ignored; name it {wanted} to use it", stacklevel=2)
