"""The local outlier factor (Breunig et al., "LOF: identifying density-based local outliers")."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import ArrayLike, NDArray
from sklearn import neighbors

from kdgrove._arguments import Integers
from kdgrove.sklearn._base import KNeighbors

# The neighbors in a block, whose values stay in cache from one NumPy pass to the next.
_BLOCK = 2**16

# scikit-learn's constants: what keeps the density of copies finite, the score that betrays such
# copies, and the threshold under `contamination="auto"`.
_LEAST_REACH, _SUSPECT_SCORE, _OFFSET = 1e-10, -1e7, -1.5


class LocalOutlierFactor(KNeighbors, neighbors.LocalOutlierFactor):
    """Scores each point by how much denser the surroundings of its neighbors are than its own.

    `fit_predict` gives -1 for outliers and 1 for the rest. With `novelty`, `predict` does so for
    new points.
    """

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Score the points `X`, in `negative_outlier_factor_`."""
        # The inherited `fit` makes four tables of all neighbors, as costly as the search.
        self._validate_params()
        self._fit(X)
        if self.n_neighbors > self.n_samples_fit_:
            warnings.warn(
                f"n_neighbors ({self.n_neighbors}) is greater than the total number of samples "
                f"({self.n_samples_fit_}). n_neighbors will be set to (n_samples - 1) for "
                "estimation.",
                stacklevel=2,
            )
        self.n_neighbors_ = max(1, min(self.n_neighbors, self.n_samples_fit_ - 1))
        distances, rows = self.kneighbors(n_neighbors=self.n_neighbors_)
        dtype = np.float32 if self._fit_X.dtype == np.float32 else np.float64
        self._distances_fit_X_ = distances = distances.astype(dtype, copy=False)

        threads = effective_n_jobs(-1 if self.n_jobs is None else self.n_jobs)
        reach = _means(distances[:, -1].copy(), rows, threads, at_least=distances)
        self._lrd = 1 / (reach + _LEAST_REACH)
        self.negative_outlier_factor_ = scores = -_means(self._lrd, rows, threads) / self._lrd

        is_auto = self.contamination == "auto"
        self.offset_ = _OFFSET if is_auto else np.percentile(scores, 100 * self.contamination)
        if not self.novelty and scores.min() < _SUSPECT_SCORE:
            # Both warnings are in scikit-learn's words, which a caller's filters may match.
            warnings.warn(
                "Duplicate values are leading to incorrect results. "
                "Increase the number of neighbors for more accurate results.",
                stacklevel=2,
            )
        return self


def _means(
    values: NDArray[Any], rows: Integers, threads: int, at_least: NDArray[Any] | None = None
) -> NDArray[Any]:
    """Return the mean of each row of `values[rows]`, after raising its entries to `at_least`."""
    count, k = rows.shape
    sums, step = np.empty(count, values.dtype), max(1, _BLOCK // k)

    def add_up(start: int) -> None:
        block = slice(start, start + step)
        # The rows are valid, and "clip" is the fastest mode.
        found = values.take(rows[block], mode="clip")
        if at_least is not None:
            np.maximum(found, at_least[block], out=found)
        np.einsum("ij->i", found, out=sums[block])

    if count <= step:
        add_up(0)
    else:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(add_up, range(0, count, step)))
    sums /= k
    return sums
