"""The line that tells a waiting user that Numba is compiling."""

import atexit
import math
import multiprocessing
import os
import sys
import tempfile
import time
from pathlib import Path

from numba.core.event import Event, Listener

_PAUSE_S = 10.0  # Kernels that compile closer together than this make one wait, and get one line.


class CompilingNotice(Listener):
    """Listens to "numba:compile", which Numba sends only if its cache does not have the code."""

    _last_ended = -math.inf

    def on_start(self, event: Event) -> None:
        # UNDERLAY_STATIC marks a notebook that nobody watches, and whose outputs are stored.
        if _is_ours(event) and not os.environ.get("UNDERLAY_STATIC"):
            if time.monotonic() - self._last_ended > _PAUSE_S and _speaks_for_its_pool():
                is_kept = event.data["dispatcher"].stats.cache_path is not None
                later = "later runs skip this" if is_kept else "to keep them, set NUMBA_CACHE_DIR to a writable folder"
                print(f"underlay: compiling the solvers, for up to a minute; {later}.", file=sys.stderr, flush=True)
            self._last_ended = math.inf  # It has not ended, and may call another kernel.

    def on_end(self, event: Event) -> None:
        if _is_ours(event):
            self._last_ended = time.monotonic()


def _is_ours(event: Event) -> bool:
    """Whether a kernel is compiled, and not one of its helpers or a function of the user's."""
    return getattr(getattr(event.data["dispatcher"], "py_func", None), "is_kernel", False)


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
