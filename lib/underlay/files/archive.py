"""The package's own network file: a versioned .npz. docs/files.md gives the format."""

import io
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from underlay.files.workspace import Workspace, reading_archive
from underlay.model.checks import InputError
from underlay.model.layout import Layout
from underlay.model.network import LIMITS, Network, require_network
from underlay.model.writing import PathLike, write_atomically

MARKER = "underlay_network_version"
_VERSION = 1
_POSITIONS = [field.name for field in fields(Layout)]
_DETAILS = ("cu_ids", "pair_ids", "redraws", "notes")


def save(net: Network, path: PathLike) -> None:
    """Write `net` to a .npz file that `load` reads back exactly, in this and every later release."""
    require_network(net)
    if Path(path).suffix.lower() != ".npz":
        raise InputError(f"{path}: networks are saved as .npz; give a name that ends so")
    arrays: dict[str, Any] = {name: getattr(net, name) for name in ("gains", *LIMITS)}
    if net.layout:
        arrays |= {name: getattr(net.layout, name) for name in _POSITIONS}
    details = json.dumps({name: getattr(net, name) for name in _DETAILS})
    arrays |= {MARKER: _VERSION, "details_json": np.frombuffer(details.encode(), np.uint8)}
    content = io.BytesIO()
    np.savez_compressed(content, **arrays)
    write_atomically(path, content.getvalue())


def read_saved(workspace: Workspace) -> Network:
    version = workspace.read(MARKER).tolist()
    if version != _VERSION:
        raise InputError(f"it has format version {version}, and this release reads {_VERSION}; upgrade underlay")
    with reading_archive():
        details = json.loads(workspace.read("details_json").tobytes())
        has_layout = _POSITIONS[0] in workspace.arrays
        arrays: dict[str, Any] = {name: workspace.read(name) for name in ("gains", *LIMITS)}
        return Network(
            **arrays,
            **{name: details[name] for name in _DETAILS},
            layout=Layout(*map(workspace.read, _POSITIONS)) if has_layout else None,
        )
