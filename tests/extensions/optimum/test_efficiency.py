"""Energy efficiency, and the cost of power in the prover, against enumeration."""

import dataclasses

import numpy as np
import pytest
from enumeration import (
    KINDS,
    assert_proven_infeasible,
    best_assignment,
    listed_network,
    listed_values,
    reached_value,
    small_network,
    subsets,
)
from scipy.special import lambertw

import underlay as ul
from underlay.kernels.subchannel.set_tree import _best_level
from underlay.optimum.pricing import Pricing, over_levels, over_sets
from underlay.optimum.scaled import scaled_problem
from underlay.optimum.values import Values

TOLERANCE = 0.02


def efficient(net, circuit_power_w, amplifier_efficiency=0.4):
    added = {"circuit_power_w": circuit_power_w, "amplifier_efficiency": amplifier_efficiency}
    return dataclasses.replace(net, maximise="energy-efficiency", **added)


def beats(net, efficiency, values):
    """Whether some allocation has more than `efficiency`, given `values(n, cost_per_w)` for each subchannel's sets."""
    costed = [values(n, efficiency / net.amplifier_efficiency) for n in range(net.n_cus)]
    return best_assignment(net, costed) > efficiency * net.circuit_power_w


def check_tree(tree, problem, worth, seed, slack):
    rng = np.random.default_rng(seed)
    price = rng.choice([0, 0.01, 0.5, 2], problem.n_pairs)
    price += problem.needs_place * (problem.big_m - rng.choice([0, 4], problem.n_pairs))
    best = max(value / problem.unit + (problem.bonus - price)[list(pairs)].sum() for pairs, value in worth.items())
    for threshold in (best - 5, best - 2 * TOLERANCE):
        pricing = Pricing(Values(problem, 100), 0, problem.usable[0], price, threshold, TOLERANCE)
        list(tree(pricing))
        assert best - 1e-12 <= pricing.bound <= best + slack


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", KINDS)
def test_each_tree_alone_with_a_cost(kind, seed):
    net = small_network(kind, seed, 3, 1)
    cost_per_w = 10.0**seed / net.d2d_max_power_w[0]
    worth = {pairs: reached_value(net, 0, pairs, cost_per_w) for pairs in subsets(3)}
    for tree in (over_sets, over_levels) if kind == "dense" else (over_sets,):
        check_tree(tree, scaled_problem(net, cost_per_w=cost_per_w), worth, seed, 0.25)


@pytest.mark.parametrize("seed", range(30))
def test_the_tree_of_levels_alone_on_lists_with_a_cost(seed):
    net, cost_per_w = listed_network(seed, 5, 1), 0.3 * 3 ** (seed % 4)
    worth = listed_values(net, 0, None, cost_per_w)
    check_tree(over_levels, scaled_problem(net, cost_per_w=cost_per_w), worth, seed, 1.001 * TOLERANCE)


@pytest.mark.parametrize("seed", range(8))
def test_the_tree_of_sets_charges_a_listed_cu_for_its_level(seed):
    net = dataclasses.replace(small_network("weights", seed, 2, 1), cu_power_levels=[0.01, 0.1, 1])
    on_a_grid = dataclasses.replace(net, d2d_power_levels=np.r_[0, np.geomspace(1e-7, 1, 150)])
    check_tree(over_sets, scaled_problem(net, cost_per_w=100), listed_values(on_a_grid, 0, None, 100), seed, 0.1)


def test_a_candidate_gets_its_best_level():
    level = np.geomspace(1e-9, 1e4, 20001)
    for weight, target, cost, fixed, induced in 10 ** np.random.default_rng(0).uniform(-3, 1, (200, 5)):
        x = np.r_[_best_level.py_func(weight, target, cost, fixed, induced), 0, level]
        worth = weight * np.log1p(target * x / (fixed + induced * x)) - cost * x
        assert worth[0] >= worth.max() - 1e-12


@pytest.mark.parametrize("snr", [30, 1e3, 1e8])
def test_one_link_has_its_closed_form_and_is_not_at_its_limit(snr):
    circuit_w, efficiency = 0.1, 0.4
    excess = snr * circuit_w * efficiency - 1
    power_w = (excess / lambertw(excess / np.e).real - 1) / snr
    optimum = np.log2(1 + snr * power_w) / (circuit_w + power_w / efficiency)
    net = efficient(ul.Network.ad_hoc([[snr]], 1, 1), circuit_w, efficiency)
    proof = ul.certify(net, gap=1e-6)
    assert proof.converged and proof.allocation.objective <= optimum * (1 + 1e-12) <= proof.upper_bound
    assert ul.solve(net, "local-search").d2d_power_w == pytest.approx([power_w], rel=0.01)
    assert power_w < 0.2


def test_a_subchannel_whose_value_is_negative():
    """The second CU needs nearly all its power for a rate that counts for nothing."""
    gains = np.array([np.diag([1e4, 1e3]), np.diag([1.1, 1e3])])
    proof = ul.certify(efficient(ul.Network(gains, 1, 1, 1, cu_weight=[1, 0]), 0.1, 1), gap=1e-4)
    cu_w, pair_w = np.meshgrid(*[np.geomspace(1e-3, 1, 600)] * 2)
    best = (np.log2((1 + 1e4 * cu_w) * (1 + 1e3 * pair_w)) / (0.1 + 1 / 1.1 + cu_w + pair_w)).max()
    assert proof.converged and best <= proof.upper_bound <= 1.001 * best


@pytest.mark.parametrize("seed", range(30))
def test_the_certificate_closes_on_listed_levels(seed):
    net = efficient(listed_network(seed), 10.0 ** (seed % 4 - 2))

    def values(n, cost_per_w):
        return listed_values(net, n, None, cost_per_w)

    if not beats(net, -1, lambda n, _: values(n, 0)):
        assert_proven_infeasible(net)
        return
    proof = ul.certify(net, gap=1e-4)
    assert proof.converged and not beats(net, proof.upper_bound, values)
    assert ul.solve(net, "local-search").objective <= proof.upper_bound


@pytest.mark.parametrize("n_cus", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_the_certificate_closes_on_continuous_powers(kind, n_cus):
    net = efficient(small_network(kind, 2, 3, n_cus), 0.05)

    def values(n, cost_per_w):
        return {pairs: reached_value(net, n, pairs, cost_per_w) for pairs in subsets(3)}

    if not beats(net, -1, lambda n, _: values(n, 0)):
        with pytest.raises(ul.InfeasibleError, match="proven|reaches only"):
            ul.certify(net)
        return
    proof = ul.certify(net, gap=1e-3)
    assert proof.converged and not beats(net, proof.upper_bound, values)
    assert 0.95 * proof.upper_bound <= ul.solve(net, "local-search").objective <= proof.upper_bound


@pytest.mark.parametrize(
    "net", [ul.Scenario(12, 3).drop(0), ul.setups.gaussian(0, 18, 20), ul.setups.square(0, 14, 500)]
)
def test_the_bound_holds_wherever_the_run_stops(net):
    net = efficient(net, 2.5)
    whole = ul.certify(net, gap=0.02)
    assert whole.converged and whole.history["upper_bound"].nunique() > 1
    hurried = ul.certify(net, time_limit_s=0)
    assert hurried.status == "time limit"
    assert min(hurried.upper_bound, *whole.history["upper_bound"]) >= ul.solve(net, "local-search").objective


def test_the_other_methods_say_that_they_pursue_the_sum_rate():
    net = efficient(ul.Scenario(4, 2).drop(), 1)
    assert all("pursued" in str(ul.solve(net, method)) for method in ("alternating", "greedy", "matching"))
    assert "pursued" not in f"{ul.solve(net, 'local-search')} {ul.certify(net).allocation}"
    assert "bit/J/Hz" in str(ul.certify(net))


@pytest.mark.parametrize("gap", [0.2, 0.005])
def test_a_tiny_circuit_power_on_a_link_that_is_on_or_off(gap):
    certificate = ul.certify(efficient(ul.Network.ad_hoc([[10.0]], 1, 1, power_levels=[0, 1]), 1e-10, 1), gap)
    assert certificate.converged and certificate.allocation.objective == pytest.approx(np.log2(11))


def test_a_gap_too_fine_for_the_solvers_gives_no_worse_a_bound_than_the_default():
    net = efficient(ul.Network.ad_hoc([[[10.0]], [[5.0]]], 1, 1), 1e-9, 1)
    # With no circuit power, the efficiency tends to SNR / ln 2 as the power falls to zero.
    assert 0.999 * 10 / np.log(2) <= ul.certify(net, 0).upper_bound <= ul.certify(net).upper_bound
