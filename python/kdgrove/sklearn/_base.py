"""Mixins that replace the search in scikit-learn's estimators of neighbors.

Each goes before scikit-learn's class among the bases. Whatever kdgrove cannot search, invalid
arguments included, is passed on to that class with `super()`. The released estimators
also name scikit-learn's mixins and their own methods again, as the check of interfaces lists only
what this package declares.
"""

import copy
import numbers
from typing import Any, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils import get_tags
from sklearn.utils._param_validation import StrOptions
from sklearn.utils.validation import check_is_fitted, validate_data

from kdgrove._arguments import Coordinates, Floats, Integers
from kdgrove.sklearn._search import Search, split
from kdgrove.sklearn._space import DTYPES, as_jobs, as_space, is_candidate, warn_of_two_exponents
from kdgrove.sklearn._trees import Tree


class Neighbors(BaseEstimator):
    """Fits a `Search` in the place of scikit-learn's tree."""

    _parameter_constraints: dict[str, list[Any]]
    _tree: Any

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if rules := getattr(cls, "_parameter_constraints", None):
            metrics = [*rules["metric"], StrOptions({"earth", "sky"})]
            # Neither chooses the search, and the released estimators take any value for them.
            ignored: dict[str, Any] = dict.fromkeys(["algorithm", "leaf_size"], "no_validation")
            cls._parameter_constraints = rules | ignored | {"metric": metrics}

    @property
    def _search(self) -> Search | None:
        """The fitted points, or None if scikit-learn has them."""
        check_is_fitted(self, "_fit_method")
        return self._tree if isinstance(self._tree, Search) else None

    def _fit(self, X: Any, y: Any = None) -> Self:
        self._tree = None
        self.__dict__.pop("_fit_method", None)
        if isinstance(X, Tree) and X._search:
            return self._adopt(X._search, X.data, y)
        if isinstance(X, Tree):
            X = X._fallback
        elif self._may_search(X, y):
            if get_tags(self).target_tags.required:
                points, targets = validate_data(self, X, y, dtype=DTYPES, multi_output=True)
            else:
                points, targets = validate_data(self, X, dtype=DTYPES), None
            if space := as_space(self.metric, self.p, self.metric_params, points):
                search = Search.build(space, points, as_jobs(self.n_jobs))
                return self._adopt(search, points, targets)
        super()._fit(X, y)
        return self

    def _may_search(self, X: Any, y: Any) -> bool:
        # scikit-learn also fits on a tree or an estimator of its own.
        is_fitted = isinstance(X, BaseEstimator) or hasattr(X, "query_radius")
        if is_fitted or scipy.sparse.issparse(X) or scipy.sparse.issparse(y):
            return False
        return is_candidate(self.metric, self.metric_params, self.algorithm)

    def _adopt(self, search: Search, points: Coordinates, y: Any) -> Self:
        self._tree, self._fit_method = search, "kd_tree"
        self._fit_X, self.n_samples_fit_ = points, len(points)
        # Given a fitted estimator, scikit-learn takes its tree, and only works out the classes
        # and the effective metric.
        try:
            super()._fit(self, y)
        except Exception:
            del self._fit_method
            raise
        return self

    def _check_algorithm_metric(self) -> None:
        if isinstance(self._tree, Search):
            warn_of_two_exponents(self.p, self.metric_params)
        else:
            super()._check_algorithm_metric()

    def _queries(self, search: Search, X: ArrayLike) -> Coordinates | None:
        """Return the checked queries, or None if they need `_without_search`."""
        if scipy.sparse.issparse(X):
            return None
        queries: Coordinates = validate_data(self, X, dtype=DTYPES, reset=False)
        return queries if search.space.holds(queries) else None

    def _without_search(self) -> Self:
        """Return a shallow copy that leaves queries to scikit-learn's brute force."""
        if self.algorithm in ("kd_tree", "ball_tree"):
            raise ValueError(f"X: sparse queries need algorithm='auto', not {self.algorithm!r}")
        other = copy.copy(self)
        other._tree, other._fit_method = None, "brute"
        return other

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(_upgraded(state) if "_index" in state else state)


def _upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """Convert the state of an estimator from before they derived from scikit-learn's."""
    state = dict(state)
    search = Search(state.pop("_space"), state.pop("_index"))
    space, points = search.space, search.index.points(search.index.ids)
    state["_tree"], state["_fit_method"] = search, "kd_tree"
    state["_fit_X"] = np.radians(points) if space.radians else points
    state["effective_metric_"] = "haversine" if space.radians else space.metric
    state["effective_metric_params_"] = {} if space.p is None else {"p": space.p}
    if "_targets" in state:
        state["_y"] = state.pop("_targets")
    if "_outputs" in state:
        codes = np.stack([codes for _, codes in state.pop("_outputs")], axis=1)
        state["_y"] = codes if state["outputs_2d_"] else codes.ravel()
    return state


class KNeighbors(Neighbors):
    """Queries for the k nearest."""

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
        search, k = self._search, self.n_neighbors if n_neighbors is None else n_neighbors
        most = self.n_samples_fit_ - (X is None)
        if search is None or not isinstance(k, numbers.Integral) or not 0 < int(k) <= most:
            return super().kneighbors(X, n_neighbors, return_distance)
        queries = None
        if X is not None and (queries := self._queries(search, X)) is None:
            return self._without_search().kneighbors(X, n_neighbors, return_distance)
        found = search.nearest(queries, int(k), as_jobs(self.n_jobs))
        return found if return_distance else found[1]

    def kneighbors_graph(
        self, X: ArrayLike | None = None, n_neighbors: int | None = None, mode: str = "connectivity"
    ) -> Any:
        """Return `kneighbors` as a sparse matrix of ones or, in the `mode` "distance", of those."""
        return super().kneighbors_graph(X, n_neighbors, mode)


class RadiusNeighbors(Neighbors):
    """Queries for all within a radius."""

    def radius_neighbors(
        self,
        X: ArrayLike | None = None,
        radius: ArrayLike | None = None,
        return_distance: bool = True,
        sort_results: bool = False,
    ) -> Any:
        """Return the `distances, rows` of the fitted points within `radius` of each of `X`.

        Each is an array of arrays, nearest first. Without `X`, the queries are the fitted points,
        each left out of its own answer.
        """
        if (search := self._search) is None or (sort_results and not return_distance):
            return super().radius_neighbors(X, radius, return_distance, sort_results)
        if (found := self._within(search, X, radius)) is None:
            return self._without_search().radius_neighbors(X, radius, return_distance, sort_results)
        offsets, distances, rows = found
        neighbors = split(offsets, rows)
        return (split(offsets, distances), neighbors) if return_distance else neighbors

    def radius_neighbors_graph(
        self,
        X: ArrayLike | None = None,
        radius: ArrayLike | None = None,
        mode: str = "connectivity",
        sort_results: bool = False,
    ) -> Any:
        """Return `radius_neighbors` as a sparse matrix of ones, or of distances in that `mode`."""
        search, is_valid = self._search, mode in ("connectivity", "distance")
        if search is None or not is_valid or (found := self._within(search, X, radius)) is None:
            return super().radius_neighbors_graph(X, radius, mode, sort_results)
        offsets, distances, rows = found
        values = distances if mode == "distance" else np.ones(len(rows))
        wants_array = get_config().get("sparse_interface") == "sparray"
        kind = scipy.sparse.csr_array if wants_array else scipy.sparse.csr_matrix
        return kind((values, rows, offsets), shape=(len(offsets) - 1, self.n_samples_fit_))

    def _within(
        self, search: Search, X: ArrayLike | None, radius: ArrayLike | None
    ) -> tuple[NDArray[np.intp], Floats, Integers] | None:
        if (queries := self._fit_X if X is None else self._queries(search, X)) is None:
            return None
        reach = self.radius if radius is None else radius
        offsets, distances, rows = search.within(queries, reach, as_jobs(self.n_jobs))
        if X is not None:
            return offsets, distances, rows
        others = rows != np.repeat(np.arange(len(queries)), np.diff(offsets))
        dropped = np.searchsorted(np.flatnonzero(~others), offsets)
        return offsets - dropped, distances[others], rows[others]
