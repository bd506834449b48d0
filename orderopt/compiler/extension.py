"""v-optimal extensions, for all paths of the tree at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from orderopt.compiler.hull import LeaderHulls
from orderopt.compiler.rays import Rays
from orderopt.compiler.tree import in_layers
from orderopt.model.arrays import Array
from orderopt.model.numbers import Rational
from orderopt.model.progress import track


def extend(
    hulls: LeaderHulls,
    leaderless: Array | None = None,
    choose: Callable[[int, Rational], int] | None = None,
) -> Rays:
    """Give every node the estimate that its leader demands.

    A node is heading for a hull vertex, its *target*. An heir keeps its parent's target, or
    moves on to the next vertex once that is reached; any other child starts a new extension.
    For nodes flagged `leaderless`, ``choose(node, mass above)`` gives the target instead.
    """
    tree = hulls.tree
    rays = Rays(tree)
    target = np.full(len(tree) + 1, -1, dtype=np.int32)
    layers = list(in_layers(tree, np.flatnonzero(tree.live)))
    for nodes in track(layers, "compiling"):
        rays.inherit(nodes)
        parents, level = tree.parent[nodes], tree.high[nodes[0]]
        before, continues = target[parents], hulls.heir[parents] == nodes
        onward = np.where(before == parents, hulls.after[parents], before)
        goal = np.where(continues, onward, hulls.corner[nodes])
        for i in np.flatnonzero(~continues & (hulls.after[goal] >= 0)):
            _, goal[i] = hulls.tangent(nodes[i], tree.cuts[level], rays.mass(nodes[i], level))
        if leaderless is not None and choose is not None:
            for i in np.flatnonzero(leaderless[nodes]):
                goal[i] = choose(nodes[i], rays.mass(nodes[i], level))
        target[nodes] = goal
        # Heading for the same point as before needs no new ray.
        bounds, levels = tree.lower_bound[goal], tree.low[goal]
        turns = (before < 0) | (bounds != tree.lower_bound[before]) | (levels != tree.low[before])
        rays.aim(nodes[turns], bounds[turns], levels[turns])
    return rays
