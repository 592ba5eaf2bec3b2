"""`sweep`: every method on the same random drops, at every point of a grid of scenarios."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from itertools import product
from types import FunctionType
from typing import Any

import pandas as pd
from tqdm import tqdm

from underlay.methods import BOUND, METHODS, Method
from underlay.model import checks
from underlay.model.checks import InputError
from underlay.model.scenario import Scenario
from underlay.model.writing import PathLike
from underlay.paper.options import options_from
from underlay.studies.cache import Cache, Series, new_series
from underlay.studies.fingerprint import fingerprint
from underlay.studies.recheck import changed_methods
from underlay.studies.table import Table
from underlay.studies.trial import Metrics, Study, function_name
from underlay.studies.workers import Workers


def sweep(
    scenario: Scenario,
    vary: Mapping[str, Iterable[Any]] | None = None,
    methods: Method | Iterable[Method] | Mapping[str, Method] = "alternating",
    drops: int = 100,
    seed: int = 0,
    n_jobs: int = -1,
    cache: PathLike | None = None,
    *,
    metrics: Metrics | None = None,
    scheduler: Any = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """A Monte Carlo study, as a table with a row per point, drop and method (see docs/sweeps.md).

    vary: values for fields of `scenario`; the points are all their combinations.
    methods: what `solve` takes, or "bound" for `certify`'s upper bound. A dict gives each its own label.
    seed: with the point and a drop's index, all that the drop depends on.
    n_jobs: joblib's number of workers; -1 is one a core, and 1 is this process.
    cache: a folder that keeps finished rows, so that a later run computes only the others.
    metrics: a function from an Allocation to a dict of further columns.
    scheduler: a Dask client or a scheduler's address, to run there instead.
    options: those of `solve` and `certify`, such as backend or gap.

    A method that raises gives a row with `error` and `rebuild` filled in, and one warning at the end.
    """
    checks.require_type("scenario", scenario, Scenario, "give underlay.Scenario(...)")
    scenarios, points = _points(scenario, {} if vary is None else vary)
    labelled = _labelled(methods)
    if metrics is not None and not callable(metrics):
        raise InputError(f"metrics is {metrics!r:.60}; give a function from an Allocation to a dict")
    if checks.whole_number("n_jobs", n_jobs, -1024) == 0:
        raise InputError("n_jobs is 0; give a number of workers, or -1 for one a core")
    seed = checks.whole_number("seed", seed, 0)
    study = Study(tuple(scenarios), tuple(labelled.values()), seed, options_from(options), metrics)
    table = Table(len(scenarios), checks.whole_number("drops", drops, 1), len(labelled))

    workers, store = Workers(study, n_jobs, scheduler), Cache(cache) if cache else None
    series = _resume(store, workers, list(labelled), table) if store else {}

    if not table.done.all():
        batches = workers.run(table.chunks)
        # Leaving `disable` out lets the environment's TQDM_DISABLE decide.
        shown: dict[str, Any] = {"leave": False, "delay": 2} if progress else {"disable": True}
        with ExitStack() as stack:
            bar = stack.enter_context(tqdm(total=table.done.size, initial=table.done.sum(), unit="row", **shown))
            stack.enter_context(closing(batches))
            if store:
                stack.callback(store.flush)
            for batch in batches:
                for point, index, row in batch:
                    table.put(point, index, row)
                    if store:
                        store.add(series[point, index], row)
                if store:
                    store.flush_if_due()
                bar.update(len(batch))
    result = table.frame(points, list(labelled))
    _warn_of_failures(result)
    return result


def _resume(store: Cache, workers: Workers, labels: list[str], table: Table) -> dict[tuple[int, int], Series]:
    """Fill `table` with the stored rows that can be trusted. Returns the series of each (point, method)."""
    study = workers.study
    digests = [fingerprint([method, study.metrics]) for method in study.methods]
    series = {
        (point, method): new_series(scenario, label, digests[method], study)
        for (point, scenario), (method, label) in product(enumerate(study.scenarios), enumerate(labels))
    }
    stored, doubted = {}, {}
    for point, method in series:
        stored[point, method] = store.resume(series[point, method], table.done.shape[1])
        if any(map(_is_users, (study.methods[method], study.metrics, *vars(study.scenarios[point]).values()))):
            doubted[point, method] = stored[point, method]
    changed = changed_methods(doubted, workers)
    for (point, method), rows in stored.items():
        if method in changed and (point, method) in doubted:
            store.start_afresh(series[point, method])
        else:
            for row in rows:
                table.put(point, method, row)
    for method, difference in changed.items():
        warnings.warn(
            f"the stored rows of {labels[method]!r} are computed again, because {difference}. Either something that "
            "your code reads has changed, or it does not repeat: take random numbers only from its rng",
            stacklevel=3,
        )
    return series


def _is_users(value: Any) -> bool:
    return callable(value) and not (
        isinstance(value, FunctionType) and value.__globals__.get("__name__", "").startswith("underlay.")
    )


def _points(scenario: Scenario, vary: Mapping[str, Iterable[Any]]) -> tuple[list[Scenario], pd.DataFrame]:
    """Every point's scenario, checked before any work starts, and a row of its varied fields."""
    checks.require_type("vary", vary, Mapping, "give a dict such as {'n_pairs': range(1, 21)}")
    axes = {}
    for name, values in vary.items():
        checks.one_of("Scenario field", name, (field.name for field in fields(Scenario)))
        axes[name] = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
        if not axes[name]:
            raise InputError(f"vary[{name!r}] is {values!r}; give a list of one or more values")
    scenarios = [replace(scenario, **dict(zip(axes, point, strict=True))) for point in product(*axes.values())]
    points = pd.DataFrame({name: [getattr(varied, name) for varied in scenarios] for name in axes})
    if "path_loss" in axes:
        names = _distinct(["formula" if loss is None else function_name(loss) for loss in axes["path_loss"]])
        points["path_loss"] = [names[axes["path_loss"].index(varied.path_loss)] for varied in scenarios]
    if points.duplicated().any():
        raise InputError(f"vary gives the point {points[points.duplicated()].iloc[0].to_dict()} twice; drop one")
    return scenarios, points


def _labelled(methods: Method | Iterable[Method] | Mapping[str, Method]) -> dict[str, Method]:
    if isinstance(methods, Mapping):
        labelled = {str(label): method for label, method in methods.items()}
    else:
        listed = list(methods) if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
        names = [method if isinstance(method, str) else function_name(method) for method in listed]
        labelled = dict(zip(_distinct(names), listed, strict=True))
    if not labelled:
        raise InputError("methods is empty; name at least one")
    for method in labelled.values():
        if not callable(method):
            checks.one_of("method", method, [*METHODS, BOUND])
    return labelled


def _distinct(names: list[str]) -> list[str]:
    """`names`, with a number after each that has come before."""
    return [f"{name} ({names[:i].count(name) + 1})" if name in names[:i] else name for i, name in enumerate(names)]


def _warn_of_failures(table: pd.DataFrame) -> None:
    failed = table.index[table["error"] != ""]
    if len(failed):
        first = table.loc[failed[0]]
        warnings.warn(
            f"{len(failed)} of {len(table)} rows failed; the first is {first['method']} on "
            f"{first['rebuild']}, with {first['error']}",
            stacklevel=3,
        )
