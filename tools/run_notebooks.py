"""Run notebooks without a browser, for `make figures`, `make solve`, `make score` and `make notebooks`.

python tools/run_notebooks.py figures 05_figure_1 06_figure_2 --drops 20 --figures ~/out
"""

import argparse
import itertools
import json
import os
import sys
import tempfile
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from joblib import effective_n_jobs
from nbclient import NotebookClient
from papermill.translators import PythonTranslator
from watching import REFRESH_S, NotebookError, say, watched

import underlay as ul
from underlay.cli.arguments import as_flags
from underlay.cli.scoring import channels_of, refuse_overwriting, scored
from underlay.files.messages import Call, message_of
from underlay.methods.compile_ahead import compile_ahead
from underlay.scoring.report import FILES
from underlay_core.model.errors import Keyword
from underlay_core.writing import expanded

ROOT = Path(__file__).resolve().parents[1]
NOTEBOOKS, EXECUTED, SOLVED = Path("notebooks"), Path("build/executed"), Path("build/solve")
SWEEPING = {"drops": 500, "seed": 0, "n_jobs": -1, "cache": "results", "scheduler": ""}

SCORED = Path("build/score")
SCORE_NOTEBOOK = EXECUTED / "score.ipynb"
MAKE_VARIABLES = {"gap": "GAP", "time_limit_s": "TIME_LIMIT_S", "power_variables": "POWER_VARIABLES"}


def figures(options: argparse.Namespace) -> None:
    """The notebooks draw into a draft folder, whose files replace the old ones once all have run."""
    wanted = {name: settings_for(name, options) for name in options.notebooks}
    folder, numbers = Path(options.figures or EXECUTED), itertools.count(1)
    folder.mkdir(parents=True, exist_ok=True)
    compile_ahead()
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as draft:

        def draw(name: str, n_jobs: int, stop: threading.Event) -> None:
            label, started = f"[{next(numbers)}/{len(wanted)}] {name}", time.monotonic()
            (own := Path(draft, name)).mkdir()
            settings = wanted[name] | {"figures_dir": options.figures and str(own)}
            if "n_jobs" in settings:
                settings["n_jobs"] = n_jobs
            execute(name, label, settings, stop)
            drawn = sorted({file.stem for file in own.iterdir()})
            say(f"{label}, {time.monotonic() - started:.0f} s: {', '.join(drawn) or 'no file'}")

        try:
            from_both_ends(draw, list(wanted), workers_at_each_end(options))
        except BaseException:
            say(f"Nothing in {shown(folder)} was changed.")
            raise
        written = [file.replace(folder / file.name) for file in sorted(Path(draft).glob("*/*"))]
    print(f"Wrote {len(written)} files to {shown(folder)}. The executed notebooks are in {EXECUTED}.")


def workers_at_each_end(options: argparse.Namespace) -> list[int]:
    """Much of a notebook runs on one core, so two at once, with half the workers each, keep more cores busy."""
    n_jobs = getattr(options, "n_jobs", SWEEPING["n_jobs"])
    if options.two_at_once and n_jobs and (total := effective_n_jobs(n_jobs)) > 1:
        return [total - total // 2, total // 2]
    return [n_jobs]


def from_both_ends(run: Callable[[str, int, threading.Event], None], names: list[str], workers: list[int]) -> None:
    """One thread takes `names` from the front, and a second, if it has workers, from the back. A failure stops both."""
    waiting, stop = deque(names), threading.Event()

    def work(take: Callable[[], str], n_jobs: int) -> None:
        while not stop.is_set():
            try:
                name = take()
            except IndexError:
                return
            run(name, n_jobs, stop)

    with ThreadPoolExecutor() as pool:
        try:
            pending = {pool.submit(work, *end) for end in zip((waiting.popleft, waiting.pop), workers, strict=False)}
            while pending:
                done, pending = wait(pending, REFRESH_S)  # On Windows, Ctrl-C cannot end a wait that has no limit.
                for each in done:
                    each.result()
        finally:
            stop.set()


def settings_for(name: str, options: argparse.Namespace) -> dict[str, Any]:
    """A notebook that has the parameter `drops` gets those of the sweep's settings that it has; any other, none."""
    parameters = papermill.inspect_notebook(NOTEBOOKS / f"{name}.ipynb")
    sweeping = {key: getattr(options, key, default) for key, default in SWEEPING.items()}
    sweeping["cache"] = absolute(sweeping["cache"])
    return {key: value for key, value in sweeping.items() if key in parameters and "drops" in parameters}


def solve(options: argparse.Namespace) -> None:
    settings = {name: getattr(options, name) for name in ("network", "method", "load_options")}
    compile_ahead()
    try:
        execute("09_your_own", "09_your_own", settings | {"results_dir": str(SOLVED.resolve())})
    except NotebookError as error:  # The fault is likelier in the user's file than in a cell.
        sys.exit(error.problem if error.problem.startswith(("InputError", "InfeasibleError")) else str(error))
    print((SOLVED / "report.txt").read_text("utf-8"), end="")
    print(f"The allocation is in {SOLVED}, and the notebook in {EXECUTED}.")


def score(options: argparse.Namespace) -> None:
    """`underlay.score` under make's names. The last run's results go before anything can fail."""
    channels, powers = shown(Path(options.channels)), shown(Path(options.powers))
    earlier = [*(SCORED / name for name in FILES), SCORE_NOTEBOOK]
    for path in earlier:
        if path.resolve() not in (channels.resolve(), powers.resolve()):
            path.unlink(missing_ok=True)
    refuse_overwriting((channels, powers), earlier)
    if not (options.channels and options.powers):
        raise ul.InputError("give both files: make score CHANNELS=file POWERS=file; docs/scoring.md has an example")
    load, variables = json_object("LOAD", options.load_options or "{}"), options.variables or None
    if options.variables.lstrip().startswith("{"):
        variables = json_object("POWER_VARIABLES", options.variables)
    keywords = {
        "gap": number("GAP", options.gap),
        "time_limit_s": number("TIME_LIMIT_S", options.time_limit_s),
        "n_jobs": number("JOBS", options.n_jobs, int),
        "cache": options.cache,
        "scheduler": options.scheduler,
        "power_variables": variables,
    }
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {for_make(message)}", file=sys.stderr)
    try:
        report = scored(channels_of(channels, powers, variables, load), channels, powers, **keywords)
    except ul.InputError as error:
        raise ul.InputError(for_make(error)) from None
    print(report, flush=True)
    SCORED.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=SCORED) as draft:
        report.save(draft)
        for name in reversed(FILES):
            Path(draft, name).replace(SCORED / name)
    write_score_notebook(options, load, keywords, str(report))
    print(f"\nThe report, the table, the figure, the rows and the best allocations are in {SCORED}.")


def write_score_notebook(options: argparse.Namespace, load: dict, keywords: dict, report: str) -> None:
    """The same run as a notebook, to go on from. Its output is the report that was printed."""
    source = (
        f"import underlay as ul\n\nnets = ul.load_many({options.channels!r}, **{load!r})\n"
        f"report = ul.score(nets, {options.powers!r}, **{keywords!r})\nprint(report)"
    )
    cell = nbformat.v4.new_code_cell(source, outputs=[nbformat.v4.new_output("stream", text=f"{report}\n")])
    kernel = {"name": "python3", "language": "python", "display_name": "Python 3"}
    EXECUTED.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=[cell], metadata={"kernelspec": kernel}), SCORE_NOTEBOOK)


def for_make(cause: BaseException) -> str:
    """An error or a warning, with the keywords of its remedy as make's variables."""

    def spell(part: Keyword | Call) -> str:
        if isinstance(part, Call):
            return f"LOAD='{json.dumps(dict.fromkeys(part.choices, '?'))}'"
        if name := MAKE_VARIABLES.get(part.name):
            value = f"'{json.dumps(part.value)}'" if isinstance(part.value, dict) else part.value
            return name if part.value is None else f"{name}={value}"
        if part.name in ("power_sheet", "power_decimal"):
            return f"{as_flags(part)} to `underlay score`"
        value = "" if part.value is None else f": {json.dumps(part.value)}"
        return f'"{part.name}"{value} in LOAD'

    return message_of(cause).spelt(spell)


def number(name: str, text: str, kind: type = float) -> Any:
    try:
        return kind(text)
    except ValueError:
        raise ul.InputError(f"{name} is {text!r}; give a {'whole ' * (kind is int)}number") from None


def json_object(name: str, text: str) -> dict[str, Any]:
    example = {"LOAD": '{"unit": "db", "ad_hoc": true}', "POWER_VARIABLES": '{"d2d_power_w": "p"}'}[name]
    try:
        value = json.loads(text)
    except ValueError:
        value = None
    if not isinstance(value, dict):
        raise ul.InputError(f"{name} is {text!r}, which is not a JSON object; write it as {name}='{example}'")
    return value


def store(options: argparse.Namespace) -> None:
    """Not through papermill, which would store its timings too. A notebook that fails is left as it was."""
    if not options.full and vars(options).keys() & SWEEPING.keys():
        raise ul.InputError("a sweep's settings reach only the notebooks that --full names; add it")
    wanted = {name: settings_for(name, options) for name in options.full}
    compile_ahead()  # Here the terminal sees its notice, and no notebook's outputs do.
    for name in options.notebooks or sorted(path.stem for path in NOTEBOOKS.glob("*.ipynb")):
        path, settings = NOTEBOOKS / f"{name}.ipynb", wanted.get(name, {})
        notebook = nbformat.read(path, 4)
        if not any(cell.cell_type == "code" for cell in notebook.cells):
            continue
        with watched(path, name) as keywords, injected(notebook, settings):
            NotebookClient(notebook, record_timing=False, coalesce_streams=True, **keywords).execute()
        refuse_paths(name, notebook, [f"{ROOT}{os.sep}", settings.get("cache", "")])
        notebook.metadata.pop("widgets", None)
        nbformat.write(notebook, path)
        print(f"Stored {path}" + (f", with drops = {settings['drops']}" if settings else ""), flush=True)


@contextmanager
def injected(notebook: Any, settings: dict[str, Any]) -> Iterator[None]:
    """Papermill's cell of `settings` is there during the run. Afterwards the counts read as if it never was."""
    if not settings:
        yield
        return
    place = place_of(notebook, "parameters") + 1
    notebook.cells.insert(place, nbformat.v4.new_code_cell(PythonTranslator.codify(settings)))
    yield
    del notebook.cells[place]
    for cell in notebook.cells[place:]:
        for counted in (cell, *cell.get("outputs", [])):
            if counted.get("execution_count"):
                counted["execution_count"] -= 1


def refuse_paths(name: str, notebook: Any, paths: list[str]) -> None:
    for cell in notebook.cells:
        for path in filter(None, paths):
            if json.dumps(path)[1:-1] in json.dumps(cell.get("outputs", [])):
                place = f"{name} was not stored: cell [{cell.execution_count}]"
                raise NotebookError(place, f"its output shows {path}, a path of this computer")


def place_of(notebook: Any, tag: str) -> int:
    return [tag in cell.metadata.get("tags", []) for cell in notebook.cells].index(True)


def execute(name: str, label: str, parameters: dict[str, Any], stop: threading.Event | None = None) -> None:
    EXECUTED.mkdir(parents=True, exist_ok=True)
    path, output = NOTEBOOKS / f"{name}.ipynb", str(ROOT / EXECUTED / f"{name}.ipynb")
    with watched(path, label, f"; see {EXECUTED / name}.ipynb", stop) as keywords:
        papermill.execute_notebook(
            path,
            output.replace("{", "{{").replace("}", "}}"),  # Papermill applies str.format to it.
            parameters,
            kernel_name="python3",
            progress_bar=False,
            request_save_on_cell_execute=False,  # It is saved at the end, also after a failure.
            **keywords,
        )


def shown(path: Path) -> Path:
    return path.relative_to(ROOT) if path.is_relative_to(ROOT) else path


def absolute(text: str) -> str:
    """A notebook runs in its own folder, and neither make nor Windows expands ~. Empty stays empty."""
    return text and os.path.abspath(expanded(text))


def parser() -> argparse.ArgumentParser:
    main = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = main.add_subparsers(required=True)

    def command(run: Callable[[argparse.Namespace], None], what: str) -> Callable[..., Any]:
        arguments = commands.add_parser(run.__name__, help=what)
        arguments.set_defaults(run=run)
        return arguments.add_argument

    def add_sweeping(add: Callable[..., Any]) -> None:
        kinds = {"drops": int, "seed": int, "n_jobs": int, "cache": absolute, "scheduler": str}
        for name, kind in kinds.items():
            flag = f"--{name.removeprefix('n_')}"
            add(flag, dest=name, type=kind, default=argparse.SUPPRESS, help=f"default: {SWEEPING[name]!r}")

    add = command(figures, "write the notebooks' figures")
    add("notebooks", nargs="+", metavar="NOTEBOOK", help="as 05_figure_1")
    add("--figures", type=absolute, default="figures", metavar="FOLDER")
    add("--two-at-once", action="store_true", help="from both ends of the list, with half the workers each")
    add_sweeping(add)
    add = command(solve, "solve and certify a file in notebook 9")
    add("--network", type=absolute, required=True, metavar="FILE")
    add("--method", default="alternating")
    add("--load", dest="load_options", default="{}", metavar="JSON")
    # Its numbers stay text here, so that a bad one is refused after the last run's results are gone.
    add = command(score, "score stored powers against the proven bound")
    add("--channels", type=absolute, default="", metavar="FILE")
    add("--powers", type=absolute, default="", metavar="FILE")
    add("--load", dest="load_options", default="{}", metavar="JSON")
    add("--variables", default="", metavar="NAME_OR_JSON")
    add("--gap", default="0.005")
    add("--time-limit", dest="time_limit_s", default="60", metavar="SECONDS")
    add("--jobs", dest="n_jobs", default="-1")
    add("--cache", type=absolute, default="results", metavar="FOLDER")
    add("--scheduler", default="", metavar="ADDRESS")
    add = command(store, "run notebooks, and store the outputs in them")
    add("notebooks", nargs="*", metavar="NOTEBOOK", help="default: all")
    add("--full", nargs="+", default=[], metavar="NOTEBOOK", help="run these as `figures` does, the rest as they are")
    add_sweeping(add)
    return main


def main() -> None:
    options = parser().parse_args()
    sys.stdout.reconfigure(errors="backslashreplace")  # A Windows console cannot show every id.
    os.chdir(ROOT)
    try:
        options.run(options)
    except (NotebookError, OSError, ul.InputError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)


if __name__ == "__main__":
    main()
