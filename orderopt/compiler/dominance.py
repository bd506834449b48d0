"""Where one vector's lower-bound function lies above all others of its node."""

from __future__ import annotations

import numpy as np

from orderopt.compiler.hull import LeaderHulls, slope_to
from orderopt.compiler.tree import OutcomeTree
from orderopt.model.arrays import Array, pack
from orderopt.model.numbers import Rational


class Dominance:
    """Finds a node's greatest demand. A dominant vector has it whatever the mass above.

    Attributes:
        contested: The live nodes that may have no dominant vector.
        hulls: The hulls of the dominant vectors.
    """

    def __init__(self, tree: OutcomeTree) -> None:
        self.tree = tree
        heir, self.contested = _dominant_heirs(tree)
        self.hulls = LeaderHulls(tree, np.where(np.append(self.contested, False), -1, heir))

    def greatest_demand(self, node: int, mass: Rational) -> tuple[Rational, int]:
        """The greatest demand in a live node, and the node whose point sets it.

        Contested nodes are searched by branch and bound: no vector demands more than a point
        above it allows, nor more than would reach the greatest f of its subtree.
        """
        tree = self.tree
        seed, values = tree.cuts[tree.high[node]], tree.problem.values.distinct
        if not self.contested[node]:
            return self.hulls.tangent(node, seed, mass)
        best = None
        pending = [(node, (slope_to(tree, node, seed, mass), node))]
        while pending:
            here, cap = pending.pop()
            if best and min(cap[0], (values[tree.upper_bound[here]] - mass) / seed) <= best[0]:
                continue
            if self.contested[here]:
                cap = min(cap, (slope_to(tree, here, seed, mass), here))
                children = sorted(tree.children[here], key=tree.upper_bound.__getitem__)
                pending += [(child, cap) for child in children]  # the most promising comes last
            else:
                found = min(cap, self.hulls.tangent(here, seed, mass))
                best = max(best or found, found)
        assert best is not None
        return best


def _dominant_heirs(tree: OutcomeTree) -> tuple[Array, Array]:
    """Heirs that lead to a greatest f, and the live nodes whose leader may not dominate."""
    ranks = len(tree.problem.values.distinct)
    heir = tree.heirs(-pack([tree.upper_bound, tree.lower_bound], [ranks, ranks]))
    head = np.arange(len(tree))  # the first node of each path of heirs
    continues = heir[tree.parent] == head
    for layer in tree.layers:
        head[layer] = np.where(continues[layer], head[tree.parent[layer]], head[layer])
    # Compare each node with the path that its own path branched from, at its largest seed.
    fork = tree.parent[head]
    doubtful = (fork >= 0) & tree.live[fork] & (tree.lower_bound > tree.lower_bound[heir[fork]])
    nodes = np.flatnonzero(doubtful)
    contested = np.zeros(len(tree) + 1, dtype=bool)
    if nodes.size:
        sizes = [len(tree), len(tree.cuts)]
        keys = pack([head, tree.high], sizes)
        order = np.argsort(keys)
        wanted = pack([head[fork[nodes]], tree.high[nodes]], sizes)
        rivals = order[np.searchsorted(keys[order], wanted)]
        contested[fork[nodes[tree.lower_bound[nodes] > tree.lower_bound[rivals]]]] = True
        for layer in reversed(tree.layers):
            contested[tree.parent[layer][contested[layer]]] = True
    return heir, contested[:-1] & tree.live


def condition_failure(tree: OutcomeTree, contested: Array) -> int | None:
    """A live node that breaks the paper's condition on U*, if there is one.

    The condition: at every smaller seed, the greatest lower bound among a node's vectors is
    reached by one with the node's greatest f. It can fail only at contested nodes.
    """
    if not contested.any():
        return None
    toward_greatest = tree.upper_bound == tree.upper_bound[tree.parent]
    for level in range(1, int(tree.low[contested].max()) + 1):
        here = (tree.low < level) & (level <= tree.high)
        of_all = np.append(np.where(here, tree.lower_bound, 0), 0)
        of_greatest = of_all.copy()
        for layer in reversed(tree.layers):
            if tree.high[layer.start] >= level:
                np.maximum.at(of_all, tree.parent[layer], of_all[layer].copy())
                passed_up = of_greatest[layer] * toward_greatest[layer]
                np.maximum.at(of_greatest, tree.parent[layer], passed_up)
        for node in np.flatnonzero(contested & (of_all != of_greatest)[:-1])[:1]:
            return int(node)
    return None
