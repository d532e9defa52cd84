"""Keys: text that stands for the points of an index, as `--id-column` stores it."""

import numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import Integers, as_array, as_ids
from kdgrove._fields import is_missing
from kdgrove._labels import check_row_order, row_labels
from kdgrove._native import Tree
from kdgrove._table import Table

# The column that the command looks for keys in, where it is told of no other.
_USUAL_COLUMN = "id"

# How PyArrow, pandas and Polars, and NumPy give Python's own values.
_TO_LIST = "to_pylist", "to_list", "tolist"


class Keys(NamedTuple):
    """One key for each of some points, empty for none, and the name of their column if known."""

    text: list[str]
    column: str | None

    def give(self, tree: Tree, ids: Integers, *, check: bool = False) -> None:
        """Set the keys of `ids`. With `check`, those must be in the tree."""
        tree.set_keys(ids, self.text, tree.key_column or self.column or _USUAL_COLUMN, check)


def keys_of(points: Any, keys: ArrayLike | None, count: int) -> Keys | None:
    """Return the `keys` of `count` points. If those are a table, it may hold them."""
    if isinstance(points, Table):
        column = points.id_column if keys is None else keys
        if isinstance(column, str):
            return Keys(as_keys(points[column], count).text, column)
    if keys is None:
        return None
    check_row_order("keys", keys, row_labels(points))
    return as_keys(keys, count)


def as_keys(keys: Any, count: int) -> Keys:
    """Return text or integers as `count` keys."""
    # By way of NumPy, integers with missing values would be rounded to floats.
    to_list = next(filter(None, (getattr(keys, name, None) for name in _TO_LIST)), None)
    values = to_list() if to_list else keys
    values = [values] if isinstance(values, str | numbers.Number) else list(values)
    if len(values) != count:
        raise ValueError(f"keys: there are {len(values)} for {count} points")
    name = getattr(keys, "name", None)
    return Keys(list(map(_as_key, values)), name if isinstance(name, str) else None)


def _as_key(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if is_missing(value):
        return ""
    raise TypeError(f"keys: must be text or integers, not {type(value).__name__}")


def look_up_keys(tree: Tree, ids: ArrayLike) -> NDArray[np.object_]:
    """Return the key of each of `ids`, in their shape, with None for -1."""
    array = as_array("ids", ids)
    keys = tree.keys(as_ids("ids", array.reshape(-1), negative=True))
    return np.fromiter(keys, object, len(keys)).reshape(array.shape or 1)
