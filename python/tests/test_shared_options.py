"""An `Index`, a metric and `skip_invalid` mean the same in every call that takes them.

Any warning that a test does not expect fails it.
"""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import assert_same, distance_table

pytestmark = pytest.mark.filterwarnings("error")

SPACES = [
    {},
    {"metric": "manhattan"},
    {"metric": "minkowski", "p": 3},
    {"period": [1, 0]},
    {"metric": "earth"},
    {"metric": "sky"},
]

MEASURED_GRAPHS = {
    "emst": kg.emst,
    "knn_graph": lambda points, **options: kg.knn_graph(points, 3, **options),
    "spanning_tree": lambda points, **options: kg.hdbscan(points, **options).spanning_tree,
}
PLANE_GRAPHS = {
    "delaunay_graph": kg.delaunay_graph,
    "gabriel_graph": kg.gabriel_graph,
    "beta_skeleton": lambda points, **options: kg.beta_skeleton(points, 2, **options),
    "spanner": lambda points, **options: kg.spanner(points, 2, **options),
}
GRAPHS = MEASURED_GRAPHS | PLANE_GRAPHS


def spoiled(points):
    """Return `points` among invalid rows, of which one is first and one last, and their rows."""
    places, dim = [0, 7, 7, 30, len(points)], points.shape[1]
    bad = np.full((len(places), dim), 0.5)
    bad[:, -1] = np.nan, np.inf, -np.inf, 1e151, np.nan
    rows = np.insert(np.arange(len(points)), places, -1) >= 0
    return np.insert(points, places, bad, axis=0), np.flatnonzero(rows)


def assert_aligned(found, rows, expected, missing):
    assert len(found) == len(rows) + 5
    assert found.dtype == expected.dtype
    assert_array_equal(found[rows], expected)
    assert_array_equal(np.delete(found, rows, axis=0), missing)


def assert_renamed(found, ids, expected, vertex_count):
    assert_same((found.edges, found.lengths), (ids[expected.edges], expected.lengths))
    assert (found.vertex_count, found.directed) == (vertex_count, expected.directed)


def with_gaps(points, **options):
    """Return an index of `points` that was built in another order and has lost one, and its ids."""
    ids = 3 * np.arange(len(points)) + 2
    index = kg.Index([*points[::-1], points[0]], ids=[*ids[::-1], 9999], **options)
    index.remove([9999])
    return index, ids


@pytest.mark.parametrize("space", SPACES, ids=str)
def test_an_index_is_clustered_by_its_own_metric_in_the_order_of_its_ids(rng, space):
    points = rng.random((200, 2))
    index, ids = with_gaps(points, **space)
    eps = np.median(index.knn_graph(3)[0][:, -1])
    found, expected = kg.dbscan(index, eps), kg.dbscan(points, eps, **space)
    assert expected.cluster_count > 1
    assert_same((found.labels, found.core), (expected.labels, expected.core))
    assert_array_equal(kg.hdbscan(index, **space).labels, kg.hdbscan(points, **space).labels)
    for call in MEASURED_GRAPHS.values():
        assert_renamed(call(index), ids, call(points, **space), ids[-1] + 1)


@pytest.mark.parametrize("call", GRAPHS.values(), ids=GRAPHS)
def test_the_edges_of_a_graph_name_ids_and_input_rows(rng, call, kind):
    points = rng.random((80, 2))
    (index, ids), (dirty, rows), expected = with_gaps(points), spoiled(points), call(points)
    assert_renamed(call(kg.Index(points, kind=kind)), np.arange(80), expected, 80)
    assert_renamed(call(index), ids, expected, ids[-1] + 1)
    assert_renamed(found := call(dirty, skip_invalid=True), rows, expected, 85)
    assert_array_equal(found.to_scipy().toarray()[rows][:, rows], expected.to_scipy().toarray())
    with pytest.raises(ValueError, match="points: row 0"):
        call(dirty)


def test_the_sets_of_a_decomposition_name_ids_and_input_rows(rng):
    points = rng.random((40, 2))
    (index, ids), (dirty, rows) = with_gaps(points), spoiled(points)
    for found, names in (kg.wspd(index, 2), ids), (kg.wspd(dirty, 2, skip_invalid=True), rows):
        for pair, (first, second) in zip(found, kg.wspd(points, 2), strict=True):
            assert_same(pair, (names[first], names[second]))
        assert_same(found[-1], list(found)[-1])


def test_weights_follow_the_points_of_an_index_and_past_skipped_rows(rng):
    points, weights = rng.random((200, 2)), rng.integers(0, 4, 200)
    (index, ids), (dirty, rows) = with_gaps(points), spoiled(points)
    expected = kg.dbscan(points, 0.06, weights=weights).labels
    by_id, by_row = np.zeros(ids[-1] + 1), np.full(205, np.nan)
    by_id[ids] = by_row[rows] = weights
    for given in weights, by_id, pd.Series(weights, ids)[::-1]:
        assert_array_equal(kg.dbscan(index, 0.06, weights=given).labels, expected)
    found = kg.dbscan(dirty, 0.06, weights=by_row, skip_invalid=True)
    assert_aligned(found.labels, rows, expected, -1)
    with pytest.raises(ValueError, match="weights: needs one for each of 205 points, not 200"):
        kg.dbscan(dirty, 0.06, weights=weights, skip_invalid=True)
    by_row[50] = -1
    with pytest.raises(ValueError, match="weights: row 50: must be"):
        kg.dbscan(dirty, 0.06, weights=by_row, skip_invalid=True)


def test_a_hierarchy_keeps_the_numbers_of_its_rows(rng):
    points = rng.random((200, 2))
    (index, ids), (dirty, rows), expected = with_gaps(points), spoiled(points), kg.hdbscan(points)
    first = kg.hdbscan(dirty, skip_invalid=True)
    for found in first, first.relabel(5), pickle.loads(pickle.dumps(first)):
        assert_aligned(found.labels, rows, expected.labels, -1)
        assert_aligned(found.probabilities, rows, expected.probabilities, np.nan)
        assert_aligned(found.core_distances, rows, expected.core_distances, np.nan)
        assert_array_equal(found.predict(points), expected.predict(points))
    of_index = pickle.loads(pickle.dumps(kg.hdbscan(index)))
    for found, names, root in (first, rows, 205), (of_index, ids, ids[-1] + 1):
        nodes = np.r_[names, root + np.arange(200)]
        for end in "parent", "child":
            assert_array_equal(found.condensed_tree[end], nodes[expected.condensed_tree[end]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda index: kg.dbscan(index, 1, metric="euclidean"), "its own metric='manhattan'"),
        (lambda index: kg.thin(index, count=1, p=3), "its own p=None"),
        (lambda index: kg.outliers(index, period=9), "its own period=None"),
        (lambda index: kg.cloud_distance([[0, 0]], index, metric="sky"), "reference: an Index"),
        (lambda index: kg.closest_pair([[0, 0]], other=index, metric="sky"), "other: an Index"),
        (kg.delaunay_graph, "has metric='manhattan', but"),
        (lambda _: kg.spanner(kg.Index([[0, 0]], period=5), 2), "has a period, but"),
    ],
)
def test_the_space_of_an_index_is_never_dropped(call, message):
    with pytest.raises(ValueError, match=message):
        call(kg.Index([[0, 0], [1, 1]], metric="manhattan"))


@pytest.mark.parametrize(
    "call",
    [
        kg.convex_hull,
        kg.enclosing_ball,
        kg.delaunay,
        kg.voronoi,
        kg.morton_order,
        kg.Index,
        lambda index: kg.alpha_shape(index, 1),
        lambda index: kg.neighbor_list(index, 1),
    ],
)
def test_a_call_that_takes_no_index_says_what_to_pass(call):
    with pytest.raises(TypeError, match=r"points: .* not an Index; pass index.points\(index.ids\)"):
        call(kg.Index(np.eye(2)))


@pytest.mark.parametrize(
    ("space", "norm"),
    [
        ({}, {}),
        ({"metric": "minkowski", "p": 3}, {"p": 3}),
        ({"metric": "manhattan", "period": 1}, {"p": 1, "period": np.ones(2)}),
    ],
)
def test_jobs_measure_as_brute_force_does(rng, space, norm):
    points, others = rng.random((2, 60, 2))
    own, across = distance_table(points, points, **norm), distance_table(others, points, **norm)
    np.fill_diagonal(own, np.inf)
    assert_allclose(kg.outliers(points, k=3, **space).scores, np.sort(own)[:, :3].mean(axis=1))
    assert_allclose(kg.cloud_distance(others, points, **space).distances, across.min(axis=1))
    assert_array_equal(kg.transfer(points, np.arange(60), others, **space), across.argmin(axis=1))
    kept = []
    for row in range(60):
        kept += [row] if (own[row, kept] >= 0.2).all() else []
    assert kg.thin(points, spacing=0.2, **space).tolist() == kept

    (index, ids), (dirty, rows) = with_gaps(points, **space), spoiled(others)
    (i, j), (a, b) = divmod(own.argmin(), 60), divmod(across.argmin(), 60)
    assert kg.closest_pair(points, **space) == pytest.approx((i, j, own.min()))
    assert kg.closest_pair(index) == pytest.approx((ids[i], ids[j], own.min()))
    for first, second, options, pair in [
        (others, points, space, (a, b)),
        (dirty, points, space | {"skip_invalid": True}, (rows[a], b)),
        (dirty, index, {"skip_invalid": True}, (rows[a], ids[b])),
        (index, dirty, {"skip_invalid": True}, (ids[b], rows[a])),
        (index, kg.Index(others, **space), {}, (ids[b], a)),
    ]:
        found = kg.closest_pair(first, other=second, **options)
        assert found == pytest.approx((*pair, across.min()))


def test_distances_on_the_earth_may_have_units():
    track = [[0, 0], [0, 0.0001], [0, 0.0003], [0, 0.0004]]
    assert kg.thin(track, spacing="25 m", metric="earth").tolist() == [0, 2]
    assert kg.dbscan(kg.Index(track, metric="earth"), "12 m", min_samples=2).cluster_count == 2
    with pytest.raises(ValueError, match="voxel: needs points in open space"):
        kg.thin(track, voxel=1, metric="earth")


def test_skipped_rows_leave_the_results_of_the_others_in_place(rng):
    points = rng.random((300, 3))
    dirty, rows = spoiled(points)
    for call, missing in [
        (lambda cloud, **skip: kg.dbscan(cloud, 0.13, **skip).labels, -1),
        (lambda cloud, **skip: kg.dbscan(cloud, 0.13, **skip).core, False),
        (lambda cloud, **skip: kg.outliers(cloud, **skip).mask, False),
        (lambda cloud, **skip: kg.outliers(cloud, **skip).scores, np.nan),
        (lambda cloud, **s: kg.outliers(cloud, radius=0.1, min_neighbors=2, **s).mask, False),
        (lambda cloud, **skip: kg.normals(cloud, orient="consistent", **skip), np.nan),
        (lambda cloud, **skip: kg.features(cloud, **skip)["planarity"], np.nan),
    ]:
        assert_aligned(call(dirty, skip_invalid=True), rows, call(points), missing)
        assert_array_equal(call(points, skip_invalid=True), call(points))
        assert_array_equal(call(np.full((4, 3), np.nan), skip_invalid=True), missing)
        with pytest.raises(ValueError, match="points: row 0"):
            call(dirty)
    for way in {"spacing": 0.2}, {"voxel": 0.2}, {"count": 20}:
        assert_array_equal(kg.thin(dirty, **way, skip_invalid=True), rows[kg.thin(points, **way)])


def test_rows_are_skipped_in_both_clouds(rng):
    first, second = rng.random((2, 300, 3)) * [1, 1, 0.05]
    (before, rows), (after, _) = spoiled(first), spoiled(second)

    found = kg.cloud_distance(before, after, signed=True, skip_invalid=True)
    expected = kg.cloud_distance(first, second, signed=True)
    assert_aligned(found.distances, rows, expected.distances, np.nan)
    assert_aligned(found.ids, rows, rows[expected.ids], -1)
    assert (found.mean, found.max) == (expected.mean, expected.max)

    sizes = {"normal_radius": 0.2, "radius": 0.2, "half_length": 1}
    for cores, valid_cores in (None, None), (after, second):
        found = kg.m3c2(before, after, cores, **sizes, skip_invalid=True)
        expected = kg.m3c2(first, second, valid_cores, **sizes)
        for name, column in vars(expected).items():
            missing = False if name == "significant" else np.nan
            assert_aligned(getattr(found, name), rows, column, missing)

    fields = {"height": rng.random(305), "label": rng.integers(0, 5, 305)}
    found = kg.transfer(before, fields, after, k=3, skip_invalid=True)
    expected = kg.transfer(first, {name: at[rows] for name, at in fields.items()}, second, k=3)
    assert_aligned(found["height"], rows, expected["height"], np.nan)
    assert_aligned(found["label"].filled(-1), rows, expected["label"], -1)
    with pytest.raises(ValueError, match="values: must have a row for each of 305 points"):
        kg.transfer(before, np.zeros(304), second, skip_invalid=True)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("space", SPACES, ids=str)
def test_the_rows_that_are_skipped_are_those_that_an_index_skips(space, dtype):
    values = [0, 90, -90, 90.001, -91, 400, 1e30, 1e150, np.nextafter(1e150, np.inf), np.nan]
    with np.errstate(over="ignore"):
        points = np.array([(x, y) for x in values for y in values]).astype(dtype)
    found = kg.dbscan(points, 1, min_samples=1, skip_invalid=True, **space)
    assert_array_equal(np.flatnonzero(found.core), kg.Index(points, skip_invalid=True, **space).ids)


MEASURING = {
    "Index": kg.Index,
    "BufferIndex": kg.BufferIndex,
    "dbscan": lambda points, **metric: kg.dbscan(points, 1, **metric),
    "outliers": kg.outliers,
    "thin": lambda points, **metric: kg.thin(points, spacing=1, **metric),
    "closest_pair": kg.closest_pair,
    "cloud_distance": lambda points, **metric: kg.cloud_distance(points, points, **metric),
    "transfer": lambda points, **metric: kg.transfer(points, [1, 2, 3], points, **metric),
} | MEASURED_GRAPHS


@pytest.mark.parametrize("call", MEASURING.values(), ids=MEASURING)
@pytest.mark.parametrize(("names", "metric"), [("latitude,longitude", "earth"), ("ra,dec", "sky")])
def test_angles_without_a_metric_warn_once(tmp_path, call, names, metric):
    (path := tmp_path / "places.csv").write_text(f"{names}\n1,2\n3,5\n8,1\n")
    for points in kg.read_table(path), pd.read_csv(path):
        with pytest.warns(UserWarning, match=f"in degrees; pass metric='{metric}'") as caught:
            call(points)
        assert [warning.filename for warning in caught] == [__file__]
        call(points, metric=metric), call(points, metric="euclidean"), call(np.asarray(points))


def test_calls_without_a_metric_to_pass_take_angles_in_silence():
    from kdgrove.sklearn import DBSCAN, NearestNeighbors

    places = pd.DataFrame({"lat": [1.0, 3, 8], "lon": [2.0, 5, 1]})
    kg.convex_hull(places), kg.delaunay_graph(places), kg.thin(places, voxel=1)
    kg.KDTree(places), DBSCAN().fit(places), NearestNeighbors().fit(places)
    kg.emst(kg.Index(places, metric="euclidean"))


def test_the_default_metric_is_kept_as_plain_text():
    found = kg.hdbscan(np.eye(3))
    assert b"_arguments" not in pickle.dumps((found, kg.Index(np.eye(3)).metric))


def test_a_vote_on_what_looks_like_a_measure_warns(rng):
    points, values = rng.random((300, 2)), rng.integers(0, 256, 300)
    voted = kg.transfer(points, values, points, k=5, classify=True)
    for unnamed in values, pd.Series(values):
        with pytest.warns(UserWarning, match="values: .* pass classify=False"):
            assert_array_equal(kg.transfer(points, unnamed, points, k=5), voted)
    kg.transfer(points, values, points)
    for clear in values % 20, values / 2, values.astype(str), pd.Series(values, name="tree"):
        kg.transfer(points, clear, points, k=5)


def test_normal_names_three_features(rng):
    points = rng.random((50, 3))
    found = kg.features(points, names=["planarity", "normal"])
    assert list(found) == ["planarity", "normal_x", "normal_y", "normal_z"]
    assert_array_equal([*kg.features(points, names="normal").values()], kg.normals(points).T)


def test_voronoi_cells_make_a_frame_with_a_row_for_each_point(rng):
    geopandas = pytest.importorskip("geopandas")
    points = rng.random((30, 2))
    points[3], points[9] = np.nan, points[0]
    cells = kg.voronoi(points, bounds=([0, 0], [1, 1]), skip_invalid=True)
    frame = geopandas.GeoDataFrame.from_features(cells)
    assert_array_equal(frame["area"], cells.areas)
    assert_allclose(frame.geometry.area, cells.areas)
    inside = frame.contains(geopandas.GeoSeries.from_xy(*points.T))
    assert np.flatnonzero(~inside).tolist() == np.flatnonzero(frame.is_empty).tolist() == [3, 9]
