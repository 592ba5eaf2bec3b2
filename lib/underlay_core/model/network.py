"""One instance of problem (4): gains, noise, power limits and rate floors, and what may be added to it."""

# mypy: disable-error-code="assignment"
# A default, such as 0.1 for an array, has the type of an argument and not yet that of its field.

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from underlay_core.model import checks
from underlay_core.model.additions import SUM_RATE, ZERO_FLOOR, ZERO_WEIGHT, addition_facts, checked_additions
from underlay_core.model.checks import Bools, Floats, Levels, Users
from underlay_core.model.display import Displayed, span
from underlay_core.model.errors import InputError
from underlay_core.model.layout import Layout
from underlay_core.model.units import from_db, w_to_dbm

LIMITS = ("noise_w", "cu_max_power_w", "d2d_max_power_w", "cu_min_rate")
_WATTS = "give watts: 10 ** (dbm / 10) / 1000"
_LINEAR = "give linear gains: 10 ** (db / 10)"
_MAX_SNR = 1e30  # Far past any radio link, and far from overflow in the solvers.


@dataclass(frozen=True, eq=False, repr=False)
class Network(Displayed):
    """N cellular users (CUs), each with its own subchannel, and M D2D pairs. The defaults give (4) and Table II.

    Each pair is to get a subchannel, and each transmitter a power, so as to

        maximise    the sum of all rates
        subject to  each CU's rate >= cu_min_rate,
                    each CU's power <= cu_max_power_w, and each pair's <= d2d_max_power_w.

    gains: (N, M+1, M+1) linear power gains as [subchannel, receiver, transmitter]. Index 0 is the base
        station as a receiver and CU n as a transmitter; index m >= 1 is pair m.
    noise_w: sigma_0^2 of (1) and (2), in W; one value, (M+1,) by receiver, or (N, M+1).
    cu_max_power_w, cu_min_rate: P^C and R_min of (4), in W and bit/s/Hz; one value, or (N,).
    d2d_max_power_w: P^D of (4), in W; one value, or (M,).
    cu_weight, d2d_weight: each rate's factor in the objective, from 0; one value, or (N,) and (M,).
    d2d_min_rate: what a pair must get if it is admitted, in bit/s/Hz; one value, or (M,).
    d2d_required: whether a pair must be admitted; one value, or (M,).
    max_pairs_per_subchannel: how many pairs a subchannel may admit, or None for any number.
    sinr_gap_db: from 0. Every rate is log2(1 + SINR / gap), for codes that fall short of Shannon's limit.
    d2d_power_levels, cu_power_levels: the shares of its limit at which an admitted pair, or a CU, may send, such as
        [0, 1] for on or off. None allows any.
    maximise: "sum-rate", the weighted sum rate; "energy-efficiency", which is that over the power drawn, in bit/J/Hz;
        or "min-rate", the lowest weight * rate among the pairs of positive weight, admitted or not.
    circuit_power_w, amplifier_efficiency: the power drawn is circuit_power_w + all transmit powers / the efficiency.
        The first is for the whole network, and only energy efficiency takes it. The second is over 0, up to 1.
    cu_ids, pair_ids: names for tables and plots; "1", "2", ... by default.
    layout: positions, where known.
    redraws: how often `Scenario.drop` redrew a CU that could not reach its floor.
    notes: what `load` assumed, shown with the network.
    is_ad_hoc: there are no CUs; `Network.ad_hoc` sets it.

    A bad value is an `InputError`. Arrays are copied and read-only; `dataclasses.replace` makes a changed network.

    >>> import underlay_core as core
    >>> net = core.Network([[[1e-10, 1e-13], [1e-13, 1e-8]]], cu_min_rate=2)  # One CU and one pair.
    >>> net.snr[0].diagonal().round().tolist()
    [100.0, 10000.0]
    """

    # Problem (4)
    gains: Floats
    noise_w: float | Floats = 1e-13
    cu_max_power_w: Floats = 0.1
    d2d_max_power_w: Floats = 0.1
    cu_min_rate: Floats = 1.0
    _: KW_ONLY
    # What may be added to it
    cu_weight: Floats = 1.0
    d2d_weight: Floats = 1.0
    d2d_min_rate: Floats = 0.0
    d2d_required: Bools = False
    max_pairs_per_subchannel: int | None = None
    sinr_gap_db: float = 0.0
    d2d_power_levels: Levels = None
    cu_power_levels: Levels = None
    maximise: str = SUM_RATE
    circuit_power_w: float | None = None
    amplifier_efficiency: float = 1.0
    # What only describes it
    cu_ids: tuple[str, ...] = None
    pair_ids: tuple[str, ...] = None
    layout: Layout | None = None
    redraws: int = 0
    notes: tuple[str, ...] = ()
    is_ad_hoc: bool = False

    if TYPE_CHECKING:  # The types above are those that are stored. A caller may give a number or a list for an array.

        def __init__(self, gains: ArrayLike, *limits: ArrayLike, **keywords: Any) -> None: ...

    def __post_init__(self) -> None:
        checks.store(self, _checked_fields(self))
        if self.is_ad_hoc:
            _refuse_cu_settings(self)
        if self.snr.max() > _MAX_SNR:
            raise InputError(
                f"gain * power / noise reaches {self.snr.max():.3g}, over the limit of {_MAX_SNR:g}; "
                "check the units of gains and noise_w"
            )

    @classmethod
    def ad_hoc(
        cls,
        gains: ArrayLike,
        noise_w: ArrayLike = 1e-13,
        max_power_w: ArrayLike = 0.1,
        weight: ArrayLike = 1.0,
        min_rate: ArrayLike = 0.0,
        required: ArrayLike = False,
        max_pairs_per_subchannel: int | None = None,
        *,
        sinr_gap_db: float = 0.0,
        power_levels: ArrayLike | None = None,
        maximise: str = SUM_RATE,
        circuit_power_w: float | None = None,
        amplifier_efficiency: float = 1.0,
        pair_ids: Sequence[str] | None = None,
        layout: Layout | None = None,
        notes: Sequence[str] = (),
    ) -> Self:
        """K links on N subchannels, with no CUs. The links are the network's pairs.

        gains: (K, K) linear power gains as [receiver, transmitter], or (N, K, K) with the subchannel first.
        max_power_w, weight, min_rate, required: one value, or (K,). They become the `d2d_` attributes.
        noise_w: one value, (K,) by receiver, or (N, K).
        power_levels: the `d2d_power_levels` of `Network`.
        max_pairs_per_subchannel, sinr_gap_db, maximise, circuit_power_w, amplifier_efficiency, pair_ids, layout, notes:
            as for `Network`.

        The errors are those of `Network`. So that every array keeps its shape, the result's `gains` is
        (N, K+1, K+1) with zeros at index 0, and `pair_gains` gives back the (N, K, K).

        >>> import underlay_core as core
        >>> net = core.Network.ad_hoc([[6, 1], [0, 7]], noise_w=1, max_power_w=1, weight=[2, 1])
        >>> net.n_pairs, net.pair_gains.shape
        (2, (1, 2, 2))
        """
        array = checks.real_array("gains", gains, "non-negative", _LINEAR)
        if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
            raise InputError(
                f"gains has shape {array.shape}; give (K, K) as [receiver, transmitter], "
                "or (N, K, K) for N subchannels, with N and K from 1"
            )
        n_subchannels, n_links = len(array) if array.ndim == 3 else 1, array.shape[-1]
        checks.require_size(n_subchannels, n_links, is_ad_hoc=True)
        padded = np.zeros((n_subchannels, n_links + 1, n_links + 1))
        padded[:, 1:, 1:] = array
        pairs = checks.named_users("pair", "pair_ids", pair_ids, n_links)
        return cls(
            padded,
            noise_w,
            d2d_max_power_w=checks.per_user("max_power_w", max_power_w, pairs, "positive", _WATTS),
            cu_min_rate=0.0,
            cu_weight=0.0,
            d2d_weight=checks.per_user("weight", weight, pairs, "non-negative", ZERO_WEIGHT),
            d2d_min_rate=checks.per_user("min_rate", min_rate, pairs, "non-negative", ZERO_FLOOR),
            d2d_required=checks.flag_per_user("required", required, pairs),
            max_pairs_per_subchannel=max_pairs_per_subchannel,
            sinr_gap_db=sinr_gap_db,
            d2d_power_levels=checks.levels("power_levels", power_levels),
            maximise=maximise,
            circuit_power_w=circuit_power_w,
            amplifier_efficiency=amplifier_efficiency,
            pair_ids=pairs.ids,
            layout=layout,
            notes=notes,
            is_ad_hoc=True,
        )

    @property
    def n_cus(self) -> int:
        """N, the number of subchannels. Each has a CU, unless the network is ad hoc."""
        return self.gains.shape[0]

    @property
    def n_pairs(self) -> int:
        """M, the number of D2D pairs."""
        return self.gains.shape[1] - 1

    @property
    def pair_gains(self) -> Floats:
        """(N, M, M) the gains between pairs, as [subchannel, receiver, transmitter]."""
        return self.gains[:, 1:, 1:]

    @cached_property
    def max_power_w(self) -> Floats:
        """(N, M+1) each transmitter's limit on each subchannel; column 0 is the CU."""
        return by_link(self, self.cu_max_power_w, self.d2d_max_power_w)

    @cached_property
    def snr(self) -> Floats:
        """(N, M+1, M+1) gain * power limit / noise, with the direct links over the SINR gap: the solvers' units."""
        with np.errstate(over="ignore"):
            return checks.read_only(gapped_gains(self) / link_noise_w(self)[..., None] * self.max_power_w[:, None, :])

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("subchannels (N)" if self.is_ad_hoc else "CUs and subchannels (N)", str(self.n_cus)),
            ("D2D pairs (M)", str(self.n_pairs)),
            ("noise", span(w_to_dbm(self.noise_w), "dBm")),
            ("CU power limit", span(w_to_dbm(self.cu_max_power_w), "dBm")),
            ("D2D power limit", span(w_to_dbm(self.d2d_max_power_w), "dBm")),
            ("CU rate floor", span(self.cu_min_rate, "bit/s/Hz")),
            *addition_facts(self),
        ]
        if self.is_ad_hoc:
            facts = [(name, value) for name, value in facts if not name.startswith("CU")]
        if self.redraws:
            facts.append(("CUs redrawn", str(self.redraws)))
        return facts + [("note", note) for note in self.notes]

    def __repr__(self) -> str:
        if self.is_ad_hoc:
            return f"<Ad hoc network of {self.n_pairs} pairs on {self.n_cus} subchannel{'s' * (self.n_cus > 1)}>"
        return f"<Network of {self.n_cus} CUs and {self.n_pairs} pairs>"


def require_network(net: Any) -> None:
    checks.require_type("net", net, Network, "make one with Network(gains), Scenario().drop(seed) or load(path)")


def by_link(net: Network, of_cus: ArrayLike, of_pairs: ArrayLike) -> Floats:
    """(N, M+1) a value for each link on each subchannel, from those of the CUs (N,) and of the pairs (M,)."""
    values = np.empty(net.gains.shape[:2])
    values[:, 0], values[:, 1:] = of_cus, of_pairs
    return checks.read_only(values)


def link_noise_w(net: Network) -> Floats:
    """The noise at each link's receiver, as an array that broadcasts to (N, M+1)."""
    noise_w = np.asarray(net.noise_w)
    return np.insert(noise_w, 0, 1.0, axis=-1) if net.is_ad_hoc and noise_w.ndim else noise_w


def gapped_gains(net: Network) -> Floats:
    """(N, M+1, M+1) `gains` with each direct gain over the SINR gap, after which a rate is log2(1 + SINR)."""
    return net.gains / from_db(net.sinr_gap_db * np.eye(net.n_pairs + 1)) if net.sinr_gap_db else net.gains


def cus_of(net: Network) -> Users:
    return Users("CU", net.cu_ids)


def pairs_of(net: Network) -> Users:
    return Users("pair", net.pair_ids)


def _checked_fields(net: Network) -> dict[str, Any]:
    """What the caller gave, in the form that is stored."""
    gains = _checked_gains(net.gains, net.is_ad_hoc)
    cus = checks.named_users("CU", "cu_ids", net.cu_ids, gains.shape[0])
    pairs = checks.named_users("pair", "pair_ids", net.pair_ids, gains.shape[1] - 1)
    return {
        "gains": gains,
        "noise_w": _checked_noise(net.noise_w, len(gains), len(pairs.ids) + (not net.is_ad_hoc)),
        "cu_max_power_w": checks.per_user("cu_max_power_w", net.cu_max_power_w, cus, "positive", _WATTS),
        "d2d_max_power_w": checks.per_user("d2d_max_power_w", net.d2d_max_power_w, pairs, "positive", _WATTS),
        "cu_min_rate": checks.per_user("cu_min_rate", net.cu_min_rate, cus, "non-negative", ZERO_FLOOR),
        **checked_additions(net, cus, pairs),
        "cu_ids": cus.ids,
        "pair_ids": pairs.ids,
        "layout": _checked_layout(net.layout, 0 if net.is_ad_hoc else len(cus.ids), len(pairs.ids)),
        "redraws": checks.whole_number("redraws", net.redraws, 0),
        "notes": tuple(map(str, net.notes)),
        "is_ad_hoc": bool(net.is_ad_hoc),
    }


def _refuse_cu_settings(net: Network) -> None:
    given = {
        "cu_weight": net.cu_weight.any(),
        "cu_min_rate": net.cu_min_rate.any(),
        "cu_power_levels": net.cu_power_levels,
    }
    for name, is_given in given.items():
        if is_given:
            raise InputError(f"{name} does not apply to an ad hoc network, which has only pairs; leave it out")


def _checked_noise(noise_w: ArrayLike, n_subchannels: int, n_receivers: int) -> float | Floats:
    array = checks.real_array("noise_w", noise_w, "positive", _WATTS)
    if array.shape not in ((), (n_receivers,), (n_subchannels, n_receivers)):
        raise InputError(
            f"noise_w has shape {array.shape}; give one number, one for each of {n_receivers} receivers, or "
            f"{(n_subchannels, n_receivers)} by subchannel and receiver"
        )
    return array if array.ndim else float(array)


def _checked_gains(gains: ArrayLike, is_ad_hoc: bool) -> Floats:
    if isinstance(gains, np.ndarray) and gains.ndim == 3:
        checks.require_size(gains.shape[0], min(gains.shape[1:]) - 1, is_ad_hoc)
    array = checks.real_array("gains", gains, "non-negative", _LINEAR)
    is_misshapen = array.ndim != 3 or array.shape[1] != array.shape[2] or not array.size
    if is_ad_hoc and (is_misshapen or array[:, 0].any() or array[:, :, 0].any()):
        raise InputError(
            "the gains of an ad hoc network are (N, M+1, M+1) with zeros at index 0; "
            "give gains between pairs to Network.ad_hoc"
        )
    if is_misshapen:
        raise InputError(
            f"gains has shape {array.shape}; give (N, M+1, M+1) as [subchannel, receiver, transmitter], with N >= 1, "
            "or use Network.ad_hoc for links without CUs"
        )
    return array


def _checked_layout(layout: Layout | None, n_cus: int, n_pairs: int) -> Layout | None:
    if layout is not None:
        checks.require_type("layout", layout, Layout, "give a Layout or None")
        counts = (len(layout.cu_m), len(layout.tx_m), len(layout.rx_m))
        if counts != (n_cus, n_pairs, n_pairs):
            raise InputError(f"layout has {counts} CUs, tx and rx; gains needs {(n_cus, n_pairs, n_pairs)}")
    return layout
