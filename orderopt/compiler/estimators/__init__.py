"""The estimators, by name. Each is a function from a tree and a goal to a solution."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from orderopt.compiler.estimators import ht, j, lstar, minimax, order, ustar, weighted
from orderopt.compiler.solution import Goal, Solution
from orderopt.compiler.tree import OutcomeTree

ESTIMATORS: Mapping[str, Callable[[OutcomeTree, Goal], Solution]] = {
    "order": order.solve,
    "lstar": lstar.solve,
    "ustar": ustar.solve,
    "ht": ht.solve,
    "j": j.solve,
    "minimax": minimax.solve,
    "weighted": weighted.solve,
}
