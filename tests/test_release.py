"""A program written against release 0.1.0 keeps working. Later releases may add to all that is listed here.

`data/release_0.1.0.json` holds what this file, run as a script with that release on the path, printed.
"""

import ast
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import re
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from support import DATA, EXAMPLES, wild_network

import underlay as ul

CHECKOUT = Path(ul.__file__).parents[2]
MODULES = ["underlay", "underlay.paper", "underlay.plots", "underlay.workbook", "underlay.experiments"]
SCENARIOS = {
    "Table II": ul.Scenario(),
    "faded": ul.Scenario(6, 3, fading="rayleigh", shadowing_db=8, cu_min_rate=(0, 1, 6)),
    "clustered": ul.Scenario(5, 2, cell_law="distance", pair_law="distance", path_loss=lambda d: 30 + 35 * np.log10(d)),
}
# Another processor rounds differently, and iterations amplify that. SLSQP stops at a change of 1e-6.
EXACT, ITERATED, SLSQP = 1e-9, 1e-5, 1e-3
SEARCH_SLACK = 0.005  # The search and the certificate may improve, so they are held only to be no worse.
# (argument, default): the released default. These now depend on the other arguments, and `sweeps` holds their effect.
DEFERRED = {("drops", "None"): "100", ("failed_as", "'auto'"): "0.0"}


def arguments(function):
    """[name, kind, default] of each argument, in order."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return "Scenario()" if value == ul.Scenario() else repr(value)

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


@cache
def interface():
    """The arguments of every public function, class and method, and None for every other public name."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_record = dataclasses.is_dataclass(thing)
            found[path] = arguments(thing) if is_record or inspect.isfunction(thing) else None
            if is_record:
                for member in sorted({*dir(thing), *(field.name for field in dataclasses.fields(thing))}):
                    value = getattr(thing, member, None)
                    if not member.startswith("_"):
                        found[f"{path}.{member}"] = arguments(value) if callable(value) else None
    return found


def flags(command):
    script = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["scripts"]["underlay"]
    module, function = script.split(":")
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        getattr(importlib.import_module(module), function)([*command.split()[1:], "--help"])
    return re.findall(r"^ +(--[a-z-]+)", text.getvalue(), re.MULTILINE)


def parameters(notebook):
    cells = json.loads(notebook.read_text("utf-8"))["cells"]
    source = "".join(
        line for cell in cells if "parameters" in cell["metadata"].get("tags", []) for line in cell["source"]
    )
    return [statement.targets[0].id for statement in ast.parse(source).body]


@cache
def small_sweep():
    return ul.sweep(ul.Scenario(4, 2), {"n_pairs": [2, 4]}, ["matching", "random-assignment"], 3, seed=5, n_jobs=1)


@cache
def words():
    """The other names that a program spells out: flags, make's words, notebooks' parameters and columns."""
    makefile = (CHECKOUT / "Makefile").read_text()
    subchannels = ul.experiments.figure_2_sweep(2, ul.Scenario(2, 2), n_jobs=1)
    return {
        **{command: flags(command) for command in ("underlay", "underlay solve", "underlay figures")},
        "make targets": re.findall(r"^([a-z-]+):.*## ", makefile, re.MULTILINE),
        "make variables": re.search(r"^VARIABLES := (.*)", makefile, re.MULTILINE)[1].split(),
        **{path.name: parameters(path) for path in sorted((CHECKOUT / "notebooks").glob("*.ipynb"))},
        "sweep": list(small_sweep()),
        "summarise": list(ul.summarise(small_sweep())),
        "compare": list(ul.compare(small_sweep(), "matching")),
        "load_sweep": list(ul.load_sweep(DATA / "sweep_v1")),
        "figure_2_sweep": list(subchannels),
        "figure_2_summary": list(ul.experiments.figure_2_summary(subchannels)),
        "to_frame": list(ul.solve(ul.Scenario(2).drop(), "matching").to_frame()),
    }


def networks():
    return [*(scenario.drop(seed) for scenario in SCENARIOS.values() for seed in (0, 1)), *map(wild_network, (1, 4))]


def network_figures(net):
    """A few numbers that depend on every gain, its place in the array, and every limit."""
    log_gain = np.log(net.gains[net.gains > 0])
    placed = np.average(log_gain, weights=1 + np.arange(log_gain.size))
    return [*net.gains.shape, log_gain.mean(), placed, np.log(net.snr[net.gains > 0]).mean(), *net.cu_min_rate]


def drops():
    nets = [scenario.drop(seed) for scenario in SCENARIOS.values() for seed in (0, 7, 2**40)]
    return [[*network_figures(net), net.redraws, *net.layout.cu_m[-1], *net.layout.rx_m[-1]] for net in nets]


def files():
    faded = ul.load(EXAMPLES / "site.csv", scenario=ul.Scenario(fading="rayleigh", shadowing_db=6), seed=3)
    return [network_figures(net) for net in (faded, ul.load(EXAMPLES / "site.xlsx"), ul.load(EXAMPLES / "links.csv"))]


def allocations(method, nets, **options):
    answers = [ul.solve(net, method, seed=seed, **options) for seed, net in enumerate(nets)]
    return [[answer.sum_rate, *np.where(answer.silent, -1, answer.subchannel)] for answer in answers]


def equations():
    paper, net, omega = ul.paper, SCENARIOS["faded"].drop(2), np.full((3, 6), 1 / 3)
    start_w = paper.initial_point(net, omega)
    return [
        start_w,
        paper.rates(net, start_w),
        paper.assign(net, start_w),
        *(function(net, omega, start_w) for function in (paper.subchannel_rate, paper.f, paper.g, paper.grad_g)),
        paper.lower_bound(net, omega, start_w / 2, start_w),
        paper.interference_free_rate(ul.evaluate(net, [0, 0, 0, 0, -1, -1], 0.1, 0.01)),
    ]


def histories():
    steps = ul.paper.steps(SCENARIOS["faded"].drop(2), max_iterations=4)
    return [steps.step_2.sum_rate, steps.step_2.step_size, steps.step_4.sum_rate, steps.allocation.sum_rate]


def sweeps():
    table = small_sweep()
    one_failed = table.assign(sum_rate=table["sum_rate"].mask(table.index == 1), error=["", "no"] + [""] * 10)
    return [
        table[["n_pairs", "drop", "sum_rate", "silent_pairs", "cus_at_floor"]],
        table["drop_seed"] % 1000,
        ul.summarise(table)[["mean", "std", "ci_low"]],
        ul.compare(table, "matching")[["mean", "ci_high"]],
        ul.summarise(one_failed)["mean"],
        ul.compare(one_failed, "matching")["mean"],
        len(ul.sweep(ul.Scenario(1, 1), methods="matching", n_jobs=1)),
    ]


RESULTS = {
    "drops": (drops, EXACT),
    "files": (files, EXACT),
    "equations": (equations, EXACT),
    "histories": (histories, ITERATED),
    "sweeps": (sweeps, ITERATED),
    "alternating": (lambda: allocations("alternating", networks()), ITERATED),
    "cvxpy": (lambda: allocations("alternating", networks()[2:4], backend="cvxpy"), SLSQP),
    "matching": (lambda: allocations("matching", networks()), EXACT),
    "random-matching": (lambda: allocations("random-matching", networks()), EXACT),
    "random-assignment": (lambda: allocations("random-assignment", networks()), ITERATED),
    "relaxation": (lambda: [row[0] for row in allocations("relaxation", networks()[2:6])], SLSQP),
}


def flat(parts):
    return np.concatenate([np.ravel(part) for part in parts]).astype(float).tolist()


def record():
    return {
        "interface": interface(),
        "words": words(),
        "results": {name: [float(f"{x:.12g}") for x in flat(make())] for name, (make, _) in RESULTS.items()},
        "optimum": {
            "local-search": [ul.solve(net, "local-search").sum_rate for net in networks()],
            "certify": [ul.certify(net).allocation.sum_rate for net in networks()[2:]],
        },
    }


@pytest.fixture(scope="module")
def released():
    return json.loads((DATA / "release_0.1.0.json").read_text())


def test_every_public_name_is_still_there(released):
    assert set(released["interface"]) - set(interface()) == set()
    assert issubclass(ul.InfeasibleError, ul.InputError)
    assert issubclass(ul.InputError, ValueError)


def test_every_argument_keeps_its_place_and_default(released):
    for path, before in released["interface"].items():
        if before is None:
            continue
        now = [[name, kind, DEFERRED.get((name, value), value)] for name, kind, value in interface()[path]]
        in_order = [argument for argument in before if argument[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[: len(in_order)] == in_order, path
        defaults = {name: value for name, _, value in now}
        assert {name: defaults.get(name) for name, _, _ in before} == {name: value for name, _, value in before}, path
        added = [argument for argument in now if argument[0] not in {name for name, _, _ in before}]
        assert all(value != "required" or kind.startswith("VAR") for _, kind, value in added), path


def test_flags_targets_parameters_and_columns_are_still_there(released):
    for place, before in released["words"].items():
        assert set(before) - set(words()[place]) == set(), place


def test_the_options_keep_their_names_and_defaults():
    net = SCENARIOS["Table II"].drop()
    options = {"tolerance": 1e-3, "max_iterations": 50, "max_newton_steps": 100, "time_limit_s": 60, "gap": 0.005}
    assert ul.solve(net, **options).sum_rate == ul.solve(net).sum_rate


@pytest.mark.parametrize("name", RESULTS)
def test_seeded_results_are_unchanged(released, name):
    make, tolerance = RESULTS[name]
    assert flat(make()) == pytest.approx(released["results"][name], rel=tolerance, abs=1e-15)


def test_the_search_is_no_worse(released):
    for net, before in zip(networks(), released["optimum"]["local-search"], strict=True):
        assert ul.solve(net, "local-search").sum_rate >= before * (1 - SEARCH_SLACK)


def test_the_certificate_is_no_worse(released):
    for net, before in zip(networks()[2:], released["optimum"]["certify"], strict=True):
        proof = ul.certify(net)
        assert proof.status == "gap met"
        assert proof.upper_bound >= before
        assert proof.allocation.sum_rate >= before * (1 - SEARCH_SLACK)


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in entries.items()) + "\n}"
        for part, entries in record().items()
    ]
    print("{" + ",\n".join(parts) + "}")
