"""A network from a workspace: which variable plays which role, and what the file holds that is left unread."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from underlay.files.advice import UnclearError, looks_like_samples, suggested_calls
from underlay.files.blocks import AXES, BLOCKS, Axes, AxesError, Plan, gains_of, order_of, padded
from underlay.files.partial_network import Contents, limits_like
from underlay.files.stack import Networks, Samples
from underlay.files.units import UNITS, Reading
from underlay.files.workspace import MAX_STACKED_GAINS, Workspace
from underlay.model import checks
from underlay.model.checks import Floats, InputError
from underlay.model.network import LIMITS
from underlay.model.units import dbm_to_w

_IN_DBM = {limit.replace("_w", "_dbm"): limit for limit in LIMITS if limit.endswith("_w")}
_ROLES = (*AXES, *LIMITS, *_IN_DBM)
_LEAST_NOISE_DBM = -150  # A smaller number is a density, such as -174 dBm/Hz.


def read_arrays(
    workspace: Workspace,
    variables: str | Mapping[str, str] | None,
    axes: Axes | None,
    unit: str | None,
    overridden: Collection[str],
    wants_many: bool,
) -> Contents:
    """Only `gains` as `Network` lays it out is read unasked, and only if its shape fits no other order."""
    given = _given(workspace, variables)
    found = _by_own_name(workspace, given) | given
    names = {role: found[role] for role in AXES if role in found}
    try:
        plan = _plan(workspace, names, axes, unit, wants_many)
        stack = _stack(workspace, plan) if wants_many else None
        if stack is None:
            arrays = {role: _one(workspace, name, plan.orders[role], axes) for role, name in names.items()}
        else:
            arrays = stack._shared | {role: samples[0] for role, samples in stack._each.items()}
        gains = gains_of(arrays, plan if stack is None else stack._plan)
    except AxesError as error:
        if calls := suggested_calls(workspace, names, axes, unit, wants_many):
            raise UnclearError(f"{error}; {workspace.listing()}", calls) from None
        raise InputError(
            f"{error}; {workspace.listing()}. Name the array of gains, as in variables='NAME', or its blocks, as in "
            f"variables={dict.fromkeys(BLOCKS, 'NAME')}; give axes= as the file's order of n (the subchannel), rx and "
            f"tx; and give unit= as one of {', '.join(UNITS)}"
        ) from None

    limits = {_IN_DBM.get(role, role): _limit(workspace, role, found[role]) for role in found if role not in AXES}
    sources = ", ".join(f"{role} from {name}" for role, name in found.items() if role not in AXES)
    doubts = _unread(workspace, given, found, {*limits, *overridden})
    if "gains" not in names and "pair_to_pair" not in names and gains.shape[1] > 2:
        doubts.append("no variable is named as pair_to_pair, so the cross gains between pairs count as zero")
    if not axes and not wants_many and looks_like_samples(gains):
        doubts.append(
            f"it is read as one network of {len(gains)} CUs, but looks like {len(gains)} separate networks; "
            "if so, call load_many(path, axes='sample,rx,tx'), and if not, give axes='n,rx,tx'"
        )
    values = np.concatenate([array.ravel() for array in arrays.values()])
    reading = Reading(values, plan.unit, bool(unit), f"the largest gain is {gains.max(initial=0):g}")
    notes = [f"read as {plan}", *filter(None, [sources])]
    return Contents(gains, limits, notes=notes, doubts=doubts, reading=reading, stack=stack)


def _given(workspace: Workspace, variables: str | Mapping[str, str] | None) -> dict[str, str]:
    given = {"gains": variables} if isinstance(variables, str) else variables or {}
    checks.require_type("variables", given, Mapping, "give a dict such as {'gains': 'H'}")
    known = {*workspace.shapes, *workspace.others}
    # An HDF5 path, /run/H, is run.H here.
    given = {role: n if n in known else str(n).strip("/").replace("/", ".") for role, n in given.items()}
    for role, name in given.items():
        checks.one_of("role in variables", role, _ROLES)
        workspace.require(name)
        if _IN_DBM.get(role) in given:
            raise InputError(f"variables names both {role} and {_IN_DBM[role]}; give one or the other")
    if "gains" in given and len(given.keys() & AXES.keys()) > 1:
        raise InputError("variables names both gains and its blocks; give one or the other")
    return given


def _by_own_name(workspace: Workspace, given: Mapping[str, str]) -> dict[str, str]:
    """Variables that are named after a role: beside the gains, at the top level, or once in any struct."""
    present = [*workspace.shapes, *workspace.others]
    gains = next((given[role] for role in AXES if role in given), "")
    found: dict[str, str] = {}
    for role in _ROLES:
        nested = [name for name in present if name.endswith(f".{role}")]
        places = [gains[: gains.rfind(".") + 1] + role, role, *(nested if len(nested) == 1 else [])]
        is_named = _IN_DBM.get(role, role) in {_IN_DBM.get(other, other) for other in (*given, *found)}
        if not is_named and (places := [name for name in places if name in present]):
            found[role] = places[0]
    has_blocks = given.keys() & set(BLOCKS) or "gains" not in {*given, *found}
    return {role: name for role, name in found.items() if role not in AXES or (role == "gains") != bool(has_blocks)}


def _plan(workspace: Workspace, names: dict[str, str], axes: Axes | None, unit: str | None, wants_many: bool) -> Plan:
    for name in names.values():
        workspace.require(name)
    absent = [role for role in BLOCKS if role not in names and (role != "pair_to_pair" or "pair_direct" not in names)]
    if "gains" not in names and absent:
        raise AxesError(f"no variable is named as gains, or as {', '.join(absent)}")
    is_native = names == {"gains": "gains"}
    if is_native and not axes:
        axes = _native_axes(workspace.shapes["gains"], wants_many and "gains" not in workspace.cells)
    if not axes or not (unit or is_native):
        unstated = ["axis order"] * (not axes) + ["unit"] * (not unit and not is_native)
        raise AxesError(f"the {' and the '.join(unstated)} cannot be told from the file")
    return Plan(names, {role: order_of(role, axes) for role in names}, unit or "linear")


def _native_axes(shape: tuple[int, ...], has_samples: bool) -> str | None:
    """The axes of an array that ends in a square, provided that no other two axes could be that square."""
    axes = {3: "sample,rx,tx", 4: "sample,n,rx,tx"} if has_samples else {3: "n,rx,tx"}
    is_clear = len(shape) in axes and shape[-1] == shape[-2] and (shape[-1] not in shape[:-2] or max(shape) == 1)
    return axes[len(shape)] if is_clear else None


def _one(workspace: Workspace, name: str, order: list[str], axes: Axes | None) -> np.ndarray:
    """One network's array. If `axes` names the subchannel, a cell array may hold a matrix for each."""
    shapes = {entry.shape for entry in workspace.cells.get(name, ())}
    are_matrices = len(order) == 3 and [len(shape) for shape in shapes] == [2]
    if "sample" in order or (shapes and not (are_matrices and re.search(r"\b(n|subchannel|cu)\b", str(axes)))):
        raise AxesError(f"{name} holds several networks (sample= picks one of them)")
    if not shapes:
        return workspace.read(name)
    return np.stack([workspace.read(name, k) for k in range(len(workspace.cells[name]))], order.index("n"))


def _stack(workspace: Workspace, plan: Plan) -> Networks:
    """The samples are a cell array's entries, or lie along the axis `sample`. A block with neither is shared."""
    each: dict[str, Samples] = {}
    for role, name in plan.names.items():
        if name in workspace.cells:
            each[role] = [workspace.read(name, k) for k in range(len(workspace.cells[name]))]
        elif "sample" in (order := plan.orders[role]):
            array = padded(workspace.read(name, limit=MAX_STACKED_GAINS), name, order)
            each[role] = np.moveaxis(array, order.index("sample"), 0)
    counts = {plan.names[role]: len(samples) for role, samples in each.items()}
    if not counts:
        raise AxesError("none of the axes is named sample")
    if len({*counts.values()}) > 1 or 0 in counts.values():
        raise InputError(f"the numbers of samples are {counts}; give each the same, and check where axes has sample")
    shared = {role: workspace.read(name) for role, name in plan.names.items() if role not in each}
    orders = {role: [axis for axis in order if axis != "sample"] for role, order in plan.orders.items()}
    return Networks(replace(plan, orders=orders), each, shared, range(max(counts.values())))


def _limit(workspace: Workspace, role: str, name: str) -> Floats:
    entries = range(len(workspace.cells.get(name, [name])))
    values = checks.real_array(name, [workspace.read(name, k, MAX_STACKED_GAINS).squeeze() for k in entries]).squeeze()
    return dbm_to_w(values) if role in _IN_DBM else values


def _unread(
    workspace: Workspace, given: Mapping[str, str], found: Mapping[str, str], settled: Collection[str]
) -> list[str]:
    """A doubt for each variable that seems to hold something which the network takes from elsewhere."""
    doubts = []
    for name, shape in workspace.shapes.items():
        leaf = name.rpartition(".")[2]
        if name in found.values() or not math.prod(shape):
            continue
        if leaf in AXES and leaf != "gains" and "gains" in found and "gains" not in given:
            doubts.append(f"the variable {name!r} is not read, since {found['gains']!r} holds every link")
        limits = [limit for limit in limits_like(leaf) if limit not in settled]
        if limits and math.prod(shape) == max(shape, default=1):
            remedy = _remedy(name, float(workspace.read(name).real.min()), limits, given)
            doubts.append(f"the variable {name!r} is not read, so {' and '.join(limits)} is the default; {remedy}")
    return doubts


def _remedy(name: str, value: float, limits: list[str], given: Mapping[str, str]) -> str:
    if limits == ["cu_min_rate"]:
        if re.search("sinr|gamma", name, re.IGNORECASE):
            return "give cu_min_rate= as log2(1 + SINR)"
        roles, unit = limits, "bit/s/Hz"
    elif re.search("mw$", name, re.IGNORECASE) or limits == ["noise_w"] and re.fullmatch(r".*sig(ma)?", name):
        return f"give {limits[0]}= as a power in watts"
    elif limits == ["noise_w"] and (value < _LEAST_NOISE_DBM or 0 < value < dbm_to_w(_LEAST_NOISE_DBM)):
        return "it looks like a density, so multiply it by a subchannel's bandwidth and give noise_w= in watts"
    elif "db" in name.casefold() or value <= 0 or (value >= 10 and limits != ["noise_w"]):
        roles, unit = [limit.replace("_w", "_dbm") for limit in limits], "dBm"
    else:
        roles, unit = limits, "watts"
    return f"if it holds that in {unit}, give variables={dict(given) | dict.fromkeys(roles, name)}"
