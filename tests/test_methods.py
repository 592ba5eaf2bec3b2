import dataclasses
import itertools

import numpy as np
import pytest
from support import METHODS, grid_value, plain_sum_rate, wild_network

import underlay as ul


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_feasible_on_wild_networks(method, seed):
    net = wild_network(seed)
    allocation = ul.solve(net, method, seed=seed)
    assert allocation.sum_rate == pytest.approx(plain_sum_rate(net, allocation), abs=1e-9)


@pytest.mark.filterwarnings("ignore:the cvxpy solver stalled")
@pytest.mark.parametrize("seed", range(12))
def test_cvxpy_is_feasible_on_wild_networks(seed):
    net = wild_network(seed)
    allocation = ul.solve(net, backend="cvxpy")
    assert allocation.sum_rate == pytest.approx(plain_sum_rate(net, allocation), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_closed_form_edges(method):
    no_pairs = ul.Network(np.reshape([3, 15], (2, 1, 1)), 1, 1, 1)
    assert ul.solve(no_pairs, method).sum_rate == pytest.approx(6, abs=1e-6)
    no_interference = ul.Network([np.diag([3, 7])], 1, 1, 1)
    assert ul.solve(no_interference, method).sum_rate == pytest.approx(5, abs=1e-5)
    exactly_at_floor = ul.Network([[[3, 1], [1, 1e6]]], 1, 1, 1, cu_min_rate=2)
    assert ul.solve(exactly_at_floor, method).sum_rate == pytest.approx(2, abs=1e-6)
    assert ul.solve(ul.Network(np.zeros((2, 3, 3)), cu_min_rate=0), method).sum_rate == 0


@pytest.mark.parametrize("seed", range(8))
def test_matching_against_enumeration(seed):
    net = ul.Scenario(3, 2, cell_radius_m=150, cu_min_rate=(0, 3), fading="rayleigh").drop(seed)
    value = np.array([[grid_value(net, n, [m], 600) for m in range(3)] for n in range(2)])
    best = max(value[0, a] + value[1, b] for a, b in itertools.permutations(range(3), 2))
    assert best - 1e-9 <= ul.solve(net, "matching").sum_rate <= best + 0.05


def test_random_schemes_follow_their_seed():
    net = ul.Scenario(12).drop()
    for method in ("random-matching", "random-assignment"):
        first, again, other = (ul.solve(net, method, seed=seed).subchannel.tolist() for seed in (1, 1, 2))
        assert first == again != other
    assert (ul.solve(net, "random-matching").subchannel >= 0).sum() <= 5
    few = ul.Scenario(4).drop()
    assert ul.solve(few, "random-matching").sum_rate == ul.solve(few, "matching").sum_rate


def test_relaxation_climbs_and_has_a_size_limit():
    net = ul.Scenario(6).drop()
    relaxed = ul.solve(net, "relaxation")
    assert relaxed.converged
    assert relaxed.sum_rate > 0.85 * ul.certify(net).upper_bound
    with pytest.raises(ul.InputError, match="over the limit"):
        ul.solve(ul.Scenario(300).drop(), "relaxation")


@pytest.mark.parametrize("seed", range(30))
def test_search_is_never_below_alternating(seed):
    for net in (wild_network(seed), ul.Scenario(1 + seed % 20).drop(seed)):
        assert ul.solve(net, "local-search").sum_rate >= ul.solve(net).sum_rate


def test_search_says_when_time_ran_out():
    net = ul.Scenario().drop()
    hurried, full = ul.solve(net, "local-search", time_limit_s=0), ul.solve(net, "local-search")
    assert (hurried.converged, full.converged) == (False, True)
    assert ul.solve(net).sum_rate <= hurried.sum_rate < full.sum_rate


def test_a_users_answer_is_checked_again():
    net = ul.Scenario(3).drop()
    honest = ul.solve(net, "matching")
    boastful = dataclasses.replace(honest, d2d_rate=honest.d2d_rate + 100)
    assert ul.solve(net, lambda net, rng: boastful).sum_rate == honest.sum_rate
    with pytest.raises(ul.InfeasibleError, match="over its limit"):
        ul.solve(net, lambda net, rng: ul.solve(dataclasses.replace(net, cu_max_power_w=1, d2d_max_power_w=1)))
    with pytest.raises(ul.InputError, match="NoneType, not Allocation"):
        ul.solve(net, lambda net, rng: None)


def test_search_is_never_below_matching():
    """Gains within 30 dB of each other, where switching a link off often beats every local climb."""
    for seed in range(150):
        rng = np.random.default_rng(seed)
        n_cus, n_pairs = rng.integers(1, 4, 2)
        net = ul.Network(10 ** rng.uniform(0, 3, (n_cus, n_pairs + 1, n_pairs + 1)), 1, 1, 1, seed % 2)
        assert ul.solve(net, "local-search").sum_rate >= ul.solve(net, "matching").sum_rate


def test_search_switches_off_a_cu_without_a_floor():
    """Two pairs that do not hear each other get 6 bits each, but only while the CU, of 7 bits, is off."""
    net = ul.Network([[[127, 1e4, 1e4], [1e4, 63, 0], [1e4, 0, 63]]], 1, 1, 1, 0)
    assert ul.solve(net, "local-search").sum_rate == pytest.approx(12, abs=1e-4)
