"""V(n, S) from below: locally optimal powers for a set, estimates for its neighbours, and a climb over sets."""

import numpy as np

from underlay.kernels import Floats, Ints, helper, kernel
from underlay.kernels.subchannel.log_power import PULL, newton
from underlay.kernels.subchannel.sinr import Channel, Links, feasible_value, gather, meet_targets, new_links, rate

_ACCURACY, _FINE_ACCURACY = 1e-3, 1e-10  # In nats.
_TINY = 1e-30
_JOINING_SWEEPS = 3
_MAX_MOVES = 20  # Of one climb.


@helper
def _scatter(on: Links, chosen: Ints, k: int, level: Floats) -> None:
    for link in range(len(level)):
        level[link] = 0.0
    for i in range(k):
        level[chosen[i]] = on.level[i]


@helper
def _solve(channel: Channel, chosen: Ints, k: int, on: Links, cap: int) -> float:
    """A value that the links chosen[:k] reach, at on.level; minus infinity if their floors cannot all be met."""
    gather(channel, chosen, k, on)
    if not meet_targets(on, k):
        return -np.inf
    for j in range(k):
        loudest = 0.0
        for i in range(k):
            loudest = max(loudest, on.cross[i, j])
        on.level[j], on.top[j] = 1 / np.sqrt(1 + loudest), on.direct[j]
    newton(on, k, False, 0.0, _ACCURACY, cap)
    return feasible_value(on, k)


@helper
def _senders(channel: Channel, members: Floats, chosen: Ints) -> int:
    """List in `chosen` the members that have a reason to send, a weight or a floor. Returns their number."""
    k = 0
    for link in range(len(members)):
        if members[link] > 0 and (channel.weight[link] > 0 or channel.floor[link] > 0):
            chosen[k], k = link, k + 1
    return k


@kernel
def local_value(channel: Channel, level: Floats, may_idle: Ints, cap: int) -> float:
    """A value in nats that the links with a positive `level` (K,) reach. Their levels replace it.

    may_idle: links that are also tried off, which no climb in log-power reaches.
    """
    chosen = np.empty(len(level), np.int64)
    on, best = new_links(_senders(channel, level, chosen)), -np.inf
    for trial in range(-1, len(may_idle)):
        before = 0.0
        if trial >= 0:
            before, level[may_idle[trial]] = level[may_idle[trial]], 0.0
            if before == 0:
                continue
        k = _senders(channel, level, chosen)
        value = _solve(channel, chosen, k, on, cap)
        if value > best:
            best = value
            _scatter(on, chosen, k, level)
        elif trial >= 0:
            level[may_idle[trial]] = before
    return best


@kernel
def settle(channel: Channel, level: Floats, cap: int) -> float:
    """Move the positive levels of (K,) onto the constraints, and with up to `cap` steps to a local optimum near them.

    Returns their value in nats, which is minus infinity if the floors cannot all be met.
    """
    chosen = np.empty(len(level), np.int64)
    k = _senders(channel, level, chosen)
    on, best = new_links(k), -np.inf
    gather(channel, chosen, k, on)
    if meet_targets(on, k):
        for i in range(k):
            on.level[i] = level[chosen[i]]
        best = feasible_value(on, k)
        _scatter(on, chosen, k, level)
        for i in range(k):
            on.top[i] = on.sinr[i]
        newton(on, k, False, 0.0, _FINE_ACCURACY, cap)
        value = feasible_value(on, k)
        if cap and value > best:
            best = value
            _scatter(on, chosen, k, level)
    return best


@helper
def _joining_gain(channel: Channel, chosen: Ints, k: int, on: Links, link: int, leaver: int) -> float:
    """About what `link` adds to the solved set, without the one in place `leaver` (-1 for none), at fixed powers."""
    pull, harm, heard = on.scratch[PULL], on.scratch[0], 1.0
    for i in range(k):
        harm[i] = 0.0
        if i != leaver:
            relief = on.cross[i, leaver] * on.level[leaver] if leaver >= 0 else 0.0
            harm[i] = channel.snr[chosen[i], link] / max(on.heard[i] - relief, 1.0)
            heard += channel.snr[link, chosen[i]] * on.level[i]
    gain, weight = channel.snr[link, link] / heard, channel.weight[link]
    level = 0.0
    for _ in range(_JOINING_SWEEPS):  # Towards the level at which its marginal rate equals its marginal harm.
        marginal = _TINY
        for i in range(k):
            marginal += pull[i] * harm[i] / (1 + harm[i] * level)
        level = max(min(weight / marginal, 1.0), channel.floor[link] / gain)
    total = weight * rate(gain * level)
    for i in range(k):
        total -= pull[i] * rate(harm[i] * level)
    return total


@helper
def _estimate(channel: Channel, chosen: Ints, k: int, on: Links, price: Floats, gain: Floats, rival: Ints) -> None:
    """Fill gain (2, K) with about what the solved set gains, less prices, by a move of each pair.

    Row 0 is for adding the pair, or dropping a member. Row 1 is for putting it in the place of rival (K,).
    """
    pull, leaving = on.scratch[PULL], on.scratch[1]
    for link in range(len(price)):
        gain[0, link], gain[1, link] = np.nan, -np.inf
    for j in range(k):
        leaving[j] = price[chosen[j]] - on.weight[j] * rate(on.sinr[j])
        for i in range(k):
            leaving[j] += pull[i] * np.log(on.heard[i] / max(on.heard[i] - on.cross[i, j] * on.level[j], 1.0))
        gain[0, chosen[j]] = leaving[j]
    gain[0, 0] = -np.inf
    for link in range(1, len(price)):
        if not np.isnan(gain[0, link]):
            continue
        gain[0, link] = -np.inf
        if channel.snr[link, link] == 0 or price[link] == np.inf:
            continue
        gain[0, link] = _joining_gain(channel, chosen, k, on, link, -1) - price[link]
        leaver, best, heard = -1, -np.inf, 1.0
        for j in range(k):
            heard += channel.snr[link, chosen[j]] * on.level[j]
        for j in range(k):
            coupling = channel.snr[link, chosen[j]] * on.level[j] * channel.snr[chosen[j], link] / on.heard[j] / heard
            merit = leaving[j] + channel.weight[link] * np.log(coupling + _TINY)
            if chosen[j] > 0 and merit > best:
                leaver, best = j, merit
        if leaver >= 0:
            gain[1, link] = leaving[leaver] + _joining_gain(channel, chosen, k, on, link, leaver) - price[link]
            rival[link] = chosen[leaver]


@kernel
def move_gains(channel: Channel, members: Floats, cap: int, gain: Floats) -> None:
    """Fill gain (2, K) as `_estimate` does, without prices, for the links marked in members (K,)."""
    chosen, rival = np.empty(len(members), np.int64), np.empty(len(members), np.int64)
    k = _senders(channel, members, chosen)
    on = new_links(k)
    _solve(channel, chosen, k, on, cap)
    _estimate(channel, chosen, k, on, np.zeros(len(members)), gain, rival)


@helper
def _surplus(channel: Channel, members: Floats, price: Floats, chosen: Ints, on: Links, cap: int) -> float:
    surplus = _solve(channel, chosen, _senders(channel, members, chosen), on, cap)
    for link in range(len(members)):
        if members[link] > 0:
            surplus -= price[link]
    return surplus


@kernel
def climb_sets(
    channel: Channel, price: Floats, max_pairs: int, sets: Floats, surplus: Floats, tries: int, cap: int
) -> int:
    """From each row of sets (C, K), add, drop and swap pairs while V(S) - price(S) rises. Returns the solves.

    The rows become the sets reached, and surplus (C,) their surpluses. Only the `tries` moves with the best
    estimates are solved. A pair with an infinite price never joins.
    """
    size = len(price)
    chosen, rival = np.empty(size, np.int64), np.empty(size, np.int64)
    on, gain, solves = new_links(size), np.empty((2, size)), 0
    for row in range(len(sets)):
        members = sets[row]
        surplus[row] = _surplus(channel, members, price, chosen, on, cap)
        for _ in range(_MAX_MOVES if surplus[row] > -np.inf else 0):
            _estimate(channel, chosen, _senders(channel, members, chosen), on, price, gain, rival)
            count, improved = 0, False
            for link in range(1, size):
                count += members[link] > 0
            for _ in range(tries):
                kind, mover = 0, 0
                for link in range(1, size):
                    for move in range(int(count >= max_pairs and members[link] == 0), 2):
                        if gain[move, link] > gain[kind, mover]:
                            kind, mover = move, link
                if mover == 0:
                    break
                gain[kind, mover], members[mover] = -np.inf, 1 - members[mover]
                if kind:
                    members[rival[mover]] = 0.0
                there, solves = _surplus(channel, members, price, chosen, on, cap), solves + 1
                if there > surplus[row] + _ACCURACY:
                    surplus[row], improved = there, True
                    break
                members[mover] = 1 - members[mover]
                if kind:
                    members[rival[mover]] = 1.0
            if not improved:
                break
    return solves
