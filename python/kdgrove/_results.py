"""From the native module's flat results to the shapes that callers expect."""

import itertools
import math
import sys
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kdgrove._arguments import Floats, Integers

Table: TypeAlias = tuple[Floats, Integers]

# Python hears Ctrl-C only between calls, so no call converts more values than this to objects.
_BLOCK = 2**16


def blank_table(rows: int, columns: int, missing: int) -> Table:
    """Return distances and ids that say that nothing was found."""
    # NumPy raises ValueError for a size that it cannot even count.
    if max(rows, 1) * columns > sys.maxsize // 8:
        raise MemoryError(f"a result of {rows} rows of {columns} neighbors cannot be allocated")
    return np.full((rows, columns), math.inf), np.full((rows, columns), missing, np.int64)


def padded(table: Table, k: int, missing: int) -> Table:
    """Widen `table` to `k` columns; the library's is no wider than the tree has points."""
    rows, width = table[0].shape
    if width == k:
        return table
    distances, ids = blank_table(rows, k, missing)
    distances[:, :width], ids[:, :width] = table
    return distances, ids


def items(array: NDArray[Any]) -> Iterator[Any]:
    """Iterate over a flat array as Python's own numbers."""
    blocks = (array[start : start + _BLOCK].tolist() for start in range(0, len(array), _BLOCK))
    return itertools.chain.from_iterable(blocks)


def lists(offsets: NDArray[np.intp], ids: Integers, count: int) -> Iterator[list[int]]:
    """Cut `ids`, which are below `count`, into one list a row."""
    rows = (ids[start:end] for start, end in itertools.pairwise(items(offsets)))
    if len(ids) < 8 * max(count, 4 * len(offsets)):
        return (row.tolist() for row in rows)
    # Long lists hold each id many times, and can share one object for it.
    numbers = np.fromiter(range(count), object, count)
    return (numbers.take(row).tolist() for row in rows)
