"""The estimator with the best competitive ratio.

Take any shares that sum to 1, and weigh each vector by its share over its least second moment.
The weighted optimum then has an average ratio that no estimator's worst ratio can be below.
Moving shares toward the vectors with the worst ratios closes the gap between the two.
"""

from __future__ import annotations

import numpy as np

from orderopt.compiler.certificate import multipliers, ratio_claim
from orderopt.compiler.moments import least_second_moments
from orderopt.compiler.network import Network
from orderopt.compiler.solution import Goal, Solution
from orderopt.compiler.tree import OutcomeTree
from orderopt.model.arrays import Array
from orderopt.model.progress import track

#: The search stops when the upper and lower ratios are this close, or after so many rounds.
_GAP = 5e-5
_MOST_ROUNDS = 1000
#: No share falls further below the greatest than this, in natural logarithms.
_DEPTH = 60.0


def solve(tree: OutcomeTree, goal: Goal) -> Solution:
    """Minimise the greatest ratio of a vector's second moment to the least it could have."""
    network = Network(tree)
    optimum = least_second_moments(tree)
    leaves = network.nodes[network.leaves]
    example = np.zeros(len(tree), dtype=np.int64)
    example[tree.leaf] = np.arange(len(tree.leaf))
    weights, mass = np.zeros(len(tree.leaf)), np.zeros(1)
    y = np.zeros(len(tree.leaf))
    if leaves.size:
        mass, leaf_weights, hardest = _search(network, optimum[example[leaves]])
        conductance = network.conductances(leaf_weights)
        proof = network.solve(conductance)
        conductance[~hardest] = 0
        weights[example[leaves]] = leaf_weights * hardest[network.leaves]
        y = multipliers(network, conductance, proof, weights)
    estimates = network.made_exact(mass)
    return Solution(tree, estimates, ratio_claim(tree, weights, y, optimum, estimates))


def _parts(network: Network) -> Array:
    """Number the live subtrees, which are independent problems, and give each node's number."""
    roots = network.up == len(network.nodes)
    part = np.append(np.cumsum(roots) - 1, 0)
    for places, up in [*network.layers, (network.leaves, network.up[network.leaves])]:
        part[places] = np.where(roots[places], part[places], part[up])
    return part[:-1]


def _search(network: Network, optimum: Array) -> tuple[Array, Array, Array]:
    """The best masses found; and leaf weights that prove a bound on the flagged nodes.

    Multiplicative updates with Nesterov's momentum, run on all subtrees side by side. A
    subtree's momentum restarts when its lower ratio falls.
    """
    node_part = _parts(network)
    part, count = node_part[network.leaves], int(node_part.max()) + 1

    def greatest(values: Array) -> Array:
        result = np.full(count, -np.inf)
        np.maximum.at(result, part, values)
        return result

    upper, lower = np.full(count, np.inf), np.zeros(count)
    last: Array = np.zeros(count)
    best_mass, best_weights = np.zeros(len(node_part) + 1), np.ones(len(part))
    score, stepped = np.zeros(len(part)), np.zeros(len(part))
    age: Array = np.zeros(count)
    for _ in track(range(_MOST_ROUNDS), "solving"):
        share = np.exp(np.maximum(score - greatest(score)[part], -_DEPTH))
        share /= np.bincount(part, share)[part]
        conductance = network.conductances(share / optimum)
        mass = network.relax(conductance)
        ratio = network.second_moments(mass) / optimum
        worst, average = greatest(ratio), np.bincount(part, share * ratio)
        np.copyto(best_mass[:-1], mass[:-1], where=(worst < upper)[node_part])
        np.copyto(best_weights, share / optimum, where=(average > lower)[part])
        upper, lower = np.minimum(upper, worst), np.maximum(lower, average)
        if upper.max() - lower.max() < _GAP:
            break
        age, last = np.where(average < last, 0, age + 1), average
        stepped, before = score + np.log(ratio / average[part]), stepped
        score = stepped + (age / (age + 3))[part] * (stepped - before)
    return best_mass, best_weights, node_part == lower.argmax()
