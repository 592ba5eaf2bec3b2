"""The bound by windows, against enumeration."""

import itertools

import numpy as np
import pytest
from enumeration import KINDS, best_assignment, enumerated, listed_network, listed_values, small_network

import underlay as ul
from underlay.optimum import proof, windows
from underlay.optimum.cover import cover
from underlay.optimum.goal import Goal
from underlay.optimum.pacing import Clock
from underlay.optimum.scaled import scaled_problem

NO_HURRY = Clock(lambda: False, lambda: 60.0)
WINDOWS = [np.array(links) for links in ([0, 1, 2, 3], [0, 2, 3, 4], [0, 1, 4])]


def new_proof(problem):
    return proof.Proof(problem, 100, NO_HURRY, lambda search: search.run([], np.random.default_rng(0)), may_cut=False)


def by_windows(net, shares):
    """The sum of the bounds on WINDOWS with these shares (3, N, 5), or minus infinity if one has no allocation."""
    whole, total = scaled_problem(net), 0.0
    for links, share in zip(WINDOWS, shares, strict=True):
        part = new_proof(whole.part(links).reweighted(share[:, links]))
        list(part.steps(Goal(1e-3)))
        total += -np.inf if part.proves_infeasible else part.problem.without_bonuses(part.bound) * whole.unit
    return total


def random_shares(net, seed):
    """A CU's are its own, and a pair's are the same on every subchannel. Some are zero."""
    rng = np.random.default_rng(seed)
    shares = rng.random((3, net.n_cus, 5)) ** 3
    shares[:, :, 1:] = shares[:, :1, 1:] * np.array([np.isin(range(1, 5), links) for links in WINDOWS])[:, None]
    shares[0, :, 2] = 0
    return shares / shares.sum(axis=0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_any_shares_give_a_bound(kind, seed):
    net, values = enumerated(kind, seed)
    assert by_windows(net, random_shares(net, seed)) >= best_assignment(net, values)


@pytest.mark.parametrize("seed", range(12))
def test_any_shares_give_a_bound_on_listed_levels(seed):
    net = listed_network(seed)
    best = best_assignment(net, [listed_values(net, n) for n in range(net.n_cus)])
    assert by_windows(net, random_shares(net, seed)) >= best


def test_shares_that_sum_to_less_than_one_give_none():
    net = ul.Network.ad_hoc(np.diag([1, 3, 7, 15]), 1, 1)
    assert by_windows(net, random_shares(net, 0)) == pytest.approx(10, rel=1e-3)
    assert by_windows(net, 0.99 * random_shares(net, 0)) < 10


@pytest.fixture
def only_windows(monkeypatch):
    """`certify` then cuts even a small network, into windows of two pairs and of three, and runs no other shape."""
    shapes = proof.Proof._shapes
    monkeypatch.setattr(windows, "_ladder", lambda _: windows._Ladder(2, 1.3, 2, 5))
    monkeypatch.setattr(proof, "_suits_levels", lambda problem: problem.n_pairs < 4)
    monkeypatch.setattr(proof.Proof, "_shapes", lambda *given: shapes(*given)[-1 if given[0]._may_cut else 0 :])


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_the_shares_that_it_finds_give_a_bound(only_windows, kind, seed):
    net, values = enumerated(kind, seed)
    if (best := best_assignment(net, values)) == -np.inf:
        with pytest.raises(ul.InfeasibleError):
            ul.certify(net)
    else:
        assert ul.certify(net).upper_bound >= best


@pytest.mark.parametrize("kind", ["weights", "floors", "cap", "ad hoc"])
def test_windows_on_one_subchannel_lower_the_bound_but_not_under_the_optimum(request, kind):
    net = small_network(kind, 1, 8, 1)
    reached, solo_bound = (
        ul.certify(net).allocation.objective,
        ul.certify(net, time_limit_s=0).history["upper_bound"][0],
    )
    request.getfixturevalue("only_windows")
    assert reached <= ul.certify(net).upper_bound < 0.8 * solo_bound


def test_a_window_without_an_allocation_proves_that_the_network_has_none(only_windows):
    gains = 100 * np.eye(6)
    gains[2, 4] = gains[4, 2] = 100
    with pytest.raises(ul.InfeasibleError, match="it is proven"):
        ul.certify(ul.Network.ad_hoc(gains, 1, 1, min_rate=2, required=True))


@pytest.mark.parametrize(("size", "overlap"), list(itertools.product([1, 3, 7], [1, 3])))
def test_every_pair_is_in_a_window(size, overlap):
    for coupling in (np.zeros((9, 9)), np.random.default_rng(0).random((9, 9)) ** 9):
        found = cover(coupling + coupling.T, size, overlap)
        assert set(np.concatenate(found)) == set(range(9)) and {len(set(one)) for one in found} == {size}


@pytest.mark.slow
def test_certify_turns_to_windows_by_itself():
    assert ul.certify(ul.setups.square(0, 40, 900), gap=0.15).converged
