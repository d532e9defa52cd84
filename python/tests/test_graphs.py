"""Graphs through the Python boundary, against scipy. The library's tests have the hard cases."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree, shortest_path
from scipy.spatial import Delaunay

import kdgrove as kg
from support import distance_table, nearest

SPACES = [
    ({}, {}),
    ({"metric": "minkowski", "p": 3}, {"p": 3}),
    ({"metric": "manhattan", "period": [1, 0]}, {"p": 1, "period": np.array([1, 0])}),
]


@pytest.mark.parametrize("method", ["auto", "boruvka", "wspd"])
@pytest.mark.parametrize(("options", "norm"), SPACES)
def test_the_spanning_tree_is_scipys(rng, method, options, norm, workers):
    points = rng.random((400, 2), np.float32)
    expected = minimum_spanning_tree(distance_table(points, points, **norm)).toarray()
    tree = kg.emst(points, method=method, workers=workers, **options)
    assert (tree.edges.dtype, tree.edges.shape) == (np.int64, (399, 2))
    assert_allclose(tree.to_scipy().toarray(), expected + expected.T, rtol=1e-14)


def test_edges_of_length_zero_survive_in_the_sparse_matrix():
    tree = kg.emst([(0, 0), (0, 1), (1, 0), (1, 1), (0, 0)])
    assert tree.edges.tolist() == [[0, 4], [0, 1], [0, 2], [1, 3]]
    assert connected_components(tree.to_scipy())[0] == 1
    assert_array_equal(pickle.loads(pickle.dumps(tree)).lengths, [0, 1, 1, 1])


@pytest.mark.parametrize(("options", "norm"), SPACES)
def test_the_modes_of_the_neighbor_graph_are_the_matrix_and_its_transpose(rng, options, norm):
    points, expected = rng.random((300, 2)), np.zeros((300, 300))
    distances, ids = nearest(distance_table(points, points, **norm), 5)
    np.put_along_axis(expected, ids, distances, axis=1)
    for mode, matrix in [
        ("directed", expected),
        ("symmetric", np.maximum(expected, expected.T)),
        ("mutual", np.minimum(expected, expected.T)),
    ]:
        graph = kg.knn_graph(points, 4, mode=mode, **options)
        assert_allclose(graph.to_scipy().toarray(), matrix, rtol=1e-14)


def test_the_graphs_in_the_plane_follow_their_definitions(rng):
    points = rng.random((150, 2))
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    assert_array_equal(kg.delaunay_graph(points).edges, np.unique(np.sort(sides), axis=0))
    squares = distance_table(points, points) ** 2
    np.fill_diagonal(squares, np.inf)
    for graph, blocks in (kg.gabriel_graph(points), np.add), (kg.beta_skeleton(points, 2), np.fmax):
        empty = blocks(squares[:, None], squares[None]).min(axis=2) > squares
        assert_array_equal(graph.edges, np.argwhere(np.triu(empty)))


def test_a_spanner_keeps_its_stretch(rng):
    points = rng.random((400, 3))
    assert (
        shortest_path(kg.spanner(points, 3).to_scipy()) <= 3 * distance_table(points, points)
    ).all()


def test_a_decomposition_is_a_sequence_that_covers_each_pair_once(rng):
    pairs, covers = kg.wspd(rng.random((200, 3)), 1), np.zeros((200, 200))
    for left, right in pairs:
        covers[np.ix_(left, right)] += 1
    assert_array_equal(covers + covers.T, 1 - np.eye(200))
    assert_array_equal(pairs[-1][0], left)
    assert_array_equal(pairs[-2:][1][1], right)
    with pytest.raises(IndexError):
        pairs[len(pairs)]


@pytest.mark.parametrize("n", [0, 1])
def test_too_few_points_have_no_edges(n):
    points = np.zeros((n, 2))
    for graph in (
        kg.emst(points),
        kg.knn_graph(points, 3),
        kg.spanner(points, 2),
        kg.gabriel_graph(points),
    ):
        assert (graph.edges.shape, graph.to_scipy().shape) == ((0, 2), (n, n))
    assert not list(kg.wspd(points, 2))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: kg.emst([0, 1]), ValueError, "points: must have shape"),
        (lambda: kg.emst([[0], [np.nan]]), ValueError, "points: row 1"),
        (lambda: kg.emst([["a"]]), TypeError, "points"),
        (lambda: kg.emst([[0]], method="prim"), ValueError, "method: must be one of 'auto'"),
        (lambda: kg.emst([[0]], metric=len), TypeError, "metric"),
        (lambda: kg.knn_graph([[0]], -1), ValueError, "k: "),
        (lambda: kg.knn_graph([[0]], 1, mode="both"), ValueError, "mode"),
        (lambda: kg.gabriel_graph([[0, 0, 0]]), ValueError, "expected 2"),
        (lambda: kg.beta_skeleton([[0, 0]], 0.5), ValueError, "beta"),
        (lambda: kg.spanner([[0]], "2"), TypeError, "stretch"),
        (lambda: kg.wspd([[0]], 0), ValueError, "separation"),
    ],
)
def test_a_bad_call_names_its_argument(call, error, words):
    with pytest.raises(error, match=words):
        call()
