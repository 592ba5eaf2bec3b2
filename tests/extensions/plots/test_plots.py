import dataclasses
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import METHODS, wild_network

import underlay as ul
from underlay import plots


@pytest.fixture(scope="module")
def summary():
    return ul.summarise(ul.experiments.figure_1_sweep(4, 2, ul.Scenario(5, 2), n_jobs=1))


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_figure_1_draws_the_summary(summary):
    figure = plots.figure_1(summary)
    rows, (means, _, (bars,)) = summary.query("method == 'alternating'"), figure.axes[0].containers[0]
    assert list(means.get_ydata()) == rows["mean"].tolist()
    assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(rows[["ci_low", "ci_high"]].to_numpy())
    assert list(figure.axes[1].lines[0].get_ydata()) == rows["std"].tolist()
    assert legend(figure)[-1] == "Relaxation, local solve (2 drops)"


def test_figure_2_shows_every_sample_count():
    counts = ul.experiments.figure_2_summary(ul.experiments.figure_2_sweep(10, ul.Scenario(4, 2), n_jobs=1))
    *methods, least = plots.figure_2(counts).axes[1].lines
    assert [sum(line.get_ydata()) for line in methods] == [10 * 2, 10 * 2]
    assert list(least.get_ydata()) == [5, 5]


def test_figure_1_shows_the_bound_and_the_shares_of_it():
    table = ul.experiments.figure_1_sweep(4, 2, ul.Scenario(5, 2), bound=True, n_jobs=1)
    summary = ul.experiments.figure_1_summary(table)
    figure = plots.figure_1(summary)
    _, shares, deviations = figure.axes
    assert legend(figure)[-1] == "Proven upper bound (2 drops, paired)"
    expected = ul.compare(table, "bound", ratio=True).query("method == 'alternating'")
    assert list(shares.containers[0][0].get_ydata()) == expected["mean"].tolist()
    assert [len(line.get_ydata()) for line in deviations.lines] == [5, 5, 5, 5, 0, 0]


def test_each_method_has_its_own_look():
    names = {*METHODS, "wmmse", "greedy", "bound", "mine", "yours"}
    looks = plots.method_styles(names).values()
    assert len({look["color"] for look in looks}) == len({look["marker"] for look in looks}) == len(names)


@pytest.mark.slow
def test_files_repeat_and_the_callers_style_stays(summary, tmp_path):
    before = dict(plt.rcParams)
    for name in ("a.1", "b"):
        plots.save(plots.figure_1(summary), tmp_path / name, summary)
    assert dict(plt.rcParams) == before
    pdf = (tmp_path / "a.1.pdf").read_bytes()
    assert pdf == (tmp_path / "b.pdf").read_bytes()
    assert b"/Type3" not in pdf
    assert plt.imread(tmp_path / "b.png").shape[1] == 3.5 * 300
    assert pd.read_csv(tmp_path / "b.csv")["mean"].tolist() == pytest.approx(summary["mean"].tolist(), rel=1e-5)


def test_ids_and_labels_are_not_tex(summary):
    broken_tex = r"$\frac{$"
    net = dataclasses.replace(ul.Scenario(1, 1).drop(), cu_ids=[broken_tex], pair_ids=[broken_tex])
    allocation, failed = ul.solve(net), summary.replace({"matching": f"_{broken_tex}"}).assign(failures=1)
    figures = [plots.cell_map(allocation), plots.user_rates(allocation), plots.power_map(net, allocation.power_w)]
    for figure in [*figures, plots.curves(failed)]:
        figure.canvas.draw()
    assert r"_\$\frac{\$ (5 failed)" in legend(figure)


def test_a_weighted_bound_is_drawn_only_against_the_objective():
    table = ul.sweep(ul.Scenario(2, 2), {"d2d_weight": [2, 3]}, ["matching", "bound"], 2, n_jobs=1)
    rates, objectives = (plots.curves(ul.summarise(table, value)) for value in ("sum_rate", "objective"))
    assert (legend(rates), rates.axes[0].get_ylabel()) == (["Scheme 1 (matching)"], "Sum rate (bit/s/Hz)")
    assert legend(objectives)[1] == "Proven upper bound"
    assert objectives.axes[0].get_ylabel() == "Weighted sum rate (bit/s/Hz)"
    one = table.query("d2d_weight == 2")
    assert len(legend(plots.rate_against_time(ul.summarise(one), ul.summarise(one, "seconds")))) == 1


def test_no_cap_is_a_point_on_the_axis():
    table = ul.sweep(ul.Scenario(2, 2), {"max_pairs_per_subchannel": [None, 2, 1]}, "matching", 2, n_jobs=1)
    assert [tick.get_text() for tick in plots.curves(ul.summarise(table)).axes[0].get_xticklabels()] == [
        "1",
        "2",
        "none",
    ]


def test_a_label_says_how_many_rows_a_mean_leaves_out(summary):
    assert legend(plots.curves(summary.assign(count=summary["drops"] - 1)))[0].endswith("(5 left out)")


def test_a_label_tells_infeasible_drops_from_failures():
    with pytest.warns(UserWarning, match="proven infeasible"):
        table = ul.sweep(ul.Scenario(1, 2, d2d_required=True), {"d2d_min_rate": [0, 99]}, "matching", 2, n_jobs=1)
    summary = ul.summarise(table)
    for rows in (summary, summary[1:]):
        (label,) = legend(plots.curves(rows))
        assert (label.endswith("(2 infeasible)"), "failed" in label) == (True, False)
    assert legend(plots.curves(summary.drop(columns="infeasible_drops")))[0].endswith("(2 left out)")


def test_the_map_colours_pairs_as_their_cu():
    allocation = ul.solve(ul.Scenario(8).drop(), "local-search")
    _, transmitters, _, cus, _ = plots.cell_map(allocation).axes[0].collections
    assert np.array_equal(transmitters.get_facecolors(), cus.get_facecolors()[allocation.subchannel])
    assert len(plots.cell_map(ul.solve(ul.Scenario(0).drop())).axes[0].texts) == 5


def test_the_map_and_the_powers_can_be_read_without_colour():
    allocation = ul.solve(ul.Scenario(8).drop(), "local-search")
    _, transmitters, _, cus, _ = plots.cell_map(allocation).axes[0].collections
    shapes = [path.vertices.tobytes() for path in cus.get_paths()]
    assert [shapes.index(path.vertices.tobytes()) for path in transmitters.get_paths()] == list(allocation.subchannel)
    net = ul.Scenario(2, 1).drop()
    assert [text.get_text() for text in plots.power_map(net, [[0.1, 0, 0.99e-3]]).axes[0].texts] == ["20", "0"]


def test_plots_say_what_they_need(summary):
    two_fields = pd.concat([summary.assign(n_cus=1), summary.assign(n_cus=2)])
    for call, message in [
        (lambda: plots.cell_map(wild_network(1)), "no positions"),
        (lambda: plots.curves(pd.DataFrame({"sum_rate": [1]})), "summarise"),
        (lambda: plots.curves(two_fields), "select one value"),
    ]:
        with pytest.raises(ul.InputError, match=message):
            call()


def test_the_bound_is_drawn_as_one_only_where_it_bounds():
    def metrics(found):
        return {"ee": found.sum_rate / found.power_w.sum()}

    table = ul.sweep(ul.Scenario(2, 2), {"n_pairs": [1, 2]}, ["matching", "bound"], 2, n_jobs=1, metrics=metrics)
    one, bound, allocation = table.query("n_pairs == 2"), "Proven upper bound", "Certificate's allocation"
    for value, label in {"sum_rate": bound, "objective": bound, "ee": allocation, "seconds": "Certificate"}.items():
        for figure in (
            plots.curves(ul.summarise(table, value)),
            plots.curves(ul.compare(table, "matching", value, ratio=True)),
            plots.figure_1(ul.summarise(table, value)),
        ):
            assert legend(figure)[-1] == label
            assert (figure.axes[0].containers[-1][0].get_linestyle() == "--") == (label == bound)
        assert legend(plots.rate_against_time(ul.summarise(one, value), ul.summarise(one, "seconds")))[-1] == label
        plt.close("all")


def test_only_the_papers_figures_say_proposed(summary):
    assert legend(plots.figure_1(summary))[0] == "Proposed (alternating)"
    labels = [look["label"] for look in plots.method_styles([*METHODS, "interference-free"]).values()]
    assert "Proposed" not in "".join([*labels, *legend(plots.curves(summary))])


@pytest.mark.parametrize(
    ("chosen", "family", "size_pt"),
    [
        ({}, "DejaVu Sans", 8),
        ({"font.family": "serif", "font.size": 11}, "DejaVu Serif", 11),
        ({"font.sans-serif": ["STIXGeneral"], "axes.labelsize": 9}, "STIXGeneral", 9),
    ],
)
def test_the_callers_font_is_used(summary, tmp_path, chosen, family, size_pt):
    with plt.style.context("default"), plt.rc_context(chosen):
        figure = plots.curves(summary)
        plots.save(figure, tmp_path / "a.pdf")
    assert figure.axes[0].xaxis.label.get_size() == size_pt
    fonts = re.findall(rb"/BaseFont /\w+\+(\w+)", (tmp_path / "a.pdf").read_bytes())
    assert set(fonts) == {family.replace(" ", "").encode()}


@pytest.mark.parametrize(
    ("name", "files"),
    [
        ("a.pdf", "a.csv a.pdf"),
        ("a.SVG", "a.SVG a.csv"),
        ("a", "a.csv a.pdf a.png"),
        ("0.5", "0.5.csv 0.5.pdf 0.5.png"),
    ],
)
def test_a_path_with_an_images_suffix_is_that_image(summary, tmp_path, name, files):
    plots.save(plots.curves(summary), tmp_path / name, summary)
    assert sorted(path.name for path in tmp_path.iterdir()) == files.split()
