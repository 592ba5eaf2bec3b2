"""One run of the prover, from a network to a checked allocation. The proof covers all that `evaluate` tolerates."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from underlay.optimum.goal import Goal
from underlay.optimum.pacing import Clock
from underlay.optimum.progress import gap_between
from underlay.optimum.proof import Proof
from underlay.optimum.scaled import ScaledProblem, ruled_out, scaled_problem
from underlay.optimum.search import Search, starting_points, worth
from underlay.optimum.values import Values
from underlay.options import Options
from underlay_core import Allocation, InfeasibleError, Network
from underlay_core.model.allocation import weighted_sum_rate
from underlay_core.model.network import cus_of
from underlay_core.model.problem import problem_of
from underlay_core.model.units import rate_of

MARGIN = 1e-3  # Of the gap and of `evaluate`'s tolerances, to keep rounding on the right side of each.
CUT_SHORT = "the search was cut short"
_MATERIAL = 1e-4  # The share of the objective for which an allocation that misses the gap may use those tolerances.
_MAX_SEARCH_WORK = 10_000_000  # On a huge network, the first search must leave time for the bound.
_MAX_ALTERNATING_SIZE = 5e6  # N M^3. Past it, that start could outlast a short limit, since it cannot be stopped.


class Run:
    """Maximises the weighted sum rate less `cost_per_w` for each watt sent. Without a cost, that is all of `certify`.

    known: allocations to start from. By default, those of the letter's methods.
    search_work: the most that the first local search may take.
    """

    note = ""

    def __init__(
        self,
        net: Network,
        options: Options,
        clock: Clock,
        cost_per_w: float = 0.0,
        known: Sequence[Allocation] = (),
        search_work: float = _MAX_SEARCH_WORK,
    ) -> None:
        self.net, self.options, self.clock, self.cost_per_w = net, options, clock, cost_per_w
        self._found, self._ceiling, self._is_searched = list(known), math.inf, False
        self._search_work, self._proof = search_work, self._new_proof()

    @property
    def objective(self) -> float:
        """The best that the proof has reached, or NaN."""
        value = self._proof.value
        return self._proof.problem.objective(value) if value > -math.inf else math.nan

    @property
    def upper_bound(self) -> float:
        return min(self._ceiling, self._proof.problem.upper_bound(self._proof.bound))

    @property
    def proves_infeasible(self) -> bool:
        return self._proof.proves_infeasible

    def steps(self, enough: float = -math.inf) -> Iterator[int]:
        """Prove the options' gap, or a bound of at most `enough`. Often yields, to allow a stop."""
        for _ in range(self.net.n_pairs + 1):  # Each fresh start has a pair fewer.
            for work in self._proof.steps(Goal(self.options.gap * (1 - MARGIN), enough)):
                self._is_searched |= bool(self.clock.seconds_left())
                yield work
            self._is_searched = True
            if not self._rules_out_a_pair():
                return
            self._found += self._settled(self._problem(0))
            self._ceiling = self.upper_bound
            self._proof = self._new_proof()

    def allocation(self) -> Allocation:
        """The best within the stated limits. Only where that falls short may it use `evaluate`'s tolerances."""
        best = max([*self._found, *self._settled(self._problem(0))], key=self.worth, default=None)
        if best is None or not self._meets_gap(best):
            eased = max(self._settled(self._problem(1 - MARGIN)), key=self.worth, default=None)
            if eased and (not best or self._meets_gap(eased) or self.worth(best) < self._materially_under(eased)):
                best = eased
        if best is None:
            raise self._no_allocation()
        if self.proves_infeasible:
            raise ArithmeticError("the proof finds no allocation where there is one, which is a fault")
        return replace(best, converged=self._is_searched, stop_reason=CUT_SHORT, _pursued_sum_rate=False)

    def worth(self, allocation: Allocation) -> float:
        return worth(allocation, self.cost_per_w)

    def _materially_under(self, allocation: Allocation) -> float:
        return self.worth(allocation) - _MATERIAL * weighted_sum_rate(allocation)

    def _problem(self, ease: float) -> ScaledProblem:
        stated = problem_of(self.net)
        if not ease and not stated.min_rate.any():  # Only the limits differ, and this is quicker.
            return replace(self._proof.problem, max_power_w=stated.max_power_w)
        return scaled_problem(self.net, ease, self._ceiling, self.cost_per_w)

    def _new_proof(self) -> Proof:
        problem = self._problem(1 + MARGIN)
        known = max(map(self.worth, self._found), default=-math.inf) / problem.unit + problem.all_bonuses
        return Proof(problem, self.options.max_newton_steps, self.clock, self._find_incumbent, known)

    def _find_incumbent(self, search: Search) -> None:
        if not self._found:
            is_large = self.net.n_cus * self.net.n_pairs**3 > _MAX_ALTERNATING_SIZE
            with contextlib.suppress(InfeasibleError):  # A floor may be within reach only by `evaluate`'s tolerances.
                self._found = starting_points(self.net, self.options, quick=is_large)
        starts = [search.values.adopt(allocation) for allocation in self._found]
        search.run(starts, np.random.default_rng(0), self._search_work)

    def _rules_out_a_pair(self) -> bool:
        """Beside the weight of a pair that can never be admitted, the others' rates may have been too small to see."""
        problem = self._proof.problem
        if self.cost_per_w or not problem.has_floors or self.proves_infeasible:
            return False
        return bool((ruled_out(problem_of(self.net), self.upper_bound) & problem.usable).any())

    def _meets_gap(self, allocation: Allocation) -> bool:
        return gap_between(self.worth(allocation), self.upper_bound) <= self.options.gap

    def _settled(self, problem: ScaledProblem) -> list[Allocation]:
        """The proof's incumbents as allocations within `problem`'s limits, as far as they can be."""
        search, tree, steps, found = self._proof.search, self._proof.tree, self.options.max_newton_steps, []
        with contextlib.suppress(InfeasibleError):
            found.append(tree and tree.allocation(problem, steps))
        with contextlib.suppress(InfeasibleError):
            if search:
                found.append(search.values.allocation(search.incumbent, problem))
            elif not any([*found, *self._found]):  # The CUs alone.
                found.append(Values(problem, steps).allocation([0] * problem.n_cus, problem))
        return [allocation for allocation in found if allocation]

    def _no_allocation(self) -> InfeasibleError:
        required = f"all {self.net.d2d_required.sum()} required pairs"
        if self._proof.proves_infeasible:
            return InfeasibleError(
                f"it is proven that no allocation serves {required} at their floors; "
                "lower the floors, require fewer pairs, or add subchannels",
                proven=True,
            )
        is_short = rate_of(problem_of(self.net).snr[:, 0, 0]) < self.net.cu_min_rate
        if is_short.any():
            return InfeasibleError(
                f"{cus_of(self.net).name(is_short.argmax())} misses its floor alone at full power, by about what "
                "evaluate tolerates; lower its floor or raise its power limit"
            )
        more_time = "" if self.clock.seconds_left() else "raise time_limit_s, "
        return InfeasibleError(
            f"certify found no allocation that serves {required}, but stopped before it could settle whether "
            f"one exists; {more_time}lower the floors, or require fewer pairs"
        )
