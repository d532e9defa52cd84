"""Stand-ins for scikit-learn's `KDTree` and `BallTree`."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn import neighbors
from sklearn.utils import check_array

from kdgrove._arguments import Coordinates, as_floats, as_positive
from kdgrove.sklearn._search import Search
from kdgrove.sklearn._space import as_space, is_candidate


class Tree:
    """Searches with kdgrove, and builds scikit-learn's tree only once something else needs it."""

    valid_metrics: ClassVar[list[str]]
    _original: ClassVar[type]

    def __init__(
        self,
        X: ArrayLike,
        leaf_size: int = 40,
        metric: Any = "minkowski",
        sample_weight: ArrayLike | None = None,
        **kwargs: Any,
    ) -> None:
        if leaf_size < 1:
            raise ValueError(f"leaf_size: must be at least 1, not {leaf_size}")
        self.data = check_array(X, dtype=np.float64, order="C")
        self._options = {"leaf_size": leaf_size, "metric": metric, "sample_weight": sample_weight}
        self._options |= kwargs
        self._search: Search | None = None
        if is_candidate(metric, kwargs) and (space := as_space(metric, None, kwargs, self.data)):
            self._search = Search.build(space, self.data)
        else:
            # Now, so that the constructor is what refuses a metric.
            _ = self._fallback

    @cached_property
    def _fallback(self) -> Any:
        return self._original(self.data, **self._options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(self._original, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self._fallback, name)

    def _queries(self, search: Search, X: ArrayLike) -> Coordinates:
        queries: Coordinates = check_array(X, dtype=np.float64, order="C")
        if queries.shape[1] != (dim := self.data.shape[1]):
            raise ValueError(f"X: must have the tree's {dim} features, not {queries.shape[1]}")
        if not search.space.holds(queries):
            raise ValueError("X: a row of zeros has no cosine distance")
        return queries

    def query(
        self,
        X: ArrayLike,
        k: int = 1,
        return_distance: bool = True,
        dualtree: bool = False,
        breadth_first: bool = False,
        sort_results: bool = True,
    ) -> Any:
        """Return the `distances, rows` of the `k` points nearest to each of `X`, or the rows."""
        if (search := self._search) is None:
            options = dualtree, breadth_first, sort_results
            return self._fallback.query(X, k, return_distance, *options)
        if as_positive("k", k) > len(self.data):
            raise ValueError(f"k: must be at most the {len(self.data)} points, not {k}")
        return search.query(self._queries(search, X), k, return_distance)

    def query_radius(
        self,
        X: ArrayLike,
        r: ArrayLike,
        return_distance: bool = False,
        count_only: bool = False,
        sort_results: bool = False,
    ) -> Any:
        """Return the rows within `r` of each of `X`, or `rows, distances`, or their number."""
        if (search := self._search) is None:
            return self._fallback.query_radius(X, r, return_distance, count_only, sort_results)
        if count_only and return_distance:
            raise ValueError("count_only: cannot be combined with return_distance")
        if sort_results and not return_distance:
            raise ValueError("sort_results: needs return_distance")
        if count_only:
            return search.count_within(self._queries(search, X), r)
        return search.query_radius(self._queries(search, X), r, return_distance)

    def two_point_correlation(self, X: ArrayLike, r: ArrayLike, dualtree: bool = False) -> Any:
        """Count the pairs of one of `X` and a point of the tree that are within each of `r`.

        As in scikit-learn, the counts come by ascending radius, whatever the order of `r`.
        """
        if (search := self._search) is None:
            return self._fallback.two_point_correlation(X, r, dualtree)
        return search.count_pairs(self._queries(search, X), np.sort(as_floats("r", r), axis=None))


class KDTree(Tree):
    """scikit-learn's `KDTree`. For scipy's, see `kdgrove.KDTree`.

    `query`, `query_radius` and `two_point_correlation` run on all cores, and neighbors always come
    nearest first. `kernel_density` and the tree's own arrays and statistics are scikit-learn's.
    """

    _original = neighbors.KDTree
    valid_metrics = neighbors.KDTree.valid_metrics


class BallTree(Tree):
    """scikit-learn's `BallTree`. It searches as `KDTree` does, wherever the metric allows that."""

    _original = neighbors.BallTree
    valid_metrics = neighbors.BallTree.valid_metrics
