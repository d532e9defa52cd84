"""Convex hulls, enclosing balls and closest pairs."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    NO_METRIC,
    Coordinates,
    Floats,
    Integers,
    Metric,
    as_matrix,
    as_workers,
)
from kdgrove._axes import Axes, as_points
from kdgrove._clouds import Cloud, Space, called, searched, tree_of
from kdgrove._index import Index
from kdgrove._native import Tree
from kdgrove._progress import with_bar


@dataclass(frozen=True, eq=False, repr=False)
class Hull:
    """A convex hull, from `convex_hull`.

    `vertices` are the ids of the extreme points: in 2D counter-clockwise from the smallest, in 3D
    ascending. `facets` has a row of ids for each edge in 2D, or for each triangle in 3D,
    counter-clockwise as seen from outside. As in scipy, `volume` and `area` are in 2D the area and
    the perimeter. `rank` is the dimension that the points span; below theirs, `volume` is 0.

    >>> kg.convex_hull([[2, 4], [0, 0], [1, 2]]).rank
    1
    """

    vertices: Integers
    facets: Integers
    volume: float
    area: float
    rank: int
    # The coordinates of the vertices, and the fields of their `Axes`. Older pickles lack both.
    _corners: Coordinates | None = field(default=None, kw_only=True)
    _axes: tuple[Any, ...] = field(default=("euclidean",), kw_only=True)

    def __repr__(self) -> str:
        sizes = f"{len(self.vertices)} vertices and {len(self.facets)} facets"
        return f"<kdgrove.Hull of {sizes}, volume={self.volume:g}, area={self.area:g}>"

    @cached_property
    def _parts(self) -> tuple[Coordinates, Integers, int]:
        """The hull with each vertex known by its position in `vertices`."""
        if self._corners is None:
            raise ValueError(
                "this hull lacks its coordinates; call convex_hull on the points again"
            )
        positions = np.empty(self.vertices.max(initial=0) + 1, np.int64)
        positions[self.vertices] = np.arange(len(self.vertices))
        return self._corners, positions[self.facets.ravel()], self.rank

    @cached_property
    def equations(self) -> Floats:
        """As in scipy, a row for each facet: its unit outward normal, and then an offset.

        >>> kg.convex_hull([[0, 0], [4, 0], [0, 3]]).equations[1].round(9)
        array([ 0.6,  0.8, -2.4])
        """
        flat = _native.hull_equations(self._parts, as_workers(None))
        return flat.reshape(-1, self.facets.shape[1] + 1)

    def contains(
        self, queries: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> NDArray[np.bool_]:
        """Return whether each query is inside the hull or on its boundary. The test is exact.

        Args:
            queries: coordinates of shape (m, d). One that is not finite lies outside.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.convex_hull([[0, 0], [4, 0], [0, 4]]).contains([[2, 2], [2, 2.1]])
        array([ True, False])
        """
        hull, rows = self._parts, Axes(*self._axes).rows("queries", queries, self.facets.shape[1])
        return with_bar(_native.hull_contains, progress)(hull, rows, as_workers(workers))


@dataclass(frozen=True, eq=False)
class Ball:
    """A smallest enclosing ball, from `enclosing_ball`.

    `support` has the ids, ascending, of at most d + 1 points on the boundary that determine it.

    >>> kg.enclosing_ball([[0, 0], [4, 1], [10, 0]]).support
    array([0, 2])
    """

    center: Floats
    radius: float
    support: Integers


def convex_hull(
    points: ArrayLike,
    *,
    method: Literal["auto", "quickhull", "incremental", "divide", "pseudohull"] = "auto",
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Hull:
    """Return the exact convex hull of points in 2 or 3 dimensions.

    A flat face is a fan from its smallest id, and the smallest id stands for its copies.

    Args:
        points: coordinates of shape (n, d).
        method: "auto", "quickhull", "incremental", "divide" or "pseudohull", which all give the
            same result.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> hull = kg.convex_hull([[0, 0], [0, 3], [1, 1], [4, 0]])
    >>> hull.vertices, hull.volume, hull.area
    (array([0, 3, 1]), 6.0, 12.0)
    """
    (rows, axes), options = as_points(points), (bool(skip_invalid), as_workers(workers))
    found = with_bar(_native.convex_hull, progress)(rows, method, options)
    vertices, facets, volume, area, rank = found
    facets, corners = facets.reshape(-1, rows.shape[1]), rows.take(vertices, axis=0)
    return Hull(vertices, facets, volume, area, rank, _corners=corners, _axes=tuple(axes))


def enclosing_ball(
    points: ArrayLike,
    *,
    method: Literal["auto", "sampling", "orthant", "welzl"] = "auto",
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Ball:
    """Return the smallest ball that contains one or more points, in any dimension.

    No point is outside it, and its radius is optimal to 1e-12 of the extent of the points, plus
    the rounding of the center.

    Args:
        points: coordinates of shape (n, d).
        method: "auto", "sampling", "orthant" or, in up to 24 dimensions, "welzl".
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> ball = kg.enclosing_ball([[0, 0], [10, 0], [4, 1]])
    >>> ball.center, ball.radius
    (array([5., 0.]), 5.0)
    """
    rows, options = as_points(points)[0], (bool(skip_invalid), as_workers(workers))
    return Ball(*with_bar(_native.enclosing_ball, progress)(rows, method, options))


def closest_pair(
    points: Cloud,
    *,
    other: Cloud | None = None,
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> tuple[int, int, float]:
    """Return `i, j, distance` for the two closest points, in any dimension.

    With `other`, i is a row of `points` and j a row of `other`. Without it i < j, and copies are a
    pair at distance 0. Ties go to the least i and then the least j. If there is no pair, that is a
    `ValueError`. An `Index` gives its ids in place of rows, and its metric and period to both
    sets.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        other: a second set, which has the second point of the pair.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.closest_pair([[0, 0], [9, 0], [3, 4]])
    (0, 2, 5.0)
    >>> kg.closest_pair([[0, 0], [9, 0]], other=[[7, 0]])
    (1, 0, 2.0)
    """
    skip, threads = bool(skip_invalid), as_workers(workers)
    is_plain = metric == "euclidean" and p is None and period is None
    if is_plain and not isinstance(points, Index) and not isinstance(other, Index):
        rows, axes = as_points(points, metric)
        others = None if other is None else as_matrix("other", axes.plain("other", other))
        pair = with_bar(_native.closest_pair, progress)(rows, others, (skip, threads))
    else:
        tree, partner = _trees(points, other, (metric, p, period), skip, threads)
        pair = with_bar(tree.closest_pair, progress)(partner, threads)
    if pair is None:
        needs = "at least two points" if other is None else "a point in each of points and other"
        raise ValueError(f"points: a pair needs {needs}")
    return pair


def _trees(
    points: Cloud, other: Cloud | None, space: Space, skip_invalid: bool, workers: int | None
) -> tuple[Tree, Tree | None]:
    """Return the trees of both sets in one space, which is that of the first index among them."""

    def beside(tree: Tree, axes: Axes, name: str, values: ArrayLike) -> Tree:
        rows = axes.rows(name, values, tree.dim)
        with called(name, "points"):
            return Tree(rows, *tree.metric, tree.period, None, skip_invalid, workers)

    if not isinstance(other, Index):
        tree, axes, _ = searched("points", points, space, skip_invalid, workers)
        return tree, None if other is None else beside(tree, axes, "other", other)
    if isinstance(points, Index):
        tree_of("points", points, space)
        return points._with(other, workers)
    partner = tree_of("other", other, space)
    return beside(partner, other._axes, "points", points), partner
