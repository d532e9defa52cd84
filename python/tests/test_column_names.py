"""Columns go by their names. Any warning that a test does not expect fails it."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import kdgrove as kg
from support import assert_same

pytestmark = pytest.mark.filterwarnings("error")

# Paris and Berlin.
CITIES = pd.DataFrame({"longitude": [2.35, 13.40], "latitude": [48.86, 52.52]})
XY = pd.DataFrame({"x": [0, 5], "y": [5, 0]})

GAP = {
    "Index": lambda points, m: kg.Index(points, metric=m).closest_pair()[2],
    "BufferIndex": lambda points, m: kg.BufferIndex(points, metric=m).knn([0, 9], 2)[0].sum(),
    "queries": lambda points, m: kg.Index([[0, 9]], metric=m).knn(points, 1)[0].sum(),
    "emst": lambda points, m: kg.emst(points, metric=m).lengths[0],
    "knn_graph": lambda points, m: kg.knn_graph(points, 1, metric=m).lengths[0],
    "dbscan": lambda p, m: kg.dbscan(p, 9e5 if m == "earth" else 9, min_samples=2, metric=m).labels,
    "hdbscan": lambda points, m: kg.hdbscan(points, min_cluster_size=2, metric=m).core_distances[0],
}


def test_longitude_first_is_taken_by_the_names():
    with pytest.warns(UserWarning, match="arrays without names must have latitude first") as caught:
        index = kg.Index(CITIES, metric="earth")
    assert [warning.filename for warning in caught] == [__file__]
    assert round(index.closest_pair()[2]) == 877_091
    assert index.points([0]).tolist() == [[48.86, 2.35]]
    for queries in CITIES, CITIES.set_axis(["lng", "Lat"], axis=1), CITIES.to_numpy()[:, ::-1]:
        assert_same(index.knn(queries, 1), ([[0], [0]], [[0], [1]]))


@pytest.mark.parametrize("call", GAP.values(), ids=GAP)
@pytest.mark.parametrize(
    ("metric", "names"),
    [
        ("earth", ["latitude", "longitude"]),
        ("earth", ["pickup_lat", "pickup_lon"]),
        ("sky", ["ra", "dec"]),
        ("sky", ["RAJ2000", "DEJ2000"]),
        ("sky", ["lon", "lat"]),
    ],
)
def test_every_call_on_the_sphere_goes_by_the_names(call, metric, names):
    array = CITIES.to_numpy()[:, ::-1] if metric == "earth" else CITIES.to_numpy()
    frame, expected = pd.DataFrame(array, columns=names), call(array, metric)
    assert not np.array_equal(call(array[:, ::-1], metric), expected)
    assert_array_equal(call(frame, metric), expected)
    with pytest.warns(UserWarning, match=f"by their names, as {names[0]}, {names[1]}"):
        assert_array_equal(call(frame[names[::-1]], metric), expected)


def test_names_that_leave_a_doubt_keep_their_order_and_warn():
    with pytest.warns(UserWarning, match=r"column x as latitude.*points\[\['y', 'x'\]\]"):
        assert kg.Index(XY, metric="earth").points([0]).tolist() == [[0, 5]]
    with pytest.warns(UserWarning, match="queries: took column x as latitude"):
        kg.Index(CITIES[["latitude", "longitude"]], metric="earth").knn(XY, 1)
    for names in ["lat_rad", "lon_rad"], ["ra (hours)", "dec"]:
        with pytest.warns(UserWarning, match="is taken as degrees"):
            kg.Index(XY.set_axis(names, axis=1), metric="earth" if "lat_rad" in names else "sky")
    kg.Index(XY[["y", "x"]], metric="earth"), kg.Index(XY, metric="sky")
    assert kg.Index(CITIES, metric="euclidean").points([0]).tolist() == [[2.35, 48.86]]


FRAMES = {
    "swapped": XY[["y", "x"]],
    "capitals": XY[["y", "x"]].rename(columns=str.upper),
    "further columns": XY.assign(name="a", z=1)[["name", "y", "z", "x"]],
    "arrow": pa.table({"y": [5, 0], "name": ["a", "b"], "x": [0, 5]}),
    "other names": XY.set_axis(["east", "north"], axis=1),
    "no names": pd.DataFrame(XY.to_numpy()),
}


@pytest.mark.parametrize("queries", FRAMES.values(), ids=FRAMES)
def test_queries_and_updates_go_by_the_names_of_the_points(queries):
    index, both = kg.Index(XY), [[0], [1]]
    assert_array_equal(index.knn(queries, 1)[1], both)
    assert_array_equal(kg.BufferIndex(XY).knn(queries, 1)[1], both)
    assert index.within(queries, 0)[2].tolist() == [0, 1]
    assert index.in_box(queries, queries)[1].tolist() == [0, 1]
    assert kg.closest_pair(XY, other=queries) == (0, 0, 0)
    assert_array_equal(index.points(index.insert(queries)), XY)
    index.move_points([3, 2], queries)
    assert_array_equal(index.points([3, 2]), XY)
    first = kg.Index(XY[:1])
    assert first.count_within(queries, 0).tolist() == [1, 0]
    assert first.count_in_box(queries, queries).tolist() == [1, 0]


def test_a_series_is_one_point_with_names():
    index, row = kg.Index(XY), pd.Series({"name": "a", "y": 5, "x": 0})
    assert index.knn(row, 1)[1] == 0
    assert (index.snapshot().remove_in_box(row, row), index.remove_points(row)) == (1, 1)
    assert index.ids == [1]
    assert kg.Index(XY, period=pd.Series({"y": 9, "x": 7})).period.tolist() == [7, 9]


def test_names_that_differ_only_in_case_stay_apart():
    frame = XY.set_axis(["r", "R"], axis=1)
    assert kg.Index(frame).knn(frame[["R", "r"]], 1)[1].tolist() == [[0], [1]]


@pytest.mark.parametrize(("own", "given"), [("xy", "yz"), ("xy", "xx"), ([0, 1], [1, 0])])
def test_a_name_on_another_axis_warns(own, given):
    index = kg.Index(XY.set_axis(list(own), axis=1))
    with pytest.warns(UserWarning, match=r"queries: the columns .* are taken by position"):
        assert index.knn(XY.set_axis(list(given), axis=1), 1)[1].tolist() == [[0], [1]]


def test_two_indexes_meet_by_their_names():
    index = kg.Index(XY, period=[7, 9])
    other = kg.Index(XY[["y", "x"]], ids=[10, 11], period=[9, 7])
    assert index.pairs_within(0, other=other).tolist() == [[0, 10], [1, 11]]
    assert index.closest_pair(other=other) == (0, 10, 0)
    weights = [1, 2], pd.Series({10: 1, 11: 100})
    assert index.count_pairs(0, other=other, weights=weights) == [201]


def test_names_outlive_copies_pickles_and_files(tmp_path, kind):
    index, file = kg.Index(XY, kind=kind), tmp_path / "index.kdg"
    index.insert(np.full((3000, 2), 99.5))
    index.save(file)
    for twin in (
        index.snapshot(),
        copy.deepcopy(index),
        pickle.loads(pickle.dumps(index)),
        kg.load(file),
        kg.BufferIndex(file),
        kg.BufferIndex(file, memory="64M"),
    ):
        assert twin.knn(XY[["y", "x"]], 1)[1].tolist() == [[0], [1]]


def test_names_pass_between_python_and_the_command(tmp_path):
    def command(*words):
        call = [sys.executable, "-m", "kdgrove", *words]
        subprocess.run(call, check=True, capture_output=True, cwd=tmp_path)

    XY.set_axis(["a", "b"], axis=1).to_csv(tmp_path / "points.csv", index=False)
    swapped = XY.set_axis(["a", "b"], axis=1)[["b", "a"]]
    command("build", "points.csv", "-o", "built.kdg")
    assert kg.load(tmp_path / "built.kdg").knn(swapped, 1)[1].tolist() == [[0], [1]]
    kg.Index(swapped).save(tmp_path / "saved.kdg")
    command("insert", "saved.kdg", "points.csv")
    assert_array_equal(kg.load(tmp_path / "saved.kdg").points([2, 3]), swapped)


def test_new_points_of_a_clustering_go_by_its_names():
    points = pd.DataFrame({"x": [0, 0, 0, 20, 21, 22], "y": [20, 21, 22, 0, 0, 0]})
    found = kg.hdbscan(points, min_cluster_size=3)
    for twin in found, found.relabel(2), pickle.loads(pickle.dumps(found)):
        assert twin.predict(points[["y", "x"]]).tolist() == [0, 0, 0, 1, 1, 1]


def test_scipys_classes_go_by_position_as_scipy_does():
    assert kg.KDTree(XY).query(XY[["y", "x"]])[1].tolist() == [1, 0]
