import numpy as np
import pytest
from support import assert_water_filling, spread

import underlay_core as core
from underlay_core import paper


@pytest.mark.parametrize("seed", range(10))
def test_initial_point_halves_the_heaviest_interferer(seed):
    net = core.Scenario(12).drop(seed)
    expected = np.c_[np.full(5, 0.1), np.full((5, 12), 0.02)]
    for n, power_w in enumerate(expected):
        for _ in range(10_000):
            heard_w = net.gains[n, 0, 1:] * power_w[1:]
            if heard_w.sum() + net.noise_w <= net.gains[n, 0, 0] * power_w[0]:
                break
            power_w[1 + heard_w.argmax()] /= 2
    assert paper.initial_point(net, spread(net)) == pytest.approx(expected, rel=1e-12, abs=0)


def test_without_interference_step_2_is_water_filling():
    assert_water_filling(paper)


def test_caps_are_reported():
    net = core.Scenario(3, 2).drop()
    history = paper.algorithm_1(net, spread(net), max_iterations=2)
    assert (history.status, len(history.sum_rate), len(history.step_size)) == ("iteration limit", 3, 2)
    assert not paper.steps(net, max_iterations=2).allocation.converged
    finished = paper.algorithm_1(net, spread(net), max_iterations=1000)
    assert finished.converged
    assert finished.step_size[-1] <= 1e-3 < finished.step_size[:-1].min()
