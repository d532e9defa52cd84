"""What an index offers a map that moves, beside brute force."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kdgrove as kg


def distances(queries, points):
    return np.sqrt(((queries[:, None] - points) ** 2).sum(axis=2))


def test_a_map_keeps_its_spacing_and_its_horizon(rng, kind):
    index, live, first = kg.Index(np.empty((0, 3)), kind=kind), {}, 0
    for step in range(6):
        center = np.array([2.0 * step, 0, 0])
        scan = center + rng.integers(-8, 9, (400, 3)) / 2
        expected = np.full(400, -1)
        for row, point in enumerate(scan):
            if not live or distances(point[None], np.array(list(live.values()))).min() >= 1:
                expected[row], live[first + row] = first + row, point
        assert_array_equal(index.insert(scan, spacing=1), expected)
        first += 400
        gone = [id for id, point in live.items() if np.linalg.norm(point - center) > 5]
        assert index.remove_outside(center, 5).tolist() == gone
        live = {id: point for id, point in live.items() if id not in gone}
        assert index.ids.tolist() == list(live)
        assert_array_equal(index.points(index.ids), list(live.values()))


def test_a_map_on_the_earth_takes_units_ids_and_keys():
    index = kg.Index([[0, 179.999]], metric="earth", keys=["a"])
    more = [[0, -179.999], [np.nan, 0], [0, 179], [0.001, 179]]
    ids = index.insert(more, ids=[5, 6, 7, 8], keys=list("bcde"), spacing="1 km", skip_invalid=True)
    assert ids.tolist() == [-1, -1, 7, -1]
    assert index.keys(index.ids).tolist() == ["a", "d"]
    assert index.remove_outside([0, -180], "50 km").tolist() == [7]


def test_a_refused_call_changes_nothing():
    index = kg.Index([[0, 0]])
    with pytest.raises(ValueError, match="row 1"):
        index.insert([[5, 5], [np.nan, 0]], spacing=1)
    with pytest.raises(ValueError, match="center"):
        index.remove_outside([np.nan, 0], 1)
    with pytest.raises(ValueError, match="radius"):
        index.remove_outside([9, 9], -1)
    assert index.insert([[np.inf, 0], [1, 1]], skip_invalid=True).tolist() == [-1, 2]


@pytest.mark.parametrize("space", [{}, {"period": [0.5] * 3}, {"metric": "chebyshev"}])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_neighbors_come_with_their_points(rng, kind, space, dtype):
    points = (rng.integers(0, 40, (5000, 3)) / 37).astype(dtype)
    index, queries = kg.Index(points, kind=kind, **space), rng.integers(0, 80, (3000, 3)) / 74
    for k, reach in [(1, np.inf), (12, 0.08), (60, np.inf)]:
        *table, found = index.knn(queries, k, max_distance=reach, return_points=True)
        assert_array_equal(table, index.knn(queries, k, max_distance=reach))
        expected = np.where(table[1][..., None] < 0, np.nan, points[table[1]]).astype(index.dtype)
        assert_array_equal(found, expected, strict=True)
        assert_array_equal(index.points(table[1]), expected, strict=True)
    assert kg.Index(points[:2]).knn(queries, 5, return_points=True)[2].shape == (3000, 5, 3)


def test_radius_searches_take_masks_and_invalid_queries(rng, kind):
    points, queries, mask = rng.random((2000, 2)), rng.random((50, 2)), rng.random(2000) < 0.5
    queries[7] = np.nan
    index, options = (
        kg.Index(points, kind=kind),
        {"mask": mask, "exclude": range(300), "skip_invalid": True},
    )
    inside = (distances(queries, points) <= 0.1) & mask & (np.arange(2000) >= 300)
    offsets, _, ids = index.within(queries, 0.1, **options)
    assert [sorted(row) for row in np.split(ids, offsets[1:-1])] == [
        list(np.flatnonzero(row)) for row in inside
    ]
    assert_array_equal(index.count_within(queries, 0.1, **options), inside.sum(axis=1))
    assert index.knn(queries, 2, skip_invalid=True)[1][7].tolist() == [-1, -1]


def test_the_graph_takes_a_greatest_distance(rng):
    index = kg.Index(rng.random((2000, 2)))
    (lengths, ids), found = index.knn_graph(5), index.knn_graph(5, max_distance=0.02)
    assert_array_equal(
        found, [np.where(lengths <= 0.02, lengths, np.inf), np.where(lengths <= 0.02, ids, -1)]
    )
