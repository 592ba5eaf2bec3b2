"""The lowest weighted rate, by bisection: it is at least t exactly if all pairs can be served at floors of t / weight.

On one subchannel, and for any one assignment, the least levels that meet those floors settle that. With several
subchannels it is a problem of required pairs, for the search and the prover.
"""

import contextlib
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np

from underlay.optimum.pacing import Clock
from underlay.optimum.run import CUT_SHORT, MARGIN, Run
from underlay.optimum.scaled import ROUNDING, ScaledProblem, scaled_problem
from underlay.optimum.search import Search, search_sum_rate
from underlay.optimum.values import Values
from underlay.options import Options
from underlay_core import Allocation, InfeasibleError, Network, evaluate
from underlay_core.model.additions import SUM_RATE
from underlay_core.model.checks import Floats, Ints
from underlay_core.model.evaluation import FLOOR_TOLERANCE
from underlay_core.model.feasibility import rates_alone, require_feasible
from underlay_core.model.network import pairs_of
from underlay_core.model.problem import problem_of
from underlay_core.model.rates import direct_part
from underlay_core.model.units import rate_of, sinr_for

_MAX_PROBES = 200
_ACCURACY = 1e-8  # Of the bisection for one assignment, as a share of the rate.
_NEAR = 1e-6  # The share above a likely answer at which that bisection starts.
_FIRST_SHARE = 1e-4  # Of the first bound: the rate at which the search first tries to serve everyone.
_RISES = (0.2, 0.04, 0.008, 0.002)  # The shares by which it tries to raise the lowest rate, each until that fails.
_SEARCH_WORK = 60_000  # For one try.
_PROBE_SHARE = 0.25  # A proof is tried this far from the incumbent to the bound. The nearer, the harder it is.


def _serving(net: Network, lowest_rate: float) -> Network:
    """The problem of serving every pair that counts at that weighted rate. Nothing is maximised."""
    counts = net.d2d_weight > 0
    floor = np.maximum(net.d2d_min_rate, lowest_rate / np.where(counts, net.d2d_weight, np.inf))
    problem: dict[str, Any] = {
        "d2d_min_rate": floor,
        "d2d_required": net.d2d_required | counts,
        "cu_weight": 0.0,
        "d2d_weight": 0.0,
    }
    return replace(net, maximise=SUM_RATE, **problem)


def _solo_rates(net: Network) -> Floats:
    """(M,) the most that each pair's weighted rate can be; infinite for one that does not count."""
    return np.where(net.d2d_weight > 0, net.d2d_weight * rates_alone(net).max(axis=0), np.inf)


def _least_positive_rate(net: Network) -> float:
    """No lowest rate lies between 0 and this, which is positive only if the pairs' levels are listed."""
    problem, lowest = problem_of(net), min(filter(None, problem_of(net).pair_levels or ()), default=0.0)
    rate = rate_of(lowest * direct_part(problem.snr) / (1 + problem.snr.sum(axis=2)))[:, 1:] * net.d2d_weight
    return float(rate[rate > 0].min()) if rate.any() else 0.0


def _bisect(
    problem: ScaledProblem, n: int, members: Floats, weight: Floats, is_over: Callable[[], bool], low: float = 0.0
) -> tuple[Floats | None, float]:
    """Levels (M+1,) that come near the highest lowest rate of a set on subchannel n, and a bound on that rate.

    The levels are None if the set cannot meet its own floors. Both hold wherever `is_over` stops it.
    weight: (M,) of the pairs.
    low: a rate that the set reaches, and that is likely to be about its highest.
    """
    solver, per_rate = problem.solvers[n], np.r_[0, 1 / np.where(weight > 0, weight, np.inf)] * members
    best = solver.least(members)
    if best is None or not per_rate.any():
        return best, 0.0
    channel = solver.channel
    high = float((rate_of(channel.snr.diagonal())[per_rate > 0] / per_rate[per_rate > 0]).min())
    middle = min(low * (1 + _NEAR), high) if low else high / 2
    for _ in range(_MAX_PROBES):
        if high - low <= _ACCURACY * high or is_over():
            break
        level = solver.with_floors(np.maximum(channel.floor, sinr_for(middle * per_rate))).least(members)
        best, low, high = (best, low, middle) if level is None else (level, middle, high)
        middle = (low + high) / 2
    return best, high * (1 + ROUNDING)


def _balanced(net: Network, subchannel: Ints, is_over: Callable[[], bool]) -> Allocation | None:
    """The best powers for an assignment (M,), or None if it has none."""
    problem = scaled_problem(_serving(net, 0))
    members = np.c_[np.ones(net.n_cus), subchannel == np.arange(net.n_cus)[:, None]]
    levels = [_bisect(problem, n, row, net.d2d_weight, is_over)[0] for n, row in enumerate(members)]
    with contextlib.suppress(InfeasibleError):
        if all(level is not None for level in levels):
            power_w = np.array(levels) * problem.max_power_w
            return evaluate(net, subchannel, power_w[:, 0], power_w[:, 1:].sum(axis=0))
    return None


def _better(net: Network, best: Allocation | None, found: Allocation, is_over: Callable[[], bool]) -> Allocation:
    """The best of `best`, of the answer `found` to another problem on the same gains, and of its assignment."""
    same = evaluate(net, found.subchannel, found.cu_power_w, found.d2d_power_w)
    return max(filter(None, [best, _balanced(net, found.subchannel, is_over), same]), key=lambda one: one.objective)


def _rising(net: Network, rng: np.random.Generator, is_over: Callable[[], bool]) -> Iterator[Allocation]:
    """Ever better allocations that serve every pair that counts, by local search at ever higher floors."""
    if net.n_cus == 1:
        yield from filter(None, [_balanced(net, np.where(net.d2d_required | (net.d2d_weight > 0), 0, -1), is_over)])
        return
    best, rises, bound = None, list(_RISES), _solo_rates(net).min()
    for _ in range(_MAX_PROBES):
        rate = best.objective * (1 + rises[0]) if best else _FIRST_SHARE * bound
        if rate <= bound and (found := _served(_serving(net, rate), best, rng, is_over)):
            before, best = best, _better(net, best, found, is_over)
            if best is not before:
                yield best
                continue
        del rises[0]
        if not best or not rises or is_over():
            return


def _served(
    serving: Network, start: Allocation | None, rng: np.random.Generator, is_over: Callable[[], bool]
) -> Allocation | None:
    """An answer to `serving`, if a short search finds one."""
    search = Search(Values(scaled_problem(serving), 0), lambda: search.value > -math.inf or is_over())
    search.run([search.values.adopt(start)] if start else [], rng, _SEARCH_WORK)
    with contextlib.suppress(InfeasibleError):
        return search.values.allocation(search.incumbent, search.problem)
    return None


def search_fairness(
    net: Network, rng: np.random.Generator, options: Options, is_over: Callable[[], bool]
) -> Allocation:
    """If it cannot serve every pair that counts, the lowest rate is 0, and it searches for the best sum rate."""
    with contextlib.suppress(InfeasibleError):
        require_feasible(_serving(net, 0))
        if found := list(_rising(net, rng, is_over)):
            return found[-1]
    return search_sum_rate(net, rng, options, is_over)


class LowestRate:
    """`certify` for it."""

    def __init__(self, net: Network, options: Options, clock: Clock) -> None:
        self.net, self.options, self._clock = net, options, clock
        self.upper_bound, self.note = float(_solo_rates(net).min()) * (1 + ROUNDING), ""
        self._best: Allocation | None = None
        self._is_searched = False

    @cached_property
    def _any(self) -> Run:
        """For an allocation whose lowest rate is 0."""
        return Run(self.net, self.options, self._clock)

    @property
    def objective(self) -> float:
        return self._best.objective if self._best else math.nan

    def steps(self) -> Iterator[int]:
        if reason := _why_not_all(self.net):
            self._conclude_zero(reason)
        else:
            for found in _rising(self.net, np.random.default_rng(0), self._clock.is_over):
                self._best = found
                yield 1
            self._is_searched = bool(self._clock.seconds_left())
            yield from self._lower_the_bound()
        if not self._best:
            yield from takewhile(lambda _: math.isnan(self._any.objective), self._any.steps())
        self._is_searched |= bool(self._clock.seconds_left())

    def _lower_the_bound(self) -> Iterator[int]:
        net, least = self.net, _least_positive_rate(self.net)
        if net.n_cus == 1:
            members = np.r_[1.0, net.d2d_required | (net.d2d_weight > 0)]
            eased, reached = scaled_problem(_serving(net, 0), 1 + MARGIN), self.objective if self._best else 0.0
            self._lower_to(_bisect(eased, 0, members, net.d2d_weight, self._clock.is_over, reached)[1], least)
            return
        for _ in range(_MAX_PROBES):
            reached = self.objective if self._best else 0.0
            enough = reached / (1 - max(self.options.gap, _ACCURACY) * (1 - MARGIN))
            if self.upper_bound <= enough:
                return
            rate = reached + _PROBE_SHARE * (self.upper_bound - reached) if self._best else least
            if not (yield from self._probe(enough if self._best and rate < 2 * enough - reached else rate, least)):
                return

    def _probe(self, rate: float, least: float) -> Generator[int, None, bool]:
        """Find an allocation that reaches `rate`, or prove that there is none. False if that made no progress."""
        serving, before = _serving(self.net, rate), self._best
        try:
            require_feasible(serving)
            run = Run(serving, self.options, self._clock, search_work=_SEARCH_WORK)
            yield from run.steps()
            self._best = _better(self.net, before, run.allocation(), self._clock.is_over)
        except InfeasibleError as error:
            if error.proven:
                self._lower_to(np.nextafter(rate, 0), least)
            return error.proven
        return self._best is not before

    def _lower_to(self, bound: float, least: float) -> None:
        self.upper_bound = min(self.upper_bound, float(bound))
        if not bound or bound < least:
            self._conclude_zero(
                f"it is proven that no allocation serves all {np.count_nonzero(self.net.d2d_weight)} together"
            )

    def _conclude_zero(self, reason: str) -> None:
        self.upper_bound, self.note = 0.0, f"the lowest rate is 0, since not every pair can be served: {reason}"

    def allocation(self) -> Allocation:
        best = self._best or self._any.allocation()
        return replace(best, converged=self._is_searched, stop_reason=CUT_SHORT)


def _why_not_all(net: Network) -> str:
    """A plain reason, if there is one, that some pair that counts must go without any rate."""
    counts, places = net.d2d_weight > 0, net.n_cus * problem_of(net).cap
    if (needed := np.count_nonzero(counts | net.d2d_required)) > places:
        return f"{needed} need a place, and max_pairs_per_subchannel leaves {places}"
    best_rate = rates_alone(net).max(axis=0)
    is_short = counts & ((best_rate == 0) | (best_rate < net.d2d_min_rate - 2 * FLOOR_TOLERANCE))
    if is_short.any():
        m = is_short.argmax()
        floor = f", under its floor of {net.d2d_min_rate[m]:g}" * bool(net.d2d_min_rate[m])
        return f"{pairs_of(net).name(m)} reaches at most {best_rate[m]:.4g} bit/s/Hz{floor}"
    return ""
