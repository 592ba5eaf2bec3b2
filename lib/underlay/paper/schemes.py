"""The paper's Schemes 1, 2 and 3."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from underlay.model.allocation import Allocation
from underlay.model.checks import Floats, Ints
from underlay.model.network import Network
from underlay.model.rates import direct_part
from underlay.model.units import rate_of
from underlay.paper.constraints import allocation_at, floor_burden, floor_level
from underlay.paper.options import Options
from underlay.paper.power_control import with_powers


def matching(net: Network, rng: np.random.Generator, options: Options) -> Allocation:
    """Scheme 1: the best allocation with at most one pair on each subchannel."""
    return _match(net, np.arange(net.n_pairs))


def random_matching(net: Network, rng: np.random.Generator, options: Options) -> Allocation:
    """Scheme 2: Scheme 1 on N pairs picked at random."""
    return _match(net, np.sort(rng.permutation(net.n_pairs)[: net.n_cus]))


def random_assignment(net: Network, rng: np.random.Generator, options: Options) -> Allocation:
    """Scheme 3: a random subchannel for each pair, then Algorithm 1."""
    return with_powers(net, rng.integers(net.n_cus, size=net.n_pairs), None, options)


def corner_levels(net: Network) -> tuple[Floats, Floats]:
    """The CU's and the pair's levels, each (2, N, M), where pair m shares subchannel n with its CU alone.

    The two links' optimum is one of these corners, or has the pair off. In both the pair is as loud as (7)
    allows; the CU is at full power in the first and at its floor in the second.
    """
    base, burden = floor_level(net)[:, None], floor_burden(net)
    pair = np.divide(1 - base, burden, out=np.ones_like(burden), where=burden > 1 - base)
    return np.stack([np.ones_like(pair), np.minimum(base + burden * pair, 1)]), np.stack([pair, pair])


def _match(net: Network, candidates: Ints) -> Allocation:
    cu, pair = corner_levels(net)
    snr = net.snr
    cu_rate = rate_of(snr[:, :1, 0] * cu / (1 + snr[:, 0, 1:] * pair))
    pair_rate = rate_of(direct_part(snr)[:, 1:] * pair / (1 + snr[:, 1:, 0] * cu))
    gain_over_cu_alone = cu_rate + pair_rate - rate_of(snr[:, :1, 0])
    best_gain = np.maximum(gain_over_cu_alone.max(axis=0), 0)

    subchannel, level = np.full(net.n_pairs, -1), np.zeros_like(net.max_power_w)
    level[:, 0] = 1
    cus, picks = linear_sum_assignment(best_gain[:, candidates], maximize=True)
    for n, m in zip(cus, candidates[picks], strict=True):
        if best_gain[n, m] > 0:
            corner = gain_over_cu_alone[:, n, m].argmax()
            subchannel[m], level[n, 0], level[n, 1 + m] = n, cu[corner, n, m], pair[corner, n, m]
    return allocation_at(net, subchannel, level * net.max_power_w)
