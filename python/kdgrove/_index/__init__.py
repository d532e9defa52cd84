"""`Index`: a changing set of points that answers exact queries."""

from __future__ import annotations

import os
import warnings
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from kdgrove._arguments import (
    NO_METRIC,
    Metric,
    Path,
    as_exponent,
    as_ids,
    as_workers,
    in_precision,
)
from kdgrove._axes import as_points
from kdgrove._by_id import IdOrigin
from kdgrove._index.contents import OWN_IDS, ROW_NUMBERS, UNKNOWN_IDS
from kdgrove._index.pairs import Pairs
from kdgrove._index.queries import Queries
from kdgrove._index.updates import Updates
from kdgrove._keys import keys_of
from kdgrove._labels import check_row_order, row_labels
from kdgrove._native import Tree
from kdgrove._pickling import from_bytes, to_bytes
from kdgrove._progress import with_bar
from kdgrove._threads import abandonable


class Index(Queries, Pairs, Updates):
    """A changing set of points, each with an id, that answers exact queries.

    Under "earth" and "sky", coordinates and distances may be quantities of astropy or Pint, and a
    distance may be text such as "5 km" or "30 arcsec". The columns of a data frame go by their
    names. If `ids` are given, a series of masks or weights goes by its labels.

    Radii and boxes are closed, and neighbors come nearest first, then by id. A single query of
    shape (d,) is a batch of one. Any number of threads may query and update one index.

    Args:
        points: an array-like or a frame of shape (n, d), a GeoDataFrame of points, or a `SkyCoord`.
            The index keeps its own copy.
        ids: the ids, by default the row numbers.
        keys: text that is saved with each point, and that the `kdgrove` command prints in place of
            its id. If `points` is a `Table`, it may name a field, and defaults to `id_column`.
        kind: the structure: "kd", or "bdl" or "zd" (up to 8 dimensions) from the papers of those
            names. All give the same answers, and "kd" is the fastest on nearly all work.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" (latitude and longitude
            in degrees; metres) or "sky" (right ascension and declination; degrees). Columns
            that are named as such angles give a warning, unless a metric is passed.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        dtype: points in float32 are stored so, until one is added that needs float64, which
            rebuilds the index. `np.float64` stores them so from the start.
        skip_invalid: leave out the rows with NaN, infinity or a magnitude above 1e150, which are
            otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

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
        kind: Literal["kd", "bdl", "zd"] = "kd",
        metric: Metric = NO_METRIC,
        p: float | None = None,
        period: ArrayLike | None = None,
        dtype: DTypeLike | None = None,
        skip_invalid: bool = False,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        rows, axes = as_points(points, metric)
        rows = rows if dtype is None else in_precision(rows, dtype)
        origin = ROW_NUMBERS if ids is None else OWN_IDS
        if axes.names and (labels := row_labels(points)) is not None:
            check_row_order("ids", ids, labels)
            origin = IdOrigin(False, labels) if ids is None else origin
        own = None if ids is None else as_ids("ids", ids)
        given = keys_of(points, keys, len(rows))
        tree = with_bar(Tree, progress)(
            rows,
            axes.metric,
            as_exponent(p),
            axes.period(period, rows.shape[1]),
            own,
            bool(skip_invalid),
            as_workers(workers),
            kind,
            axes.names or None,
        )
        if given is not None:
            given.give(tree, np.arange(len(rows), dtype=np.int64) if own is None else own)
        self._adopt(tree, origin, axes)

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

    def save(self, path: Path, *, workers: int | None = None, progress: bool = False) -> None:
        """Write an index file for `load` and the `kdgrove` command. It appears whole or not at all.

        If the index was loaded from `path` and another writer has saved there since, this raises
        OSError rather than undo that writer's work. It warns if the file system lacks locks.

        Args:
            path: the file.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0, 0], [3, 4]]).save("points.kdg")
        """
        tree, file, threads = self._tree.current(), os.fsdecode(path), as_workers(workers)
        for message in abandonable(lambda: with_bar(tree.save, progress)(file, threads)):
            warnings.warn(message, stacklevel=2)

    def __getstate__(self) -> tuple[bytes, bool | None]:
        return to_bytes(self._tree.current()), self._origin.own

    def __setstate__(self, state: tuple[bytes, bool | None] | bytes) -> None:
        # Older pickles hold only the bytes.
        content, own = (state, None) if isinstance(state, bytes) else state
        self._adopt(from_bytes(content), IdOrigin(own))


def load(path: Path) -> Index:
    """Open an index file by mapping it, so that only the parts that queries touch are read.

    Each part is verified when it is first touched, so any later call may report damage.

    Args:
        path: the file.

    >>> kg.Index([[0, 0], [3, 4]]).save("points.kdg")
    >>> kg.load("points.kdg")
    <kdgrove.Index of 2 points, dim=2, dtype=float64, metric='euclidean', kind='kd'>
    """
    return object.__new__(Index)._adopt(Tree.open(os.fsdecode(path)), UNKNOWN_IDS)
