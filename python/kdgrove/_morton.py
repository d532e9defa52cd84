"""The order of the Z curve."""

from __future__ import annotations

from numpy.typing import ArrayLike

from kdgrove import _native
from kdgrove._arguments import Integers, as_workers
from kdgrove._axes import as_points
from kdgrove._progress import with_bar


def morton_order(
    points: ArrayLike, *, workers: int | None = None, progress: bool = False
) -> Integers:
    """Return the row numbers of `points`, of 1 to 8 dimensions, in the order of the Z curve.

    `points[order]` then has near points mostly near each other. The curve fills a cube that
    starts at the low corner of the points and whose side is a power of two, and the first axis
    is the most significant. Rows that are too close for their 60-bit codes to differ keep
    their order.

    Args:
        points: coordinates of shape (n, d).
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.morton_order([[2, 0], [1, 1], [0, 2], [0, 0]])
    array([3, 1, 2, 0])
    """
    rows, _ = as_points(points)
    return with_bar(_native.morton_order, progress)(rows, as_workers(workers))
