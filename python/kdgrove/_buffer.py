"""`BufferIndex`: huge batches of nearest neighbors, within a memory budget or on a GPU."""

import math
import os
import re
import sys

from numpy.typing import ArrayLike

from kdgrove._arguments import Distance, Path, as_count, as_exponent, as_workers
from kdgrove._axes import Axes, as_points
from kdgrove._native import Buffered
from kdgrove._results import Table, padded


class BufferIndex:
    """A fixed set of points that answers batches by buffering queries at its cells.

    `points` is an array-like of shape (n, d), or the path of an index file, whose ids and metric
    then apply. For an array, `metric`, `p`, `period` and `skip_invalid` are as in `Index`. So are
    units and column names, and results are those of `Index`, bit for bit.

    `memory` is a number of bytes, or text such as "512M" or "2G". With it, the index stays in its
    file, or is built into a temporary one in `temp_dir`, and each call holds that much besides the
    arrays that go in and come out. Too small a budget raises `ValueError`, which names the least.

    `device` is "cpu", "gpu", or such as "gpu:0,1" for some of those that `kdgrove devices` lists.
    A GPU that is missing or fails raises `RuntimeError`.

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
        metric: str = "euclidean",
        p: float | None = None,
        period: ArrayLike | None = None,
        skip_invalid: bool = False,
        temp_dir: Path | None = None,
        workers: int | None = None,
    ) -> None:
        budget, workers = None if memory is None else _as_bytes(memory), as_workers(workers)
        if isinstance(points, str | bytes | os.PathLike):
            if metric != "euclidean" or p is not None or period is not None:
                raise ValueError("metric, p and period: an index file has its own")
            self._tree = Buffered.open(os.fsdecode(points), budget, device)
            self._axes = Axes(self._tree.metric[0], tuple(self._tree.columns))
        else:
            rows, self._axes = as_points(points, metric)
            job = rows, metric, as_exponent(p), self._axes.period(period), workers
            means = budget, None if temp_dir is None else os.fsdecode(temp_dir), device
            self._tree = Buffered.build(job, bool(skip_invalid), means)

    def __len__(self) -> int:
        return len(self._tree)

    def __repr__(self) -> str:
        return f"<kdgrove.BufferIndex of {len(self)} points, dim={self.dim}>"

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
        method: str = "auto",
        workers: int | None = None,
    ) -> Table:
        """Return the `distances, ids` of the `k` points nearest to each query, of shape (m, k).

        Short rows are padded with inf and -1. `method` is "buffer", "brute" to measure every pair,
        or "auto", which for an index in memory on the processor chooses as `Index` does.

        >>> kg.BufferIndex([[0], [1], [3]]).knn([[2.5]], 4, method="brute")
        (array([[0.5, 1.5, 2.5, inf]]), array([[ 2,  1,  0, -1]]))
        """
        k, rows = as_count("k", k), self._axes.rows("queries", queries, self.dim)
        reach = self._axes.distance("max_distance", max_distance)
        return padded(self._tree.knn(rows, k, reach, method, as_workers(workers)), k, -1)


def _as_bytes(memory: int | str) -> int:
    """Read a size as the command's --memory does."""
    if not isinstance(memory, str):
        return as_count("memory", memory)
    if not (size := re.fullmatch(r"(\d+\.?\d*) *(?:([kmgt])(?:i?b)?|b)?", memory.strip().lower())):
        raise ValueError(f"memory: must be a size such as '512M' or '2G', not {memory!r}")
    unit: int = 1024 ** " kmgt".index(size[2] or " ")
    return int(min(float(size[1]) * unit, sys.maxsize))
