"""Geometry agrees with scipy in general position, and keeps to Python's conventions."""

import itertools
import pickle

import numpy as np
import pytest
import scipy.optimize
import scipy.spatial
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg

SHAPES = ["uniform", "in-sphere", "on-sphere", "plummer"]
FUNCTIONS = [kg.convex_hull, kg.enclosing_ball, kg.delaunay, kg.closest_pair]


def as_sets(rows):
    return [frozenset(row) for row in rows.tolist()]


@pytest.mark.parametrize("method", ["auto", "quickhull", "incremental", "divide", "pseudohull"])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", SHAPES)
def test_hulls_are_those_of_qhull(shape, dim, method):
    points = kg.generate(shape, 1500, dim, seed=1)
    ours, theirs = kg.convex_hull(points, method=method), scipy.spatial.ConvexHull(points)
    assert_array_equal(ours.vertices, np.roll(theirs.vertices, -theirs.vertices.argmin()))
    assert set(as_sets(ours.facets)) == set(as_sets(theirs.simplices))
    assert_allclose([ours.volume, ours.area], [theirs.volume, theirs.area], rtol=1e-12)
    assert (ours.rank, ours.facets.dtype) == (dim, np.int64)


@pytest.mark.parametrize("shape", ["uniform", "plummer"])
def test_triangles_and_their_neighbors_are_those_of_qhull(shape, workers):
    def adjacency(triangles, neighbors):
        names = [*as_sets(triangles), None]
        rows = zip(names, triangles.tolist(), neighbors.tolist(), strict=False)
        return {(name, c[k]): names[n[k]] for name, c, n in rows for k in range(3)}

    points = kg.generate(shape, 9000, 2, seed=2)
    ours, theirs = kg.delaunay(points, workers=workers), scipy.spatial.Delaunay(points)
    expected = adjacency(theirs.simplices, theirs.neighbors)
    assert adjacency(ours.triangles, ours.neighbors) == expected


@pytest.mark.parametrize("method", ["auto", "sampling", "orthant", "welzl"])
@pytest.mark.parametrize("dim", [1, 3, 20])
def test_the_center_of_a_ball_is_amid_its_support(rng, dim, method):
    points = rng.normal(size=(2000, dim))
    ball = kg.enclosing_ball(points, method=method)
    distances = np.linalg.norm(points - ball.center, axis=1)
    assert_allclose([distances.max(), *distances[ball.support]], ball.radius, rtol=1e-13)
    corners = np.vstack([points[ball.support].T, np.ones(len(ball.support))])
    assert scipy.optimize.nnls(corners, np.append(ball.center, 1))[1] < 1e-12


@pytest.mark.parametrize("dim", [1, 3, 30])
def test_closest_pairs_are_those_of_the_distance_matrix(rng, dim):
    points, other = rng.random((900, dim)), rng.random((700, dim), np.float32)
    own = scipy.spatial.distance.cdist(points, points) + np.diag([np.inf] * 900)
    for second, matrix in (None, own), (other, scipy.spatial.distance.cdist(points, other)):
        i, j, distance = kg.closest_pair(points, other=second)
        assert (i, j) == np.unravel_index(matrix.argmin(), matrix.shape)
        assert distance == pytest.approx(matrix.min(), rel=1e-14)


def test_degenerate_points_keep_the_shapes_of_results():
    cube = kg.convex_hull(list(itertools.product(range(3), repeat=3)))
    assert cube.vertices.tolist() == [0, 2, 6, 8, 18, 20, 24, 26]
    assert (cube.facets.shape, cube.volume, cube.area) == ((12, 3), 8, 24)
    flat = kg.convex_hull([(x, y, x + y) for x in range(3) for y in range(3)])
    assert (flat.facets.tolist(), flat.rank, flat.volume) == ([[0, 6, 8], [0, 8, 2]], 2, 0)
    nothing = kg.convex_hull(np.empty((0, 3)))
    assert (nothing.vertices.shape, nothing.facets.shape, nothing.rank) == ((0,), (0, 3), 0)
    line = kg.delaunay([[2, 4], [0, 0], [3, 6], [1, 2]])
    assert line.triangles.shape == line.neighbors.shape == (0, 3)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_any_layout_gives_the_same_result_which_pickles(rng, function):
    points = rng.integers(0, 50, (200, 2))
    expected = repr(function(points.astype(float)))
    for form in points.tolist(), np.asfortranarray(points, "f4"), points.astype(">f8"):
        assert repr(pickle.loads(pickle.dumps(function(form)))) == expected


@pytest.mark.parametrize("function", FUNCTIONS)
def test_invalid_rows_are_named_or_skipped(function):
    points = [[0, 0], [4, 0], [0, 3], [np.nan, 1]]
    with pytest.raises(ValueError, match="points: row 3"):
        function(points)
    assert repr(function(points, skip_invalid=True)) == repr(function(points[:3]))
    with pytest.raises(ValueError, match=r"shape \(n, d\)"):
        function([1, 2, 3])
    with pytest.raises(TypeError, match="real numbers"):
        function([["a", "b"]])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kg.convex_hull(np.eye(4)), "2 or 3 coordinates"),
        (lambda: kg.convex_hull(np.eye(3), method="welzl"), "method: must be one of"),
        (lambda: kg.enclosing_ball(np.empty((0, 2))), "at least one"),
        (lambda: kg.delaunay(np.eye(4)), "expected 2 or 3 coordinates"),
        (lambda: kg.closest_pair([[1, 2]]), "at least two"),
        (lambda: kg.closest_pair([[1, 2]], other=np.empty((0, 2))), "a point in each"),
        (lambda: kg.closest_pair([[1, 2]], other=[[1]]), "other: expected 2"),
    ],
)
def test_unfit_arguments_are_explained(call, words):
    with pytest.raises(ValueError, match=words):
        call()
