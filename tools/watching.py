"""A notebook while it runs: its kernel, its line of progress, the name of a cell that fails, and a way to stop it."""

import asyncio
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import papermill
import zmq
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import CellExecutionError, DeadKernelError
from tqdm import tqdm
from traitlets.config import Config

from underlay.studies.progress import PROGRESS_FILE

# Jupyter's default is plain text, which other users of this computer could read.
ENCRYPTED = Config({"KernelManager": {"transport_encryption": "auto" if zmq.has("curve") else "disabled"}})
REFRESH_S = 0.3
LOG_EVERY_S = 30
GRACE_S = 5  # For an interrupted kernel to end by itself.


class NotebookError(Exception):
    """`problem` is the notebook's own error, and the message also says where it arose."""

    def __init__(self, place: str, problem: str) -> None:
        super().__init__(f"{place}\n  {problem}")
        self.problem = problem


@dataclass
class Running:
    """`rows` is the file in which the notebook's sweeps count their rows, and `cells` are those begun so far."""

    label: str
    rows: Path
    cells: list[Any] = field(default_factory=list)
    kernel: AsyncKernelManager | None = None
    started: float = field(default_factory=time.monotonic)

    def progress(self) -> str:
        place = f"cell {len(self.cells)}" if self.cells else "starting"
        line = f"{self.label}, {tqdm.format_interval(time.monotonic() - self.started)}: {place}"
        if whole_lines := self.rows.read_text().split("\n")[:-1]:  # The last line may be half written.
            done, total = map(int, whole_lines[-1].split())
            line += f", sweep {done / total:.0%} ({done} of {total} rows)" if done < total else ""
        return line

    def end(self, finished: threading.Event) -> None:
        """First as Ctrl-C does, so that a sweep stores its rows. A kernel can miss that, or a cell catch it."""
        assert self.kernel and self.kernel.provisioner
        with suppress(RuntimeError):  # The kernel has just ended.
            asyncio.run(self.kernel.interrupt_kernel())
        if not finished.wait(GRACE_S):
            asyncio.run(self.kernel.provisioner.kill())


@contextmanager
def watched(path: Path, label: str, advice: str = "", stop: threading.Event | None = None) -> Iterator[dict[str, Any]]:
    """Keywords for the client that runs the notebook at `path`. Another thread may set `stop` to make it fail."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        running = Running(label, Path(folder, "rows"))
        running.rows.touch()
        variables = {PROGRESS_FILE: str(running.rows), "UNDERLAY_STATIC": "1", "TQDM_DISABLE": "1"}

        class Kernel(AsyncKernelManager):
            """It gets its own folder and variables, since this process may run another notebook meanwhile."""

            async def start_kernel(self, **keywords: Any) -> None:
                await super().start_kernel(**keywords, cwd=str(path.parent), env=os.environ | variables)
                running.kernel = self

            async def shutdown_kernel(self, now: bool = False, restart: bool = False) -> None:
                # This begins with an interrupt, and a kernel that is still busy with its last reply logs an error.
                await asyncio.sleep(REFRESH_S)
                await super().shutdown_kernel(now, restart)

        finished = threading.Event()
        watcher = threading.Thread(target=watch, args=(running, finished, stop))
        watcher.start()
        try:
            yield {
                "config": ENCRYPTED,
                "kernel_manager_class": Kernel,
                "on_cell_execute": lambda cell, **_: running.cells.append(cell),
            }
        except (papermill.PapermillExecutionError, CellExecutionError, DeadKernelError) as error:
            died, cells = isinstance(error, DeadKernelError), running.cells
            problem = "the kernel died, perhaps for lack of memory" if died else f"{error.ename}: {error.evalue}"
            first_line = cells[-1].source.strip().splitlines()[0] if cells else ""
            place = f"{path.stem} failed in cell [{len(cells)}], `{first_line}`{advice}"
            raise NotebookError(place, problem) from None
        finally:
            finished.set()
            watcher.join()


def watch(running: Running, finished: threading.Event, stop: threading.Event | None) -> None:
    """A terminal's line is redrawn. A log gets a line when a notebook starts, and then one each half minute."""
    is_terminal, logged_at = sys.stdout.isatty(), -float("inf")
    with tqdm(bar_format="{desc}", file=sys.stdout, leave=False, dynamic_ncols=True, disable=not is_terminal) as line:
        while not finished.is_set():
            line.set_description_str(running.progress())
            if not is_terminal and time.monotonic() - logged_at >= LOG_EVERY_S:
                logged_at = time.monotonic()
                say(running.progress(), sys.stderr)
            if stop and stop.is_set() and running.cells:
                running.end(finished)
                return
            finished.wait(REFRESH_S)


def say(text: str, stream: Any = None) -> None:
    """Print a whole line above the lines of progress."""
    with tqdm.external_write_mode():
        if sys.stdout.isatty():
            print(end="\r")  # When the lower of two lines closes, the cursor stays in its last column.
        print(text, file=stream, flush=True)
