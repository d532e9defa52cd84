"""The installed scikit-learn's own tests of neighbors and clustering, run against our classes.

Each test records under "engine" who did its work, which `--junitxml` shows.
"""

import importlib
import re
import types
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
import sklearn.cluster
import sklearn.manifold
import sklearn.neighbors
import sklearn.utils.estimator_checks
from sklearn.neighbors._base import NeighborsBase

import kdgrove.sklearn as ours
from kdgrove.sklearn import _clusters
from kdgrove.sklearn._search import Search

# Many of the tests provoke warnings that they do not check.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FILES = {
    "neighbors": "sklearn.neighbors.tests.test_neighbors",
    "lof": "sklearn.neighbors.tests.test_lof",
    "pipeline": "sklearn.neighbors.tests.test_neighbors_pipeline",
    "dbscan": "sklearn.cluster.tests.test_dbscan",
    "hdbscan": "sklearn.cluster.tests.test_hdbscan",
}

# The tests that cannot pass, with the reason. One that starts to pass fails the run.
HAVERSINE = "expects algorithm='kd_tree' to refuse haversine, which kdgrove's k-d tree can search"
EXCEPTIONS = {
    r"neighbors__neighbors_metrics\[haversine": HAVERSINE,
    r"neighbors__k_and_radius_neighbors_(train_is_not_query|duplicates)": (
        "expects the unsorted neighbors within a radius by row; ours come nearest first"
    ),
    r"neighbors__auto_algorithm\[X[124]-": (
        "expects the private _fit_method to be brute force or a ball tree; ours is a k-d tree"
    ),
    r"hdbscan__hdbscan_algorithms\[haversine-kd_tree": HAVERSINE,
    r"hdbscan__hdbscan_default_copy_warning": "expects a warning that our default does not need",
}
# That test takes the first metric of this set, whose order changes from one process to the next.
if next(iter(set(ours.BallTree.valid_metrics) - set(ours.KDTree.valid_metrics))) == "haversine":
    EXCEPTIONS["hdbscan__hdbscan_tree_invalid_metric"] = HAVERSINE

# These fit nothing: they test scikit-learn's helpers, an unfitted estimator or the refusal of
# malformed input, or they skip themselves.
FITLESS = re.compile(
    r"is_sorted_by_data|sort_graph_by_row_values|has_no_duplicate|labelling_thresholding"
    r"|not_fitted_error|dbscan__pickle|suites_are_whole"
    r"|(agnosticity\[(Radius|KNeighborsClassifier)|radius_neighbors_sort_results).*DM_euclidean"
    r"|check_.*(cloneable|tag|repr|init|unfitted|mixin|params|constructible|n_iter|contamination)"
    r"|check_(complex_data|estimators_empty_data|fit1d|array_api)"
)

OUR_METRICS = {"euclidean", "l2", "manhattan", "cityblock", "l1", "chebyshev", "infinity", "p"}
OUR_METRICS |= {"minkowski", "haversine", "cosine", "sqeuclidean", "seuclidean", "mahalanobis"}


def stand_ins(module):
    return {name: getattr(ours, name) for name in ours.__all__ if hasattr(module, name)}


def load(path):
    """Import a file of tests. What it imports in turn is loaded above, so it stays as it is."""
    with (
        mock.patch.multiple(sklearn.neighbors, **stand_ins(sklearn.neighbors)),
        mock.patch.multiple(sklearn.cluster, **stand_ins(sklearn.cluster)),
    ):
        suite = importlib.import_module(path)
        if hasattr(suite, "neighbors"):
            suite.neighbors = types.SimpleNamespace(**vars(sklearn.neighbors))
    return suite


SUITES = {file: load(path) for file, path in FILES.items()}
TESTS = {
    f"test_{file}__{name.removeprefix('test_')}": test
    for file, suite in SUITES.items()
    for name, test in vars(suite).items()
    if name.startswith("test_")
}
globals().update(TESTS)


@pytest.fixture
def global_dtype():
    return np.float64


@pytest.fixture
def global_random_seed():
    return 42


def is_beyond_a_tree(model, X, y=None, sample_weight=None):
    """Tell whether a fit may be left to scikit-learn."""
    params = {"p": getattr(model, "p", None)} | (model.metric_params or {})
    return (
        scipy.sparse.issparse(X)
        or not (isinstance(model.metric, str) and model.metric in OUR_METRICS)
        or (params["p"] or 2) < 1
        or (model.metric == "haversine" and np.shape(X)[1] != 2)
        or ("VI" in params and np.linalg.eigvalsh(params["VI"])[0] <= 0)
        or (sample_weight is not None and np.min(sample_weight) < 0)
    )


@pytest.fixture(autouse=True)
def ours_ran(request, monkeypatch):
    """Fail a test in which scikit-learn fitted what kdgrove can, or in which nothing ran."""
    name, engines, needless = request.node.name, set(), []
    for pattern, reason in EXCEPTIONS.items():
        if re.match(pattern, name.removeprefix("test_")):
            request.applymarker(pytest.mark.xfail(reason=reason, strict=True))

    def watch_ours(owner, attribute):
        original = getattr(owner, attribute)

        def watched(*arguments, **options):
            engines.add("kdgrove")
            return original(*arguments, **options)

        monkeypatch.setattr(owner, attribute, watched)

    def watch_theirs(owner, attribute):
        original = getattr(owner, attribute)

        def watched(model, X, *arguments):
            if type(model).__module__ != ours.__name__ or isinstance(X, NeighborsBase):
                return original(model, X, *arguments)
            engines.add("scikit-learn")
            result = original(model, X, *arguments)
            if not is_beyond_a_tree(model, X, *arguments):
                needless.append(model)
            return result

        monkeypatch.setattr(owner, attribute, watched)

    watch_ours(Search, "__init__")
    watch_ours(_clusters, "dbscan")
    watch_ours(_clusters, "hdbscan")
    watch_theirs(NeighborsBase, "_fit")
    watch_theirs(sklearn.cluster.DBSCAN, "fit")
    watch_theirs(sklearn.cluster.HDBSCAN, "fit")
    # The function `sklearn.cluster.dbscan` only calls the class.
    monkeypatch.setattr("sklearn.cluster._dbscan.DBSCAN", ours.DBSCAN)
    yield
    request.node.user_properties.append(("engine", " and ".join(sorted(engines)) or "none"))
    assert not needless
    assert engines or FITLESS.search(name)


def test_the_suites_are_whole_and_bound_to_our_classes():
    assert len(TESTS) > 130
    assert SUITES["neighbors"].neighbors.NearestNeighbors is ours.NearestNeighbors
    assert SUITES["lof"].neighbors.LocalOutlierFactor is ours.LocalOutlierFactor
    assert SUITES["pipeline"].KNeighborsTransformer is ours.KNeighborsTransformer
    assert (SUITES["dbscan"].DBSCAN, SUITES["hdbscan"].HDBSCAN) == (ours.DBSCAN, ours.HDBSCAN)
    assert sklearn.neighbors.NearestNeighbors is not ours.NearestNeighbors
    assert sklearn.manifold._isomap.NearestNeighbors is not ours.NearestNeighbors
