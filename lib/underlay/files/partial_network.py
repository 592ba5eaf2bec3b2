"""What a reader takes from a file, before the limits that the file lacks are filled in."""

import re
from dataclasses import dataclass, field

from underlay.files.stack import Networks
from underlay.files.units import Reading
from underlay.model.checks import Floats
from underlay.model.layout import Layout

# What people call each limit. A name is matched in lower case, without its punctuation.
_USUAL_NAMES = {
    "noise_w": r".*noise.*|(sig(ma)?|n[0o]|pn)(2|sq|sqr|squared|n|0)*(w|mw|dbm?)?",
    "cu_min_rate": r".*(minrate|ratemin|rmin|qos|sinr(min|th)|minsinr|gamma(0|min|th)).*|r(0|th|req)",
    "max_power_w": r".*(power|p[cd]?max|maxp).*|p(c|d|t|tx|cu|d2d)?(w|mw|dbm?)?",
}


@dataclass(frozen=True, eq=False)
class Contents:
    """`limits` goes by `Network`'s names, with NaN for a user that the file gives no value.

    `notes` say what was assumed. `doubts` are notes that deserve a warning.
    """

    gains: Floats
    limits: dict[str, Floats] = field(default_factory=dict)
    cu_ids: list[str] | None = None
    pair_ids: list[str] | None = None
    layout: Layout | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    reading: Reading | None = None  # None for gains that come from a channel model.
    stack: Networks | None = None  # Without their limits. `gains` is then the first one's.


def limits_like(name: str) -> list[str]:
    """The limits that a variable or setting of this name probably holds."""
    bare = re.sub(r"[\W_]+", "", name.casefold())
    found = next((limit for limit, pattern in _USUAL_NAMES.items() if re.fullmatch(pattern, bare)), None)
    if found != "max_power_w":
        return [found] if found else []
    if re.search(r"d2d|due|pair|^pd(?!bm?$)|maxd$", bare):
        return ["d2d_max_power_w"]
    return ["cu_max_power_w"] if re.search(r"cu|cell|^pc|maxc$", bare) else ["cu_max_power_w", "d2d_max_power_w"]
