"""The paper's method: the initial point, Algorithm 1 (Table I) and Steps 1 to 4."""

import warnings
from dataclasses import asdict, dataclass
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from underlay.model.allocation import Allocation, link_rates, one_hot
from underlay.model.checks import Floats, InfeasibleError, InputError, Ints
from underlay.model.network import Network, require_feasible
from underlay.paper.constraints import allocation_at, floor_burden, floor_level, repair, usable
from underlay.paper.equations import assign, checked_powers, link_weights
from underlay.paper.options import Options, options_from

_BACKEND_MODULES = {"native": "table_1_compiled", "cvxpy": "table_1"}  # Imported on use: CVXPY loads slowly.


@dataclass(frozen=True, eq=False)
class History:
    """One run of Algorithm 1. Entry 0 of `iterates_w` and `sum_rate` is the start.

    iterates_w: (iterations + 1, N, M+1), all feasible.
    sum_rate: (iterations + 1,) the objective of (11), which never falls.
    step_size: (iterations,) the distance that Table I compares with epsilon, in shares of the power limits.
    status: "converged", "iteration limit" or "solver stalled".
    """

    iterates_w: Floats
    sum_rate: Floats
    step_size: Floats
    status: str

    @property
    def power_w(self) -> Floats:
        """(N, M+1) the result."""
        return self.iterates_w[-1]

    @property
    def converged(self) -> bool:
        return self.status == "converged"


@dataclass(frozen=True, eq=False)
class Steps:
    """The two runs of Algorithm 1, and the result, whose `subchannel` is Step 3's."""

    step_2: History
    step_4: History
    allocation: Allocation


def initial_point(net: Network, omega: ArrayLike) -> Floats:
    """(N, M+1) the paper's feasible start: CUs at full power, and pairs at the share `omega` (N, M) of theirs.

    On each subchannel the heaviest interferer is then halved until (7) holds.
    """
    require_feasible(net)
    level = link_weights(net, omega)
    headroom, burden, pairs = 1 - floor_level(net), floor_burden(net), level[:, 1:]
    # A pair that breaks (7) alone is halved before any that does not, so those halvings are done at once.
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = burden * pairs / headroom[:, None]
        pairs *= np.where(excess > 1, 0.5 ** np.ceil(np.log2(excess)), 1)
    # Now log2(M) halvings each would be enough. List them all, heaviest first, and do those that are needed.
    interference, most = burden * pairs, net.n_pairs.bit_length()
    relief = (interference[:, :, None] * 0.5 ** np.arange(1, most + 1)).reshape(net.n_cus, -1)
    order = np.argsort(-relief, axis=1, kind="stable")
    relief = np.take_along_axis(relief, order, axis=1)
    before = interference.sum(axis=1, keepdims=True) - (relief.cumsum(axis=1) - relief)
    is_done = np.take_along_axis(before > headroom[:, None], order.argsort(axis=1), axis=1)
    pairs *= 0.5 ** is_done.reshape(*pairs.shape, most).sum(axis=2)
    return level * net.max_power_w


def algorithm_1(net: Network, omega: ArrayLike, start_w: ArrayLike | None = None, **options: Any) -> History:
    """Table I: a stationary point of (11) for the weights `omega` (N, M), by solving (15) again and again.

    start_w: (N, M+1) feasible powers; `initial_point` by default. By (5), power where omega is 0 is dropped.
    options: backend, tolerance (epsilon), max_iterations (L), max_newton_steps.
    """
    settings = options_from(options)
    require_feasible(net)
    weight = link_weights(net, omega)
    start = checked_powers(net, initial_point(net, omega) if start_w is None else start_w) / net.max_power_w
    if start.ndim != 2:
        raise InputError(f"start_w has shape {start.shape}; give (N, M+1) = {weight.shape}")
    # Pairs that can get no rate would leave (15) without an interior or without a unique answer.
    weight[:, 1:] *= usable(net)
    start = start * (weight > 0)
    if not np.allclose(repair(net, start), start, rtol=1e-6, atol=0):
        raise InfeasibleError("start_w breaks a power limit or a CU's floor; start from initial_point")

    backend = import_module(f"underlay.paper.{_BACKEND_MODULES[settings.backend]}")
    levels, stalled = backend.iterate(net, weight, start, settings)
    levels = repair(net, levels)
    step_size = np.linalg.norm(np.diff(levels, axis=0), axis=(1, 2))
    iterates_w = levels * net.max_power_w
    sum_rate = (link_rates(net, iterates_w) * weight).sum(axis=(1, 2))
    # Theorem 1 holds for exact solves. Where rounding makes an iterate worse, the one before it stands.
    is_best = sum_rate >= np.maximum.accumulate(sum_rate)
    kept = np.maximum.accumulate(np.arange(len(levels)) * is_best)
    if stalled:
        status = "solver stalled"
        message = f"the {settings.backend} solver stalled on (15); Algorithm 1 stops at its last feasible point"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    elif len(step_size) < settings.max_iterations or step_size[-1] <= settings.tolerance:
        status = "converged"
    else:
        status = "iteration limit"
    return History(iterates_w[kept], sum_rate[kept], step_size, status)


def steps(net: Network, **options: Any) -> Steps:
    """Steps 1 to 4, with both runs of Algorithm 1. The options are those of `algorithm_1`."""
    require_feasible(net)
    step_2 = algorithm_1(net, np.full((net.n_cus, net.n_pairs), 1 / net.n_cus), **options)
    subchannel = assign(net, step_2.power_w)
    step_4 = algorithm_1(net, one_hot(subchannel, net.n_cus), step_2.power_w, **options)
    converged = step_2.converged and step_4.converged
    return Steps(step_2, step_4, allocation_at(net, subchannel, step_4.power_w, converged))


def alternating(net: Network, rng: np.random.Generator, options: Options) -> Allocation:
    """The proposed method."""
    return steps(net, **asdict(options)).allocation


def with_powers(net: Network, subchannel: Ints, start_w: Floats | None, options: Options) -> Allocation:
    """Algorithm 1 on the fixed assignment `subchannel` (M,)."""
    history = algorithm_1(net, one_hot(subchannel, net.n_cus), start_w, **asdict(options))
    return allocation_at(net, subchannel, history.power_w, history.converged)
