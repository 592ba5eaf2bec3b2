"""What a message tells the user to do is done here, in Python and on the command line, and must give the truth."""

import re
import shlex
import warnings

import numpy as np
import pytest
from scipy.io import savemat
from support import EXAMPLES, cell

import underlay as ul
from underlay import cli

GAINS = ul.Scenario(3, 2).drop().gains
FADED = ul.Scenario(3, 2, fading="rayleigh").drop().gains
CUBE = ul.Scenario(2, 3).drop().gains
STACK = np.array([ul.Scenario(3, 1).drop(seed).gains[0] for seed in range(40)])
DB = 10 * np.log10(GAINS)
LINKS = (EXAMPLES / "links.csv").read_text()
LINK_GAINS = ul.load(EXAMPLES / "links.csv").gains
BLOCKS = {"Hc": GAINS[:, 0, 0], "Hdb": GAINS[0, 0, 1:], "Hcd": GAINS[:, 1:, 0], "Hdd": GAINS[:, 1:, 1:].T}
NAMES = {"cu_to_bs": "Hc", "pair_to_bs": "Hdb", "cu_to_pair": "Hcd", "pair_to_pair": "Hdd"}
RX_FIRST, TX_FIRST = "receiver before the transmitter, ", "transmitter before the receiver, "


def written(folder, content):
    path = folder / {dict: "net.mat", str: "net.csv", np.ndarray: "net.npy"}[type(content)]
    {dict: savemat, str: type(path).write_text, np.ndarray: np.save}[type(content)](path, content)
    return path


def as_csv(matrix):
    return "".join(",".join(map(repr, row)) + "\n" for row in matrix.tolist())


def as_flags(keywords):
    spelt = {k: ",".join(map("=".join, v.items())) if isinstance(v, dict) else v for k, v in keywords.items()}
    return [f"--{name}={value}" for name, value in spelt.items()]


# The file, the first attempt, the words before the remedy that applies, and the true gains.
CASES = {
    "losses": ({"PL": -DB.T}, {"variables": "PL", "axes": "tx,rx,n"}, "", GAINS),
    "losses, nothing stated": ({"PL": -DB.T, "fc": 2e9}, {}, "", GAINS),
    "losses stated linear": ({"PL": -DB.T}, {"variables": "PL", "axes": "tx,rx,n", "unit": "linear"}, "", GAINS),
    "losses stated dB": (-DB, {"unit": "db"}, "", GAINS),
    "losses named gains": (-DB, {}, "", GAINS),
    "dB named gains": (DB, {}, "", GAINS),
    "dB stated losses": (DB, {"unit": "loss_db"}, "", GAINS),
    "linear stated dB": (GAINS, {"unit": "db"}, "", GAINS),
    "linear stated amplitude": (GAINS, {"unit": "amplitude"}, "", GAINS),
    "complex": (np.sqrt(GAINS) * 1j, {}, "", GAINS),
    "signed amplitudes": (-np.sqrt(GAINS), {}, "", GAINS),
    "wrong axes": (GAINS.T, {"axes": "n,rx,tx"}, "", GAINS),
    "a cube": ({"G": CUBE.transpose(2, 0, 1)}, {}, "", CUBE),
    "fading, rx first": ({"H": FADED}, {}, RX_FIRST, FADED),
    "fading, tx first": ({"H": FADED.T}, {}, TX_FIRST, FADED),
    "a struct": ({"run": {"H": GAINS}}, {}, "", GAINS),
    "blocks": (BLOCKS, {}, TX_FIRST, GAINS),
    "blocks in mixed orders": (BLOCKS, {"variables": NAMES, "axes": "tx,rx,n", "unit": "linear"}, "", GAINS),
    "a bare matrix": (as_csv(GAINS[0]), {}, RX_FIRST, GAINS[:1]),
    "a bare matrix of losses": (as_csv(-DB[0].T), {}, TX_FIRST, GAINS[:1]),
    "a stack": (STACK, {}, "", STACK[:1]),
    "a stack, samples last": ({"H": STACK.T}, {}, TX_FIRST, STACK[:1]),
    "a stack of four axes": ({"H": np.array([GAINS, GAINS[:, ::-1, ::-1], GAINS])}, {}, "", GAINS),
    "cells": ({"drops": cell(GAINS, FADED)}, {}, "", GAINS),
    "negative losses": (re.sub(r"(\d+\.\d)", r"-\1", LINKS), {}, "", LINK_GAINS),
    "negative losses, stated": (re.sub(r"(\d+\.\d)", r"-\1", LINKS), {"unit": "loss_db"}, "", LINK_GAINS),
    "losses in the column gain": (LINKS.replace("path_loss_db", "gain"), {}, "", LINK_GAINS),
    "losses in the column gain_db": (LINKS.replace("path_loss_db", "gain_db"), {}, "", LINK_GAINS),
}


def pasted(path, keywords, after=""):
    """The network that the remedy in `load`'s error or warning gives."""
    with pytest.raises((ul.InputError, UserWarning)) as caught:
        ul.load(path, **keywords)
    remedy = re.search(rf"{after}(?:[Cc]all (load(_many)?\(path.*?\))|give (\w+=(?:'\w+'|{{.*?}})))", str(caught.value))
    if remedy[3]:
        return ul.load(path, **keywords | eval(f"dict({remedy[3]})"))
    result = eval(remedy[1], {"path": path, "load": ul.load, "load_many": ul.load_many})
    return result[0] if remedy[2] else result


@pytest.mark.parametrize("case", CASES)
def test_in_python(tmp_path, case):
    content, keywords, after, truth = CASES[case]
    assert pasted(written(tmp_path, content), keywords, after).gains / truth == pytest.approx(1)


@pytest.mark.parametrize("case", CASES)
def test_on_the_command_line(tmp_path, capsys, case):
    content, keywords, after, truth = CASES[case]
    command = ["solve", str(written(tmp_path, content)), "--method", "matching", *as_flags(keywords)]
    cli.main(command)
    message = capsys.readouterr().err
    assert not re.search(r"load(_many)?\(|\b(unit|axes|variables|sample)=", message)
    remedy = re.search(rf"{after}(?:[Aa]dd|give) (--.*?)(?:\. |, and |\n)", message)[1]
    assert cli.main([*command, *shlex.split(remedy)]) == 0
    printed = capsys.readouterr()
    assert not printed.err
    assert f"{ul.solve(ul.Network(truth), 'matching').sum_rate:.2f} bit/s/Hz" in printed.out


def test_a_suggested_call_keeps_the_other_keywords(tmp_path):
    keywords = {"noise_w": 2e-13, "cu_min_rate": np.array([0.5, 0.25]), "variables": {"d2d_max_power_w": "top"}}
    net = pasted(written(tmp_path, {"H": GAINS, "top": 0.3}), keywords)
    assert (net.noise_w, net.cu_min_rate.tolist(), net.d2d_max_power_w[0]) == (2e-13, [0.5, 0.25], 0.3)


def test_no_order_is_suggested_where_the_shapes_allow_two(tmp_path):
    gains = ul.Scenario(3, 3).drop().gains
    blocks = {"Hc": gains[:, 0, 0], "Hdb": gains[:, 0, 1:], "Hcd": gains[:, 1:, 0], "Hdd": gains[:, 1:, 1:]}
    with pytest.raises(ul.InputError, match=r"unknown axis '\?'"):
        pasted(written(tmp_path, blocks), {})


@pytest.mark.parametrize(
    ("name", "value", "field", "expected"),
    [
        ("sigma2", 2e-14, "noise_w", 2e-14),
        ("N0", -110, "noise_w", 1e-14),
        ("Pmax", 30, "cu_max_power_w", 1),
        ("Pd_max", 0.2, "d2d_max_power_w", 0.2),
        ("Rd_min", 0.5, "d2d_min_rate", 0.5),
        ("weights", [1, 2, 3], "d2d_weight", [1, 2, 3]),
        ("quota", 2.0, "max_pairs_per_subchannel", 2),
        ("Rmin", 0.5, "cu_min_rate", 0.5),
    ],
)
def test_a_variable_that_seems_to_hold_a_limit_is_not_dropped_in_silence(tmp_path, name, value, field, expected):
    for variables in ({"gains": GAINS, name: value}, {"gains": GAINS, "params": {name: value}}):
        assert getattr(pasted(written(tmp_path, variables), {}), field) == pytest.approx(expected, abs=0)


def test_a_noise_density_is_not_offered_as_a_power(tmp_path):
    with pytest.warns(UserWarning, match="'N0' is not read.*density"):
        ul.load(written(tmp_path, {"gains": GAINS, "N0": -174}))


def test_blocks_without_cross_gains(tmp_path):
    blocks = {"Hc": BLOCKS["Hc"], "Hdb": BLOCKS["Hdb"], "Hcd": BLOCKS["Hcd"], "Hd": GAINS[0].diagonal()[1:]}
    path, truth = written(tmp_path, blocks), GAINS.copy()
    truth[:, 1:, 1:] *= np.eye(3)
    with pytest.warns(UserWarning, match="cross gains between pairs count as zero"):
        assert np.array_equal(pasted(path, {}).gains, truth)


@pytest.mark.parametrize("keywords", [{}, {"variables": NAMES, "axes": "tx,rx,n", "unit": "linear"}])
def test_cus_on_many_subchannels(tmp_path, keywords):
    shapes = {"Hc": (4, 2), "Hdb": (4, 3), "Hcd": (3, 2, 4), "Hdd": (3, 3, 4)}
    with pytest.raises(ul.InputError, match="the model gives each CU one subchannel"):
        ul.load(written(tmp_path, {name: np.full(shape, 1e-9) for name, shape in shapes.items()}), **keywords)


@pytest.mark.parametrize(
    ("values", "keywords", "message"),
    [
        (1 / GAINS, {"unit": "linear"}, "amplifies.*1 / loss"),
        (GAINS / 1e-13, {"unit": "linear"}, "noise_w=1"),
        (-DB, {"unit": "linear", "noise_w": 1}, "unit='loss_db'"),
        (DB * (DB > -120), {"unit": "db"}, "0 is a gain of 1"),
        (GAINS * (1 - np.eye(4)), {}, "SNR of 0"),
    ],
)
def test_implausible_gains_warn(tmp_path, values, keywords, message):
    with pytest.warns(UserWarning, match=message):
        assert re.search(message, ul.load(written(tmp_path, values), **keywords).notes[-1])


def test_plausible_gains_do_not_warn(tmp_path):
    with warnings.catch_warnings(record=True, action="always") as caught:
        for seed in range(20):
            gains = ul.Scenario(5, 20, fading="rayleigh", shadowing_db=8).drop(seed).gains
            ul.load(written(tmp_path, gains))
            ul.load(written(tmp_path, gains / 1e-13), unit="linear", noise_w=1)
    assert not caught
