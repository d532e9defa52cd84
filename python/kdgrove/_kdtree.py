"""`KDTree` and `cKDTree`: the classes of `scipy.spatial`, with scipy's conventions."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _conventions, _nodes
from kdgrove._arguments import Coordinates, Integers, as_floats
from kdgrove._native import Tree
from kdgrove._results import Table, blank_table, items, lists, padded
from kdgrove._static import StaticTree

# The most neighbors that are held at once when only some ranks are wanted.
_BLOCK = 2**23

_ENTRY = np.dtype([("i", np.intp), ("j", np.intp), ("v", np.float64)], align=True)


class cKDTree(StaticTree):
    """A stand-in for `scipy.spatial.cKDTree`, with the same arguments and results.

    `data` has shape (n, m). `boxsize` makes space wrap around, with one length or one for each
    axis, and 0 for an open axis; the data must lie in `[0, boxsize)`.

    The tree tunes itself and keeps its own copy of the points, so `compact_nodes` and
    `balanced_tree` change nothing, `leafsize` only shapes the `tree` attribute, and `copy_data`
    only detaches the `data` attribute. Calls without a `workers` argument use all cores.

    >>> tree = kg.cKDTree([[0, 0], [3, 4], [6, 8]])
    >>> tree.query([3, 0])
    (3.0, 0)
    """

    # The type of the row that a single query returns.
    _row: type = int

    def query(
        self,
        x: ArrayLike,
        k: int | Sequence[int] | NDArray[np.integer[Any]] = 1,
        eps: float = 0.0,
        p: float = 2.0,
        distance_upper_bound: float = math.inf,
        workers: int | None = 1,
    ) -> tuple[Any, Any]:
        """Return the distances and rows of the points nearest to each point of `x`.

        `k` is the number of neighbors, or a list of which ones, counting from 1. They make the
        last axis of the results, which is dropped if `k` is 1. Neighbors must be strictly nearer
        than `distance_upper_bound`; a missing one is inf and `self.n`. With `eps`, a neighbor
        may be `1 + eps` times as far as the true one. `p` is the order of the Minkowski norm.
        `workers=-1` uses all cores.

        >>> kg.KDTree([[0, 0], [3, 4], [6, 8]]).query([[0, 0]], k=3, distance_upper_bound=10)
        (array([[ 0.,  5., inf]]), array([[0, 1, 3]]))
        """
        ranks = _conventions.ranks(k)
        queries, shape = _conventions.queries(x, self.m)
        options = (
            _conventions.norm(p),
            _conventions.not_negative("distance_upper_bound", distance_upper_bound),
            _conventions.not_negative("eps", eps),
            _conventions.threads(workers),
        )
        try:
            if isinstance(ranks, int):
                distances, rows = self._nearest(queries, ranks, *options)
            else:
                distances, rows = self._ranked(queries, ranks, *options)
        except ValueError as error:
            raise _conventions.reworded(error, "'x'", queries) from None
        if not isinstance(ranks, int) or ranks != 1:
            shape += (rows.shape[1],)
        elif not shape:
            return distances.item(), self._row(rows.item())
        return distances.reshape(shape), rows.reshape(shape)

    def _nearest(
        self, queries: Coordinates, k: int, p: float, bound: float, eps: float, workers: int | None
    ) -> Table:
        # The library's bound is closed, and nothing is nearer than 0.
        limit = bound if bound == math.inf else math.nextafter(bound, 0)
        width = min(k, self.n) if bound else 0
        approx = eps if eps < math.inf else math.nextafter(eps, 0)
        table, _ = self._native.knn(queries, width, p, limit, approx, workers)
        if bound < math.inf:
            # Read as unsigned, the -1 that pads a row is above every row.
            rows = table[1].view(np.uint64)
            np.minimum(rows, np.uint64(self.n), out=rows)
        return padded(table, k, self.n)

    def _ranked(self, queries: Coordinates, ranks: Integers, *options: Any) -> Table:
        # One column past the last point is all padding, and serves every rank beyond it.
        columns = np.minimum(ranks, self.n + 1) - 1
        width = int(columns.max()) + 1
        distances, rows = blank_table(len(queries), len(ranks), self.n)
        step = max(_BLOCK // width, 1)
        for start in range(0, len(queries), step):
            block = slice(start, start + step)
            table = self._nearest(queries[block], width, *options)
            distances[block], rows[block] = table[0][:, columns], table[1][:, columns]
        return distances, rows

    def query_ball_point(
        self,
        x: ArrayLike,
        r: ArrayLike,
        p: float = 2.0,
        eps: float = 0.0,
        workers: int | None = 1,
        return_sorted: bool | None = None,
        return_length: bool = False,
    ) -> Any:
        """Return the rows of the points within `r` of each point of `x`.

        One point gives a list, and several give an array of lists; `r` broadcasts against them.
        Lists are sorted if `return_sorted` is true, or if it is None and there are several, and
        are nearest first otherwise. `return_length` gives their lengths instead, much faster.

        >>> tree = kg.KDTree([[0, 0], [3, 4], [6, 8]])
        >>> tree.query_ball_point([6, 8], 5, return_sorted=True)
        [1, 2]
        >>> tree.query_ball_point([[0, 0], [3, 4]], 5, return_length=True)
        array([2, 3])
        """
        queries, shape = _conventions.queries(x, self.m)
        balls = queries, _conventions.radii(r, shape, eps)
        options = _conventions.norm(p), _conventions.threads(workers)
        try:
            if return_length:
                return self._native.count_within(*balls, *options).reshape(shape)[()]
            if bool(shape) if return_sorted is None else return_sorted:
                offsets, rows = self._native.ids_within(*balls, *options)
            else:
                offsets, _, rows = self._native.within(*balls, *options)
        except ValueError as error:
            raise _conventions.reworded(error, "'x'", queries) from None
        if not shape:
            return rows.tolist()
        return np.fromiter(lists(offsets, rows, self.n), object, len(queries)).reshape(shape)

    def query_ball_tree(
        self, other: "cKDTree", r: float, p: float = 2.0, eps: float = 0.0
    ) -> list[list[int]]:
        """Return, for each point of this tree, the sorted rows of `other` within `r` of it.

        >>> kg.KDTree([[0], [5]]).query_ball_tree(kg.KDTree([[1], [-1], [9]]), 1)
        [[0, 1], []]
        """
        pairs = self._pairs(self._partner(other), r, p, eps)
        offsets = np.searchsorted(pairs[:, 0], np.arange(self.n + 1))
        return list(lists(offsets, pairs[:, 1], other.n))

    def query_pairs(
        self, r: float, p: float = 2.0, eps: float = 0.0, output_type: str = "set"
    ) -> Any:
        """Return the pairs of rows `(i, j)`, with `i < j`, within `r` of each other.

        `output_type` is "set", or "ndarray" for a sorted array of shape (n_pairs, 2), which is
        much faster.

        >>> kg.KDTree([[0], [1], [3]]).query_pairs(1)
        {(0, 1)}
        """
        if output_type not in ("set", "ndarray"):
            raise ValueError("Invalid output type")
        pairs = self._pairs(None, r, p, eps)
        if output_type == "ndarray":
            return pairs
        return set(zip(items(pairs[:, 0]), items(pairs[:, 1]), strict=True))

    def _pairs(self, partner: Tree | None, r: float, p: float, eps: float) -> Integers:
        radius = _conventions.not_negative("r", r) * _conventions.stretch(eps)
        return self._native.pairs_within(radius, partner, _conventions.norm(p), None)

    def count_neighbors(
        self,
        other: "cKDTree",
        r: ArrayLike,
        p: float = 2.0,
        weights: ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None = None,
        cumulative: bool = True,
    ) -> Any:
        """Count the pairs of a point of this tree and one of `other` within each radius of `r`.

        With `weights`, a pair counts as the product of its points' weights. They are a tuple of
        this tree's and the other's, either of which may be None, or one array if `other` is this
        tree. If not `cumulative`, `r` must not decrease, and entry `i` counts the pairs beyond
        `r[i - 1]` and within `r[i]`.

        >>> tree = kg.KDTree([[0], [1], [3]])
        >>> tree.count_neighbors(tree, [0, 1, 2], cumulative=False)
        array([3, 2, 2])
        """
        partner, radii, p = self._partner(other), as_floats("r", r), _conventions.norm(p)
        edges = radii.reshape(-1)
        if not cumulative and np.any(edges[:-1] > edges[1:]):
            raise ValueError("r must be non-decreasing for non-cumulative counting.")
        if not isinstance(weights, tuple) and weights is not None and other is not self:
            raise ValueError("Two different trees are used. Specify weights for both in a tuple.")
        first, second = weights if isinstance(weights, tuple) else (weights, weights)
        sides = _conventions.weights(first, self.n), _conventions.weights(second, other.n)

        counts: NDArray[Any]
        reach = np.maximum(edges, 0)
        if first is not None or second is not None:
            counts, kept = np.zeros(len(edges)), ~(edges < 0)
            counts[kept] = self._native.weigh_pairs(
                edges[kept], partner, sides, p, None, bool(cumulative)
            )
            return counts if radii.ndim else counts[0]
        if other is self:
            # Half the work: the library counts each pair once, and no point with itself.
            counts = 2 * self._native.count_pairs(reach, None, p, None) + self.n
        else:
            counts = self._native.count_pairs(reach, partner, p, None)
        counts[edges < 0] = 0
        if radii.ndim:
            return counts if cumulative else np.diff(counts, prepend=0)
        return counts.item()

    def sparse_distance_matrix(
        self, other: "cKDTree", max_distance: float, p: float = 2.0, output_type: str = "dok_matrix"
    ) -> Any:
        """Return the distances of at most `max_distance` from this tree's points to `other`'s.

        `output_type` is "dok_array", "coo_array", "dok_matrix" or "coo_matrix", which need scipy,
        "dict", or "ndarray" for records with the fields i, j and v.

        >>> kg.KDTree([[0], [5]]).sparse_distance_matrix(kg.KDTree([[1]]), 2, output_type="dict")
        {(0, 0): 1.0}
        """
        if output_type not in (
            "dok_array",
            "coo_array",
            "dok_matrix",
            "coo_matrix",
            "dict",
            "ndarray",
        ):
            raise ValueError("Invalid output type")
        partner, p = self._partner(other), _conventions.norm(p)
        radius = _conventions.not_negative("max_distance", max_distance)
        offsets, v, j = partner.within(self._points(), radius, p, None)
        i = np.repeat(np.arange(self.n), np.diff(offsets))
        if output_type == "dict":
            return dict(zip(zip(items(i), items(j), strict=True), items(v), strict=True))
        if output_type == "ndarray":
            entries = np.empty(len(v), _ENTRY)
            entries["i"], entries["j"], entries["v"] = i, j, v
            return entries

        import scipy.sparse

        coo = getattr(scipy.sparse, output_type.replace("dok", "coo"))
        matrix = coo((v, (i, j)), shape=(self.n, other.n))
        return matrix.todok() if output_type.startswith("dok") else matrix


class KDTree(cKDTree):
    """A stand-in for `scipy.spatial.KDTree`; see `cKDTree` for the arguments.

    As in scipy, the two differ only in the default `leafsize`, the nodes of `tree`, and the type
    of the row that a single query returns.

    >>> tree = kg.KDTree([[0, 0], [3, 4], [6, 8]])
    >>> tree.query([[3, 0], [6, 7]])
    (array([3., 1.]), array([0, 2]))
    """

    node, leafnode, innernode = _nodes.node, _nodes.leafnode, _nodes.innernode
    _row = np.intp

    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 10,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
    ) -> None:
        super().__init__(data, leafsize, compact_nodes, copy_data, balanced_tree, boxsize)

    @cached_property
    def tree(self) -> Any:
        """The root of a k-d tree of `innernode` and `leafnode`, to walk. Queries do not use it."""
        return _nodes.wrap(self._shape[0])
