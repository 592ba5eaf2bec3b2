"""A certificate is useful whenever it stops, and the same on any computer when it meets its gap."""

import gc
import itertools
import re
import sys
import traceback

import numpy as np
import pytest
from enumeration import half_sets
from tqdm import tqdm

import underlay as ul
from underlay.optimum import branch_and_price, certificate, master, progress, run

NET = ul.Scenario(14, 3).drop(1)


def use_clock(monkeypatch, tick_s, interrupt_at=-1):
    """A clock that moves by `tick_s` whenever it is read, and presses Ctrl-C at one reading."""
    readings = itertools.count()

    def read():
        if (reading := next(readings)) == interrupt_at:
            raise KeyboardInterrupt
        return reading * tick_s

    monkeypatch.setattr(progress, "working_seconds", read)
    return readings


def test_the_history_closes_on_the_certificate():
    certificate = ul.certify(NET)
    history = certificate.history
    assert history["upper_bound"].nunique() > 2
    assert history["upper_bound"].is_monotonic_decreasing
    assert history[["seconds", "objective"]].diff().min().min() >= 0
    assert history.iloc[-1, 1:].tolist() == [certificate.allocation.objective, certificate.upper_bound, certificate.gap]
    bound, reached = ul.plots.closing_gap(certificate).axes[0].lines
    assert (reached.get_ydata()[-1], bound.get_ydata()[-1]) == tuple(history.iloc[-1, 1:3])


def test_the_result_is_the_same_on_a_slower_computer(monkeypatch):
    usual, readings = ul.certify(NET), use_clock(monkeypatch, 0)
    ul.certify(NET)
    use_clock(monkeypatch, 59 / next(readings))
    slow = ul.certify(NET)
    assert slow.history["seconds"].iloc[-1] > 55
    assert (slow.upper_bound, slow.allocation.objective) == (usual.upper_bound, usual.allocation.objective)


def test_ctrl_c_and_the_time_limit_keep_the_certificate_so_far(monkeypatch):
    """Just after each fall of the bound, either gives exactly the bound and the allocation of that moment."""
    use_clock(monkeypatch, 2**-20)
    falls = ul.certify(NET).history.drop_duplicates("upper_bound").query("not gap <= 0.005")
    assert len(falls) >= 3
    for moment in falls.itertuples():
        reading = round(moment.seconds * 2**20) + 1
        use_clock(monkeypatch, 0, reading)
        with pytest.raises(KeyboardInterrupt) as caught:
            ul.certify(NET)
        use_clock(monkeypatch, 1)
        timed_out = ul.certify(NET, time_limit_s=reading)
        for early, status in ((caught.value.certificate, "interrupted"), (timed_out, "time limit")):
            assert (early.status, early.upper_bound) == (status, moment.upper_bound)
            assert early.allocation.objective >= moment.objective * (1 - 1e-9)


def traced(net, on_line):
    """`certify`, with a call before each line of the proof's own files, and of all that their lines call in Python."""

    def on_call(frame, *_):
        callers = (frame, frame.f_back)
        return local if any(one.f_code.co_filename == branch_and_price.__file__ for one in callers) else None

    def local(frame, event, _):
        if event == "line":
            on_line(frame)
        return local

    sys.settrace(on_call)
    try:
        return ul.certify(net)
    finally:
        sys.settrace(None)


def test_the_bound_is_true_at_every_line_of_a_proof_that_branches():
    """That is what Ctrl-C would find. A branch that was lost for a moment would make it fall and rise again."""
    runs, seen = [], []

    def look(frame):
        for caller, _ in traceback.walk_stack(frame) if not runs else ():
            runs.extend(value for value in caller.f_locals.values() if isinstance(value, run.Run))
        if runs and hasattr(runs[0], "_proof"):
            seen.append(runs[0].upper_bound)

    whole = traced(half_sets(), look)
    assert len(runs[0]._proof._turns[0].shape.nodes) > 2
    assert seen == sorted(seen, reverse=True)
    assert seen[0] > seen[-1] == whole.upper_bound >= whole.allocation.objective


def test_no_destructor_can_swallow_ctrl_c():
    called = []
    ul.certify(ul.Scenario(3).drop())  # Loading a kernel runs destructors of Numba's.
    gc.collect()
    sys.setprofile(lambda frame, event, _: event == "call" and called.append(frame.f_code.co_name))
    try:
        ul.certify(ul.Scenario(3).drop())
        gc.collect()
    finally:
        sys.setprofile(None)
    assert "certify" in called and "__del__" not in called


def test_a_long_run_shows_a_line_except_in_a_sweep(monkeypatch, capsys):
    monkeypatch.setattr(progress, "Bar", lambda **look: tqdm(**{"disable": False} | look))
    ul.certify(ul.Scenario(2).drop())
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    monkeypatch.setattr(progress, "_REFRESH_S", 0)
    ul.certify(NET)
    assert re.search(r"best allocation [\d.]+, bound [\d.]+, gap [\d.]+%", capsys.readouterr().err)
    ul.certify(NET, progress=False)
    ul.sweep(ul.Scenario(3), methods=["bound", lambda net, rng: ul.certify(net).allocation], drops=1, n_jobs=1)
    assert not capsys.readouterr().err


@pytest.mark.slow
def test_there_is_no_cliff_past_fifty_pairs():
    net = ul.Scenario(55, 40).drop()
    assert ul.certify(net, gap=0.1).converged


def test_dense_links_are_proven():
    net = ul.Network.ad_hoc(np.random.default_rng(0).exponential(size=(14, 14)), 0.01, 1)
    on = np.array(list(itertools.product([0, 1], repeat=14)))
    signal = on * net.pair_gains[0].diagonal()
    best_corner = np.log2(1 + signal / (0.01 + on @ net.pair_gains[0].T - signal)).sum(axis=1).max()
    certificate = ul.certify(net)
    assert certificate.converged
    assert best_corner <= certificate.upper_bound


def test_a_bound_under_an_allocation_is_an_error(monkeypatch):
    monkeypatch.setattr(branch_and_price.BranchAndPrice, "bound", 1.0)
    with pytest.raises(ArithmeticError, match="under a feasible"):
        ul.certify(NET)


def test_fifty_pairs_under_a_cap_are_proven():
    assert ul.certify(ul.Scenario(50, max_pairs_per_subchannel=3).drop(0), gap=0.05).converged


def test_a_failure_of_the_linear_program_loses_no_certificate(monkeypatch):
    monkeypatch.setattr(master, "_MAX_PIVOTS", 0)
    certificate = ul.certify(NET)
    assert certificate.status == "work limit"
    assert certificate.upper_bound > certificate.allocation.objective >= ul.solve(NET, "local-search").objective


def test_the_line_that_ctrl_c_prints_works_after_another_error(monkeypatch):
    monkeypatch.setattr(certificate, "_interrupted", [])
    with pytest.raises(ul.InputError, match="interrupted"):
        ul.interrupted_certificate()
    use_clock(monkeypatch, 0, 50)
    with pytest.raises(KeyboardInterrupt) as caught:
        ul.certify(NET)
    monkeypatch.setattr(sys, "last_value", NameError(), raising=False)
    exec(caught.value.__notes__[-1], prompt := {})
    assert prompt["certificate"] is caught.value.certificate
    assert prompt["certificate"].status == "interrupted"


def test_in_a_notebook_the_line_is_not_shown_as_an_error(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    progress.Bar(desc="working", disable=False).close()
    printed = capsys.readouterr()
    assert "working" in printed.out and not printed.err
