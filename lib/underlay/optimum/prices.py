"""(4) as set packing over columns (n, S): prices from its linear program, allocations from its integer one.

Nothing here is trusted by the bound, which holds at any prices. These only make it tight.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from underlay.model.checks import Floats
from underlay.optimum.values import Sharing, members

Column = tuple[int, int]  # A subchannel and a set of pairs.

_MAX_ROUNDS = 200
_MAX_TOGGLES = 100
_STARTS = 4


@dataclass(frozen=True, eq=False)
class Prices:
    """A solution of the linear program over the columns known so far, in bit/s/Hz."""

    pair: Floats  # (M,) lambda
    surplus: Floats  # (N,) the highest V(n, S) - lambda(S) among the columns
    usage: Floats  # (N, M) how much of each pair the fractional solution puts on each subchannel
    tightest: list[list[int]]  # for each subchannel, the sets nearest to its surplus

    @property
    def estimate(self) -> float:
        """What the bound would be if no better column existed."""
        return float(self.pair.sum() + self.surplus.sum())


class Packing:
    """The columns met so far."""

    def __init__(self, sharing: Sharing) -> None:
        self.sharing = sharing
        self._rows: dict[Column, Floats] = {}
        self.add([(n, 0) for n in range(sharing.net.n_cus)])

    def add(self, columns: list[Column]) -> None:
        net = self.sharing.net
        for n, pairs in columns:
            if (n, pairs) not in self._rows:
                row = self._rows[n, pairs] = np.zeros(net.n_pairs + net.n_cus)
                row[[*members(pairs), net.n_pairs + n]] = 1

    def worth(self) -> float:
        """The sum of all columns' values, which rises whenever a column is added or improved."""
        return sum(self.sharing.value(n, pairs) for n, pairs in self._rows)

    def prices(self, allowed: list[int], gap: float, reached: float, deadline: float) -> Prices:
        """Column generation, with only the pairs allowed[n] on subchannel n, to an accuracy that suits `gap`."""
        net = self.sharing.net
        least_price = 0.15 * gap * reached / max(net.n_pairs, 1)
        least_gain = 0.03 * gap * reached / net.n_cus
        for _ in range(_MAX_ROUNDS):
            prices = self._linear_program(allowed, least_price, discount=0.1 * gap)
            pair_prices, new = prices.pair.tolist(), []
            for n, starts in enumerate(prices.tightest):
                for start in starts:
                    if time.perf_counter() > deadline:
                        return prices
                    path = self._toggle(n, start, members(allowed[n]), pair_prices)
                    new += [(n, pairs) for pairs, surplus in path if surplus > prices.surplus[n] + least_gain]
            if not new:
                break
            self.add(new)
        return prices

    def best_sets(self, prices: Prices, allowed: list[int], reached: float, deadline: float) -> list[int] | None:
        """The best packing of the columns that could beat `reached`; None if HiGHS has none by `deadline`."""
        columns, rows, values = self._table(allowed)
        shortfall = rows @ np.r_[prices.pair, prices.surplus] - values
        useful = np.flatnonzero(shortfall <= max(prices.estimate - reached, 0) + 1e-9)
        result = milp(
            -values[useful],
            constraints=LinearConstraint(rows[useful].T, ub=1),
            integrality=1,
            bounds=Bounds(0, 1),
            options={"time_limit": min(max(deadline - time.perf_counter(), 0.01), 1e9), "mip_rel_gap": 1e-6},
        )
        if result.x is None:
            return None
        chosen = dict(columns[k] for k in useful[result.x > 0.5])
        return [chosen.get(n, 0) for n in range(len(allowed))]

    def _table(self, allowed: list[int]) -> tuple[list[Column], Floats, Floats]:
        columns = [(n, pairs) for n, pairs in self._rows if not pairs & ~allowed[n]]
        values = [self.sharing.value(n, pairs) for n, pairs in columns]
        return columns, np.array([self._rows[column] for column in columns]), np.array(values)

    def _linear_program(self, allowed: list[int], least_price: float, discount: float) -> Prices:
        """The dual program. The discount picks, of near-optimal prices, the highest: they prune the most."""
        n_cus, n_pairs = len(allowed), self.sharing.net.n_pairs
        columns, rows, values = self._table(allowed)
        result = linprog(
            np.r_[np.full(n_pairs, 1 - discount), np.ones(n_cus)],
            A_ub=-rows,
            b_ub=-values,
            bounds=[(least_price, None)] * n_pairs + [(None, None)] * n_cus,
        )
        if not result.success:
            raise RuntimeError(f"HiGHS failed on the certificate's linear program: {result.message}")
        pair = np.maximum(result.x[:n_pairs], least_price)
        surplus, on = values - rows[:, :n_pairs] @ pair, rows[:, n_pairs:].T > 0
        best_first = np.argsort(-surplus, kind="stable")
        return Prices(
            pair=pair,
            surplus=np.where(on, surplus, -np.inf).max(axis=1),
            usage=(on * -result.ineqlin.marginals) @ rows[:, :n_pairs],
            tightest=[[columns[k][1] for k in best_first[here[best_first]][:_STARTS]] for here in on],
        )

    def _toggle(self, n: int, pairs: int, candidates: list[int], price: list[float]) -> list[tuple[int, float]]:
        """The sets, with their surplus, on a steepest climb from `pairs` by adding or dropping one pair."""
        value, cost = self.sharing.value, sum(price[m] for m in members(pairs))
        surplus, path = value(n, pairs) - cost, []
        for _ in range(_MAX_TOGGLES if candidates else 0):
            costs = ((pairs ^ 1 << m, cost - price[m] if pairs >> m & 1 else cost + price[m]) for m in candidates)
            better, pairs, cost = max((value(n, there) - paid, there, paid) for there, paid in costs)
            if better <= surplus + 1e-9:
                break
            surplus = better
            path.append((pairs, surplus))
        return path
