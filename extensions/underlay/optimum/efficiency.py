"""Energy efficiency, by the method of Dinkelbach 1967: a short loop round the sum rate with a cost of power.

Write R for an allocation's weighted sum rate, and P_c + P for the power that it draws, of which P_c is the circuit's.
Its efficiency is over eta exactly if R - eta P > eta P_c. So maximise R - eta P, with eta at the best efficiency so
far: that either finds a better allocation, or shows that there is none.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from underlay.optimum.pacing import Clock
from underlay.optimum.run import MARGIN, Run
from underlay.optimum.scaled import ROUNDING
from underlay.optimum.search import search_sum_rate
from underlay.options import Options
from underlay_core import Allocation, InfeasibleError, Network

_MAX_ROUNDS = 100
_LEAST_RISE = 1e-6  # The share by which a round of the search must raise the efficiency.
_WIDENING = 10


def search_efficiency(
    net: Network, rng: np.random.Generator, options: Options, is_over: Callable[[], bool]
) -> Allocation:
    """Dinkelbach's method with local search for each round."""
    best = search_sum_rate(net, rng, options, is_over)
    for _ in range(_MAX_ROUNDS):
        before = best.objective
        best = search_sum_rate(net, rng, options, is_over, before / net.amplifier_efficiency, [best])
        if best.objective <= before * (1 + _LEAST_RISE):
            break
    return best


class EnergyEfficiency:
    """`certify` for it. Each round sets eta to the bound that would meet the gap, and tries to prove that bound."""

    note = ""

    def __init__(self, net: Network, options: Options, clock: Clock) -> None:
        self.net, self.options, self._clock = net, options, clock
        self._circuit_w = net.circuit_power_w or math.nan
        self._best: list[Allocation] = []
        self.objective = math.nan  # That of the best. The clock reads it too often to compute it each time.
        self._ceiling, self._run = math.inf, Run(net, options, clock)

    @property
    def upper_bound(self) -> float:
        """If R - eta P <= B for all, then R <= eta P + B, and so no efficiency is over both eta and B / P_c."""
        run = self._run  # Read once, since Ctrl-C may fall anywhere.
        eta = run.cost_per_w * self.net.amplifier_efficiency
        return min(self._ceiling, max(eta, run.upper_bound / self._circuit_w) * (1 + ROUNDING))

    def steps(self) -> Iterator[int]:
        gap = self.options.gap
        for _ in range(_MAX_ROUNDS):
            before = self.objective
            yield from self._round()
            self._keep()
            if self.objective <= before:  # Unless that round met its gap, the solvers cannot; a wider one they may.
                gap = _WIDENING * max(gap, _LEAST_RISE)
            if math.isnan(self.objective) or self.objective >= (1 - gap) * self.upper_bound:
                return
            eta = self.objective / (1 - gap * (1 - MARGIN))
            self._ceiling = self.upper_bound
            self._run = Run(self.net, self.options, self._clock, eta / self.net.amplifier_efficiency, self._best)

    def _round(self) -> Iterator[int]:
        """Ends early at an allocation that is so much better that a higher eta is worth a fresh start."""
        run, before = self._run, self.objective
        enough = run.cost_per_w * self.net.amplifier_efficiency * self._circuit_w
        much_better = (run.worth(self._best[0]) + enough) / 2 if self._best else -math.inf
        for work in run.steps(enough):
            if run.objective > much_better:
                self._keep()
                if not self.objective <= before and self._best:
                    return
                much_better = run.objective  # It was better only by `evaluate`'s tolerances.
            yield work

    def _keep(self) -> None:
        with contextlib.suppress(InfeasibleError):
            self._best = [self.allocation()]
            self.objective = self._best[0].objective

    def allocation(self) -> Allocation:
        found = self._run.allocation()
        best = max([found, *self._best], key=lambda one: one.objective)
        return replace(best, converged=found.converged, stop_reason=found.stop_reason)
