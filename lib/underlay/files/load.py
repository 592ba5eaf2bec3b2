"""`load`: choose the reader for a file, and fill in the limits that the file lacks."""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from underlay.files import archive
from underlay.files.advice import Calls, UnclearError
from underlay.files.arrays import read_arrays
from underlay.files.blocks import AXES, Axes
from underlay.files.columns import column_name
from underlay.files.formats import open_file, refuse
from underlay.files.links import read_links
from underlay.files.partial_network import Contents
from underlay.files.positions import is_positions, read_positions
from underlay.files.stack import Networks
from underlay.files.text_table import Grid
from underlay.files.units import UNITS, doubt_about, refuse_amplifying
from underlay.model import checks
from underlay.model.checks import InputError
from underlay.model.network import LIMITS, Network
from underlay.model.scenario import Scenario
from underlay.model.writing import PathLike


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
    sample: int | None = None,
) -> Network:
    """A network from a table of positions or links, from arrays, or from `save` (see docs/files.md).

    scenario: the channel model for positions, and the limits that the file lacks; Table II by default.
    seed: draws the scenario's fading and shadowing.
    noise_w, cu_max_power_w, d2d_max_power_w, cu_min_rate: override the file and the scenario.
    variables: for arrays, the name of "gains", or of "cu_to_bs", "pair_to_bs", "cu_to_pair" and "pair_to_pair".
    axes: their order, such as "tx,rx,n" with n the subchannel, or a dict with an order for each block.
    unit: of arrays or links: "linear", "db", "loss_db" or "amplitude".
    sheet, encoding, decimal: for a table, where the file itself leaves them open.
    sample: which network of a stack or cell array, from 0; see `load_many`.

    The network's `notes` say what was assumed. What is left unread or looks implausible also gives a warning.
    Raises InputError, with the cause and the remedy, for a file that cannot be read as one network.
    """
    given = {name: value for name, value in locals().items() if value is not None and name != "path"}
    if sample is None:
        return _load(path, given, wants_many=False)[0]
    index, networks = checks.whole_number("sample", sample, 0), _load(path, given, wants_many=True)
    if index >= len(networks):
        raise InputError(f"{path}: sample is {index}, but samples count from 0, and the last is {len(networks) - 1}")
    return networks[index]


def load_many(path: PathLike, **keywords: Any) -> Sequence[Network]:
    """The networks of a stack of samples or of a cell array, as a sequence that builds each when it is asked for.

    It takes the keywords of `load`, except `sample`. `axes` names the axis that counts networks, as in
    "sample,rx,tx"; a cell array needs only the axes within a cell. A limit may have a row for each sample.
    A table or a saved network gives a sequence of one. Raises InputError as `load` does.
    """
    for name in keywords:
        checks.one_of("keyword", name, sorted(inspect.signature(load).parameters.keys() - {"path", "sample"}))
    return _load(path, {name: value for name, value in keywords.items() if value is not None}, wants_many=True)


def _load(path: PathLike, given: dict[str, Any], wants_many: bool) -> Sequence[Network]:
    path, scenario = Path(path).expanduser(), given.get("scenario", Scenario())
    checks.require_type("scenario", scenario, Scenario, "give underlay.Scenario(...)")
    variables, axes, unit, decimal = map(given.get, ("variables", "axes", "unit", "decimal"))
    overrides = {name: given[name] for name in LIMITS if name in given}
    doubts: list[str] = []
    try:
        unit = None if unit is None else checks.one_of("unit", str(unit).lower(), UNITS)
        content = open_file(path, given.get("sheet"), given.get("encoding"), decimal, doubts)
        if isinstance(content, Grid):
            refuse("a table", variables=variables, axes=axes)
            doubts = content.doubts
            contents = _read_table(content, decimal, unit, scenario, given.get("seed", 0))
        elif archive.MARKER in content.arrays:
            refuse("a saved network", variables=variables, axes=axes, unit=unit)
            net = archive.read_saved(content)
            notes = [f"{', '.join(overrides)} overridden"] if overrides else []
            return [replace(net, **overrides, notes=(*net.notes, *notes))]
        else:
            contents = read_arrays(content, variables, axes, unit, overrides, wants_many)
        doubts += contents.doubts
        keywords = _keywords(contents, scenario, overrides)
        if contents.reading and (doubt := doubt_about(contents.reading, _networks(contents, keywords)[0])):
            doubts.append(doubt)
        networks = _networks(contents, keywords | {"notes": [*keywords["notes"], *doubts]})
        if isinstance(networks, Networks):
            networks._check()
    except InputError as error:
        advice = _advice(error.calls, given) if isinstance(error, UnclearError) else ""
        raise InputError(f"{path}: {error}{advice}{''.join(f'. Note that {doubt}' for doubt in doubts)}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    for doubt in doubts:
        warnings.warn(f"{path}: {doubt}", stacklevel=3)
    return networks


def _advice(calls: Calls, given: Mapping[str, Any]) -> str:
    """Each call in full, with the caller's other keywords, so that it can be pasted."""
    sentences = []
    for when, keywords in calls.items():
        if isinstance(named := given.get("variables"), Mapping):  # It may name limits too.
            roles = keywords.get("variables", {})
            limits = {role: name for role, name in named.items() if role not in AXES}
            keywords = keywords | {"variables": ({"gains": roles} if isinstance(roles, str) else roles) | limits}
        merged = {name: value for name, value in given.items() if (name, repr(value)) != ("seed", "0")} | keywords
        has_many = merged.pop("sample", None) is not None or "sample" in str(merged["axes"])
        is_many = has_many and "sample" not in given
        merged |= {"sample": given["sample"]} if has_many and not is_many else {}
        spelt = [f"{name}={'scenario' if name == 'scenario' else _literal(value)}" for name, value in merged.items()]
        start = f"If {when}, call" if when else "Call"
        sentences.append(f". {start} {'load_many' if is_many else 'load'}(path, {', '.join(spelt)})")
    if "'?'" in "".join(sentences):
        sentences.append(". The shapes leave each '?' open: put that block's axes in their order, such as n,rx or rx,n")
    return "".join(sentences)


def _literal(value: Any) -> str:
    return repr(value.tolist() if isinstance(value, np.ndarray | np.generic) else value)


def _read_table(table: Grid, decimal: str | None, unit: str | None, scenario: Scenario, seed: int) -> Contents:
    if is_positions(set(map(column_name, table.header))):
        refuse("positions", unit=unit)
        contents = read_positions(table, decimal, scenario, checks.whole_number("seed", seed, 0))
    else:
        contents = read_links(table, decimal, unit)
    ids = "".join([*(contents.cu_ids or ()), *(contents.pair_ids or ())])
    if table.guessed_encoding and not ids.isascii():
        contents.notes.append(f"ids read as {table.guessed_encoding}; if they look wrong, give encoding=")
    return contents


def _keywords(contents: Contents, scenario: Scenario, overrides: dict[str, Any]) -> dict[str, Any]:
    """Network's keywords. A limit comes from the caller, or else from the file, or else from the scenario."""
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
    if contents.reading:
        refuse_amplifying(contents.reading, contents.gains, has_own_noise="noise_w" not in defaulted)
    notes = list(contents.notes)
    if defaulted:
        is_table_2 = all(np.array_equal(scenario._limits()[name], v) for name, v in Scenario()._limits().items())
        notes.append(f"from {'Table II' if is_table_2 else 'the scenario'}: {', '.join(defaulted)}")
    if overrides:
        notes.append(f"{', '.join(overrides)} overridden")
    return limits | {
        "cu_ids": contents.cu_ids,
        "pair_ids": contents.pair_ids,
        "layout": contents.layout,
        "notes": notes,
    }


def _networks(contents: Contents, keywords: dict[str, Any]) -> Sequence[Network]:
    if contents.stack is None:
        return [Network(contents.gains, **keywords)]
    stack, (n_cus, n_links, _) = contents.stack, contents.gains.shape
    each = {}
    for name in keywords.keys() & LIMITS:
        n_users = {"cu": n_cus, "d2d": n_links - 1}.get(name.partition("_")[0])
        if (shape := np.shape(keywords[name])) not in ((), (n_users,)) and len(stack) in shape:
            each[name] = np.moveaxis(np.asarray(keywords[name]), shape.index(len(stack)), 0)
    shared = {name: value for name, value in keywords.items() if name not in each}
    return replace(stack, _each=stack._each | each, _shared=stack._shared | shared)
