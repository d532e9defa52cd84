"""From scikit-learn's metrics to kdgrove's, by a change of coordinates where one is needed."""

import math
import numbers
import warnings
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.neighbors import VALID_METRICS

from kdgrove._arguments import Coordinates, Floats

# The types that input keeps. Any other becomes the first.
DTYPES = [np.float64, np.float32]

# The metrics that kdgrove has itself.
_METRICS = {
    **dict.fromkeys(["euclidean", "l2"], "euclidean"),
    **dict.fromkeys(["manhattan", "cityblock", "l1"], "manhattan"),
    **dict.fromkeys(["chebyshev", "infinity"], "chebyshev"),
    **dict.fromkeys(["minkowski", "p"], "minkowski"),
    "haversine": "earth",
    "earth": "earth",
    "sky": "sky",
}

# That of the metric "earth", in metres.
_RADIUS = 6_371_008.8

# The most that an `Index` takes.
_MOST_FEATURES = 1024


class Space(NamedTuple):
    """A metric in kdgrove's terms. Released pickles hold only the first three fields."""

    metric: str
    p: float | None
    # "haversine" is "earth" in other units.
    radians: bool = False
    # The caller's distance is the square of kdgrove's.
    squared: bool = False
    # Points are scaled to unit length, where the cosine distance is half the squared one.
    normalized: bool = False
    # A factor for each axis, or a matrix. It multiplies differences from `origin`, a fitted point,
    # so that large coordinates lose no digits.
    linear_map: Floats | None = None
    origin: Floats | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that choose it."""
        return {"metric": self.metric, "p": self.p}

    def holds(self, X: Coordinates) -> bool:
        """Tell whether `points` can map every row. A row of zeros has no direction."""
        return not self.normalized or bool(X.any(axis=1).all())

    def points(self, X: Coordinates) -> Coordinates:
        """Return the caller's coordinates as kdgrove's."""
        mapped: Coordinates = X
        if self.radians:
            mapped = _in_degrees(X)
        elif self.normalized:
            # Dividing by the largest coordinate first keeps the squares in range.
            mapped = np.divide(X, np.abs(X).max(axis=1, keepdims=True), dtype=np.float64, order="C")
            mapped /= np.linalg.norm(mapped, axis=1, keepdims=True)
        elif self.linear_map is not None and self.origin is not None:
            # Unlike a matrix product, this rounds a row the same wherever it is in the batch.
            rule = "ij,j->ij" if self.linear_map.ndim == 1 else "ij,jk->ik"
            mapped = np.einsum(rule, np.subtract(X, self.origin, order="C"), self.linear_map)
        return mapped

    def radius(self, radius: Any) -> Any:
        """Return the caller's radius, or array of them, as kdgrove's."""
        if self.squared:
            # A negative radius stays so, to be refused.
            return np.copysign(np.sqrt(np.abs(radius) * (2 if self.normalized else 1)), radius)
        return radius * _RADIUS if self.radians else radius

    def distances(self, distances: Floats) -> Floats:
        """Turn kdgrove's distances into the caller's, in place."""
        if self.radians:
            distances /= _RADIUS
        if self.squared:
            distances *= distances
        if self.normalized:
            distances /= 2
        return distances


def _in_degrees(X: Coordinates) -> Coordinates:
    degrees: Coordinates = np.degrees(X, dtype=np.float64)
    # A pole in float32 radians lies just beyond the real one.
    poles = np.abs(X[:, 0]) == X.dtype.type(math.pi / 2)
    degrees[poles, 0] = np.copysign(90, X[poles, 0])
    if (beyond := np.abs(degrees[:, 0]) > 90).any():
        warnings.warn(
            f"row {beyond.argmax()} has a latitude beyond a pole: 'haversine' takes latitude and "
            "longitude in radians; for degrees, pass metric='earth'",
            stacklevel=2,
        )
        # The haversine formula carries on over the pole, and down the opposite meridian.
        turned = (degrees[beyond, 0] + 90) % 360
        degrees[beyond, 0] = 90 - np.abs(turned - 180)
        degrees[beyond, 1] += 180 * (turned > 180)
    if (wound := np.abs(degrees[:, 1]) > 360).any():
        degrees[wound, 1] %= 360
    return degrees


def is_candidate(metric: object, params: object, algorithm: str = "auto") -> bool:
    """Tell whether these parameters leave a chance that `as_space` finds a space.

    If not, the input is scikit-learn's to check: it may be distances, or have NaN.
    """
    if not isinstance(metric, str) or not isinstance(params, dict | None):
        return False
    if metric in _METRICS:
        return algorithm != "kd_tree" or (params or {}).get("w") is None
    # scikit-learn refuses a tree of its own that lacks the metric.
    is_allowed = algorithm not in ("kd_tree", "ball_tree") or metric in VALID_METRICS[algorithm]
    return is_allowed and metric in ("cosine", "sqeuclidean", "seuclidean", "mahalanobis")


def as_space(
    metric: str, p: float | None, metric_params: dict[str, Any] | None, X: Coordinates
) -> Space | None:
    """Return the space in which to search the points `X`, or None to leave them to scikit-learn.

    That includes invalid parameters, so that the errors are scikit-learn's.
    """
    params = {name: value for name, value in (metric_params or {}).items() if value is not None}
    p = params.pop("p", 2 if p is None else p)
    name, dim = _METRICS.get(metric, metric), X.shape[1]
    if dim > _MOST_FEATURES or (metric == "haversine" and dim != 2):
        return None
    if name != "minkowski":
        p = None
    elif not isinstance(p, numbers.Real) or not float(p) >= 1:
        return None
    if not params:
        if metric in ("cosine", "sqeuclidean"):
            space = Space("euclidean", None, squared=True, normalized=metric == "cosine")
            return space if space.holds(X) else None
        return Space(name, p, metric == "haversine") if metric in _METRICS else None
    if len(params) > 1 or not len(X):
        return None
    try:
        with np.errstate(all="ignore"):
            linear_map = _linear_map(name, p, *params.popitem(), dim)
    # Before NumPy 1.25, its error is no ValueError.
    except (TypeError, ValueError, np.linalg.LinAlgError):
        return None
    if linear_map is None or not np.isfinite(linear_map).all():
        return None
    name = "euclidean" if p is None else name
    return Space(name, p, linear_map=linear_map, origin=X[0].astype(np.float64))


def _linear_map(metric: str, p: Any, name: str, value: Any, dim: int) -> Floats | None:
    """Return the map under which `metric`, with its parameter `name`, has no parameter."""
    values: Floats = np.asarray(value, np.float64)
    if values.shape != ((dim, dim) if metric == "mahalanobis" else (dim,)):
        return None
    match metric, name:
        case "minkowski", "w" if p < math.inf and (values >= 0).all():
            return np.power(values, 1 / float(p))
        case "seuclidean", "V":
            return 1 / np.sqrt(values)
        case "mahalanobis", "V" | "VI":
            form = values if name == "VI" else np.linalg.inv(values)
            # A quadratic form depends only on the symmetric part of its matrix.
            return np.asarray(np.linalg.cholesky((form + form.T) / 2), np.float64)
    return None


def warn_of_two_exponents(p: float | None, metric_params: dict[str, Any] | None) -> None:
    """Warn in scikit-learn's words, which a caller's filters may match."""
    if p is not None and "p" in (metric_params or {}):
        warnings.warn(
            "Parameter p is found in metric_params. "
            "The corresponding parameter from __init__ is ignored.",
            SyntaxWarning,
            stacklevel=3,
        )


def as_jobs(n_jobs: int | None) -> int | None:
    """Return the `workers` for `n_jobs`, which may count back from all cores."""
    return None if n_jobs is None else int(effective_n_jobs(n_jobs))
