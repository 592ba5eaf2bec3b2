"""The scripts behind make, each in a small checkout of its own."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from nbformat import read, v4, write
from scipy.io import savemat
from support import ROOT

import underlay as ul

DRAWS = "import pathlib; pathlib.Path(figures_dir, NAME).write_text(f'{seed}')"


@pytest.fixture
def checkout(tmp_path):
    shutil.copytree(ROOT / "tools", tmp_path / "checkout" / "tools")
    for name in ("Makefile", "requirements.txt", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path / "checkout")
    return tmp_path / "checkout"


def script(checkout, name):
    spec = importlib.util.spec_from_file_location(name, checkout / "tools" / f"{name}.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def add_notebook(checkout, name, parameters, *sources):
    cells = [v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}), *map(v4.new_code_cell, sources)]
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    (checkout / "notebooks").mkdir(exist_ok=True)
    write(v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), checkout / "notebooks" / f"{name}.ipynb")


def test_figures_are_replaced_together_or_not_at_all(checkout, tmp_path):
    sweeps, fails = DRAWS.replace("NAME", "'a.csv'"), "if drops == 13:\n    raise ValueError('unlucky')"
    add_notebook(checkout, "still", "seed = 0\nfigures_dir = ''", DRAWS.replace("NAME", "'b.csv'"))
    add_notebook(checkout, "sweep", "drops = 1\nseed = 0\nfigures_dir = ''", sweeps, fails)

    def run(*flags):
        command = [sys.executable, "tools/run_notebooks.py", "figures", "still", "sweep", "--figures=~/out", *flags]
        home = dict.fromkeys(("HOME", "USERPROFILE"), str(tmp_path))
        done = subprocess.run(command, cwd=checkout, env=os.environ | home, capture_output=True, text=True)
        return done, {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}

    done, files = run("--seed=5")
    assert (done.returncode, files) == (0, {"a.csv": "5", "b.csv": "0"}), done.stderr
    assert "Wrote 2 files" in done.stdout
    assert "encryption" not in done.stderr
    (tmp_path / "out" / "b.csv").write_text("old")
    done, files = run("--seed=6", "--drops=13")
    assert (done.returncode, files) == (1, {"a.csv": "5", "b.csv": "old"})
    assert "sweep failed in cell [4], `if drops == 13:`" in done.stderr
    assert done.stderr.endswith("ValueError: unlucky\n")


MEETS = """import os, pathlib, time
pathlib.Path(NAME).touch()
for _ in range(1200):
    if os.path.exists(OTHER):
        break
    time.sleep(0.1)
assert os.path.exists(OTHER)"""
SAYS_ITS_WORKERS = "import pathlib; pathlib.Path(figures_dir, NAME).write_text(f'{n_jobs}')"
SWEEPS = "drops = 1\nn_jobs = 1\nfigures_dir = ''"


def add_two_that_meet(checkout, first, last):
    """Each goes on to its last cell only once the other has begun."""
    for name, other, source in (("first", "last", first), ("last", "first", last)):
        add_notebook(checkout, name, SWEEPS, f"NAME, OTHER = {name!r}, {other!r}", MEETS, source)


def test_two_at_once_share_the_workers(checkout):
    add_two_that_meet(checkout, SAYS_ITS_WORKERS, SAYS_ITS_WORKERS)
    done = run_notebooks(checkout, "figures", "first", "last", "--two-at-once", "--jobs=5", "--figures=out")
    assert done.returncode == 0, done.stderr
    assert {path.name: path.read_text() for path in (checkout / "out").iterdir()} == {"first": "3", "last": "2"}


@pytest.mark.parametrize(
    ("flags", "workers"),
    [(["--jobs=4"], [4]), (["--two-at-once", "--jobs=1"], [1]), (["--two-at-once", "--jobs=0"], [0])],
)
def test_otherwise_one_notebook_gets_what_was_asked(checkout, flags, workers):
    runner = script(checkout, "run_notebooks")
    assert runner.workers_at_each_end(runner.parser().parse_args(["figures", "a", *flags])) == workers


@pytest.mark.parametrize("afterwards", ["raise", "time.sleep(200); pathlib.Path('went on').touch()"])
def test_a_failure_ends_the_other_notebook_and_starts_no_more(checkout, afterwards):
    waits = "try:\n    pathlib.Path('waiting').touch()\n    time.sleep(200)\nexcept KeyboardInterrupt:\n"
    waits += f"    pathlib.Path('interrupted').touch()\n    {afterwards}"
    add_two_that_meet(checkout, waits, f"OTHER = 'waiting'\n{MEETS}\nraise ValueError('unlucky')")
    add_notebook(checkout, "middle", SWEEPS, "open('middle', 'w').close()")
    done = run_notebooks(checkout, "figures", "first", "middle", "last", "--two-at-once", "--jobs=2", "--figures=out")
    assert "last failed in cell" in done.stderr
    assert done.stderr.endswith("ValueError: unlucky\n")
    assert {path.name for path in (checkout / "notebooks").iterdir()} & {"interrupted", "went on", "middle"} == {
        "interrupted"
    }
    assert not list((checkout / "out").iterdir())


def test_the_line_shows_the_sweeps_last_whole_count(checkout, tmp_path):
    running = script(checkout, "watching").Running("[1/2] x", tmp_path / "rows", ["first", "second"])
    for text, ending in {"0 80\n20 80\n4": "cell 2, sweep 25% (20 of 80 rows)", "80 80\n": "cell 2"}.items():
        running.rows.write_text(text)
        assert running.progress().endswith(f": {ending}")


@pytest.fixture
def environment(checkout, monkeypatch):
    """The script, with a pip that fails with the next of `failures` until none is left, and a .venv that is empty."""
    module = script(checkout, "environment")
    module.failures, module.installs = [], []

    def run(command, **_):
        if "venv" in command:
            module.VENV.mkdir()
        failure = module.failures.pop(0) if "pip" in command and module.failures else ""
        module.installs += [command[-1]] * ("pip" in command)
        return subprocess.CompletedProcess(command, bool(failure), stderr=failure)

    monkeypatch.setattr(subprocess, "run", run)
    module.identity = lambda python: "same" if python != module.PYTHON or module.STAMP.exists() else ""
    return module


def test_the_environment_is_made_once_and_follows_the_pins(environment, checkout):
    environment.main()
    environment.main()
    assert environment.installs == ["."]
    os.utime(environment.STAMP, (0, 0))
    environment.main()
    assert environment.installs == [".", "."]


def test_a_pin_without_a_wheel_leads_to_the_ranges(environment, capsys):
    environment.failures = ["ERROR: No matching distribution found for llvmlite==0.50.0\n"]
    environment.main()
    assert environment.installs == [".", ".[notebooks,site,cluster,test]"]
    assert "no wheel of llvmlite==0.50.0" in capsys.readouterr().out


def test_another_python_replaces_the_environment_only_if_it_works(environment):
    environment.main()
    (earlier := environment.VENV / "earlier").touch()
    environment.identity, environment.failures = str, ["ERROR: No space left on device\n"]
    with pytest.raises(SystemExit, match="No space left"):
        environment.main()
    assert earlier.exists()
    environment.main()
    assert environment.STAMP.exists()
    assert not earlier.exists()
    assert not environment.SPARE.exists()


def run_notebooks(checkout, *arguments):
    home = dict.fromkeys(("HOME", "USERPROFILE"), str(checkout.parent))
    command = [sys.executable, "tools/run_notebooks.py", *arguments]
    return subprocess.run(command, cwd=checkout, env=os.environ | home, capture_output=True, text=True)


def test_a_full_run_is_stored_under_the_quick_defaults(checkout):
    parameters = "drops = 1\nseed = 0\ncache = ''\nfigures_dir = ''"
    add_notebook(checkout, "sweep", parameters, "drops, seed, cache.endswith('kept'), figures_dir", "print(cache)")
    path, flags = checkout / "notebooks" / "sweep.ipynb", ["--drops=7", "--seed=3", "--cache=~/kept"]
    before = path.read_bytes()
    assert "a path of this computer" in run_notebooks(checkout, "store", "--full", "sweep", *flags).stderr
    assert "--full" in run_notebooks(checkout, "store", *flags).stderr
    assert path.read_bytes() == before

    sources = [parameters, "drops, seed, cache.endswith('kept'), figures_dir"]
    for name in ("sweep", "other"):
        add_notebook(checkout, name, *sources)
    done = run_notebooks(checkout, "store", "--full", "sweep", *flags)
    assert done.returncode == 0, done.stderr
    for name, shown in {"sweep": "(7, 3, True, '')", "other": "(1, 0, False, '')"}.items():
        cells = read(path.with_stem(name), 4).cells
        assert [(cell.execution_count, cell.source) for cell in cells] == list(enumerate(sources, 1))
        assert [(output.execution_count, output.data["text/plain"]) for output in cells[1].outputs] == [(2, shown)]


def test_grading_needs_a_seed_on_the_command_line(checkout):
    def make(*variables):
        command, env = ["make", "-n", "grade", *variables], os.environ | {"SEED": "5", "MAKEFLAGS": ""}
        return subprocess.run(command, cwd=checkout, env=env, capture_output=True, text=True)

    for refused in (make(), make("SEED=")):
        assert refused.returncode != 0
        assert "students know the default seed" in refused.stderr
    assert '--submissions="a b" --seed="71"' in make("SUBMISSIONS=a b", "SEED=71").stdout


STACK = {"axes": "sample,rx,tx", "unit": "linear", "ad_hoc": True, "noise_w": 1, "max_power_w": 0.1}
POWERS = np.array([[0.1, 0], [0, 0.1], [0.05, 0.1]], np.float32)


@pytest.fixture
def score(checkout):
    """Runs the command in a checkout whose path has a space and braces, and returns it and the results' folder."""
    checkout = checkout.rename(checkout.with_name("my {checkout}"))

    def run(channels, powers, load, *flags):
        files = [f"--channels={channels}", f"--powers={powers}", f"--load={json.dumps(load)}"]
        return run_notebooks(checkout, "score", *files, "--jobs=1", *flags), checkout / "build" / "score"

    return run


def test_every_sample_is_scored_and_bad_input_leaves_no_result(score, tmp_path):
    gains = np.tile([[150.0, 1e4], [1e4, 30]], (101, 1, 1))  # The first link alone gets 4, and the second 2.
    power_w = np.tile(POWERS[0], (101, 1))
    power_w[5], power_w[100] = POWERS[1], (0.13, 0)
    np.savez(tmp_path / "run {1}.npz", G=gains, power_w=power_w)
    files, load = ["~/run {1}.npz"] * 2, STACK | {"variables": "G"}
    done, folder = score(*files, load)
    assert done.returncode == 0, done.stderr
    report = (folder / "report.txt").read_text()
    assert done.stdout.startswith(report)
    assert "left unread" not in report + done.stderr
    for part in ("power_w (float32)", "101 of 101 proofs", "WMMSE: ", f"mean sum rate: {398 / 101:.4f}"):
        assert part in report
    assert "worst sample: 100, at 0.00%; of those that did not fail: 5," in report
    assert re.search(r"sample 100, Mine: .* over its limit of 0.1 W by 0.03 W", report)
    mine = pd.read_csv(folder / "table.csv", index_col="Method").loc["Mine"]
    assert 0.995 <= mine["Share of bound (%)"] / (100 * 99.5 / 101) <= 1
    assert (mine["Failed"], mine["Samples"]) == (1, 101)
    assert pd.read_csv(folder / "rows.csv").query("method == 'Mine'")["share"].count() == 101
    assert r"\toprule" in (folder / "table.tex").read_text()
    assert (folder / "shares.pdf").exists()

    done, _ = score(*files, load, "--gap=1%")
    assert (done.returncode, done.stderr) == (1, "GAP is '1%'; give a number\n")
    assert not list(folder.iterdir())


def test_a_weighted_cell_is_scored_without_its_infeasible_sample(score, tmp_path):
    gains = np.tile(np.diag([3.0, 15]), (3, 2, 1, 1))  # No interference: each CU gets 2, and the pair 4.
    gains[1, 0, 0, 0] = 0.5  # This CU cannot reach its floor.
    answers = {"p": np.ones((3, 1)), "subchannel": np.array([[1.0], [0], [-1]]), "cu_power_w": np.ones((3, 2))}
    answers["p"][2] = 0
    savemat(path := tmp_path / "cell.mat", {"gains": gains, **answers})
    load = {"axes": "sample,n,rx,tx", "unit": "linear", "noise_w": 1, "cu_min_rate": 1, "d2d_weight": 3}
    done, folder = score(path, path, load | {"cu_max_power_w": 1, "d2d_max_power_w": 1}, "--variables=p")
    assert done.returncode == 0, done.stderr
    for part in ("Scored 2 of 3", "weighted sum rate: 10.0000", "WMMSE does not apply", "proven infeasible: 1"):
        assert part in done.stdout
    (share,) = pd.read_csv(folder / "table.csv")["Share of bound (%)"]
    assert 0.995 <= share / (100 * (16 + 4) / 32) <= 1


@pytest.mark.parametrize(
    ("load", "stated", "message"),
    [
        (STACK | {"variables": "G"}, "", "found G .*give POWER_VARIABLES=NAME"),
        (STACK | {"variables": "G"}, "{a}", "not a JSON object"),
        (STACK | {"variables": "G", "sheet": "a"}, "a", '"sheet" in LOAD does not apply'),
        ({"variables": "G", "ad_hoc": True}, "a", """LOAD='{"axes": "\\?\""""),
    ],
)
def test_a_remedy_is_spelt_in_makes_variables(checkout, monkeypatch, load, stated, message):
    runner = script(checkout, "run_notebooks")
    monkeypatch.chdir(checkout)
    np.savez("both.npz", G=np.ones((3, 2, 2)), a=POWERS, b=POWERS)
    flags = ["--channels=both.npz", "--powers=both.npz", f"--load={json.dumps(load)}", f"--variables={stated}"]
    with warnings.catch_warnings(action="ignore"), pytest.raises(ul.InputError, match=message):
        runner.score(runner.parser().parse_args(["score", *flags]))
