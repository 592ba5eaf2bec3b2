"""Times the methods on one core, all in one run, and prints the tables of docs/performance.md."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import underlay as ul

DROPS = 40
SIZES = [(5, 5), (10, 5), (20, 5), (50, 5), (100, 5), (200, 5), (20, 10), (20, 20), (100, 20)]
GROWTH_DROPS = 3
MAX_CVXPY_GAINS = 60_000  # Past this many, one CVXPY solve takes minutes.
FIRST_CALLS = """
import time, underlay as ul
net = ul.Scenario(2).drop()
for call in (ul.solve, ul.certify):
    started = time.perf_counter()
    call(net)
    print(time.perf_counter() - started)
"""


def timed(call: Callable[[ul.Network], Any], nets: list[ul.Network]) -> tuple[np.ndarray, list[Any]]:
    """Seconds and results for each network, after one untimed call that compiles and imports."""
    call(ul.Scenario(2).drop())
    seconds, results = [], []
    for net in nets:
        started = time.perf_counter()
        results.append(call(net))
        seconds.append(time.perf_counter() - started)
    return np.array(seconds), results


def compilation() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        print("| First call in a process | `solve` | `certify`, after that |\n|---|---|---|")
        for state in ("compiling", "from Numba's cache"):
            output = subprocess.check_output([sys.executable, "-c", FIRST_CALLS], env=environment)
            print(f"| {state} |", *(f"{float(seconds):.1f} s |" for seconds in output.split()))


def at_the_papers_size() -> None:
    nets = [ul.Scenario().drop(seed) for seed in range(DROPS)]
    calls = {
        "`alternating`, `cvxpy`": partial(ul.solve, backend="cvxpy"),
        "`alternating`, `native`": ul.solve,
        "`local-search`": partial(ul.solve, method="local-search"),
        "`certify`": ul.certify,
    }
    runs = {name: timed(call, nets) for name, call in calls.items()}
    (cvxpy_s, reference), (_, native), (_, searched), (_, proofs) = runs.values()
    print(f"\n| M = 20, N = 5, {DROPS} drops | Mean | Slowest | Speed against `cvxpy` |\n|---|---|---|---|")
    for name, (seconds, _) in runs.items():
        speed = cvxpy_s.mean() / seconds.mean()
        print(f"| {name} | {1e3 * seconds.mean():.1f} ms | {1e3 * seconds.max():.0f} ms | {speed:.1f} times |")
    agreeing = sum(abs(one.sum_rate / other.sum_rate - 1) < 1e-3 for one, other in zip(native, reference, strict=True))
    gaps = np.array([proof.gap for proof in proofs])
    share = np.mean([found.sum_rate / proof.upper_bound for found, proof in zip(searched, proofs, strict=True)])
    print(f"\nThe back ends agree within 0.1% on {agreeing} of {DROPS} drops.")
    print(f"The certificate's gap is {gaps.mean():.2%} on average and {gaps.max():.2%} at worst.")
    print(f"Local search reaches {share:.1%} of the bound.")


def growth() -> None:
    print(
        f"\n| M | N | `native`, mean of {GROWTH_DROPS} | `native`, first | `cvxpy`, first | Ratio |\n"
        + "|---" * 6
        + "|"
    )
    for n_pairs, n_cus in SIZES:
        nets = [ul.Scenario(n_pairs, n_cus).drop(seed) for seed in range(GROWTH_DROPS)]
        native_s, _ = timed(ul.solve, nets)
        cvxpy = "not run | "
        if nets[0].gains.size <= MAX_CVXPY_GAINS:
            (cvxpy_s,), _ = timed(partial(ul.solve, backend="cvxpy"), nets[:1])
            cvxpy = f"{cvxpy_s:.2f} s | {cvxpy_s / native_s[0]:.0f}"
        print(
            f"| {n_pairs} | {n_cus} | {1e3 * native_s.mean():.1f} ms | {1e3 * native_s[0]:.1f} ms | {cvxpy} |",
            flush=True,
        )


if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with threadpool_limits(1):
        compilation()
        at_the_papers_size()
        growth()
