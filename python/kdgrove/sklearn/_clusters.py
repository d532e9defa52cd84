"""DBSCAN and HDBSCAN as estimators."""

from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.metrics import pairwise_distances_chunked
from sklearn.utils.validation import check_is_fitted, validate_data

from kdgrove._arguments import Coordinates, Floats, Integers, as_floats, as_number
from kdgrove._clusters import dbscan, hdbscan
from kdgrove.sklearn._space import DTYPES, Space, as_jobs, as_space, check_choice

_INFINITE, _MISSING = -2, -3


class DBSCAN(ClusterMixin, BaseEstimator):
    """`kdgrove.dbscan` with `labels_`, `core_sample_indices_` and `components_`.

    The core points and their clusters are scikit-learn's. A border point joins its nearest core
    point, where scikit-learn gives it to the first cluster that reaches it.
    """

    def __init__(
        self,
        eps: float = 0.5,
        *,
        min_samples: int = 5,
        metric: str = "euclidean",
        metric_params: dict[str, Any] | None = None,
        algorithm: str = "auto",
        leaf_size: int = 30,
        p: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.eps, self.min_samples, self.n_jobs = eps, min_samples, n_jobs
        self.algorithm, self.leaf_size = algorithm, leaf_size
        self.metric, self.p, self.metric_params = metric, p, metric_params

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster `X`. A point counts as its `sample_weight`, which may not be negative."""
        space = as_space(self.metric, self.p, self.metric_params)
        points = validate_data(self, X, dtype=DTYPES)
        if sample_weight is not None:
            weights = as_floats("sample_weight", sample_weight)
            if not weights.any():
                raise ValueError("sample_weight: must not be all zero")
            sample_weight = weights if weights.ndim else np.full(len(points), weights)
        found = dbscan(
            space.points(points),
            as_number("eps", self.eps) * space.unit,
            min_samples=self.min_samples,
            weights=sample_weight,
            workers=as_jobs(self.n_jobs),
            **space.options,
        )
        self.labels_, self.core_sample_indices_ = found.labels, np.flatnonzero(found.core)
        self.components_ = points[found.core]
        return self

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Integers:
        """Cluster `X`, and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_


class HDBSCAN(ClusterMixin, BaseEstimator):
    """`kdgrove.hdbscan` with `labels_` and `probabilities_`, and on request the centers.

    As in scikit-learn, a row with an infinity gets the label -2, and one with NaN -3. `X` is never
    changed, whatever `copy` is, and `alpha` must be 1.
    """

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        metric: str = "euclidean",
        metric_params: dict[str, Any] | None = None,
        alpha: float = 1.0,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        cluster_selection_method: str = "eom",
        allow_single_cluster: bool = False,
        store_centers: str | None = None,
        copy: bool = True,
    ) -> None:
        self.min_cluster_size, self.max_cluster_size = min_cluster_size, max_cluster_size
        self.min_samples, self.allow_single_cluster = min_samples, allow_single_cluster
        self.cluster_selection_epsilon = cluster_selection_epsilon
        self.cluster_selection_method = cluster_selection_method
        self.metric, self.metric_params, self.alpha = metric, metric_params, alpha
        self.algorithm, self.leaf_size, self.copy = algorithm, leaf_size, copy
        self.store_centers, self.n_jobs = store_centers, n_jobs

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Cluster `X`."""
        space = as_space(self.metric, None, self.metric_params)
        check_choice("store_centers", self.store_centers, None, "centroid", "medoid", "both")
        if self.alpha != 1:
            raise ValueError(f"alpha: must be 1, not {self.alpha!r}")
        rows = validate_data(self, X, dtype=DTYPES, ensure_all_finite=False)
        valid = np.isfinite(rows).all(axis=1)
        points = rows if valid.all() else rows[valid]
        epsilon = as_number("cluster_selection_epsilon", self.cluster_selection_epsilon)
        found = hdbscan(
            space.points(points),
            min_cluster_size=self.min_cluster_size,
            max_cluster_size=self.max_cluster_size,
            min_samples=self.min_samples,
            cluster_selection_method=self.cluster_selection_method,
            cluster_selection_epsilon=epsilon * space.unit,
            allow_single_cluster=self.allow_single_cluster,
            workers=as_jobs(self.n_jobs),
            **space.options,
        )
        if len(points) < (least := max(self.min_samples or self.min_cluster_size, 2)):
            raise ValueError(f"n_samples={len(points)} is too few: min_samples needs {least}")

        missing = np.isnan(rows).any(axis=1)
        self.labels_ = np.where(missing, _MISSING, _INFINITE)
        self.probabilities_ = np.where(missing, np.nan, 0)
        self.labels_[valid], self.probabilities_[valid] = found.labels, found.probabilities
        self._edges = found.spanning_tree.edges
        self._lengths = found.spanning_tree.lengths / space.unit
        if self.store_centers:
            self._store_centers(points, found.labels, found.probabilities, space)
        return self

    def _store_centers(
        self, points: Coordinates, labels: Integers, weights: Floats, space: Space
    ) -> None:
        order = np.argsort(labels, kind="stable")
        starts = np.searchsorted(labels[order], np.arange(labels.max() + 1))
        members = np.split(order, starts)[1:]
        if self.store_centers != "medoid":
            centers = [np.average(points[rows], 0, weights[rows]) for rows in members]
            self.centroids_ = np.reshape(centers, (-1, points.shape[1]))
        if self.store_centers != "centroid":
            chosen = [rows[_medoid(points[rows], weights[rows], space)] for rows in members]
            self.medoids_ = points[chosen].astype(np.float64)

    def dbscan_clustering(self, cut_distance: float, min_cluster_size: int = 5) -> Integers:
        """Return the labels of the groups that the hierarchy has below `cut_distance`."""
        check_is_fitted(self)
        edges, size = self._edges[self._lengths < cut_distance], len(self._edges) + 1
        links = scipy.sparse.csr_matrix((np.ones(len(edges)), edges.T), shape=(size, size))
        groups = connected_components(links, directed=False)[1]
        large = np.bincount(groups) >= min_cluster_size
        labels: Integers = self.labels_.copy()
        labels[labels > _INFINITE] = np.where(large, np.cumsum(large) - 1, -1)[groups]
        return labels

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _medoid(points: Coordinates, weights: Floats, space: Space) -> int:
    """Return the row whose weighted distances to all others have the least sum."""
    options: dict[str, Any] = {"metric": space.metric}
    if space.metric in ("earth", "sky"):
        angles = points if space.radians else np.radians(points)
        points, options["metric"] = (
            angles[:, ::-1] if space.metric == "sky" else angles,
            "haversine",
        )
    elif space.p is not None:
        options["p"] = space.p
    sums = pairwise_distances_chunked(
        points, reduce_func=lambda distances, _: distances @ weights, **options
    )
    return int(np.argmin(np.concatenate(list(sums))))
