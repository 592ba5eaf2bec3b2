"""Controls that redraw one drop and its allocation."""

import io
import os
from html import escape
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from underlay.methods import METHODS, solve
from underlay.model.checks import InputError
from underlay.model.scenario import Scenario
from underlay.optimum.search import compile_search
from underlay.plots.one_network import cell_map, user_rates
from underlay.plots.style import styled

_DPI = 130


@styled()
def _snapshot(
    seed: int = 0,
    n_pairs: int = 12,
    max_pair_distance_m: float = 50.0,
    cu_min_rate: float = 1.0,
    method: str = "alternating",
) -> Figure:
    """The explorer's picture for one setting of its controls."""
    net = Scenario(n_pairs, max_pair_distance_m=max_pair_distance_m, cu_min_rate=cu_min_rate).drop(seed)
    allocation = solve(net, method, seed=seed)
    # Fixed margins draw twice as fast as a layout engine, and keep the axes still between redraws.
    figure = plt.figure(figsize=(7, 3.5), layout="none")
    cell_map(allocation, figure.add_axes((0.085, 0.13, 0.37, 0.72)))
    user_rates(allocation, figure.add_axes((0.54, 0.2, 0.45, 0.65)))
    redrawn = f", CUs redrawn {net.redraws} times to reach the floor" if net.redraws else ""
    figure.suptitle(f"{method}: sum rate {allocation.sum_rate:.1f} bit/s/Hz{redrawn}", fontsize=9)
    return figure


def explorer() -> Any:
    """Controls for the seed, M, the pair distance, the rate floor and the method, over the picture they redraw.

    With UNDERLAY_STATIC set in the environment, as in the make targets that run headlessly, only the picture.
    """
    import ipywidgets as widgets
    from IPython.display import Image

    if os.environ.get("UNDERLAY_STATIC"):
        return Image(_png(_snapshot()), alt="The explorer's cell map and rates at its first setting")
    compile_search()
    look = {"style": {"description_width": "9.5em"}, "layout": {"width": "26em"}}
    slider = {"continuous_update": False, **look}
    controls = {
        "seed": widgets.IntSlider(0, 0, 99, description="seed", **slider),
        "n_pairs": widgets.IntSlider(12, 0, 30, description="pairs, M", **slider),
        "max_pair_distance_m": widgets.IntSlider(50, 5, 250, 5, description="pair distance (m)", **slider),
        "cu_min_rate": widgets.FloatSlider(1, min=0, max=30, step=0.5, description="floor (bit/s/Hz)", **slider),
        # The relaxation is too slow to follow a slider, and WMMSE takes only one subchannel.
        "method": widgets.Dropdown(
            options=[m for m in METHODS if m not in ("relaxation", "wmmse")], description="method", **look
        ),
    }
    picture, message = widgets.Image(format="png", layout={"width": "100%", "max_width": "910px"}), widgets.HTML()

    def redraw(_change: object = None) -> None:
        try:
            picture.value = _png(_snapshot(**{name: control.value for name, control in controls.items()}))
            message.value, picture.layout.display = "", None
        except InputError as error:
            message.value = f'<p role="alert"><b>No allocation:</b> {escape(str(error))}</p>'
            picture.layout.display = "none"

    for control in controls.values():
        control.observe(redraw, "value")
    redraw()

    class Explorer(widgets.VBox):
        def _repr_mimebundle_(self, **keywords: Any) -> dict[str, Any]:
            """Where there are no widgets, as on GitHub, the picture stands in."""
            return {**super()._repr_mimebundle_(**keywords), "image/png": bytes(picture.value)}

    return Explorer([widgets.Box(list(controls.values()), layout={"flex_flow": "row wrap"}), message, picture])


def _png(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=_DPI)
    plt.close(figure)
    return content.getvalue()
