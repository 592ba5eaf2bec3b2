"""A proof of max_S V(S) - price(S) on one subchannel, by a depth-first search over the sets S.

Each link has a positive SINR target. Its margin is its SINR over that target, level / (need + load @ level).
docs/certificate.md proves each rule. Every comparison that prunes is false for NaN.
"""

from typing import NamedTuple

import numpy as np

from underlay.kernels import Floats, Ints, helper, inlined, kernel
from underlay.kernels.subchannel.chords import chord_slope, rule_out_box
from underlay.kernels.subchannel.sinr import Channel, Links, gather, new_links, rate

_MAX_SET = 64  # Links; what larger sets could add goes into the bound as it stands.
_MAX_BOXES = 256
_SWEEPS = 6  # Of balancing, between two bounds.
_MAX_BALANCINGS = 4  # Before a set that is not ruled out goes to Newton's method.
_MOST_PULL_RISE = 2.0  # In one sweep.
_TINY = 1e-300

# Rows of `SetTree.state`: the least levels that meet the targets, and the levels and multipliers of the bound.
_LEAST, _LEVEL, _PULL = range(3)
# Rows of `SetTree.member`, each by the place in the set. The last three are workspace.
_NEED, _SLOPE, _AT_TARGETS, _MARGIN, _SPARE, _HARM = range(6)


class SetTree(NamedTuple):
    """The state of the search, which `advance` continues. Arrays that go by the size of a set have D + 1 rows."""

    channel: Channel  # Its floors are the targets. The CU is always on.
    price: Floats  # (K,)
    load: Floats  # (K, K+1) what each transmitter, and lastly the noise, adds to the level that a link needs
    max_pairs: int
    path: Ints  # (D,) the current set
    among: Floats  # (D, D) `load` within it
    member: Floats  # (6, D)
    state: Floats  # (D+1, 3, D)
    set_bound: Floats  # (D+1,) on the surplus of the path's first links
    n_open: Ints  # (D+1,) how many links can still join them
    open_links: Ints  # (D+1, K) those links, by rising surplus
    joining: Floats  # (D+1, K, 2) by link: the highest surplus and margin that it can have on joining
    response: Floats  # (D+1, K, D) by link: how much each member must rise for a unit of its level
    boxes: Floats  # (_MAX_BOXES, 2, D) a stack of the targets and tops left to rule out for the current set
    place: Ints  # (2,) the size of the current set, and the height of that stack
    best: Floats  # (2,) the highest surplus reached, and the highest bound on what was given up
    found: Floats  # (C, K) levels of the latest sets that raised it, newest first


def new_tree(channel: Channel, price: Floats, max_pairs: int, reached: float, n_kept: int) -> SetTree:
    """A search for sets whose surplus is over `reached`, which keeps the last `n_kept` that it finds."""
    size, depth = len(price), min(len(price), max_pairs + 1, _MAX_SET)
    load = np.c_[channel.snr * (1 - np.eye(size)), np.ones(size)] * (channel.floor / channel.snr.diagonal())[:, None]
    n_open, open_links = np.zeros(depth + 1, np.int64), np.empty((depth + 1, size), np.int64)
    joining = np.empty((depth + 1, size, 2))
    # The empty set has every link open, and the CU, which is last, is the only one that it tries.
    n_open[0], open_links[0], joining[0, 0] = size, np.arange(size)[::-1], (np.inf, 1 / load[0, -1])
    return SetTree(
        channel, price, load, max_pairs, np.zeros(depth, np.int64), np.empty((depth, depth)), np.empty((6, depth)),
        np.empty((depth + 1, 3, depth)), np.zeros(depth + 1), n_open, open_links, joining,
        np.empty((depth + 1, size, depth)), np.empty((_MAX_BOXES, 2, depth)), np.zeros(2, np.int64),
        np.array([reached, -np.inf]), np.zeros((n_kept, size)),
    )  # fmt: skip


@inlined
def _join(tree: SetTree, k: int, link: int) -> float:
    """Put `link` in place k of the set, and find the least levels. Returns the pivot of that elimination."""
    member, least, before, response = (
        tree.member,
        tree.state[k + 1, _LEAST],
        tree.state[k, _LEAST],
        tree.response[k, link],
    )
    tree.path[k], tree.among[k, k], member[_NEED, k] = link, 0.0, tree.load[link, -1]
    fixed, pivot = member[_NEED, k], 1.0
    for i in range(k):
        tree.among[k, i], tree.among[i, k] = tree.load[link, tree.path[i]], tree.load[tree.path[i], link]
        fixed, pivot = fixed + tree.among[k, i] * before[i], pivot - tree.among[k, i] * response[i]
    pivot = max(pivot, fixed)  # As it is without rounding, since the link could join within its limit.
    least[k] = fixed / pivot
    for i in range(k):
        least[i] = before[i] + response[i] * least[k]
    weight, target = tree.channel.weight[link], tree.channel.floor[link]
    member[_SLOPE, k] = weight * chord_slope(target, target * tree.joining[k, link, 1])
    member[_AT_TARGETS, k] = (member[_AT_TARGETS, k - 1] if k else 0.0) + weight * rate(target) - tree.price[link]
    return pivot


@inlined
def _open_children(tree: SetTree, k: int, pivot: float) -> None:
    """List the open links that can also join the set which now ends at place k, by the most that they can add."""
    least, crowded, own, count = tree.state[k + 1, _LEAST], tree.member[_SPARE], tree.response[k, tree.path[k]], 0
    for i in range(k + 1):
        crowded[i] = 1 / max(1 - least[i], _TINY)
    for index in range(tree.n_open[k]):
        link = tree.open_links[k, index]
        before, response, load = tree.response[k, link], tree.response[k + 1, link], tree.load[link]
        rise = tree.load[tree.path[k], link]
        for i in range(k):
            rise += tree.among[k, i] * before[i]
        response[k] = rise = rise / pivot
        for i in range(k):
            response[i] = before[i] + own[i] * rise
        crowding, fixed, induced = 1.0, load[-1], 0.0  # The link can send 1 / crowding before anyone is at a limit.
        for i in range(k + 1):
            crowding = max(crowding, response[i] * crowded[i])
            fixed, induced = fixed + load[tree.path[i]] * least[i], induced + load[tree.path[i]] * response[i]
        margin = 1 / (fixed * crowding + induced)
        if margin < 1:
            continue
        surplus, slot = tree.channel.weight[link] * rate(tree.channel.floor[link] * margin) - tree.price[link], count
        surplus = surplus if surplus < np.inf else np.inf  # NaN would leave the list out of order.
        tree.joining[k + 1, link, 0], tree.joining[k + 1, link, 1] = surplus, margin
        while slot and tree.joining[k + 1, tree.open_links[k + 1, slot - 1], 0] > surplus:
            tree.open_links[k + 1, slot] = tree.open_links[k + 1, slot - 1]
            slot -= 1
        tree.open_links[k + 1, slot], count = link, count + 1
    tree.n_open[k + 1] = count


@inlined
def _most_to_add(tree: SetTree, k: int) -> float:
    """What the open links can add to the set of k links, as far as the cap has room for them."""
    total = 0.0
    for index in range(max(tree.n_open[k] - (tree.max_pairs + 1 - k), 0), tree.n_open[k]):
        total += tree.joining[k, tree.open_links[k, index], 0]
    return total


@inlined
def _balance(tree: SetTree, k: int) -> float:
    """A bound on the surplus of the set of k links: the tangent plane of its chords' Lagrangian.

    That holds at any levels and multipliers. First, some sweeps move each level towards where its marginal gain
    balances its marginal harm, and each multiplier towards what keeps its target.
    """
    least, level, pull = tree.state[k, _LEAST], tree.state[k, _LEVEL], tree.state[k, _PULL]
    margin, per_need, harm = tree.member[_MARGIN], tree.member[_SPARE], tree.member[_HARM]
    for sweep in range(_SWEEPS + 1):
        for i in range(k if sweep else 0):
            level[i] = max(min(pull[i] / harm[i], 1.0), least[i])
        for i in range(k):
            needed = tree.member[_NEED, i]
            for j in range(k):
                needed += tree.among[i, j] * level[j]
            margin[i] = level[i] / needed
            pull[i] = max(tree.member[_SLOPE, i], pull[i] * min(needed / level[i], _MOST_PULL_RISE))
            per_need[i] = pull[i] / needed
        for j in range(k):
            total = _TINY
            for i in range(k):
                total += per_need[i] * tree.among[i, j]
            harm[j] = total
    bound = tree.member[_AT_TARGETS, k - 1]
    for j in range(k):
        gradient = pull[j] - harm[j] * level[j]
        bound += pull[j] * np.log(margin[j]) + gradient * np.log((1.0 if gradient > 0 else least[j]) / level[j])
    return bound


@inlined
def _visit(tree: SetTree, k: int, link: int, goal: float) -> None:
    """Add `link` to the set of k links, and bound the new set."""
    bound, done = tree.set_bound[k] + tree.joining[k, link, 0], 0
    _open_children(tree, k, _join(tree, k, link))
    old, new, harm = tree.state[k], tree.state[k + 1], 1.0
    for i in range(k):
        new[_LEVEL, i], new[_PULL, i] = max(old[_LEVEL, i], new[_LEAST, i]), old[_PULL, i]
        harm += tree.among[i, k] * old[_PULL, i] / new[_LEVEL, i]
    new[_LEVEL, k], new[_PULL, k] = max(1 / harm, new[_LEAST, k]), 0.0
    enough = goal - _most_to_add(tree, k + 1)
    while not bound <= enough and done < (1 if bound <= goal else _MAX_BALANCINGS):
        balanced, done = _balance(tree, k + 1), done + 1
        if balanced < bound:
            bound = balanced
    if not bound <= goal:
        for i in range(k + 1):
            tree.boxes[0, 0, i], tree.boxes[0, 1, i] = tree.channel.floor[tree.path[i]], np.inf
        tree.place[1] = 1
    tree.set_bound[k + 1], tree.place[0] = bound, k + 1


@helper
def _rule_out(tree: SetTree, on: Links, k: int, tolerance: float, cap: int) -> int:
    """Work on the top box of the current set, of k links. Returns the Newton steps."""
    cost = 0.0
    for i in range(k):
        cost += tree.price[tree.path[i]]
    gather(tree.channel, tree.path, k, on)
    goal = tree.best[0] + tolerance + cost
    tree.place[1], value, given_up, steps = rule_out_box(on, k, tree.boxes, tree.place[1], goal, tolerance, cap)
    tree.best[1] = max(tree.best[1], given_up - cost)
    if value - cost > tree.best[0]:
        tree.best[0] = value - cost
        for j in range(tree.found.shape[1]):
            for row in range(len(tree.found) - 1, 0, -1):
                tree.found[row, j] = tree.found[row - 1, j]
            tree.found[0, j] = 0.0
        for i in range(k):
            tree.found[0, tree.path[i]] = on.level[i]
    if not tree.place[1]:
        tree.set_bound[k] = max(tree.best[0] + tolerance, tree.best[1])
    return steps


@kernel
def advance(tree: SetTree, tolerance: float, cap: int, work: int) -> int:
    """Continue for about `work` sets and Newton steps. Returns those done, which are none once the proof is complete.

    Then max_S V(S) - price(S) <= max(best[0] + tolerance, best[1]).
    """
    on, done = new_links(len(tree.path)), 0
    while done < work:
        k, goal = tree.place[0], tree.best[0] + tolerance
        if tree.place[1]:
            done += 1 + _rule_out(tree, on, k, tolerance, cap)
            continue
        if k == 0 and tree.n_open[0] < len(tree.price):
            break
        bound = tree.set_bound[k] + _most_to_add(tree, k) if k else np.inf
        if tree.n_open[k] == 0 or bound <= goal or k == len(tree.path):
            if not bound <= goal:
                tree.best[1] = max(tree.best[1], bound if bound < np.inf else np.inf)
            tree.place[0] -= 1
        else:
            tree.n_open[k] -= 1
            _visit(tree, k, tree.open_links[k, tree.n_open[k]], goal)
            done += 1
    return done
