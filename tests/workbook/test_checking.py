"""Findings, the exercises' checker and the `%%solution` magic."""

import numpy as np
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

from underlay import workbook
from underlay.workbook.checking import run_solution


def test_a_finding_is_shown_only_if_it_holds(capsys):
    workbook.confirm("both are 3", [True, True])
    for holds in (False, [True, False], []):
        with pytest.raises(AssertionError, match="both are 4"):
            workbook.confirm("both are 4", holds)
    assert capsys.readouterr().out == "✓ both are 3\n"


@pytest.mark.parametrize(
    ("answer", "keywords", "said"),
    [
        (2.01, {"expected": 2}, "✓ x: 2.01, which is right"),
        (2.01, {"expected": 2, "rtol": 1e-3}, "✗ x: 2.01, which is too high"),
        (0, {"expected": 0}, "✓ x: 0, which is right"),
        (..., {"expected": 2}, "○ x: no answer yet"),
        (None, {"at_least": 2}, "○ x: no answer yet"),
        (1.39, {"expected": 2, "mistakes": {"use log2": 1.386, "other": 7}}, "✗ x: 1.39, which is too low; use log2"),
        (np.nan, {"expected": 2}, "✗ x: nan, which is not a number"),
        ("two", {"expected": 2}, "✗ x: 'two' is not a number or an array of numbers"),
        ([2, 2], {"expected": 2}, "✗ x: the answer has shape (2,), and should have ()"),
        ([1, 5], {"expected": [1, 2]}, "✗ x: 1 of 2 entries are right; entry [1] is 5, which is too high"),
        (3, {"at_least": 2}, "✓ x: 3, which is right"),
        (1, {"at_least": 2}, "✗ x: 1, which is too low"),
    ],
)
def test_the_checker_says_what_is_right_or_wrong(answer, keywords, said, capsys):
    workbook.check("x", answer, **keywords)
    assert capsys.readouterr().out == said + "\n"


@pytest.mark.parametrize("keywords", [{}, {"expected": 1, "at_least": 1}])
def test_the_checker_needs_one_target(keywords):
    with pytest.raises(TypeError, match="either expected or at_least"):
        workbook.check("x", 1, **keywords)


@pytest.fixture
def shell(monkeypatch, tmp_path):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    made = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}), user_ns={"workbook": workbook})
    yield made
    made.restore_sys_module_state()
    InteractiveShell.clear_instance()


def test_a_solution_sees_the_readers_names_and_leaves_them_alone(shell):
    shell.user_ns.update(given=2, mine=abs)
    with capture_output() as captured:
        run_solution("1", "def mine(x):\n    return given * x\nnew = mine(3)\nprint(new, '< 7')")
    assert shell.user_ns["mine"] is abs
    assert "new" not in shell.user_ns
    (output,) = captured.outputs
    assert output.data["text/html"].endswith("<pre>6 &lt; 7</pre></details>")
    assert captured.stdout == ""


@pytest.mark.parametrize("answer", ["3", "..."])
def test_a_wrong_solution_stops_the_notebook(shell, answer):
    with pytest.raises(AssertionError, match="fails its own check"):
        run_solution("1", f"workbook.check('x', {answer}, 2)")
