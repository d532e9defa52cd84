"""DBSCAN and HDBSCAN as estimators. What kdgrove cannot cluster goes to the base class."""

from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.csgraph import connected_components
from sklearn import cluster
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.metrics import pairwise_distances_chunked
from sklearn.utils.validation import check_is_fitted, validate_data

from kdgrove._arguments import Coordinates, Floats, Integers, as_floats, as_number
from kdgrove._clusters import dbscan, hdbscan
from kdgrove.sklearn._space import (
    DTYPES,
    Space,
    as_jobs,
    as_space,
    is_candidate,
    warn_of_two_exponents,
)

_INFINITE, _MISSING = -2, -3

# Sparse input this narrow is cheap to make dense, and then gets the labels of the same dense input.
# Up to here, scikit-learn too prefers a tree for dense input.
_FEW_FEATURES = 15


def _may_search(model: Any, X: Any) -> bool:
    if scipy.sparse.issparse(X) and (X.shape[-1] > _FEW_FEATURES or model.algorithm != "auto"):
        return False
    return is_candidate(model.metric, model.metric_params, model.algorithm)


def _dense(X: Any) -> Any:
    return X.toarray() if scipy.sparse.issparse(X) else X


class DBSCAN(cluster.DBSCAN, ClusterMixin, BaseEstimator):
    """`kdgrove.dbscan` with `labels_`, `core_sample_indices_` and `components_`.

    The core points and their clusters are scikit-learn's. A border point joins its nearest core
    point, where scikit-learn gives it to the first cluster that reaches it.
    """

    def fit(self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster `X`. A point counts as its `sample_weight`."""
        if not (_may_search(self, X) and self._cluster(X, sample_weight)):
            super().fit(X, y, sample_weight)
        return self

    def _cluster(self, X: ArrayLike, sample_weight: ArrayLike | None) -> bool:
        """Cluster with kdgrove, or return False if it cannot."""
        rows = validate_data(self, X, accept_sparse="csr", dtype=DTYPES)
        points = _dense(rows)
        if not (space := as_space(self.metric, self.p, self.metric_params, points)):
            return False
        if sample_weight is not None:
            weights = as_floats("sample_weight", sample_weight)
            if not weights.any():
                raise ValueError("sample_weight: must not be all zero")
            if (weights < 0).any():
                return False
            sample_weight = weights if weights.ndim else np.full(len(points), weights)
        warn_of_two_exponents(self.p, self.metric_params)
        found = dbscan(
            space.points(points),
            space.radius(as_number("eps", self.eps)),
            min_samples=self.min_samples,
            weights=sample_weight,
            workers=as_jobs(self.n_jobs),
            **space.options,
        )
        self.labels_, self.core_sample_indices_ = found.labels, np.flatnonzero(found.core)
        self.components_ = (
            rows[self.core_sample_indices_] if found.core.any() else points[:0].copy()
        )
        return True

    def fit_predict(
        self, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None
    ) -> Integers:
        """Cluster `X`, and return `labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_


class HDBSCAN(cluster.HDBSCAN, ClusterMixin, BaseEstimator):
    """`kdgrove.hdbscan` with `labels_` and `probabilities_`, and on request the centers.

    As in scikit-learn, a row with an infinity gets the label -2, and one with NaN -3. `copy` is
    true by default, and matters only for a precomputed matrix.
    """

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        cluster_selection_epsilon: float = 0.0,
        max_cluster_size: int | None = None,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        alpha: float = 1.0,
        algorithm: str = "auto",
        leaf_size: int = 40,
        n_jobs: int | None = None,
        cluster_selection_method: Literal["eom", "leaf"] = "eom",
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
        for name in "_edges", "_lengths", "_single_linkage_tree_":
            self.__dict__.pop(name, None)
        if not (self.alpha == 1 and _may_search(self, X) and self._cluster(X)):
            super().fit(X, y)
        return self

    def _cluster(self, X: ArrayLike) -> bool:
        """Cluster with kdgrove, or return False if it cannot."""
        if self.store_centers not in (None, "centroid", "medoid", "both"):
            raise ValueError(
                "store_centers: must be None, 'centroid', 'medoid' or 'both', "
                f"not {self.store_centers!r}"
            )
        rows = _dense(
            validate_data(self, X, accept_sparse="csr", dtype=DTYPES, ensure_all_finite=False)
        )
        valid = np.isfinite(rows).all(axis=1)
        points = rows if valid.all() else rows[valid]
        if not (space := as_space(self.metric, None, self.metric_params, points)):
            return False
        epsilon = as_number("cluster_selection_epsilon", self.cluster_selection_epsilon)
        found = hdbscan(
            space.points(points),
            min_cluster_size=self.min_cluster_size,
            max_cluster_size=self.max_cluster_size,
            min_samples=self.min_samples,
            cluster_selection_method=self.cluster_selection_method,
            cluster_selection_epsilon=space.radius(epsilon),
            allow_single_cluster=self.allow_single_cluster,
            workers=as_jobs(self.n_jobs),
            **space.options,
        )
        if len(points) < (least := max(self.min_samples or self.min_cluster_size, 2)):
            raise ValueError(
                f"min_samples ({least}) must be at most the number of valid rows, "
                f"but n_samples={len(points)}"
            )
        self._edges = found.spanning_tree.edges
        self._lengths = space.distances(found.spanning_tree.lengths.copy())
        labels, strengths = self._select() if space.squared else (found.labels, found.probabilities)

        missing = np.isnan(rows).any(axis=1)
        self.labels_ = np.where(missing, _MISSING, _INFINITE)
        self.probabilities_ = np.where(missing, np.nan, 0)
        self.labels_[valid], self.probabilities_[valid] = labels, strengths
        if self.store_centers:
            self._store_centers(points, labels, strengths, space)
        return True

    @cached_property
    def _single_linkage_tree_(self) -> NDArray[np.void]:
        """The dendrogram of the valid rows, in the form in which scikit-learn keeps its own."""
        from sklearn.cluster._hdbscan._linkage import MST_edge_dtype, make_single_linkage

        edges = np.empty(len(self._edges), MST_edge_dtype)
        edges["current_node"], edges["next_node"] = self._edges.T
        edges["distance"] = self._lengths
        return np.asarray(make_single_linkage(edges))

    def _select(self) -> tuple[Integers, Floats]:
        """Select clusters by the caller's distances.

        Squaring them keeps the spanning tree, but changes which clusters are the most stable.
        """
        from sklearn.cluster._hdbscan._tree import tree_to_labels

        labels, probabilities = tree_to_labels(
            self._single_linkage_tree_,
            self.min_cluster_size,
            self.cluster_selection_method,
            self.allow_single_cluster,
            self.cluster_selection_epsilon,
            self.max_cluster_size,
        )
        # kdgrove numbers clusters by their first rows.
        clustered = labels >= 0
        _, firsts, clusters = np.unique(labels[clustered], return_index=True, return_inverse=True)
        labels[clustered] = firsts.argsort().argsort()[clusters]
        return labels, probabilities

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
        if not hasattr(self, "_edges"):
            return np.asarray(super().dbscan_clustering(cut_distance, min_cluster_size))
        edges, size = self._edges[self._lengths < cut_distance], len(self._edges) + 1
        links = scipy.sparse.csr_matrix((np.ones(len(edges)), edges.T), shape=(size, size))
        groups = connected_components(links, directed=False)[1]
        large = np.bincount(groups) >= min_cluster_size
        labels: Integers = self.labels_.copy()
        labels[labels > _INFINITE] = np.where(large, np.cumsum(large) - 1, -1)[groups]
        return labels


def _medoid(points: Coordinates, weights: Floats, space: Space) -> int:
    """Return the row whose weighted distances to all others have the least sum."""
    options: dict[str, Any] = {"metric": space.metric}
    if not space.radians:
        points = space.points(points)
    if space.squared:
        options["metric"] = "sqeuclidean"
    elif space.metric in ("earth", "sky"):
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
