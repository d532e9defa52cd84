"""The estimators and functions that return neighbors, as arrays or as graphs."""

from typing import Any, Self

from numpy.typing import ArrayLike
from sklearn import neighbors
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin

from kdgrove.sklearn._base import KNeighbors, RadiusNeighbors


class NearestNeighbors(KNeighbors, RadiusNeighbors, neighbors.NearestNeighbors):
    """Finds the `n_neighbors` nearest fitted points, or all within `radius`."""


class KNeighborsTransformer(
    KNeighbors, neighbors.KNeighborsTransformer, ClassNamePrefixFeaturesOutMixin, TransformerMixin
):
    """Turns points into the sparse graph of their nearest fitted points.

    It feeds estimators that take `metric="precomputed"`. A fitted point is its own neighbor, so in
    the `mode` "distance" a row has `n_neighbors + 1` entries, as in scikit-learn.
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Index the points `X`."""
        super().fit(X, y)
        return self

    def transform(self, X: ArrayLike) -> Any:
        """Return a sparse matrix with a row for each of `X` and a column for each fitted point."""
        return super().transform(X)


class RadiusNeighborsTransformer(RadiusNeighbors, neighbors.RadiusNeighborsTransformer):
    """Turns points into the sparse graph of the fitted points within `radius` of them."""


def kneighbors_graph(
    X: Any,
    n_neighbors: int,
    *,
    mode: str = "connectivity",
    metric: Any = "minkowski",
    p: float | None = 2,
    metric_params: dict[str, Any] | None = None,
    include_self: bool | str = False,
    n_jobs: int | None = None,
) -> Any:
    """Return the sparse graph from each of `X` to its `n_neighbors` nearest.

    `X` is points or a fitted estimator. The entries are ones, or distances in that `mode`.
    """
    options = {"metric": metric, "p": p, "metric_params": metric_params, "n_jobs": n_jobs}
    model, queries = _model_and_queries(X, options, mode, include_self)
    return model.kneighbors_graph(queries, n_neighbors, mode)


def radius_neighbors_graph(
    X: Any,
    radius: float,
    *,
    mode: str = "connectivity",
    metric: Any = "minkowski",
    p: float | None = 2,
    metric_params: dict[str, Any] | None = None,
    include_self: bool | str = False,
    n_jobs: int | None = None,
) -> Any:
    """Return the sparse graph from each of `X` to all within `radius`.

    `X` is points or a fitted estimator. The entries are ones, or distances in that `mode`.
    """
    options = {"metric": metric, "p": p, "metric_params": metric_params, "n_jobs": n_jobs}
    model, queries = _model_and_queries(X, options, mode, include_self)
    return model.radius_neighbors_graph(queries, radius, mode)


def _model_and_queries(
    X: Any, options: dict[str, Any], mode: str, include_self: bool | str
) -> tuple[Any, Any]:
    if include_self not in (True, False, "auto"):
        raise ValueError(f"include_self: must be True, False or 'auto', not {include_self!r}")
    if isinstance(X, BaseEstimator):
        for name in "metric", "p", "metric_params":
            if (own := getattr(X, name)) != options[name]:
                raise ValueError(f"{name}: is {options[name]!r}, but the estimator has {own!r}")
        model, X = X, X._fit_X
    else:
        model = NearestNeighbors(**options).fit(X)
    is_included = mode == "connectivity" if include_self == "auto" else include_self
    return model, X if is_included else None
