"""`kdgrove.sklearn` passes scikit-learn's checks, and answers as its estimators do."""

import doctest
import pickle

import numpy as np
import pytest
import scipy.sparse
import sklearn.cluster
import sklearn.neighbors
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.manifold import Isomap
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import kdgrove.sklearn as ours
from kdgrove.sklearn._search import Search
from support import run_script

METRICS = [{}, {"p": 1}, {"metric": "chebyshev"}, {"p": 3}, {"metric": "haversine"}]
ESTIMATORS = [name for name in ours.__all__ if hasattr(getattr(ours, name), "fit")]

# The metrics that are changes of coordinates, with the parameters that scipy's `cdist` takes too.
MAPPED = [
    ("cosine", {}),
    ("sqeuclidean", {}),
    ("seuclidean", {"V": np.array([0.5, 2, 9])}),
    ("mahalanobis", {"VI": np.array([[2, 1, 0], [0.5, 3, -1], [0, -1, 1]])}),
    ("minkowski", {"p": 3, "w": np.array([0.5, 0, 9])}),
]


def both(name, *arguments, **options):
    theirs = getattr(sklearn.neighbors, name, None) or getattr(sklearn.cluster, name)
    return getattr(ours, name)(*arguments, **options), theirs(*arguments, **options)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:n_neighbors .20. is greater", "ignore:invalid value.*in cast")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_passes_the_checks_and_has_the_same_parameters(name):
    estimator, theirs = both(name)
    assert len(check_estimator(estimator)) > (35 if name == "NearestNeighbors" else 40)
    assert estimator.get_params() | {"copy": None} == theirs.get_params() | {"copy": None}


@pytest.mark.parametrize("mode", ["distance", "connectivity"])
@pytest.mark.parametrize("metric", METRICS)
def test_the_transformer_gives_the_same_matrix(rng, mode, metric):
    points, queries = rng.random((300, 2)), rng.random((50, 2))
    found, expected = (e.fit(points) for e in both("KNeighborsTransformer", mode=mode, **metric))
    for call in (
        lambda e: e.transform(queries),
        lambda e: e.transform(points),
        lambda e: e.kneighbors_graph(),
    ):
        assert type(call(found)) is type(call(expected))
        assert_array_equal(call(found).indices, call(expected).indices)
        assert_allclose(call(found).data, call(expected).data, rtol=1e-9)


@pytest.mark.parametrize("weights", ["uniform", "distance", lambda distances: np.exp(-distances)])
@pytest.mark.parametrize("shape", [(300,), (300, 2)])
def test_predictions_are_the_same(rng, weights, shape):
    points = rng.random((300, 3))
    queries = np.vstack([points[:5], rng.random((80, 3))])
    values, classes = rng.random(shape), rng.choice(["b", "a", "c"], shape)
    for rows in queries, None:
        models = both("KNeighborsRegressor", 4, weights=weights)
        found, expected = (model.fit(points, values).predict(rows) for model in models)
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        assert_allclose(found, expected)
        models = both("KNeighborsClassifier", 4, weights=weights)
        assert_array_equal(*(model.fit(points, classes).predict(rows) for model in models))
        assert_allclose(*(model.predict_proba(rows) for model in models))


def test_the_estimators_work_in_pipelines_and_searches():
    points, classes = make_blobs(300, cluster_std=4, random_state=0)
    scores, shapes = [], []
    for model in both("KNeighborsClassifier"):
        grid = {"kneighborsclassifier__n_neighbors": [1, 15]}
        search = GridSearchCV(make_pipeline(StandardScaler(), model), grid).fit(points, classes)
        scores.append(search.cv_results_["mean_test_score"])
    assert_array_equal(*scores)
    for graph in both("KNeighborsTransformer", n_neighbors=10):
        embedding = Isomap(n_neighbors=10, metric="precomputed", eigen_solver="dense")
        shapes.append(make_pipeline(graph, embedding).fit_transform(points))
    assert_allclose(*shapes, atol=1e-8)


@pytest.mark.parametrize("metric", [{}, {"metric": "haversine"}, {"metric": "minkowski", "p": 1}])
def test_dbscan_has_the_same_core_points_under_weights(rng, metric):
    points, weights = rng.random((500, 2)), rng.integers(0, 4, 500)
    found, expected = (e.fit(points, sample_weight=weights) for e in both("DBSCAN", 0.04, **metric))
    assert_array_equal(found.components_, expected.components_)
    core = expected.core_sample_indices_
    assert_array_equal(found.core_sample_indices_, core)
    assert adjusted_rand_score(found.labels_[core], expected.labels_[core]) == 1


def test_hdbscan_has_the_same_centers_cuts_and_labels_for_invalid_rows():
    points = make_blobs(300, centers=[(0, 0), (9, 0), (20, 9)], shuffle=False, random_state=0)[0]
    found, expected = (e.fit(points) for e in both("HDBSCAN", 20, store_centers="both", copy=True))
    for name in "centroids_", "medoids_":
        assert_allclose(getattr(found, name), sorted(getattr(expected, name).tolist()))

    points[[5, 150], 0] = np.nan, np.inf
    found, expected = (e.fit(points) for e in both("HDBSCAN", 20, copy=True))
    assert found.labels_[[5, 150]].tolist() == [-3, -2]
    assert adjusted_rand_score(found.labels_, expected.labels_) == 1
    assert_allclose(found.probabilities_, expected.probabilities_)
    valid = found.labels_ >= -1
    cut, theirs = found.dbscan_clustering(0.8), expected.fit(points[valid]).dbscan_clustering(0.8)
    assert adjusted_rand_score(cut[valid], theirs) == 1
    assert cut[~valid].tolist() == [-3, -2]


@pytest.mark.parametrize(("metric", "params"), MAPPED)
def test_a_change_of_coordinates_gives_the_distances_of_the_metric(rng, metric, params):
    # Far from the origin, where scaling the coordinates themselves would lose digits.
    offset = 0 if metric == "cosine" else 1e9
    points, queries = rng.normal(offset, size=(300, 3)), rng.normal(offset, size=(40, 3))
    table = cdist(queries, points, metric, **params)
    model = ours.NearestNeighbors(metric=metric, p=None, metric_params=params).fit(points)
    model = pickle.loads(pickle.dumps(model))
    assert isinstance(model._tree, Search)
    distances, rows = model.kneighbors(queries)
    assert_array_equal(rows, table.argsort()[:, :5])
    assert_allclose(distances, np.sort(table)[:, :5], rtol=1e-9)
    assert not model.kneighbors(points[7:8], 1)[0].any()
    # A returned distance, as a radius, finds its neighbor.
    assert_array_equal(list(model.radius_neighbors(queries, distances[:, -1])[1]), rows)
    radius = np.quantile(table, 0.1)
    graph = model.radius_neighbors_graph(queries, radius, "distance")
    assert_allclose(graph.toarray(), np.where(table <= radius, table, 0), rtol=1e-9)


@pytest.mark.parametrize(("metric", "params"), MAPPED)
def test_clusters_under_a_change_of_coordinates_are_those_of_the_distances(metric, params):
    points = make_blobs(300, 3, centers=6, cluster_std=1.5, random_state=1)[0]
    table, options = cdist(points, points, metric, **params), {"metric_params": params}
    eps = np.quantile(table, 0.02)
    found = ours.DBSCAN(eps, metric=metric, **options).fit(points)
    expected = sklearn.cluster.DBSCAN(eps, metric="precomputed").fit(table)
    assert_array_equal(found.core_sample_indices_, expected.core_sample_indices_)

    # With one sample, no two edges tie.
    found = ours.HDBSCAN(8, 1, metric=metric, store_centers="medoid", **options).fit(points)
    expected = sklearn.cluster.HDBSCAN(8, 1, metric="precomputed", copy=True).fit(table)
    assert hasattr(found, "_edges")
    assert adjusted_rand_score(found.labels_, expected.labels_) == 1
    assert_allclose(found.probabilities_, expected.probabilities_)
    assert adjusted_rand_score(*(e.dbscan_clustering(eps) for e in (found, expected))) == 1
    first = np.flatnonzero(found.labels_ == 0)
    assert first[0] == np.argmax(found.labels_ >= 0)
    sums = table[np.ix_(first, first)] @ found.probabilities_[first]
    assert_array_equal(found.medoids_[0], points[first[sums.argmin()]])


def test_a_squared_radius_on_a_grid_is_closed():
    model = ours.NearestNeighbors(radius=2, metric="sqeuclidean").fit([[0, 0], [1, 1], [2, 2]])
    assert model.radius_neighbors([[0, 0]])[0][0].tolist() == [0, 2]


@pytest.mark.parametrize("metric", METRICS)
def test_the_graphs_are_the_same(rng, metric):
    points = rng.random((200, 2))
    for name, size in ("kneighbors_graph", 4), ("radius_neighbors_graph", 0.1):
        for mode in "distance", "connectivity":
            found, expected = both(name, points, size, mode=mode, include_self="auto", **metric)
            assert (type(found), found.nnz) == (type(expected), expected.nnz)
            assert_allclose(found.toarray(), expected.toarray())


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_outlier_factors_are_the_same_for_any_threads(rng, dtype):
    points, queries = rng.normal(size=(8000, 3)).astype(dtype), rng.normal(size=(50, 3))
    models = both("LocalOutlierFactor", contamination=0.05, novelty=True)
    found, expected = (model.fit(points) for model in models)
    scores, rtol = found.negative_outlier_factor_, 20 * np.finfo(dtype).eps
    assert scores.dtype == dtype
    assert_allclose(scores, expected.negative_outlier_factor_, rtol)
    assert_allclose(found.offset_, expected.offset_, rtol)
    assert_allclose(found.score_samples(queries), expected.score_samples(queries), rtol)
    assert_array_equal(found.set_params(n_jobs=1).fit(points).negative_outlier_factor_, scores)


@pytest.mark.parametrize(
    ("name", "metric"),
    [
        ("KDTree", {}),
        ("KDTree", {"p": 1}),
        ("BallTree", {"metric": "haversine"}),
        ("BallTree", {"metric": "mahalanobis", "V": np.array([[2.0, 1], [1, 3]])}),
        ("BallTree", {"metric": "canberra"}),
    ],
)
def test_the_trees_answer_the_same(rng, name, metric):
    points, queries, radii = rng.random((300, 2)), rng.random((30, 2)), rng.random(30) / 5
    found, expected = both(name, points, **metric)
    assert (found._search is None) == (metric.get("metric") == "canberra")
    for call in (
        lambda tree: tree.query(queries, 3),
        lambda tree: tree.query(queries, return_distance=False),
        lambda tree: tree.query_radius(queries, radii, count_only=True),
        lambda tree: np.hstack(tree.query_radius(queries, radii, True, sort_results=True)[0]),
        lambda tree: np.hstack(tree.query_radius(queries, 0.1, True, sort_results=True)[1]),
        lambda tree: tree.two_point_correlation(queries, [0.1, 0.05, 0.3]),
        lambda tree: tree.kernel_density(queries, 0.1),
    ):
        assert_allclose(call(found), call(expected))
        found = pickle.loads(pickle.dumps(found))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda tree: tree.query([[0, 1]], 3), "k: must be at most the 2"),
        (lambda tree: tree.query([[0]]), "2 features"),
        (lambda tree: tree.query([[0, 0]]), "row of zeros"),
        (lambda tree: tree.query_radius([[0, 1]], 1, True, True), "count_only"),
        (lambda tree: tree.query_radius([[0, 1]], 1, sort_results=True), "sort_results"),
    ],
)
def test_a_tree_refuses_by_name(call, words):
    with pytest.raises(ValueError, match=words):
        call(ours.KDTree([[0, 1], [1, 0]], metric="cosine"))


def test_what_a_tree_cannot_search_gets_the_answer_of_scikit_learn(rng):
    points = rng.random((40, 20))
    zeroed, sparse = points * (np.arange(40) > 0)[:, None], scipy.sparse.csr_matrix(points)
    singular = {"metric": "mahalanobis", "metric_params": {"VI": np.diag([0.0] + [1] * 19)}}
    for options, fitted, queries in (
        ({}, sparse, points),
        ({}, points, sparse),
        ({}, np.tile(points, 60), None),
        ({"metric": "cosine"}, zeroed, points),
        ({"metric": "cosine"}, points, zeroed),
        ({"metric": lambda a, b: abs(a - b).sum()}, points, None),
        (singular, points, None),
    ):
        models = [model.fit(fitted) for model in both("NearestNeighbors", **options)]
        assert_array_equal(*(model.kneighbors(queries) for model in models))
        assert_array_equal(*(model.radius_neighbors_graph(queries).toarray() for model in models))


@pytest.mark.parametrize("features", [2, 16])
def test_sparse_input_has_sparse_core_points(features):
    points = scipy.sparse.csr_matrix(make_blobs(100, features, cluster_std=0.2, random_state=0)[0])
    found, expected = (model.fit(points) for model in both("DBSCAN", 1.0))
    assert expected.components_.nnz
    assert_array_equal(found.components_.toarray(), expected.components_.toarray())


def test_a_refit_may_change_the_engine(rng):
    points = rng.random((100, 2))
    found, expected = both("HDBSCAN", min_samples=1, copy=True)
    for alpha in 1, 2, 1:
        cuts = (
            e.set_params(alpha=alpha).fit(points).dbscan_clustering(0.05, 2)
            for e in (found, expected)
        )
        assert adjusted_rand_score(*cuts) == 1
        assert_allclose(*(e._single_linkage_tree_["value"] for e in (found, expected)))


def test_our_transformer_feeds_our_estimators(rng):
    points, classes = make_blobs(200, cluster_std=4, random_state=0)
    queries = rng.normal(size=(50, 2))
    for name in "KNeighborsClassifier", "KNeighborsRegressor":
        kind = getattr(ours, name)
        chain = make_pipeline(ours.KNeighborsTransformer(), kind(metric="precomputed"))
        assert_allclose(*(e.fit(points, classes).predict(queries) for e in (chain, kind())))


def test_the_metrics_of_the_globe_are_ours_alone():
    places = [[0, 0], [0, 1], [0, 179]]
    graph = ours.kneighbors_graph(places, 1, mode="distance", metric="earth")
    assert_allclose(graph.data, np.radians([1, 1, 178]) * 6_371_008.8)


def test_a_latitude_beyond_a_pole_is_measured_as_in_scikit_learn_with_a_warning(rng):
    points = rng.uniform(-20, 20, (100, 2))
    with pytest.warns(UserWarning, match="metric='earth'"):
        found, expected = both("kneighbors_graph", points, 3, mode="distance", metric="haversine")
    assert_allclose(found.toarray(), expected.toarray())


def test_a_pole_in_single_precision_is_on_the_globe():
    poles = np.array([[np.pi / 2, 0], [np.pi / 2, 2], [-np.pi / 2, 0]], np.float32)
    model = ours.DBSCAN(0.1, min_samples=2, metric="haversine")
    assert model.fit_predict(poles).tolist() == [0, 0, -1]


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (ours.DBSCAN(metric="euclid"), "'metric' parameter"),
        (ours.DBSCAN(-1, metric="sqeuclidean"), "eps"),
        (ours.NearestNeighbors(metric="euclid"), "'metric' parameter"),
        (ours.HDBSCAN(2, alpha=0), "alpha"),
        (ours.HDBSCAN(2, store_centers="all"), "store_centers"),
        (ours.LocalOutlierFactor(contamination=0.7), "contamination"),
        (ours.HDBSCAN(), "n_samples=3"),
        (ours.KNeighborsTransformer(mode="both"), "mode"),
        (ours.KNeighborsRegressor(0), "n_neighbors"),
        (ours.KNeighborsClassifier(weights="rank"), "weights"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(estimator, words):
    with pytest.raises(ValueError, match=words):
        estimator.fit([[0], [1], [2]], [0, 1, 1])


def test_the_example_prints_what_it_says():
    assert doctest.testmod(ours) == (0, 2)


def test_only_this_module_needs_scikit_learn():
    script = """
        import sys
        assert not {"scipy", "sklearn"} & set(sys.modules)
        sys.modules["sklearn"] = None
        try:
            import kdgrove.sklearn
        except ImportError as error:
            print(kg.dbscan([[0]], 1).labels, error)
    """
    assert run_script(script).startswith("[-1] kdgrove.sklearn needs scikit-learn")


def test_any_algorithm_and_leaf_size_are_taken_as_in_the_first_release():
    points, targets, options = [[0], [1], [5]], [0, 0, 1], {"algorithm": "kd", "leaf_size": None}
    for kind in ours.KNeighborsClassifier, ours.KNeighborsRegressor:
        assert kind(1, **options).fit(points, targets).predict([[4]]).tolist() == [1]
    graph = ours.KNeighborsTransformer(n_neighbors=1, **options).fit_transform(points)
    assert graph.shape == (3, 3)
