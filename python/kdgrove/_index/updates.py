"""The updates of an `Index`."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import (
    Distance,
    Integers,
    as_ids,
    as_workers,
)
from kdgrove._index.contents import OWN_IDS, UNKNOWN_IDS, Contents
from kdgrove._keys import keys_of
from kdgrove._labels import check_row_order, row_labels
from kdgrove._native import Tree


class Updates(Contents):
    """Inserting, removing and moving points."""

    def insert(
        self,
        points: ArrayLike,
        *,
        ids: ArrayLike | None = None,
        keys: ArrayLike | None = None,
        spacing: Distance | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
        progress: bool = False,
    ) -> Integers:
        """Add `points` and return their ids, which count on above every id used so far.

        A refused batch changes nothing.

        Args:
            points: coordinates of shape (n, d).
            ids: other ids for them, which must not be in use.
            keys: as in the constructor. They cost as in `set_keys`.
            spacing: a point gets -1 and stays out if it is closer than this to one in the index, or
                to an earlier one that goes in.
            skip_invalid: so does one with a missing or infinite coordinate.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0, 0]], ids=[70]).insert([[1, 1], [2, 2]])
        array([71, 72])
        """
        rows, threads = self._axes.rows("points", points, self._dim), as_workers(workers)
        given = keys_of(points, keys, len(rows))
        if ids is None:
            # Allocated first, since nothing may fail once the points are in.
            new, was_empty = np.arange(len(rows), dtype=np.int64), False
        else:
            check_row_order("ids", ids, row_labels(points))
            new, was_empty = as_ids("ids", ids).copy(), not self._origin.own and not len(self)

        least = 0.0 if spacing is None else self._axes.distance("spacing", spacing)

        def change(tree: Tree) -> None:
            kept: slice | NDArray[np.bool_] = slice(None)
            if spacing is not None or skip_invalid:
                # Under the caller's ids, a snapshot only tells which points go in.
                target = tree if ids is None else tree.snapshot()
                counted = target.insert_spaced(rows, least, bool(skip_invalid), threads)
                kept = counted >= 0
                np.copyto(new, counted, where=True if ids is None else ~kept)
            elif ids is None:
                np.add(new, tree.insert(rows, threads), out=new)
            if ids is not None:
                tree.insert_with_ids(rows[kept], new[kept], threads)
            if given is not None:
                given._replace(text=np.array(given.text, object)[kept].tolist()).give(
                    tree, new[kept]
                )

        if ids is not None and len(new) != len(rows):
            raise ValueError(f"ids: {len(new)} ids for {len(rows)} points")
        self._tree.add(rows, change, steps=given is not None, progress=progress)
        if ids is not None and not self._origin.own and len(new):
            self._origin = OWN_IDS if was_empty else UNKNOWN_IDS
        return new

    def remove(self, ids: ArrayLike, *, workers: int | None = None, progress: bool = False) -> int:
        """Remove the points `ids`, and return how many there were. Other ids are ignored.

        Args:
            ids: the ids of points in the index.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).remove([1, 1, 99])
        1
        """
        gone, threads = as_ids("ids", ids, negative=True), as_workers(workers)
        return self._tree.update(
            gone.size * self._dim, lambda tree: tree.remove(gone, threads), progress=progress
        )

    def remove_points(
        self, points: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> int:
        """Remove, for each row, the equal point with the smallest id; return how many there were.

        Args:
            points: coordinates of shape (n, d).
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> index = kg.Index([[2, 2], [2, 2], [5, 5]])
        >>> index.remove_points([[2, 2], [7, 7]]), index.ids
        (1, array([1, 2]))
        """
        rows, threads = self._axes.rows("points", points, self._dim), as_workers(workers)
        return self._tree.update(
            rows.size, lambda tree: tree.remove_points(rows, threads), progress=progress
        )

    def remove_in_box(
        self, lo: ArrayLike, hi: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> int:
        """Remove the points that `in_box` finds, and return how many there were.

        Args:
            lo: the low corner of each box.
            hi: the high corner of each box.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).remove_in_box([0], [1])
        2
        """
        boxes, threads = self._boxes(lo, hi), as_workers(workers)
        inside = int(self._tree.current().count_in_box(*boxes, threads).sum())
        work = inside * self._dim + boxes[0].size
        return self._tree.update(
            work, lambda tree: tree.remove_in_box(*boxes, threads), progress=progress
        )

    def remove_outside(
        self,
        center: ArrayLike,
        radius: Distance,
        *,
        workers: int | None = None,
        progress: bool = False,
    ) -> Integers:
        """Remove the points that are farther than `radius` from `center`, and return their ids.

        Args:
            center: one point.
            radius: the distance within which points stay.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).remove_outside([3], 2)
        array([0])
        """
        rows, reach = (
            self._axes.rows("center", center, self._dim),
            self._axes.distance("radius", radius),
        )
        if len(rows) != 1:
            raise ValueError(f"center: must be one point, not {len(rows)}")
        tree, threads = self._tree.current(), as_workers(workers)
        is_valid = np.isfinite(rows).all()
        outside = (
            len(tree) - int(tree.count_within(rows, reach, None, threads)[0]) if is_valid else 0
        )
        del tree
        place = rows[0].tolist()
        return self._tree.update(
            outside * self._dim,
            lambda tree: tree.remove_outside(place, reach, threads),
            progress=progress,
        )

    def move_points(
        self,
        ids: ArrayLike,
        points: ArrayLike,
        *,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        """Give the points `ids` new coordinates.

        Args:
            ids: the ids of points in the index.
            points: coordinates of shape (n, d).
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> index = kg.Index([[0, 0], [3, 4]])
        >>> index.move_points([0], [[9, 9]])
        >>> index.points([0])
        array([[9., 9.]])
        """
        check_row_order("ids", ids, row_labels(points))
        moved, rows = as_ids("ids", ids), self._axes.rows("points", points, self._dim)
        threads = as_workers(workers)
        self._tree.add(rows, lambda tree: tree.move_points(moved, rows, threads), progress=progress)
