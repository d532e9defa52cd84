"""Graphs on a set of points, whose ids are their rows, or those that an `Index` has for them."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, SupportsIndex, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from kdgrove import _native
from kdgrove._arguments import NO_METRIC, Floats, Integers, Metric, as_count, as_number
from kdgrove._clouds import Cloud, as_job
from kdgrove._numbering import BY_POSITION, Numbering
from kdgrove._progress import with_bar

Pair: TypeAlias = tuple[Integers, Integers]


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """`edges` of shape (m, 2) between the ids below `vertex_count`, and their `lengths`.

    The smaller id of an edge comes first, unless the graph is `directed`. A skipped row, or a gap
    among the ids of an `Index`, is a vertex without edges.

    >>> kg.emst([[0, 0], [3, 4], [9, 4]])
    <kdgrove.Graph of 3 vertices and 2 edges>
    """

    edges: Integers
    lengths: Floats
    vertex_count: int
    directed: bool

    def __repr__(self) -> str:
        edges = "directed edges" if self.directed else "edges"
        return f"<kdgrove.Graph of {self.vertex_count} vertices and {len(self.edges)} {edges}>"

    def to_scipy(self) -> Any:
        """Return the lengths as a `scipy.sparse.csr_array`, symmetric unless the graph is directed.

        An edge of length zero is a stored zero, which `scipy.sparse.csgraph` takes for an edge.

        >>> kg.emst([[0], [2], [5]]).to_scipy().toarray()
        array([[0., 2., 0.],
               [2., 0., 3.],
               [0., 3., 0.]])
        """
        from scipy.sparse import csr_array

        # Parts of scipy take only 32-bit indices.
        width: Any = np.int32 if self.vertex_count < 2**31 else np.int64
        edges, lengths = self.edges.astype(width), self.lengths
        if not self.directed:
            edges, lengths = np.concatenate([edges, edges[:, ::-1]]), np.tile(lengths, 2)
        return csr_array((lengths, (edges[:, 0], edges[:, 1])), shape=(self.vertex_count,) * 2)


def as_graph(parts: tuple[Integers, Floats, int, bool], numbering: Numbering) -> Graph:
    """Return a graph of the native module with the caller's ids, which keep the edges in order."""
    edges, lengths, count, directed = parts
    return Graph(numbering.ids_at(edges), lengths, numbering.id_bound(count), directed)


def emst(
    points: Cloud,
    *,
    method: Literal["auto", "boruvka", "wspd"] = "auto",
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Graph:
    """Return the minimum spanning tree, its edges ordered by length and then by their ids.

    That order also breaks ties, so every `method` gives the same tree.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        method: "boruvka", "wspd", or "auto" for the fastest.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> tree = kg.emst([[0, 0], [9, 4], [3, 4]])
    >>> tree.edges.tolist(), tree.lengths.tolist()
    ([[0, 2], [1, 2]], [5.0, 6.0])
    """
    job, _, numbering = as_job(points, (metric, p, period), skip_invalid, workers)
    return as_graph(with_bar(_native.emst, progress)(job, method), numbering)


def knn_graph(
    points: Cloud,
    k: int,
    *,
    mode: Literal["directed", "symmetric", "mutual"] = "directed",
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Graph:
    """Return the graph of the `k` other points nearest to each point.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        k: the number of neighbors.
        mode: "directed" leads edges from each point to its neighbors, nearest first. "symmetric"
            joins two points if either is a neighbor of the other, and "mutual" if both are.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.knn_graph([[0], [1], [3]], 1, mode="symmetric").edges.tolist()
    [[0, 1], [1, 2]]
    """
    job, _, numbering = as_job(points, (metric, p, period), skip_invalid, workers)
    return as_graph(with_bar(_native.knn_graph, progress)(job, as_count("k", k), mode), numbering)


def delaunay_graph(
    points: Cloud,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Graph:
    """Return the edges of the Delaunay triangulation of points in the plane, sorted.

    A copy of a point has one edge, of length zero, to the first of its equals.

    Args:
        points: coordinates of shape (n, 2), or an `Index`.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.delaunay_graph([[0, 0], [4, 0], [2, 1], [4, 0]]).edges.tolist()
    [[0, 1], [0, 2], [1, 2], [1, 3]]
    """
    job, _, numbering = as_job(points, None, skip_invalid, workers)
    return as_graph(with_bar(_native.delaunay_graph, progress)(job), numbering)


def gabriel_graph(
    points: Cloud,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Graph:
    """Return the edges of `delaunay_graph` that are diameters of closed discs with no third point.

    Args:
        points: coordinates of shape (n, 2), or an `Index`.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.gabriel_graph([[0, 0], [4, 0], [2, 2]]).edges.tolist()
    [[0, 2], [1, 2]]
    """
    return beta_skeleton(points, 1, skip_invalid=skip_invalid, workers=workers, progress=progress)


def beta_skeleton(
    points: Cloud,
    beta: float,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Graph:
    """Return the edges of `delaunay_graph` whose closed lune holds no third point.

    The lune is the overlap of two discs, each with `beta` times the edge for a diameter, which
    starts at one end and runs through the other. `beta` is at least 1.

    Args:
        points: coordinates of shape (n, 2), or an `Index`.
        beta: the size of the lune.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.beta_skeleton([[0, 0], [4, 0], [2, 3]], 2).edges.tolist()
    [[0, 2], [1, 2]]
    """
    job, _, numbering = as_job(points, None, skip_invalid, workers)
    found = with_bar(_native.beta_skeleton, progress)(job, as_number("beta", beta))
    return as_graph(found, numbering)


def spanner(
    points: Cloud,
    stretch: float,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Graph:
    """Return a graph whose shortest paths are at most `stretch` times the straight lines.

    `stretch` is above 1. Edges are sorted, and a copy of a point has one, of length zero, to the
    first of its equals. Their number grows as `1 / (stretch - 1)` to the power of the dimension.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        stretch: the greatest ratio of a path to the straight line.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.spanner([[0], [1], [100]], 2).edges.tolist()
    [[0, 1], [0, 2]]
    """
    job, _, numbering = as_job(points, None, skip_invalid, workers)
    found = with_bar(_native.spanner, progress)(job, as_number("stretch", stretch))
    return as_graph(found, numbering)


class Wspd(Sequence[Pair]):
    """The pairs of a decomposition. Each is made into two arrays of ids when it is asked for.

    >>> len(kg.wspd([[0], [1], [100]], 2))
    2
    """

    def __init__(self, pairs: _native.Decomposition, numbering: Numbering = BY_POSITION) -> None:
        self._pairs, self._numbering = pairs, numbering

    def _pair(self, at: int) -> Pair:
        first, second = self._pairs.pair(at)
        return self._numbering.ids_at(first), self._numbering.ids_at(second)

    def __len__(self) -> int:
        return len(self._pairs)

    def __repr__(self) -> str:
        return f"<kdgrove.Wspd of {len(self)} pairs>"

    def __iter__(self) -> Iterator[Pair]:
        return map(self._pair, range(len(self)))

    @overload
    def __getitem__(self, index: SupportsIndex) -> Pair: ...
    @overload
    def __getitem__(self, index: slice) -> list[Pair]: ...
    def __getitem__(self, index: SupportsIndex | slice) -> Pair | list[Pair]:
        if isinstance(index, slice):
            return [self._pair(at) for at in range(len(self))[index]]
        if not -len(self) <= (at := operator.index(index)) < len(self):
            raise IndexError(f"there is no pair {at} among {len(self)}")
        return self._pair(at % len(self))


def wspd(
    points: Cloud,
    separation: float,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Wspd:
    """Return pairs of sets, such that any two points are on opposite sides of exactly one pair.

    The sets of a pair fit in two balls of one radius `r` that are `separation * r` or more apart.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        separation: the least gap between the two balls of a pair, in radii.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> list(kg.wspd([[0], [1], [100]], 2))
    [(array([0]), array([1])), (array([0, 1]), array([2]))]
    """
    job, _, numbering = as_job(points, None, skip_invalid, workers)
    pairs = with_bar(_native.Decomposition, progress)(job, as_number("separation", separation))
    return Wspd(pairs, numbering)
