"""One problem (15), by a primal-dual interior-point method.

`underlay.native` brings (15) into this form. On subchannel n, with v >= 0,

    maximise    sum_r weight[r] ln(1 + total[:, r] . v)  -  cost . v
    subject to  load . v <= 1 on each subchannel,  sum_n v[n, m] <= 1 for each pair,

where cost is the gradient of g = sum_r weight[r] ln(1 + cross[:, r] . v). Arrays are padded: subchannel n
uses its first size[n] links. The constraints are numbered with the N subchannels first, then the pairs.

Each log term keeps a dual y with y (1 + total . v) = weight, so that every optimality condition is linear
or a product of two variables, and Mehrotra's predictor-corrector applies as it does to a linear program.
"""

from typing import NamedTuple

import numpy as np

from underlay.kernels import Floats, Ints, helper
from underlay.kernels.surrogate.linear_algebra import cholesky, dot, substitute

_GAP_TOLERANCE = 1e-10  # Mean complementarity, in nats.
_RESIDUAL_TOLERANCE = 1e-8
_SMALL_WEIGHT = 1e-2  # Relative to a smaller weight, rounding alone would exceed that tolerance.
_PREDICTED_STEPS = 40  # Mehrotra's steps can cycle. A solve that outlasts this many goes on with plain ones,
_PLAIN_CENTRING = 0.3  # which aim at this share of the complementarity.


class Problem(NamedTuple):
    total: Floats  # (N, K, K) as [subchannel, variable, receiver]
    cross: Floats  # (N, K, K) likewise
    weight: Floats  # (N, K)
    load: Floats  # (N, K)
    size: Ints  # (N,)
    budget: Ints  # (N, K) the constraint that holds the variable's pair; -1 for the CU
    n_constraints: int


class Point(NamedTuple):
    """A primal-dual point, or a step from one."""

    v: Floats  # (N, K)
    z: Floats  # (N, K) duals of v >= 0
    u: Floats  # (N, K) the logs' arguments
    y: Floats  # (N, K) their duals
    slack: Floats  # (constraints,)
    price: Floats  # (constraints,) their duals


class Working(NamedTuple):
    """The variables not held at zero, and the factored Newton matrix over them."""

    n_active: Ints  # (N,)
    active: Ints  # (N, K) the first n_active[n] are in use
    coupled: Ints  # (constraints,) row in the Schur complement; -1 if the constraint lies in one block
    block: Floats  # (N, K, K) Cholesky factors
    schur: Floats  # (constraints, constraints) Cholesky factor
    scratch: Floats  # (K+1, K)
    shared: Floats  # (constraints,) the Schur system's right side
    step: Point
    miss: Point  # Residuals; see `_direction`.


@helper
def interior_point(problem: Problem, cost: Floats, at: Point, work: Working, max_steps: int) -> bool:
    """Solve (15) over the working variables from the interior point `at`. True if it met the tolerances."""
    miss, step = work.miss, work.step
    for n in range(len(problem.size)):
        for j in range(problem.size[n]):
            step.v[n, j] = step.z[n, j] = step.u[n, j] = step.y[n, j] = 0.0
    for i in range(problem.n_constraints):
        step.slack[i] = step.price[i] = 0.0
    # A budget couples blocks only if its pair has working variables in two of them.
    for i in range(problem.n_constraints):
        work.coupled[i] = 0
    for n in range(len(problem.size)):
        for a in range(work.n_active[n]):
            if work.active[n, a] > 0:
                work.coupled[problem.budget[n, work.active[n, a]]] += 1
    n_coupled = 0
    for i in range(problem.n_constraints):
        work.coupled[i] = n_coupled if work.coupled[i] > 1 else -1
        n_coupled += work.coupled[i] >= 0
    received(problem.total, problem.size, at.v, 1.0, at.u)
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            at.y[n, r] = problem.weight[n, r] / at.u[n, r]
    for count in range(max_steps):
        gap = _complementarity(problem, at, work, step, 0.0)
        residual = _residuals(problem, cost, at, work, miss)
        if gap < _GAP_TOLERANCE and residual < _RESIDUAL_TOLERANCE:
            return True
        if not np.isfinite(gap):
            return False
        _factor(problem, at, work, n_coupled)
        centring = _PLAIN_CENTRING
        if count < _PREDICTED_STEPS:
            _direction(problem, at, work, n_coupled, 0.0)
            length = min(1.0, _longest_step(problem, at, work, step))
            centring = (_complementarity(problem, at, work, step, length) / gap) ** 3
            if length < 0.1:  # The products of a step that is cut this short predict nothing.
                _move(problem, at, step, 0.0)
        _direction(problem, at, work, n_coupled, max(min(centring, 1.0) * gap, 0.1 * _GAP_TOLERANCE))
        fraction = 1 - min(0.05, max(1e-4, residual, 10 * gap))
        _move(problem, at, step, min(1.0, fraction * _longest_step(problem, at, work, step)))
    return False


@helper
def cold_start(problem: Problem, cost: Floats, at: Point, work: Working) -> None:
    """A point well inside the feasible set, with every variable working."""
    n_cus = len(problem.size)
    for i in range(problem.n_constraints):
        at.slack[i] = at.price[i] = 1.0
    for n in range(n_cus):
        work.n_active[n] = problem.size[n]
        for j in range(problem.size[n]):
            work.active[n, j] = j
            at.v[n, j] = 1 / (2 * n_cus + 2 * problem.size[n] * problem.load[n, j] + cost[n, j])
            at.z[n, j] = 1 / at.v[n, j]


@helper
def received(gain: Floats, size: Ints, v: Floats, noise: float, out: Floats) -> None:
    """out[n, r] = noise + gain[n, :, r] . v[n]"""
    for n in range(len(size)):
        for r in range(size[n]):
            out[n, r] = noise
        for j in range(size[n]):
            level = v[n, j]
            if level != 0:
                for r in range(size[n]):
                    out[n, r] += gain[n, j, r] * level


@helper
def _usage(problem: Problem, v: Floats, out: Floats) -> None:
    """The left side of every constraint."""
    for i in range(len(out)):
        out[i] = 0.0
    for n in range(len(problem.size)):
        for j in range(problem.size[n]):
            out[n] += problem.load[n, j] * v[n, j]
            if j > 0:
                out[problem.budget[n, j]] += v[n, j]


@helper
def charge(problem: Problem, price: Floats, n: int, j: int) -> float:
    """What the constraints charge for one unit of variable (n, j)."""
    return problem.load[n, j] * price[n] + (price[problem.budget[n, j]] if j > 0 else 0.0)


@helper
def _factor(problem: Problem, at: Point, work: Working, n_coupled: int) -> None:
    """Factor the Newton matrix: one block per subchannel, and the Schur complement of the shared budgets."""
    total, scratch, schur = problem.total, work.scratch, work.schur
    for i in range(problem.n_constraints):
        row = work.coupled[i]
        if row >= 0:
            for k in range(row):
                schur[row, k] = 0.0
            schur[row, row] = at.slack[i] / at.price[i]
    for n in range(len(problem.size)):
        size, count, block, index = problem.size[n], work.n_active[n], work.block[n], work.active[n]
        for r in range(size):
            scratch[-1, r] = at.y[n, r] / at.u[n, r]
        for a in range(count):
            j = index[a]
            for r in range(size):
                scratch[0, r] = total[n, j, r] * scratch[-1, r]
            stiffness = problem.load[n, j] * at.price[n] / at.slack[n]
            for b in range(a + 1):
                k = index[b]
                entry = stiffness * problem.load[n, k]
                for r in range(size):
                    entry += scratch[0, r] * total[n, k, r]
                block[a, b] = entry
            block[a, a] += at.z[n, j] / at.v[n, j]
            i = problem.budget[n, j]
            if j > 0 and work.coupled[i] < 0:
                block[a, a] += at.price[i] / at.slack[i]
        cholesky(block, count)
        # Row a of scratch becomes column a of the factor's inverse, for the coupled variables only.
        for a in range(count):
            row = work.coupled[problem.budget[n, index[a]]] if index[a] > 0 else -1
            if row < 0:
                continue
            column = scratch[a, a:]
            column[0] = block[a, a]
            for b in range(a + 1, count):
                column[b - a] = -dot(block[b, a:], column, b - a) * block[b, b]
            for b in range(a + 1):
                other = work.coupled[problem.budget[n, index[b]]] if index[b] > 0 else -1
                if other >= 0:
                    schur[row, other] += dot(column, scratch[b, a:], count - a)
    cholesky(schur, n_coupled)


@helper
def _direction(problem: Problem, at: Point, work: Working, n_coupled: int, target: float) -> None:
    """Newton's step towards complementarity `target`, corrected by the products in the incoming `step`.

    miss.v and miss.slack are the residuals of stationarity and of the constraints; miss.y, miss.z and
    miss.price receive those of the three products.
    """
    step, miss, shared = work.step, work.miss, work.shared
    vector, pull = work.scratch[0], miss.u
    for i in range(problem.n_constraints):
        miss.price[i] = target - at.slack[i] * at.price[i] - step.slack[i] * step.price[i]
        push = miss.price[i] / at.price[i] - miss.slack[i]
        step.price[i] = push * at.price[i] / at.slack[i] if work.coupled[i] < 0 else 0.0
        if work.coupled[i] >= 0:
            shared[work.coupled[i]] = push
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            product = at.y[n, r] * at.u[n, r]
            if abs(step.u[n, r]) < 0.5 * at.u[n, r]:  # Further out, the correction drives y to zero.
                product += step.y[n, r] * step.u[n, r]
            miss.y[n, r] = (problem.weight[n, r] - product) / at.u[n, r]
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            miss.z[n, j] = (target - at.v[n, j] * at.z[n, j] - step.v[n, j] * step.z[n, j]) / at.v[n, j]
            entry = miss.v[n, j] + miss.z[n, j] - charge(problem, step.price, n, j)
            for r in range(problem.size[n]):
                entry += problem.total[n, j, r] * miss.y[n, r]
            vector[a] = pull[n, a] = entry
        if n_coupled:
            substitute(work.block[n], vector, work.n_active[n])
            for a in range(work.n_active[n]):
                j = work.active[n, a]
                if j > 0 and work.coupled[problem.budget[n, j]] >= 0:
                    shared[work.coupled[problem.budget[n, j]]] += vector[a]
    substitute(work.schur, shared, n_coupled)
    for n in range(len(problem.size)):
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            row = work.coupled[problem.budget[n, j]] if j > 0 else -1
            vector[a] = pull[n, a] - (shared[row] if row >= 0 else 0.0)
        substitute(work.block[n], vector, work.n_active[n])
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            step.v[n, j] = vector[a]
            step.z[n, j] = miss.z[n, j] - at.z[n, j] * vector[a] / at.v[n, j]
    received(problem.total, problem.size, step.v, 0.0, step.u)
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            step.y[n, r] = miss.y[n, r] - at.y[n, r] * step.u[n, r] / at.u[n, r]
    _usage(problem, step.v, step.slack)
    for i in range(problem.n_constraints):
        if work.coupled[i] >= 0:
            step.price[i] = shared[work.coupled[i]]
            step.slack[i] = (miss.price[i] - at.slack[i] * step.price[i]) / at.price[i]
        else:
            step.slack[i] = miss.slack[i] - step.slack[i]
            step.price[i] = (miss.price[i] - at.price[i] * step.slack[i]) / at.slack[i]


@helper
def _longest_step(problem: Problem, at: Point, work: Working, step: Point) -> float:
    """How far along `step` the first variable reaches zero; at most 2."""
    shrink = 0.5
    for i in range(problem.n_constraints):
        shrink = max(shrink, -step.slack[i] / at.slack[i], -step.price[i] / at.price[i])
    for n in range(len(problem.size)):
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            shrink = max(shrink, -step.v[n, j] / at.v[n, j], -step.z[n, j] / at.z[n, j])
    return 1 / shrink


@helper
def _complementarity(problem: Problem, at: Point, work: Working, step: Point, length: float) -> float:
    """The mean product of a variable and its dual, `length` along `step`."""
    total, terms = 0.0, problem.n_constraints
    for i in range(problem.n_constraints):
        total += (at.slack[i] + length * step.slack[i]) * (at.price[i] + length * step.price[i])
    for n in range(len(problem.size)):
        terms += work.n_active[n]
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            total += (at.v[n, j] + length * step.v[n, j]) * (at.z[n, j] + length * step.z[n, j])
    return total / terms


@helper
def _residuals(problem: Problem, cost: Floats, at: Point, work: Working, miss: Point) -> float:
    """Fill miss.v and miss.slack, and return the largest relative residual."""
    worst = 0.0
    _usage(problem, at.v, miss.slack)
    for i in range(problem.n_constraints):
        miss.slack[i] = 1 - miss.slack[i] - at.slack[i]
        worst = max(worst, abs(miss.slack[i]))
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            weight = problem.weight[n, r]
            worst = max(worst, abs(at.y[n, r] * at.u[n, r] / weight - 1) * min(weight / _SMALL_WEIGHT, 1.0))
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            gain = at.z[n, j]
            for r in range(problem.size[n]):
                gain += problem.total[n, j, r] * at.y[n, r]
            miss.v[n, j] = gain - cost[n, j] - charge(problem, at.price, n, j)
            worst = max(worst, abs(miss.v[n, j]) / (gain + 1e-3 * max(1.0, problem.load[n, j])))
    return worst


@helper
def _move(problem: Problem, at: Point, step: Point, length: float) -> None:
    """Go `length` along `step`, and clear it."""
    for i in range(problem.n_constraints):
        at.slack[i] += length * step.slack[i]
        at.price[i] += length * step.price[i]
        step.slack[i] = step.price[i] = 0.0
    for n in range(len(problem.size)):
        for j in range(problem.size[n]):
            at.v[n, j] += length * step.v[n, j]
            at.z[n, j] += length * step.z[n, j]
            at.y[n, j] += length * step.y[n, j]
            step.v[n, j] = step.z[n, j] = step.u[n, j] = step.y[n, j] = 0.0
    received(problem.total, problem.size, at.v, 1.0, at.u)
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            at.y[n, r] = max(at.y[n, r], 0.5 * problem.weight[n, r] / at.u[n, r])
