"""The loop of Table I in one kernel: the compiled twin of `paper.table_1.iterate`."""

import numpy as np

from underlay.kernels import Floats, kernel
from underlay.kernels.surrogate.interior_point import Point, Problem, Working, cold_start, interior_point, received
from underlay.kernels.surrogate.linear_algebra import dot
from underlay.kernels.surrogate.warm_start import solve_again, want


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
    work = Working(
        np.zeros(n_cus, np.int64),
        np.zeros((n_cus, width), np.int64),
        np.zeros(rows, np.int64),
        np.zeros((n_cus, width, width)),
        np.zeros((rows, rows)),
        np.zeros((width + 1, width)),
        np.zeros(rows),
        Point(links[0], links[1], links[2], links[3], limits[0], limits[1]),
        Point(links[4], links[5], links[6], links[7], limits[2], limits[3]),
    )
    at = Point(links[8], links[9], links[10], links[11], limits[4], limits[5])
    cost, share = links[12], links[13]
    for iteration in range(1, len(iterates)):
        last, wanted = iterates[iteration - 1], np.zeros((n_cus, width), np.bool_)
        if iteration > 1:
            want(problem, cost, at, wanted)
        # Line 4: the gradient of g at the last iterate is the cost of each variable.
        received(problem.cross, problem.size, last, 1.0, share)
        for n in range(n_cus):
            for r in range(problem.size[n]):
                share[n, r] = problem.weight[n, r] / share[n, r]
            for j in range(problem.size[n]):
                cost[n, j] = dot(problem.cross[n, j], share[n], problem.size[n])
        # Line 5: solve (15), from the last solution if that works.
        if iteration == 1 or not solve_again(problem, cost, at, work, wanted):
            cold_start(problem, cost, at, work)
            if not interior_point(problem, cost, at, work, max_newton_steps):
                return iteration - 1, True
        # Line 6: the step's length, in levels.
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
