"""One look for every figure: sized for a journal column, with a colour and a marker for each method."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from underlay.methods import BOUND
from underlay.studies.export import escaped, for_csv
from underlay.studies.wording import QUANTITY_LABELS, is_bounded, method_label
from underlay_core.writing import PathLike, write_atomically, write_csv

COLUMN_IN = 3.5
SUM_RATE = QUANTITY_LABELS["sum_rate"]
PALETTE = sns.color_palette("colorblind").as_hex()
MARKERS = "osD^vPXp<>"
_IMAGE_SUFFIXES = (".pdf", ".png", ".svg", ".eps", ".ps", ".pgf", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")

_FONT_SIZES: Any = {
    **dict.fromkeys(("font.size", "axes.labelsize", "axes.titlesize"), 8),
    **dict.fromkeys(("xtick.labelsize", "ytick.labelsize", "legend.fontsize", "legend.title_fontsize"), 7),
}
_RC: Any = {
    **{name: value for name, value in sns.axes_style("whitegrid").items() if not name.startswith("font.")},
    **sns.plotting_context("paper"),
    **_FONT_SIZES,
    "axes.prop_cycle": plt.cycler(color=PALETTE),
    "figure.figsize": (COLUMN_IN, 2.7),
    "figure.dpi": 150,
    "figure.constrained_layout.use": True,
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 0),
    "grid.color": "0.92",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "pdf.fonttype": 42,  # Journals refuse the default Type 3.
}
_LOOKS = {
    "alternating": (PALETTE[0], "o", "-"),
    "matching": (PALETTE[1], "s", "-"),
    "random-matching": (PALETTE[4], "v", "-"),
    "random-assignment": (PALETTE[2], "^", "-"),
    "relaxation": ("0.45", "D", ":"),
    "local-search": (PALETTE[3], "P", "-"),
    "wmmse": ("#882255", "d", "-."),
    "greedy": (PALETTE[9], "H", ":"),
    "bound": ("black", "_", "--"),
    "interference-free": ("0.3", "x", "--"),
}
_CERTIFICATE_LOOK = ("0.3", "8", "-")  # Of "bound" where it bounds nothing.
_OTHER_COLOURS = ["#332288", "#999933", "#EE3377", PALETTE[5], "#117733"]


def use_style() -> None:
    """Give every later Matplotlib figure the look of this package's. A font or font size that you have set stays."""
    chosen = {name for name in _FONT_SIZES if plt.rcParams[name] != plt.rcParamsDefault[name]}
    kept = _FONT_SIZES if "font.size" in chosen else chosen  # By default the other sizes follow that one.
    plt.rcParams.update({name: value for name, value in _RC.items() if name not in kept})


@contextmanager
def styled() -> Iterator[None]:
    """Draw in the package's style, and leave the caller's as it is.

    Not `rc_context`, which would also undo Jupyter's switch to inline figures if the first one is made inside it.
    """
    before = {name: plt.rcParams[name] for name in _RC}
    use_style()
    try:
        yield
    finally:
        plt.rcParams.update(before)


def canvas(ax: Axes | None, height_in: float = 2.7) -> tuple[Figure, Axes]:
    """`ax` and its figure, or new ones a column wide."""
    if ax is None:
        return plt.subplots(figsize=(COLUMN_IN, height_in))
    figure = ax.get_figure(root=True)
    assert figure is not None
    return figure, ax


def plain(text: object) -> str:
    """A user's id or label, which must not be read as TeX."""
    return escaped(str(text)) if plt.rcParams["text.usetex"] else str(text).replace("$", r"\$")


def method_styles(methods: Iterable[str], quantity: str = "objective") -> dict[str, dict[str, Any]]:
    """Line properties for each method. Users' own take colours and markers that no built-in one has.

    methods: their labels in a sweep. The result maps each to the keywords label, color, marker and linestyle.
    quantity: the column that is drawn. Unless that is the objective or the sum rate, "bound" bounds nothing, and is
        labelled and drawn as the certificate's allocation.
    """
    spare = zip(cycle(_OTHER_COLOURS), cycle("X*p<>h"), cycle("-"))
    known = _LOOKS if is_bounded(quantity) else _LOOKS | {BOUND: _CERTIFICATE_LOOK}
    looks = {
        name: (plain(method_label(name, quantity)), *(known.get(name) or next(spare)))
        for name in dict.fromkeys(methods)
    }
    return {
        name: dict(zip(("label", "color", "marker", "linestyle"), look, strict=True)) for name, look in looks.items()
    }


def save(figure: Figure, path: PathLike, data: pd.DataFrame | None = None) -> None:
    """Write `figure` as `path`.png and `path`.pdf, and the `data` behind it as `path`.csv.

    A `path` that ends in an image's suffix, such as a.pdf or a.svg, gets that one image, and the data go to a.csv.
    Missing folders are made. Raises `OSError` if writing fails, which leaves an earlier file whole.
    """
    path = Path(path)
    is_image = path.suffix.lower() in _IMAGE_SUFFIXES
    stem = path.with_suffix("") if is_image else path
    for suffix in [path.suffix] if is_image else [".png", ".pdf"]:
        write_image(figure, f"{stem}{suffix}")
    if data is not None:
        write_csv(for_csv(data), f"{stem}.csv", float_format="%.6g")


def write_image(figure: Figure, path: PathLike) -> None:
    """One image, in the format that its suffix names. A PDF carries no date, so it is the same each time."""
    content, kind = io.BytesIO(), Path(path).suffix[1:].lower()
    with styled():
        figure.savefig(content, format=kind, dpi=300, metadata={"CreationDate": None} if kind == "pdf" else None)
    write_atomically(path, content.getvalue())
