"""U*, the greatest estimate in the optimal range."""

from __future__ import annotations

from orderopt.compiler.dominance import Dominance, condition_failure
from orderopt.compiler.extension import extend
from orderopt.compiler.solution import Goal, Solution
from orderopt.compiler.tree import OutcomeTree


def solve(tree: OutcomeTree, goal: Goal) -> Solution:
    """At each outcome, the greatest estimate that any of its vectors asks for.

    Where one vector dominates an outcome, that is its v-optimal extension. Elsewhere the
    answer depends on the mass above, and is searched for.
    """
    dominance = Dominance(tree)
    rays = extend(dominance.hulls, dominance.contested, dominance.greatest_demand)
    note = "The paper's condition for U* to be order-optimal "
    if (failure := condition_failure(tree, dominance.contested)) is None:
        note += "holds at every outcome with a positive lower bound."
    else:
        note += f"fails at {tree.describe(failure)}, so this table may be inadmissible."
    return Solution(tree, rays.estimates(), notes=(note,))
