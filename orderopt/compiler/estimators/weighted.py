"""The estimator with the least total variance under given weights."""

from __future__ import annotations

import numpy as np

from orderopt.compiler.certificate import multipliers, variance_claim
from orderopt.compiler.network import WEIGHT_FLOOR, Network, relative_weights
from orderopt.compiler.solution import Goal, Solution
from orderopt.compiler.tree import OutcomeTree


def solve(tree: OutcomeTree, goal: Goal) -> Solution:
    """Minimise the sum of weight times variance. Without weights, all vectors weigh 1."""
    weights = tree.problem.weigh(goal.weights)
    relative = relative_weights(weights.distinct, weights.rank)
    network = Network(tree)
    conductance = network.conductances(network.leaf_sums(np.maximum(relative, WEIGHT_FLOOR)))
    mass = network.solve(conductance)
    y = multipliers(network, conductance, mass, np.where(relative > WEIGHT_FLOOR, relative, 0))
    estimates = network.made_exact(mass)
    return Solution(tree, estimates, variance_claim(tree, weights, y, estimates))
