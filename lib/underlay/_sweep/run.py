"""`sweep`: every method on the same random drops, at every point of a grid of scenarios."""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from dataclasses import fields, replace
from itertools import product
from typing import Any

import pandas as pd
from joblib import effective_n_jobs
from tqdm import tqdm

from underlay._methods.options import options_from
from underlay._methods.solve import BOUND, METHODS, Method
from underlay._model import checks
from underlay._model.checks import InputError
from underlay._model.scenario import Scenario
from underlay._model.writing import PathLike
from underlay._sweep import workers
from underlay._sweep.cache import Cache, Series, new_series
from underlay._sweep.fingerprint import fingerprint
from underlay._sweep.table import Table
from underlay._sweep.trial import Metrics, Study, function_name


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
    study = Study(tuple(labelled.values()), checks.whole_number("seed", seed, 0), options_from(options), metrics)
    table = Table(len(scenarios), checks.whole_number("drops", drops, 1), len(labelled))

    store, code_digest = Cache(cache) if cache else None, ""
    series: dict[tuple[int, int], Series] = {}
    if store:
        digests = [fingerprint([method, metrics]) for method in study.methods]
        for (point, varied), (index, label) in product(enumerate(scenarios), enumerate(labelled)):
            series[point, index] = new_series(varied, label, digests[index], study)
            for row in store.finished_rows(series[point, index]):
                table.put(point, index, row)
        if own := list(filter(callable, (*study.methods, metrics, *(varied.path_loss for varied in scenarios)))):
            code_digest = fingerprint(own)

    if not table.done.all():
        chunks = table.chunks(scenarios)
        if scheduler:
            batches = workers.on_dask(study, chunks, scheduler)
        elif effective_n_jobs(n_jobs) == 1:
            batches = workers.in_process(study, chunks)
        else:
            batches = workers.on_joblib(study, chunks, n_jobs, code_digest)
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
