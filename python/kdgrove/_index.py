"""`Index`: a changing set of points that answers exact queries."""

import math
import os
import warnings
from typing import Any, Literal, Self, cast, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from kdgrove._arguments import (
    F32,
    F64,
    Coordinates,
    Distance,
    Floats,
    Integers,
    Path,
    as_array,
    as_count,
    as_exponent,
    as_floats,
    as_ids,
    as_number,
    as_workers,
    in_precision,
)
from kdgrove._axes import Axes, as_points
from kdgrove._by_id import ById, IdOrigin, Rules, as_mask, as_rules, as_weights, look_up
from kdgrove._keys import as_keys, keys_of, look_up_keys
from kdgrove._labels import check_row_order, row_labels
from kdgrove._native import Tree
from kdgrove._pickling import from_bytes, to_bytes
from kdgrove._results import Table, padded
from kdgrove._shared import SharedTree
from kdgrove._threads import abandonable

_OWN_IDS, _ROW_NUMBERS, _UNKNOWN_IDS = IdOrigin(True), IdOrigin(False), IdOrigin(None)


class Index:
    """A changing set of points, each with an id, that answers exact queries.

    `points` is any array-like of shape (n, d); the index keeps its own copy. Its ids are the row
    numbers, unless `ids` gives others. A row with NaN, infinity or a magnitude above 1e150 is
    refused, or left out with `skip_invalid`.

    `keys` gives each point text that is saved with it, and that the `kdgrove` command prints in
    place of its id. If `points` is a `Table`, it may name a field, and defaults to `id_column`.

    `metric` is "euclidean", "manhattan", "chebyshev", "minkowski" with `p`, "earth" (latitude
    and longitude in degrees; metres) or "sky" (right ascension and declination; degrees).
    `period` makes space wrap around, with one length for each axis, or 0 for an open one.

    Under "earth" and "sky", coordinates and distances may be quantities of astropy or Pint, and a
    distance may be text such as "5 km" or "30 arcsec". The columns of a data frame go by their
    names. If `ids` are given, a series of masks or weights goes by its labels.

    Points in float32 are stored so, until one is added that needs float64, which rebuilds the
    index. `dtype=np.float64` stores them so from the start.

    `kind` is the structure: "kd", or "bdl" or "zd" (up to 8 dimensions) from the papers of those
    names. All give the same answers, and "kd" is the fastest on nearly all work.

    Radii and boxes are closed, and neighbors come nearest first, then by id. A single query of
    shape (d,) is a batch of one. `workers` limits the threads of a call, which are all cores by
    default. Any number of threads may query and update one index.

    >>> index = kg.Index([[0, 0], [4, 0], [9, 0]])
    >>> index.remove([1])
    1
    >>> index.insert([[5, 0]])
    array([3])
    >>> index.knn([[4, 0]], 2)
    (array([[1., 4.]]), array([[3, 0]]))
    """

    def __init__(
        self,
        points: ArrayLike,
        *,
        ids: ArrayLike | None = None,
        keys: ArrayLike | None = None,
        kind: str = "kd",
        metric: str = "euclidean",
        p: float | None = None,
        period: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
    ) -> None:
        rows, axes = as_points(points, metric)
        rows = rows if dtype is None else in_precision(rows, dtype)
        origin = _ROW_NUMBERS if ids is None else _OWN_IDS
        if axes.names and (labels := row_labels(points)) is not None:
            check_row_order("ids", ids, labels)
            origin = IdOrigin(False, labels) if ids is None else origin
        own = None if ids is None else as_ids("ids", ids)
        given = keys_of(points, keys, len(rows))
        tree = Tree(
            rows,
            metric,
            as_exponent(p),
            axes.period(period),
            own,
            bool(skip_invalid),
            as_workers(workers),
            kind,
            axes.names or None,
        )
        if given is not None:
            given.give(tree, np.arange(len(rows), dtype=np.int64) if own is None else own)
        self._adopt(tree, origin, axes)

    def _adopt(self, tree: Tree, origin: IdOrigin, axes: Axes | None = None) -> Self:
        self._dim, self._tree, self._origin = tree.dim, SharedTree(tree), origin
        self._axes = axes or Axes(tree.metric[0], tuple(tree.columns))
        return self

    def __len__(self) -> int:
        return len(self._tree.current())

    def __repr__(self) -> str:
        return f"<kdgrove.Index of {len(self)} points, dim={self.dim}, dtype={self.dtype}>"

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

        >>> index = kg.Index([[59.9, 10.8], [48.9, 2.4]], keys=["Oslo", "Paris"], metric="earth")
        >>> index.keys(index.knn([[50.8, 4.4]], 3)[1]).tolist()
        [['Paris', 'Oslo', None]]
        """
        return look_up_keys(self._tree.current(), ids)

    def set_keys(self, ids: ArrayLike, keys: ArrayLike) -> None:
        """Give the points `ids` keys: text or integers, or None to take a key away.

        This takes time linear in all the keys of the index, so give many in one call.

        >>> index = kg.Index([[0], [1]])
        >>> index.set_keys([1], ["B"])
        >>> index.keys(index.ids).tolist()
        [None, 'B']
        """
        own = as_ids("ids", ids)
        given = as_keys(keys, len(own))
        self._tree.update(own.size, lambda tree: given.give(tree, own, check=True))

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
    ) -> Table | tuple[Floats, Integers, Coordinates]:
        """Return the `distances, ids` of the `k` points nearest to each query, of shape (m, k).

        Short rows are padded with inf and -1. A point is eligible if it is within `max_distance`,
        true in `mask`, which is indexed by id, and not among the ids in `exclude`. With `approx`,
        the i-th neighbor may be up to `1 + approx` times as far as the true one.

        `return_points` adds their coordinates, of shape (m, k, d) and padded with NaN. With
        `skip_invalid`, a query with a missing or infinite coordinate finds nothing.

        >>> kg.Index([[0, 0], [3, 4], [6, 8]]).knn([[0, 0]], 3, exclude=[0])
        (array([[ 5., 10., inf]]), array([[ 1,  2, -1]]))
        """
        tree, k = self._tree.current(), as_count("k", k)
        is_plain = mask is None and exclude is None and not skip_invalid
        table, points = tree.knn(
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
        self, k: int, *, max_distance: Distance = math.inf, workers: int | None = None
    ) -> Table:
        """Like `knn` for every point, itself left out. Row `i` belongs to `self.ids[i]`.

        >>> kg.Index([[0], [1], [3]]).knn_graph(1)[1].ravel()
        array([1, 0, 1])
        """
        k, reach = as_count("k", k), self._axes.distance("max_distance", max_distance)
        return padded(self._tree.current().knn_graph(k, reach, as_workers(workers)), k, -1)

    def within(
        self,
        queries: ArrayLike,
        radius: ArrayLike,
        *,
        mask: ArrayLike | None = None,
        exclude: ArrayLike | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
    ) -> tuple[NDArray[np.intp], Floats, Integers]:
        """Return the `offsets, distances, ids` of the points within `radius` of each query.

        Row `i` is `[offsets[i]:offsets[i + 1]]`. There is one radius, or one for each query. The
        other arguments are as for `knn`.

        >>> kg.Index([[0], [1], [3]]).within([[0], [3]], [1, 0])
        (array([0, 2, 3]), array([0., 1., 0.]), array([0, 1, 2]))
        """
        tree, balls = self._tree.current(), self._balls(queries, radius)
        return tree.within(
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
    ) -> Integers:
        """Count what `within` would find, without visiting whole subtrees inside the radius.

        >>> kg.Index([[0], [1], [3]]).count_within([[0], [3]], 1)
        array([2, 1])
        """
        tree, balls = self._tree.current(), self._balls(queries, radius)
        return tree.count_within(
            *balls, None, as_workers(workers), self._rules(tree, mask, exclude, skip_invalid)
        )

    def _balls(self, queries: ArrayLike, radius: ArrayLike) -> tuple[Coordinates, float | Floats]:
        return self._axes.rows("queries", queries, self._dim), self._axes.radius(radius, queries)

    def in_box(
        self, lo: ArrayLike, hi: ArrayLike, *, workers: int | None = None
    ) -> tuple[NDArray[np.intp], Integers]:
        """Return the `offsets, ids` of the points in each box, by ascending id.

        The corners have shape (d,) or (m, d), and may be infinite.

        >>> kg.Index([[0, 0], [3, 4], [6, 8]]).in_box([3, -np.inf], [9, 9])
        (array([0, 2]), array([1, 2]))
        """
        return self._tree.current().in_box(*self._boxes(lo, hi), as_workers(workers))

    def count_in_box(self, lo: ArrayLike, hi: ArrayLike, *, workers: int | None = None) -> Integers:
        """Count what `in_box` would find, without visiting whole subtrees inside a box.

        >>> kg.Index([[0, 0], [3, 4], [6, 8]]).count_in_box([0, 0], [3, 4])
        array([2])
        """
        return self._tree.current().count_in_box(*self._boxes(lo, hi), as_workers(workers))

    def _boxes(self, lo: ArrayLike, hi: ArrayLike) -> tuple[Coordinates, Coordinates]:
        check_row_order("hi", hi, row_labels(lo))
        return self._axes.rows("lo", lo, self._dim), self._axes.rows("hi", hi, self._dim)

    def pairs_within(
        self, radius: Distance, *, other: "Index | None" = None, workers: int | None = None
    ) -> Integers:
        """Return the pairs of ids within `radius` of each other, sorted, of shape (n_pairs, 2).

        In one index the smaller id comes first. With `other`, the second id is one of its own.

        >>> kg.Index([[0], [1], [3]]).pairs_within(2).tolist()
        [[0, 1], [1, 2]]
        """
        (tree, partner), reach = self._with(other, workers), self._axes.distance("radius", radius)
        return tree.pairs_within(reach, partner, None, as_workers(workers))

    def closest_pair(
        self, *, other: "Index | None" = None, workers: int | None = None
    ) -> tuple[int, int, float]:
        """Return `i, j, distance` for the two closest points. Ties go to the least ids.

        With `other`, j is one of its own ids. If there is no pair, that is a `ValueError`.

        >>> kg.Index([[0], [4], [9]], period=[10]).closest_pair()
        (0, 2, 1.0)
        """
        tree, partner = self._with(other, workers)
        if (pair := tree.closest_pair(partner, as_workers(workers))) is None:
            raise ValueError("there are too few points for a pair")
        return pair

    def count_pairs(
        self,
        radii: ArrayLike,
        *,
        other: "Index | None" = None,
        weights: ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None = None,
        workers: int | None = None,
    ) -> NDArray[Any]:
        """Count the pairs that `pairs_within` would find for each of `radii`, in one pass.

        With `weights`, which are indexed by id, a pair counts as the product of its points'
        weights, and the result is float64. With `other` they are a tuple of this index's
        weights and the other's, either of which may be None.

        >>> index = kg.Index([[0], [1], [3]])
        >>> index.count_pairs([1, 2, 3])
        array([1, 2, 3])
        >>> index.count_pairs([1, 2, 3], weights=[1, 2, 0.5])
        array([2. , 3. , 3.5])
        """
        tree, partner = self._with(other, workers)
        edges = as_floats("radii", self._axes.plain_distances("radii", radii)).reshape(-1)
        if weights is None:
            return tree.count_pairs(edges, partner, None, as_workers(workers))
        sides: tuple[ById | None, ById | None]
        if other is None or partner is None:
            sides = as_weights(cast(ArrayLike, weights), tree, self._origin), None
        elif isinstance(weights, tuple) and len(weights) == 2:
            own, others = weights
            sides = as_weights(own, tree, self._origin), as_weights(others, partner, other._origin)
        else:
            raise ValueError("weights: with `other`, must be a tuple of each index's weights")
        return tree.weigh_pairs(edges, partner, sides, None, as_workers(workers))

    def _with(self, other: "Index | None", workers: int | None) -> tuple[Tree, Tree | None]:
        tree = self._tree.current()
        if other is None:
            return tree, None
        if not isinstance(other, Index):
            raise TypeError(f"other: must be an Index, not {type(other).__name__}")
        if other is self:
            return tree, tree
        partner, names = other._tree.current(), other._axes.names
        both_named = len(names) == len(self._axes.names) > 0
        if both_named and (order := self._axes.order_of("other", names)):
            partner = _with_axes_in(order, partner, as_workers(workers))
        return tree, partner

    def insert(
        self,
        points: ArrayLike,
        *,
        ids: ArrayLike | None = None,
        keys: ArrayLike | None = None,
        spacing: Distance | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
    ) -> Integers:
        """Add `points` and return their ids, which count on above every id used so far.

        `ids` gives them others, which must not be in use. `keys` are as in the constructor, and
        cost as in `set_keys`. A refused batch changes nothing.

        A point gets -1 and stays out if it is closer than `spacing` to one in the index or to an
        earlier one that goes in, or with `skip_invalid` if it has a missing or infinite coordinate.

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
        self._tree.add(rows, change, steps=given is not None)
        if ids is not None and not self._origin.own and len(new):
            self._origin = _OWN_IDS if was_empty else _UNKNOWN_IDS
        return new

    def remove(self, ids: ArrayLike, *, workers: int | None = None) -> int:
        """Remove the points `ids`, and return how many there were. Other ids are ignored.

        >>> kg.Index([[0], [1], [3]]).remove([1, 1, 99])
        1
        """
        gone, threads = as_ids("ids", ids, negative=True), as_workers(workers)
        return self._tree.update(gone.size * self._dim, lambda tree: tree.remove(gone, threads))

    def remove_points(self, points: ArrayLike, *, workers: int | None = None) -> int:
        """Remove, for each row, the equal point with the smallest id; return how many there were.

        >>> index = kg.Index([[2, 2], [2, 2], [5, 5]])
        >>> index.remove_points([[2, 2], [7, 7]]), index.ids
        (1, array([1, 2]))
        """
        rows, threads = self._axes.rows("points", points, self._dim), as_workers(workers)
        return self._tree.update(rows.size, lambda tree: tree.remove_points(rows, threads))

    def remove_in_box(self, lo: ArrayLike, hi: ArrayLike, *, workers: int | None = None) -> int:
        """Remove the points that `in_box` finds, and return how many there were.

        >>> kg.Index([[0], [1], [3]]).remove_in_box([0], [1])
        2
        """
        boxes, threads = self._boxes(lo, hi), as_workers(workers)
        inside = int(self._tree.current().count_in_box(*boxes, threads).sum())
        work = inside * self._dim + boxes[0].size
        return self._tree.update(work, lambda tree: tree.remove_in_box(*boxes, threads))

    def remove_outside(
        self, center: ArrayLike, radius: Distance, *, workers: int | None = None
    ) -> Integers:
        """Remove the points that are farther than `radius` from `center`, and return their ids.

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
            outside * self._dim, lambda tree: tree.remove_outside(place, reach, threads)
        )

    def move_points(self, ids: ArrayLike, points: ArrayLike, *, workers: int | None = None) -> None:
        """Give the points `ids` new coordinates.

        >>> index = kg.Index([[0, 0], [3, 4]])
        >>> index.move_points([0], [[9, 9]])
        >>> index.points([0])
        array([[9., 9.]])
        """
        check_row_order("ids", ids, row_labels(points))
        moved, rows = as_ids("ids", ids), self._axes.rows("points", points, self._dim)
        threads = as_workers(workers)
        self._tree.add(rows, lambda tree: tree.move_points(moved, rows, threads))

    def snapshot(self) -> Self:
        """Return the index as it is now, in constant time. Updating either leaves the other alone.

        >>> index = kg.Index([[0], [1]])
        >>> frozen = index.snapshot()
        >>> index.remove([0]), len(index), len(frozen)
        (1, 1, 2)
        """
        tree = self._tree.current().snapshot()
        return object.__new__(type(self))._adopt(tree, self._origin, self._axes)

    __copy__ = snapshot

    def save(self, path: Path, *, workers: int | None = None) -> None:
        """Write an index file for `load` and the `kdgrove` command. It appears whole or not at all.

        If the index was loaded from `path` and another writer has saved there since, this raises
        OSError rather than undo that writer's work. It warns if the file system lacks locks.

        >>> kg.Index([[0, 0], [3, 4]]).save("points.kdg")
        """
        tree, file, threads = self._tree.current(), os.fsdecode(path), as_workers(workers)
        for message in abandonable(lambda: tree.save(file, threads)):
            warnings.warn(message, stacklevel=2)

    def __getstate__(self) -> tuple[bytes, bool | None]:
        return to_bytes(self._tree.current()), self._origin.own

    def __setstate__(self, state: tuple[bytes, bool | None] | bytes) -> None:
        # Older pickles hold only the bytes.
        content, own = (state, None) if isinstance(state, bytes) else state
        self._adopt(from_bytes(content), IdOrigin(own))


def _with_axes_in(order: list[int], tree: Tree, workers: int | None) -> Tree:
    """Build a tree of the same points and ids, with the coordinates in another order."""
    ids, period = tree.ids(), tree.period
    points = look_up(tree, ids, workers).take(order, axis=1)
    return Tree(
        points, *tree.metric, None if period is None else period[order], ids, False, workers
    )


def load(path: Path) -> Index:
    """Open an index file by mapping it, so that only the parts that queries touch are read.

    Each part is verified when it is first touched, so any later call may report damage.

    >>> kg.Index([[0, 0], [3, 4]]).save("points.kdg")
    >>> kg.load("points.kdg")
    <kdgrove.Index of 2 points, dim=2, dtype=float64>
    """
    return object.__new__(Index)._adopt(Tree.open(os.fsdecode(path)), _UNKNOWN_IDS)
