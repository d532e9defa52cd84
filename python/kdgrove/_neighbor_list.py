"""Neighbor lists for simulations, in any periodic cell."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    F64,
    Coordinates,
    Distance,
    Floats,
    Integers,
    as_array,
    as_coordinates,
    as_workers,
)
from kdgrove._axes import as_points
from kdgrove._progress import with_bar
from kdgrove._units import in_unit

_OPEN = [[0.0] * 3] * 3


class NeighborList:
    """The result of `neighbor_list`: pairs of points, sorted by `i`, `j` and shift.

    Attributes:
        i, j: the rows of the two points of each pair.
        shifts: for each pair, how many of each vector of the cell are added to point `j`.

    >>> pairs = kg.neighbor_list([[0, 0, 0], [3, 4, 0]], 5)
    >>> pairs
    <kdgrove.NeighborList of 2 pairs among 2 points>
    >>> pairs.vectors
    array([[ 3.,  4.,  0.],
           [-3., -4.,  0.]])
    """

    i: Integers
    j: Integers
    shifts: NDArray[np.int32]

    def __init__(
        self,
        columns: tuple[Integers, Integers, NDArray[np.int32]],
        points: Coordinates,
        cell: list[list[float]],
        dim: int,
        workers: int | None,
    ) -> None:
        self.i, self.j, self._shifts = columns
        self.shifts = self._shifts.reshape(-1, 3)[:, :dim]
        self._points, self._cell, self._workers = points, cell, workers

    def __len__(self) -> int:
        return len(self.i)

    def __repr__(self) -> str:
        return f"<kdgrove.NeighborList of {len(self)} pairs among {len(self._points)} points>"

    def _separations(self, *, lengths: bool) -> Floats:
        columns = self.i, self.j, self._shifts
        return _native.separations(self._points, columns, self._cell, lengths, self._workers)

    @cached_property
    def vectors(self) -> Floats:
        """`points[j] - points[i] + shifts @ cell`, computed on first use."""
        return self._separations(lengths=False).reshape(-1, 3)[:, : self.shifts.shape[1]]

    @cached_property
    def distances(self) -> Floats:
        """The lengths of the `vectors`, computed on first use."""
        return self._separations(lengths=True)


def _as_cell(cell: ArrayLike, dim: int) -> list[list[float]]:
    """Return three vectors of three coordinates. Those beyond `dim` are zero."""
    given = as_coordinates("cell", in_unit("cell", cell, None)).astype(F64, copy=False)
    if given.shape not in ((), (dim,), (dim, dim)):
        raise ValueError(
            f"cell: must be one length, {dim} lengths or {dim} vectors as the rows of a matrix, "
            f"not of shape {given.shape}"
        )
    if given.ndim < 2:
        given = np.diag(np.broadcast_to(given, dim))
    vectors: list[list[float]] = (given if dim == 3 else np.pad(given, (0, 3 - dim))).tolist()
    return vectors


def _as_flags(periodic: ArrayLike, dim: int) -> list[bool]:
    if type(periodic) is bool:
        return [periodic] * dim + [False] * (3 - dim)
    flags = as_array("periodic", periodic)
    if flags.shape not in ((), (dim,)) or flags.dtype.kind not in "biu":
        raise ValueError(f"periodic: must be one flag or {dim}, not {periodic!r}")
    return [bool(flag) for flag in np.broadcast_to(flags, dim)] + [False] * (3 - dim)


def neighbor_list(
    points: ArrayLike,
    cutoff: Distance,
    *,
    cell: ArrayLike | None = None,
    periodic: ArrayLike = True,
    half: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> NeighborList:
    """List every i, j and whole shift S with `|points[j] - points[i] + S @ cell| <= cutoff`.

    A point is not its own neighbor, but its images are.

    Args:
        points: positions of shape (n, 3), or in fewer dimensions. They may lie outside the cell.
        cutoff: the greatest distance, which may be several times the size of the cell.
        cell: its vectors as rows, or the side lengths of a box, or that of a cube. Without a cell,
            space is open.
        periodic: along which vectors the points repeat, as one flag or one for each.
        half: list each pair once, with i < j, or for a point's own images with a shift whose first
            nonzero entry is positive.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> pairs = kg.neighbor_list([[0.5, 0, 0], [3.5, 0, 0]], 1.5, cell=[4, 9, 9], half=True)
    >>> pairs.i, pairs.j, pairs.shifts.tolist(), pairs.distances
    (array([0]), array([1]), [[-1, 0, 0]], array([1.]))
    """
    rows, axes = as_points(points)
    if not 1 <= (dim := rows.shape[1]) <= 3:
        raise ValueError(f"points: must have 1 to 3 coordinates, not {dim}")
    # A copy, since a simulation moves its points before it asks for the distances.
    rows = rows.copy() if dim == 3 else np.pad(rows, [(0, 0), (0, 3 - dim)])
    flags, threads = _as_flags(periodic, dim), as_workers(workers)
    vectors, flags = (_OPEN, [False] * 3) if cell is None else (_as_cell(cell, dim), flags)
    reach = axes.distance("cutoff", cutoff)
    columns = with_bar(_native.neighbor_list, progress)(
        rows, reach, vectors, flags, bool(half), threads
    )
    return NeighborList(columns, rows, vectors, dim, threads)
