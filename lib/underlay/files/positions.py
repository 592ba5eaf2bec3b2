"""Tables of positions: kind, id, x_m, y_m, and optionally a height, max_power_dbm and min_rate."""

import math
import unicodedata
from types import SimpleNamespace
from typing import Any

import numpy as np

from underlay.files.columns import Records, id_key, in_order, read_records
from underlay.files.partial_network import Contents
from underlay.files.text_table import Grid
from underlay.model import checks
from underlay.model.checks import Floats, InputError
from underlay.model.layout import Layout
from underlay.model.scenario import Scenario
from underlay.model.units import dbm_to_w

_HEIGHTS = ("z_m", "height_m", "antenna_height_m", "altitude_m")
_UNITS = {**dict.fromkeys(("x_m", "y_m", *_HEIGHTS), "m"), "max_power_dbm": "dBm", "min_rate": "bit/s/Hz"}
_MAX_POWER_DBM = 100  # Ten megawatts.


def is_positions(names: set[str]) -> bool:
    return "kind" in names and bool(names & {"id", "x_m", "y_m"})


def read_positions(grid: Grid, decimal: str | None, scenario: Scenario, seed: int) -> Contents:
    """The gains follow from the channel model of `scenario`; `seed` draws its fading and shadowing."""
    records = read_records(grid, ["kind", "x_m", "y_m"], ["id", *list(_UNITS)[2:]], _UNITS, decimal)
    if "id" not in records.text:
        raise InputError(f"row {grid.header_row}: the column 'id' is missing; add it")
    users = _users(records)
    cus, txs = ([users[kind][key] for key in in_order(users[kind])] for kind in ("cu", "tx"))
    rxs = [users["rx"][key] for key in in_order(users["tx"])]
    checks.require_size(len(cus), len(txs))
    _check_limits(records)
    grid.doubts.extend(_without_effect(records, users))
    coordinates = ["x_m", "y_m", *_height(records)]

    def column(name: str, indices: list[int]) -> Floats:
        return np.array(records.numbers.get(name, [math.nan] * len(records.row)))[indices]

    bs_m, cu_m, tx_m, rx_m = (
        np.column_stack([column(name, indices) for name in coordinates])
        for indices in (list(users["bs"].values()), cus, txs, rxs)
    )
    in_space: Any = SimpleNamespace(bs_m=bs_m[0], cu_m=cu_m, tx_m=tx_m, rx_m=rx_m)  # A Layout is flat, for the map.
    layout = Layout(bs_m[0, :2], cu_m[:, :2], tx_m[:, :2], rx_m[:, :2])
    ids = [unicodedata.normalize("NFC", name) for name in records.text["id"]]
    return Contents(
        gains=scenario._gains(in_space, np.random.default_rng(seed)),
        limits={
            "cu_max_power_w": dbm_to_w(column("max_power_dbm", cus)),
            "d2d_max_power_w": dbm_to_w(column("max_power_dbm", txs)),
            "cu_min_rate": column("min_rate", cus),
        },
        cu_ids=[ids[index] for index in cus],
        pair_ids=[ids[index] for index in txs],
        layout=layout,
        notes=[f"gains from {scenario._channel_text()}", *(f"distances include {z}" for z in coordinates[2:])],
    )


def _users(records: Records) -> dict[str, dict[str, int]]:
    """The index of each record, by kind and id."""
    users: dict[str, dict[str, int]] = {"bs": {}, "cu": {}, "tx": {}, "rx": {}}
    for index, (spelt, name) in enumerate(zip(records.text["kind"], records.text["id"], strict=True)):
        kind = unicodedata.normalize("NFKC", spelt).casefold()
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


def _height(records: Records) -> list[str]:
    """The column of heights, if there is one. Every user then needs a height."""
    filled = [name for name in _HEIGHTS if any(records.text.get(name, ()))]
    if len(filled) > 1:
        raise InputError(f"the columns {' and '.join(filled)} both give heights; put each antenna's in z_m alone")
    for name in filled:
        if "" in records.text[name]:
            raise records.error(records.text[name].index(""), f"{name} is empty; give every row a height, or none")
    return filled


def _check_limits(records: Records) -> None:
    for index, power_dbm in enumerate(records.numbers.get("max_power_dbm", [])):
        if abs(power_dbm) >= _MAX_POWER_DBM:
            raise records.error(index, f"max_power_dbm is {power_dbm:g}; give dBm, where 100 mW is 20")
    for index, rate in enumerate(records.numbers.get("min_rate", [])):
        if rate < 0:
            raise records.error(index, f"min_rate is {rate:g}; give bit/s/Hz, from 0")


def _without_effect(records: Records, users: dict[str, dict[str, int]]) -> list[str]:
    """A doubt for each column that the file fills in on a row where it has no effect."""
    floors, powers = records.numbers.get("min_rate"), records.numbers.get("max_power_dbm")
    floored = [index for kind in ("bs", "tx", "rx") for index in users[kind].values() if floors and floors[index] > 0]
    on_receiver = [
        index
        for key, index in users["rx"].items()
        if powers and math.isnan(powers[users["tx"][key]]) and not math.isnan(powers[index])
    ]
    causes = {
        "min_rate is ignored: only CUs have a floor": floored,
        "max_power_dbm is ignored on an rx; move it to the pair's tx": on_receiver,
    }
    return [str(records.error(min(indices), cause)) for cause, indices in causes.items() if indices]
