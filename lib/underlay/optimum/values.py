"""V(n, S): what subchannel n carries when the set S of pairs shares it. Sets are ints, with bit m for pair m."""

from collections.abc import Sequence

import numpy as np

from underlay.kernels.subchannel import local_value
from underlay.model.allocation import Allocation
from underlay.model.checks import Bools, Floats
from underlay.model.network import Network
from underlay.model.rates import link_rates
from underlay.model.units import LN2
from underlay.paper.constraints import allocation_at, repair, usable

_MAX_REMEMBERED = 1_000_000  # About 150 MB.


def members(pairs: int) -> list[int]:
    """The pairs in a set."""
    return [m for m in range(pairs.bit_length()) if pairs >> m & 1]


def set_of(is_member: Bools) -> int:
    """The set of the pairs marked in (M,) `is_member`."""
    return sum(1 << m for m in np.flatnonzero(is_member).tolist())


class Sharing:
    """The best known V(n, S) in bit/s/Hz, and its powers. Each is solved locally, once, when first asked for."""

    def __init__(self, net: Network, max_newton_steps: int) -> None:
        self.net, self.max_newton_steps = net, max_newton_steps
        self.usable = [set_of(row) for row in usable(net)]
        # A hair under the floor, so that rounding cannot shut out a CU that is exactly at it.
        self.floor_sinr = (net._floor_sinr * (1 - 1e-13)).tolist()
        self.snr = [np.array(snr) for snr in net.snr]
        self.solves = 0
        self._values: list[dict[int, float]] = [{} for _ in self.snr]
        self._offered: dict[tuple[int, int], tuple[float, Floats]] = {}
        self._level, self._n_bytes = np.zeros(net.n_pairs + 1), net.n_pairs // 8 + 1

    def value(self, n: int, pairs: int) -> float:
        known = self._values[n].get(pairs)
        if known is None:
            if len(self._values[n]) * len(self.snr) > _MAX_REMEMBERED:
                self._values[n].clear()
            offered = self._offered.get((n, pairs))
            known = self._values[n][pairs] = offered[0] if offered else self._solve(n, pairs)
        return known

    def offer(self, n: int, level: Floats) -> int:
        """Keep the levels (M+1,) for subchannel n if they beat what is known of their set. Returns the set."""
        levels = np.zeros_like(self.net.max_power_w)
        levels[n] = level
        levels = repair(self.net, levels)
        value = float(link_rates(self.net, levels * self.net.max_power_w)[n].sum())
        pairs = set_of(levels[n, 1:] > 0)
        if value > self.value(n, pairs):
            self._values[n][pairs], self._offered[n, pairs] = value, (value, levels[n].copy())
        return pairs

    def adopt(self, allocation: Allocation) -> list[int]:
        """Offer every subchannel of `allocation`, without its silent pairs. Returns its sets."""
        levels = allocation.power_w / self.net.max_power_w * np.r_[True, ~allocation.silent]
        return [self.offer(n, level) for n, level in enumerate(levels)]

    def total(self, sets: Sequence[int]) -> float:
        return sum(self.value(n, pairs) for n, pairs in enumerate(sets))

    def allocation(self, sets: Sequence[int]) -> Allocation:
        """The checked allocation that puts sets[n] on subchannel n."""
        subchannel, levels = np.full(self.net.n_pairs, -1), np.zeros_like(self.net.max_power_w)
        for n, pairs in enumerate(sets):
            self._solve(n, pairs)
            levels[n] = self._offered[n, pairs][1] if (n, pairs) in self._offered else self._level
            subchannel[members(pairs & self.usable[n])] = n
        return allocation_at(self.net, subchannel, repair(self.net, levels) * self.net.max_power_w)

    def _solve(self, n: int, pairs: int) -> float:
        self.solves += 1
        bits = (pairs & self.usable[n]).to_bytes(self._n_bytes, "little")
        return local_value(self.snr[n], self.floor_sinr[n], bits, self.max_newton_steps, self._level) / LN2
