"""The estimators that predict from the targets of neighbors."""

from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn import neighbors
from sklearn.base import ClassifierMixin, MultiOutputMixin, RegressorMixin

from kdgrove._arguments import Floats, Integers
from kdgrove._native import regress, vote, vote_shares
from kdgrove.sklearn._base import KNeighbors, RadiusNeighbors
from kdgrove.sklearn._space import as_jobs

_Found: TypeAlias = tuple[Integers, Floats, str | None, int | None]


def _find(model: KNeighbors, X: ArrayLike | None) -> _Found:
    """Return the neighbors of each query as the library's regression and voting take them."""
    distances, rows = model.kneighbors(X)
    rule = None if callable(model.weights) else model.weights or "uniform"
    values = distances if rule else np.broadcast_to(model.weights(distances), rows.shape)
    rows, values = np.ascontiguousarray(rows, np.int64), np.ascontiguousarray(values, np.float64)
    return rows, values, rule, as_jobs(model.n_jobs)


class KNeighborsRegressor(
    KNeighbors, neighbors.KNeighborsRegressor, RegressorMixin, MultiOutputMixin
):
    """Predicts the mean of the targets of the nearest fitted points.

    `weights` is "uniform", "distance" for its inverse, or a function of the distances.
    """

    _y: Any

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Index the points `X`, whose targets `y` have shape (n,) or (n, outputs)."""
        super().fit(X, y)
        if self._search:
            self._y = np.array(self._y, np.float64, order="C")
        return self

    def predict(self, X: ArrayLike | None) -> Any:
        """Return the target of each of `X` or, for None, of each fitted point from the others."""
        if not self._search:
            return super().predict(X)
        found, targets = _find(self, X), np.ascontiguousarray(self._y)
        means = regress(found, targets.reshape(len(targets), -1))
        return means.reshape(len(means), *targets.shape[1:])


class KNeighborsClassifier(
    KNeighbors, neighbors.KNeighborsClassifier, ClassifierMixin, MultiOutputMixin
):
    """Predicts the class that the nearest fitted points vote for, the first of them on a tie.

    `weights` is "uniform", "distance" for its inverse, or a function of the distances.
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Index the points `X`, whose classes `y` have shape (n,) or (n, outputs)."""
        super().fit(X, y)
        return self

    def _voters(self, X: ArrayLike | None) -> _Found | None:
        """Return None where scikit-learn is to vote, or to refuse a query without any weight."""
        if not self._search:
            return None
        found = _, weights, rule, _ = _find(self, X)
        return found if rule or weights.any(axis=1).all() else None

    def _classes_and_codes(self) -> list[tuple[Any, Integers]]:
        classes = self.classes_ if self.outputs_2d_ else [self.classes_]
        codes = np.ascontiguousarray(self._y.reshape(len(self._y), -1).T, np.int64)
        return list(zip(classes, codes, strict=True))

    def predict(self, X: ArrayLike | None) -> Any:
        """Return the class of each of `X` or, for None, of each fitted point from the others."""
        if (found := self._voters(X)) is None:
            return super().predict(X)
        outputs = self._classes_and_codes()
        winners = [classes[vote(found, codes)[:, 0]] for classes, codes in outputs]
        return np.stack(winners, axis=1) if self.outputs_2d_ else winners[0]

    def predict_proba(self, X: ArrayLike | None) -> Any:
        """Return the share of the votes for each class, in a list if there are several outputs."""
        if (found := self._voters(X)) is None:
            return super().predict_proba(X)
        outputs = self._classes_and_codes()
        shares = [vote_shares(found, codes, len(classes)) for classes, codes in outputs]
        return shares if self.outputs_2d_ else shares[0]


class RadiusNeighborsRegressor(RadiusNeighbors, neighbors.RadiusNeighborsRegressor):
    """Predicts the mean of the targets of the fitted points within `radius`, or NaN without any."""


class RadiusNeighborsClassifier(RadiusNeighbors, neighbors.RadiusNeighborsClassifier):
    """Predicts the class that the fitted points within `radius` vote for, or `outlier_label`."""
