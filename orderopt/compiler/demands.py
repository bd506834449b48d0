"""What the vectors of one node ask for.

Given the mass above a node, a vector's *demand* is the first estimate of its v-optimal
extension (λ in the paper): the least slope to a point on its path.
"""

from __future__ import annotations

from collections.abc import Iterator

from orderopt.compiler.hull import slope_to
from orderopt.compiler.tree import OutcomeTree
from orderopt.model.numbers import Rational


def demands(tree: OutcomeTree, node: int, mass: Rational) -> Iterator[tuple[int, Rational]]:
    """Each vector of `node`, with its demand."""
    seed = tree.cuts[tree.high[node]]
    pending = [(node, slope_to(tree, node, seed, mass))]
    while pending:
        here, least = pending.pop()
        for vector in tree.vectors_at[here]:
            yield vector, least
        for child in tree.children[here]:
            pending.append((child, min(least, slope_to(tree, child, seed, mass))))
