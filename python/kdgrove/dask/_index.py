"""`Index`: a fixed set of points in partitions on a Dask cluster."""

import math
import uuid
from typing import Self, TypeAlias

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike

from kdgrove._arguments import F64, NO_METRIC, Distance, Path, as_count, as_exponent, as_positive
from kdgrove._axes import axes_of
from kdgrove._labels import check_row_order, row_labels
from kdgrove.dask import _folder
from kdgrove.dask._build import build, choose_count
from kdgrove.dask._counts import Counts
from kdgrove.dask._input import (
    Chunking,
    Radius,
    Rows,
    as_collection,
    chunked,
    chunked_radii,
    describe,
    without_units,
)
from kdgrove.dask._nearest import Nearest
from kdgrove.dask._partition import Forest, Space
from kdgrove.dask._stage import Stage, pick, to_array

Table: TypeAlias = tuple[da.Array, da.Array]

# The most points and ids that every worker is expected to have room for.
_MAX_BROADCAST_BYTES = 2**28


class Index:
    """A fixed set of points, with a tree for each spatial partition on the workers of a cluster.

    `points` is a Dask array of shape (n, d), or a Dask data frame whose columns are all
    coordinates. Ids are the global row numbers. `metric`, `p`, `period`, units and column names are
    as in `kdgrove.Index`, and every answer equals that class's, bit for bit. `npartitions` is
    chosen from the size of the data and of the cluster, unless it is given.

    The index is built at once, on the current Dask client or else on local threads. Queries are
    Dask arrays, Dask data frames or array-likes, and results are lazy Dask arrays with the queries'
    rows and chunks. Compute the two of a pair together, or the search runs twice.

    A small index with at least as many queries as points is copied to the workers. Otherwise the
    queries go to the partitions. A query's `broadcast` overrides that choice.

    >>> index = Index(da.from_array([[0, 0], [3, 4], [6, 8]], chunks=2), npartitions=2)
    >>> dask.compute(*index.knn([[3, 0]], 2))
    (array([[3., 4.]]), array([[0, 1]]))
    """

    def __init__(
        self,
        points: Rows,
        *,
        metric: str = NO_METRIC,
        p: float | None = None,
        period: ArrayLike | None = None,
        npartitions: int | None = None,
    ) -> None:
        points, axes = axes_of(points, metric)
        rows = as_collection("points", without_units("points", points, axes.plain))
        dim = describe("points", rows)[0]
        lengths = axes.period(period, dim)
        wrap = None if lengths is None else lengths.tolist()
        space = Space(dim, axes.metric, as_exponent(p), wrap, axes.names)
        space.canopy()
        npartitions = None if npartitions is None else as_positive("npartitions", npartitions)
        # The rows are counted, sampled and shuffled, but read only once.
        chunking, blocks = chunked("points", rows, keep=True)
        trees = build(space, chunking, blocks, npartitions or choose_count(chunking))
        # Dask can now drop each chunk as soon as it is shuffled.
        del blocks
        self._adopt(uuid.uuid4().hex, chunking, Forest(space, trees))

    def _adopt(self, identity: str, points: Chunking, forest: Forest) -> Self:
        self._identity, self._points, self._forest = identity, points, forest
        return self

    def __len__(self) -> int:
        return sum(self._points.lengths)

    def __repr__(self) -> str:
        shape = f"dim={self.dim}, npartitions={self.npartitions}"
        return f"<kdgrove.dask.Index of {len(self)} points, {shape}>"

    @property
    def dim(self) -> int:
        """The number of coordinates of each point."""
        return self._forest.space.dim

    @property
    def npartitions(self) -> int:
        """The number of partitions."""
        return len(self._forest.trees)

    @property
    def partition_sizes(self) -> list[int]:
        """The number of points in each partition."""
        return list(self._forest.sizes)

    def knn(
        self,
        queries: Rows,
        k: int,
        *,
        max_distance: Distance = math.inf,
        broadcast: bool | None = None,
    ) -> Table:
        """Return the `distances, ids` of the `k` points nearest to each query, of shape (m, k).

        Points beyond `max_distance` are left out, and short rows are padded with inf and -1.

        >>> dask.compute(*Index([[0, 0], [3, 4]]).knn([[0, 0]], 3))
        (array([[ 0.,  5., inf]]), array([[ 0,  1, -1]]))
        """
        k, reach = as_count("k", k), self._forest.space.axes.distance("max_distance", max_distance)
        self._forest.space.empty().knn([], 0, max_distance=reach)
        chunking, blocks = self._read(queries)
        search = Nearest(self._forest, chunking, k, reach)
        if self._broadcasts(chunking, broadcast):
            return _as_table(search.broadcast(self._forest, blocks), chunking, k)
        return _as_table(search.partitioned(self._forest, blocks), chunking, k)

    def knn_graph(self, k: int) -> Table:
        """Like `knn` for every point, itself left out. Row `i` belongs to the point `i`.

        >>> Index([[0], [1], [3]]).knn_graph(1)[1].compute().ravel()
        array([1, 0, 1])
        """
        k = as_count("k", k)
        tables = Nearest(self._forest, self._points, k + 1).graph(self._forest)
        return _as_table(tables, self._points, k)

    def cross_match(
        self, queries: Rows, radius: Distance, *, broadcast: bool | None = None
    ) -> Table:
        """Return the `distances, ids` of the nearest point within `radius` of each query.

        Both have shape (m,), with inf and -1 for a query without a match.

        >>> stars = Index([[359.9999, 0], [120, 45]], metric="sky")
        >>> stars.cross_match([[0, 0], [60, 0]], 1 / 3600)[1].compute()
        array([ 0, -1])
        """
        radius = self._forest.space.axes.distance("radius", radius)
        self._forest.space.empty().count_within([], radius)
        distances, ids = self.knn(queries, 1, max_distance=radius, broadcast=broadcast)
        return distances[:, 0], ids[:, 0]

    def count_within(
        self, queries: Rows, radius: Radius, *, broadcast: bool | None = None
    ) -> da.Array:
        """Count the points within `radius` of each query. There is one radius, or one for each.

        >>> Index([[0], [1], [3]]).count_within([[0], [3]], 1).compute()
        array([2, 1])
        """
        chunking, blocks = self._read(queries)
        check_row_order("radius", radius, row_labels(queries))
        convert = self._forest.space.axes.plain_distances
        radius = without_units("radius", convert("radius", radius), convert)
        radii, search = chunked_radii(radius, chunking), Counts(self._forest.space, chunking)
        if not isinstance(radii, Stage):
            self._forest.space.empty().count_within([], radii[0])
        if self._broadcasts(chunking, broadcast):
            counts = search.broadcast(self._forest, blocks, radii)
        else:
            counts = search.partitioned(self._forest, blocks, radii)
        return to_array(counts, chunking.lengths, np.int64)

    def _read(self, queries: Rows) -> tuple[Chunking, Stage]:
        convert = self._forest.space.axes.plain
        queries = without_units("queries", convert("queries", queries), convert)
        return chunked("queries", as_collection("queries", queries, self.dim))

    def _broadcasts(self, queries: Chunking, broadcast: bool | None) -> bool:
        if broadcast is not None:
            return bool(broadcast)
        small = len(self) * self._points.record().itemsize <= _MAX_BROADCAST_BYTES
        return self.npartitions == 1 or (small and sum(queries.lengths) >= len(self))

    def save(self, path: Path) -> None:
        """Write a folder for `load`, at a path that the client and the workers all have.

        An index that is there already stays whole until this one is.

        >>> Index([[0, 0], [3, 4]]).save("points")
        """
        sizes = self.partition_sizes
        manifest = _folder.Manifest(self._identity, self._forest.space, self._points, sizes)
        _folder.write(path, manifest, self._forest.trees)


def _as_table(tables: Stage, queries: Chunking, k: int) -> Table:
    distances = to_array(pick(tables, 0), queries.lengths, F64, k)
    return distances, to_array(pick(tables, 1), queries.lengths, np.int64, k)


def load(path: Path) -> Index:
    """Open a saved index. Each worker maps the files of its partitions, and nothing is shuffled.

    >>> Index([[0, 0], [3, 4]], npartitions=2).save("points")
    >>> load("points")
    <kdgrove.dask.Index of 2 points, dim=2, npartitions=2>
    """
    manifest, trees = _folder.read(path)
    forest = Forest(manifest.space, trees)
    return object.__new__(Index)._adopt(manifest.identity, manifest.points, forest)
