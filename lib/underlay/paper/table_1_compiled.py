"""The `native` back end: (15) in packing form, for the compiled kernel.

The CU's level is written as the least that (7) allows plus a share v_0 of its headroom. The floor then
holds by construction, and the CU's power limit is the one constraint of its subchannel. Every coefficient
is non-negative, so nothing cancels however strong the CU is or however near its floor.
"""

import numpy as np

from underlay.kernels import surrogate
from underlay.model.allocation import cross_part
from underlay.model.checks import Floats
from underlay.model.network import Network
from underlay.paper.constraints import floor_burden, floor_level
from underlay.paper.options import Options


def iterate(net: Network, weight: Floats, start: Floats, options: Options) -> tuple[Floats, bool]:
    """The levels (iterations + 1, N, M+1) of Table I from `start`, and whether the solver stalled.

    weight: (N, M+1) each link's factor in (3). Links of weight zero stay off.
    """
    size = np.count_nonzero(weight, axis=1)
    cus = np.arange(net.n_cus)[:, None]
    links = np.argsort(weight == 0, axis=1, kind="stable")[:, : size.max()]
    snr = net.snr[cus[:, :, None], links[:, None, :], links[:, :, None]]  # [n, transmitter, receiver]
    base = floor_level(net)
    headroom = 1 - base
    cu_level_per_unit = np.c_[headroom, floor_burden(net)][cus, links]
    load = cu_level_per_unit / np.where(headroom > 0, headroom, 1)[:, None]
    load[:, 0] = 1

    def substituted(gain: Floats) -> Floats:
        from_cu = gain[:, :1]
        direct = gain * (np.arange(links.shape[1]) > 0)[:, None]
        return np.ascontiguousarray(
            (direct + cu_level_per_unit[:, :, None] * from_cu) / (1 + base[:, None, None] * from_cu)
        )

    problem = surrogate.Problem(
        total=substituted(snr),
        cross=substituted(cross_part(snr)),
        weight=np.ascontiguousarray(weight[cus, links]),
        load=np.ascontiguousarray(load),
        size=size.astype(np.int64),
        budget=np.ascontiguousarray(np.where(links > 0, net.n_cus + links - 1, -1), dtype=np.int64),
        n_constraints=net.n_cus + net.n_pairs,
    )
    packed = np.zeros((options.max_iterations + 1, *links.shape))
    packed[0] = start[cus, links]
    spare = start[:, 0] - base - (cu_level_per_unit * packed[0])[:, 1:].sum(axis=1)
    packed[0, :, 0] = np.divide(np.maximum(spare, 0), headroom, out=np.zeros(net.n_cus), where=headroom > 0)
    count, stalled = surrogate.climb(problem, packed, headroom, options.tolerance, options.max_newton_steps)

    levels = np.zeros((count + 1, *start.shape))
    levels[:, cus, links] = packed[: count + 1]
    levels[:, :, 0] = base + (cu_level_per_unit * packed[: count + 1]).sum(axis=2)
    levels[0] = start
    return levels, stalled
