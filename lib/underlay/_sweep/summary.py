"""Means, intervals and paired differences of a sweep's table, and their export."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from underlay._model import checks
from underlay._model.checks import InputError
from underlay._model.scenario import Scenario
from underlay._model.writing import PathLike, write_atomically, write_csv


def point_columns(table: pd.DataFrame) -> list[str]:
    """The fields of the scenario that `table` has as columns."""
    names = {field.name for field in fields(Scenario)}
    return [column for column in table.columns if column in names]


def summarise(table: pd.DataFrame, value: str = "sum_rate", *, failed_as: float | None = 0.0) -> pd.DataFrame:
    """A row per point and method: drops, failures, unconverged, mean, std, ci_low and ci_high.

    The interval is Student's, at 95%, for the mean of the column `value`.
    failed_as: what a failed row counts as, so that failing cannot help a method. None leaves such rows out.
    """
    return _per_point_and_method(_scored(table, value, failed_as))


def compare(
    table: pd.DataFrame,
    baseline: str,
    value: str = "sum_rate",
    *,
    ratio: bool = False,
    failed_as: float | None = 0.0,
) -> pd.DataFrame:
    """`summarise` of each method's difference from `baseline`, or its ratio to it, drop by drop.

    Pairing removes the variation between drops, so the intervals are far narrower than those of the means.
    `failures` counts the drops on which either method failed. A ratio to a failed baseline is left out.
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


def export(table: pd.DataFrame, path: PathLike, *, decimals: int = 2) -> None:
    """Write any table as .csv, in full precision, or as .tex, a booktabs tabular with `decimals` places."""
    checks.require_type("table", table, pd.DataFrame, "give what sweep, summarise or compare returned")
    if checks.one_of("file type", Path(path).suffix.lower(), (".csv", ".tex")) == ".csv":
        write_csv(table, path)
        return
    styled = table.style.hide(axis="index").format(precision=decimals, na_rep="--", escape="latex")
    latex = styled.format_index(escape="latex", axis="columns").to_latex(hrules=True)
    write_atomically(path, latex.encode())


def _scored(table: pd.DataFrame, value: str, failed_as: float | None) -> pd.DataFrame:
    checks.require_type("table", table, pd.DataFrame, "give what sweep returned")
    keys = [*point_columns(table), "method", "drop_seed"]
    for column in (value, "converged", "error", *keys):
        checks.one_of("column", column, map(str, table.columns))
    if table.duplicated(keys).any():
        raise InputError("the table holds a method twice on one drop; select one series, or label them apart")
    failed = table["error"].notna() & (table["error"] != "")  # Read back from CSV, no error is NaN.
    try:
        values = table[value].astype(float).mask(failed, np.nan if failed_as is None else failed_as)
    except (TypeError, ValueError):
        raise InputError(f"the column {value!r} does not hold one number a row; explode it first") from None
    return table[keys].assign(value=values, failed=failed, unconverged=~table["converged"] & ~failed)


def _per_point_and_method(scored: pd.DataFrame) -> pd.DataFrame:
    by = [*point_columns(scored), "method"]
    counts = scored.groupby(by, sort=False, dropna=False).agg(
        drops=("failed", "size"), failures=("failed", "sum"), unconverged=("unconverged", "sum")
    )
    measured = statistics(scored, by, "value").drop(columns="count").reset_index(drop=True)
    return counts.reset_index().join(measured)
