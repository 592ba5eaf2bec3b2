"""Gains from a workspace: one array, or four blocks, in the axis order and the unit that the caller names."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from underlay._files.contents import UNITS, Contents, linear_gain
from underlay._files.workspace import Workspace
from underlay._model import checks
from underlay._model.checks import Floats, InputError
from underlay._model.network import LIMITS

Axes = str | Sequence[str] | Mapping[str, str | Sequence[str]]

# The axes of each array, in the order that this module works in. CU n owns subchannel n, so they share one.
_AXES = {
    "gains": ("n", "rx", "tx"),
    "cu_to_bs": ("n",),
    "pair_to_bs": ("n", "tx"),
    "cu_to_pair": ("n", "rx"),
    "pair_to_pair": ("n", "rx", "tx"),
    "pair_direct": ("n", "rx"),
}
_BLOCKS = ("cu_to_bs", "pair_to_bs", "cu_to_pair", "pair_to_pair")
_AXIS_NAMES = {"n": "n", "subchannel": "n", "cu": "n", "rx": "rx", "tx": "tx"}


def read_arrays(
    workspace: Workspace, variables: str | Mapping[str, str] | None, axes: Axes | None, unit: str | None
) -> Contents:
    """Only `gains` as `Network` lays it out is read unasked, and only if its shape fits no other order."""
    names = _names(workspace, variables)
    roles = ["gains"] if "gains" in names else [role for role in _AXES if role in names]
    is_native = roles == ["gains"] and names["gains"] == "gains"
    shape = workspace.shapes.get("gains", ())
    fits_only_native = (
        is_native and len(shape) == 3 and shape[1] == shape[2] and (shape[0] != shape[1] or shape[0] == 1)
    )
    unstated = [] if axes or fits_only_native else ["axis order"]
    unstated += [] if unit or is_native else ["unit"]
    if unstated:
        shown = {role: names[role] for role in roles}
        raise _unclear(workspace, f"the {' and the '.join(unstated)} cannot be told from the file", shown)

    order = {role: _order(role, axes or _AXES["gains"]) for role in roles}
    values = {role: _linear(workspace, names[role], unit or "linear") for role in roles}
    gains = (
        _whole(values["gains"], names["gains"], order["gains"])
        if roles == ["gains"]
        else _assembled(values, names, order)
    )
    limits = {
        limit: checks.real_array(names[limit], workspace.read(names[limit]).squeeze())
        for limit in LIMITS
        if limit in names
    }
    read_as = ", ".join(f"{names[role]}[{', '.join(order[role])}]" for role in roles)
    return Contents(
        gains,
        limits,
        notes=[f"read as {read_as}, unit {unit or 'linear'}"],
        largest_gain_at="" if unit else f"gains reaches {gains.max(initial=0):g}",
    )


def _unclear(workspace: Workspace, cause: str, names: Mapping[str, str] | None = None) -> InputError:
    blocks = dict.fromkeys(_BLOCKS, "NAME")
    choice = f"{dict(names)}" if names else f"{{'gains': 'NAME'}} or {blocks}"
    return InputError(
        f"{cause}; {workspace.listing()}. Call load(path, variables={choice}, axes='tx,rx,n', unit='linear'), "
        f"with the axes in the file's order (n is the subchannel) and one of the units {', '.join(UNITS)}"
    )


def _names(workspace: Workspace, variables: str | Mapping[str, str] | None) -> dict[str, str]:
    """The variable for each role: as the caller names it, or else the one named after the role."""
    given = {"gains": variables} if isinstance(variables, str) else variables or {}
    checks.require_type("variables", given, Mapping, "give a dict such as {'gains': 'H'}")
    for role, name in given.items():
        checks.one_of("role in variables", role, (*_AXES, *LIMITS))
        if name not in workspace.shapes:
            workspace.read(name)  # Raises, saying what the name holds instead.
    present = {*workspace.shapes, *workspace.others}
    names = {role: role for role in (*_AXES, *LIMITS) if role in present} | dict(given)
    if given.keys() & set(_BLOCKS):
        if "gains" in given:
            raise InputError("variables names both gains and its blocks; give one or the other")
        names.pop("gains", None)
    if "gains" not in names and (absent := [block for block in _BLOCKS if block not in names]):
        raise _unclear(workspace, f"no variable is named as gains, or as {', '.join(absent)}")
    return names


def _order(role: str, axes: Axes) -> list[str]:
    """The axes of one array. An order given for all arrays holds for each, less the axes that it lacks."""
    if isinstance(axes, Mapping):
        for named in axes:
            checks.one_of("role in axes", named, _AXES)
        if role not in axes and role != "cu_to_bs":
            raise InputError(f"axes has no entry for {role}; give the order of {', '.join(_AXES[role])}")
    spelt = axes.get(role, "n") if isinstance(axes, Mapping) else axes
    words = re.findall(r"\w+", spelt) if isinstance(spelt, str) else spelt
    order = [_AXIS_NAMES[checks.one_of("axis", str(word).lower(), _AXIS_NAMES)] for word in words]
    if not isinstance(axes, Mapping):
        order = [axis for axis in order if axis in _AXES[role]]
    if sorted({*order, "n"}) != sorted(_AXES[role]) or len(set(order)) != len(order):
        raise InputError(
            f"axes gives {role} the axes {spelt!r}; give {', '.join(_AXES[role])}, each once, in any order"
        )
    return order if "n" in order else [*order, "n"]


def _linear(workspace: Workspace, name: str, unit: str) -> Floats:
    values = workspace.read(name)
    if values.dtype.kind == "c" and unit != "amplitude":
        raise InputError(f"{name} is complex; if it holds channel coefficients, give unit='amplitude'")
    return checks.real_array(name, linear_gain(values, unit), "non-negative", "if it is in dB, give unit='db'")


def _arranged(array: Floats, name: str, order: list[str], role: str) -> Floats:
    """`array` with its axes as in _AXES, and with the trailing axes of length 1 that MATLAB drops."""
    if any(length != 1 for length in array.shape[len(order) :]):
        raise InputError(f"{name} has shape {array.shape}, too many axes for [{', '.join(order)}]")
    shape = (*array.shape, 1, 1, 1)[: len(order)]
    return array.reshape(shape).transpose([order.index(axis) for axis in _AXES[role]])


def _whole(array: Floats, name: str, order: list[str]) -> Floats:
    gains = _arranged(array, name, order, "gains")
    if gains.shape[1] != gains.shape[2]:
        raise InputError(
            f"{name} has shape {array.shape}; as [{', '.join(order)}] its rx and tx axes differ, so give other axes"
        )
    return gains


def _assembled(values: dict[str, Floats], names: dict[str, str], order: dict[str, list[str]]) -> Floats:
    """(N, M+1, M+1) from the blocks. One whose n axis has length 1 holds for every subchannel."""
    among_pairs = _whole(values["pair_to_pair"], names["pair_to_pair"], order["pair_to_pair"])
    n_cus, n_pairs = values["cu_to_bs"].size, among_pairs.shape[1]
    checks.require_size(n_cus, n_pairs)

    def block(role: str) -> Floats:
        array, wanted = values[role], (n_cus, *[n_pairs] * (len(_AXES[role]) - 1))
        # Each CU is another transmitter, so its links cannot be the same on all subchannels.
        shapes = [wanted] if role.startswith("cu_") else [wanted, (1, *wanted[1:])]
        is_vector = array.squeeze().ndim <= 1
        if role != "cu_to_bs":
            arranged = _arranged(array, names[role], order[role], role)
            if arranged.shape in shapes:
                return arranged
        # A vector's orientation says nothing, so its length must settle what it is.
        for shape in shapes if is_vector else ():
            if array.size == np.prod(shape) == max(shape) and (shape == wanted or n_cus != n_pairs):
                return array.reshape(shape)
        expected = tuple(wanted[_AXES[role].index(axis)] for axis in order[role])
        raise InputError(
            f"{names[role]} has shape {array.shape}, but {role} as [{', '.join(order[role])}] needs {expected} for "
            f"{n_cus} CUs and {n_pairs} pairs; give each block its own order, as in axes={{{role!r}: "
            f"{','.join(reversed(order[role]))!r}, ...}}"
        )

    gains = np.empty((n_cus, n_pairs + 1, n_pairs + 1))
    gains[:, 0, 0], gains[:, 0, 1:], gains[:, 1:, 0], gains[:, 1:, 1:] = map(block, _BLOCKS)
    pairs = np.arange(1, n_pairs + 1)
    if "pair_direct" in values:
        gains[:, pairs, pairs] = block("pair_direct")
    elif n_pairs and not gains[:, pairs, pairs].any():
        raise InputError(
            f"the diagonal of {names['pair_to_pair']} is zero; name the pairs' own gains as variables['pair_direct']"
        )
    return gains
