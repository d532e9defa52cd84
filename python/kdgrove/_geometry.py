"""Convex hulls, enclosing balls and closest pairs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

from kdgrove import _native
from kdgrove._arguments import Floats, Integers, as_matrix, as_workers
from kdgrove._axes import as_points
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

    def __repr__(self) -> str:
        sizes = f"{len(self.vertices)} vertices and {len(self.facets)} facets"
        return f"<kdgrove.Hull of {sizes}, volume={self.volume:g}, area={self.area:g}>"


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
    rows, options = as_points(points)[0], (bool(skip_invalid), as_workers(workers))
    found = with_bar(_native.convex_hull, progress)(rows, method, options)
    vertices, facets, volume, area, rank = found
    return Hull(vertices, facets.reshape(-1, rows.shape[1]), volume, area, rank)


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
    points: ArrayLike,
    *,
    other: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> tuple[int, int, float]:
    """Return `i, j, distance` for the two closest points, in any dimension.

    With `other`, i is a row of `points` and j a row of `other`. Without it i < j, and copies are a
    pair at distance 0. Ties go to the least i and then the least j. If there is no pair, that is a
    `ValueError`. `Index.closest_pair` has the other metrics.

    Args:
        points: coordinates of shape (n, d).
        other: a second set, which has the second point of the pair.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.closest_pair([[0, 0], [9, 0], [3, 4]])
    (0, 2, 5.0)
    >>> kg.closest_pair([[0, 0], [9, 0]], other=[[7, 0]])
    (1, 0, 2.0)
    """
    (rows, axes), options = as_points(points), (bool(skip_invalid), as_workers(workers))
    others = None if other is None else as_matrix("other", axes.plain("other", other))
    pair = with_bar(_native.closest_pair, progress)(rows, others, options)
    if pair is None:
        needs = "at least two points" if other is None else "a point in each of points and other"
        raise ValueError(f"points: a pair needs {needs}")
    return pair
