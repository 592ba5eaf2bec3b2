import numpy as np
import pandas as pd
import pytest

import underlay as ul
from underlay.experiments import figure_1_summary, figure_1_sweep


def table_of(rates, n_pairs=1):
    """Each method runs on as many of the first drops as it has rates."""
    rows = [(method, drop, rate) for method, values in rates.items() for drop, rate in enumerate(values)]
    table = pd.DataFrame(rows, columns=["method", "drop", "sum_rate"])
    return table.assign(n_pairs=n_pairs, drop_seed=table["drop"], error="")


def test_unlucky_drops_do_not_put_the_bound_under_a_method():
    table = table_of({"a": [10, 18, 50, 60], "b": [8, 20, 40, 70], "bound": [11, 23]})
    assert ul.summarise(table)["mean"].tolist() == [34.5, 34.5, 17]
    summary = figure_1_summary(table)
    assert summary["mean"].tolist() == [34.5, 34.5, (10 + 20 + 50 + 70) / 4 + (1 + 3) / 2]
    assert summary["paired"].tolist() == [False, False, True]
    assert summary["share"][0] == pytest.approx((10 / 11 + 18 / 23) / 2)
    assert summary["ci_high"][2] - summary["mean"][2] == pytest.approx(12.7062 * np.sqrt(72 / 4 + 2 / 4))


@pytest.mark.slow
def test_the_paired_interval_covers_the_true_mean_95_times_in_100():
    rng, studies = np.random.default_rng(0), []
    for study in range(300):
        luck = rng.normal(100, 15, 100)
        slow = (1.1 * luck + rng.normal(0, 5, 100))[:30]
        studies.append(table_of({"quick": luck, "slow": slow}, n_pairs=study))
    rows = figure_1_summary(pd.concat(studies)).query("method == 'slow'")
    covered = (rows["ci_low"] <= 110) & (rows["ci_high"] >= 110)
    assert covered.mean() == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 300))


def test_on_equal_drops_it_is_the_plain_summary():
    table = figure_1_sweep(2, 2, ul.Scenario(2, 2), n_jobs=1)
    assert "bound" not in set(table["method"])
    pd.testing.assert_frame_equal(figure_1_summary(table), ul.summarise(table).assign(paired=False))


def test_a_table_that_cannot_be_paired_is_refused():
    table = table_of({"a": [1, 2], "b": [3]})
    for spoiled, message in [
        (table.assign(n_cus=2), "n_pairs alone"),
        (table.assign(drop_seed=[0, 1, 2]), "one seed"),
        (table.assign(sum_rate=[np.nan, 2, 3], error=["it broke", "", ""]), "1 rows lack one: it broke"),
    ]:
        with pytest.raises(ul.InputError, match=message):
            figure_1_summary(spoiled)
