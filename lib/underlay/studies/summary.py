"""Means, intervals and paired differences of a sweep's table."""

from dataclasses import fields
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from underlay.methods import BOUND
from underlay.model import checks
from underlay.model.checks import InputError
from underlay.model.scenario import Scenario

FailedAs = float | Literal["auto"] | None

_RATES = ("sum_rate",)  # The columns in which zero is the worst that a method can do.


def point_columns(table: pd.DataFrame) -> list[str]:
    """The fields of the scenario that `table` has as columns."""
    names = {field.name for field in fields(Scenario)}
    return [column for column in table.columns if column in names]


def summarise(table: pd.DataFrame, value: str = "sum_rate", *, failed_as: FailedAs = "auto") -> pd.DataFrame:
    """A row per point and method: drops, failures, unconverged, mean, std, ci_low, ci_high and count.

    table: what `sweep` or `load_sweep` returned.
    value: the column to average. The interval is Student's, at 95%, and `count` is the number of rows in the mean,
        which leaves out NaN.
    failed_as: what a failed row counts as; None leaves such rows out. "auto" counts a method's failure as a
        `sum_rate` of zero, so that failing cannot help it, and leaves it out of any other column.

    Raises InputError if `value` does not hold one number a row, or a method appears twice on one drop.
    """
    return _per_point_and_method(_scored(table, value, failed_as))


def compare(
    table: pd.DataFrame,
    baseline: str,
    value: str = "sum_rate",
    *,
    ratio: bool = False,
    failed_as: FailedAs = "auto",
) -> pd.DataFrame:
    """`summarise` of each method's difference from `baseline`, or its ratio to it, drop by drop.

    Pairing removes the variation between drops, so the intervals are far narrower than those of the means.
    `failures` counts the drops on which either method failed. `count` is the number of drops in the mean:
    those on which both have a value and, for a ratio, the baseline's is not zero.
    """
    scored = _scored(table, value, failed_as)
    is_baseline = scored["method"] == checks.one_of("baseline", baseline, scored["method"].unique())
    drop = [*point_columns(table), "drop_seed"]
    pairs = scored[~is_baseline].merge(scored[is_baseline], on=drop, suffixes=("", "_baseline"))
    if pairs.empty:
        raise InputError(f"no other method ran on the drops of {baseline!r}; sweep them with one seed")
    mine, theirs = pairs["value"], pairs["value_baseline"]
    pairs["value"] = mine / theirs.where(theirs != 0) if ratio else mine - theirs
    pairs["failed"] |= pairs["failed_baseline"]
    result = _per_point_and_method(pairs)
    result.insert(result.columns.get_loc("method") + 1, "baseline", baseline)
    return result


def statistics(samples: pd.DataFrame, by: list[str], value: str) -> pd.DataFrame:
    """count, mean, std, ci_low and ci_high of the column `value`, indexed by the groups `by`."""
    result = samples.groupby(by, sort=False, dropna=False)[value].agg(["count", "mean", "std"])
    half_width = stdtrit(result["count"] - 1, 0.975) * result["std"] / np.sqrt(result["count"])
    return result.assign(ci_low=result["mean"] - half_width, ci_high=result["mean"] + half_width)


def _scored(table: pd.DataFrame, value: str, failed_as: FailedAs) -> pd.DataFrame:
    checks.require_type("table", table, pd.DataFrame, "give what sweep returned")
    keys = [*point_columns(table), "method", "drop_seed"]
    for column in (value, "converged", "error", *keys):
        checks.one_of("column", column, map(str, table.columns))
    if table.duplicated(keys).any():
        raise InputError("the table holds a method twice on one drop; select one series, or label them apart")
    failed = table["error"].notna() & (table["error"] != "")  # Read back from CSV, no error is NaN.
    if isinstance(failed_as, str):
        checks.one_of("failed_as", failed_as, ["auto"])
        # Zero is no upper bound, so a bound that failed is left out.
        stand_in = np.where((table["method"] != BOUND) & (value in _RATES), 0.0, np.nan)
    else:
        stand_in = np.full(len(table), np.nan if failed_as is None else failed_as)
    try:
        values = np.where(failed, stand_in, table[value].astype(float))
    except (TypeError, ValueError):
        raise InputError(f"the column {value!r} does not hold one number a row; explode it first") from None
    return table[keys].assign(value=values, failed=failed, unconverged=~table["converged"] & ~failed)


def _per_point_and_method(scored: pd.DataFrame) -> pd.DataFrame:
    by = [*point_columns(scored), "method"]
    counts = scored.groupby(by, sort=False, dropna=False).agg(
        drops=("failed", "size"), failures=("failed", "sum"), unconverged=("unconverged", "sum")
    )
    measured = statistics(scored, by, "value")[["mean", "std", "ci_low", "ci_high", "count"]].reset_index(drop=True)
    return counts.reset_index().join(measured)
