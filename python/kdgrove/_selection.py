"""Which rows of a table a slice, a mask or a list stands for."""

import sys
from typing import Any

import numpy as np

from kdgrove._arguments import Integers, as_array


def as_positions(key: Any, count: int) -> Integers:
    """Return the chosen ones of `count` rows, in a new array."""
    if isinstance(key, slice):
        return np.arange(*key.indices(count), dtype=np.int64)
    if (masked := sys.modules.get("numpy.ma")) and masked.is_masked(key) and key.dtype == np.bool_:
        # As under `where`, a comparison with a missing value selects nothing.
        key = key.filled(False)
    rows = None if isinstance(key, tuple) else as_array("rows", key)
    if rows is None or rows.ndim != 1 or (rows.size and rows.dtype.kind not in "biu"):
        found = type(key).__name__
        found = f"{rows.dtype} of shape {rows.shape}" if rows is not None and rows.ndim else found
        raise TypeError(f"a table takes a name, a slice, a mask or a list of rows, not {found}")
    if rows.dtype == np.bool_:
        if len(rows) != count:
            raise IndexError(f"the mask has {len(rows)} entries, but the table {count} rows")
        return np.flatnonzero(rows).astype(np.int64, copy=False)
    if rows.size and rows.min() < 0:
        raise IndexError(f"row {rows.min()} is negative; in a result, -1 stands for no neighbor")
    if rows.size and rows.max() >= count:
        raise IndexError(f"row {rows.max()} is beyond the table's {count} rows")
    return rows.astype(np.int64)
