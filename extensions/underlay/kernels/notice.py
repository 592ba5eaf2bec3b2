"""The line that tells a waiting user that Numba is compiling, and a clock that leaves that wait out."""

import atexit
import math
import multiprocessing
import os
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from numba.core import event

_PAUSE_S = 10.0  # Kernels that compile closer together than this make one wait, and get one line.
_KERNELS: list[Any] = []


class _Notice(event.Listener):
    """Listens to "numba:compile", which Numba sends only if its cache does not have the code."""

    last_ended = -math.inf

    def on_start(self, compiling: event.Event) -> None:
        if (dispatcher := compiling.data["dispatcher"]) in _KERNELS and not is_static():
            if time.monotonic() - self.last_ended > _PAUSE_S and _speaks_for_its_pool():
                is_kept = dispatcher.stats.cache_path is not None
                later = "later runs skip this" if is_kept else "to keep them, set NUMBA_CACHE_DIR to a writable folder"
                print(f"underlay: compiling the solvers, for up to a minute; {later}.", file=sys.stderr, flush=True)
            self.last_ended = math.inf  # It has not ended, and may call another kernel.

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"] in _KERNELS:
            self.last_ended = time.monotonic()


class _Stopwatch(event.Listener, threading.local):
    """Listens to "numba:compiler_lock", which a thread holds while it compiles code or loads it from the cache."""

    depth, total_s = 0, 0.0

    def on_start(self, _: event.Event) -> None:
        self.total_s -= 0 if self.depth else time.perf_counter()
        self.depth += 1

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        self.total_s += 0 if self.depth else time.perf_counter()


_STOPWATCH = _Stopwatch()
event.register("numba:compile", _Notice())
event.register("numba:compiler_lock", _STOPWATCH)


def watch(dispatcher: Any) -> None:
    """Give notice when this kernel is compiled. Its helpers, and the user's own functions, get none."""
    _KERNELS.append(dispatcher)


def is_static() -> bool:
    """Whether this is a notebook that nobody watches, and whose outputs are stored."""
    return bool(os.environ.get("UNDERLAY_STATIC"))


def working_seconds() -> float:
    """A clock for time limits, which stands still during compilation."""
    return time.perf_counter() - _STOPWATCH.total_s


def _speaks_for_its_pool() -> bool:
    """True in a main process, and in the first worker of a pool to ask."""
    if (parent := multiprocessing.parent_process()) is None:
        return True
    try:
        claim = Path(tempfile.gettempdir(), f"underlay-compiling-{parent.pid}")
        claim.touch(exist_ok=False)
    except OSError:
        return False
    atexit.register(claim.unlink, missing_ok=True)
    return True
