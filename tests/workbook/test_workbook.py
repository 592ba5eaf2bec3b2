"""The notebooks' shape and helpers. nbval runs the notebooks themselves, solutions included."""

import ast
import os
import re
import subprocess
import sys

import nbformat
import pytest
from support import EXAMPLES, ROOT

import underlay as ul
from underlay import workbook
from underlay.workbook.start import check_parameters

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def tagged(notebook, tag):
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_fit_to_teach_from(path):
    notebook = nbformat.read(path, 4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert re.search(r"\*\*.+\?\*\*", notebook.cells[0].source), "it opens with its question"
    following = NOTEBOOKS[(NOTEBOOKS.index(path) + 1) % len(NOTEBOOKS)]
    assert f"({following.name})" in notebook.cells[-1].source

    (parameters,) = tagged(notebook, "parameters")
    defaults = {node.targets[0].id: ast.literal_eval(node.value) for node in ast.parse(parameters.source).body}
    assert not any(defaults.get(name) for name in ("figures_dir", "results_dir", "cache")), "it writes nothing unasked"
    assert parameters is code[0]
    assert "workbook.begin()" in code[1].source

    solutions = tagged(notebook, "solution")
    assert 2 <= len(solutions) <= 3
    assert all(cell.metadata.jupyter.source_hidden and not cell.outputs for cell in solutions)

    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1)), "run `make notebooks`"
    outputs = [output for cell in code for output in cell.outputs]
    assert not [output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"]
    for cell in code:
        if re.search(r"^figure(, .*)? = ", cell.source, re.MULTILINE):
            assert sum("image/png" in output.get("data", {}) for output in cell.outputs) == 1, cell.source
    assert "widgets" not in notebook.metadata
    assert path.stat().st_size < 600_000


def test_parameters_are_checked():
    defaults = 'drops = 20\nlimit_s = 1.5  # A comment.\ncache = ""'
    check_parameters(defaults, "# Parameters\ndrops = 3\nlimit_s = 2\nlimit_s = float('inf')\ncache = 'x'")
    for injected, message in {"dorps = 3": "did you mean 'drops'", "limit_s = '1e-13'": "give a float"}.items():
        with pytest.raises(ul.InputError, match=message):
            check_parameters(defaults, injected)


def test_papermill_fails_on_a_misspelt_parameter(tmp_path):
    command = [sys.executable, "-m", "papermill", NOTEBOOKS[0], tmp_path / "out.ipynb", "-p", "sead", "1"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert "did you mean 'seed'" in done.stderr


def test_checkout_files_are_found_from_anywhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert workbook.checkout_file("examples/site.csv").samefile(EXAMPLES / "site.csv")


def test_the_explorer_redraws_and_shows_errors_in_place(monkeypatch):
    monkeypatch.delenv("UNDERLAY_STATIC", raising=False)
    explorer = workbook.explorer()
    box, message, picture = explorer.children
    seed, pairs, distance, floor, method = box.children
    assert explorer._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")
    pictures = {bytes(picture.value)}
    for control, value in ((seed, 1), (pairs, 20), (distance, 100), (floor, 2), (method, "matching")):
        control.value = value
        pictures.add(bytes(picture.value))
    assert len(pictures) == 6
    floor.value = floor.max
    assert ("missed its floor" in message.value, picture.layout.display) == (True, "none")
    floor.value = 1
    assert (message.value, picture.layout.display) == ("", None)


def test_headless_runs_get_a_picture(monkeypatch):
    monkeypatch.setitem(os.environ, "UNDERLAY_STATIC", "1")
    assert workbook.explorer().data.startswith(b"\x89PNG")


def test_exported_pages_stand_alone(tmp_path):
    subprocess.run([sys.executable, ROOT / "docs" / "export_html.py", tmp_path], check=True, timeout=200)
    for page in tmp_path.rglob("*.html"):
        html = page.read_text("utf-8")
        assert not re.search(r'src="http|FORMULA\d', html)
        assert not re.search(r"<m[io][^>]*>\\", html), f"{page.name} has a formula that was not converted"
        for target in re.findall(r'(?:href|src)="([^":#]+)["#]', html):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
    first = (tmp_path / "notebooks" / "01_system_model.html").read_text("utf-8")
    assert first.count("<details>") == 2
    assert "<mfrac>" in first
