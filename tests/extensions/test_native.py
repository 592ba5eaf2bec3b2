"""The compiled solver of (15), against theory and against CVXPY."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import nnls
from support import assert_water_filling, spread, wild_network

import underlay as ul
from underlay import paper
from underlay.native import native_solver
from underlay_core.paper import constraints
from underlay_core.paper.problem_15 import cvxpy_solver
from underlay_core.paper.table_1 import table_1


def test_without_interference_step_2_is_water_filling():
    assert_water_filling(paper)


@pytest.mark.parametrize("n_pairs", [1, 2])
@pytest.mark.parametrize("seed", range(5))
def test_one_step_beats_a_grid_on_the_bound(n_pairs, seed):
    """(15) is convex, so on two and three links no point of a grid may do better."""
    net, omega = ul.Scenario(n_pairs, 1, cell_radius_m=200).drop(seed), np.ones((1, n_pairs))
    start_w, step_w = paper.algorithm_1(net, omega, max_iterations=1).iterates_w
    axis = np.r_[0, np.logspace(-6, -1, 60)]
    grid_w = np.stack(np.meshgrid(*[axis] * (n_pairs + 1)), -1).reshape(-1, 1, n_pairs + 1)
    on_grid = paper.lower_bound(net, omega, grid_w[paper.rates(net, grid_w)[:, 0, 0] >= 1], start_w).max()
    assert on_grid - 1e-8 <= paper.lower_bound(net, omega, step_w, start_w)[0] <= on_grid + 0.3


@pytest.mark.parametrize("seed", range(8))
def test_kkt_residuals_of_cold_and_warm_native_steps(seed):
    net = ul.Scenario(8, 3, fading="rayleigh").drop(seed)
    omega, size = spread(net), net.max_power_w.size
    iterates_w = paper.algorithm_1(net, omega, max_iterations=4).iterates_w
    # C1 to C4 as rows . p <= limits.
    floor_rows = np.zeros((3, 3, 9))
    floor_rows[range(3), range(3)] = net.gains[:, 0] * np.r_[-1, np.ones(8)] / net.noise_w
    rows = np.r_[floor_rows.reshape(3, size), np.tile(np.eye(9)[1:], 3), np.eye(size)[::9], -np.eye(size)]
    limits = np.r_[-np.ones(3), np.full(11, 0.1), np.zeros(size)]
    for anchor_w, power_w in zip(iterates_w, iterates_w[1:], strict=False):
        heard_w = np.einsum("nrt,nt->nr", net.gains, power_w) + net.noise_w
        grad_f = np.einsum("nrt,nr->nt", net.gains, np.c_[np.ones(3), omega] / heard_w).ravel() / np.log(2)
        grad_g = paper.grad_g(net, omega, anchor_w).ravel()
        slack, scale = limits - rows @ power_w.ravel(), grad_f + grad_g
        assert slack.min() > -1e-9
        # Non-negative multipliers that make both stationarity and complementarity vanish.
        system = np.r_[rows.T / scale[:, None], np.diag(slack)]
        _, residual = nnls(system / np.linalg.norm(system, axis=0), np.r_[(grad_f - grad_g) / scale, 0 * slack])
        assert residual < 1e-6


@pytest.mark.parametrize("seed", range(60))
def test_every_iterate_is_feasible_and_none_is_worse(seed):
    net = wild_network(seed)
    steps = paper.steps(net)
    for history, omega in ((steps.step_2, spread(net)), (steps.step_4, steps.allocation.omega)):
        assert history.status != "solver stalled"
        assert (np.diff(history.sum_rate) >= 0).all()
        assert history.sum_rate == pytest.approx(paper.subchannel_rate(net, omega, history.iterates_w).sum(axis=1))
        assert (paper.rates(net, history.iterates_w)[..., 0] >= net.cu_min_rate - 1e-10).all()
        assert (history.iterates_w[..., 1:].sum(axis=1) <= net.d2d_max_power_w * (1 + 1e-12)).all()


@pytest.mark.parametrize("seed", range(30))
def test_theorem_1_holds_for_the_solvers_own_iterates(seed):
    """The history hides a fall by keeping the earlier point, so look at what the back end returns."""
    net = wild_network(seed)
    weight = np.c_[np.ones(net.n_cus), spread(net) * constraints.usable(net)]
    start = paper.initial_point(net, spread(net)) / net.max_power_w * (weight > 0)
    levels, _ = table_1(native_solver(net, weight, start, 100), start, 1e-3, 50)
    assert np.diff(paper.subchannel_rate(net, spread(net), levels * net.max_power_w).sum(axis=1)).min() > -1e-7


@pytest.mark.parametrize(
    ("n_pairs", "fading", "seed"),
    [(4, "none", 10574), (4, "none", 19366), (2, "rayleigh", 20790), (3, "none", 26798), (5, "none", 2975)],
)
def test_drops_on_which_mehrotras_steps_cycle(n_pairs, fading, seed):
    net = ul.Scenario(n_pairs, cell_law="distance", pair_law="distance", fading=fading).drop(seed)
    assert ul.solve(net).sum_rate == pytest.approx(ul.solve(net, backend="cvxpy").sum_rate, rel=1e-5)


def test_caps_are_reported():
    net = ul.Scenario(8).drop()
    assert paper.algorithm_1(net, spread(net), max_iterations=2).status == "iteration limit"
    assert not ul.solve(net, max_iterations=2).converged
    finished = paper.algorithm_1(net, spread(net), max_iterations=1000)
    assert finished.converged
    assert finished.step_size[-1] <= 1e-3 < finished.step_size[:-1].min()
    with pytest.warns(RuntimeWarning, match="stalled"):
        assert not ul.solve(net, max_newton_steps=1).converged


def test_both_solvers_of_15_take_any_anchor():
    net, weight = ul.Scenario(3, 2).drop(1), np.array([[1, 0.5, 0.5, 0.5]] * 2)
    start = paper.initial_point(net, spread(net)) / net.max_power_w
    native, reference = native_solver(net, weight, start, 100), cvxpy_solver(net, weight, start)
    for anchor in (start, start * [1, 0.01, 1, 0.1], start):
        anchor_w = anchor * net.max_power_w
        reached = [
            paper.lower_bound(net, spread(net), solve(anchor) * net.max_power_w, anchor_w).sum()
            for solve in (native, reference)
        ]
        assert reached[0] == pytest.approx(reached[1], abs=1e-5)


def test_a_strong_pair_takes_all_that_the_floor_leaves():
    net = ul.Network([[[3, 10], [0, 1e4]]], 1, 1, 1)
    allocation = ul.solve(net)
    assert (*allocation.cu_power_w, *allocation.d2d_power_w) == pytest.approx((1, 0.2), abs=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_scaling_gains_and_noise_together_changes_nothing(seed):
    net = wild_network(seed)
    for factor in (2.0**-100, 2.0**60):
        scaled = dataclasses.replace(net, gains=net.gains * factor, noise_w=net.noise_w * factor)
        assert ul.solve(scaled).sum_rate == pytest.approx(ul.solve(net).sum_rate, rel=1e-9)
    drop = ul.Scenario(10).drop(seed)
    rescaled = ul.Network(drop.gains * 1e13, noise_w=1)
    assert ul.solve(rescaled).sum_rate == pytest.approx(ul.solve(drop).sum_rate, rel=1e-6)


@pytest.mark.slow
def test_back_ends_agree_at_the_papers_size():
    nets = [ul.Scenario().drop(seed) for seed in range(40)]
    ratios = np.array([ul.solve(net, backend="cvxpy").sum_rate / ul.solve(net).sum_rate for net in nets])
    assert np.mean(abs(ratios - 1) < 1e-3) >= 0.95
