"""What a reader takes from a file, before the limits that the file lacks are filled in."""

from dataclasses import dataclass, field

import numpy as np

from underlay._model.checks import Floats
from underlay._model.network import Layout

UNITS = ("linear", "db", "loss_db", "amplitude")


@dataclass(frozen=True, eq=False)
class Contents:
    """`limits` goes by `Network`'s names, with NaN for a user that the file gives no value."""

    gains: Floats
    limits: dict[str, Floats] = field(default_factory=dict)
    cu_ids: list[str] | None = None
    pair_ids: list[str] | None = None
    layout: Layout | None = None
    notes: list[str] = field(default_factory=list)
    # Where the file's largest gain stands, if its unit comes from a name rather than from the caller.
    largest_gain_at: str = ""


def linear_gain(values: np.ndarray, unit: str) -> Floats:
    """Power gains from `values` in one of UNITS."""
    with np.errstate(over="ignore"):
        if unit == "amplitude":
            return np.abs(values.astype(complex)) ** 2
        values = values.astype(float)
        return values if unit == "linear" else 10 ** ((values if unit == "db" else -values) / 10)
