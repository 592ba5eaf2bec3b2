"""A proven upper bound on (4) and an allocation near it, by branch and price. See docs/certificate.md."""

import heapq
import time
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from underlay.model.allocation import FLOOR_TOLERANCE, POWER_TOLERANCE, Allocation, evaluate
from underlay.model.display import Displayed
from underlay.model.feasibility import require_feasible
from underlay.model.network import Network
from underlay.model.units import rate_of
from underlay.optimum.prices import Packing, Prices
from underlay.optimum.pricing import best_surplus, solo_rates
from underlay.optimum.search import Search, better_of, compile_search, improve, refuse_additions
from underlay.optimum.values import Sharing
from underlay.paper.alternating import alternating
from underlay.paper.constraints import repair
from underlay.paper.options import Options, options_from
from underlay.paper.schemes import matching

_MAX_PRICED_PAIRS = 50
_UNPRICED_SEARCH_S = 2.0
_MAX_BRANCHES = 2000
_MAX_ROUNDS = 30  # Of exact pricing in one branch.
_FINEST_GAP = 1e-6
_MARGIN = 1e-3  # Of the tolerances of `evaluate`, to keep rounding on the right side of them.
_MATERIAL = 1e-4  # The share that using those tolerances must gain.
_ROUNDING = 1e-9  # The share added to the bound for floating-point error.

_EXPLANATIONS = {
    "gap met": "the gap asked for is met",
    "time limit": "time ran out, so the bound is valid but looser than asked",
    "too large": f"over {_MAX_PRICED_PAIRS} pairs is too many to price exactly, so the bound is valid but loose",
    "work limit": "the solvers reached their caps, so the bound is valid but looser than asked",
}


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(Displayed):
    """The optimum of (4) lies between `allocation.sum_rate` and `upper_bound`, in bit/s/Hz.

    status: "gap met", or why not: "time limit", "too large" or "work limit". The bound holds in every case.
    """

    upper_bound: float
    allocation: Allocation
    status: str

    @property
    def gap(self) -> float:
        """1 - sum_rate / upper_bound."""
        return 1 - self.allocation.sum_rate / self.upper_bound if self.upper_bound else 0.0

    @property
    def converged(self) -> bool:
        return self.status == "gap met"

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("best allocation found", f"{self.allocation.sum_rate:.2f} bit/s/Hz"),
            ("proven upper bound", f"{self.upper_bound:.2f} bit/s/Hz"),
            ("gap", f"{self.gap:.2%}"),
            ("status", _EXPLANATIONS[self.status]),
        ]

    def __repr__(self) -> str:
        return f"<Certificate with upper bound {self.upper_bound:.4f}, gap {self.gap:.2%}: {self.status}>"


def certify(net: Network, gap: float = 0.005, time_limit_s: float = 60.0, **options: Any) -> Certificate:
    """An upper bound on (4) that holds by construction, and an allocation within `gap` of it.

    If time runs out, or the network has over 50 pairs, the bound is looser and `status` says so.
    The clock starts after the kernels are compiled. Other options are those of `solve`.
    """
    settings = options_from({"gap": gap, "time_limit_s": time_limit_s, **options})
    require_feasible(net)
    refuse_additions(net, "certify")
    compile_certificate()
    proof = _Proof(net, settings)
    searched = proof.search()
    bound = (proof.prove() if net.n_pairs <= _MAX_PRICED_PAIRS else proof.solo_bound) * (1 + _ROUNDING)
    found = proof.sharing.allocation(proof.sets)
    allocation, relaxed = better_of(searched, _moved_to(net, found, 0), settings), _moved_to(net, found, 1 - _MARGIN)
    if allocation.sum_rate < min((1 - gap) * bound, (1 - _MATERIAL) * relaxed.sum_rate):
        allocation = relaxed
    if not bound >= allocation.sum_rate:
        raise ArithmeticError(f"the bound {bound!r} is under a feasible {allocation.sum_rate!r}; please report this")
    result = Certificate(bound, replace(allocation, converged=searched.converged), "gap met")
    if result.gap <= gap:
        return result
    if net.n_pairs > _MAX_PRICED_PAIRS:
        return replace(result, status="too large")
    return replace(result, status="time limit" if proof.seconds_left() <= 0 else "work limit")


def _relaxed(net: Network, share: float) -> Network:
    """`net` with its limits and floors eased by this share of what `evaluate` tolerates."""
    return replace(
        net,
        cu_max_power_w=net.cu_max_power_w * (1 + share * POWER_TOLERANCE),
        d2d_max_power_w=net.d2d_max_power_w * (1 + share * POWER_TOLERANCE),
        cu_min_rate=np.maximum(net.cu_min_rate - share * FLOOR_TOLERANCE, 0),
    )


def _moved_to(net: Network, found: Allocation, share: float) -> Allocation:
    """An allocation of the relaxed network as one of `net`, using only this share of the tolerances."""
    inner = _relaxed(net, share)
    power_w = repair(inner, found.power_w / inner.max_power_w) * inner.max_power_w
    return evaluate(net, found.subchannel, power_w[:, 0], power_w[:, 1:].sum(axis=0))


@cache
def compile_certificate() -> None:
    """Compile the kernels, so that a time limit does not pay for it."""
    compile_search()
    best_surplus(Sharing(Network(np.ones((1, 2, 2)), noise_w=0.01), 1), 0, 1, np.ones(1), 0.0, 1.0, np.inf)


class _Proof:
    """The state of one `certify`. A branch is a list `allowed`, with the pairs that each subchannel may take."""

    def __init__(self, net: Network, options: Options) -> None:
        self.net, self.options, self.gap = net, options, max(options.gap, _FINEST_GAP)
        self.deadline = time.perf_counter() + options.time_limit_s
        self.sharing = Sharing(_relaxed(net, 1 + _MARGIN), options.max_newton_steps)
        self.packing = Packing(self.sharing)
        self.sets = [0] * net.n_cus
        self.solo = solo_rates(self.sharing.net)
        self.solo_bound = float(self.solo.sum() + rate_of(self.sharing.net.snr[:, 0, 0]).sum())

    def seconds_left(self) -> float:
        return self.deadline - time.perf_counter()

    def _after(self, share: float) -> float:
        """The clock's reading once this share of the remaining time is used."""
        return time.perf_counter() + share * self.seconds_left()

    @property
    def reached(self) -> float:
        return self.sharing.total(self.sets)

    @property
    def goal(self) -> float:
        """A bound this low meets the gap, with some to spare for rounding."""
        return self.reached / (1 - 0.98 * self.gap)

    def search(self) -> Allocation:
        """Run local search, and take its sets as the first columns."""
        rng = np.random.default_rng(0)
        if self.net.n_pairs <= _MAX_PRICED_PAIRS:
            first, deadline = alternating, self._after(0.3)
        else:  # Algorithm 1 cannot be interrupted, and at this size it could outlast the limit.
            first, deadline = matching, min(self.deadline, time.perf_counter() + _UNPRICED_SEARCH_S)
        exact = Sharing(self.net, self.options.max_newton_steps)
        found = improve(first(self.net, rng, self.options), exact, rng, self.options, deadline)
        self._consider(self.sharing.adopt(found))
        return found

    def prove(self) -> float:
        """The bound. Where the gap is out of reach, wider ones are tried, since their sets resolve sooner."""
        bound = self._branch()
        while self.goal < bound and self.gap < 0.5 and self.seconds_left() > 0:
            self.gap *= 2
            bound = min(bound, self._branch())
        return bound

    def _branch(self) -> float:
        """Improve `sets` and return the bound: the highest over branches that cover every assignment."""
        settled, branches = 0.0, [(-self.solo_bound, self.sharing.usable)]
        for visited in range(_MAX_BRANCHES):
            if not branches or -branches[0][0] <= self.goal or self.seconds_left() <= 0:
                break
            inherited, allowed = heapq.heappop(branches)
            bound, parts = self._work_on(allowed, -inherited, is_root=not visited)
            for part in parts:
                heapq.heappush(branches, (-bound, part))
            if not parts:
                settled = max(settled, bound)
        return max([settled, *(-bound for bound, _ in branches)])

    def _consider(self, sets: list[int]) -> None:
        self.packing.add(list(enumerate(sets)))
        self.sets = max(self.sets, sets, key=self.sharing.total)

    def _work_on(self, allowed: list[int], bound: float, is_root: bool) -> tuple[float, list[list[int]]]:
        """Lower the bound of one branch. Returns it, and the two parts of the branch if it must be split."""
        for _ in range(_MAX_ROUNDS):
            prices = self.packing.prices(allowed, self.gap, self.reached, self._after(0.3))
            is_promising = prices.estimate > self.reached * (1 + 0.3 * self.gap)
            if is_promising and (sets := self.packing.best_sets(prices, allowed, self.reached, self._after(0.2))):
                self._consider(Search(self.sharing, self._after(0.2)).descend(sets))
            is_hopeless = prices.estimate > self.goal - 0.1 * self.gap * self.reached
            parts = _split(allowed, prices) if is_hopeless else []
            # The root is priced even so: its bound is the answer if time runs out among the branches.
            if parts and not is_root:
                return bound, parts
            worth_before = self.packing.worth()
            bound = min(bound, self._patient_bound(allowed, prices) if is_root else self._bound(allowed, prices))
            if bound <= self.goal or self.seconds_left() <= 0:
                break
            if parts or self.packing.worth() == worth_before:
                return bound, parts or _split(allowed, prices)
        return bound, []

    def _bound(self, allowed: list[int], prices: Prices, raised_by: float = 0.0, share_of_time: float = 1.0) -> float:
        """The bound at `prices`, raised by a share of their way to the solo rates. Infinite if time runs out."""
        deadline, bound = self._after(share_of_time), 0.0
        pair = prices.pair + raised_by * np.maximum(self.solo - prices.pair, 0)
        # What the prices leave of the gap may go to the tolerance, which speeds up the search.
        room = np.clip(self.goal - prices.estimate, 0.1 * self.gap * self.reached, 0.5 * self.gap * self.reached)
        for n in range(self.net.n_cus):
            reached = self.sharing.value(n, 0) if raised_by else prices.surplus[n]
            surplus, sets = best_surplus(self.sharing, n, allowed[n], pair, reached, room / self.net.n_cus, deadline)
            self.packing.add([(n, pairs) for pairs in sets])
            bound += surplus
            if time.perf_counter() > deadline and n + 1 < self.net.n_cus:
                return np.inf
        return bound + float(pair.sum())

    def _patient_bound(self, allowed: list[int], prices: Prices) -> float:
        """`_bound`; but where that is slow, first secure looser ones at higher prices, which prune more."""
        bound = self._bound(allowed, prices, share_of_time=0.15)
        if bound == np.inf:
            for raised_by in (0.6, 0.4, 0.25, 0.15, 0.08):
                rung = self._bound(allowed, prices, raised_by, share_of_time=0.3)
                if rung == np.inf:
                    break
                bound = min(bound, rung)
            bound = min(bound, self._bound(allowed, prices))
        return bound


def _split(allowed: list[int], prices: Prices) -> list[list[int]]:
    """Two branches on the pair most divided between subchannels: not on its main one, or on no other."""
    elsewhere = prices.usage.sum(axis=0) - prices.usage.max(axis=0)
    if not (elsewhere > 1e-6).any():
        return []
    m = int((elsewhere * (elsewhere > 1e-6) * prices.pair).argmax())
    main = prices.usage[:, m].argmax()
    return [
        [pairs & ~(1 << m) if (n == main) == leaves_main else pairs for n, pairs in enumerate(allowed)]
        for leaves_main in (True, False)
    ]
