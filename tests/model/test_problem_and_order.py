import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
from gmpy2 import mpq

import orderopt
from orderopt import Order, OrderoptError, Problem, Scheme


def test_a_callable_divides_exactly_and_may_index():
    assert Problem([1, 2], pps=2, f=lambda v: v[0] / 3).f(1) == mpq(1, 3)
    assert Problem([0, 1], pps=2, f=lambda v: [5, 0.1][v[0]]).f(1) == mpq(1, 10)


def test_a_callable_is_evaluated_at_once():
    problems = [Problem([1], pps=1, f=lambda v: factor * v[0]) for factor in (2, 3)]  # noqa: B023
    assert [problem.f(1) for problem in problems] == [2, 3]


def test_vectors_in_any_numeric_form():
    problem = Problem(np.array([[0.1, 2], [0.1, 2], [0, 1]]), pps=[1, "5/2"], f="v1")
    assert list(problem.domain) == [(0, 1), (mpq(1, 10), 2)]
    assert problem.f(("10%", np.int8(2))) == mpq(1, 10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"domain": []}, "no vectors"),
        ({"domain": [(1, 2), (1,)]}, "1 entries, not 2"),
        ({"domain": [([1], 2)]}, "must be numbers"),
        ({"pps": 0}, "must be positive"),
        ({"pps": [1, 2, 3]}, "3 sampling rules for 2 instances"),
        ({"pps": None}, "exactly one of"),
        ({"pps": None, "breakpoints": {1: 0.5, 2: 0.4}}, "falls from 1/2 at 1 to 2/5 at 2"),
        ({"pps": None, "breakpoints": {1: 2}}, r"not in \[0, 1\]"),
        ({"f": None}, "expected an expression"),
        ({"f": "v1 - v2"}, r"negative at \(0, 1\): -1"),
        ({"f": lambda v: 1 / v[1]}, r"at \(0, 0\), it raised ZeroDivisionError"),
        ({"f": lambda v: None}, "None is not a number"),
        ({"f": {(0, 0): 1}}, r"no value at \(0, 1\)"),
        ({"names": ["a", "A"]}, "already in use"),
        ({"names": ["a", "estimate"]}, "already in use"),
    ],
)
def test_bad_problems(changes, message):
    given = {"domain": itertools.product(range(3), repeat=2), "pps": 2, "f": "v1"} | changes
    with pytest.raises(OrderoptError, match=message):
        orderopt.compile(Problem(**given))


def test_an_endless_domain_meets_the_limit():
    with orderopt.limits(vectors=100), pytest.raises(orderopt.LimitError):
        Problem(itertools.count(), pps=1, f="v1")


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (nx.cycle_graph([(1, 0), (2, 0), (3, 0)], nx.DiGraph), r"\(1, 0\) -> \(2, 0\) -> \(3, 0\) -> \(1, 0\)"),
        (nx.DiGraph([((1, 0), (1, 0))]), r"cycle: \(1, 0\) -> \(1, 0\)"),
        (nx.DiGraph([((1, 0), (9, 0))]), r"\(9, 0\) is not in the domain"),
        (nx.Graph([((1, 0), (2, 0))]), "undirected"),
        ([((1, 0), (2, 0))], "expected a networkx DiGraph"),
        (Order(first=[(1, 0), (1, 0)]), "listed twice"),
        (Order(by="f", chains=[[(2, 0), (1, 0)]]), r"cycle.*puts \(1, 0\) before \(2, 0\)"),
        (Order(ties="lwo"), "did you mean 'low'"),
    ],
)  # fmt: skip
def test_bad_orders(problem, order, message):
    with pytest.raises(OrderoptError, match=message):
        orderopt.compile(problem, order)


@pytest.mark.parametrize(
    ("observe", "message"),
    [
        (lambda v, seed: v[0] % 2 if seed <= 0.5 else v[0] // 2, "not monotone"),
        (lambda v, seed: v[0] if seed <= 0.3 else None, "where there is no cut"),
    ],
)
def test_bad_schemes(observe, message):
    with pytest.raises(OrderoptError, match=message):
        Problem(range(4), f="v1", scheme=Scheme(["1/2"], observe))


def test_errors_keep_their_witnesses_between_processes(problem):
    with pytest.raises(orderopt.AmbiguousOrderError) as caught:
        orderopt.compile(problem, estimator="order")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.vectors) == (str(caught.value), caught.value.vectors)
