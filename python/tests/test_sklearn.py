"""`kdgrove.sklearn` passes scikit-learn's checks, and answers as its estimators do."""

import doctest

import numpy as np
import pytest
import sklearn.cluster
import sklearn.neighbors
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_blobs
from sklearn.manifold import Isomap
from sklearn.metrics import adjusted_rand_score
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import kdgrove.sklearn as ours
from support import run_script

METRICS = [{}, {"p": 1}, {"metric": "chebyshev"}, {"p": 3}, {"metric": "haversine"}]


def both(name, *arguments, **options):
    theirs = getattr(sklearn.neighbors, name, None) or getattr(sklearn.cluster, name)
    return getattr(ours, name)(*arguments, **options), theirs(*arguments, **options)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", ours.__all__)
def test_an_estimator_passes_the_checks_and_has_the_same_parameters(name):
    estimator, theirs = both(name)
    assert len(check_estimator(estimator)) > 40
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


def test_a_pole_in_single_precision_is_on_the_globe():
    poles = np.array([[np.pi / 2, 0], [np.pi / 2, 2], [-np.pi / 2, 0]], np.float32)
    model = ours.DBSCAN(0.1, min_samples=2, metric="haversine")
    assert model.fit_predict(poles).tolist() == [0, 0, -1]


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (ours.DBSCAN(metric="precomputed"), "metric: must be one of"),
        (ours.DBSCAN(metric_params={"w": [1]}), "metric_params"),
        (ours.HDBSCAN(2, alpha=2), "alpha"),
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
