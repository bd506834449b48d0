"""The Horvitz-Thompson estimator."""

from __future__ import annotations

import numpy as np

from orderopt.compiler.rays import aim_at_bounds
from orderopt.compiler.solution import Goal, Solution
from orderopt.compiler.tree import OutcomeTree


def solve(tree: OutcomeTree, goal: Goal) -> Solution:
    """Once an outcome determines f, f over the probability of learning it; before that, 0."""
    known = np.append(tree.live & (tree.lower_bound == tree.upper_bound), False)
    learns = known[:-1] & ~known[tree.parent]
    return Solution(tree, aim_at_bounds(tree, learns))
