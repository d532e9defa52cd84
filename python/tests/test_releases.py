"""The pickles and Dask folders that each release wrote open whole, and answer as brute force does.

`compatibility/samples.py` says what is in them. The library's tests open the index files.
"""

import importlib.metadata
import json
import pickle
import pkgutil
import warnings

import dask
import numpy as np
import pytest
import scipy.spatial
import sklearn.cluster
from numpy.testing import assert_allclose, assert_array_equal
from packaging.version import Version
from scipy.sparse.csgraph import minimum_spanning_tree
from sklearn.exceptions import InconsistentVersionWarning

import kdgrove as kg
import kdgrove.dask
import kdgrove.sklearn
from compatibility.samples import POINTS, TARGETS, points
from support import ROOT, assert_same, distance_table, nearest

RELEASES = sorted((ROOT / "compatibility" / "releases").iterdir())
# Off the points' grid, so that no two distances tie.
QUERIES = np.random.default_rng(1).uniform(-90, 90, (20, 2))
TABLE = distance_table(QUERIES, POINTS)


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def load(release):
    def load(name):
        versions = json.loads((release / "pickles.json").read_text())["versions"]
        nested = {"sklearn": ["scikit-learn"], "dask": ["dask"]}.get(name.partition(".")[0], [])
        for package in ["numpy", *nested]:
            # NumPy's pickles change only with its major version.
            written = Version(versions[package]).release[: 1 if package == "numpy" else 2]
            if Version(importlib.metadata.version(package)).release < written:
                pytest.skip(f"this {package} is older than the one that wrote the pickle")
        with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
            return pickle.loads((release / f"{name}.pickle").read_bytes())

    return load


def lost_names(release):
    def is_lost(name):
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            return True
        return False

    return list(filter(is_lost, json.loads((release / "pickles.json").read_text())["names"]))


def test_every_class_that_a_pickle_names_is_still_there(release):
    assert not lost_names(release), "what moves must stay importable from its old module"


def test_a_private_class_that_moves_is_missed(monkeypatch):
    monkeypatch.delattr("kdgrove.sklearn._space.Space")
    assert lost_names(RELEASES[0]) == ["kdgrove.sklearn._space:Space"]


def test_an_updated_index(load):
    index, rows = load("Index"), points(range(299))
    rows[1:3] = points(range(1001, 1003))
    ids = np.array([id for id in range(299) if id >= 200 or id % 3])
    assert (type(index), index.kind) == (kg.Index, "bdl")
    assert_same((index.ids, index.points(ids)), (ids, rows[ids]))
    assert_same(index.knn(QUERIES, 5), nearest(distance_table(QUERIES, rows[ids]), 5, ids))
    assert index.insert([[0, 0]]) == [300]


def test_the_stand_ins_for_scipy(load):
    tree, boxed = load("KDTree"), load("cKDTree")
    assert (type(tree), type(boxed), boxed.leafsize, boxed.n) == (kg.KDTree, kg.cKDTree, 7, 120)
    assert_same((tree.data, boxed.data, boxed.boxsize), (POINTS, POINTS + 90, [200, 200]))
    assert_same(tree.query(QUERIES, 5), nearest(TABLE, 5))
    table = distance_table(QUERIES + 90, POINTS + 90, period=np.array([200, 200]))
    assert_same(boxed.query(QUERIES + 90, 5), nearest(table, 5))


def test_their_nodes(load):
    view, inner = load("cKDTreeNode"), load("innernode")
    for node, rows in (view, view.lesser.indices), (inner, inner.less.idx):
        assert node.children == len(POINTS)
        assert_array_equal(np.sort(rows), np.flatnonzero(POINTS[:, node.split_dim] < node.split))
    assert_array_equal(view.data_points, POINTS[view.indices])
    assert sorted(load("leafnode").idx) == list(range(len(POINTS)))


def test_geometry(load):
    hull, theirs = load("Hull"), scipy.spatial.ConvexHull(POINTS)
    assert (set(hull.vertices), len(hull.facets)) == (set(theirs.vertices), len(theirs.simplices))
    assert_allclose([hull.volume, hull.area, hull.rank], [theirs.volume, theirs.area, 2])

    ball = load("Ball")
    distances = distance_table([ball.center], POINTS)[0]
    assert_allclose([distances.max(), *distances[ball.support]], ball.radius)

    mesh, theirs = load("Triangulation"), scipy.spatial.Delaunay(POINTS)
    assert set(map(frozenset, mesh.triangles)) == set(map(frozenset, theirs.simplices))
    assert np.count_nonzero(mesh.neighbors < 0) == len(hull.facets)


def test_a_graph(load):
    graph, table = load("Graph"), distance_table(POINTS, POINTS)
    assert (graph.vertex_count, graph.directed) == (len(POINTS), False)
    assert_array_equal(graph.lengths, table[*graph.edges.T])
    assert_allclose(graph.to_scipy().sum() / 2, minimum_spanning_tree(table).sum())


def test_dbscan(load):
    found, model = load("Dbscan"), load("sklearn.DBSCAN")
    theirs = sklearn.cluster.DBSCAN(15.05, min_samples=4, algorithm="brute").fit(POINTS)
    cores = theirs.core_sample_indices_
    assert_same([np.flatnonzero(found.core), model.core_sample_indices_], [cores, cores])
    pairs = set(zip(found.labels[cores], theirs.labels_[cores], strict=True))
    assert len(pairs) == found.cluster_count == theirs.labels_.max() + 1 > 1
    assert_same([model.labels_, model.fit_predict(POINTS)], [found.labels, found.labels])


def test_hdbscan(load):
    found, model = load("Hdbscan"), load("sklearn.HDBSCAN")
    table = distance_table(POINTS, POINTS, 1)
    cores = np.sort(table)[:, 2]
    tree = minimum_spanning_tree(np.maximum(table, np.maximum.outer(cores, cores)))
    assert_same([found.core_distances, found.spanning_tree.lengths], [cores, np.sort(tree.data)])
    # The estimator holds the labels of the release, and the result has worked them out again.
    assert_same([found.labels, found.probabilities], [model.labels_, model.probabilities_])
    assert len(model.centroids_) == found.cluster_count > 1
    assert_array_equal(model.fit_predict(POINTS), found.labels)


def test_the_estimators_of_neighbors(load):
    classifier, regressor, transformer = (
        load(f"sklearn.KNeighbors{name}") for name in ("Classifier", "Regressor", "Transformer")
    )
    assert_array_equal(classifier.predict(QUERIES), TARGETS[TABLE.argmin(axis=1)])
    rows = nearest(distance_table(QUERIES, POINTS, 1), 3)[1]
    assert_allclose(regressor.predict(QUERIES), TARGETS[rows].mean(axis=1))
    graph = transformer.transform(QUERIES)
    assert_same([graph.data, graph.indices], [each.ravel() for each in nearest(TABLE, 3)])


@pytest.mark.parametrize("source", ["folder", "pickle"])
def test_a_dask_index(release, load, source):
    index = kdgrove.dask.load(release / "dask") if source == "folder" else load("dask.Index")
    assert (len(index), index.dim, index.npartitions) == (len(POINTS), 2, 3)
    for broadcast in False, True:
        found = index.knn(QUERIES, len(POINTS), broadcast=broadcast)
        assert_same(dask.compute(*found), nearest(TABLE, len(POINTS)))
