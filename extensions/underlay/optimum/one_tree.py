"""The proof for one subchannel: the tree of levels alone, with no prices and no master problem."""

from collections.abc import Callable, Generator, Iterator

import numpy as np

from underlay.kernels.subchannel import level_tree
from underlay.kernels.subchannel.sinr import Outcome, part_of
from underlay.optimum.goal import Goal, start_of_gap
from underlay.optimum.pacing import LAST_SHARE, MAX_ROUNDS, Pacing
from underlay.optimum.pricing import LEVELS, STRETCH
from underlay.optimum.scaled import ScaledProblem
from underlay_core import Allocation
from underlay_core.model.checks import Floats


class OneTree:
    """A bound on the value that holds at every moment, and the best levels that the tree has met.

    reached: gives the best value that is known otherwise.
    """

    def __init__(self, problem: ScaledProblem, reached: Callable[[], float]) -> None:
        self.problem, self.bound, self._reached = problem, problem.solo_bound, reached
        self._links = np.concatenate([[True], problem.usable[0]]).nonzero()[0]
        self._best: tuple[float, Floats] = -np.inf, np.zeros(0)
        is_restricted = problem.has_floors or problem.all_bonuses or problem.lists.length[0] or not problem.cap
        if not (is_restricted or problem.all_costs):
            alone = problem.alone[0, self._links]  # The strongest link alone is an allocation.
            self._best = alone.max(), 1.0 * (np.arange(len(alone)) == alone.argmax())

    @property
    def value(self) -> float:
        """That of the best levels, or minus infinity while they leave out a required pair."""
        return self._best[0] if self._best[0] > start_of_gap(self.problem, -np.inf) else -np.inf

    @property
    def outlook(self) -> float:
        return self.bound

    def attempt(self, goal: Goal, max_work: float, round_gap: float = 0.0) -> Generator[int, None, int]:
        """Try to prove `goal`, or a bound that is `round_gap` over the incumbent if easier. Returns the work."""
        problem, work = self.problem, 0
        base = max(start_of_gap(problem, self._reached()), self._best[0])
        outcome = Outcome(np.array([base]), np.array([-np.inf]), np.zeros((1, len(self._links))))
        price = -np.concatenate([[0.0], problem.bonus])[self._links]
        tree = level_tree.new_tree(
            part_of(problem.channels[0], self._links), problem.lists, price, problem.cap, outcome
        )
        highest_cutoff = -np.inf
        while work <= max_work:
            enough = goal.enough(problem, self._incumbent())
            tolerance = max(round_gap, LAST_SHARE * (enough - outcome.threshold[0]))
            stretch = level_tree.advance(tree, tolerance, STRETCH)
            if outcome.threshold[0] > base:
                base, self._best = outcome.threshold[0], (outcome.threshold[0], outcome.levels[0].copy())
            highest_cutoff, work = max(highest_cutoff, base + tolerance), work + stretch
            if not tree.n_boxes[0]:
                self.bound = min(self.bound, float(max(highest_cutoff, outcome.unresolved[0])))
                break
            yield stretch
        return work

    def steps(self, goal: Goal) -> Iterator[int]:
        """Lower the bound in rounds until it meets `goal`, or can go no lower. Often yields the work done."""
        problem = self.problem
        pacing = Pacing(problem.n_pairs, LEVELS.growth, LEVELS.offset * abs(self._base() - problem.all_bonuses))
        for _ in range(MAX_ROUNDS):
            base, enough, before = self._base(), goal.enough(problem, self._incumbent()), self.bound
            if self.bound <= enough or pacing.is_stuck:
                return
            round_gap, max_work = pacing.next_round(self.bound - base, enough - base)
            work = yield from self.attempt(goal, max_work, round_gap)
            if self.bound < before:
                pacing.succeeded(round_gap, max(work, 1))
            else:
                pacing.failed(work)
            yield 1

    def _incumbent(self) -> float:
        return max(self._reached(), self.value)

    def _base(self) -> float:
        return start_of_gap(self.problem, self._incumbent())

    def allocation(self, problem: ScaledProblem, max_newton_steps: int) -> Allocation | None:
        """The best levels, moved onto `problem`'s constraints. None if there are none, or they miss those."""
        if self.value == -np.inf:
            return None
        level = np.zeros(problem.n_pairs + 1)
        level[self._links] = self._best[1]
        members, level = (level > 0).astype(float), level * (level > level_tree.SILENT)
        if problem.has_floors:
            members[0] = 1
            value, level = problem.solvers[0].settle(members, level, max_newton_steps)
            if not value > -np.inf:
                return None
        return problem.allocation(np.where(members[1:], 0, -1), level[None])
