"""The lowest rate, against enumeration."""

import dataclasses
import functools
import itertools
import re

import numpy as np
import pytest
from enumeration import KINDS, assert_proven_infeasible, listed_network, small_network

import underlay as ul
from underlay.optimum.subchannel import ContinuousPairs


def fair(net, **changes):
    weight = net.d2d_weight if net.d2d_weight.any() else np.arange(net.n_pairs)  # Some pair must count.
    return dataclasses.replace(net, maximise="min-rate", d2d_weight=weight, **changes)


def lowest_rate(net, n, pairs):
    """The best on subchannel n with these pairs admitted: infinite if none counts, and -inf if they do not fit."""
    if len(pairs) > (net.max_pairs_per_subchannel or net.n_pairs):
        return -np.inf
    links = [0, *(m + 1 for m in pairs)]
    snr, weight = net.snr[n][np.ix_(links, links)], np.r_[0, net.d2d_weight][links]
    direct, floor = snr.diagonal(), np.r_[net.cu_min_rate[n], net.d2d_min_rate][links]
    cross, counts = snr - np.diag(direct), weight > 0
    if net.d2d_power_levels:
        level = np.array(list(itertools.product(net.cu_power_levels or [0], *[net.d2d_power_levels] * len(pairs))))
        rate = np.log2(1 + direct * level / (1 + level @ cross.T))
        return (rate * weight)[(rate >= floor).all(axis=1)][:, counts].min(axis=1, initial=np.inf).max(initial=-np.inf)

    def fits(lowest):
        sinr = 2 ** np.maximum(floor, np.divide(lowest, weight, out=0 * floor, where=counts)) - 1
        need = np.divide(sinr, direct, out=0 * sinr, where=sinr > 0)
        if abs(np.linalg.eigvals(need[:, None] * cross)).max() >= 1:
            return False
        level = np.linalg.solve(np.eye(len(links)) - need[:, None] * cross, need)
        if not net.cu_power_levels:
            return level.max() <= 1
        for cu in net.cu_power_levels:
            rest = np.linalg.solve(
                np.eye(len(pairs)) - (need[:, None] * cross)[1:, 1:], (need * (1 + cu * cross[:, 0]))[1:]
            )
            if rest.max(initial=0) <= 1 and cu >= need[0] * (1 + cross[0, 1:] @ rest):
                return True
        return False

    if not fits(0) or not counts.any():
        return np.inf if fits(0) else -np.inf
    low, high = 0, 60 * weight[counts].min()
    for _ in range(45):
        low, high = ((low + high) / 2, high) if fits((low + high) / 2) else (low, (low + high) / 2)
    return low


def optimum(net):
    value, best = functools.cache(functools.partial(lowest_rate, net)), -np.inf
    for chosen in itertools.product(*[range(0 if required else -1, net.n_cus) for required in net.d2d_required]):
        rates = [value(n, tuple(m for m, there in enumerate(chosen) if there == n)) for n in range(net.n_cus)]
        best = max(best, min(*rates, 0 if (net.d2d_weight * np.less(chosen, 0)).any() else np.inf))
    return best


def check(net):
    if (best := optimum(net)) == -np.inf:
        assert_proven_infeasible(net)
        return
    proof = ul.certify(net, gap=1e-3)
    assert proof.converged and proof.allocation.objective <= best * (1 + 1e-7)
    assert best <= proof.upper_bound
    assert bool(proof.note) == (best == 0)
    assert ul.solve(net, "local-search").objective <= proof.upper_bound


@pytest.mark.parametrize("n_cus", [1, 2])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_continuous_powers(kind, seed, n_cus):
    check(fair(small_network(kind, seed, 4, n_cus)))


@pytest.mark.parametrize("n_cus", [1, 2])
@pytest.mark.parametrize("seed", range(20))
def test_listed_levels(seed, n_cus):
    check(fair(listed_network(seed, 2 + n_cus, n_cus)))


@pytest.mark.parametrize("n_cus", [1, 2])
@pytest.mark.parametrize("levels", [[1], [0, 0.01, 0.1, 1], np.geomspace(1e-4, 1, 20)])
def test_continuous_pairs_beside_listed_cus(levels, n_cus):
    check(fair(small_network("weights", 1, 3, n_cus), cu_power_levels=levels))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"max_pairs_per_subchannel": 1}, "3 need a place, and max_pairs_per_subchannel leaves 2"),
        ({"max_pairs_per_subchannel": 0}, "leaves 0"),
        ({"d2d_min_rate": [0, 9, 0]}, "pair '2' .* reaches at most 6.658 bit/s/Hz, under its floor of 9"),
        ({"d2d_min_rate": 2}, "no allocation serves all 3 together"),
    ],
)
def test_if_not_every_pair_can_be_served_the_certificate_says_why(changes, reason):
    net = fair(ul.Network.ad_hoc(np.full((2, 3, 3), 100), 1, 1), **changes)
    proof = ul.certify(net)
    assert (proof.upper_bound, proof.allocation.objective, proof.status) == (0, 0, "gap met")
    assert re.search(reason, str(proof))
    assert ul.solve(net, "local-search").objective == 0


def test_the_bound_holds_wherever_the_run_stops():
    net = ul.Scenario(12, 3, maximise="min-rate").drop(0)
    whole, hurried = ul.certify(net), ul.certify(net, time_limit_s=0)
    assert (whole.status, hurried.status) == ("gap met", "time limit")
    assert min(hurried.upper_bound, *whole.history["upper_bound"]) >= whole.allocation.objective > 0


@pytest.mark.parametrize("n_cus", [1, 2])
def test_no_bisection_goes_on_after_the_time_limit(monkeypatch, n_cus):
    net = ul.Scenario(6, n_cus, maximise="min-rate").drop(0)
    whole = ul.certify(net)
    monkeypatch.setattr(ContinuousPairs, "with_floors", lambda *_: pytest.fail("it tried another rate"))
    hurried = ul.certify(net, time_limit_s=0)
    assert hurried.status == "time limit" and hurried.upper_bound >= whole.allocation.objective > 0
