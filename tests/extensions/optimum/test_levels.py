"""Levels from a list, against the exact optimum by enumeration."""

import contextlib
import dataclasses
import tracemalloc

import numpy as np
import pytest
from enumeration import assert_proven_infeasible, best_assignment, listed_network, listed_values, small_network

import underlay as ul
from underlay.optimum.pricing import Pricing, over_levels
from underlay.optimum.scaled import scaled_problem
from underlay.optimum.values import Values

CU_GRID = np.r_[0, np.geomspace(1e-4, 1, 150)]


def optimum(net, cu_levels=None):
    return best_assignment(net, [listed_values(net, n, cu_levels) for n in range(net.n_cus)])


@pytest.mark.parametrize("seed", range(60))
def test_the_certificate_closes_on_the_optimum(seed):
    net = listed_network(seed)
    if (best := optimum(net)) == -np.inf:
        assert_proven_infeasible(net)
        return
    proof = ul.certify(net, gap=1e-5)
    assert proof.converged
    assert proof.upper_bound >= best >= proof.allocation.objective * (1 - 1e-12)
    assert ul.certify(net, max_newton_steps=1).upper_bound >= best
    for method in ("greedy", "local-search", "matching"):
        with contextlib.suppress(ul.InfeasibleError):
            assert ul.solve(net, method).objective <= best * (1 + 1e-12)


@pytest.mark.parametrize("seed", [seed for seed in range(30) if seed % 3])
def test_listed_pairs_beside_continuous_cus(seed):
    net = dataclasses.replace(listed_network(seed, 3), cu_power_levels=None, d2d_required=False)
    proof, reached = ul.certify(net, gap=1e-3), optimum(net, CU_GRID)
    assert proof.converged
    assert reached <= proof.upper_bound <= 1.05 * reached


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", ["weights", "zero weights", "floors", "cap", "dense"])
def test_continuous_pairs_beside_listed_cus(kind, seed):
    """The bound must cover pairs on a fine grid, and be met by an allocation whose CUs keep to their list."""
    net = dataclasses.replace(small_network(kind, seed, 2), cu_power_levels=[[1], [0, 0.1, 1]][seed % 2])
    reached = optimum(dataclasses.replace(net, d2d_power_levels=np.r_[0, np.geomspace(1e-7, 1, 60)]))
    proof = ul.certify(net, gap=1e-3)
    assert proof.converged and proof.upper_bound >= reached > -np.inf
    assert set(proof.allocation.cu_power_w / net.cu_max_power_w) <= set(net.cu_power_levels)


@pytest.mark.parametrize("seed", range(60))
def test_the_tree_alone_at_any_prices(seed):
    net, rng = listed_network(seed, 5, 1), np.random.default_rng(seed)
    problem = scaled_problem(net)
    price = rng.choice([0, 0.01, 0.5, 2], 5) + problem.needs_place * (problem.big_m - rng.choice([0, 3], 5))
    price = price.clip(0)
    worth = listed_values(net, 0)
    best = max(value / problem.unit + (problem.bonus - price)[list(pairs)].sum() for pairs, value in worth.items())
    for threshold in (0.0, best - 2e-3):
        pricing = Pricing(Values(problem, 100), 0, problem.usable[0], price, threshold, 1e-3)
        list(over_levels(pricing))
        assert best - 1e-12 <= pricing.bound <= best + 1.001e-3


@pytest.mark.parametrize("seed", range(40))
def test_matching_is_exact_with_one_pair_to_a_subchannel(seed):
    net = dataclasses.replace(listed_network(seed, 3), max_pairs_per_subchannel=1, d2d_required=False)
    assert ul.solve(net, "matching").objective == pytest.approx(optimum(net), rel=1e-12)
    for free in () if net.is_ad_hoc else ("cu_power_levels", "d2d_power_levels"):
        mixed = dataclasses.replace(net, **{free: None})
        assert ul.solve(mixed, "matching").objective == pytest.approx(ul.certify(mixed, 1e-5).upper_bound, rel=2e-5)


def test_no_link_need_be_at_its_limit():
    """Scaling up is no way from (0.5, 0.01) to a listed point, and at level 1 the first link would drown the second."""
    net = ul.Network.ad_hoc([[1e3, 5e3], [1e3, 1e6]], 1, 1, [1, 1], [2.5, 4], True, power_levels=[0.01, 0.5, 1])
    assert ul.certify(net).allocation.d2d_power_w.tolist() == [0.5, 0.01]


def test_a_required_pair_cannot_idle_unless_zero_is_listed():
    gains = [[255, 254], [0, 1e-9]]
    for levels, best in (([0, 1], 8), ([1], 1)):
        proof = ul.certify(ul.Network.ad_hoc(gains, 1, 1, required=[False, True], power_levels=levels))
        assert proof.converged and proof.allocation.objective == pytest.approx(best)


def test_pairs_that_may_only_be_off():
    assert ul.certify(ul.Network([[[3, 1], [1, 9]]], 1, 1, 1, d2d_power_levels=[0])).upper_bound == pytest.approx(2)


def test_the_continuous_bound_serves_where_a_list_is_long():
    net = ul.Scenario(10, 2).drop(0)
    listed = ul.certify(dataclasses.replace(net, d2d_power_levels=np.geomspace(1e-6, 1, 60)), gap=0.01)
    assert listed.converged and listed.upper_bound <= ul.certify(net, gap=0.01).upper_bound * 1.01


@pytest.mark.parametrize(
    "net",
    [
        ul.setups.gaussian(0, 20),
        ul.setups.gaussian(0, 50, power_levels=[0, 1]),
        ul.setups.square(0, 35, power_levels=[0, 1], sinr_gap_db=6),
        ul.setups.square(0, 15, power_levels=[0, 0.01, 0.1, 1]),
        ul.Scenario(12, d2d_power_levels=[0.01, 0.1, 1]).drop(0),
    ],
)
def test_the_fields_benchmarks_close(net):
    assert ul.certify(net).converged


def test_rounding_beside_a_heavy_pair_leaves_the_trees_bound_true():
    """Pair 1 needs the CU at its top level, which drowns the three pairs that are worth 2 bits each."""
    gains = np.diag([1e24, 100, 3, 3, 3])
    gains[0, 1], gains[1, 0], gains[2:, 0] = 1e21, 1e17, 1e3
    lists = {"d2d_power_levels": [0, 1], "cu_power_levels": [1e-20, 1]}
    problem = scaled_problem(ul.Network([gains], 1, 1, 1, 9, cu_weight=0, d2d_weight=[1e15, 1, 1, 1], **lists), 1.001)
    pricing = Pricing(Values(problem, 100), 0, problem.usable[0], np.zeros(4), 5.4 / problem.unit, 1e-4 / problem.unit)
    list(over_levels(pricing))
    assert problem.upper_bound(pricing.bound) >= 6


@pytest.mark.parametrize("weight", [1e6, 1e12])
def test_a_heavy_pair_that_its_list_shuts_out(weight):
    gains, lists = [[[3, 10, 0.1], [0, 10, 0], [0.1, 0, 10]]], {"d2d_power_levels": [0, 1], "cu_power_levels": [1]}
    proof = ul.certify(ul.Network(gains, 1, 1, 1, 1, d2d_weight=[weight, 1], **lists))
    assert proof.converged
    assert proof.allocation.objective == pytest.approx(np.log2((1 + 3 / 1.1) * (1 + 10 / 1.1)))


@pytest.mark.parametrize("levels", [[0, 1], [0, 0.01, 1]])
def test_an_optimum_of_zero_gets_a_bound_of_zero(levels):
    """The required link has no weight, and meets its floor only while the other is off."""
    gains = [[1.5, 100], [1, 3]]
    net = ul.Network.ad_hoc(gains, 1, 1, weight=[0, 1], min_rate=[1, 0], required=[True, False], power_levels=levels)
    proof = ul.certify(net)
    assert (proof.upper_bound, proof.allocation.objective, proof.status) == (0, 0, "gap met")


@pytest.mark.parametrize("listed", [["d2d_power_levels"], ["cu_power_levels"], ["d2d_power_levels", "cu_power_levels"]])
@pytest.mark.slow
def test_a_thousand_levels_cost_little_memory_and_come_near_the_continuous_optimum(listed):
    free = ul.Scenario(8, 4).drop(0)
    net, optimum = (
        dataclasses.replace(free, **dict.fromkeys(listed, np.geomspace(1e-5, 1, 1001))),
        ul.certify(free, 1e-3),
    )
    ul.certify(net, time_limit_s=0)
    tracemalloc.start()
    try:
        proof, peak_bytes = ul.certify(net), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert proof.converged and peak_bytes < 20e6
    assert 0.99 * optimum.upper_bound <= proof.allocation.objective <= optimum.upper_bound
