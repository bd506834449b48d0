import math

import networkx as nx
import numpy as np
import pytest

import orderopt
from orderopt import data
from orderopt.data.graphs import all_distances_sketches


def decay(distance):
    return 1 / (1 + distance)


def directed_and_disconnected():
    graph = nx.MultiDiGraph(nx.gn_graph(25, seed=1).reverse())
    graph.add_weighted_edges_from([(3, 0, 0), (0, 1, 0.1), (5, 2, 2.5), ("x", "y", 1)])
    return graph


GRAPHS = [
    (nx.karate_club_graph(), 0, 33),
    (nx.florentine_families_graph(), "Medici", "Strozzi"),
    (directed_and_disconnected(), 1, 2),
]


def truth(graph, a, b):
    distances = dict(nx.all_pairs_dijkstra_path_length(graph))
    decayed = np.array(
        [[decay(distances[x].get(node, math.inf)) for x in (a, b)] for node in graph]
    )
    return decayed.min(axis=1).sum(), decayed.max(axis=1).sum()


@pytest.mark.parametrize(("graph", "a", "b"), GRAPHS)
def test_numerator_and_denominator_are_unbiased(graph, a, b):
    runs = [
        all_distances_sketches(graph, 3, salt=str(salt)).closeness(a, b, decay)[1:]
        for salt in range(1200)
    ]
    scores = (
        (np.mean(runs, axis=0) - truth(graph, a, b)) / np.std(runs, axis=0) * math.sqrt(len(runs))
    )
    assert abs(scores).max() < 3.5


@pytest.mark.parametrize(("graph", "a", "b"), GRAPHS)
def test_large_sketches_are_exact(graph, a, b):
    assert all_distances_sketches(graph, 40).closeness(a, b, decay)[1:] == pytest.approx(
        truth(graph, a, b)
    )


@pytest.mark.parametrize("graph", [graph for graph, _, _ in GRAPHS])
def test_pruning_loses_nothing(graph):
    sketches, order = all_distances_sketches(graph, 2), list(graph)
    for node, distances in nx.all_pairs_dijkstra_path_length(graph):
        seeds, expected = [1, 1], {}
        for other in sorted(distances, key=lambda x: (round(distances[x], 9), order.index(x))):
            if data.key_seed(other) < seeds[1]:
                expected[other] = seeds[1]
            seeds = sorted([*seeds, data.key_seed(other)])
        assert {other: entry.probability for other, entry in sketches[node].items()} == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: all_distances_sketches(nx.Graph([(0, 1, {"weight": -1})]), 2), "from 0 to 1: its weight is negative"),
        (lambda: all_distances_sketches(nx.Graph([(1, "1")]), 2), "read alike"),
        (lambda: all_distances_sketches(nx.path_graph(3), 0), "positive whole number"),
        (lambda: all_distances_sketches(nx.path_graph(3), 3).closeness(0, 9, decay), "no node 9"),
        (lambda: all_distances_sketches(nx.path_graph(3), 3).closeness(0, 1, math.exp), "never rising"),
    ],
)  # fmt: skip
def test_bad_input(call, message):
    with pytest.raises(orderopt.OrderoptError, match=message):
        call()
