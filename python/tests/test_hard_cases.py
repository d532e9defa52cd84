"""Ties and rounding come through the bindings as the library settles them."""

import numpy as np
import pytest

import kdgrove as kg
from support import assert_same, grid

CIRCLE = [(x, y) for x in range(-5, 6) for y in range(-5, 6) if x * x + y * y == 25]

# Points, period, query, and then the distances and ids of its nearest neighbors.
NEAREST = {
    "copies": (np.tile([1, 2, 3], (100_000, 1)), None, [1, 2, 3], [0, 0, 0], [0, 1, 2]),
    "constant axis": (
        [(7, i) for i in range(1000)],
        None,
        [7, 499.5],
        [0.5, 0.5, 1.5],
        [499, 500, 498],
    ),
    "neighboring floats": (
        [(1 + i % 2 * 2**-52, 0) for i in range(200)],
        None,
        [1 + 2**-52, 0],
        [0, 0],
        [1, 3],
    ),
    "circle": (CIRCLE, None, [0, 0], [5] * 4, [0, 1, 2, 3]),
    "signed zeros": ([(0.0, 1), (-0.0, 1)], None, [-0.0, 1], [0], [0]),
    "halving": (
        [(2.0**-i, 0) for i in range(500)],
        None,
        [0, 0],
        [2.0**-499, 2.0**-498],
        [499, 498],
    ),
    "far away": ([(1e9 + 0.5, 1e9), (1e9 + 0.25, 1e9)], None, [1e9, 1e9], [0.25, 0.5], [1, 0]),
    "equal once rounded": ([(1, 2**-26), (1, 0)], None, [0, 0], [1, 1], [1, 0]),
    "periodic": ([(0.5, 4), (7.5, 4), (4, 4)], [8, 8], [0, 4], [0.5, 0.5, 4], [0, 1, 2]),
    "half periodic": ([(7, 0), (0, 7)], [8, 0], [0, 0], [1, 7], [0, 1]),
}


@pytest.mark.parametrize("case", NEAREST.values(), ids=NEAREST)
def test_both_interfaces_give_the_one_order(case, kind):
    points, period, query, distances, ids = case
    index = kg.Index(points, kind=kind, period=period)
    assert_same(index.knn(query, len(ids)), ([distances], [ids]))
    tree = kg.KDTree(points, boxsize=period)
    assert_same(tree.query(query, range(1, len(ids) + 1)), (distances, ids))


def test_a_returned_distance_finds_its_point_as_a_radius_but_not_as_an_upper_bound():
    tree, origin = kg.KDTree([(2, 3)]), [0, 0]
    distance = tree.query(origin)[0]
    assert distance * distance < 13
    assert tree.query_ball_point(origin, distance) == [0]
    assert tree.query_ball_point(origin, np.nextafter(distance, 0)) == []
    assert tree.query(origin, distance_upper_bound=distance) == (np.inf, 1)
    assert tree.query(origin, distance_upper_bound=np.nextafter(distance, 9)) == (distance, 0)


def test_an_index_wraps_points_into_its_period_and_gives_them_back_as_they_were(kind):
    points = [[8, 1], [-1e-20, 1], [-15, 1]]
    index = kg.Index(points, kind=kind, period=[8, 8])
    assert index.within([0, 1], 1e-9)[2].tolist() == [0, 1]
    assert index.points(index.ids).tolist() == points


def test_an_emptied_index_counts_on(kind):
    index = kg.Index(grid(7), kind=kind)
    assert index.remove(index.ids) == 49
    assert_same(index.knn([0, 0], 1), ([[np.inf]], [[-1]]))
    index.insert([3, 4])
    assert_same(index.knn([0, 0], 2), ([[5, np.inf]], [[49, -1]]))


@pytest.mark.parametrize("eps", [1e300, np.inf])
def test_any_tolerance_still_finds_k_points(rng, eps):
    points = rng.random((50_000, 2))
    distances, rows = kg.KDTree(points).query(points[:100] + 2, 40, eps=eps)
    assert np.isfinite(distances).all()
    assert all(len(set(row)) == 40 for row in rows)
