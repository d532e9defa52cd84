"""From the parameters that scikit-learn's estimators share to kdgrove's."""

import math
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs

from kdgrove._arguments import Coordinates

# The types that input keeps. Any other becomes the first.
DTYPES = [np.float64, np.float32]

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


class Space(NamedTuple):
    """A metric in kdgrove's terms. "haversine" is "earth" in other units."""

    metric: str
    p: float | None
    radians: bool

    @property
    def options(self) -> dict[str, Any]:
        """The keywords that choose it."""
        return {"metric": self.metric, "p": self.p}

    @property
    def unit(self) -> float:
        """The caller's unit of distance in kdgrove's."""
        return _RADIUS if self.radians else 1.0

    def points(self, X: Coordinates) -> Coordinates:
        """Return the caller's coordinates as kdgrove's."""
        if not self.radians:
            return X
        degrees: Coordinates = np.degrees(X, dtype=np.float64)
        # A pole in float32 radians lies just beyond the real one.
        poles = np.abs(X[:, 0]) == X.dtype.type(math.pi / 2)
        degrees[poles, 0] = np.copysign(90, X[poles, 0])
        return degrees


def as_space(metric: object, p: float | None, metric_params: dict[str, Any] | None) -> Space:
    """Check the parameters of these names."""
    if not isinstance(metric, str) or metric not in _METRICS:
        raise ValueError(f"metric: must be one of {', '.join(map(repr, _METRICS))}, not {metric!r}")
    params = {"p": p} | (metric_params or {})
    if others := sorted(params.keys() - {"p"}):
        raise ValueError(f"metric_params: may hold only 'p', not {others[0]!r}")
    name, p = _METRICS[metric], 2 if params["p"] is None else params["p"]
    return Space(name, p if name == "minkowski" else None, metric == "haversine")


def as_jobs(n_jobs: int | None) -> int | None:
    """Return the `workers` for `n_jobs`, which may count back from all cores."""
    return None if n_jobs is None else int(effective_n_jobs(n_jobs))


def check_choice(name: str, value: object, *choices: str | None) -> None:
    """Refuse a `value` that is none of `choices`."""
    if not isinstance(value, str | None) or value not in choices:
        raise ValueError(f"{name}: must be one of {', '.join(map(repr, choices))}, not {value!r}")
