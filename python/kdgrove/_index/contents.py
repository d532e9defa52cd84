"""What an `Index` holds. Its queries and its updates build on this."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import (
    F32,
    F64,
    Coordinates,
    Integers,
    as_array,
    as_ids,
    as_workers,
)
from kdgrove._axes import Axes
from kdgrove._by_id import IdOrigin, look_up
from kdgrove._keys import as_keys, look_up_keys
from kdgrove._labels import check_row_order, row_labels
from kdgrove._native import Tree
from kdgrove._shared import SharedTree

OWN_IDS, ROW_NUMBERS, UNKNOWN_IDS = IdOrigin(True), IdOrigin(False), IdOrigin(None)


class Contents:
    """The tree, and its points, ids and keys."""

    def _adopt(self, tree: Tree, origin: IdOrigin, axes: Axes | None = None) -> Self:
        self._dim, self._tree, self._origin = tree.dim, SharedTree(tree), origin
        self._axes = axes or Axes(tree.metric[0], tuple(tree.columns))
        return self

    def __len__(self) -> int:
        return len(self._tree.current())

    def __repr__(self) -> str:
        parts = [f"dim={self.dim}", f"dtype={self.dtype}", f"metric={self.metric!r}"]
        parts += [] if self.p is None else [f"p={self.p:g}"]
        parts += [] if self.period is None else [f"period={self.period.tolist()}"]
        return f"<kdgrove.Index of {len(self)} points, {', '.join(parts)}, kind={self.kind!r}>"

    @property
    def dim(self) -> int:
        """The number of coordinates of each point."""
        return self._dim

    @property
    def kind(self) -> str:
        """The structure: "kd", "bdl" or "zd"."""
        return self._tree.current().kind

    @property
    def metric(self) -> str:
        """The name of the metric."""
        return self._tree.current().metric[0]

    @property
    def p(self) -> float | None:
        """The exponent, if the metric is "minkowski"."""
        return self._tree.current().metric[1]

    @property
    def period(self) -> NDArray[np.float64] | None:
        """The length of each axis, or 0 for an open one, if any wraps around."""
        return self._tree.current().period

    @property
    def dtype(self) -> np.dtype[Any]:
        """How coordinates are stored. It widens from float32 to float64 when a point needs it."""
        return F32 if self._tree.current().is_f32 else F64

    @property
    def ids(self) -> Integers:
        """The ids of all points, ascending, in a new array."""
        return self._tree.current().ids()

    def points(self, ids: ArrayLike, *, workers: int | None = None) -> Coordinates:
        """Return the coordinates of the points `ids`, as they were given.

        The (m, k) ids of `knn` give shape (m, k, d), with NaN where they are -1.

        Args:
            ids: the ids of points in the index.
            workers: the most threads, by default all cores.

        >>> kg.Index([[0, 0], [3, 4]], ids=[70, 71]).points([71])
        array([[3., 4.]])
        """
        tree, threads = self._tree.current(), as_workers(workers)
        if isinstance(ids, set | frozenset) or (table := as_array("ids", ids)).ndim < 2:
            return look_up(tree, as_ids("ids", ids), threads)
        flat = as_ids("ids", table.reshape(-1), negative=True)
        points = np.full((len(flat), self._dim), np.nan, F32 if tree.is_f32 else F64)
        points[flat != -1] = look_up(tree, as_ids("ids", flat[flat != -1]), threads)
        return points.reshape(*table.shape, self._dim)

    @property
    def key_column(self) -> str | None:
        """The name of the column that the keys came from, or None if the index has no keys."""
        return self._tree.current().key_column

    def keys(self, ids: ArrayLike) -> NDArray[np.object_]:
        """Return the keys of the points `ids`, in their shape. It is None for -1, or without one.

        Args:
            ids: the ids of points in the index.

        >>> index = kg.Index([[59.9, 10.8], [48.9, 2.4]], keys=["Oslo", "Paris"], metric="earth")
        >>> index.keys(index.knn([[50.8, 4.4]], 3)[1]).tolist()
        [['Paris', 'Oslo', None]]
        """
        return look_up_keys(self._tree.current(), ids)

    def set_keys(self, ids: ArrayLike, keys: ArrayLike) -> None:
        """Give the points `ids` keys: text or integers, or None to take a key away.

        This takes time linear in all the keys of the index, so give many in one call.

        Args:
            ids: the ids of points in the index.
            keys: one for each id.

        >>> index = kg.Index([[0], [1]])
        >>> index.set_keys([1], ["B"])
        >>> index.keys(index.ids).tolist()
        [None, 'B']
        """
        own = as_ids("ids", ids)
        given = as_keys(keys, len(own))
        self._tree.update(own.size, lambda tree: given.give(tree, own, check=True))

    def _boxes(self, lo: ArrayLike, hi: ArrayLike) -> tuple[Coordinates, Coordinates]:
        check_row_order("hi", hi, row_labels(lo))
        return self._axes.rows("lo", lo, self._dim), self._axes.rows("hi", hi, self._dim)
