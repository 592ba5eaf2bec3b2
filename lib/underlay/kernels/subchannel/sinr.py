"""The links that share one subchannel: their SINRs, and the powers that meet SINR targets.

A level is a power as a share of its limit, gains are multiples of the noise, and link 0 is the CU.
"""

from typing import NamedTuple

import numpy as np

from underlay.kernels import Floats, Ints, helper, kernel


class Channel(NamedTuple):
    """One subchannel's problem: maximise sum(weight * ln(1 + SINR)) over the links that are on."""

    snr: Floats  # (K, K) as [receiver, transmitter]
    weight: Floats  # (K,)
    floor: Floats  # (K,) the least SINR of a link that is on; 0 for none


class Links(NamedTuple):
    """The k links that are on, and the solvers' workspace. Each array uses its first k entries."""

    cross: Floats  # (K, K) gains with a zero diagonal
    share: Floats  # (K, K) each transmitter's share of each receiver's interference plus noise
    response: Floats  # (K, K) the inverse from `meet_targets`
    matrix: Floats  # (K, K) Newton's matrix
    direct: Floats
    weight: Floats
    target: Floats  # SINRs that must be met
    top: Floats  # SINRs that cannot be passed
    least: Floats  # the lowest levels that meet the targets
    level: Floats
    heard: Floats  # interference plus noise
    sinr: Floats
    slope: Floats  # the weight of each ln SINR in Newton's objective
    scratch: Floats  # (SCRATCH_ROWS, K)


SCRATCH_ROWS = 10
_SMALL_SINR = 0.01


@kernel
def new_links(size: int) -> Links:
    square, rows = np.empty((4, size, size)), np.empty((9 + SCRATCH_ROWS, size))
    return Links(
        square[0], square[1], square[2], square[3],
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8], rows[9:],
    )  # fmt: skip


@helper
def rate(sinr: float) -> float:
    """ln(1 + SINR). The plain logarithm is several times faster than log1p, and as exact unless SINR is small."""
    return np.log(1 + sinr) if sinr > _SMALL_SINR else np.log1p(sinr)


@helper
def gather(channel: Channel, chosen: Ints, k: int, on: Links) -> None:
    """Copy the links chosen[:k], whose direct gains must be positive, with their floors as targets."""
    for i in range(k):
        for j in range(k):
            on.cross[i, j] = channel.snr[chosen[i], chosen[j]]
        on.direct[i], on.cross[i, i] = on.cross[i, i], 0.0
        on.weight[i], on.target[i], on.top[i] = channel.weight[chosen[i]], channel.floor[chosen[i]], np.inf


@helper
def measure(on: Links, k: int) -> None:
    """SINRs (1) and (2), and the shares of interference, at on.level."""
    for i in range(k):
        heard = 1.0
        for j in range(k):
            heard += on.cross[i, j] * on.level[j]
        inverse = 1 / heard
        for j in range(k):
            on.share[i, j] = on.cross[i, j] * on.level[j] * inverse
        on.heard[i], on.sinr[i] = heard, on.direct[i] * on.level[i] * inverse


@helper
def weighted_rate(on: Links, sinr: Floats, k: int) -> float:
    total = 0.0
    for i in range(k):
        total += on.weight[i] * rate(sinr[i])
    return total


@helper
def meet_targets(on: Links, k: int) -> bool:
    """False if no levels meet on.target. Otherwise fills on.least and on.response.

    The targets are linear in the levels: (I - D cross) level >= D 1, with D = target / direct. They can be met
    only if that matrix has positive pivots. Its inverse is then non-negative, and the levels that meet them are
    least + response @ excess, for any excess >= 0.
    """
    inverse, alone = on.response, on.scratch[0]
    for i in range(k):
        alone[i] = on.target[i] / on.direct[i]
        for j in range(k):
            inverse[i, j] = -alone[i] * on.cross[i, j]
        inverse[i, i] = 1.0
    for p in range(k):
        if on.target[p] == 0:  # Its row is one of the identity, so only its column changes.
            for i in range(k):
                inverse[i, p] = -inverse[i, p] if i != p else 1.0
            continue
        if inverse[p, p] <= 0:
            return False
        scale, inverse[p, p] = 1 / inverse[p, p], 1.0
        for j in range(k):
            inverse[p, j] *= scale
        for i in range(k):
            factor = inverse[i, p]
            if i != p and factor != 0:
                inverse[i, p] = 0.0
                for j in range(k):
                    inverse[i, j] -= factor * inverse[p, j]
    for i in range(k):
        least = 0.0
        for j in range(k):
            least += inverse[i, j] * alone[j]
        if least > 1:
            return False
        on.least[i] = least
    return True


@helper
def feasible_value(on: Links, k: int) -> float:
    """Move on.level onto the targets and under the limits, and return the objective there. Follows `meet_targets`."""
    excess, keep = on.scratch[0], on.scratch[1]
    measure(on, k)
    for j in range(k):
        excess[j], keep[j] = max(on.level[j] - on.target[j] * on.heard[j] / on.direct[j], 0.0), 1.0
    for i in range(k):
        rise = 0.0
        for j in range(k):
            rise += on.response[i, j] * excess[j]
        if rise > 1 - on.least[i]:
            for j in range(k):
                if on.response[i, j] > 0:
                    keep[j] = min(keep[j], (1 - on.least[i]) / rise)
    for i in range(k):
        level = on.least[i]
        for j in range(k):
            level += on.response[i, j] * excess[j] * keep[j]
        on.level[i] = min(level, 1.0)
    measure(on, k)
    return weighted_rate(on, on.sinr, k)
