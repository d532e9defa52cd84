"""Clustering by density. Clusters are numbered by their first row, and noise is -1.

An `Index` may stand for the points. Rows then belong to its `ids`, ascending.
"""

from __future__ import annotations

import re
import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    NO_METRIC,
    Distance,
    Floats,
    Integers,
    Metric,
    as_count,
    as_floats,
    as_workers,
)
from kdgrove._axes import Axes
from kdgrove._by_id import weights_in_order
from kdgrove._clouds import Cloud, Job, as_job
from kdgrove._columns import Names
from kdgrove._graphs import Graph, as_graph
from kdgrove._index import Index
from kdgrove._labels import check_row_order, row_labels
from kdgrove._numbering import BY_POSITION, Numbering
from kdgrove._progress import with_bar
from kdgrove._units import in_unit


def _count(labels: Integers) -> int:
    return int(labels.max(initial=-1)) + 1


def _describe(name: str, labels: Integers) -> str:
    clusters, noise = _count(labels), np.count_nonzero(labels < 0)
    return f"<kdgrove.{name} of {len(labels)} points: {clusters} clusters, {noise} noise>"


@dataclass(frozen=True, eq=False, repr=False)
class Dbscan:
    """The `labels` of the points, and the mask of those that are `core` points.

    >>> kg.dbscan([[0], [1], [5], [6], [9]], 1, min_samples=2)
    <kdgrove.Dbscan of 5 points: 2 clusters, 1 noise>
    """

    labels: Integers
    core: NDArray[np.bool_]

    @property
    def cluster_count(self) -> int:
        """The number of clusters."""
        return _count(self.labels)

    def __repr__(self) -> str:
        return _describe("Dbscan", self.labels)


def dbscan(
    points: Cloud,
    eps: Distance,
    *,
    min_samples: int = 5,
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Dbscan:
    """Cluster by DBSCAN, in memory linear in the points however large `eps` is.

    A core point has at least `min_samples` points within `eps`, itself included, or that sum of
    their `weights`. Core points within `eps` of each other are in one cluster, and any other point
    joins its nearest core point within `eps`.

    Args:
        points: coordinates of shape (n, d), or an `Index`, which gives a row for each of its `ids`.
        eps: the distance within which points are neighbors.
        min_samples: the fewest neighbors of a core point.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        weights: what each point counts for. With an `Index`, they may also be indexed by id.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. Their
            label is -1.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> found = kg.dbscan([[0], [1], [2], [10]], 1, min_samples=3)
    >>> found.labels, found.core
    (array([ 0,  0,  0, -1]), array([False,  True, False, False]))
    """
    if weights is not None and isinstance(points, Index):
        # The points and their weights must not see different updates.
        points = points.snapshot()
    job, axes, numbering = as_job(points, (metric, p, period), skip_invalid, workers)
    reach, least = axes.distance("eps", eps), as_count("min_samples", min_samples)
    each = None if weights is None else _as_weights(weights, points, numbering)
    try:
        labels, core = with_bar(_native.dbscan, progress)(job, reach, least, each)
    except ValueError as error:
        # The library names a bad weight by its position.
        if numbering.rows is not None and (found := re.match(r"weights: row (\d+)", str(error))):
            row = numbering.ids_at(np.array(int(found[1])))
            error.args = (f"weights: row {row}{str(error)[found.end() :]}",)
        raise
    return Dbscan(numbering.aligned(labels, -1), numbering.aligned(core, False))


def _as_weights(weights: ArrayLike, points: Cloud, numbering: Numbering) -> Floats:
    """Return the weights of the points that are clustered."""
    if isinstance(points, Index):
        return weights_in_order(weights, points._tree.current(), points._origin)
    check_row_order("weights", weights, row_labels(points))
    each = as_floats("weights", in_unit("weights", weights, None)).reshape(-1)
    if numbering.rows not in (None, len(each)):
        raise ValueError(f"weights: needs one for each of {numbering.rows} points, not {len(each)}")
    return numbering.taken(each)


class _Selection(NamedTuple):
    min_cluster_size: int
    max_cluster_size: int
    cluster_selection_method: str
    cluster_selection_epsilon: float
    allow_single_cluster: bool

    def updated(
        self,
        axes: Axes,
        least: int,
        most: int | None,
        method: str | None,
        epsilon: Distance | None,
        single: bool | None,
    ) -> Self:
        """Return a copy with each value that is not None, converted."""
        _, old_most, old_method, old_epsilon, old_single = self
        if not isinstance(method, str | None):
            raise TypeError(f"cluster_selection_method: must be a name, not {method!r}")
        return type(self)(
            as_count("min_cluster_size", least),
            old_most if most is None else as_count("max_cluster_size", most),
            old_method if method is None else method,
            old_epsilon if epsilon is None else axes.distance("cluster_selection_epsilon", epsilon),
            old_single if single is None else bool(single),
        )


_DEFAULTS = _Selection(5, sys.maxsize, "eom", 0.0, False)

_CONDENSED = np.dtype(
    [("parent", "i8"), ("child", "i8"), ("lambda_val", "f8"), ("child_size", "i8")]
)


class Hdbscan:
    """The `labels` of the points and the `probabilities` that they belong, with the hierarchy.

    A pickle holds the points and the parameters, and loading it clusters them again.

    >>> kg.hdbscan([[0], [1], [2], [20], [21], [22]], min_cluster_size=3).probabilities
    array([1., 1., 1., 1., 1., 1.])
    """

    def __init__(
        self,
        found: _native.Clustering,
        job: Job,
        min_samples: int,
        selection: _Selection,
        names: Names = (),
        numbering: Numbering = BY_POSITION,
    ) -> None:
        self._found, self._min_samples, self._selection = found, min_samples, selection
        # The hierarchy has its own copy of the points.
        rows, metric, p, period, _ = job
        self._job: Job = rows[:0].copy(), metric, p, None if period is None else period.copy(), None
        self._axes = Axes(metric, names)
        self._number(numbering, *found.membership())

    def _number(self, numbering: Numbering, labels: Integers, probabilities: Floats) -> None:
        self._numbering, self._point_count = numbering, len(labels)
        self.labels = numbering.aligned(labels, -1)
        self.probabilities = numbering.aligned(probabilities, np.nan)

    @property
    def cluster_count(self) -> int:
        """The number of clusters."""
        return _count(self.labels)

    def __repr__(self) -> str:
        return _describe("Hdbscan", self.labels)

    def __getstate__(self) -> dict[str, Any]:
        _, metric, p, period, _ = self._job
        state = {"points": self._found.points(), "metric": metric, "p": p, "period": period}
        state |= {"min_samples": self._min_samples, "names": self._axes.names}
        if self._numbering.ids is not None:
            state["numbering"] = tuple(self._numbering)
        return state | self._selection._asdict()

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = dict(state)
        # Older pickles have no names.
        names, numbering = options.pop("names", ()), Numbering(*options.pop("numbering", ()))
        vars(self).update(vars(hdbscan(**options)))
        self._axes = self._axes._replace(names=names)
        self._number(numbering, self.labels, self.probabilities)

    @cached_property
    def core_distances(self) -> Floats:
        """The distance from each point to its `min_samples`-th nearest, itself being the first."""
        return self._numbering.aligned(self._found.core_distances(), np.nan)

    @cached_property
    def spanning_tree(self) -> Graph:
        """The minimum spanning tree in which no edge is shorter than its ends' core distances."""
        return as_graph(self._found.spanning_tree(), self._numbering)

    @cached_property
    def condensed_tree(self) -> NDArray[np.void]:
        """A record for each point or cluster that leaves a cluster.

        Its fields are `parent`, `child`, `lambda_val` (one over the distance) and `child_size`.
        Points go by their rows, and clusters by numbers from that of the points on, the root first.
        Those of an `Index` go by their ids, and the root is the number after the greatest.
        """
        counts, distances = self._found.condensed_tree()
        rows = np.empty(len(distances), _CONDENSED)
        rows["parent"], rows["child"], rows["child_size"] = counts.reshape(-1, 3).T
        if self._numbering.ids is not None:
            count, children = self._point_count, rows["child"]
            shift, is_point = self._numbering.id_bound(count) - count, children < count
            rows["parent"] += shift
            children[~is_point] += shift
            children[is_point] = self._numbering.ids_at(children[is_point])
        with np.errstate(divide="ignore", over="ignore"):
            rows["lambda_val"] = 1 / distances
        return rows

    def relabel(
        self,
        min_cluster_size: int,
        *,
        max_cluster_size: int | None = None,
        cluster_selection_method: Literal["eom", "leaf"] | None = None,
        cluster_selection_epsilon: Distance | None = None,
        allow_single_cluster: bool | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> Hdbscan:
        """Select clusters again from the same hierarchy, which takes no search.

        `min_samples` stays as it was, and so does each option that is not given.

        Args:
            min_cluster_size: the fewest points in a cluster.
            max_cluster_size: the most points in a cluster.
            cluster_selection_method: "eom" (excess of mass) or "leaf".
            cluster_selection_epsilon: clusters that split below this distance stay whole.
            allow_single_cluster: whether all points may be one cluster.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> found = kg.hdbscan([[0], [1], [4], [5], [20], [21], [22]], min_cluster_size=2)
        >>> found.labels, found.relabel(3).labels
        (array([0, 0, 1, 1, 2, 2, 2]), array([0, 0, 0, 0, 1, 1, 1]))
        """
        selection = self._selection.updated(
            self._axes,
            min_cluster_size,
            max_cluster_size,
            cluster_selection_method,
            cluster_selection_epsilon,
            allow_single_cluster,
        )
        found = with_bar(self._found.select, progress)(selection, as_workers(workers))
        return Hdbscan(
            found, self._job, self._min_samples, selection, self._axes.names, self._numbering
        )

    def predict(
        self, points: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> Integers:
        """Return the labels of new points. The clusters stay as they are.

        A point hangs from the old one that is closest by mutual reachability, among its
        `2 * min_samples` nearest, and shares its cluster if that exists at their distance.

        Args:
            points: coordinates of shape (n, d).
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> found = kg.hdbscan([[0], [1], [2], [20], [21], [22]], min_cluster_size=3)
        >>> found.predict([[21.5], [99]])
        array([ 1, -1])
        """
        return self.membership(points, workers=workers, progress=progress)[0]

    def membership(
        self, points: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> tuple[Integers, Floats]:
        """Like `predict`, but return the `labels, probabilities`.

        Args:
            points: coordinates of shape (n, d).
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.
        """
        rows = self._axes.rows("points", points, self._job[0].shape[1])
        return with_bar(self._found.predict, progress)(rows, as_workers(workers))


def hdbscan(
    points: Cloud,
    *,
    min_cluster_size: int = 5,
    min_samples: int | None = None,
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    cluster_selection_method: Literal["eom", "leaf"] = "eom",
    cluster_selection_epsilon: Distance = 0,
    allow_single_cluster: bool = False,
    max_cluster_size: int | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Hdbscan:
    """Cluster by HDBSCAN. The parameters mean what they mean in scikit-learn.

    Args:
        points: coordinates of shape (n, d), or an `Index`, which gives a row for each of its `ids`.
        min_cluster_size: the fewest points in a cluster.
        min_samples: the neighbors that set a core distance, the point itself included; by default
            `min_cluster_size`. With fewer points than that, all are noise.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        cluster_selection_method: "eom" (excess of mass) or "leaf".
        cluster_selection_epsilon: clusters that split below this distance stay whole.
        allow_single_cluster: whether all points may be one cluster.
        max_cluster_size: the most points in a cluster.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. Their
            label is -1, and their probability and core distance are NaN.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.hdbscan([[0], [1], [2], [20], [21], [22], [90]], min_cluster_size=3).labels
    array([ 0,  0,  0,  1,  1,  1, -1])
    """
    job, axes, numbering = as_job(points, (metric, p, period), skip_invalid, workers)
    selection = _DEFAULTS.updated(
        axes,
        min_cluster_size,
        max_cluster_size,
        cluster_selection_method,
        cluster_selection_epsilon,
        allow_single_cluster,
    )
    samples = as_count("min_samples", min_cluster_size if min_samples is None else min_samples)
    return Hdbscan(
        with_bar(_native.Clustering, progress)(job, samples, selection),
        job,
        samples,
        selection,
        axes.names,
        numbering,
    )
