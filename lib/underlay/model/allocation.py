"""An answer to (4) that has been checked against its constraints."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from underlay.model import checks
from underlay.model.checks import Bools, Floats, InfeasibleError, InputError, Ints
from underlay.model.display import Displayed, span
from underlay.model.network import Network, require_network
from underlay.model.rates import link_rates
from underlay.model.writing import PathLike, write_csv

SILENT_RATE = 0.01  # bit/s/Hz; a pair under this is as good as off.
_AT_FLOOR_RATE = 1e-3
FLOOR_TOLERANCE = 1e-9  # bit/s/Hz that `evaluate` lets a rate fall short by.
POWER_TOLERANCE = 1e-9  # The share by which it lets a power pass its limit.


def one_hot(subchannel: Ints, n_cus: int) -> Floats:
    """(N, M) omega of (4), from each pair's subchannel (M,)."""
    return (np.arange(n_cus)[:, None] == subchannel).astype(float)


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Displayed):
    """A feasible answer to (4). `evaluate` and `solve` make these; rates are in bit/s/Hz.

    subchannel: (M,) from 0, or -1 for a pair that is not admitted.
    cu_power_w, cu_rate: (N,).
    d2d_power_w, d2d_rate: (M,).
    converged: False if the method stopped at a cap on iterations or time, or its solver stalled.
    """

    network: Network
    subchannel: Ints
    cu_power_w: Floats
    d2d_power_w: Floats
    cu_rate: Floats
    d2d_rate: Floats
    converged: bool = True

    @property
    def sum_rate(self) -> float:
        """The objective of (4)."""
        return float(self.cu_rate.sum() + self.d2d_rate.sum())

    @property
    def omega(self) -> Floats:
        """(N, M) 1 where pair m uses subchannel n."""
        return one_hot(self.subchannel, self.network.n_cus)

    @property
    def power_w(self) -> Floats:
        """(N, M+1) every power by subchannel; column 0 is the CU."""
        return np.c_[self.cu_power_w, self.omega * self.d2d_power_w]

    @property
    def silent(self) -> Bools:
        """(M,) the pairs that get under 0.01 bit/s/Hz, admitted or not."""
        return self.d2d_rate < SILENT_RATE

    @property
    def at_floor(self) -> Bools:
        """(N,) the CUs within 0.001 bit/s/Hz of their floor."""
        return self.cu_rate < self.network.cu_min_rate + _AT_FLOOR_RATE

    def to_frame(self) -> pd.DataFrame:
        """A row per user under the network's ids. A subchannel goes by its CU's id, and is empty for none."""
        net = self.network
        return pd.DataFrame(
            {
                "kind": ["cu"] * net.n_cus + ["pair"] * net.n_pairs,
                "id": net.cu_ids + net.pair_ids,
                "subchannel": [*net.cu_ids, *(net.cu_ids[n] if n >= 0 else "" for n in self.subchannel)],
                "power_w": np.r_[self.cu_power_w, self.d2d_power_w],
                "max_power_w": np.r_[net.cu_max_power_w, net.d2d_max_power_w],
                "rate": np.r_[self.cu_rate, self.d2d_rate],
                "min_rate": np.r_[net.cu_min_rate, np.zeros(net.n_pairs)],
            }
        )

    def to_csv(self, path: PathLike) -> None:
        """Write `to_frame`. An id that a spreadsheet would run as a formula gets a leading apostrophe."""
        write_csv(self.to_frame(), path)

    def _facts(self) -> list[tuple[str, str]]:
        return [
            ("sum rate", f"{self.sum_rate:.2f} bit/s/Hz"),
            ("CU rates", span(self.cu_rate.round(2), "bit/s/Hz")),
            ("pair rates", span(self.d2d_rate.round(2), "bit/s/Hz")),
            ("CUs at their floor", f"{self.at_floor.sum()} of {self.network.n_cus}"),
            ("silent pairs", f"{self.silent.sum()} of {self.network.n_pairs}"),
            ("converged", "yes" if self.converged else "no: stopped early, still feasible"),
        ]

    def __repr__(self) -> str:
        return f"<Allocation with sum rate {self.sum_rate:.4f} bit/s/Hz>"


def evaluate(net: Network, subchannel: ArrayLike, cu_power_w: ArrayLike, d2d_power_w: ArrayLike) -> Allocation:
    """Anyone's answer with its rates by (1)-(3), or `InfeasibleError` naming the constraint that it breaks.

    subchannel: (M,) from 0. A pair on -1 does not transmit, whatever power it is given.
    cu_power_w: one value or (N,). d2d_power_w: one value or (M,).
    """
    require_network(net)
    chosen = _checked_subchannels(net, subchannel)
    cu_w = checks.per_user("cu_power_w", cu_power_w, net.n_cus, "non-negative")
    d2d_w = checks.per_user("d2d_power_w", d2d_power_w, net.n_pairs, "non-negative") * (chosen >= 0)
    for kind, ids, power_w, limit_w in (
        ("CU", net.cu_ids, cu_w, net.cu_max_power_w),
        ("pair", net.pair_ids, d2d_w, net.d2d_max_power_w),
    ):
        for k in np.flatnonzero(power_w > limit_w * (1 + POWER_TOLERANCE)):
            raise InfeasibleError(
                f"{kind} {ids[k]!r} (index {k}) sends {power_w[k]:.10g} W, over its limit of "
                f"{limit_w[k]:.10g} W; lower its power"
            )
    rate = link_rates(net, np.c_[cu_w, one_hot(chosen, net.n_cus) * d2d_w])
    for n in np.flatnonzero(rate[:, 0] < net.cu_min_rate - FLOOR_TOLERANCE):
        raise InfeasibleError(
            f"CU {net.cu_ids[n]!r} (index {n}) gets {rate[n, 0]:.10g} bit/s/Hz, under its floor of "
            f"{net.cu_min_rate[n]:.10g}; raise its power, or lower the pairs' on its subchannel"
        )
    chosen, d2d_w, cu_rate, d2d_rate = map(checks.read_only, (chosen, d2d_w, rate[:, 0], rate[:, 1:].sum(axis=0)))
    return Allocation(net, chosen, cu_w, d2d_w, cu_rate, d2d_rate)


def _checked_subchannels(net: Network, subchannel: ArrayLike) -> Ints:
    values = checks.real_array("subchannel", subchannel)
    if values.shape != (net.n_pairs,):
        raise InputError(f"subchannel has shape {values.shape}; give one for each of {net.n_pairs} pairs")
    for m in np.flatnonzero((values != values.round()) | (values < -1) | (values >= net.n_cus)):
        raise InputError(
            f"subchannel[{m}] is {values[m]:g}; give a whole number from 0 to {net.n_cus - 1}, or -1 for none"
        )
    return values.astype(np.int64)
