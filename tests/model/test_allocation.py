import math

import numpy as np
import pandas as pd
import pytest
from support import small

import underlay as ul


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


def test_ids_stay_text(tmp_path):
    allocation = ul.evaluate(small(cu_ids=["=1+1"], pair_ids=["Zoë"], notes=["<b>"]), [0], 1, 1)
    assert allocation.to_frame()[["id", "subchannel"]].to_numpy().tolist() == [["=1+1", "=1+1"], ["Zoë", "=1+1"]]
    allocation.to_csv(tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv")
    assert written[["id", "subchannel"]].to_numpy().tolist() == [["'=1+1", "'=1+1"], ["Zoë", "'=1+1"]]
    assert written["rate"].sum() == pytest.approx(allocation.sum_rate)
    assert "&lt;b&gt;" in allocation.network._repr_html_()
