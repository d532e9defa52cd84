"""Estimators on the k nearest neighbors, which an `Index` finds."""

from collections.abc import Callable
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import (
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    MultiOutputMixin,
    RegressorMixin,
    TransformerMixin,
)
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from kdgrove._arguments import Coordinates, Floats, Integers, as_positive
from kdgrove._index import Index
from kdgrove._native import regress, vote, vote_shares
from kdgrove.sklearn._space import DTYPES, as_jobs, as_space, check_choice

Weights: TypeAlias = str | Callable[[Floats], ArrayLike] | None
_Found: TypeAlias = tuple[Integers, Floats, str | None, int | None]


class _Neighbors(BaseEstimator):
    """The fitted points, and the queries that all three estimators offer."""

    n_neighbors: int
    metric: str
    p: float
    metric_params: dict[str, Any] | None
    n_jobs: int | None

    def _fit(self, X: Coordinates) -> Self:
        as_positive("n_neighbors", self.n_neighbors)
        self._space = space = as_space(self.metric, self.p, self.metric_params)
        self._index = Index(space.points(X), **space.options, workers=as_jobs(self.n_jobs))
        self.n_samples_fit_ = len(X)
        return self

    def kneighbors(
        self,
        X: ArrayLike | None = None,
        n_neighbors: int | None = None,
        return_distance: bool = True,
    ) -> Any:
        """Return the `distances, rows` of the fitted points nearest to each of `X`, or the rows.

        Without `X`, the queries are the fitted points, each left out of its own answer. Among
        equally near points, the first rows are taken.
        """
        check_is_fitted(self)
        k = as_positive("n_neighbors", self.n_neighbors if n_neighbors is None else n_neighbors)
        if X is not None:
            X = self._space.points(validate_data(self, X, dtype=DTYPES, reset=False))
        if k > self.n_samples_fit_ - (X is None):
            raise ValueError(
                f"Expected n_neighbors {'<' if X is None else '<='} n_samples_fit, "
                f"but n_neighbors = {k}, n_samples_fit = {self.n_samples_fit_}"
            )
        index, workers = self._index, as_jobs(self.n_jobs)
        distances, rows = (
            index.knn_graph(k, workers=workers) if X is None else index.knn(X, k, workers=workers)
        )
        if self._space.radians:
            distances /= self._space.unit
        return (distances, rows) if return_distance else rows

    def kneighbors_graph(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> Any:
        """Return `kneighbors` as a sparse matrix of ones or, in the `mode` "distance", of those."""
        check_choice("mode", mode, "connectivity", "distance")
        distances, rows = self.kneighbors(X, n_neighbors)
        values = distances.ravel() if mode == "distance" else np.ones(rows.size)
        starts = np.arange(0, rows.size + 1, rows.shape[1])
        graph = scipy.sparse.csr_matrix(
            (values, rows.ravel(), starts), shape=(len(rows), self.n_samples_fit_)
        )
        wants_array = get_config().get("sparse_interface") == "sparray"
        return scipy.sparse.csr_array(graph) if wants_array else graph


class KNeighborsTransformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, _Neighbors):
    """Turns points into the sparse graph of their nearest fitted points.

    It feeds estimators that take `metric="precomputed"`. A fitted point is its own neighbor, so in
    the `mode` "distance" a row has `n_neighbors + 1` entries, as in scikit-learn.
    """

    def __init__(
        self,
        *,
        mode: str = "distance",
        n_neighbors: int = 5,
        algorithm: str = "auto",
        leaf_size: int = 30,
        metric: str = "minkowski",
        p: float = 2,
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.mode, self.n_neighbors, self.n_jobs = mode, n_neighbors, n_jobs
        self.algorithm, self.leaf_size = algorithm, leaf_size
        self.metric, self.p, self.metric_params = metric, p, metric_params

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Index the points `X`."""
        check_choice("mode", self.mode, "connectivity", "distance")
        self._fit(validate_data(self, X, dtype=DTYPES))
        self._n_features_out = self.n_samples_fit_
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Return a sparse matrix with a row for each of `X` and a column for each fitted point."""
        return self.kneighbors_graph(X, self.n_neighbors + (self.mode == "distance"), self.mode)


class _Voters(MultiOutputMixin, _Neighbors):
    """Neighbors that have a say in a prediction."""

    def __init__(
        self,
        n_neighbors: int = 5,
        *,
        weights: Weights = "uniform",
        algorithm: str = "auto",
        leaf_size: int = 30,
        p: float = 2,
        metric: str = "minkowski",
        metric_params: dict[str, Any] | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.n_neighbors, self.weights, self.n_jobs = n_neighbors, weights, n_jobs
        self.algorithm, self.leaf_size = algorithm, leaf_size
        self.metric, self.p, self.metric_params = metric, p, metric_params

    def _check(self, X: ArrayLike, y: ArrayLike, *, numeric: bool) -> tuple[Coordinates, Any]:
        if not callable(self.weights):
            check_choice("weights", self.weights, "uniform", "distance", None)
        X, y = validate_data(self, X, y, dtype=DTYPES, multi_output=True, y_numeric=numeric)
        if scipy.sparse.issparse(y):
            raise TypeError("y: must be dense, not sparse")
        return np.asarray(X), y

    def _find(self, X: ArrayLike | None) -> _Found:
        """Return the neighbors of each query as the library's regression and voting take them."""
        distances, rows = self.kneighbors(X)
        if not callable(self.weights):
            return rows, distances, self.weights or "uniform", as_jobs(self.n_jobs)
        weights = np.broadcast_to(self.weights(distances), rows.shape)
        return rows, np.ascontiguousarray(weights, np.float64), None, as_jobs(self.n_jobs)


class KNeighborsRegressor(RegressorMixin, _Voters):
    """Predicts the mean of the targets of the nearest fitted points.

    `weights` is "uniform", "distance" for its inverse, or a function of the distances.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Index the points `X`, whose targets `y` have shape (n,) or (n, outputs)."""
        points, targets = self._check(X, y, numeric=True)
        self._targets = np.array(targets, np.float64)
        return self._fit(points)

    def predict(self, X: ArrayLike | None) -> Floats:
        """Return the target of each of `X` or, for None, of each fitted point from the others."""
        found, targets = self._find(X), np.ascontiguousarray(self._targets)
        means = regress(found, targets.reshape(len(targets), -1))
        return means.reshape(len(means), *targets.shape[1:])


class KNeighborsClassifier(ClassifierMixin, _Voters):
    """Predicts the class that the nearest fitted points vote for, the first of them on a tie.

    `weights` is "uniform", "distance" for its inverse, or a function of the distances.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Index the points `X`, whose classes `y` have shape (n,) or (n, outputs)."""
        points, targets = self._check(X, y, numeric=False)
        self.outputs_2d_ = targets.ndim == 2 and targets.shape[1] > 1
        if not self.outputs_2d_:
            targets = column_or_1d(targets, warn=True)
        check_classification_targets(targets)
        columns = targets.reshape(len(targets), -1).T
        self._outputs = [np.unique(column, return_inverse=True) for column in columns]
        classes = [classes for classes, _ in self._outputs]
        self.classes_ = classes if self.outputs_2d_ else classes[0]
        return self._fit(points)

    def _find(self, X: ArrayLike | None) -> _Found:
        found = _, weights, rule, _ = super()._find(X)
        if rule is None and not weights.any(axis=1).all():
            raise ValueError("weights: all the neighbors of a query have a weight of zero")
        return found

    def predict(self, X: ArrayLike | None) -> NDArray[Any]:
        """Return the class of each of `X` or, for None, of each fitted point from the others."""
        found = self._find(X)
        winners = [classes[vote(found, codes)[:, 0]] for classes, codes in self._outputs]
        return np.stack(winners, axis=1) if self.outputs_2d_ else winners[0]

    def predict_proba(self, X: ArrayLike | None) -> Any:
        """Return the share of the votes for each class, in a list if there are several outputs."""
        found = self._find(X)
        shares = [vote_shares(found, codes, len(classes)) for classes, codes in self._outputs]
        return shares if self.outputs_2d_ else shares[0]

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags
