"""The `cvxpy` back end: (15) as the paper writes it, in levels x = p / P_max, solved by Clarabel."""

import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

from underlay.model.allocation import cross_part
from underlay.model.checks import Floats
from underlay.model.network import Network
from underlay.paper.constraints import floor_burden, floor_level, repair
from underlay.paper.options import Options

# Clarabel now and then stalls at its default step; shorter ones get through.
_STEP_FRACTIONS = (0.99, 0.8, 0.5)


def iterate(net: Network, weight: Floats, start: Floats, options: Options) -> tuple[Floats, bool]:
    """The levels (iterations + 1, N, M+1) of Table I from `start`, and whether the solver stalled.

    weight: (N, M+1) each link's factor in (3). Links of weight zero stay off.
    """
    on = weight > 0
    subchannel, link = np.nonzero(on)

    def by_subchannel(snr: Floats) -> sparse.csr_array:
        return sparse.csr_array(sparse.block_diag([snr[n][np.ix_(used, used)] for n, used in enumerate(on)]))

    total, cross, omega = by_subchannel(net.snr), by_subchannel(cross_part(net.snr)), weight[on]
    on_subchannel = np.arange(net.n_cus)[:, None] == subchannel
    of_link = np.arange(net.n_pairs + 1)[:, None] == link
    floor_rows = on_subchannel * np.c_[-np.ones(net.n_cus), floor_burden(net)][on]

    x = cp.Variable(link.size, nonneg=True)  # C3
    gradient_of_g = cp.Parameter(link.size)  # All that changes, so the problem compiles once.
    f = omega @ cp.log(cp.multiply(1 / (total @ start[on] + 1), total @ x + 1))  # (12), logs of 1 at the start
    constraints = [floor_rows @ x + floor_level(net) <= 0, x[link == 0] <= 1]  # C1 and C4
    if net.n_pairs:
        constraints.append(of_link[1:] @ x <= 1)  # C2
    problem = cp.Problem(cp.Maximize(f - gradient_of_g @ x), constraints)  # (15), less its constants

    levels = [start]
    for _ in range(options.max_iterations):
        gradient_of_g.value = cross.T @ (omega / (cross @ levels[-1][on] + 1))
        if not _solved(problem):
            return np.array(levels), True
        level = np.zeros_like(start)
        level[on] = x.value
        levels.append(repair(net, level))
        if np.linalg.norm(levels[-1] - levels[-2]) <= options.tolerance:
            break
    return np.array(levels), False


def _solved(problem: cp.Problem) -> bool:
    for fraction in _STEP_FRACTIONS:
        try:
            with warnings.catch_warnings():
                # Every answer is repaired and its rates recomputed, so a few digits less do no harm.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                # A warm start would make the result depend on the order of solves.
                # QDLDL is several times faster than Clarabel's own choice on large blocks.
                problem.solve(
                    solver=cp.CLARABEL, warm_start=False, max_step_fraction=fraction, direct_solve_method="qdldl"
                )
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return True
    return False
