import itertools

import numpy as np
import pytest
from support import grid_value

import underlay as ul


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
