"""Rerunning a few stored rows of a user's function, since no digest sees all that a function can reach."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from underlay.studies.columns import Row
from underlay.studies.trial import Chunk
from underlay.studies.workers import Workers

_ROWS_PER_SERIES = 3
_SAME_WITHIN = 1e-9  # Relative. Another processor may round differently.
_TIME_LIMIT_SHARE = 0.5  # An unconverged row that took this share of the time limit may have been cut short by it.


def changed_methods(stored: Mapping[tuple[int, int], list[Row]], workers: Workers) -> dict[int, str]:
    """The methods that no longer give their `stored` rows, by (point, method), each with its first difference."""
    slow_s = _TIME_LIMIT_SHARE * workers.study.options.time_limit_s

    def may_be_cut_short(row: Row) -> bool:
        return not row["converged"] and row["seconds"] >= slow_s

    def comparable(method: int, row: Row) -> bool:
        return callable(workers.study.methods[method]) or not may_be_cut_short(row)

    waiting = {}
    for (point, method), rows in stored.items():
        usable = [row for row in rows if not may_be_cut_short(row)] or [row for row in rows if comparable(method, row)]
        for step in range(_ROWS_PER_SERIES if usable else 0):
            row = usable[step * (len(usable) - 1) // (_ROWS_PER_SERIES - 1)]
            waiting[point, method, row["drop"]] = row

    def chunks() -> Iterator[Chunk]:
        return iter([Chunk(point, ((drop, (method,)),)) for point, method, drop in waiting])

    changed: dict[int, str] = {}
    if waiting:
        with closing(workers.run(chunks)) as batches:
            for point, method, fresh in (result for batch in batches for result in batch):
                old = waiting.pop((point, method, fresh["drop"]))
                if comparable(method, fresh) and (difference := _difference(old, fresh)):
                    changed.setdefault(method, f"drop {fresh['drop']} {difference}")
    return changed


def _difference(old: Row, fresh: Row) -> str:
    if fresh["error"]:
        return f"now fails with {fresh['error']}"
    for name in old | fresh:
        if name not in ("seconds", "converged") and not _same(old.get(name), fresh.get(name)):
            return f"had {name} {old.get(name)!r:.40} and now has {fresh.get(name)!r:.40}"
    return ""


def _same(old: Any, fresh: Any) -> bool:
    if isinstance(old, float) and isinstance(fresh, float):
        return math.isclose(old, fresh, rel_tol=_SAME_WITHIN) or (math.isnan(old) and math.isnan(fresh))
    if isinstance(old, list) and isinstance(fresh, list):
        return len(old) == len(fresh) and all(map(_same, old, fresh))
    if isinstance(old, dict) and isinstance(fresh, dict):
        return old.keys() == fresh.keys() and all(_same(old[name], fresh[name]) for name in old)
    return bool(old == fresh)
