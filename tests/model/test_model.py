import dataclasses
import math

import numpy as np
import pandas as pd
import pytest

import underlay as ul

GAINS = np.array([[[8.0, 1.0], [2.0, 9.0]]])


def small(**keywords):
    return ul.Network(GAINS, **{"noise_w": 1, "cu_max_power_w": 1, "d2d_max_power_w": 1} | keywords)


def test_rates_by_hand():
    allocation = ul.evaluate(small(), [0], [1], [1])
    assert allocation.cu_rate == pytest.approx([math.log2(1 + 8 / 2)])
    assert allocation.d2d_rate == pytest.approx([2])
    assert allocation.sum_rate == pytest.approx(math.log2(5) + 2)


def test_a_pair_that_is_not_admitted_sends_nothing():
    allocation = ul.evaluate(small(), [-1], [1], [1])
    assert allocation.d2d_power_w == [0]
    assert allocation.sum_rate == pytest.approx(math.log2(9))


def test_weak_interference_survives_beside_a_strong_signal():
    net = ul.Network([[[1e20, 3], [0, 1]]], 1, 1, 1)
    assert ul.evaluate(net, [0], 1, 1).cu_rate[0] == pytest.approx(math.log2(1e20 / 4), abs=1e-12)


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (([0], [1.1], [1]), ul.InfeasibleError, "CU '1'.* over its limit"),
        (([0], [1], [2]), ul.InfeasibleError, "pair '1'.* over its limit"),
        (([0], [0.2], [1]), ul.InfeasibleError, "under its floor"),
        (([1], [1], [1]), ul.InputError, r"subchannel\[0\] is 1"),
        (([-0.5], [1], [1]), ul.InputError, "whole number"),
        (([0, 0], [1], [1]), ul.InputError, "shape"),
        (([0], [1], [np.nan]), ul.InputError, r"d2d_power_w\[0\] is nan"),
        (([0], [-1], [1]), ul.InputError, "non-negative"),
    ],
)
def test_evaluate_refuses(answer, error, message):
    with pytest.raises(error, match=message):
        ul.evaluate(small(), *answer)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"gains": GAINS[0]}, r"shape \(2, 2\)"),
        ({"gains": np.ones((2, 2, 3))}, r"\(N, M\+1, M\+1\)"),
        ({"gains": np.ones((0, 2, 2))}, "N >= 1"),
        ({"gains": -GAINS}, r"gains\[0, 0, 0\] is -8.*10 \*\* \(db / 10\)"),
        ({"gains": GAINS * [1, np.nan]}, r"gains\[0, 0, 1\] is nan"),
        ({"gains": GAINS * 1j}, r"complex.*abs\(h\)"),
        ({"gains": [[[1, 2], [3]]]}, "unequal length"),
        ({"gains": GAINS * 1e300}, "check the units"),
        ({"gains": np.broadcast_to(1.0, (100, 10_000, 10_000))}, "over the limit"),
        ({"noise_w": -100}, "noise_w is -100.*give watts"),
        ({"noise_w": "1e-13"}, "give numbers"),
        ({"noise_w": [1, 1]}, "one number"),
        ({"cu_max_power_w": [1, 1]}, "each of 1 users"),
        ({"d2d_max_power_w": np.inf}, "finite"),
        ({"cu_min_rate": -1}, "non-negative"),
        ({"pair_ids": ["a", "b"]}, "2 names"),
        ({"gains": np.ones((2, 1, 1)), "cu_ids": ["a", "a"]}, "'a' twice"),
    ],
)
def test_network_refuses(keywords, message):
    with pytest.raises(ul.InputError, match=message):
        ul.Network(**{"gains": GAINS} | keywords)


def test_a_network_owns_its_arrays():
    gains = GAINS.copy()
    net = ul.Network(gains)
    gains[:] = 0
    assert np.array_equal(net.gains, GAINS)
    with pytest.raises(ValueError, match="read-only"):
        net.gains[0, 0, 0] = 1
    assert dataclasses.replace(net, noise_w=2e-13).snr == pytest.approx(net.snr / 2)


@pytest.mark.parametrize("run", [ul.solve, ul.certify, ul.paper.steps])
@pytest.mark.parametrize("floor", [4, 5000])
def test_a_cu_that_cannot_reach_its_floor_is_named(run, floor):
    with pytest.raises(ul.InfeasibleError, match=r"CU 'edge'.* reaches only 3\.1699.*lower cu_min_rate"):
        run(small(cu_min_rate=floor, cu_ids=["edge"]))


def test_a_drop_follows_table_2():
    net = ul.Scenario().drop(3)
    layout = net.layout
    assert net.gains.shape == (5, 21, 21)
    assert (net.noise_w, *net.max_power_w.ravel()) == pytest.approx((1e-13, *[0.1] * 105), rel=1e-12, abs=0)
    for (n, rx, tx), start, end in [
        ((2, 0, 0), layout.cu_m[2], layout.bs_m),
        ((2, 0, 4), layout.tx_m[3], layout.bs_m),
        ((2, 4, 0), layout.cu_m[2], layout.rx_m[3]),
        ((1, 4, 7), layout.tx_m[6], layout.rx_m[3]),
    ]:
        assert -10 * math.log10(net.gains[n, rx, tx]) == pytest.approx(15.3 + 37.6 * math.log10(math.dist(start, end)))


def test_drops_repeat_and_grow():
    few, many = ul.Scenario(3).drop(1), ul.Scenario(9).drop(1)
    assert np.array_equal(few.gains, many.gains[:, :4, :4])
    assert not np.array_equal(few.gains, ul.Scenario(3).drop(2).gains)


@pytest.mark.parametrize(("law", "mean_share"), [("area", 2 / 3), ("distance", 1 / 2)])
def test_drop_laws(law, mean_share):
    layout = ul.Scenario(1500, 1, cell_law=law, pair_law=law).drop().layout
    for offset_m, radius_m in ((layout.tx_m, 500), (layout.rx_m - layout.tx_m, 50)):
        share = np.hypot(*offset_m.T) / radius_m
        assert share.max() <= 1
        assert share.mean() == pytest.approx(mean_share, abs=0.03)  # Four standard errors.


def test_fading_is_per_subchannel_and_shadowing_is_not():
    def over_path_loss(**channel):
        scenario = ul.Scenario(100, 2, cu_min_rate=0)
        return (dataclasses.replace(scenario, **channel).drop().gains / scenario.drop().gains)[:, 1:, 1:]

    faded, shadowed_db = over_path_loss(fading="rayleigh"), 10 * np.log10(over_path_loss(shadowing_db=8))
    assert (faded.mean(), faded.std()) == pytest.approx((1, 1), abs=0.05)
    assert abs(np.corrcoef(faded.reshape(2, -1))[0, 1]) < 0.05
    assert (shadowed_db.mean(), shadowed_db.std()) == pytest.approx((0, 8), abs=0.3)
    assert np.array_equal(*shadowed_db)


def test_a_path_loss_function_replaces_the_formula():
    own = ul.Scenario(path_loss=lambda distance_m: 30 + 20 * np.log10(distance_m)).drop()
    assert np.array_equal(own.gains, ul.Scenario(path_loss_intercept_db=30, path_loss_slope_db=20).drop().gains)
    for function, message in [(math.log10, "vectorize"), (lambda d: 80.0, "shape"), (lambda d: d * np.nan, "nan")]:
        with pytest.raises(ul.InputError, match=message):
            ul.Scenario(path_loss=function).drop()


def test_weak_cus_are_redrawn_a_bounded_number_of_times():
    nets = [ul.Scenario(2, fading="rayleigh").drop(seed) for seed in range(40)]
    assert all((net.snr[:, 0, 0] >= 1).all() for net in nets)
    assert 0 < sum(net.redraws > 0 for net in nets) < 40
    with pytest.raises(ul.InfeasibleError, match="in all 4 draws"):
        ul.Scenario(cu_min_rate=60, max_redraws=3).drop()


@pytest.mark.parametrize(
    "keywords",
    [{"n_pairs": -1}, {"n_pairs": 2.5}, {"n_pairs": 10**6}, {"n_cus": 0}, {"fading": "rician"}, {"cell_radius_m": 0},
     {"cu_min_rate": [1, 2]}, {"noise_dbm": None}, {"path_loss": 3}, {"shadowing_db": -1}],
)  # fmt: skip
def test_scenario_refuses(keywords):
    with pytest.raises(ul.InputError):
        ul.Scenario(**keywords)


def test_ids_stay_text(tmp_path):
    allocation = ul.evaluate(small(cu_ids=["=1+1"], pair_ids=["Zoë"], notes=["<b>"]), [0], 1, 1)
    assert allocation.to_frame()[["id", "subchannel"]].to_numpy().tolist() == [["=1+1", "=1+1"], ["Zoë", "=1+1"]]
    allocation.to_csv(tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert written[["id", "subchannel"]].to_numpy().tolist() == [["'=1+1", "'=1+1"], ["Zoë", "'=1+1"]]
    assert written["rate"].sum() == pytest.approx(allocation.sum_rate)
    assert "&lt;b&gt;" in allocation.network._repr_html_()


def test_results_show_as_short_tables():
    net = ul.Scenario(6).drop()
    shown = {ul.Scenario(): "500 m", net: "-100 dBm", ul.solve(net): "sum rate", ul.certify(net): "proven"}
    for thing, words in shown.items():
        assert words in str(thing)
        assert words in thing._repr_html_()
        assert len(str(thing).splitlines()) <= 10
