"""The `underlay` command."""

import argparse
import ast
import re
import shlex
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import underlay as ul
from underlay.files.units import UNITS
from underlay.methods import METHODS
from underlay.model import checks
from underlay.model.network import LIMITS
from underlay.model.units import dbm_to_w, w_to_dbm

_FILE_OPTIONS = ("variables", "axes", "unit", "sheet", "encoding", "decimal", "sample")
_LITERAL = r"""\{.*?'\}(?!')|'[^']*'|"[^"]*"|[-+\d][\d.e+-]*\b"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ul.InputError(f"{message}; see '{self.prog} --help'")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command. An error is one line on standard error, and the exit status 2."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _report("warning", message)
        try:
            options = _parser().parse_args(arguments)
            options.run(options)
        except BrokenPipeError:  # The reader, such as head, has seen enough.
            sys.stdout = None
        except (ul.InputError, OSError) as error:
            _report("error", getattr(error, "strerror", None) or error)
            return 2
        except KeyboardInterrupt:
            _report("error", "interrupted")
            return 130
    return 0


def _report(kind: str, message: object) -> None:
    print(f"underlay: {kind}: {' '.join(_with_flags(str(message)).split())}", file=sys.stderr)


def _with_flags(message: str) -> str:
    """The library's remedies, such as `unit='db'`, as this command spells them."""

    def call(match: re.Match[str]) -> str:
        keywords = [found[0] for found in re.finditer(rf"\b({'|'.join(_FILE_OPTIONS)})=({_LITERAL})", match[3])]
        keywords += ["sample=0"] * (match[2] == "load_many")
        return f"{'Add' if match[1] == 'C' else 'add'} {' '.join(keywords)}"

    def flag(match: re.Match[str]) -> str:
        name, value = match[1], ast.literal_eval(match[2]) if match[2] else None
        if name.endswith("_w"):
            name, value = name.replace("_w", "_dbm"), value and f"{w_to_dbm(value):g}"
        if isinstance(value, dict):
            value = (";" if name == "axes" else ",").join(f"{role}={text}" for role, text in value.items())
        return f"--{name.replace('_', '-')}" + ("" if value is None else f" {shlex.quote(str(value))}")

    message = re.sub(r"\b([Cc])all (load|load_many)\(path((?:'[^']*'|[^)])*)\)", call, message)
    message = re.sub(rf"(?<![\w'])({'|'.join((*_FILE_OPTIONS, *LIMITS))})=({_LITERAL})?(?:,(?= \w+=))?", flag, message)
    return re.sub(r"(-dbm)( as a power)? in watts", r"\1 in dBm", message)


def _parser() -> _Parser:
    parser = _Parser(prog="underlay", description="Allocate subchannels and powers to D2D pairs in a cell's uplink.")
    parser.add_argument("--version", action="version", version=version("underlay"))
    commands = parser.add_subparsers(required=True, metavar="{solve,figures}")

    solve = commands.add_parser("solve", help="allocate one network", allow_abbrev=False)
    solve.set_defaults(run=_solve)
    add = solve.add_argument
    add("file", nargs="?", metavar="FILE", help="positions, links or arrays (default: a drop of Table II)")
    add("--method", choices=METHODS, default="alternating", help="default: %(default)s")
    add("--backend", choices=("native", "cvxpy"), default="native", help="default: %(default)s")
    add("--seed", type=int, default=0, help="for the drop and the random methods (default: %(default)s)")
    add("--pairs", type=int, help="M of the drop, when no file is given (default: 20)")
    add("--certify", action="store_true", help="also prove how far from optimal the allocation is")
    add("--gap", type=float, default=0.005, help="what the certificate aims for (default: %(default)s)")
    add("--time-limit-s", type=float, default=60, help="for local search and the certificate (default: %(default)s)")
    add("--csv", metavar="PATH", help="write the allocation")
    add("--map", metavar="PATH", help="draw the cell, as .png, .pdf or .svg")
    add = solve.add_argument_group("limits, which override the file's and Table II's").add_argument
    for name in ("--noise-dbm", "--cu-max-power-dbm", "--d2d-max-power-dbm"):
        add(name, type=float, metavar="DBM")
    add("--cu-min-rate", type=float, metavar="BIT/S/HZ")
    add = solve.add_argument_group("reading the file").add_argument
    add("--variables", type=_by_role, metavar="ROLE=NAME,...", help="as gains=H, or a name for each of the blocks")
    add("--axes", type=_axes, metavar="ORDER", help="as tx,rx,n, or as 'cu_to_pair=n,rx;pair_to_bs=tx,n;...'")
    add("--unit", choices=UNITS)
    add("--sheet", help="of a workbook that holds several networks")
    add("--encoding", help="of a text file, such as cp1250")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--sample", type=int, metavar="INDEX", help="which network of a stack or cell array, from 0")

    figures = commands.add_parser("figures", help="reproduce the paper's Figs. 1 and 2", allow_abbrev=False)
    figures.set_defaults(run=_figures)
    add = figures.add_argument
    add("--out", type=Path, default="figures", metavar="FOLDER", help="default: %(default)s")
    add("--drops", type=int, default=500, help="default: %(default)s")
    add("--relaxation-drops", type=int, default=50, help="for the slow relaxation curve (default: %(default)s)")
    add("--seed", type=int, default=0, help="default: %(default)s")
    add("--jobs", type=int, default=-1, help="workers (default: one a core)")
    add("--cache", metavar="FOLDER", help="keep finished work there, and resume from it")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    return parser


def _by_role(text: str, separator: str = ",") -> Any:
    parts = (part.partition("=") for part in text.split(separator))
    return {role.strip(): value.strip() for role, _, value in parts} if "=" in text else text


def _axes(text: str) -> Any:
    return _by_role(text, ";")


def _network(options: argparse.Namespace) -> ul.Network:
    reading = {name: getattr(options, name) for name in _FILE_OPTIONS if getattr(options, name) is not None}
    fields = ("noise_dbm", "cu_max_power_dbm", "d2d_max_power_dbm", "cu_min_rate")
    limits = {name: getattr(options, name) for name in fields if getattr(options, name) is not None}
    if options.file is None:
        if reading:
            raise ul.InputError(f"--{next(iter(reading))} describes a file; name one")
        return ul.Scenario(20 if options.pairs is None else options.pairs, **limits).drop(options.seed)
    if options.pairs is not None:
        raise ul.InputError("--pairs is for a random drop; a file has its own")
    in_watts: dict[str, Any] = {
        name.replace("_dbm", "_w"): dbm_to_w(v) if "_dbm" in name else v for name, v in limits.items()
    }
    return ul.load(options.file, seed=options.seed, **reading, **in_watts)


def _solve(options: argparse.Namespace) -> None:
    net = _network(options)
    if options.csv and options.file and Path(options.csv).resolve() == Path(options.file).resolve():
        raise ul.InputError(f"--csv {options.csv} would overwrite the network; give another name")
    if options.map:
        checks.one_of("file type for --map", Path(options.map).suffix.lower(), (".png", ".pdf", ".svg"))
        if net.layout is None:
            raise ul.InputError(f"--map needs positions, and {options.file} has only gains")
    settings = {"backend": options.backend, "gap": options.gap, "time_limit_s": options.time_limit_s}
    allocation = ul.solve(net, options.method, seed=options.seed, **settings)
    formats = {"power_w": "{:.3g}".format, "max_power_w": "{:.3g}".format, "rate": "{:.3f}".format}
    report = [net, allocation.to_frame().to_string(index=False, formatters=formats), allocation]
    if options.certify:
        certificate = ul.certify(net, **settings)
        share = allocation.sum_rate / certificate.upper_bound if certificate.upper_bound else 1.0
        report += [certificate, f"{options.method} reaches at least {share:.2%} of the optimum."]
    try:
        print(*report, sep="\n\n", flush=True)
    finally:  # Neither a closed pipe nor a file that cannot be written costs the other result.
        if options.csv:
            allocation.to_csv(options.csv)
        if options.map:
            from underlay.plots.style import write_image

            write_image(ul.plots.cell_map(allocation), options.map)


def _figures(options: argparse.Namespace) -> None:
    if options.out.exists() and not options.out.is_dir():
        raise ul.InputError(f"--out {options.out} is a file; name a folder")
    run = {"seed": options.seed, "n_jobs": options.jobs, "cache": options.cache, "scheduler": options.scheduler}
    first = ul.summarise(ul.experiments.figure_1_sweep(options.drops, options.relaxation_drops, **run))
    ul.plots.save(ul.plots.figure_1(first), options.out / "figure_1", first)
    second = ul.experiments.figure_2_summary(ul.experiments.figure_2_sweep(options.drops, **run))
    ul.plots.save(ul.plots.figure_2(second), options.out / "figure_2", second)
    print(f"Wrote figure_1 and figure_2 to {options.out}, each as PNG, PDF and CSV.")
