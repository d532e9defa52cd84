"""The queries of an `Index`: nearest neighbors, balls and boxes."""

from __future__ import annotations

import math
from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import (
    F32,
    F64,
    Coordinates,
    Distance,
    Floats,
    Integers,
    as_count,
    as_ids,
    as_number,
    as_workers,
)
from kdgrove._by_id import Rules, as_mask, as_rules
from kdgrove._index.contents import Contents
from kdgrove._native import Tree
from kdgrove._progress import with_bar
from kdgrove._results import Table, padded


class Queries(Contents):
    """Searches from given points."""

    @overload
    def knn(
        self,
        queries: ArrayLike,
        k: int,
        *,
        max_distance: Distance = ...,
        mask: ArrayLike | None = ...,
        exclude: ArrayLike | None = ...,
        approx: float = ...,
        return_points: Literal[False] = ...,
        skip_invalid: bool = ...,
        workers: int | None = ...,
        progress: bool = ...,
    ) -> Table: ...
    @overload
    def knn(
        self,
        queries: ArrayLike,
        k: int,
        *,
        max_distance: Distance = ...,
        mask: ArrayLike | None = ...,
        exclude: ArrayLike | None = ...,
        approx: float = ...,
        return_points: Literal[True],
        skip_invalid: bool = ...,
        workers: int | None = ...,
        progress: bool = ...,
    ) -> tuple[Floats, Integers, Coordinates]: ...
    def knn(
        self,
        queries: ArrayLike,
        k: int,
        *,
        max_distance: Distance = math.inf,
        mask: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        approx: float = 0,
        return_points: bool = False,
        skip_invalid: bool = False,
        workers: int | None = None,
        progress: bool = False,
    ) -> Table | tuple[Floats, Integers, Coordinates]:
        """Return the `distances, ids` of the `k` points nearest to each query, of shape (m, k).

        Short rows are padded with inf and -1.

        Args:
            queries: coordinates of shape (m, d), or (d,) for one.
            k: the number of neighbors.
            max_distance: no neighbor is farther than this.
            mask: indexed by id, and true for the points that may be found.
            exclude: ids that are not to be found.
            approx: the i-th neighbor may be up to `1 + approx` times as far as the true one.
            return_points: add their coordinates, of shape (m, k, d) and padded with NaN.
            skip_invalid: a query that is not finite finds nothing, and is no error.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0, 0], [3, 4], [6, 8]]).knn([[0, 0]], 3, exclude=[0])
        (array([[ 5., 10., inf]]), array([[ 1,  2, -1]]))
        """
        tree, k = self._tree.current(), as_count("k", k)
        is_plain = mask is None and exclude is None and not skip_invalid
        table, points = with_bar(tree.knn, progress)(
            self._axes.rows("queries", queries, self._dim),
            k,
            None,
            self._axes.distance("max_distance", max_distance),
            as_number("approx", approx),
            as_workers(workers),
            None if is_plain else self._rules(tree, mask, exclude, skip_invalid),
            bool(return_points),
        )
        if points is None:
            return padded(table, k, -1)
        found: Coordinates = points.reshape(*table[1].shape, self._dim).astype(
            F32 if tree.is_f32 else F64, copy=False
        )
        if (short := k - found.shape[1]) > 0:
            found = np.pad(found, [(0, 0), (0, short), (0, 0)], constant_values=np.nan)
        return *padded(table, k, -1), found

    def _rules(
        self, tree: Tree, mask: ArrayLike | None, exclude: ArrayLike | None, skip_invalid: bool
    ) -> Rules:
        flags = None if mask is None else as_mask(mask, tree, self._origin)
        ids = None if exclude is None else as_ids("exclude", exclude, negative=True)
        return as_rules(flags, ids, tree, bool(skip_invalid))

    def knn_graph(
        self,
        k: int,
        *,
        max_distance: Distance = math.inf,
        workers: int | None = None,
        progress: bool = False,
    ) -> Table:
        """Like `knn` for every point, itself left out. Row `i` belongs to `self.ids[i]`.

        Args:
            k: the number of neighbors.
            max_distance: no neighbor is farther than this.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).knn_graph(1)[1].ravel()
        array([1, 0, 1])
        """
        k, reach = as_count("k", k), self._axes.distance("max_distance", max_distance)
        tree = self._tree.current()
        return padded(with_bar(tree.knn_graph, progress)(k, reach, as_workers(workers)), k, -1)

    def within(
        self,
        queries: ArrayLike,
        radius: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
        progress: bool = False,
    ) -> tuple[NDArray[np.intp], Floats, Integers]:
        """Return the `offsets, distances, ids` of the points within `radius` of each query.

        Row `i` is `[offsets[i]:offsets[i + 1]]`.

        Args:
            queries: coordinates of shape (m, d), or (d,) for one.
            radius: one distance, or one for each query.
            mask: indexed by id, and true for the points that may be found.
            exclude: ids that are not to be found.
            skip_invalid: a query that is not finite finds nothing, and is no error.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).within([[0], [3]], [1, 0])
        (array([0, 2, 3]), array([0., 1., 0.]), array([0, 1, 2]))
        """
        tree, balls = self._tree.current(), self._balls(queries, radius)
        return with_bar(tree.within, progress)(
            *balls, None, as_workers(workers), self._rules(tree, mask, exclude, skip_invalid)
        )

    def count_within(
        self,
        queries: ArrayLike,
        radius: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
        progress: bool = False,
    ) -> Integers:
        """Count what `within` would find, without visiting whole subtrees inside the radius.

        Args:
            queries: coordinates of shape (m, d), or (d,) for one.
            radius: one distance, or one for each query.
            mask: indexed by id, and true for the points that may be found.
            exclude: ids that are not to be found.
            skip_invalid: a query that is not finite finds nothing, and is no error.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).count_within([[0], [3]], 1)
        array([2, 1])
        """
        tree, balls = self._tree.current(), self._balls(queries, radius)
        return with_bar(tree.count_within, progress)(
            *balls, None, as_workers(workers), self._rules(tree, mask, exclude, skip_invalid)
        )

    def _balls(self, queries: ArrayLike, radius: ArrayLike) -> tuple[Coordinates, float | Floats]:
        return self._axes.rows("queries", queries, self._dim), self._axes.radius(radius, queries)

    def in_box(
        self, lo: ArrayLike, hi: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> tuple[NDArray[np.intp], Integers]:
        """Return the `offsets, ids` of the points in each box, by ascending id.

        The corners have shape (d,) or (m, d), and may be infinite.

        Args:
            lo: the low corner of each box.
            hi: the high corner of each box.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0, 0], [3, 4], [6, 8]]).in_box([3, -np.inf], [9, 9])
        (array([0, 2]), array([1, 2]))
        """
        tree = self._tree.current()
        return with_bar(tree.in_box, progress)(*self._boxes(lo, hi), as_workers(workers))

    def count_in_box(
        self, lo: ArrayLike, hi: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> Integers:
        """Count what `in_box` would find, without visiting whole subtrees inside a box.

        Args:
            lo: the low corner of each box.
            hi: the high corner of each box.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0, 0], [3, 4], [6, 8]]).count_in_box([0, 0], [3, 4])
        array([2])
        """
        tree = self._tree.current()
        return with_bar(tree.count_in_box, progress)(*self._boxes(lo, hi), as_workers(workers))
