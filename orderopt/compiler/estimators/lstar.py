"""L*, the least estimate in the optimal range."""

from __future__ import annotations

import numpy as np

from orderopt.compiler.rays import Rays
from orderopt.compiler.solution import Goal, Solution
from orderopt.compiler.tree import OutcomeTree
from orderopt.model.claims import OrderClaim
from orderopt.model.order import Order
from orderopt.model.progress import track


def solve(tree: OutcomeTree, goal: Goal) -> Solution:
    """At each outcome, the constant estimate that would reach its lower bound at seed 0."""
    rays = Rays(tree)
    rises = tree.live & (tree.lower_bound != np.append(tree.lower_bound, -1)[tree.parent])
    for layer in track(tree.layers, "compiling"):
        rays.inherit(layer)
        nodes = layer.start + np.flatnonzero(rises[layer])
        rays.aim(nodes, tree.lower_bound[nodes])
    return Solution(tree, rays.estimates(), OrderClaim(Order(by="f").resolve(tree.problem)))
