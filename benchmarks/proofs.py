"""Measures the certificate's gap within a time limit, on one core, and prints the tables of docs/performance.md."""

import resource
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import underlay as ul

DROPS = 3
DENSE_DROPS = 20
# M, N and the time limit in seconds.
SIZES = [(30, 10, 5), (40, 20, 5), (25, 5, 20), (30, 5, 20), (50, 5, 20), (60, 20, 20), (60, 50, 20), (20, 1, 20)]
OTHER_LIMIT_S = 10
OTHERS: dict[str, Callable[[int], ul.Network]] = {
    "M = 25, weights from 0.5 to 2": ul.Scenario(25, d2d_weight=tuple(np.geomspace(0.5, 2, 25))).drop,
    "M = 25, pair floors of 3 bit/s/Hz": ul.Scenario(25, d2d_min_rate=3).drop,
    "M = 25, all required at 1 bit/s/Hz": ul.Scenario(25, d2d_min_rate=1, d2d_required=True).drop,
    "M = 50, at most 3 pairs to a subchannel": ul.Scenario(50, max_pairs_per_subchannel=3).drop,
    "`freeway`": ul.setups.freeway,
    "`gaussian`, 10 links at 0 dB": ul.setups.gaussian,
    "`gaussian`, 20 links at 0 dB": partial(ul.setups.gaussian, n_links=20),
    "`square`, 20 links": partial(ul.setups.square, n_links=20),
    "`square`, 50 links": ul.setups.square,
}


def row(label: str, draw: Callable[[int], ul.Network], limit_s: float, drops: int = DROPS) -> None:
    gaps, seconds = [], []
    for net in map(draw, range(drops)):
        started = time.perf_counter()
        gaps.append(ul.certify(net, time_limit_s=limit_s, progress=False).gap)
        seconds.append(time.perf_counter() - started)
    measured = f"{np.mean(gaps):.2%} | {max(gaps):.2%} | {np.mean(seconds):.2f} s"
    print(f"| {label} | {limit_s} s | {measured} |", flush=True)


def header(title: str) -> None:
    print(f"\n| {title} | Time limit | Mean gap | Worst gap | Mean time |\n|---|---|---|---|---|")


if __name__ == "__main__":
    ul.certify(ul.Scenario(2).drop())  # Compiles.
    with threadpool_limits(1):
        header("M, N")
        for n_pairs, n_cus, limit_s in SIZES:
            row(f"{n_pairs}, {n_cus}", ul.Scenario(n_pairs, n_cus).drop, limit_s)
        header("Problem")
        dense = partial(ul.setups.gaussian, n_links=20, snr_db=20)
        row(f"`gaussian`, 20 links at 20 dB, {DENSE_DROPS} drops", dense, OTHER_LIMIT_S, DENSE_DROPS)
        for label, draw in OTHERS.items():
            row(label, draw, OTHER_LIMIT_S)
    print(f"\nThe process's peak memory was {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB.")
