"""One instance of problem (4): gains, noise, power limits and rate floors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from underlay.model import checks
from underlay.model.checks import Floats, InfeasibleError, InputError
from underlay.model.display import Displayed, span
from underlay.model.units import rate_of, sinr_for, w_to_dbm

LIMITS = ("noise_w", "cu_max_power_w", "d2d_max_power_w", "cu_min_rate")
_MAX_SNR = 1e30  # Far past any radio link, and far from overflow in the solvers.
_ROUNDING = 1e-12  # A CU exactly at its floor must not fail on the last digit.


@dataclass(frozen=True, eq=False)
class Layout:
    """Where everyone stands, as (x, y) in metres: `bs_m` (2,), `cu_m` (N, 2), `tx_m` and `rx_m` (M, 2)."""

    bs_m: Floats
    cu_m: Floats
    tx_m: Floats
    rx_m: Floats

    def __post_init__(self) -> None:
        for field in fields(self):
            points_m = checks.real_array(field.name, getattr(self, field.name))
            if points_m.shape[-1:] != (2,) or points_m.ndim != (1 if field.name == "bs_m" else 2):
                raise InputError(f"{field.name} has shape {points_m.shape}; give (x, y) for each user")
            object.__setattr__(self, field.name, points_m)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Network(Displayed):
    """N cellular users (CUs), each with its own subchannel, and M D2D pairs. The limits default to Table II.

    gains: (N, M+1, M+1) linear power gains as [subchannel, receiver, transmitter]. Index 0 is the base
        station as a receiver and CU n as a transmitter; index m >= 1 is pair m.
    noise_w: sigma_0^2 of (1) and (2).
    cu_max_power_w, cu_min_rate: P^C and R_min of (4), in W and bit/s/Hz; one value, or (N,).
    d2d_max_power_w: P^D of (4); one value, or (M,).
    cu_ids, pair_ids: names for tables and plots; "1", "2", ... by default.
    layout: positions, where known.
    redraws: how often `Scenario.drop` redrew a CU that could not reach its floor.
    notes: what `load` assumed, shown with the network.

    Arrays are copied and read-only; `dataclasses.replace` makes a changed network.
    """

    gains: Floats
    noise_w: float
    cu_max_power_w: Floats
    d2d_max_power_w: Floats
    cu_min_rate: Floats
    cu_ids: tuple[str, ...]
    pair_ids: tuple[str, ...]
    layout: Layout | None
    redraws: int
    notes: tuple[str, ...]

    def __init__(
        self,
        gains: ArrayLike,
        noise_w: float = 1e-13,
        cu_max_power_w: ArrayLike = 0.1,
        d2d_max_power_w: ArrayLike = 0.1,
        cu_min_rate: ArrayLike = 1.0,
        *,
        cu_ids: Sequence[str] | None = None,
        pair_ids: Sequence[str] | None = None,
        layout: Layout | None = None,
        redraws: int = 0,
        notes: Sequence[str] = (),
    ) -> None:
        gains = _checked_gains(gains)
        n_cus, n_pairs = gains.shape[0], gains.shape[1] - 1
        watts = "give watts: 10 ** (dbm / 10) / 1000"
        vars(self).update(
            gains=gains,
            noise_w=checks.real_number("noise_w", checks.real_array("noise_w", noise_w, "positive", watts)),
            cu_max_power_w=checks.per_user("cu_max_power_w", cu_max_power_w, n_cus, "positive", watts),
            d2d_max_power_w=checks.per_user("d2d_max_power_w", d2d_max_power_w, n_pairs, "positive", watts),
            cu_min_rate=checks.per_user("cu_min_rate", cu_min_rate, n_cus, "non-negative"),
            cu_ids=_checked_ids("cu_ids", cu_ids, n_cus),
            pair_ids=_checked_ids("pair_ids", pair_ids, n_pairs),
            layout=_checked_layout(layout, n_cus, n_pairs),
            redraws=checks.whole_number("redraws", redraws, 0),
            notes=tuple(map(str, notes)),
        )
        if self.snr.max() > _MAX_SNR:
            raise InputError(
                f"gain * power / noise reaches {self.snr.max():.3g}, over the limit of {_MAX_SNR:g}; "
                "check the units of gains and noise_w"
            )

    @property
    def n_cus(self) -> int:
        return self.gains.shape[0]

    @property
    def n_pairs(self) -> int:
        return self.gains.shape[1] - 1

    @cached_property
    def max_power_w(self) -> Floats:
        """(N, M+1) each transmitter's limit on each subchannel; column 0 is the CU."""
        return checks.read_only(np.c_[self.cu_max_power_w, np.tile(self.d2d_max_power_w, (self.n_cus, 1))])

    @cached_property
    def snr(self) -> Floats:
        """(N, M+1, M+1) gain * power limit / noise: the gains in the units that the solvers work in."""
        with np.errstate(over="ignore"):
            return checks.read_only(self.gains / self.noise_w * self.max_power_w[:, None, :])

    @cached_property
    def _floor_sinr(self) -> Floats:
        """(N,) the SINR that each CU's floor needs, once `require_feasible` has passed."""
        return np.minimum(sinr_for(self.cu_min_rate), self.snr[:, 0, 0])

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("CUs and subchannels (N)", str(self.n_cus)),
            ("D2D pairs (M)", str(self.n_pairs)),
            ("noise", span(w_to_dbm(self.noise_w), "dBm")),
            ("CU power limit", span(w_to_dbm(self.cu_max_power_w), "dBm")),
            ("D2D power limit", span(w_to_dbm(self.d2d_max_power_w), "dBm")),
            ("CU rate floor", span(self.cu_min_rate, "bit/s/Hz")),
        ]
        if self.redraws:
            facts.append(("CUs redrawn", str(self.redraws)))
        return facts + [("note", note) for note in self.notes]

    def __repr__(self) -> str:
        return f"<Network of {self.n_cus} CUs and {self.n_pairs} pairs>"


def require_network(net: Any) -> None:
    checks.require_type("net", net, Network, "make one with Network(gains), Scenario().drop(seed) or load(path)")


def require_feasible(net: Network) -> None:
    """Raise unless `net` is a network whose every CU reaches its floor alone, at full power."""
    require_network(net)
    best_rate = rate_of(net.snr[:, 0, 0])
    short = np.flatnonzero(best_rate < net.cu_min_rate - _ROUNDING)
    if short.size:
        n = short[0]
        others = f" ({short.size - 1} more CUs fall short too)" if short.size > 1 else ""
        raise InfeasibleError(
            f"CU {net.cu_ids[n]!r} (index {n}) reaches only {best_rate[n]:.10g} bit/s/Hz alone at full "
            f"power, under its floor of {net.cu_min_rate[n]:.10g}{others}; "
            "lower cu_min_rate or raise cu_max_power_w"
        )


def _checked_gains(gains: ArrayLike) -> Floats:
    if isinstance(gains, np.ndarray) and gains.ndim == 3:
        checks.require_size(gains.shape[0], min(gains.shape[1:]) - 1)
    array = checks.real_array("gains", gains, "non-negative", "give linear gains: 10 ** (db / 10)")
    if array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size:
        raise InputError(
            f"gains has shape {array.shape}; give (N, M+1, M+1) as [subchannel, receiver, transmitter], with N >= 1"
        )
    return array


def _checked_ids(name: str, ids: Sequence[str] | None, count: int) -> tuple[str, ...]:
    names = tuple(map(str, range(1, count + 1) if ids is None else ids))
    if len(names) != count:
        raise InputError(f"{name} has {len(names)} names; give one for each of {count} users")
    if len(set(names)) != count:
        raise InputError(f"{name} holds {Counter(names).most_common(1)[0][0]!r} twice; give distinct names")
    return names


def _checked_layout(layout: Layout | None, n_cus: int, n_pairs: int) -> Layout | None:
    if layout is not None:
        checks.require_type("layout", layout, Layout, "give a Layout or None")
        counts = (len(layout.cu_m), len(layout.tx_m), len(layout.rx_m))
        if counts != (n_cus, n_pairs, n_pairs):
            raise InputError(f"layout has {counts} CUs, tx and rx; gains needs {(n_cus, n_pairs, n_pairs)}")
    return layout
