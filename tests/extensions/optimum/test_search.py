import numpy as np
import pytest
from support import grid_value, wild_network

import underlay as ul


@pytest.mark.parametrize("seed", range(30))
def test_search_is_never_below_alternating(seed):
    for net in (wild_network(seed), ul.Scenario(1 + seed % 20).drop(seed)):
        assert ul.solve(net, "local-search").sum_rate >= ul.solve(net).sum_rate


def test_search_says_when_time_ran_out():
    net = ul.Scenario().drop()
    hurried, full = ul.solve(net, "local-search", time_limit_s=0), ul.solve(net, "local-search")
    assert (hurried.converged, full.converged) == (False, True)
    assert ul.solve(net).sum_rate <= hurried.sum_rate < full.sum_rate


@pytest.mark.slow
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


@pytest.mark.parametrize("n_pairs", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_search_reaches_the_grid_optimum_of_two_and_three_links(n_pairs, seed):
    net = ul.Scenario(n_pairs, 1, cell_radius_m=200).drop(seed)
    best = grid_value(net, 0, range(n_pairs), 80)
    assert best - 1e-3 <= ul.solve(net, "local-search").sum_rate <= best + 0.1
    assert ul.solve(net).sum_rate <= best + 0.1
