"""A summary as a paper prints it: each mean with the half-width of its interval, as in 97.0 ± 0.4."""

import math
from typing import Any

import numpy as np
import pandas as pd

from underlay.methods import BOUND
from underlay.studies.columns import INFEASIBLE, point_columns
from underlay.studies.wording import (
    QUANTITY_LABELS,
    SETTING_LABELS,
    is_bounded,
    method_label,
    quantities,
    with_bounds_named,
)
from underlay_core.model.errors import InputError

_NEEDED = ("method", "mean", "ci_high", "drops", "failures", "count")
_MAX_DIGITS = 5  # Significant, of the largest mean. An interval that is only rounding must not set the places.


def paper_table(summary: pd.DataFrame, decimals: int | None = None) -> pd.DataFrame:
    """The text of each cell, from what `summarise` or `compare` returned. Ratios are in percent.

    At one point there is a row for each method, and a column for each quantity. With several points, those are the
    rows, and each quantity has a column for each method.
    """
    if absent := [name for name in _NEEDED if name not in summary]:
        raise InputError(f"the table lacks the column {absent[0]!r}; give what summarise or compare returned")
    rows, points = with_bounds_named(summary.reset_index(drop=True)), point_columns(summary)
    rows = rows.assign(quantity=quantities(rows), baseline=rows.get("baseline", "")).fillna({"baseline": ""})
    rows = rows[rows["mean"].notna() | (rows["method"] != BOUND) | (rows["failures"] > 0)]  # As on a weighted sum_rate.
    if rows.empty:
        raise InputError(
            "the summary has no value to show; for a bound on anything but the sum rate, summarise 'objective'"
        )
    if rows.duplicated([*points, "method", "quantity", "baseline"]).any():
        raise InputError("the summary holds a method twice at one point; label them apart, or select one")
    points = [name for name in points if rows[name].nunique(dropna=False) > 1]
    columns: dict[Any, pd.Series] = {}
    for (quantity, baseline), part in rows.groupby(["quantity", "baseline"], sort=False):
        heading, cells = _heading(str(quantity), str(baseline)), _cells(part, str(quantity), decimals)
        labels = part["method"].map({name: method_label(name, str(quantity)) for name in part["method"]})
        if not points:
            columns[heading] = cells.set_axis(pd.Index(labels, name="Method"))
            continue
        places = part[points].astype(object).fillna("none").rename(columns=SETTING_LABELS)
        for label, own in cells.set_axis(pd.MultiIndex.from_frame(places)).groupby(labels.to_numpy(), sort=False):
            columns[heading, label] = own
    return pd.concat(columns, axis=1, sort=False)


def footnote(summary: pd.DataFrame) -> str:
    """What the cells of `paper_table` mean."""
    counts = dict.fromkeys(f"{count:,.0f}" for count in (summary["drops"].min(), summary["drops"].max()))
    return f"Mean and 95% confidence interval over {' to '.join(counts)} drop{'s' * (list(counts) != ['1'])}."


def _places_for(means: pd.Series, half_widths: pd.Series) -> int:
    """The decimal places that show the first digit of the narrowest interval, ties with zero aside."""
    is_clear = (half_widths > 0) & (half_widths < means.abs())
    largest = means[np.isfinite(means)].abs().max()
    narrowest = half_widths[is_clear].min() if is_clear.any() else half_widths[half_widths > 0].max()
    if not (largest > 0 and math.isfinite(narrowest)):
        return 1
    return max(1, min(-math.floor(math.log10(narrowest)), _MAX_DIGITS - 1 - math.floor(math.log10(largest))))


def _heading(quantity: str, baseline: str) -> str:
    value = quantity.removesuffix(" ratio")
    name, _, unit = QUANTITY_LABELS.get(value, value).partition(" (")
    other = method_label(baseline, quantity)
    other = f"the {other.lower()}" if baseline == BOUND else other
    if value != quantity:
        return f"Share of {other} (%)" if baseline == BOUND and is_bounded(quantity) else f"{name}, in % of {other}"
    return name + f" minus {other}" * bool(baseline) + f" ({unit}" * bool(unit)


def _cells(rows: pd.DataFrame, quantity: str, decimals: int | None) -> pd.Series:
    """A cell also says how many drops failed, or are not in its mean."""
    scale = 100 if quantity.endswith(" ratio") else 1
    means, half_widths = scale * rows["mean"], scale * (rows["ci_high"] - rows["mean"])
    places = _places_for(means, half_widths) if decimals is None else decimals
    cells = []
    for mean, half_width, (_, row) in zip(means, half_widths, rows.iterrows(), strict=True):
        cell = "--" if math.isnan(mean) else f"{mean:z.{places}f}"
        if math.isfinite(half_width):  # An interval is never shown as 0 unless it is.
            cell += f" ± {max(half_width, 10.0**-places) if half_width else 0:.{places}f}"
        infeasible = np.nan_to_num(row.get(INFEASIBLE, 0))
        counts = {
            "failed": row["failures"],
            "infeasible": infeasible,
            "left out": row["drops"] - infeasible - row["count"],
        }
        notes = ", ".join(f"{count:.0f} {reason}" for reason, count in counts.items() if count)
        cells.append(f"{cell} ({notes})" if notes else cell)
    return pd.Series(cells, rows.index)
