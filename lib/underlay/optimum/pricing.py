"""The bound at given prices:  sum(prices) + sum_n max_S [V(n, S) - prices(S)],  for any prices > 0."""

import time

import numpy as np

from underlay.kernels.subchannel import Pricing, advance
from underlay.model.checks import Floats
from underlay.model.network import Network
from underlay.model.units import LN2, rate_of, sinr_for
from underlay.optimum.values import Sharing, members
from underlay.paper.two_links import corner_levels

_NODES_BETWEEN_CLOCK_CHECKS = 2000
_SETS_KEPT = 12
_NO_FLOOR_SINR = 1e-30


def solo_rates(net: Network) -> Floats:
    """(M,) the most that each pair can get: on its best subchannel, beside only the CU at its floor.

    At these prices no pair is worth admitting, so the bound is their sum plus the CUs' rates alone.
    """
    cu, pair = (corner[1] for corner in corner_levels(net))
    return rate_of(np.einsum("nrr->nr", net.snr)[:, 1:] * pair / (1 + net.snr[:, 1:, 0] * cu)).max(axis=0)


def best_surplus(
    sharing: Sharing, n: int, allowed: int, prices: Floats, reached: float, tolerance: float, deadline: float
) -> tuple[float, list[int]]:
    """A proven bound on max V(n, S) - prices(S) over the subsets of `allowed`, and the good sets that it met.

    reached: a surplus that is taken as given; no smaller one is looked for.
    tolerance: how far above the maximum the bound may be, in bit/s/Hz.
    The bound is infinite if `deadline`, on `time.perf_counter`, passes first.
    """
    # The kernel takes pairs from the end. Dear ones go first, since they shut out the most others.
    links = np.array([0, *(1 + m for m in sorted(members(allowed), key=lambda m: prices[m]))])
    price = np.r_[0.0, prices][links]
    bound, sets = -np.inf, []
    for snr, cu_target, cu_is_on in _cu_cases(sharing.snr[n][np.ix_(links, links)], sharing.floor_sinr[n], tolerance):
        job = _new_job(snr, price, cu_target, reached)
        while not advance(job, tolerance * LN2 / 2, sharing.max_newton_steps, _NODES_BETWEEN_CLOCK_CHECKS):
            if time.perf_counter() > deadline:
                bound = np.inf
                break
        bound = max(bound, job.best[0] / LN2 + tolerance / 2, job.unresolved[0] / LN2)
        for found in job.found[job.found[:, 0] > 0]:
            level = np.zeros(sharing.net.n_pairs + 1)
            level[links] = found
            level[0] *= cu_is_on
            sets.append(sharing.offer(n, level))
    return float(bound), sets


def _cu_cases(snr: Floats, floor_sinr: float, tolerance: float) -> list[tuple[Floats, float, bool]]:
    """Problems that together cover every SINR of the CU, each with a positive target, as log-power needs.

    Without a floor, a CU that gets next to nothing is replaced by one that is cut off from the pairs
    and is granted that little rate for free.
    """
    if floor_sinr > _NO_FLOOR_SINR:
        return [(snr, floor_sinr, True)]
    least_sinr = float(sinr_for(tolerance / 2))
    cut_off = snr.copy()
    cut_off[0], cut_off[:, 0] = 0, 0
    cut_off[0, 0] = least_sinr
    return [(snr, least_sinr, True), (cut_off, least_sinr / 2, False)]


def _new_job(snr: Floats, price: Floats, cu_target: float, reached: float) -> Pricing:
    size = len(snr)
    open_links, n_open = np.zeros((size + 1, size), np.int64), np.zeros(size + 1, np.int64)
    open_links[0], n_open[0] = np.arange(size), 1
    return Pricing(
        snr=np.ascontiguousarray(snr),
        price=price * LN2,
        target=np.r_[cu_target, sinr_for(price[1:])],
        path=np.zeros(size, np.int64),
        open_links=open_links,
        n_open=n_open,
        depth=np.zeros(1, np.int64),
        best=np.array([reached * LN2]),
        unresolved=np.array([-np.inf]),
        found=np.zeros((_SETS_KEPT, size)),
    )
