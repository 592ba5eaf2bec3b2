"""Algorithm 1 in one kernel: a warm-started interior-point method for each problem (15).

`paper.table_1_compiled` puts (15) in packing form. On subchannel n, with v >= 0,

    maximise    sum_r weight[r] ln(1 + total[:, r] . v)  -  cost . v
    subject to  load . v <= 1 on each subchannel,  sum_n v[n, m] <= 1 for each pair,

where cost is the gradient of g = sum_r weight[r] ln(1 + cross[:, r] . v). Arrays are padded: subchannel n
uses its first size[n] links. The constraints are numbered with the N subchannels first, then the pairs.

Each log term keeps a dual y with y (1 + total . v) = weight, so that every optimality condition is linear
or a product of two variables, and Mehrotra's predictor-corrector applies as it does to a linear program.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from underlay.kernels import helper, kernel

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_GAP_TOLERANCE = 1e-10  # Mean complementarity, in nats.
_RESIDUAL_TOLERANCE = 1e-8
_KEEP_RATIO = 0.8  # A variable whose marginal gain is under this share of its cost is held at zero.
_MAX_WARM_STEPS = 25
_MAX_WORKING_SETS = 6


class Problem(NamedTuple):
    total: Floats  # (N, K, K) as [subchannel, variable, receiver]
    cross: Floats  # (N, K, K) likewise
    weight: Floats  # (N, K)
    load: Floats  # (N, K)
    size: Ints  # (N,)
    budget: Ints  # (N, K) the constraint that holds the variable's pair; -1 for the CU
    n_constraints: int


class _Point(NamedTuple):
    """A primal-dual point, or a step from one."""

    v: Floats  # (N, K)
    z: Floats  # (N, K) duals of v >= 0
    u: Floats  # (N, K) the logs' arguments
    y: Floats  # (N, K) their duals
    slack: Floats  # (constraints,)
    price: Floats  # (constraints,) their duals


class _Working(NamedTuple):
    """The variables not held at zero, and the factored Newton matrix over them."""

    n_active: Ints  # (N,)
    active: Ints  # (N, K) the first n_active[n] are in use
    coupled: Ints  # (constraints,) row in the Schur complement; -1 if the constraint lies in one block
    block: Floats  # (N, K, K) Cholesky factors
    schur: Floats  # (constraints, constraints) Cholesky factor
    scratch: Floats  # (K+1, K)
    shared: Floats  # (constraints,) the Schur system's right side
    step: _Point
    miss: _Point  # Residuals; see `_direction`.


@helper
def _dot(a: Floats, b: Floats, length: int) -> float:
    total = 0.0
    for i in range(length):
        total += a[i] * b[i]
    return total


@helper
def _cholesky(matrix: Floats, size: int) -> None:
    """Factor the lower triangle in place, leaving reciprocals on the diagonal."""
    for i in range(size):
        for j in range(i + 1):
            entry = matrix[i, j]
            for k in range(j):
                entry -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = entry * matrix[j, j]
            else:
                # Rounding can wipe out a pivot next to a binding constraint.
                matrix[i, i] = 1 / np.sqrt(max(entry, 1e-15 * matrix[i, i]))


@helper
def _substitute(factor: Floats, vector: Floats, size: int) -> None:
    """Solve with a factor from `_cholesky`, in place."""
    for i in range(size):
        entry = vector[i]
        for k in range(i):
            entry -= factor[i, k] * vector[k]
        vector[i] = entry * factor[i, i]
    for i in range(size - 1, -1, -1):
        entry = vector[i] * factor[i, i]
        vector[i] = entry
        for k in range(i):
            vector[k] -= factor[i, k] * entry


@helper
def _received(gain: Floats, size: Ints, v: Floats, noise: float, out: Floats) -> None:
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
def _charge(problem: Problem, price: Floats, n: int, j: int) -> float:
    """What the constraints charge for one unit of variable (n, j)."""
    return problem.load[n, j] * price[n] + (price[problem.budget[n, j]] if j > 0 else 0.0)


@helper
def _factor(problem: Problem, at: _Point, work: _Working, n_coupled: int) -> None:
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
        _cholesky(block, count)
        # Row a of scratch becomes column a of the factor's inverse, for the coupled variables only.
        for a in range(count):
            row = work.coupled[problem.budget[n, index[a]]] if index[a] > 0 else -1
            if row < 0:
                continue
            column = scratch[a, a:]
            column[0] = block[a, a]
            for b in range(a + 1, count):
                column[b - a] = -_dot(block[b, a:], column, b - a) * block[b, b]
            for b in range(a + 1):
                other = work.coupled[problem.budget[n, index[b]]] if index[b] > 0 else -1
                if other >= 0:
                    schur[row, other] += _dot(column, scratch[b, a:], count - a)
    _cholesky(schur, n_coupled)


@helper
def _direction(problem: Problem, at: _Point, work: _Working, n_coupled: int, target: float) -> None:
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
            entry = miss.v[n, j] + miss.z[n, j] - _charge(problem, step.price, n, j)
            for r in range(problem.size[n]):
                entry += problem.total[n, j, r] * miss.y[n, r]
            vector[a] = pull[n, a] = entry
        if n_coupled:
            _substitute(work.block[n], vector, work.n_active[n])
            for a in range(work.n_active[n]):
                j = work.active[n, a]
                if j > 0 and work.coupled[problem.budget[n, j]] >= 0:
                    shared[work.coupled[problem.budget[n, j]]] += vector[a]
    _substitute(work.schur, shared, n_coupled)
    for n in range(len(problem.size)):
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            row = work.coupled[problem.budget[n, j]] if j > 0 else -1
            vector[a] = pull[n, a] - (shared[row] if row >= 0 else 0.0)
        _substitute(work.block[n], vector, work.n_active[n])
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            step.v[n, j] = vector[a]
            step.z[n, j] = miss.z[n, j] - at.z[n, j] * vector[a] / at.v[n, j]
    _received(problem.total, problem.size, step.v, 0.0, step.u)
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
def _longest_step(problem: Problem, at: _Point, work: _Working, step: _Point) -> float:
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
def _complementarity(problem: Problem, at: _Point, work: _Working, step: _Point, length: float) -> float:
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
def _residuals(problem: Problem, cost: Floats, at: _Point, work: _Working, miss: _Point) -> float:
    """Fill miss.v and miss.slack, and return the largest relative residual."""
    worst = 0.0
    _usage(problem, at.v, miss.slack)
    for i in range(problem.n_constraints):
        miss.slack[i] = 1 - miss.slack[i] - at.slack[i]
        worst = max(worst, abs(miss.slack[i]))
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            worst = max(worst, abs(at.y[n, r] * at.u[n, r] / problem.weight[n, r] - 1))
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            gain = at.z[n, j]
            for r in range(problem.size[n]):
                gain += problem.total[n, j, r] * at.y[n, r]
            miss.v[n, j] = gain - cost[n, j] - _charge(problem, at.price, n, j)
            worst = max(worst, abs(miss.v[n, j]) / (gain + 1e-3 * max(1.0, problem.load[n, j])))
    return worst


@helper
def _move(problem: Problem, at: _Point, step: _Point, length: float) -> None:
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
    _received(problem.total, problem.size, at.v, 1.0, at.u)
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            at.y[n, r] = max(at.y[n, r], 0.5 * problem.weight[n, r] / at.u[n, r])


@helper
def _interior_point(problem: Problem, cost: Floats, at: _Point, work: _Working, max_steps: int) -> bool:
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
    _received(problem.total, problem.size, at.v, 1.0, at.u)
    for n in range(len(problem.size)):
        for r in range(problem.size[n]):
            at.y[n, r] = problem.weight[n, r] / at.u[n, r]
    for _ in range(max_steps):
        gap = _complementarity(problem, at, work, step, 0.0)
        residual = _residuals(problem, cost, at, work, miss)
        if gap < _GAP_TOLERANCE and residual < _RESIDUAL_TOLERANCE:
            return True
        if not np.isfinite(gap):
            return False
        _factor(problem, at, work, n_coupled)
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
def _cold_start(problem: Problem, cost: Floats, at: _Point, work: _Working) -> None:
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
def _split(difference: float, product: float) -> tuple[float, float]:
    """The two positive numbers with this difference and product."""
    larger = (abs(difference) + np.sqrt(difference**2 + 4 * product)) / 2
    return (larger, product / larger) if difference > 0 else (product / larger, larger)


@helper
def _warm_start(problem: Problem, cost: Floats, at: _Point, work: _Working, wanted: NDArray[np.bool_]) -> None:
    """Pull the last solution off the boundary, by about as much as the new costs will move it."""
    scale, gap = work.miss.v, 1e-9
    for n in range(len(problem.size)):
        work.n_active[n] = 0
        for j in range(problem.size[n]):
            if not wanted[n, j]:
                at.v[n, j] = at.z[n, j] = 0.0
                continue
            work.active[n, work.n_active[n]] = j
            work.n_active[n] += 1
            curvature, slope = 1 + problem.load[n, j] ** 2, -cost[n, j] - _charge(problem, at.price, n, j)
            for r in range(problem.size[n]):
                curvature += problem.total[n, j, r] ** 2 * at.y[n, r] / at.u[n, r]
                slope += problem.total[n, j, r] * at.y[n, r]
            scale[n, j] = np.sqrt(curvature)
            at.z[n, j] = max(-slope, 0.0)
            shift = max(slope / scale[n, j], -at.v[n, j] * scale[n, j])
            gap = max(gap, 0.01 * min(shift**2, 1.0))
    for i in range(problem.n_constraints):
        at.slack[i], at.price[i] = _split(at.slack[i] - at.price[i], gap)
    for n in range(len(problem.size)):
        for a in range(work.n_active[n]):
            j = work.active[n, a]
            level, dual = _split(at.v[n, j] * scale[n, j] - at.z[n, j] / scale[n, j], gap)
            at.v[n, j], at.z[n, j] = level / scale[n, j], dual * scale[n, j]


@helper
def _want(problem: Problem, cost: Floats, at: _Point, wanted: NDArray[np.bool_]) -> bool:
    """Add the variables that nearly pay their cost to `wanted`. True if one that was left out does pay."""
    missed = False
    for n in range(len(problem.size)):
        for j in range(problem.size[n]):
            if not wanted[n, j]:
                gain = _dot(problem.total[n, j], at.y[n], problem.size[n])
                full_cost = cost[n, j] + _charge(problem, at.price, n, j)
                wanted[n, j] = gain > _KEEP_RATIO * full_cost
                missed |= gain > full_cost
    return missed


@helper
def _resolve(problem: Problem, cost: Floats, at: _Point, work: _Working, wanted: NDArray[np.bool_]) -> bool:
    """Solve (15) from the last solution. It counts only once no variable held at zero would rise."""
    _want(problem, cost, at, wanted)
    for _ in range(_MAX_WORKING_SETS):
        _warm_start(problem, cost, at, work, wanted)
        if not _interior_point(problem, cost, at, work, _MAX_WARM_STEPS):
            return False
        if not _want(problem, cost, at, wanted):
            return True
    return False


@kernel
def climb(
    problem: Problem, iterates: Floats, cu_headroom: Floats, tolerance: float, max_newton_steps: int
) -> tuple[int, bool]:
    """Table I from iterates[0], filling `iterates` (L+1, N, K). Returns the iterations and whether it stalled.

    cu_headroom (N,) turns a change of load . v into one of the CU's power, for the stopping rule.
    """
    n_cus, width = problem.weight.shape
    rows = problem.n_constraints
    links, limits = np.zeros((14, n_cus, width)), np.zeros((6, rows))
    work = _Working(
        np.zeros(n_cus, np.int64),
        np.zeros((n_cus, width), np.int64),
        np.zeros(rows, np.int64),
        np.zeros((n_cus, width, width)),
        np.zeros((rows, rows)),
        np.zeros((width + 1, width)),
        np.zeros(rows),
        _Point(links[0], links[1], links[2], links[3], limits[0], limits[1]),
        _Point(links[4], links[5], links[6], links[7], limits[2], limits[3]),
    )
    at = _Point(links[8], links[9], links[10], links[11], limits[4], limits[5])
    cost, share = links[12], links[13]
    for iteration in range(1, len(iterates)):
        last, wanted = iterates[iteration - 1], np.zeros((n_cus, width), np.bool_)
        if iteration > 1:
            _want(problem, cost, at, wanted)
        _received(problem.cross, problem.size, last, 1.0, share)
        for n in range(n_cus):
            for r in range(problem.size[n]):
                share[n, r] = problem.weight[n, r] / share[n, r]
            for j in range(problem.size[n]):
                cost[n, j] = _dot(problem.cross[n, j], share[n], problem.size[n])
        if iteration == 1 or not _resolve(problem, cost, at, work, wanted):
            _cold_start(problem, cost, at, work)
            if not _interior_point(problem, cost, at, work, max_newton_steps):
                return iteration - 1, True
        squared_step = 0.0
        for n in range(n_cus):
            cu_step = 0.0
            for j in range(problem.size[n]):
                change = at.v[n, j] - last[n, j]
                iterates[iteration, n, j] = at.v[n, j]
                cu_step += cu_headroom[n] * problem.load[n, j] * change
                squared_step += change**2 if j > 0 else 0.0
            squared_step += cu_step**2
        if squared_step <= tolerance**2:
            return iteration, False
    return len(iterates) - 1, False
