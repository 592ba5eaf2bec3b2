import pytest

import underlay as ul


def test_relaxation_climbs_and_has_a_size_limit():
    net = ul.Scenario(6).drop()
    relaxed = ul.solve(net, "relaxation")
    assert relaxed.converged
    assert relaxed.sum_rate > 0.85 * ul.certify(net).upper_bound
    with pytest.raises(ul.InputError, match="over the limit"):
        ul.solve(ul.Scenario(300).drop(), "relaxation")
