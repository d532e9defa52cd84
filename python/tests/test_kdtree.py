"""`KDTree` and `cKDTree` beside scipy's: the same values, types, shapes and exceptions."""

import copy
import inspect
import pickle

import numpy as np
import pytest
import scipy.sparse
import scipy.spatial
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import assert_same, distance_table, run_script

NORMS = [1, 2, 3.5, np.inf]
LINE = [[0, 0], [3, 4], [6, 8]]


@pytest.fixture(params=["KDTree", "cKDTree"])
def classes(request):
    return getattr(kg, request.param), getattr(scipy.spatial, request.param)


def assert_alike(ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(ours, tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_alike(*pair)
    elif isinstance(ours, np.ndarray | np.generic):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        if ours.dtype.kind == "f":
            assert_allclose(ours, theirs, rtol=1e-11)
        else:
            assert ours.tolist() == theirs.tolist()
    elif isinstance(ours, float):
        assert ours == pytest.approx(theirs, rel=1e-12)
    elif scipy.sparse.issparse(ours):
        assert ours.nnz == theirs.nnz
        assert_alike(ours.toarray(), theirs.toarray())
    else:
        assert ours == theirs


@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize("boxsize", [None, 1, [1, 0, 2]], ids=str)
def test_every_query_agrees_with_scipy(classes, rng, p, boxsize):
    data, more, x = rng.random((1500, 3)), rng.random((200, 3)), rng.uniform(-1, 2, (4, 50, 3))
    each, weights = rng.uniform(0, 0.5, 50), (rng.random(1500), rng.random(200))
    edges = [0, 0.05, 0.05, 0.1, 0.3]

    def answers(cls):
        tree, other = cls(data, boxsize=boxsize), cls(more, boxsize=boxsize)
        for k in 1, 7, [1], [5, 2, 2]:
            yield tree.query(x, k, p=p, workers=-1)
            yield tree.query(x[0, 0], k, p=p)
        yield tree.query(x, 40, p=p, distance_upper_bound=0.2)
        yield other.query(x, [1, 200, 201, 500], p=p)
        yield tree.query_ball_point(x, each, p=p, workers=2)
        yield tree.query_ball_point(x, 0.3, p=p, return_length=True)
        yield tree.query_ball_point(more[0], 0.3, p=p, return_sorted=True)
        yield tree.query_ball_point(more[0], 0.3, p=p, return_length=True)
        yield tree.query_ball_tree(other, 0.1, p=p)
        yield tree.query_pairs(0.05, p=p)
        yield np.unique(tree.query_pairs(0.05, p=p, output_type="ndarray"), axis=0)
        yield tree.count_neighbors(other, 0.1, p=p)
        yield tree.count_neighbors(other, 0.1, p=p, weights=weights)
        yield other.count_neighbors(other, edges, p=p, weights=weights[1])
        for cumulative in True, False:
            yield other.count_neighbors(other, edges, p=p, cumulative=cumulative)
            for sides in None, weights, (weights[0], None), (None, weights[1]), (None, None):
                yield tree.count_neighbors(other, edges, p, sides, cumulative)
        yield other.sparse_distance_matrix(other, 0.1, p=p)
        yield tree.sparse_distance_matrix(other, 0.1, p=p, output_type="coo_matrix")
        yield set(tree.sparse_distance_matrix(other, 0.1, p=p, output_type="dict"))
        entries = np.sort(tree.sparse_distance_matrix(other, 0.1, p=p, output_type="ndarray"))
        yield entries.dtype, entries["i"], entries["j"], entries["v"]

    for ours, theirs in zip(*map(answers, classes), strict=True):
        assert_alike(ours, theirs)


@pytest.mark.parametrize(
    "call",
    [
        "tree.query([0, 0], 5)",
        "tree.query([0, 0], 2.0)",
        "tree.query([0, 0], np.int32(1))",
        "tree.query([0, 0], range(1, 3))",
        "tree.query([0, 0], 2, distance_upper_bound=5)",
        "tree.query([0, 0], 2, distance_upper_bound=5.000001)",
        "tree.query([0, 0], 2, distance_upper_bound=0)",
        "tree.query([9, 9], distance_upper_bound=1)",
        "tree.query([0, 0], workers=None)",
        "tree.query(np.empty((0, 2)), 2)",
        "tree.query(np.float32([0.1, 0.2]))",
        "tree.query_ball_point(np.empty((0, 2)), 1)",
        "tree.query_ball_point([[0, 0], [3, 4]], np.inf)",
        "tree.query_ball_point([[0, 0]], [5])",
        "tree.query_ball_point([3, 4], np.float32(5), return_sorted=True)",
        "tree.count_neighbors(tree, [])",
        "tree.count_neighbors(tree, 5, cumulative=False)",
        "tree.count_neighbors(tree, [10, 0, 5], weights=[1, 0, -2])",
        "tree.count_neighbors(tree, [-1, 0, 7], p=1, cumulative=False)",
        "cls(tree.data, boxsize=9).query_ball_tree(tree, 5)",
        "tree.query_ball_tree(cls(tree.data, boxsize=9), 5)",
        "cls(tree.data, boxsize=[0, 9]).query([0, 0], 3)",
        "cls([[1], [5]]).query(2)",
        "cls([[2**60]]).data",
        "cls(np.empty((0, 2))).query([0, 0], 2)",
        "cls(np.empty((0, 2))).maxes",
        "cls(np.float32([[0.1, 2]])).data",
        "cls(tree.data, boxsize=9).boxsize",
        "tree.data, tree.n, tree.m, tree.leafsize, tree.mins, tree.maxes, tree.boxsize",
        "tree.size, tree.indices, tree.tree.children",
    ],
)
def test_corner_cases_agree_with_scipy(classes, call):
    assert_alike(*(eval(call, {"cls": cls, "tree": cls(LINE), "np": np}) for cls in classes))


@pytest.mark.parametrize(
    "call",
    [
        "cls([1, 2])",
        "cls([['a']])",
        "cls([[np.inf]])",
        "cls([[1]], leafsize=0)",
        "cls([[1]], leafsize='2')",
        "cls([[1]], boxsize=1)",
        "cls([[-1]], boxsize=1)",
        "cls([[1]], boxsize=[2, 2])",
        "tree.query([0, 0, 0])",
        "tree.query(1)",
        "tree.query([0, np.nan])",
        "tree.query([0, 0], 0)",
        "tree.query([0, 0], -1)",
        "tree.query([0, 0], [])",
        "tree.query([0, 0], p=0.5)",
        "tree.query([0, 0], p='2')",
        "tree.query([0, 0], workers=0)",
        "tree.query([0, 0], workers=-2)",
        "tree.query([0, 0], workers=1.5)",
        "tree.query([0, 0], n_jobs=2)",
        "tree.query_ball_point([[0, 0]], [1, 2])",
        "tree.query_ball_point([0], 1)",
        "tree.query_ball_tree(tree.data, 1)",
        "tree.query_ball_tree(cls([[1]]), 1)",
        "tree.query_pairs(1, output_type='list')",
        "tree.count_neighbors(tree, [[1]])",
        "tree.count_neighbors(tree, 1, weights=[1, 2])",
        "tree.count_neighbors(cls(tree.data), 1, weights=np.ones(3))",
        "tree.count_neighbors(cls([[1]]), 1)",
        "tree.sparse_distance_matrix(tree, 1, output_type='list')",
        "tree.sparse_distance_matrix(cls([[1]]), 1)",
    ],
)
def test_bad_calls_raise_what_scipy_raises(classes, call):
    raised = []
    for cls in classes:
        with pytest.raises((ValueError, TypeError)) as caught:
            eval(call, {"cls": cls, "tree": cls(LINE), "np": np})
        raised.append(caught.type)
    assert raised[0] is raised[1]


def test_signatures_are_those_of_scipy():
    def parameters(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    methods = [
        name for name, item in vars(scipy.spatial.KDTree).items() if inspect.isfunction(item)
    ]
    assert len(methods) == 7
    for name in methods:
        assert parameters(getattr(kg.KDTree, name)) == parameters(
            getattr(scipy.spatial.KDTree, name)
        )
    assert issubclass(kg.KDTree, kg.cKDTree)


def test_approximate_searches_keep_their_promise(rng):
    data, x = rng.random((5000, 4)), rng.random((100, 4))
    tree, table = kg.KDTree(data), distance_table(x, data)
    assert np.all(tree.query(x, 5, eps=0.5)[0] <= 1.5 * np.sort(table)[:, :5])
    counts = tree.query_ball_point(x, 0.2, eps=0.5, return_length=True)
    assert_array_equal(counts, (table <= 0.2).sum(axis=1))


def test_a_list_of_ranks_is_answered_in_blocks(rng, monkeypatch):
    tree, x = kg.KDTree(rng.random((300, 2))), rng.random((50, 2))
    monkeypatch.setattr("kdgrove._kdtree._BLOCK", 700)
    assert_same(tree.query(x, [100, 3]), [table[:, [99, 2]] for table in tree.query(x, 100)])


class Labelled(kg.KDTree):
    pass


@pytest.mark.parametrize("heavy", [1e9, 1e30, 1e150])
def test_a_light_bin_is_not_lost_beside_a_heavy_one(heavy):
    points, weights = [[0.0], [10.0], [11.0]], [heavy, 1, 1]
    tree = kg.KDTree(points)
    bins = tree.count_neighbors(tree, [0.5, 2], weights=weights, cumulative=False)
    assert bins.tolist() == [heavy * heavy, 2]
    bins = tree.count_neighbors(tree, [-1, 0, 0, 2, 2], weights=weights, cumulative=False)
    assert bins.tolist() == [0, heavy * heavy, 0, 2, 0]
    assert kg.Index(points).count_pairs([2], weights=weights).tolist() == [1]


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda t: pickle.loads(pickle.dumps(t))]
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_copy_keeps_the_class_the_attributes_and_the_answers(rng, clone, dtype):
    data = rng.random((2000, 2)).astype(dtype)
    tree = Labelled(data, leafsize=3, boxsize=[1, 0])
    tree.label = "stars"
    twin = clone(tree)
    assert (type(twin), twin.label, twin.leafsize, twin.n) == (Labelled, "stars", 3, 2000)
    assert_same([twin.data, twin.boxsize], [data, [1, 0]])
    assert_same(twin.query(data, 3), tree.query(data, 3))


def test_data_is_detached_whenever_scipy_would_copy_it():
    for dtype, copy_data in (np.float64, True), (np.float32, False):
        data = np.array(LINE, dtype)
        tree = kg.KDTree(data, copy_data=copy_data)
        data[:] = -1
        assert_same([tree.data, tree.mins, tree.maxes], [LINE, [0, 0], [6, 8]])


@pytest.mark.parametrize("kind", ["coo_array", "dok_array", "coo_matrix", "dok_matrix"])
def test_a_sparse_result_has_the_class_that_was_asked_for(kind):
    found = kg.KDTree([[0], [5]]).sparse_distance_matrix(kg.KDTree([[1], [3]]), 2, output_type=kind)
    assert type(found) is getattr(scipy.sparse, kind)
    assert found.toarray().tolist() == [[1, 0], [0, 2]]


@pytest.mark.parametrize("clone", [lambda tree: tree, copy.deepcopy])
@pytest.mark.parametrize("name", ["data", "mins", "maxes", "indices", "boxsize"])
def test_an_array_attribute_is_as_writable_as_the_installed_scipys(name, clone):
    data = np.array(LINE, float)
    ours, theirs = clone(kg.KDTree(data, boxsize=9)), scipy.spatial.KDTree(data.copy(), boxsize=9)
    assert getattr(ours, name).flags.writeable == getattr(theirs, name).flags.writeable
    assert data.flags.writeable


def test_the_tree_attribute_follows_its_description_with_many_ties(rng):
    tree = kg.cKDTree(rng.integers(0, 12, (600, 2)), leafsize=4)
    nodes = [tree.tree]
    for node in nodes:
        if node.split_dim == -1:
            assert node.children <= 4 or not np.ptp(node.data_points, axis=0).any()
            continue
        below, above = (side.data_points[:, node.split_dim] for side in (node.lesser, node.greater))
        assert below.max() < node.split <= above.min()
        assert (len(below) + len(above), node.lesser.level) == (node.children, node.level + 1)
        nodes += [node.lesser, node.greater]
    assert len(nodes) == tree.size
    assert sorted(tree.indices) == list(range(600))


def test_scipy_is_only_needed_for_its_own_matrices():
    script = """
        import sys
        tree = kg.KDTree([[0], [1]])
        tree.query([0]), tree.sparse_distance_matrix(tree, 1, output_type="ndarray")
        print([name for name in ("scipy", "pandas") if name in sys.modules])
    """
    assert run_script(script) == "[]"
