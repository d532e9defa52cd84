"""`BufferIndex`: huge batches of nearest neighbors, within a memory budget or on a GPU."""

from __future__ import annotations

import math
import os
import re
import sys
from typing import Literal

from numpy.typing import ArrayLike

from kdgrove._arguments import NO_METRIC, Distance, Metric, Path, as_count, as_exponent, as_workers
from kdgrove._axes import Axes, as_points
from kdgrove._native import Buffered
from kdgrove._progress import with_bar
from kdgrove._results import Table, padded


class BufferIndex:
    """A fixed set of points that answers batches by buffering queries at its cells.

    Units and column names are as in `Index`, and so are the results, bit for bit.

    Args:
        points: an array-like of shape (n, d), or the path of an index file, whose ids and metric
            then apply.
        memory: a number of bytes, or text such as "512M" or "2G". With it, the index stays in its
            file, or is built into a temporary one, and each call holds that much besides the arrays
            that go in and come out. Too small a budget raises `ValueError`, which names the least.
        device: "cpu", "gpu", or such as "gpu:0,1" for some of those that `kdgrove devices` lists. A
            GPU that is missing or fails raises `RuntimeError`.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        temp_dir: the folder of the temporary file.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.Index([[0, 0], [3, 4], [6, 8]]).save("line.kdg")
    >>> kg.BufferIndex("line.kdg", memory="64M").knn([[3, 0]], 2)
    (array([[3., 4.]]), array([[0, 1]]))
    """

    def __init__(
        self,
        points: ArrayLike | Path,
        *,
        memory: int | str | None = None,
        device: str = "cpu",
        metric: Metric = NO_METRIC,
        p: float | None = None,
        period: ArrayLike | None = None,
        skip_invalid: bool = False,
        temp_dir: Path | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        budget, workers = None if memory is None else _as_bytes(memory), as_workers(workers)
        if isinstance(points, str | bytes | os.PathLike):
            if metric != "euclidean" or p is not None or period is not None:
                raise ValueError("metric, p and period: an index file has its own")
            self._tree = Buffered.open(os.fsdecode(points), budget, device)
            self._axes = Axes(self._tree.metric[0], tuple(self._tree.columns))
        else:
            rows, self._axes = as_points(points, metric)
            job = rows, metric, as_exponent(p), self._axes.period(period, rows.shape[1]), workers
            means = budget, None if temp_dir is None else os.fsdecode(temp_dir), device
            self._tree = with_bar(Buffered.build, progress)(job, bool(skip_invalid), means)

    def __len__(self) -> int:
        return len(self._tree)

    def __repr__(self) -> str:
        space = f"dim={self.dim}, metric={self._axes.metric!r}"
        return f"<kdgrove.BufferIndex of {len(self)} points, {space}>"

    @property
    def dim(self) -> int:
        """The number of coordinates of each point."""
        return self._tree.dim

    def knn(
        self,
        queries: ArrayLike,
        k: int,
        *,
        max_distance: Distance = math.inf,
        method: Literal["auto", "buffer", "brute"] = "auto",
        workers: int | None = None,
        progress: bool = False,
    ) -> Table:
        """Return the `distances, ids` of the `k` points nearest to each query, of shape (m, k).

        Short rows are padded with inf and -1.

        Args:
            queries: coordinates of shape (m, d), or (d,) for one.
            k: the number of neighbors.
            max_distance: no neighbor is farther than this.
            method: "buffer", "brute" to measure every pair, or "auto", which for an index in memory
                on the processor chooses as `Index` does.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.BufferIndex([[0], [1], [3]]).knn([[2.5]], 4, method="brute")
        (array([[0.5, 1.5, 2.5, inf]]), array([[ 2,  1,  0, -1]]))
        """
        k, rows = as_count("k", k), self._axes.rows("queries", queries, self.dim)
        reach = self._axes.distance("max_distance", max_distance)
        found = with_bar(self._tree.knn, progress)(rows, k, reach, method, as_workers(workers))
        return padded(found, k, -1)


def _as_bytes(memory: int | str) -> int:
    """Read a size as the command's --memory does."""
    if not isinstance(memory, str):
        return as_count("memory", memory)
    if not (size := re.fullmatch(r"(\d+\.?\d*) *(?:([kmgt])(?:i?b)?|b)?", memory.strip().lower())):
        raise ValueError(f"memory: must be a size such as '512M' or '2G', not {memory!r}")
    unit: int = 1024 ** " kmgt".index(size[2] or " ")
    return int(min(float(size[1]) * unit, sys.maxsize))
