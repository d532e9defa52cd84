"""Anything but a tidy array: the outcome is the right answer or a clear error.

Forks, threads and memory caps are in `test_boundary.py`.
"""

import gc
import pickle
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

import kdgrove as kg
from support import assert_same

A = np.arange(12.0).reshape(4, 3)


@pytest.fixture(params=["alone", "buried", "inserted"])
def build(request, rng, workers):
    """Index a few points: as they are, among far ones, or by insertion into a tree of far ones."""

    def index_of(points):
        if request.param == "alone":
            return kg.Index(points, workers=workers)
        n, dim = np.shape(points)
        far, far_ids = rng.uniform(1e4, 2e4, (5000, dim)) * [-1], np.arange(5000) + 100
        if request.param == "buried":
            index = kg.Index(points, workers=workers)
            index.insert(far, ids=far_ids, workers=workers)
        else:
            index = kg.Index(far, ids=far_ids, workers=workers)
            index.insert(points, ids=range(n), workers=workers)
        return index

    return index_of


def assert_nearest(build, points, query, distances, ids):
    """Check both interfaces."""
    k = len(ids)
    assert_same(build(points).knn(query, k), ([distances], [ids]))
    assert_same(kg.KDTree(points).query(query, range(1, k + 1)), (distances, ids))


def test_missing_neighbors_are_padded():
    points = [[0, 0], [3, 4]]
    assert_same(kg.Index(points).knn([[0, 0]], 4), ([[0, 5, inf, inf]], [[0, 1, -1, -1]]))
    assert_same(kg.KDTree(points).query([0, 0], 4), ([0, 5, inf, inf], [0, 1, 2, 2]))


def test_an_empty_index_finds_nothing():
    index, origin = kg.Index(np.empty((0, 3))), [[0, 0, 0]]
    assert_same(index.knn(origin, 2), ([[inf, inf]], [[-1, -1]]))
    assert_same(index.within(origin, inf), ([0, 0], [], []))
    assert_same(index.in_box(origin, origin), ([0, 0], []))
    assert index.knn_graph(2)[1].shape == index.pairs_within(1).shape == (0, 2)
    assert index.points([]).shape == (0, 3)


@pytest.mark.parametrize("nothing", [np.empty((0, 3)), []], ids=["array", "list"])
def test_an_empty_batch_has_empty_results(build, nothing):
    index = build(A)
    assert [table.shape for table in index.knn(nothing, 2)] == [(0, 2), (0, 2)]
    assert_same(index.within(nothing, 1), ([0], [], []))
    assert index.insert(nothing).shape == index.count_in_box(nothing, nothing).shape == (0,)
    assert index.remove([]) == index.remove_points(nothing) == 0
    assert index.knn(A, 0)[0].shape == (4, 0)


def test_invalid_points_are_refused_or_skipped(build):
    points = [[0, 0], [nan, 1], [2, 0], [1, inf], [5, 0]]
    for make in build, kg.KDTree:
        with pytest.raises(ValueError, match="row 1"):
            make(points)
        with pytest.raises(ValueError, match=r"row 0.*1e150"):
            make([[2.0**602, 0], [3 * 2.0**598, 4 * 2.0**598]])
    assert_same(kg.Index(points, skip_invalid=True).knn([[4, 0]], 3), ([[1, 2, 4]], [[4, 2, 0]]))


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), array.dtype, offset=1).reshape(array.shape)


LAYOUTS = {
    "fortran": np.asfortranarray,
    "big-endian": lambda a: a.astype(">f8"),
    "big-endian f32": lambda a: a.astype(">f4"),
    "f16": lambda a: a.astype(np.float16),
    "long double": lambda a: a.astype(np.longdouble),
    "int32": lambda a: a.astype(np.int32),
    "uint64": lambda a: a.astype(np.uint64),
    "objects": lambda a: a.astype(object),
    "decimals": lambda a: [[Decimal(value) for value in row] for row in a],
    "list": np.ndarray.tolist,
    "read-only": lambda a: np.frombuffer(a.tobytes()).reshape(a.shape),
    "unaligned": unaligned,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "memoryview": memoryview,
    "masked": np.ma.masked_invalid,
    "data frame": pd.DataFrame,
    "mixed data frame": lambda a: pd.DataFrame(a).astype({0: "int16", 1: "float32"}),
    "nullable data frame": lambda a: pd.DataFrame(a).convert_dtypes(),
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_any_layout_of_points_and_queries_gives_the_same_answer(build, layout):
    assert_nearest(build, layout(A), [3, 4, 7], [2], [1])
    queries = layout(np.array([[3.0, 4, 7], [9, 10, 11]]))
    assert_same(build(A).knn(queries, 1), ([[2], [0]], [[1], [3]]))
    assert_same(kg.KDTree(A).query(queries), ([2, 0], [1, 3]))


def test_views_are_read_by_their_strides(build):
    assert_nearest(build, A[::-1], [3, 4, 7], [2], [2])
    assert_nearest(build, A[:, ::2], [3, 7], [2], [1])
    assert_nearest(build, A.T, [1, 4, 7, 12], [2], [1])
    assert_nearest(build, np.broadcast_to(A[1], (4, 3)), [3, 4, 7], [2, 2], [0, 1])


def test_ids_and_radii_may_have_any_layout_too():
    index = kg.Index(A, ids=np.array([40, 30, 20, 10], ">u2")[::-1])
    assert_same([index.points(unaligned(np.array([20])))], [A[1:2]])
    assert_same([index.count_within(A, np.array([6, 0, 0, 6], ">f4")[::-1])], [[2, 1, 1, 2]])
    assert index.remove({10, 20}) + index.remove(np.uint8(30)) + index.remove(pd.Series([40])) == 4


def test_small_integers_do_not_wrap(build):
    assert_nearest(build, np.uint8([[250, 0], [20, 0]]), np.uint8([5, 0]), [15, 245], [1, 0])


def test_a_query_is_not_narrowed_to_the_points(build):
    assert_nearest(build, np.float32([[0.1, 0]]), [0.1, 0], [1.4901161138336505e-09], [0])


@pytest.mark.parametrize(
    "points",
    [
        np.array([[0, 0], [0, 2**53 + 1]]),
        np.array([[0, 0], [0, -(2**63)]]),
        np.array([[0, 0], [0, 2**64 - 1]], np.uint64),
        [[0, 0], [0, 10**400]],
        [[nan, 0.5], [0, 2**53 + 1]],
        pd.DataFrame({"x": [0.5, 0.5], "y": [0, 2**53 + 1]}),
    ],
)
def test_integers_that_would_lose_digits_are_refused(points):
    with pytest.raises(ValueError, match=r"points: row 1, axis 1: .* beyond 2\^53"):
        kg.Index(points)


def test_large_numbers_that_lose_nothing_are_kept():
    assert kg.Index([[2**53, -(2**53)]]).points([0]).tolist() == [[2**53, -(2**53)]]
    assert kg.Index([[1e100, 1]]).points([0]).tolist() == [[1e100, 1]]


@pytest.mark.parametrize(
    "points",
    [
        [[0, 0], [1, None], [2, 2]],
        np.ma.masked_equal([[0, 0], [1, 9], [2, 2]], 9),
        pd.DataFrame({"x": [0, 1, 2], "y": [0, None, 2]}, dtype="Int64"),
    ],
)
def test_missing_values_are_invalid(points):
    with pytest.raises(ValueError, match="row 1, axis 1"):
        kg.Index(points)
    assert kg.Index(points, skip_invalid=True).ids.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("points", "error"),
    [
        ([["1", "2"]], TypeError),
        ([[1j, 2]], TypeError),
        ([[{}, 2]], TypeError),
        (pd.DataFrame({"name": ["1"], "x": [1]}), TypeError),
        (np.zeros((2, 2), "datetime64[s]"), TypeError),
        (np.zeros(2, "f8,f8"), TypeError),
        ("points.csv", TypeError),
        (None, TypeError),
        ([[1, 2], [3]], ValueError),
        ([1, 2], ValueError),
        (np.zeros((2, 2, 2)), ValueError),
        (np.zeros((2, 0)), ValueError),
        (np.zeros((2, 1025)), ValueError),
    ],
)
def test_what_is_not_a_matrix_of_real_numbers_is_refused(points, error):
    with pytest.raises(error, match=r"^(points|dim): "):
        kg.Index(points)


def test_radii_and_boxes_may_be_infinite(build):
    points = [[0, 0], [3, 4], [6, 8]]
    index = build(points)
    assert index.within([0, 0], inf)[2][:3].tolist() == [0, 1, 2]
    assert index.count_within([0, 0], inf) == [len(index)]
    assert_same(index.in_box([3, -inf], [inf, inf]), ([0, 2], [1, 2]))
    assert_same(index.knn([0, 0], 3, max_distance=5), ([[0, 5, inf]], [[0, 1, -1]]))
    assert kg.KDTree(points).query_ball_point([0, 0], inf) == [0, 1, 2]


def test_answers_outlive_the_callers_array_and_survive_pickling_and_threads(build):
    array = A.copy()
    index, tree = build(array), kg.KDTree(array)
    array[:] = nan
    del array
    gc.collect()

    def ask(pair):
        return pair[0].knn([[3, 4, 7]] * 100, 1), pair[1].query([[3, 4, 7]] * 100, [1])

    with ThreadPoolExecutor(4) as pool:
        for answers in pool.map(
            ask, [(index, tree), pickle.loads(pickle.dumps((index, tree)))] * 4
        ):
            for answer in answers:
                assert_same(answer, ([[2]] * 100, [[1]] * 100))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("index.knn([[0, 0, 0], [0, nan, 0]], 1)", "queries: row 1"),
        ("index.within([[0, 0, 0], [0, inf, 0]], 1)", "queries: row 1"),
        ("index.count_within([[0, 0, 0], [0, nan, 0]], 1)", "queries: row 1"),
        ("index.within(A, nan)", "radius: "),
        ("index.within(A, [1, 1, -1, 1])", "radius: row 2"),
        ("index.count_within(A, -1)", "radius: "),
        ("index.pairs_within(-1)", "radius: "),
        ("index.count_pairs([1, nan])", "radii: "),
        ("index.knn(A, -1)", "k: "),
        ("index.knn_graph(-1)", "k: "),
        ("index.knn(A, 1, max_distance=nan)", "max_distance: "),
        ("index.knn([[0, 0]], 1)", "queries: "),
        ("index.in_box([0, nan, 0], [1, 1, 1])", "lo: row 0"),
        ("index.remove_in_box([0, 0, 0], [1, 1])", "hi: "),
        ("index.insert([[0, 0]])", "points: "),
        ("tree.query([[0, 0, 0], [0, nan, 0]])", "'x' must be finite.*row 1"),
        ("tree.query([0, 0])", "x must"),
        ("tree.query(A, -1)", "k must"),
        ("tree.query(A, [1, 0])", "k must"),
        ("tree.query(A, eps=-1)", "eps: "),
        ("tree.query(A, distance_upper_bound=nan)", "distance_upper_bound: "),
        ("tree.query_ball_point(A, -1)", "r: "),
        ("tree.query_ball_point(A, [1, nan, 1, 1])", "radius: row 1"),
        ("tree.query_pairs(nan)", "r: "),
        ("tree.count_neighbors(tree, nan)", "radii: "),
        ("tree.sparse_distance_matrix(tree, -1)", "max_distance: "),
    ],
)
def test_a_bad_query_names_its_argument(call, message):
    names = {"index": kg.Index(A), "tree": kg.KDTree(A), "A": A, "nan": nan, "inf": inf}
    with pytest.raises(ValueError, match=f"^{message}"):
        eval(call, names)
