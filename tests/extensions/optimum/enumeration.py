"""Values that are certainly reached, by trying every set and many powers. It shares no code with the package."""

import dataclasses
import functools
import itertools

import numpy as np
import pytest

import underlay as ul

KINDS = ["weights", "zero weights", "floors", "required", "cap", "idle under a cap", "ad hoc", "dense", "mixture"]


def small_network(kind, seed, n_pairs=4, n_cus=2):
    """A crowded cell with one kind of addition to (4), or with all of them."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    cell = ul.Scenario(n_pairs, n_cus, cell_radius_m=130, cu_min_rate=(seed % 3) ** 2, fading="rayleigh").drop(seed)
    weights = {"cu_weight": rng.uniform(0.1, 3, n_cus), "d2d_weight": rng.uniform(0.1, 3, n_pairs)}
    floors, some = rng.uniform(0, 7, n_pairs), rng.random(n_pairs) < 0.5
    if kind == "ad hoc":
        return ul.Network.ad_hoc(cell.pair_gains, weight=weights["d2d_weight"], min_rate=floors * some)
    if kind == "dense":
        return ul.Network(rng.exponential(size=cell.gains.shape) + np.eye(n_pairs + 1), 0.1, 1, 1, seed % 2)
    additions = {
        "weights": weights,
        "zero weights": {"cu_weight": seed % 2, "d2d_weight": 1 - seed % 2, "d2d_min_rate": 1, "d2d_required": some},
        "floors": {"d2d_min_rate": floors},
        "required": {"d2d_min_rate": floors, "d2d_required": some | bool(seed % 2)},
        "cap": {"max_pairs_per_subchannel": 1 + seed % 2},
        "idle under a cap": {"max_pairs_per_subchannel": 1, "d2d_required": np.arange(n_pairs) < 1},
        "mixture": {
            **weights,
            "d2d_min_rate": floors * (rng.random(n_pairs) < 0.6),
            "d2d_required": np.arange(n_pairs) < 2,
            "max_pairs_per_subchannel": 2,
        },
    }
    return dataclasses.replace(cell, **additions[kind])


def reached_value(net, n, pairs, cost_per_w=0):
    """The best weighted rate on subchannel n with these pairs admitted, by random search; -inf if none is feasible."""
    if len(pairs) > (net.max_pairs_per_subchannel or net.n_pairs):
        return -np.inf
    links, rng = [0, *(m + 1 for m in pairs)], np.random.default_rng(0)
    snr = net.snr[n][np.ix_(links, links)]
    direct, cross = snr.diagonal(), snr - np.diag(snr.diagonal())
    weight = np.r_[net.cu_weight[n], net.d2d_weight][links]
    floor = np.r_[net.cu_min_rate[n], net.d2d_min_rate][links]
    need = np.divide(2**floor - 1, direct, out=np.zeros(len(links)), where=floor > 0)
    cost = cost_per_w * net.max_power_w[n, links]
    best, centre = -np.inf, np.full(len(links), 0.01)
    for spread in (6, 4, 2, 1, 0.5, 0.2, 0.05):
        level = np.minimum(centre * np.exp(rng.normal(0, spread, (150, len(links)))), 1)
        level *= rng.random(level.shape) < 0.9
        for _ in range(25):  # Up to the floors, where optima often lie and no random point does.
            level = np.clip(level, need * (1 + 1e-5) * (1 + level @ cross.T), 1)
        rate = np.log2(1 + direct * level / (1 + level @ cross.T))
        value = np.where((rate >= floor).all(axis=1), rate @ weight - level @ cost, -np.inf)
        if value.max() > best:
            best, centre = value.max(), np.maximum(level[value.argmax()], 1e-12)
    return best


def subsets(n_pairs):
    return [pairs for size in range(n_pairs + 1) for pairs in itertools.combinations(range(n_pairs), size)]


@functools.cache
def enumerated(kind, seed):
    """A small network, and what each subchannel reaches with each set."""
    net = small_network(kind, seed)
    return net, [{pairs: reached_value(net, n, pairs) for pairs in subsets(net.n_pairs)} for n in range(net.n_cus)]


def best_assignment(net, values):
    choices = [range(0 if required else -1, net.n_cus) for required in net.d2d_required]
    return max(
        sum(value[tuple(m for m, there in enumerate(chosen) if there == n)] for n, value in enumerate(values))
        for chosen in itertools.product(*choices)
    )


def half_sets():
    """Four pairs of 10 bits. Subchannel 0 suits {0, 1} or {2, 3}, and subchannel 1 suits {0, 2} or {1, 3}.

    Half of each set would carry all four pairs, but whole sets carry only three. The optimum is 32 bits.
    """
    gains = np.zeros((2, 5, 5))
    gains[:, 0, 0] = 1
    for n, group in enumerate(np.array([[0, 0, 1, 1], [0, 1, 0, 1]])):
        gains[n, 1:, 1:] = 1023 * np.eye(4) + 1e9 * (group[:, None] != group)
    return ul.Network(gains, 1, 1, 1)


LISTS = [[0, 1], [1], [0.01, 0.1, 1], [0, 0.05, 0.5], np.geomspace(1e-3, 1, 7)]


def listed_network(seed, n_pairs=4, n_cus=2):
    """Levels from lists, with a random half of every other addition. Every third network has no CUs."""
    rng = np.random.default_rng([seed, 99])
    snr = 10 ** rng.uniform(-1, 2, (n_cus, n_pairs + 1, n_pairs + 1)) * (1 + 30 * (seed % 2) * np.eye(n_pairs + 1))
    additions = {
        "d2d_weight": rng.uniform(0, 3, n_pairs) * (rng.random(n_pairs) < 0.8),
        "d2d_min_rate": rng.uniform(0, 2, n_pairs) * (rng.random(n_pairs) < 0.7),
        "d2d_required": rng.random(n_pairs) < 0.4,
        "max_pairs_per_subchannel": int(rng.integers(1, 4)),
        "sinr_gap_db": 3,
    }
    keywords = {name: value for name, value in additions.items() if rng.random() < 0.5}
    keywords["d2d_power_levels"] = LISTS[seed % len(LISTS)]
    if seed % 3 == 0:
        net = ul.Network.ad_hoc(snr[:, 1:, 1:], rng.uniform(0.5, 2, n_pairs), 1)
        return dataclasses.replace(net, **keywords)
    floor, weight = rng.choice([0, 0.03], n_cus), rng.choice([0, 1, 2], n_cus)
    cu_levels = LISTS[rng.integers(3)]
    noise_w = rng.uniform(0.5, 2, (n_cus, n_pairs + 1))
    return ul.Network(snr, noise_w, 1, 1, floor, cu_weight=weight, cu_power_levels=cu_levels, **keywords)


def listed_values(net, n, cu_levels=None, cost_per_w=0):
    """The exact V(n, S) of every set, from the gains in watts. A CU without a list is tried at `cu_levels`."""
    noise_w = np.broadcast_to(net.noise_w, (net.n_cus, net.n_pairs + (not net.is_ad_hoc)))[n]
    noise_w = np.r_[1, noise_w] if net.is_ad_hoc else noise_w
    weight, floor = np.r_[net.cu_weight[n], net.d2d_weight], np.r_[net.cu_min_rate[n], net.d2d_min_rate]
    cu_levels, values = net.cu_power_levels or ([0] if net.is_ad_hoc else cu_levels), {}
    for pairs in subsets(net.n_pairs):
        links = [0, *(m + 1 for m in pairs)]
        level = np.array(list(itertools.product(cu_levels, *[net.d2d_power_levels] * len(pairs))))
        heard = net.gains[n][np.ix_(links, links)] * (level * net.max_power_w[n, links])[:, None, :]
        signal = np.einsum("cii->ci", heard) / 10 ** (net.sinr_gap_db / 10)
        rate = np.log2(1 + signal / (noise_w[links] + (heard * (1 - np.eye(len(links)))).sum(axis=2)))
        fits = len(pairs) <= (net.max_pairs_per_subchannel or net.n_pairs)
        worth = rate @ weight[links] - cost_per_w * level @ net.max_power_w[n, links]
        values[pairs] = worth[(rate >= floor[links]).all(axis=1) & fits].max(initial=-np.inf)
    return values


def assert_proven_infeasible(net):
    with pytest.raises(ul.InfeasibleError) as caught:
        ul.certify(net)
    assert caught.value.proven
