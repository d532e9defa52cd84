"""From results on some points, which go by position, to the caller's own rows and ids."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kdgrove._arguments import Coordinates, Integers
from kdgrove._columns import SPHERES

# The library's limit on a coordinate. As a float64, so that float32 is widened to meet it.
_LIMIT = np.float64(1e150)


class Numbering(NamedTuple):
    """What the caller calls the points that the library was given."""

    # The id of the point at each position, ascending, or None if that is the position.
    ids: Integers | None = None
    # If rows were skipped, the number of all rows. The gaps among an index's ids have no rows.
    rows: int | None = None

    def ids_at(self, positions: Integers) -> Integers:
        """Return the ids of the points at `positions`."""
        return positions if self.ids is None else self.ids[positions]

    def id_bound(self, count: int) -> int:
        """Return a number above the ids of the `count` points, and above any skipped row."""
        if self.rows is not None:
            return self.rows
        return count if self.ids is None else int(self.ids[-1]) + 1

    def row_count(self, count: int) -> int:
        """Return the number of the caller's rows, of which `count` were taken."""
        return count if self.rows is None else self.rows

    def taken(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return `values`, one for each of the caller's rows, without those of skipped rows."""
        return values if self.rows is None or self.ids is None else values.take(self.ids, axis=0)

    def aligned(self, values: NDArray[Any], missing: float) -> NDArray[Any]:
        """Return `values`, one for each point, with `missing` put in for the skipped rows."""
        if self.rows is None:
            return values
        full = np.full((self.rows, *values.shape[1:]), missing, values.dtype)
        full[self.ids] = values
        return full


BY_POSITION = Numbering()


def valid_rows(rows: Coordinates, metric: str, skip_invalid: bool) -> tuple[Coordinates, Numbering]:
    """Return `rows`, with `skip_invalid` only those that an index under `metric` would hold."""
    if not skip_invalid:
        return rows, BY_POSITION
    within = np.abs(rows) <= _LIMIT
    if metric in SPHERES and rows.shape[1] == 2:
        latitude = SPHERES[metric][0]
        within[:, latitude] = np.abs(rows[:, latitude]) <= 90
    if within.all():
        return rows, BY_POSITION
    numbering = Numbering(np.flatnonzero(within.all(axis=1)).astype(np.int64), len(rows))
    return numbering.taken(rows), numbering
