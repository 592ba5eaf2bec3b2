"""What `score` says while it runs: how long it will take, and whether the proofs are closing."""

import sys
import warnings
from dataclasses import dataclass

from tqdm import tqdm

from underlay.kernels.notice import is_static, working_seconds
from underlay.options import Options
from underlay.studies.columns import ZERO_OPTIMUM
from underlay.studies.table import Table
from underlay.studies.trial import Result
from underlay_core.model.errors import Keyword, Message

_PILOT_S = 3.0  # The pace is measured over at least this long,
_PILOT_SAMPLES = 4  # and this many samples.
_LONG_S = 20.0  # A shorter wait is not announced.
_OPEN_SHARE = 0.1  # Of the proofs so far. It takes two, unless there is only one.


@dataclass
class Forecast:
    """Call it with each batch of a sweep at one point, whose last method is the bound. It says each thing once."""

    options: Options
    is_shown: bool
    started: float | None = None
    n_rows: int = 0
    n_proofs: int = 0
    n_open: int = 0
    has_forecast: bool = False
    has_warned: bool = False

    def __call__(self, batch: list[Result], table: Table) -> None:
        rows = [row for _, _, row in batch]
        if self.started is None:  # Not before, since starting the workers says nothing of the pace.
            self.started = working_seconds() - sum(row["seconds"] for row in rows)
        proofs = [row for row in rows if row["is_bound"] and not row["error"] and not row[ZERO_OPTIMUM]]
        self.n_rows += len(rows)
        self.n_proofs += len(proofs)
        self.n_open += sum(not row["converged"] for row in proofs)
        _, n_samples, n_methods = table.done.shape
        if not self.has_warned and self.n_open >= max(min(2, n_samples), _OPEN_SHARE * self.n_proofs):
            self.has_warned = True
            warnings.warn(self._not_closing(), stacklevel=5)
        elapsed_s = working_seconds() - self.started
        if not self.has_forecast and elapsed_s >= _PILOT_S and self.n_rows >= _PILOT_SAMPLES * n_methods:
            self.has_forecast = True
            self._announce(elapsed_s / self.n_rows * (~table.done).sum(), (~table.done).any(axis=2).sum())

    def _not_closing(self) -> Message:
        return Message(
            f"{self.n_open} of the first {self.n_proofs} proofs did not reach the gap of {100 * self.options.gap:g}% "
            f"within {self.options.time_limit_s:g} s. Their bounds are valid, but widen the interval. Raise ",
            Keyword("time_limit_s", is_bare=True),
            " for a narrower one, or ",
            Keyword("gap", is_bare=True),
            " for a shorter run",
        )

    def _announce(self, left_s: float, n_left: int) -> None:
        if self.is_shown and left_s >= _LONG_S and not is_static():
            tqdm.write(f"underlay: at this pace, the other {n_left:,} samples take about {_span(left_s)}.", sys.stderr)


def _span(seconds: float) -> str:
    if seconds < 100:
        return f"{round(seconds, -1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
