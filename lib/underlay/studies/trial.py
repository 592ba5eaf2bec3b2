"""What a worker does: run methods on drops, and return each outcome as plain data."""

import json
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from functools import cache
from typing import Any

import numpy as np

from underlay.methods import BOUND, Method, solve
from underlay.model.allocation import Allocation
from underlay.model.checks import InputError
from underlay.model.network import Network
from underlay.model.scenario import Scenario
from underlay.optimum.certificate import certify
from underlay.paper.options import Options

Row = dict[str, Any]
Metrics = Callable[[Allocation], Mapping[str, Any]]

# What a row holds until its method has succeeded.
BLANK: Row = {
    "sum_rate": np.nan,
    "silent_pairs": np.nan,
    "cus_at_floor": np.nan,
    "converged": False,
    "seconds": np.nan,
    "redraws": 0,
    "drop_seed": 0,
    "error": "",
    "rebuild": "",
}
_RESERVED = {
    *BLANK,
    "drop",
    "method",
    "seed",
    "options",
    "series",
    *(field.name for field in fields(Scenario)),
}


@dataclass(frozen=True)
class Study:
    """What all the trials of a sweep share."""

    scenarios: tuple[Scenario, ...]
    methods: tuple[Method, ...]
    seed: int
    options: Options
    metrics: Metrics | None


@dataclass(frozen=True)
class Chunk:
    """Some drops of one point, each with the indices of the methods still to run on it."""

    point: int
    drops: tuple[tuple[int, tuple[int, ...]], ...]


Result = tuple[int, int, Row]  # Point, method, row.


def drop_seed(seed: int, drop: int) -> int:
    """The seed of a drop and of the methods' randomness on it. Its 48 bits survive floats and spreadsheets."""
    return int(np.random.SeedSequence([seed, drop]).generate_state(1, np.uint64)[0]) >> 16


def warm_up(study: Study) -> None:
    """Compile and import what the built-in methods need, so that no row's time includes it."""
    for method in study.methods:
        if isinstance(method, str):
            _run_once(method, study.options.backend)


@cache
def _run_once(method: str, backend: str) -> None:
    net = Scenario(n_pairs=1, n_cus=1).drop()
    if method == BOUND:
        certify(net, backend=backend)
    else:
        solve(net, method, backend)


def trials(study: Study, chunk: Chunk) -> Iterator[Result]:
    """A row for each drop and method of `chunk`. An exception becomes that row's `error`."""
    scenario = study.scenarios[chunk.point]
    for drop, methods in chunk.drops:
        seed, net = drop_seed(study.seed, drop), None
        for index in methods:
            row = BLANK | {"drop": drop, "drop_seed": seed}
            try:
                net = net or scenario.drop(seed)
                row["redraws"] = net.redraws
                row |= _outcome(net, study.methods[index], seed, study)
            except (Exception, SystemExit) as error:
                row["error"] = _error_text(error)
                changed = ", ".join(_changed_fields(scenario))
                row["rebuild"] = f"Scenario({changed}).drop(seed={seed})"
            yield chunk.point, index, row


def _outcome(net: Network, method: Method, seed: int, study: Study) -> Row:
    started = time.perf_counter()
    if method == BOUND:
        certificate = certify(net, **asdict(study.options))
        allocation, value, converged = certificate.allocation, certificate.upper_bound, certificate.converged
    else:
        allocation = solve(net, method, seed=seed, **asdict(study.options))
        value, converged = allocation.sum_rate, allocation.converged
    row = {
        "seconds": time.perf_counter() - started,
        "sum_rate": value,
        "silent_pairs": int(allocation.silent.sum()),
        "cus_at_floor": int(allocation.at_floor.sum()),
        "converged": converged,
    }
    if study.metrics:
        # Through JSON, so that a row is the same fresh as from the cache.
        extra = json.loads(json.dumps(dict(study.metrics(allocation)), default=lambda array: array.tolist()))
        if taken := _RESERVED & set(extra):
            raise InputError(f"metrics returned {min(taken)!r}, which the table already has; rename it")
        row |= extra
    return row


def _error_text(error: BaseException) -> str:
    """The type, message and notes of `error`, on one line that any file can hold."""
    text = " ".join("".join(traceback.format_exception_only(error)).split())
    return text.encode(errors="backslashreplace").decode()


def function_name(function: Any) -> str:
    return str(getattr(getattr(function, "func", function), "__name__", type(function).__name__))


def _changed_fields(scenario: Scenario) -> Iterator[str]:
    for field in fields(scenario):
        value = getattr(scenario, field.name)
        if value != field.default:
            yield f"{field.name}={function_name(value) if callable(value) else repr(value)}"
