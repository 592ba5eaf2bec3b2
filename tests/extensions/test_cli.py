import io
import sys

import numpy as np
import pandas as pd
import pytest
from support import EXAMPLES

import underlay as ul
from underlay.cli import main

SITE, LINKS = str(EXAMPLES / "site.csv"), str(EXAMPLES / "links.csv")


def test_a_drop_when_no_file_is_given(capsys):
    assert main(["solve", "--seed", "3"]) == 0
    assert f"{ul.solve(ul.Scenario().drop(3)).sum_rate:.2f} bit/s/Hz" in capsys.readouterr().out


def test_a_file_with_certificate_csv_and_map(tmp_path, capsys):
    outputs = ["--csv", str(tmp_path / "a.csv"), "--map", str(tmp_path / "a.png")]
    assert main(["solve", SITE, "--method", "matching", "--certify", "--noise-dbm", "-110", *outputs]) == 0
    printed = capsys.readouterr().out
    assert all(words in printed for words in ("forklift", "-110 dBm", "from Table II", "proven upper bound"))
    expected = ul.solve(ul.load(SITE, noise_w=1e-14), "matching").sum_rate
    assert pd.read_csv(tmp_path / "a.csv")["rate"].sum() == pytest.approx(expected)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("axes", ["tx,rx,n", "pair_to_bs=tx,n;cu_to_pair=rx,n;pair_to_pair=tx,rx,n"])
def test_a_workspace(capsys, axes):
    names = "cu_to_bs=Hc,pair_to_bs=Hdb,cu_to_pair=Hcd,pair_to_pair=Hdd"
    assert main(["solve", str(EXAMPLES / "workspace.mat"), "--variables", names, "--axes", axes, "--unit", "db"]) == 0
    assert f"{ul.solve(ul.load(LINKS)).sum_rate:.2f} bit/s/Hz" in capsys.readouterr().out


@pytest.mark.parametrize("circuit", ["--circuit-power-w 10", "--circuit-power-dbm 40"])
@pytest.mark.parametrize("file", [[], [SITE]])
def test_flags_state_the_objective(capsys, file, circuit):
    flags = f"--maximise energy-efficiency {circuit} --amplifier-efficiency 0.35 --method matching"
    assert main(["solve", *file, *flags.split()]) == 0
    found = ul.solve(ul.load(SITE) if file else ul.Scenario().drop(), "matching")
    printed = capsys.readouterr().out
    assert f"its energy efficiency is {found.sum_rate / (10 + found.power_w.sum() / 0.35):.6g} bit/J/Hz." in printed
    assert "the sum rate, not this objective" in printed


@pytest.mark.parametrize(
    ("flags", "stated"),
    [
        ("--maximise energy-efficiency --circuit-power-w 2", {"maximise": "energy-efficiency", "circuit_power_w": 2}),
        ("--maximise min-rate", {"maximise": "min-rate"}),
    ],
)
def test_the_stated_objective_is_searched_and_certified(capsys, flags, stated):
    assert main(["solve", "--pairs", "3", "--subchannels", "2", "--certify", *flags.split()]) == 0
    net = ul.Scenario(3, 2, **stated).drop()
    share = ul.solve(net, "local-search").objective / ul.certify(net).upper_bound
    assert f"local-search reaches at least {share:.2%} of the optimum" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--maximise energy-efficiency", "needs --circuit-power-w,"),
        ("--circuit-power-w 1", "give --maximise energy-efficiency"),
        ("--maximise energy-efficiency --circuit-power-w 1 --amplifier-efficiency 35", "--amplifier-efficiency is 35"),
        ("--circuit-power-w 1 --circuit-power-dbm 30", "not allowed with"),
    ],
)
def test_a_bad_objective_is_named_by_its_flags(capsys, flags, message):
    assert main(["solve", *flags.split()]) == 2
    assert message in capsys.readouterr().err


def test_flags_state_the_whole_problem(tmp_path, capsys):
    flags = "--pairs 3 --subchannels 2 --cu-weight 2,0.5 --d2d-weight 3 --d2d-min-rate 1,2,3 --d2d-required 1,3 "
    flags += "--max-pairs-per-subchannel 1 --d2d-path-loss 28,40 --path-loss 10,37 --method matching"
    assert main(["solve", *flags.split(), "--csv", str(tmp_path / "a.csv")]) == 0
    problem = {"cu_weight": (2, 0.5), "d2d_weight": 3, "d2d_min_rate": (1, 2, 3), "d2d_required": (True, False, True)}
    laws = {"path_loss": lambda d: 10 + 37 * np.log10(d), "d2d_path_loss": lambda d: 28 + 40 * np.log10(d)}
    expected = ul.solve(ul.Scenario(3, 2, **problem, **laws, max_pairs_per_subchannel=1).drop(), "matching")
    assert f"matching admits 2 of 3 pairs, and its objective is {expected.objective:.6g}" in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "a.csv")["rate"].tolist() == pytest.approx(expected.to_frame()["rate"].tolist())


def test_a_file_with_weights_and_floors_is_searched_and_certified(capsys):
    assert main(["solve", str(EXAMPLES / "pairs.csv"), "--certify"]) == 0
    net, printed = ul.load(EXAMPLES / "pairs.csv"), capsys.readouterr().out
    objective, bound = ul.solve(net, "local-search").objective, ul.certify(net).upper_bound
    assert f"objective is {objective:.6g}" in printed
    assert f"{bound:.6g} bit/s/Hz (weighted sum rate)" in printed
    assert f"local-search reaches at least {objective / bound:.2%} of the optimum" in printed


def test_a_weighted_drop_keeps_the_papers_method_and_compares_objectives(capsys):
    assert main(["solve", "--pairs", "4", "--subchannels", "2", "--cu-weight", "5", "--certify"]) == 0
    net = ul.Scenario(4, 2, cu_weight=5).drop()
    share = ul.solve(net).objective / ul.certify(net).upper_bound
    assert f"alternating reaches at least {share:.2%}" in capsys.readouterr().out


@pytest.mark.parametrize(("place", "is_printed"), [("steps", False), ("allocation", True)])
def test_ctrl_c_prints_the_certificate_so_far(monkeypatch, capsys, place, is_printed):
    """Interrupted before any allocation is known, and after the search."""

    def interrupt(*_):
        monkeypatch.undo()
        raise KeyboardInterrupt

    monkeypatch.setattr(f"underlay.optimum.run.Run.{place}", interrupt)
    assert main(["solve", "--pairs", "3", "--d2d-min-rate", "1", "--d2d-required", "--certify"]) == 130
    printed = capsys.readouterr()
    assert "local-search admits 3 of 3" in printed.out
    assert ("proven upper bound" in printed.out) == is_printed
    assert printed.err == "underlay: error: interrupted\n"


def test_one_sample_without_cus(capsys):
    flags = "--sample 3 --ad-hoc --unit linear --noise-dbm 30 --max-power-dbm 30 --weight 1,1,2,2 --method matching"
    assert main(["solve", str(EXAMPLES / "samples.npy"), *flags.split()]) == 0
    net, printed = ul.Network.ad_hoc(np.load(EXAMPLES / "samples.npy")[3], 1, 1, [1, 1, 2, 2]), capsys.readouterr()
    assert f"objective is {ul.solve(net, 'matching').objective:.6g}" in printed.out
    assert "cu" not in printed.out.lower() and not printed.err


def test_the_home_folder_and_a_console_that_lacks_a_character(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    (tmp_path / "site.csv").write_text((EXAMPLES / "site.csv").read_text().replace("drone", "无人机"), "utf-8")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(console := io.BytesIO(), "cp1252"))
    assert main(["solve", "~/site.csv", "--method", "matching", "--csv=~/a.csv"]) == 0
    assert b"\\u65e0\\u4eba\\u673a" in console.getvalue()
    assert "无人机" in pd.read_csv(tmp_path / "a.csv")["id"].tolist()


def test_figures(tmp_path):
    assert main(["figures", "--drops", "2", "--relaxation-drops", "0", "--jobs", "1", "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        f"figure_{k}.{end}" for k in "12" for end in ("png", "pdf", "csv")
    }
    assert len(pd.read_csv(tmp_path / "figure_1.csv")) == 20 * 4


@pytest.mark.slow
def test_figures_draws_the_proven_bound_over_every_method(tmp_path):
    assert main(["figures", "--drops", "2", "--relaxation-drops", "1", "--jobs", "1", "--out", str(tmp_path)]) == 0
    mean = pd.read_csv(tmp_path / "figure_1.csv").pivot(index="n_pairs", columns="method", values="mean").dropna()
    assert mean.idxmax(axis="columns").to_dict() == dict.fromkeys([1, 5, 10, 15, 20], "bound")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required"),
        (["solve", "absent.csv"], "no such file"),
        (["solve", "--method", "best"], "invalid choice"),
        (["solve", "--gap", "2"], "gap is 2"),
        (["solve", SITE, "--cu-min-rate", "40"], "CU 'gate'"),
        (["solve", SITE, "--csv", SITE], "would overwrite"),
        (["solve", SITE, "--csv", f"{SITE}/a.csv"], "cannot write"),
        (["solve", LINKS, "--map", "a.png"], "needs positions"),
        (["solve", str(EXAMPLES / "workspace.mat")], "found Hc"),
        (["solve", SITE, "--cu-min-rate", "40"], "lower --cu-min-rate or raise --cu-max-power-dbm"),
        (["solve", SITE, "--d2d-required", "drones"], "did you mean 'drone'"),
        (["solve", SITE, "--weight", "2"], "give --d2d-weight"),
        (["solve", "--min-rate", "2"], "give --d2d-min-rate"),
        (["solve", "--d2d-weight", "1;2"], "is not a number"),
        (["solve", "--d2d-min-rate", "2", "--method", "alternating"], "'local-search'"),
        (["solve", "--d2d-required", "--max-pairs-per-subchannel", "1"], "required"),
        (["solve", "--ad-hoc"], "--ad-hoc describes a file"),
        (["solve", LINKS, "--d2d-path-loss", "28,40"], "a path loss is for positions"),
        (["figures", "--drops", "0"], "drops is 0"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("underlay: error: ")
    assert message in line
