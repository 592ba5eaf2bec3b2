"""What holds of the repository as a whole."""

import ast
import io
import re
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
from packaging.requirements import Requirement
from support import ROOT

# Each layer may import from itself and from those that it lists.
LAYERS = {
    "kernels": set(),
    "model": set(),
    "files": {"model"},
    "paper": {"model", "kernels"},
    "optimum": {"model", "kernels", "paper"},
    "studies": {"model", "paper", "optimum", "methods"},
    "plots": {"model", "paper", "studies"},
    "workbook": {"model", "optimum", "methods", "plots"},
}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    paths = list((ROOT / "lib" / "underlay" / layer).glob("*.py"))
    assert paths
    for path in paths:
        modules = [node.module for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
        assert {name.split(".")[1] for name in modules if name.startswith("underlay.")} <= LAYERS[layer] | {layer}


def test_importing_loads_nothing_heavy():
    code = "import sys, underlay; print(*{'cvxpy', 'matplotlib', 'h5py', 'distributed', 'IPython'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""


def test_every_dependency_follows_the_pins():
    lines = (ROOT / "requirements.txt").read_text().lower().splitlines()
    pins = dict(line.split("==") for line in lines if line and not line.startswith("#"))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for needed in map(Requirement, sum(project["optional-dependencies"].values(), project["dependencies"])):
        assert pins[needed.name] in needed.specifier
    assert "-r requirements.txt" in (ROOT / "environment.yml").read_text()


def test_make_refuses_a_misspelt_variable():
    done = subprocess.run(["make", "-n", "figures", "DROP=20"], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode != 0
    assert "unknown variable DROP" in done.stderr


def committed(name):
    """A file as of the last commit, since a quick `make figures` may have replaced the one on disk."""
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return io.BytesIO(subprocess.check_output(["git", "show", f"HEAD:{name}"], cwd=ROOT))


def test_the_committed_figures_are_whole_and_at_full_scale():
    pictures = list((ROOT / "figures").glob("*.png"))
    assert all(path.with_suffix(".pdf").exists() and path.with_suffix(".csv").exists() for path in pictures)
    summary = pd.read_csv(committed("figures/figure_1.csv")).query("method != 'relaxation'")
    assert (len(summary), set(summary["drops"]), set(summary["failures"])) == (80, {500}, {0})


def test_the_readme_quotes_the_committed_results():
    readme = " ".join(committed("README.md").read().decode().split())
    share = pd.read_csv(committed("figures/share_of_bound.csv")).query("n_pairs == 20").set_index("method")["mean"]
    for method in ("alternating", "relaxation", "local-search"):
        assert f"{share[method]:.1%}" in readme
    for claim in pd.read_csv(committed("figures/claims.csv")).itertuples():
        assert f"| {claim.claim} | {claim.measured} | {claim.verdict} |" in readme


def test_the_readmes_example_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    exec(example, {"__name__": "__main__"})
    assert "proven upper bound" in capsys.readouterr().out
