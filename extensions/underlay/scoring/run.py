"""`score`: a sweep of stored answers, baselines and the bound, turned into a report."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from underlay.files.powers import read_powers
from underlay.methods import BOUND, Method
from underlay.methods.wmmse import require_suitable
from underlay.scoring.floors import COLUMNS as FLOOR_COLUMNS
from underlay.scoring.floors import with_missed_floors
from underlay.scoring.forecast import Forecast
from underlay.scoring.report import Report
from underlay.scoring.text import MINE, reason_of
from underlay.studies.answers import Answers
from underlay.studies.columns import BEST, FOUND, OBJECTIVE_NAME, PROVEN, ZERO_OPTIMUM
from underlay.studies.proofs import ARRAYS
from underlay.studies.run import filled, finished, labelled_methods, planned
from underlay.studies.sources import points_of
from underlay.studies.trial import Metrics
from underlay_core.model.errors import InputError, Keyword
from underlay_core.model.network import Network
from underlay_core.writing import PathLike, expanded

_NOT_FOR_METRICS = {
    "objective",
    OBJECTIVE_NAME,
    "is_bound",
    PROVEN,
    BEST,
    ZERO_OPTIMUM,
    "share",
    "share_of_best",
    *FLOOR_COLUMNS,
}


def score(
    nets: Sequence[Network],
    powers: Any,
    gap: float = 0.005,
    time_limit_s: float = 60.0,
    n_jobs: int = -1,
    cache: PathLike | None = None,
    *,
    methods: Method | Iterable[Method] | Mapping[str, Method] | None = None,
    drops: int | None = None,
    seed: int = 0,
    metrics: Metrics | None = None,
    scheduler: Any = None,
    progress: bool = True,
    power_variables: str | Mapping[str, str] | None = None,
    power_sheet: str | None = None,
    power_decimal: str | None = None,
    **options: Any,
) -> Report:
    """What share of the optimum stored powers reach on a test set, as a report to print (see docs/scoring.md).

    nets: S networks, as a list or from `load_many`.
    powers: (S, M) in watts, as an array, an `Answers`, or the path of a file. Row i answers network i.
    gap, time_limit_s: of each sample's proof, as for `certify`.
    n_jobs, cache, drops, seed, metrics, scheduler, options: as for `sweep`.
    methods: baselines to score beside the powers, as for `sweep`. By default WMMSE, if it can solve every sample.
    progress: whether to show a bar, and to say how long a long run will take.
    power_variables: the file's variable with the powers, or a dict of names for the arguments of `Answers`.
    power_sheet, power_decimal: for a table of powers, as `sheet` and `decimal` of `load`.

    The mean share of the optimum is proven to lie between the report's `share_of_bound` and `share_of_best`. Its
    `table` has the sweep's rows, its `best` the best allocation found for each sample, and `save` writes them all.

    An answer that breaks a constraint scores 0, with a warning. Raises InputError for a bad argument or file, before
    any work starts, and if no sample has a positive bound.

    >>> import underlay as ul
    >>> nets = [ul.Network.ad_hoc([[gain, 90], [90, 3]], noise_w=1, max_power_w=1) for gain in (3, 15)]
    >>> report = ul.score(nets, [[0, 1], [0, 1]], gap=1e-4, n_jobs=1)
    >>> round(report.share_of_bound, 3), round(report.share_of_best, 3)
    (0.75, 0.75)
    """
    if (given := points_of(nets, {}, drops).given) is None:
        raise InputError("score takes the networks that the powers answer; give a list, or what load_many returns")
    if isinstance(given, list | tuple) and len(kinds := sorted({net.maximise for net in given})) > 1:
        raise InputError(f"the networks maximise different things ({' and '.join(kinds)}); score them apart")
    answers, notes = _answers(powers, given, variables=power_variables, sheet=power_sheet, decimal=power_decimal)
    labelled = {MINE: answers, **_baselines(methods, given[0]), BOUND: BOUND}
    plan = planned(given, None, labelled, drops, seed, metrics, {"gap": gap, "time_limit_s": time_limit_s, **options})
    study = replace(plan.study, keeps_allocations=True, own_columns=plan.study.own_columns | _NOT_FOR_METRICS)
    plan = plan._replace(study=study)

    rows = filled(plan, n_jobs, cache, scheduler, progress, Forecast(study.options, progress))
    table = finished(plan, rows)
    table[FOUND] = rows.columns[FOUND].ravel() if FOUND in rows.columns else None
    is_refused = table["method"].eq("wmmse") & table["error"].ne("") & ~table[PROVEN]
    if methods is None and is_refused.any():
        table = table[table["method"] != "wmmse"].reset_index(drop=True)
    table = with_missed_floors(_with_shares(table), given, answers)
    best = _best_allocations(table, given)
    lacks_wmmse = methods is None and not table["method"].eq("wmmse").any()
    report = Report(table.drop(columns=FOUND), given, answers, best, study.options, lacks_wmmse, power_notes=notes)
    if n_failed := len(table.query("method == @MINE and error != '' and not proven_infeasible")):
        message = f"{n_failed} of {plan.points.n_drops} answers failed, and score 0; print the report to see why"
        warnings.warn(message, stacklevel=2)
    return report


def _answers(powers: Any, nets: Sequence[Network], **about_file: Any) -> tuple[Answers, tuple[str, ...]]:
    """The answers, and notes on how they were read."""
    if isinstance(powers, str | os.PathLike):
        read = read_powers(expanded(powers), nets, **about_file)
        return Answers(**read.arrays), (os.fspath(powers), *read.notes)
    if given := [name for name, value in about_file.items() if value is not None]:
        raise InputError(Keyword(f"power_{given[0]}", is_bare=True), " is for a file of powers; leave it out")
    return powers if isinstance(powers, Answers) else Answers(powers), ()


def _baselines(methods: Any, first: Network) -> dict[str, Method]:
    if methods is None:
        try:
            require_suitable(first)
        except InputError:
            return {}
        return {"wmmse": "wmmse"}
    if isinstance(methods, list | tuple | Mapping) and not methods:
        return {}
    baselines = {label: method for label, method in labelled_methods(methods).items() if method != BOUND}
    if taken := baselines.keys() & {MINE, BOUND}:
        raise InputError(f"the report uses the label {min(taken)!r} itself; give that method another")
    return baselines


def _with_shares(table: pd.DataFrame) -> pd.DataFrame:
    """Each row's share of its sample's bound, and of the best objective that any row reached. NaN is left out."""
    is_bound = table["is_bound"].astype(bool)
    bound = table["objective"].where(is_bound & table[ZERO_OPTIMUM].ne(True)).groupby(table["drop"]).transform("max")
    if bound.isna().all():
        error = table["error"][is_bound].iloc[0]
        reason = reason_of(error) if error else "the optimum is 0"
        raise InputError(f"no sample has a bound to divide by; on the first, {reason}")
    best = _reached(table).groupby(table["drop"]).transform("max")
    objective = table["objective"].fillna(0).where(~is_bound & bound.notna())
    of_best = (objective / best).mask(objective.notna() & (best == 0), 1)  # Nothing better is known.
    return table.assign(share=objective / bound, share_of_best=of_best)


def _reached(table: pd.DataFrame) -> pd.Series:
    """The objective of each row's own allocation."""
    return table["objective"].mask(table["is_bound"].astype(bool), table[BEST])


def _best_allocations(table: pd.DataFrame, nets: Sequence[Network]) -> Answers:
    """A sample on which none was found has powers of NaN. Among equals, the proof's allocation is taken."""
    winners = _reached(table).fillna(-np.inf)[::-1].groupby(table["drop"]).idxmax()
    found = [
        each if isinstance(each, dict) else _none_for(nets[drop]) for drop, each in enumerate(table[FOUND][winners])
    ]
    d2d_w, subchannel, cu_w = ([np.array(each[name], float) for each in found] for name in ARRAYS)
    has_cus = not nets[0].is_ad_hoc or any(row.max() > 0 for row in cu_w)
    return Answers(d2d_w, [row.astype(int) for row in subchannel], cu_w if has_cus else None)


def _none_for(net: Network) -> dict[str, Any]:
    return dict(zip(ARRAYS, ([np.nan] * net.n_pairs, [-1] * net.n_pairs, [np.nan] * net.n_cus), strict=True))
