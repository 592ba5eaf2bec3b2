"""Networks to test on, and plain versions of the model that share no code with the package."""

import dataclasses
import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest

import underlay_core as core

ROOT = Path(__file__).parents[1]
EXAMPLES, DATA = ROOT / "examples", ROOT / "tests" / "data"
METHODS = ["alternating", "matching", "random-matching", "random-assignment", "relaxation", "local-search", "greedy"]


def cell(*entries):
    """A MATLAB cell array of one row."""
    array = np.empty((1, len(entries)), object)
    for index, entry in enumerate(entries):
        array[0, index] = entry
    return array


GAINS = np.array([[[8.0, 1.0], [2.0, 9.0]]])


def small(**keywords):
    return core.Network(GAINS, **{"noise_w": 1, "cu_max_power_w": 1, "d2d_max_power_w": 1} | keywords)


def spread(net):
    return np.full((net.n_cus, net.n_pairs), 1 / net.n_cus)


def assert_water_filling(paper):
    """Without interference, Step 2 of this module's back end has a known answer."""
    gains = np.zeros((3, 2, 2))
    gains[:, 0, 0], gains[:, 1, 1] = 3, [10, 2, 0.5]
    net = core.Network(gains, 1, 1, 1)
    history = paper.algorithm_1(net, spread(net))
    assert history.converged
    assert history.power_w == pytest.approx(np.c_[np.ones(3), [0.7, 0.3, 0]], abs=2e-4)  # Water level 0.8.
    assert paper.steps(net).allocation.sum_rate == pytest.approx(6 + np.log2(11), abs=1e-6)


def wild_network(seed, max_cus=4, max_pairs=7):
    """Gains over 120 dB, some cross gains zero, limits per user, and floors from zero up to all a CU can get."""
    rng = np.random.default_rng(seed)
    n_cus, n_pairs = rng.integers(1, max_cus + 1), rng.integers(0, max_pairs + 1)
    gains = 10 ** rng.uniform(-15, -3, (n_cus, n_pairs + 1, n_pairs + 1))
    if seed % 3 == 0:
        gains *= (rng.random(gains.shape) < 0.6) | np.eye(n_pairs + 1, dtype=bool)
    cu_max_w, d2d_max_w = 10 ** rng.uniform(-2, 0, n_cus), 10 ** rng.uniform(-2, 0, n_pairs)
    alone = np.log2(1 + gains[:, 0, 0] * cu_max_w / 1e-13)
    return core.Network(gains, 1e-13, cu_max_w, d2d_max_w, alone * rng.choice([0, 0.1, 0.5, 0.9, 1 - 1e-7, 1], n_cus))


def wild_additions(seed, constrained=True, max_cus=4, max_pairs=7):
    """`wild_network` with weights over 40 dB or zero; every third is ad hoc. It may be infeasible if `constrained`."""
    net, rng = wild_network(seed, max_cus, max_pairs), np.random.default_rng([seed, 1])

    def weights(count):
        return 10 ** rng.uniform(-2, 2, count) * (rng.random(count) < 0.75)

    if seed % 3 == 1 and net.n_pairs:
        net = core.Network.ad_hoc(net.pair_gains, max_power_w=net.d2d_max_power_w, weight=weights(net.n_pairs))
    else:
        net = dataclasses.replace(net, cu_weight=weights(net.n_cus), d2d_weight=weights(net.n_pairs))
    if not constrained:
        return net
    return dataclasses.replace(
        net,
        d2d_min_rate=rng.choice([0, 0.5, 3, 8], net.n_pairs),
        d2d_required=rng.random(net.n_pairs) < 0.25,
        max_pairs_per_subchannel=[None, 1, 2][rng.integers(3)],
    )


def weighted_drop(seed):
    rng = np.random.default_rng(seed)
    weights = {"cu_weight": (0, *rng.uniform(0.2, 3, 2)), "d2d_weight": (0, *rng.uniform(0.2, 3, 5))}
    return core.Scenario(6, 3, fading="rayleigh", **weights).drop(seed)


def plain_objective(net, allocation):
    """The weighted sum of (1) and (2) in loops, after checking every constraint, the added ones too."""
    plain_sum_rate(net, allocation)
    assert (allocation.subchannel[net.d2d_required] >= 0).all()
    total = 0.0
    for n, gain in enumerate(net.gains):
        power = {m + 1: allocation.d2d_power_w[m] for m in range(net.n_pairs) if allocation.subchannel[m] == n}
        assert net.max_pairs_per_subchannel is None or len(power) <= net.max_pairs_per_subchannel
        power[0] = allocation.cu_power_w[n]
        for rx in power:
            interference = sum(gain[rx, tx] * power[tx] for tx in power if tx != rx)
            rate = math.log2(1 + gain[rx, rx] * power[rx] / (interference + net.noise_w))
            assert rx == 0 or rate >= net.d2d_min_rate[rx - 1] - 1e-10
            total += rate * (net.d2d_weight[rx - 1] if rx else net.cu_weight[n])
    return total


def plain_sum_rate(net, allocation, proof=False):
    """(1)-(3) in loops, after checking every constraint of (4).

    proof: it is a certificate's, which may use the tolerances of `evaluate` if a floor leaves next to no room.
    """
    is_cornered = proof and (np.log2(1 + net.snr[:, 0, 0]) * (1 - 1e-6) < net.cu_min_rate).any()
    over, under = (1e-9, 1e-9) if is_cornered else (1e-12, 1e-10)
    assert np.all((allocation.subchannel >= -1) & (allocation.subchannel < net.n_cus))
    assert np.all((allocation.cu_power_w >= 0) & (allocation.cu_power_w <= net.cu_max_power_w * (1 + over)))
    assert np.all((allocation.d2d_power_w >= 0) & (allocation.d2d_power_w <= net.d2d_max_power_w * (1 + over)))
    total = 0.0
    for n, gain in enumerate(net.gains):
        power = {0: allocation.cu_power_w[n]}
        power |= {m + 1: allocation.d2d_power_w[m] for m in range(net.n_pairs) if allocation.subchannel[m] == n}
        for rx in power:
            interference = sum(gain[rx, tx] * power[tx] for tx in power if tx != rx)
            rate = math.log2(1 + gain[rx, rx] * power[rx] / (interference + net.noise_w))
            assert rx > 0 or rate >= net.cu_min_rate[n] - under
            total += rate
    return total


def grid_value(net, n, pairs, points):
    """The best sum rate of subchannel n with these pairs, over a grid of powers that includes zero."""
    links = [0, *(m + 1 for m in pairs)]
    gain = net.gains[n][np.ix_(links, links)]
    cross = gain - np.diag(gain.diagonal())
    shares = np.r_[0, np.logspace(-9, -1, points // 2, endpoint=False), np.linspace(0.1, 1, points // 2)]
    power = np.stack(np.meshgrid(*[shares] * len(links)), -1).reshape(-1, len(links)) * net.max_power_w[n, links]
    # The optimum often has the CU exactly at its floor, which no grid hits.
    at_floor = power.copy()
    at_floor[:, 0] = (2 ** net.cu_min_rate[n] - 1) * (power @ cross[0] + net.noise_w) / gain[0, 0]
    power = np.r_[power, at_floor[at_floor[:, 0] <= net.cu_max_power_w[n]]]
    rate = np.log2(1 + power * gain.diagonal() / (power @ cross.T + net.noise_w))
    return rate.sum(axis=1)[rate[:, 0] >= net.cu_min_rate[n] - 1e-14].max(initial=0)


def exhaustive_optimum(net, points):
    """The best of every assignment, each with the best powers on a grid: a sum rate that is reached."""
    pairs = range(net.n_pairs)
    sets = [chosen for size in range(net.n_pairs + 1) for chosen in itertools.combinations(pairs, size)]
    value = {(n, chosen): grid_value(net, n, chosen, points) for n in range(net.n_cus) for chosen in sets}
    return max(
        sum(value[n, tuple(m for m in pairs if assignment[m] == n)] for n in range(net.n_cus))
        for assignment in itertools.product(range(net.n_cus), repeat=net.n_pairs)
    )


def untimed(table):
    return table.drop(columns="seconds")


def wrong_answers(notebook_name):
    """From an exercise's number to the code under its `# %% Exercise N` in tests/wrong_answers/."""
    path = ROOT / "tests" / "wrong_answers" / f"{notebook_name}.py"
    parts = re.split(r"^# %% Exercise (\d+)\n", path.read_text("utf-8") if path.exists() else "", flags=re.MULTILINE)
    return dict(zip(map(int, parts[1::2]), parts[2::2], strict=True))
