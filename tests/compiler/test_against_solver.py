"""A general convex solver, given only the outcomes and the constraints."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import orderopt
from orderopt import analysis
from tests.problems import random_case


class Program:
    def __init__(self, oracle):
        column = {outcome: i for i, outcome in enumerate(oracle.members)}
        self.vectors = list(oracle.f)
        self.widths = np.zeros((len(self.vectors), len(column)))
        for row, v in zip(self.widths, self.vectors, strict=True):
            for k in oracle.levels:
                row[column[oracle.outcome(v, k)]] = oracle.width(k)
        self.f = np.array([float(oracle.f[v]) for v in self.vectors])
        self.estimates = cp.Variable(len(column), nonneg=True)
        self.moments = self.widths @ cp.square(self.estimates)

    def least(self, objective, *constraints):
        unbiased = self.widths @ self.estimates == self.f
        return cp.Problem(cp.Minimize(objective), [unbiased, *constraints]).solve(cp.CLARABEL)


@pytest.mark.parametrize("seed", range(6))
def test_order_optimal_minimises_each_variance_in_turn(seed):
    case = random_case(seed, huge=False)
    program, order = Program(case.oracle), case.vectors
    case.rng.shuffle(order)
    table = orderopt.compile(case.problem, nx.path_graph(order, nx.DiGraph))
    ours = np.array([float(x) for x in case.oracle.read(table).values()])
    # A vector's best estimates are unique, so once they are confirmed they can be pinned.
    pinned = np.zeros(len(ours), dtype=bool)
    for v in order:
        i = program.vectors.index(v)
        pins = [program.estimates[pinned] == ours[pinned]] if pinned.any() else []
        least = program.least(program.moments[i], *pins) - program.f[i] ** 2
        assert float(table.variance(v)) == pytest.approx(least, rel=1e-4, abs=1e-3)
        pinned |= program.widths[i] > 0


@pytest.mark.parametrize("seed", range(25))
def test_weighted(seed):
    case = random_case(seed, huge=False)
    program = Program(case.oracle)
    weights = {v: case.rng.choice([0, 1, 2, 50]) for v in case.vectors} | {case.vectors[0]: 1}
    table = orderopt.compile(case.problem, weights=weights)
    w = np.array(list(weights.values()))
    least = program.least(w @ program.moments) - w @ program.f**2
    total = sum(weight * table.variance(v) for v, weight in weights.items())
    assert table.claim.at_least <= total <= table.claim.at_most
    for figure in (table.claim.at_least, table.claim.at_most):
        assert float(figure) == pytest.approx(least, rel=1e-4, abs=1e-2)
    assert orderopt.verify(table).ok


@pytest.mark.parametrize("seed", range(25))
def test_minimax(seed):
    case = random_case(seed, huge=False)
    program, ratio = Program(case.oracle), cp.Variable()
    optimum = np.array([float(case.oracle.least_second_moment(v)) for v in case.vectors])
    scaled = cp.multiply(1 / np.where(optimum > 0, optimum, 1), program.moments)
    least = program.least(ratio, scaled <= ratio, ratio >= 1)
    table = orderopt.compile(case.problem, estimator="minimax")
    for figure in (table.claim.at_least, analysis.competitive_ratio(table).ratio):
        assert float(figure) == pytest.approx(least, abs=2e-4)
    assert orderopt.verify(table).ok
