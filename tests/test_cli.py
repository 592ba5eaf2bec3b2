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


def test_figures(tmp_path):
    assert main(["figures", "--drops", "2", "--relaxation-drops", "0", "--jobs", "1", "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        f"figure_{k}.{end}" for k in "12" for end in ("png", "pdf", "csv")
    }
    assert len(pd.read_csv(tmp_path / "figure_1.csv")) == 20 * 4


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
        (["figures", "--drops", "0"], "drops is 0"),
    ],
)
def test_errors_are_one_line(capsys, arguments, message):
    assert main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("underlay: error: ")
    assert message in line
