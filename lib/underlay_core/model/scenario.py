"""The random cell of Table II: where its users stand."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any

import numpy as np

from underlay_core.model import checks
from underlay_core.model.additions import ADDITIONS, SUM_RATE, ZERO_FLOOR, addition_facts, checked_additions
from underlay_core.model.channel import ChannelModel
from underlay_core.model.checks import Floats, Levels, Sign
from underlay_core.model.display import Displayed, span
from underlay_core.model.errors import InfeasibleError, InputError, Keyword
from underlay_core.model.layout import Layout
from underlay_core.model.network import LIMITS, Network
from underlay_core.model.units import dbm_to_w, from_db, rate_of

_SIGNS: dict[str, Sign] = {
    "cell_radius_m": "positive",
    "max_pair_distance_m": "positive",
    "min_pair_distance_m": "non-negative",
    "min_distance_m": "positive",
    "noise_dbm": "any",
    "path_loss_intercept_db": "any",
    "path_loss_slope_db": "non-negative",
    "shadowing_db": "non-negative",
}
_LAWS = ("area", "distance")


@dataclass(frozen=True)
class Scenario(Displayed):
    """How networks are drawn. Every default is Table II, or the plainest reading where it is silent.

    n_pairs, n_cus: M and N. Each CU has its own subchannel.
    cell_radius_m: CUs and transmitters stand within this distance of the base station.
    min_pair_distance_m, max_pair_distance_m: a receiver stands between these distances from its transmitter.
    noise_dbm: the noise power on one subchannel.
    cu_max_power_dbm, d2d_max_power_dbm, cu_min_rate: the limits, and the CUs' floor in bit/s/Hz; one value, or one
        per user.
    path_loss_intercept_db, path_loss_slope_db: the loss is intercept + slope * log10(distance in metres).
    path_loss: replaces that formula; takes an array of distances in metres and returns losses in dB.
    d2d_path_loss: such a function for the links between devices. The other law then covers only those to the
        base station.
    min_distance_m: shorter distances count as this one.
    fading: "none", or "rayleigh" for an independent draw per link and subchannel.
    shadowing_db: standard deviation of log-normal shadowing, one draw per link for all subchannels.
    cell_law: CUs and transmitters are uniform over the cell's "area", or in "distance" from its centre.
    pair_law: the same, for each receiver around its transmitter.
    max_redraws: how often one CU that cannot reach its floor is drawn again before `drop` gives up.
    cu_weight, d2d_weight, d2d_min_rate, d2d_required, max_pairs_per_subchannel, sinr_gap_db, d2d_power_levels,
        cu_power_levels, maximise, circuit_power_w, amplifier_efficiency: as for `Network`. A pair is never drawn
        again, even if it is required and out of reach.

    A bad value is an `InputError`.

    >>> import underlay_core as core
    >>> core.Scenario(n_pairs=8, fading="rayleigh").drop(seed=0).gains.shape
    (5, 9, 9)
    """

    n_pairs: int = 20
    n_cus: int = 5
    _: KW_ONLY
    cell_radius_m: float = 500.0
    max_pair_distance_m: float = 50.0
    cu_max_power_dbm: float | tuple[float, ...] = 20.0
    d2d_max_power_dbm: float | tuple[float, ...] = 20.0
    cu_min_rate: float | tuple[float, ...] = 1.0
    noise_dbm: float = -100.0
    path_loss_intercept_db: float = 15.3
    path_loss_slope_db: float = 37.6
    path_loss: Callable[[Floats], Floats] | None = None
    min_distance_m: float = 1.0
    fading: str = "none"
    shadowing_db: float = 0.0
    cell_law: str = "area"
    pair_law: str = "area"
    max_redraws: int = 1000
    d2d_path_loss: Callable[[Floats], Floats] | None = None
    cu_weight: float | tuple[float, ...] = 1.0
    d2d_weight: float | tuple[float, ...] = 1.0
    d2d_min_rate: float | tuple[float, ...] = 0.0
    d2d_required: bool | tuple[bool, ...] = False
    max_pairs_per_subchannel: int | None = None
    sinr_gap_db: float = 0.0
    d2d_power_levels: Levels = None
    cu_power_levels: Levels = None
    maximise: str = SUM_RATE
    circuit_power_w: float | None = None
    amplifier_efficiency: float = 1.0
    min_pair_distance_m: float = 0.0

    def __post_init__(self) -> None:
        checks.store(self, _checked_fields(self))

    def drop(self, seed: int = 0) -> Network:
        """One random network. With one seed, adding pairs leaves the earlier ones where they stood.

        seed: a whole number from 0; anything else is an `InputError`.

        Raises `InfeasibleError` if a CU misses its floor in every one of `max_redraws` further draws.
        """
        streams = np.random.SeedSequence(checks.whole_number("seed", seed, 0)).spawn(3)
        cu_rng, pair_rng, channel_rng = map(np.random.default_rng, streams)
        uniform = pair_rng.random((self.n_pairs, 2, 2))
        tx_m = _in_disc(uniform[:, 0], self.cell_radius_m, self.cell_law)
        rx_m = tx_m + _in_disc(uniform[:, 1], self.max_pair_distance_m, self.pair_law, self.min_pair_distance_m)
        channel = channel_of(self)
        cu_m, cu_gain, redraws = self._draw_cus(channel, cu_rng)
        layout = Layout(np.zeros(2), cu_m, tx_m, rx_m)
        gains = channel.gains(layout.bs_m, cu_m, tx_m, rx_m, channel_rng)
        gains[:, 0, 0] = cu_gain
        return Network(gains, **settings_of(self), layout=layout, redraws=redraws)

    def _draw_cus(self, channel: ChannelModel, rng: np.random.Generator) -> tuple[Floats, Floats, int]:
        """Positions (N, 2) and gains H_n (N,) of CUs that reach their floor, and the number of redraws."""
        position_m, gain = np.zeros((self.n_cus, 2)), np.zeros(self.n_cus)
        highest_level = max(self.cu_power_levels or [1])
        power_over_noise = highest_level * from_db(
            np.subtract(self.cu_max_power_dbm, self.noise_dbm + self.sinr_gap_db)
        )
        short, draws = np.arange(self.n_cus), 0
        for _ in range(self.max_redraws + 1):
            draws += short.size
            position_m[short] = _in_disc(rng.random((short.size, 2)), self.cell_radius_m, self.cell_law)
            gain[short] = channel.draw(channel.loss_db(np.hypot(*position_m[short].T)), rng)
            rate = rate_of(gain * power_over_noise)
            short = np.flatnonzero(rate < self.cu_min_rate)
            if not short.size:
                return position_m, gain, draws - self.n_cus
        n = short[0]
        raise InfeasibleError(
            f"CU '{n + 1}' missed its floor of {np.full(self.n_cus, self.cu_min_rate)[n]:g} bit/s/Hz in all "
            f"{self.max_redraws + 1} draws (the last reached {rate[n]:.3g}); lower ",
            Keyword("cu_min_rate", is_bare=True),
            ", raise ",
            Keyword("cu_max_power_dbm", is_bare=True),
            " or shrink cell_radius_m",
        )

    def _facts(self) -> list[tuple[str, str]]:
        nearest = f"{self.min_pair_distance_m:g}" if self.min_pair_distance_m else "up"
        return [
            ("CUs and subchannels (N)", str(self.n_cus)),
            ("D2D pairs (M)", str(self.n_pairs)),
            ("cell radius", f"{self.cell_radius_m:g} m, users uniform in {self.cell_law}"),
            ("pair distance", f"{nearest} to {self.max_pair_distance_m:g} m, receivers uniform in {self.pair_law}"),
            ("channel", str(channel_of(self))),
            ("noise", span(self.noise_dbm, "dBm")),
            ("CU power limit", span(self.cu_max_power_dbm, "dBm")),
            ("D2D power limit", span(self.d2d_max_power_dbm, "dBm")),
            ("CU rate floor", span(self.cu_min_rate, "bit/s/Hz")),
            *addition_facts(self),
        ]


def channel_of(scenario: Scenario) -> ChannelModel:
    return ChannelModel(**{field.name: getattr(scenario, field.name) for field in fields(ChannelModel)})


def settings_of(scenario: Scenario) -> dict[str, Any]:
    """The noise, limits, weights and constraints, as `Network` takes them."""
    in_watts = {name: dbm_to_w(getattr(scenario, f"{name[:-2]}_dbm")) for name in LIMITS if name.endswith("_w")}
    return in_watts | {name: getattr(scenario, name) for name in ("cu_min_rate", *ADDITIONS)}


def _checked_fields(cell: Scenario) -> dict[str, Any]:
    """What the caller gave, each in one form, so that 1 and 1.0 make equal scenarios."""
    values: dict[str, Any] = {}
    for name, minimum in (("n_pairs", 0), ("n_cus", 1), ("max_redraws", 0)):
        values[name] = checks.whole_number(name, getattr(cell, name), minimum)
    checks.require_size(values["n_cus"], values["n_pairs"])
    for name, sign in _SIGNS.items():
        values[name] = checks.real_number(name, getattr(cell, name), sign)
    if (least_m := values["min_pair_distance_m"]) > (most_m := values["max_pair_distance_m"]):
        raise InputError(f"min_pair_distance_m is {least_m:g}, over max_pair_distance_m of {most_m:g}; raise that too")
    for name, choices in (("fading", ("none", "rayleigh")), ("cell_law", _LAWS), ("pair_law", _LAWS)):
        values[name] = str(checks.one_of(name, getattr(cell, name), choices))
    for name, law in (("path_loss", cell.path_loss), ("d2d_path_loss", cell.d2d_path_loss)):
        if law is not None and not callable(law):
            raise InputError(f"{name} is {law!r}; give a function from metres to dB, or None")
    cus = checks.named_users("CU", "cu_ids", None, cell.n_cus)
    pairs = checks.named_users("pair", "pair_ids", None, cell.n_pairs)
    values["cu_max_power_dbm"] = checks.per_user("cu_max_power_dbm", cell.cu_max_power_dbm, cus, "any")
    values["d2d_max_power_dbm"] = checks.per_user("d2d_max_power_dbm", cell.d2d_max_power_dbm, pairs, "any")
    values["cu_min_rate"] = checks.per_user("cu_min_rate", cell.cu_min_rate, cus, "non-negative", ZERO_FLOOR)
    values |= checked_additions(cell, cus, pairs)
    for name, value in values.items():
        if isinstance(value, np.ndarray):  # One value for all users stays one, so that their number can be varied.
            given = checks.as_array(name, getattr(cell, name)).astype(value.dtype)
            values[name] = tuple(value.tolist()) if given.ndim else given.item()
    return values


def _in_disc(uniform: Floats, radius_m: float, law: str, hole_m: float = 0.0) -> Floats:
    """(K, 2) points in a disc about the origin, and at least `hole_m` from it, from (K, 2) uniform numbers."""
    hole = (hole_m / radius_m) ** (2 if law == "area" else 1)
    share = hole + (1 - hole) * uniform[:, 0]
    distance_m = radius_m * (np.sqrt(share) if law == "area" else share)
    angle = 2 * np.pi * uniform[:, 1]
    return distance_m[:, None] * np.stack([np.cos(angle), np.sin(angle)], axis=1)
