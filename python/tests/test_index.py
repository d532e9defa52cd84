"""`Index` against brute force. Points lie on a lattice, so distances are exact and often tie."""

import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import assert_same, distance_table, nearest

METRICS = {"euclidean": 2, "manhattan": 1, "chebyshev": np.inf}


@pytest.fixture
def points(rng):
    return rng.integers(0, 32, (2000, 3)).astype(float)


@pytest.fixture
def queries(rng):
    return rng.integers(0, 64, (150, 3)) / 2


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("period", [None, [32, 0, 32]], ids=str)
@pytest.mark.parametrize("metric", METRICS)
def test_searches_equal_brute_force(points, queries, rng, metric, period, dtype, workers, kind):
    rows = points.astype(dtype)
    index = kg.Index(rows, kind=kind, metric=metric, period=period, workers=workers)
    table = distance_table(queries, points, METRICS[metric], period)
    assert (len(index), index.dim, index.dtype) == (2000, 3, dtype)
    for k in 1, 10, 100:
        assert_same(index.knn(queries, k, workers=workers), nearest(table, k))

    distances, ids = nearest(table, 2000)
    for radius in 3, rng.integers(0, 6, len(queries)):
        inside = distances <= np.reshape(radius, (-1, 1))
        counts = inside.sum(axis=1)
        expected = np.r_[0, counts.cumsum()], distances[inside], ids[inside]
        assert_same(index.within(queries, radius, workers=workers), expected)
        assert_array_equal(index.count_within(queries, radius, workers=workers), counts)


def test_an_index_keeps_its_kind_through_updates_copies_and_files(points, queries, kind, tmp_path):
    index = kg.Index(points[:700], kind=kind)
    index.insert(points[700:])
    index.save(tmp_path / "index.kdg")
    table = distance_table(queries, points)
    table[:, :900] = np.inf
    for other in index.snapshot(), copy.deepcopy(index), kg.load(tmp_path / "index.kdg"):
        assert (other.remove_points(points[:900]), other.kind) == (900, kind)
        assert_same(other.knn(queries, 5), nearest(table, 5))


def test_morton_order_interleaves_bits(points):
    cells = (points - points.min(axis=0)).astype(int)
    bits = [cells[:, axis] >> bit & 1 for bit in range(5) for axis in (2, 1, 0)]
    assert_array_equal(kg.morton_order(points), np.lexsort(bits))


def test_minkowski_takes_its_order_from_p(rng):
    points, queries = rng.random((1000, 3)), rng.random((50, 3))
    distances, ids = kg.Index(points, metric="minkowski", p=3).knn(queries, 4)
    expected = nearest(distance_table(queries, points, 3), 4)
    assert_allclose(distances, expected[0], rtol=1e-14)
    assert_array_equal(ids, expected[1])


def test_earth_gives_metres_and_sky_gives_degrees():
    earth = kg.Index([[0, 179], [0, 170]], metric="earth").knn([[0, -179]], 2)[0]
    assert_allclose(earth, np.radians([[2, 11]]) * 6_371_008.8)
    assert_allclose(kg.Index([[359, 0], [0, 80]], metric="sky").knn([[1, 0]], 1)[0], [[2]])


def test_options_narrow_the_eligible_points(points, queries, rng):
    index, table = kg.Index(points), distance_table(queries, points)
    mask, exclude = rng.random(4000)[::2] < 0.3, rng.permutation(2000)[:900]
    table[:, ~mask] = table[:, exclude] = table[table > 5] = np.inf
    found = index.knn(queries, 8, max_distance=5, mask=mask, exclude=[-1, 10**9, *exclude])
    assert_same(found, nearest(table, 8))


def test_approximate_neighbors_are_within_the_factor(points, queries):
    index = kg.Index(points)
    assert np.all(index.knn(queries, 5, approx=0.5)[0] <= 1.5 * index.knn(queries, 5)[0])


def test_masks_and_weights_must_reach_every_live_id():
    index = kg.Index([[0], [1], [2]])
    with pytest.raises(ValueError, match="mask: has 2 entries, but the ids go up to 2"):
        index.knn([[0]], 1, mask=[False, True])
    with pytest.raises(ValueError, match="weights: has 2 entries"):
        index.count_pairs([1], weights=[2, 3])
    index.remove([2])
    assert_same(index.knn([[0]], 1, mask=[False, True]), ([[1]], [[1]]))
    assert_array_equal(index.count_pairs([1], weights=[2, 3]), [6])


def test_the_graph_has_its_rows_in_id_order(points, rng, workers):
    ids = rng.permutation(5000)[:2000]
    index, order = kg.Index(points, ids=ids), np.argsort(ids)
    table = distance_table(points[order], points[order])
    np.fill_diagonal(table, np.inf)
    assert_array_equal(index.ids, ids[order])
    assert_same(index.knn_graph(5, workers=workers), nearest(table, 5, ids[order]))
    assert_same(kg.Index([[0], [2]]).knn_graph(2), ([[2, np.inf]] * 2, [[1, -1], [0, -1]]))


def test_boxes_equal_brute_force(points, queries, workers):
    index, lo, hi = kg.Index(points), queries - 3, queries + 4
    inside = ((points >= lo[:, None]) & (points <= hi[:, None])).all(axis=2)
    expected = np.r_[0, inside.sum(axis=1).cumsum()], inside.nonzero()[1]
    assert_same(index.in_box(lo, hi, workers=workers), expected)
    assert_array_equal(index.count_in_box(lo, hi, workers=workers), inside.sum(axis=1))


def test_pairs_equal_brute_force(points, queries, rng, workers):
    index, other, radii = kg.Index(points), kg.Index(queries), [3, 0, 1.5]
    own, others = rng.integers(-3, 9, len(points)), rng.integers(0, 9, len(queries))
    within_one = distance_table(points, points)
    within_one[np.tril_indices(len(points))] = np.inf
    across = distance_table(points, queries)
    for partner, table, weights, products in [
        (None, within_one, own, np.outer(own, own)),
        (other, across, (own, others), np.outer(own, others)),
        (other, across, (None, others), others),
    ]:
        options = {"other": partner, "workers": workers}
        assert_array_equal(index.pairs_within(2, **options), np.argwhere(table <= 2))
        assert_array_equal(index.count_pairs(radii, **options), [(table <= r).sum() for r in radii])
        sums = [(products * (table <= r)).sum() for r in radii]
        assert_array_equal(index.count_pairs(radii, weights=weights, **options), sums)


def test_results_are_int64_and_float64(points, queries):
    index = kg.Index(points.astype(np.float32))
    distances, ids = index.knn(queries, 2)
    offsets, near, found = index.within(queries, 1)
    integers = [ids, offsets, found, index.ids, index.insert(queries), index.pairs_within(1)]
    integers += [*index.in_box(queries, queries), index.count_in_box(queries, queries)]
    integers += [index.count_within(queries, 1), index.count_pairs([1])]
    assert {array.dtype.name for array in integers} == {"int64"}
    assert distances.dtype == near.dtype == np.float64


@pytest.mark.parametrize("long_update", [0, 2**21], ids=["on-a-draft", "in-place"])
def test_any_history_of_updates_equals_brute_force(rng, queries, workers, long_update, monkeypatch):
    monkeypatch.setattr("kdgrove._shared.LONG", long_update)
    index, live = kg.Index(np.empty((0, 3))), {}
    for step in range(6):
        batch = rng.integers(0, 32, (900, 3))
        own = np.arange(900) + 10_000 * step if step % 2 else None
        live |= zip(index.insert(batch, ids=own, workers=workers).tolist(), batch, strict=True)

        gone, moved = rng.choice(list(live), (2, 100), replace=False)
        assert index.remove([*gone, gone[0], -1, 10**12], workers=workers) == 100
        index.move_points(moved, batch[:100] + 1, workers=workers)
        live = {i: p for i, p in live.items() if i not in gone}
        live |= zip(moved.tolist(), batch[:100] + 1, strict=True)

        target = live[int(moved[0])]
        assert index.remove_points([target, [99, 99, 99]], workers=workers) == 1
        del live[min(i for i, p in live.items() if (p == target).all())]
        boxed = [i for i, p in live.items() if (abs(p - target) <= 4).all()]
        assert index.remove_in_box(target - 4, target + 4, workers=workers) == len(boxed)

        ids = np.array(sorted(live.keys() - boxed))
        live = {i: live[i] for i in ids.tolist()}
        points = np.array(list(live.values()))
        assert_same([index.ids, index.points(ids)], [ids, points])
        assert_same(index.knn(queries, 4), nearest(distance_table(queries, points), 4, ids))
        with pytest.raises(ValueError, match="points: row 2"):
            index.insert([[1, 1, 1], [2, 2, 2], [np.nan, 3, 3]])
        assert len(index) == len(live)


@pytest.mark.parametrize("long_update", [2, 2**21], ids=["on-a-draft", "in-place"])
def test_a_float32_index_widens_for_a_point_that_needs_it(long_update, monkeypatch):
    monkeypatch.setattr("kdgrove._shared.LONG", long_update)
    index = kg.Index(np.float32([[0.5]]))
    index.insert([[0.25]])
    assert index.dtype == index.points([1]).dtype == np.float32
    index.insert([[0.1]])
    assert (index.dtype, index.points([2]).item()) == (np.float64, 0.1)


@pytest.mark.parametrize("clone", [kg.Index.snapshot, copy.copy, copy.deepcopy])
def test_a_snapshot_and_its_index_change_apart(points, queries, clone):
    index = kg.Index(points)
    frozen, before = clone(index), index.knn(queries, 3)
    index.remove(range(1000))
    assert_same(frozen.knn(queries, 3), before)
    frozen.insert(queries)
    assert (len(index), len(frozen)) == (1000, 2150)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        ("kg.Index([[0]], kind='oct')", ValueError, "kind: must be kd, bdl or zd, not .oct"),
        ("kg.Index([[0] * 9], kind='zd')", ValueError, "at most 8 dimensions, not 9"),
        ("kg.morton_order([[0], [1e200]])", ValueError, "points: row 1"),
        ("kg.Index([[0]], metric='cosine')", ValueError, "metric: .*'cosine'"),
        ("kg.Index([[0]], metric=2)", TypeError, "metric"),
        ("kg.Index([[0]], metric='minkowski')", ValueError, "p: "),
        ("kg.Index([[0]], metric='minkowski', p=0.5)", ValueError, "p: "),
        ("kg.Index([[0]], p=3)", ValueError, "p: "),
        ("kg.Index([[91, 0]], metric='earth')", ValueError, "points: row 0"),
        ("kg.Index([[0]], period=[1, 1])", ValueError, "period: "),
        ("kg.Index([[0]], period=[-1])", ValueError, "period: "),
        ("kg.Index([[0], [1]], ids=[3, 3])", ValueError, "ids: "),
        ("kg.Index([[0], [1]], ids=[3])", ValueError, "ids: "),
        ("kg.Index([[0], [1]], ids=[3, -1])", ValueError, "ids: row 1: id -1"),
        ("kg.Index([[0]], ids=[2**63])", ValueError, "ids: row 0"),
        ("kg.Index([[0]], ids=[2**70])", ValueError, "ids: row 0"),
        ("kg.Index([[0]], ids=[0.5])", TypeError, "ids: "),
        ("kg.Index([[0]], None)", TypeError, "positional"),
        ("index.points([7])", ValueError, "id 7 is not in the index"),
        ("index.insert([[1, 1]], ids=[0])", ValueError, "id 0 is already"),
        ("index.move_points([7], [[1, 1]])", ValueError, "id 7 is not in the index"),
        ("index.remove([True, False])", TypeError, "ids: "),
        ("index.knn([[0, 0]], 1.5)", TypeError, "k: "),
        ("index.knn([[0, 0]], 1, mask=[0, 1])", TypeError, "mask: "),
        ("index.knn([[0, 0]], 1, approx=-1)", ValueError, "approx: "),
        ("index.knn([[0, 0]], 1, max_distance='2')", TypeError, "max_distance: "),
        ("index.knn([[0, 0]], 1, workers=0)", ValueError, "workers: "),
        ("index.within([[0, 0]], [1, 2])", ValueError, "radius: "),
        ("index.in_box([0, 0], [[1, 1], [2, 2]])", ValueError, "hi: "),
        ("index.pairs_within(1, other=[[0, 0]])", TypeError, "other: "),
        ("index.pairs_within(1, other=kg.Index([[0]]))", ValueError, "other: "),
        ("index.count_pairs([1], other=index, weights=[1, 1])", ValueError, "weights: "),
        ("index.count_pairs([1], weights=[1, float('nan')])", ValueError, "weight"),
    ],
)
def test_a_bad_argument_is_named(call, error, message):
    with pytest.raises(error, match=message):
        eval(call, {"kg": kg, "index": kg.Index([[0, 0], [3, 4]])})


def test_the_last_ids_can_be_used():
    index = kg.Index([[0]], ids=[2**63 - 2])
    assert index.insert([[1]]).tolist() == [2**63 - 1]
    with pytest.raises(ValueError, match=r"2\^63"):
        index.insert([[2]])
