"""Newton's method in q = ln(level), where each t = ln SINR is concave and a rate is ln(1 + e^t) nats.

With each rate replaced by its tangent it climbs to a local optimum. With each replaced by its chord it gives a bound.
"""

import numpy as np

from underlay.kernels import Floats, helper
from underlay.kernels.subchannel.sinr import Links, measure

_FIRST_BARRIER = 0.1
_FIRST_ROOM = 0.3  # How far inside each constraint the start is put, in nats.
_CENTRING = 0.1  # Each step aims at this share of the duality gap.
_TO_BOUNDARY = 0.99
_LEAST_DUAL_SHARE = 0.05  # Of itself, that a multiplier keeps in one step.
_DAMPING = 0.2  # Far from the optimum the objective is nearly linear; this keeps the step finite there.
_MAX_LOG_STEP = 4.0
_LEAST_LOG_LEVEL = -200.0
_LEAST_PIVOT = 1e-14
_LEAST_SLOPE = 1e-5  # A link that is fading out keeps this weight, so that its log-level stays finite.

PULL = 9  # The row of `Links.scratch` that `newton` leaves each link's slope plus its target's multiplier in.


@helper
def _solve_in_place(matrix: Floats, vector: Floats, k: int) -> None:
    """Solve a positive definite system given by its lower triangle, by L D L^T."""
    for j in range(k):
        inverse = 1 / max(matrix[j, j], _LEAST_PIVOT)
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
def newton(on: Links, k: int, chords: bool, enough: float, accuracy: float, cap: int) -> tuple[float, int]:
    """Maximise sum(slope * t) under q <= 0 and the targets, from on.level, by a primal-dual interior-point method.

    With `chords` the slopes are fixed. It then returns a bound on sum(slope * ln(SINR / target)) over
    least <= level <= 1, at once if that is under `enough`, and the steps taken. The bound is the most that the
    Lagrangian's tangent plane reaches there, so it holds wherever the method stands.
    Without, the slopes follow the rates' tangents, and on.level ends near a local optimum.
    """
    q, limit_dual, gradient, step = on.scratch[1], on.scratch[2], on.scratch[3], on.scratch[4]
    margin, slack, dual, lowest, pull = on.scratch[5], on.scratch[6], on.scratch[7], on.scratch[8], on.scratch[PULL]
    matrix, share, count, bound = on.matrix, on.share, k, np.inf
    for j in range(k):
        q[j] = min(np.log(on.level[j]), -_FIRST_ROOM)
        on.level[j], limit_dual[j] = np.exp(q[j]), _FIRST_BARRIER / -q[j]
        margin[j], slack[j], dual[j], lowest[j] = 1.0, 1.0, 0.0, np.log(on.least[j]) if chords else 0.0
        count += on.target[j] > 0
    for iteration in range(cap):
        measure(on, k)
        gap = residual = plane = 0.0
        for i in range(k):
            if on.target[i] > 0:
                margin[i] = np.log(on.sinr[i] / on.target[i])
                if iteration == 0:
                    slack[i] = max(margin[i], _FIRST_ROOM)
                    dual[i] = _FIRST_BARRIER / slack[i]
                gap, residual = gap + slack[i] * dual[i], residual + dual[i] * abs(margin[i] - slack[i])
            if not chords:
                sinr = max(on.sinr[i], on.target[i]) if iteration > 1 else on.top[i]
                on.slope[i] = max(on.weight[i] * sinr / (1 + sinr), _LEAST_SLOPE)
            pull[i] = on.slope[i] + dual[i]
        for j in range(k):
            harm = 0.0
            for i in range(k):
                harm += pull[i] * share[i, j]
            gradient[j] = pull[j] - harm
            miss = abs(gradient[j] - limit_dual[j])
            gap, residual = gap - q[j] * limit_dual[j], residual + miss
            plane += pull[j] * margin[j] + gradient[j] * ((0.0 if gradient[j] > 0 else lowest[j]) - q[j])
            matrix[j, j] = harm + limit_dual[j] / -q[j] + _DAMPING * miss
        if plane < bound:  # Never true of NaN.
            bound = plane
        if chords and (bound <= enough or gap + 10 * residual < accuracy):
            return bound, iteration + 1
        if not chords and gap < accuracy and residual**2 < accuracy:
            break
        barrier = _CENTRING * max(gap, accuracy) / count

        stiffness = on.scratch[0]
        for j in range(k):
            stiffness[j] = dual[j] / slack[j]
            step[j] = gradient[j] + barrier / q[j]
            matrix[j, j] += stiffness[j]
            for c in range(j):
                matrix[j, c] = -stiffness[j] * share[j, c] - stiffness[c] * share[c, j]
        for i in range(k):
            push = barrier / slack[i] - stiffness[i] * margin[i] if on.target[i] > 0 else 0.0
            step[i] += push
            for j in range(k):
                step[j] -= push * share[i, j]
                entry = (pull[i] - stiffness[i]) * share[i, j]
                for c in range(j + 1):
                    matrix[j, c] -= entry * share[i, c]
        _solve_in_place(matrix, step, k)

        shrink, total = 1.0, 0.0
        for i in range(k):
            shrink, total = max(shrink, step[i] / -q[i] / _TO_BOUNDARY, abs(step[i]) / _MAX_LOG_STEP), total + step[i]
            gradient[i] = 0.0  # From here on, the step of the slack.
            if on.target[i] > 0:
                gradient[i] = margin[i] - slack[i] + step[i]
                for j in range(k):
                    gradient[i] -= share[i, j] * step[j]
                shrink = max(shrink, -gradient[i] / slack[i] / _TO_BOUNDARY)
        if not np.isfinite(total):
            break
        for j in range(k):
            if on.target[j] > 0:
                dual[j] = max(barrier / slack[j] - stiffness[j] * gradient[j], _LEAST_DUAL_SHARE * dual[j])
                slack[j] += gradient[j] / shrink
            limit_dual[j] = max((barrier + limit_dual[j] * step[j]) / -q[j], _LEAST_DUAL_SHARE * limit_dual[j])
            q[j] = max(q[j] + step[j] / shrink, _LEAST_LOG_LEVEL)
            on.level[j] = np.exp(q[j])
    return bound, cap
