"""Local search over which pairs share which subchannel."""

import time
from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np

from underlay.model.allocation import Allocation
from underlay.model.checks import InputError
from underlay.model.network import Network
from underlay.optimum.values import Sharing, members
from underlay.paper.alternating import alternating
from underlay.paper.options import Options
from underlay.paper.power_control import with_powers
from underlay.paper.schemes import matching

_MIN_GAIN = 1e-4  # bit/s/Hz
_RIVALS = 2  # How many of a subchannel's pairs a newcomer may try to displace.
_MAX_PASSES = 50
_MAX_KICKS = 30
_KICK_SOLVES = 1500  # No kick starts after this many power solves.


def local_search(net: Network, rng: np.random.Generator, options: Options) -> Allocation:
    """Start from `alternating` and move pairs while the sum rate rises. Not converged if time ran out."""
    refuse_additions(net, "'local-search'")
    compile_search()
    deadline = time.perf_counter() + options.time_limit_s
    return improve(alternating(net, rng, options), Sharing(net, options.max_newton_steps), rng, options, deadline)


def refuse_additions(net: Network, method: str) -> None:
    if net._is_weighted or net._added_constraints:
        raise InputError(f"{method} cannot honour weights, floors for pairs, required pairs or a cap; use 'matching'")


def improve(
    start: Allocation, sharing: Sharing, rng: np.random.Generator, options: Options, deadline: float
) -> Allocation:
    """The best allocation that a search from `start` finds by `deadline`, on `time.perf_counter`."""
    matched = matching(start.network, rng, options)
    sets = Search(sharing, deadline).best_from([sharing.adopt(start), sharing.adopt(matched)], rng)
    finished = time.perf_counter() < deadline
    start = max(start, matched, key=lambda found: found.sum_rate)
    return replace(better_of(start, sharing.allocation(sets), options), converged=finished)


def better_of(held: Allocation, found: Allocation, options: Options) -> Allocation:
    """`held`, or `found` once Algorithm 1 has settled the digits that the search's quick solves leave."""
    polished = with_powers(found.network, found.subchannel, found.power_w, options)
    return polished if polished.sum_rate >= held.sum_rate else held


@cache
def compile_search() -> None:
    """Compile the kernels, so that a time limit does not pay for it."""
    net = Network(np.ones((1, 2, 2)), noise_w=0.01)
    alternating(net, np.random.default_rng(0), Options())
    Sharing(net, 1).value(0, 1)


class Search:
    """Moves on `sets`, a list with the set of pairs on each subchannel. A pair in none is off."""

    def __init__(self, sharing: Sharing, deadline: float) -> None:
        self.sharing, self.deadline = sharing, deadline
        snr = sharing.net.snr[:, 1:, 1:]
        self.coupling = (1 + snr) * (1 + snr.transpose(0, 2, 1))  # (N, M, M) how much two pairs hear each other
        self.strongest_first = np.argsort(-np.einsum("nrr->nr", snr).max(axis=0), kind="stable").tolist()

    def best_from(self, starts: list[list[int]], rng: np.random.Generator) -> list[int]:
        """The best of descents from `starts`, from all pairs off, and from random kicks to the best so far."""
        total = self.sharing.total
        best = max(map(self.descend, [*starts, [0] * len(starts[0])]), key=total)
        for _ in range(_MAX_KICKS if self.strongest_first else 0):
            if self.sharing.solves > _KICK_SOLVES:
                break
            best = max(best, self.descend(self._kicked(best, rng)), key=total)
        return best

    def descend(self, start: list[int]) -> list[int]:
        """Apply improving moves until none is left or time is up."""
        sets, displace = list(start), False
        for _ in range(_MAX_PASSES):
            improved = False
            for m in self.strongest_first:
                if time.perf_counter() > self.deadline:
                    return sets
                improved |= self._move(sets, m, displace)
            improved |= self._exchange_subchannels(sets)
            if displace and not improved:
                break
            # Plain moves are cheap, so they go first.
            displace = displace or not improved
        return sets

    def _move(self, sets: list[int], m: int, displace: bool) -> bool:
        """Take pair m out and put it where it adds most: nowhere, on a subchannel, or in a rival's place."""
        value, bit = self.sharing.value, 1 << m
        without = [pairs & ~bit for pairs in sets]
        base = [value(n, pairs) for n, pairs in enumerate(without)]
        best_gain = sum(value(n, pairs) - base[n] for n, pairs in enumerate(sets)) + _MIN_GAIN
        best: dict[int, int] | None = None
        if best_gain < 0:
            best_gain, best = 0.0, {}
        for n, pairs in enumerate(without):
            if (gain := value(n, pairs | bit) - base[n]) > best_gain:
                best_gain, best = gain, {n: pairs | bit}
            for rival_bit in self._rival_bits(n, m, pairs) if displace and sets[n] == pairs else ():
                swapped = pairs ^ rival_bit | bit
                gain = value(n, swapped) - base[n]
                if gain > best_gain:
                    best_gain, best = gain, {n: swapped}
                for other, there in enumerate(without):
                    if other != n and (both := gain + value(other, there | rival_bit) - base[other]) > best_gain:
                        best_gain, best = both, {n: swapped, other: there | rival_bit}
        if best is not None:
            sets[:] = [best.get(n, pairs) for n, pairs in enumerate(without)]
        return best is not None

    def _rival_bits(self, n: int, m: int, pairs: int) -> list[int]:
        return [1 << rival for rival in sorted(members(pairs), key=self.coupling[n, m].item)[-_RIVALS:]]

    def _exchange_subchannels(self, sets: list[int]) -> bool:
        """Let whole sets trade subchannels: pairs that suit each other may suit another CU better."""
        value, improved = self.sharing.value, False
        for a, b in combinations(range(len(sets)), 2):
            if time.perf_counter() > self.deadline:
                break
            if value(a, sets[b]) + value(b, sets[a]) > value(a, sets[a]) + value(b, sets[b]) + _MIN_GAIN:
                sets[a], sets[b], improved = sets[b], sets[a], True
        return improved

    def _kicked(self, sets: list[int], rng: np.random.Generator) -> list[int]:
        """`sets` with one subchannel emptied and given to one pair, both at random."""
        bit = 1 << int(rng.integers(len(self.strongest_first)))
        kicked = [pairs & ~bit for pairs in sets]
        kicked[rng.integers(len(sets))] = bit
        return kicked
