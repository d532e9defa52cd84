"""DBSCAN and HDBSCAN against scikit-learn, on generated points and on real files."""

import itertools
import pickle

import numpy as np
import pytest
import sklearn.cluster
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.cluster._hdbscan._linkage import MST_edge_dtype, make_single_linkage
from sklearn.cluster._hdbscan._tree import _condense_tree, _do_labelling, tree_to_labels
from sklearn.metrics import adjusted_rand_score

import kdgrove as kg
from support import ROOT

SAMPLES = ROOT.parent / "shared" / "data"
EARTH_RADIUS = 6_371_008.8

FILES = {
    "csv/mouse.csv": [0, 1],
    "csv/2-gaussian-10d.csv": list(range(10)),
    "csv/us_airports.csv": ["latitude", "longitude"],
    "npy/clusterable_data.npy": None,
    "las/simple1_3.las": None,
    "pcd/lamppost.pcd": None,
    "obj/spider.obj": None,
    "delaunator/ukraine.json": None,
}


def blobs(n, dim):
    rng = np.random.default_rng(dim)
    centers, spreads = rng.random((9, dim)), rng.uniform(0.005, 0.04, (9, 1))
    which = rng.integers(9, size=n)
    points = centers[which] + spreads[which] * rng.normal(size=(n, dim))
    points[::20] = rng.random((len(points[::20]), dim))
    return points


@pytest.fixture(params=[2, 3, 8, *FILES])
def points(request):
    if request.param not in FILES:
        return blobs(2000, request.param)
    if not SAMPLES.exists():
        pytest.skip("the sample files are absent")
    return kg.read(SAMPLES / request.param, columns=FILES[request.param]).astype(float)


def by_first_row(labels):
    """Return the labels as kdgrove would number them."""
    names = {-1: -1}
    return [names.setdefault(label, len(names) - 1) for label in labels.tolist()]


def assert_same_cores(found, theirs):
    core = theirs.core_sample_indices_
    assert 0 < len(core) < len(found.core)
    assert_array_equal(np.flatnonzero(found.core), core)
    assert by_first_row(found.labels[core]) == by_first_row(theirs.labels_[core])
    assert_array_equal(found.labels < 0, theirs.labels_ < 0)


def linkage(found):
    """Return our spanning tree as scikit-learn's hierarchy, with its ties in our order."""
    edges = np.empty(len(found.labels) - 1, MST_edge_dtype)
    edges["current_node"], edges["next_node"] = found.spanning_tree.edges.T
    edges["distance"] = found.spanning_tree.lengths
    return make_single_linkage(edges)


@pytest.mark.parametrize("share", [0.3, 0.8])
def test_dbscan_has_scikit_learns_core_points_and_partition(points, share):
    # The factor keeps distances off the boundary, where the two round differently.
    eps = np.quantile(kg.Index(points).knn_graph(7)[0][:, -1], share) * 1.000001
    theirs = sklearn.cluster.DBSCAN(eps, min_samples=8, algorithm="kd_tree").fit(points)
    assert_same_cores(kg.dbscan(points, eps, min_samples=8), theirs)


def test_clusters_on_the_globe_cross_the_date_line_and_the_poles(rng, workers):
    places = np.concatenate(
        [rng.normal(at, [1, 3], (300, 2)) for at in [(0, 180), (86, 0), (9, 9)]]
    )
    places = np.column_stack([places[:, 0].clip(max=90), (places[:, 1] + 180) % 360 - 180])
    options = {"min_samples": 6, "metric": "haversine", "algorithm": "ball_tree"}
    theirs = sklearn.cluster.DBSCAN(70e3 / EARTH_RADIUS, **options).fit(np.radians(places))
    found = kg.dbscan(places, 70e3, min_samples=6, metric="earth", workers=workers)
    assert_same_cores(found, theirs)

    theirs = sklearn.cluster.HDBSCAN(50, copy=True, **options).fit(np.radians(places))
    found = kg.hdbscan(places, min_cluster_size=50, min_samples=6, metric="earth", workers=workers)
    weights = theirs._single_linkage_tree_["value"] * EARTH_RADIUS
    assert_allclose(found.spanning_tree.lengths, weights, rtol=1e-9)
    assert (
        found.labels.tolist() == by_first_row(theirs.labels_) == [0] * 300 + [1] * 300 + [2] * 300
    )


def test_hdbscan_has_scikit_learns_weights_and_clusters(points, request):
    model = sklearn.cluster.HDBSCAN(25, 6, algorithm="kd_tree", copy=True)
    found, labels = (
        kg.hdbscan(points, min_cluster_size=25, min_samples=6),
        model.fit_predict(points),
    )
    assert_allclose(found.spanning_tree.lengths, model._single_linkage_tree_["value"], rtol=1e-12)
    index = adjusted_rand_score(found.labels, labels)
    if "ukraine" not in request.node.name:
        assert index >= 0.99
        return
    # On this grid, ties make scikit-learn's own clusters change as much with the order of the rows.
    orders = (np.random.default_rng(seed).permutation(len(points)) for seed in range(20))
    own = (adjusted_rand_score(labels[order], model.fit_predict(points[order])) for order in orders)
    assert any(index >= other for other in own)


def test_equal_points_share_a_label_and_a_probability(rng):
    labels = kg.hdbscan(np.c_[[8, 11, 11, 2, 5, 5, 4, 8]], min_cluster_size=3).labels
    assert labels[0] == labels[7]
    for _ in range(200):
        rows = rng.integers(0, 16, (rng.integers(6, 40), 1))
        _, firsts, groups = np.unique(rows[:, 0], return_index=True, return_inverse=True)
        found = kg.hdbscan(rows, min_cluster_size=3, min_samples=rng.integers(1, 7))
        for each in found, found.relabel(2, cluster_selection_method="leaf"):
            assert_array_equal(each.labels, each.labels[firsts[groups]])
            assert_array_equal(each.probabilities, each.probabilities[firsts[groups]])


def test_every_selection_is_scikit_learns_on_the_same_tree(points):
    found = kg.hdbscan(points, min_samples=4)
    choices = [3, 30], ["eom", "leaf"], [False, True], [len(points), 100]
    for least, method, single, most in itertools.product(*choices):
        options = {"cluster_selection_method": method, "allow_single_cluster": single}
        ours = found.relabel(least, max_cluster_size=most, **options)
        labels, probabilities = tree_to_labels(linkage(found), least, method, single, 0, most)
        assert ours.labels.tolist() == by_first_row(labels), (least, method, single, most)
        assert_allclose(ours.probabilities, probabilities, rtol=1e-12)


@pytest.mark.parametrize("single", [False, True])
def test_epsilon_replaces_each_cluster_by_its_first_ancestor_born_above_it(points, single):
    # With NumPy 2.4, scikit-learn 1.9 raises a TypeError on the way up, so that part is done here.
    found, root = kg.hdbscan(points, min_samples=4), len(points)
    tree = _condense_tree(linkage(found), 5)
    splits = {child: (parent, 1 / value) for parent, child, value, size in tree if size > 1}
    births = [birth for _, birth in splits.values()]
    for epsilon in np.quantile(births, [0.3, 0.8, 1]) * 1.000001:

        def climb(cluster, epsilon=epsilon):
            if cluster == root or splits[cluster][1] > epsilon:
                return cluster
            parent = splits[cluster][0]
            return cluster if parent == root and not single else climb(parent)

        chosen = set(map(climb, splits.keys() - {parent for parent, _ in splits.values()}))
        names = {cluster: name for name, cluster in enumerate(chosen)}
        options = {"cluster_selection_method": "leaf", "allow_single_cluster": single}
        ours = found.relabel(5, cluster_selection_epsilon=epsilon, **options)
        assert ours.labels.tolist() == by_first_row(
            _do_labelling(tree, chosen, names, single, epsilon)
        )


def test_epsilon_also_merges_the_most_stable_clusters():
    points = np.add.outer([0, 10, 100, 130], [0, 1, 2]).reshape(-1, 1)
    for epsilon, groups in (
        (8, [0, 1, 2, 3]),
        (9, [0, 0, 1, 2]),
        (29, [0, 0, 1, 1]),
        (99, [0, 0, 1, 1]),
    ):
        found = kg.hdbscan(points, min_cluster_size=3, cluster_selection_epsilon=epsilon)
        assert_array_equal(found.labels, np.repeat(groups, 3))


def test_the_condensed_tree_is_scikit_learns_but_for_the_names_of_clusters():
    found = kg.hdbscan(blobs(1000, 2), min_cluster_size=10)

    def rows(tree):
        sizes = {child: size for _, child, _, size in tree} | {1000: 1000}
        return sorted((min(child, 1000), *rest, sizes[parent]) for parent, child, *rest in tree)

    assert rows(found.condensed_tree.tolist()) == rows(_condense_tree(linkage(found), 10).tolist())


def test_relabelling_equals_a_new_run_and_keeps_the_other_options():
    points, options = blobs(1000, 3), {"min_samples": 5, "cluster_selection_method": "leaf"}
    found = kg.hdbscan(points, min_cluster_size=5, **options)
    fresh = kg.hdbscan(points, min_cluster_size=40, **options)
    assert_array_equal(found.relabel(40).labels, fresh.labels)
    assert_array_equal(found.relabel(40).probabilities, fresh.probabilities)
    assert found.labels.max() > fresh.labels.max() > 1


def test_a_model_outlives_its_points_and_a_pickle_and_labels_new_points():
    old, new = np.split(blobs(3000, 3), 2)
    options = {"min_cluster_size": 40, "min_samples": 8, "metric": "manhattan", "period": [9, 0, 9]}
    found, together = kg.hdbscan(old, **options), kg.hdbscan(np.vstack([old, new]), **options)
    old[:] = 0
    copy = pickle.loads(pickle.dumps(found))
    assert_array_equal(copy.probabilities, found.probabilities)
    assert_array_equal(copy.membership(new), found.membership(new))
    assert adjusted_rand_score(found.predict(new), together.labels[1500:]) > 0.95
    assert found.predict([4, 4, 4]).tolist() == [-1]


def test_no_points_have_no_labels():
    found = kg.hdbscan(np.empty((0, 2)))
    assert found.labels.shape == found.condensed_tree.shape == found.predict([]).shape == (0,)
    assert kg.dbscan(np.empty((0, 2)), 1).core.shape == (0,)


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: kg.dbscan([[0]], -1), ValueError, "eps"),
        (lambda: kg.dbscan([[0]], 1, min_samples=2.5), TypeError, "min_samples"),
        (lambda: kg.dbscan([[0]], 1, weights=[1, 1]), ValueError, "weights"),
        (lambda: kg.dbscan([[91, 0]], 1, metric="earth"), ValueError, "row 0.*latitude"),
        (lambda: kg.hdbscan([[0]], min_cluster_size=0), ValueError, "min_cluster_size"),
        (lambda: kg.hdbscan([[0]], cluster_selection_method="x"), ValueError, "'eom', 'leaf'"),
        (lambda: kg.hdbscan([[0]]).relabel(1), ValueError, "min_cluster_size"),
        (lambda: kg.hdbscan([[0]]).predict([[0, 0]]), ValueError, "points"),
    ],
)
def test_a_bad_call_names_its_argument(call, error, words):
    with pytest.raises(error, match=words):
        call()
