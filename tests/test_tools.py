"""The scripts behind make, each in a small checkout of its own."""

import importlib.util
import os
import shutil
import subprocess
import sys

import pytest
from nbformat import v4, write
from support import ROOT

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


def test_the_line_shows_the_sweeps_last_whole_count(checkout, tmp_path, capsys):
    runner, rows = script(checkout, "run_notebooks"), tmp_path / "rows"
    (finished := runner.threading.Event()).set()
    for text, ending in {"0 80\n20 80\n4": "cell 2, sweep 25% (20 of 80 rows)", "80 80\n": "cell 2"}.items():
        rows.write_text(text)
        runner.show_progress("[1/2] x", ["first", "second"], rows, finished)
        assert capsys.readouterr().err.endswith(f": {ending}\n")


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
