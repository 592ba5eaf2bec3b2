"""V(n, S), the best sum rate of one subchannel shared by a set S of pairs, from below and from above.

Both sides rest on one Newton solver in q = ln(level), where t = ln SINR is concave and a rate is
ln(1 + e^t) nats. With each rate replaced by its tangent the solver climbs to a local optimum; with each
replaced by its chord it gives a bound. docs/certificate.md has the argument.

`snr` is (M+1, M+1) as [receiver, transmitter], and link 0 is the CU.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from underlay.kernels import helper, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_TINY = 1e-30  # Stands for a direct gain of zero.
_MIN_SLOPE = 1e-5  # A link that is fading out keeps this weight, so that its log-level stays finite.
_MAX_LOG_STEP = 4.0
_MAX_BOXES = 256
_TIGHTENING_SWEEPS = 3
_MAX_NODES = 5000  # For one set; what is still open then goes into the bound.


class _Set(NamedTuple):
    """The k links that share the subchannel, and the solver's workspace. Vectors use their first k entries."""

    cross: Floats  # (K, K) with a zero diagonal
    share: Floats  # (K, K) each transmitter's share of each receiver's interference plus noise
    matrix: Floats  # (K, K) Newton's matrix, or the inverse from `_reach`
    direct: Floats
    q: Floats
    level: Floats
    sinr: Floats
    slope: Floats  # the weight of each t in the objective
    gradient: Floats
    step: Floats
    dual: Floats  # of q <= 0
    least: Floats  # the lowest levels that meet `target`
    target: Floats  # SINRs that must be met
    top: Floats  # SINRs that cannot be passed


class Pricing(NamedTuple):
    """A depth-first search for max_S V(S) - price(S), which `advance` continues where it stopped."""

    snr: Floats
    price: Floats  # (M+1,) in nats; 0 for the CU
    target: Floats  # (M+1,) the CU's floor and e^price - 1, all positive
    path: Ints  # (M+1,) the current set: the CU, then a pair for each depth
    open_links: Ints  # (M+2, M+1) by depth, the links that can still join
    n_open: Ints  # (M+2,)
    depth: Ints  # (1,)
    best: Floats  # (1,) the highest V(S) - price(S) known to be reached
    unresolved: Floats  # (1,) the highest bound on a set that was given up
    found: Floats  # (C, M+1) levels of the latest sets that raised `best`, newest first


@kernel
def _new_set(size: int) -> _Set:
    square, rows = np.empty((3, size, size)), np.ones((11, size))
    return _Set(
        square[0], square[1], square[2],
        rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], rows[7], rows[8], rows[9], rows[10],
    )  # fmt: skip


@helper
def _lower(bound: float, candidate: float) -> float:
    """The lower of two bounds. A candidate that is NaN proves nothing."""
    return candidate if candidate < bound else bound


@helper
def _gather(snr: Floats, links: Ints, k: int, s: _Set) -> None:
    for i in range(k):
        for j in range(k):
            s.cross[i, j] = snr[links[i], links[j]]
        s.direct[i], s.cross[i, i] = max(s.cross[i, i], _TINY), 0.0


@helper
def _measure(s: _Set, k: int) -> None:
    """SINRs (1) and (2) and the interference shares at s.level."""
    for i in range(k):
        heard = 1.0
        for j in range(k):
            heard += s.cross[i, j] * s.level[j]
        inverse = 1 / heard
        for j in range(k):
            s.share[i, j] = s.cross[i, j] * s.level[j] * inverse
        s.sinr[i] = s.direct[i] * s.level[i] * inverse


@helper
def _feasible_value(s: _Set, k: int, floor_sinr: float) -> float:
    """Move s.level onto the CU's floor if it is under it, and return the sum rate there."""
    base, heard = floor_sinr / s.direct[0], 0.0
    for j in range(1, k):
        heard += s.cross[0, j] * s.level[j]
    if base * heard > 1 - base:
        for j in range(1, k):
            if s.cross[0, j] > 0:
                s.level[j] *= (1 - base) / (base * heard)
    s.level[0] = min(1.0, max(s.level[0], base * (1 + heard)))
    _measure(s, k)
    total = 0.0
    for i in range(k):
        total += np.log1p(s.sinr[i])
    return total


@helper
def _solve_in_place(matrix: Floats, vector: Floats, k: int) -> None:
    """Solve a positive definite system given by its lower triangle, by L D L^T."""
    for j in range(k):
        inverse = 1 / max(matrix[j, j], 1e-14)
        matrix[j, j] = inverse
        for i in range(j + 1, k):
            matrix[j, i] = matrix[i, j] * inverse
        for i in range(j + 1, k):
            entry = matrix[i, j]
            vector[i] -= matrix[j, i] * vector[j]
            for c in range(j + 1, i + 1):
                matrix[i, c] -= entry * matrix[j, c]
    for j in range(k - 1, -1, -1):
        entry = vector[j] * matrix[j, j]
        for i in range(j + 1, k):
            entry -= matrix[j, i] * vector[i]
        vector[j] = entry


@helper
def _dual_bound(s: _Set, k: int, floor_term: float) -> float:
    """The most that the Lagrangian's tangent plane reaches over least <= level <= 1.

    The Lagrangian is concave in q, so this bounds sum(slope * t) wherever Newton's method stands.
    """
    total = floor_term
    for j in range(k):
        edge = 0.0 if s.gradient[j] > 0 else np.log(s.least[j])
        total += s.slope[j] * np.log(s.sinr[j]) + s.gradient[j] * (edge - s.q[j])
    return total


@helper
def _newton(s: _Set, k: int, floor_sinr: float, chords: bool, enough: float, accuracy: float, cap: int) -> float:
    """Maximise sum(slope * t) under q <= 0 and the CU's floor, from s.level, by a primal-dual method.

    With `chords` the slopes are fixed, and it returns the best dual bound met, at once if under `enough`.
    Without, the slopes follow the rates' tangents, and s.level ends near a local optimum of the sum rate.
    """
    barrier, bound = 0.1, np.inf
    for j in range(k):
        s.q[j] = min(np.log(s.level[j]), -0.3)
        s.level[j], s.dual[j] = np.exp(s.q[j]), barrier / -s.q[j]
    margin, slack, floor_dual = 1.0, 1.0, 0.0
    for iteration in range(cap):
        _measure(s, k)
        if floor_sinr > 0:
            margin = np.log(s.sinr[0] / floor_sinr)
            if iteration == 0:
                slack = max(margin, 0.5)
                floor_dual = barrier / slack
        if not chords and iteration > 1:
            for i in range(k):
                sinr = max(s.sinr[i], floor_sinr) if i == 0 else s.sinr[i]
                s.slope[i] = max(sinr / (1 + sinr), _MIN_SLOPE)
        gap, residual = slack * floor_dual, floor_dual * abs(margin - slack)
        for j in range(k):
            harm = floor_dual * s.share[0, j]
            for i in range(k):
                harm += s.slope[i] * s.share[i, j]
            s.gradient[j] = s.slope[j] + (floor_dual if j == 0 else 0.0) - harm
            miss = abs(s.gradient[j] - s.dual[j])
            gap, residual = gap - s.q[j] * s.dual[j], residual + miss
            for c in range(j):
                s.matrix[j, c] = 0.0
            # Far from the optimum the objective is nearly linear; `miss` keeps the step finite there.
            s.matrix[j, j] = harm + s.dual[j] / -s.q[j] + 0.2 * miss
        if chords:
            candidate = _dual_bound(s, k, floor_dual * margin)
            if candidate < bound:
                bound = candidate
            if bound <= enough:
                break
        if gap < accuracy and (residual < 0.1 * accuracy if chords else residual**2 < accuracy):
            break
        barrier = max(0.1 * gap, 0.1 * accuracy) / (k + 1)

        stiffness = floor_dual / slack
        pull = barrier / slack - stiffness * margin if floor_sinr > 0 else 0.0
        for i in range(k):
            weight = s.slope[i] + (floor_dual - stiffness if i == 0 else 0.0)
            for j in range(k):
                entry = weight * s.share[i, j]
                for c in range(j + 1):
                    s.matrix[j, c] -= entry * s.share[i, c]
        for j in range(k):
            s.matrix[j, 0] -= stiffness * s.share[0, j]
            s.step[j] = s.gradient[j] + barrier / s.q[j] - pull * s.share[0, j]
        s.matrix[0, 0] += stiffness
        s.step[0] += pull
        _solve_in_place(s.matrix, s.step, k)

        shrink, slack_step = 1.0, margin - slack + s.step[0]
        for j in range(k):
            shrink = max(shrink, s.step[j] / -s.q[j] / 0.99, abs(s.step[j]) / _MAX_LOG_STEP)
            slack_step -= s.share[0, j] * s.step[j]
        if not np.isfinite(slack_step):
            break
        if floor_sinr > 0:
            shrink = max(shrink, -slack_step / slack / 0.99)
            floor_dual = max(barrier / slack - stiffness * slack_step, 0.05 * floor_dual)
            slack += slack_step / shrink
        for j in range(k):
            s.dual[j] = max((barrier + s.dual[j] * s.step[j]) / -s.q[j], 0.05 * s.dual[j])
            s.q[j] = max(s.q[j] + s.step[j] / shrink, -200.0)
            s.level[j] = np.exp(s.q[j])
    return bound


@kernel
def local_value(snr: Floats, floor_sinr: float, members: bytes, cap: int, level: Floats) -> float:
    """A sum rate in nats that the CU and these pairs reach. Its levels go into `level` (M+1,).

    members: bit m, counted from the first byte's lowest, is set for pair m = link m + 1.
    """
    links, k = np.zeros(len(snr), np.int64), 1
    for m in range(len(snr) - 1):
        if (members[m >> 3] >> (m & 7)) & 1:
            links[k] = m + 1
            k += 1
    s = _new_set(k)
    _gather(snr, links, k, s)
    if k > 1:
        for j in range(k):
            loudest = 0.0
            for i in range(k):
                loudest = max(loudest, s.cross[i, j])
            s.level[j] = 1 / np.sqrt(1 + loudest)
        _newton(s, k, floor_sinr, False, 0.0, 1e-3, cap)
    value = _feasible_value(s, k, floor_sinr)
    for j in range(len(level)):
        level[j] = 0.0
    for j in range(k):
        level[links[j]] = s.level[j]
    if floor_sinr == 0 and k > 1:  # A CU without a floor may be best off, which no climb in log-power reaches.
        _gather(snr, links[1:], k - 1, s)
        _newton(s, k - 1, 0.0, False, 0.0, 1e-3, cap)
        without = _feasible_value(s, k - 1, 0.0)
        if without > value:
            value, level[0] = without, 0.0
            for j in range(1, k):
                level[links[j]] = s.level[j - 1]
    return value


@helper
def _reach(s: _Set, k: int) -> bool:
    """Whether s.target can be met. If so, fill s.least, and lower s.top to what each link reaches at most.

    The targets are linear in the levels: (I - D cross) level >= D 1 with D = target / direct. They can be
    met only if that matrix has positive pivots, and then its inverse is non-negative.
    """
    inverse = s.matrix
    for i in range(k):
        s.step[i] = s.target[i] / s.direct[i]
        for j in range(k):
            inverse[i, j] = -s.step[i] * s.cross[i, j]
        inverse[i, i] = 1.0
    for p in range(k):
        if inverse[p, p] <= 0:
            return False
        scale, inverse[p, p] = 1 / inverse[p, p], 1.0
        for j in range(k):
            inverse[p, j] *= scale
        for i in range(k):
            if i != p:
                factor, inverse[i, p] = inverse[i, p], 0.0
                for j in range(k):
                    inverse[i, j] -= factor * inverse[p, j]
    for i in range(k):
        least = 0.0
        for j in range(k):
            least += inverse[i, j] * s.step[j]
        if least > 1:
            return False
        s.least[i] = least
    for i in range(k):
        # Link i rises, and the others with it just enough to hold their targets, until one is at its limit.
        crowding, heard = 0.0, 1.0
        for j in range(k):
            crowding = max(crowding, inverse[j, i] / max(1 - s.least[j], _TINY))
        rise = 1 / crowding
        for j in range(k):
            heard += s.cross[i, j] * (s.least[j] + inverse[j, i] * rise)
        s.top[i] = min(s.top[i], s.direct[i] * (s.least[i] + inverse[i, i] * rise) / heard)
    return True


@helper
def _top_rate(s: _Set, k: int) -> float:
    total = 0.0
    for i in range(k):
        total += np.log1p(s.top[i])
    return total


@helper
def _tighten(s: _Set, k: int, needed: float) -> float:
    """Shrink the box target <= SINR <= top around all points worth over `needed`, and bound their value."""
    for sweep in range(_TIGHTENING_SWEEPS):
        if not _reach(s, k):
            return -np.inf
        ceiling = _top_rate(s, k)
        if ceiling <= needed or sweep == _TIGHTENING_SWEEPS - 1:
            break
        raised = False
        for i in range(k):
            lowest = np.expm1(np.log1p(s.top[i]) - (ceiling - needed))
            raised |= lowest > 1.2 * s.target[i]
            s.target[i] = max(s.target[i], lowest)
        if not raised:
            break
    return ceiling


@helper
def _chords(s: _Set, k: int) -> float:
    """Set s.slope to the chords of ln(1 + e^t) over the box, and return the sum of their intercepts."""
    intercept = 0.0
    for i in range(k):
        s.top[i] = max(s.top[i], s.target[i] * (1 + 1e-6))
        low, low_rate = np.log(s.target[i]), np.log1p(s.target[i])
        s.slope[i] = (np.log1p(s.top[i]) - low_rate) / (np.log(s.top[i]) - low)
        intercept += low_rate - s.slope[i] * low
    return intercept


@helper
def _cut(s: _Set, k: int) -> tuple[int, float]:
    """The link whose chord overestimates most near s.sinr, and the SINR at which to split its interval."""
    link, where, worst = 0, s.target[0], -np.inf
    for i in range(k):
        low, width = np.log(s.target[i]), np.log(s.top[i] / s.target[i])
        # Staying off the ends makes both parts smaller, whatever Newton's method did.
        along = min(max(np.log(s.sinr[i] + _TINY) - low, 0.1 * width), 0.9 * width)
        sinr = np.exp(low + along)
        excess = np.log1p(s.target[i]) + s.slope[i] * along - np.log1p(sinr)
        if excess > worst:
            link, where, worst = i, sinr, excess
    return link, where


@helper
def _record(job: Pricing, s: _Set, k: int) -> None:
    for j in range(job.found.shape[1]):
        for row in range(len(job.found) - 1, 0, -1):
            job.found[row, j] = job.found[row - 1, j]
        job.found[0, j] = 0.0
    for i in range(k):
        job.found[0, job.path[i]] = s.level[i]


@helper
def _rule_out(job: Pricing, s: _Set, k: int, cost: float, boxes: Floats, tolerance: float, cap: int) -> int:
    """Branch and bound until V(S) - cost <= best + tolerance is proven for the gathered set. Returns the nodes.

    boxes: (_MAX_BOXES, 3, K) a stack of targets, tops and, in [2, 0], the bound inherited from the parent.
    """
    for i in range(k):
        boxes[0, 0, i], boxes[0, 1, i] = s.target[i], s.top[i]
    boxes[0, 2, 0], height, nodes = np.inf, 1, 0
    while height and nodes < _MAX_NODES:
        height, nodes = height - 1, nodes + 1
        for i in range(k):
            s.target[i], s.top[i] = boxes[height, 0, i], boxes[height, 1, i]
        needed = job.best[0] + cost + tolerance
        bound = _lower(boxes[height, 2, 0], _tighten(s, k, needed))
        if bound <= needed:
            continue
        intercept = _chords(s, k)
        for i in range(k):
            s.level[i] = np.sqrt(s.least[i])
        chord_bound = _newton(s, k, job.target[0], True, needed - intercept, 0.2 * tolerance, cap)
        bound = _lower(bound, intercept + chord_bound)
        if bound <= needed:
            continue
        value = _feasible_value(s, k, job.target[0]) - cost
        if value > job.best[0]:
            job.best[0] = value
            _record(job, s, k)
        if bound <= job.best[0] + cost + tolerance:
            continue
        if height + 2 > len(boxes):
            job.unresolved[0] = max(job.unresolved[0], bound - cost)
            continue
        link, where = _cut(s, k)
        for child in range(2):
            for i in range(k):
                boxes[height, 0, i], boxes[height, 1, i] = s.target[i], s.top[i]
            boxes[height, 1 - child, link], boxes[height, 2, 0] = where, bound
            height += 1
    for left in range(height):
        job.unresolved[0] = max(job.unresolved[0], boxes[left, 2, 0] - cost)
    return nodes


@helper
def _joining_sinr(job: Pricing, s: _Set, k: int, link: int) -> float:
    """The highest SINR that `link` gets while the gathered set holds its targets. Follows `_reach`."""
    highest, fixed, induced = 1.0, 1.0, 0.0
    for j in range(k):
        s.gradient[j] = s.step[j] * job.snr[job.path[j], link]
    for i in range(k):
        response = 0.0
        for j in range(k):
            response += s.matrix[i, j] * s.gradient[j]
        if response * highest > 1 - s.least[i]:
            highest = (1 - s.least[i]) / response
        fixed += job.snr[link, job.path[i]] * s.least[i]
        induced += job.snr[link, job.path[i]] * response
    return job.snr[link, link] * highest / (fixed + induced * highest)


@kernel
def advance(job: Pricing, tolerance: float, cap: int, work: int) -> bool:
    """Continue the search for about `work` nodes. True once it is complete.

    Then max_S V(S) - price(S) <= max(best + tolerance, unresolved).
    """
    size = len(job.snr)
    s, boxes = _new_set(size), np.empty((_MAX_BOXES, 3, size))
    while work > 0:
        depth = job.depth[0]
        if job.n_open[depth] == 0:
            if depth == 0:
                return True
            job.depth[0] -= 1
            continue
        job.n_open[depth] -= 1
        job.path[depth] = job.open_links[depth, job.n_open[depth]]
        k, cost, work = depth + 1, 0.0, work - 1
        _gather(job.snr, job.path, k, s)
        for i in range(k):
            s.target[i], s.top[i] = job.target[job.path[i]], np.inf
            cost += job.price[job.path[i]]
        if not _reach(s, k):
            continue
        ceiling, count, more = _top_rate(s, k) - cost, 0, 0.0
        # The CU's row of open_links holds every pair, behind the CU itself.
        for index in range(job.n_open[depth] if depth else size - 1):
            link = job.open_links[depth, index + (depth == 0)]
            sinr = _joining_sinr(job, s, k, link)
            if not sinr < job.target[link]:
                job.open_links[k, count] = link
                count, more = count + 1, more + np.log1p(sinr) - job.price[link]
        if not ceiling <= job.best[0] + tolerance:
            work -= _rule_out(job, s, k, cost, boxes, tolerance, cap)
        if not ceiling + more <= job.best[0] + tolerance:
            job.n_open[k], job.depth[0] = count, k
    return False
