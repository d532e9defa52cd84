"""What is indexed by id: points, masks and weights."""

from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import Coordinates, Floats, Integers, as_array, as_floats
from kdgrove._native import Tree
from kdgrove._threads import LONG, abandonable


def look_up(tree: Tree, ids: Integers, workers: int | None) -> Coordinates:
    """Return the coordinates of the points `ids`."""
    return abandonable(lambda: tree.points(ids, workers), long=ids.size * tree.dim >= LONG)


def as_mask(mask: ArrayLike, tree: Tree) -> NDArray[np.uint8]:
    """Return one byte for each id of `tree`, which is 0 unless the id is eligible."""
    flags = as_array("mask", mask)
    if flags.dtype != np.bool_ and flags.size:
        raise TypeError(f"mask: must hold booleans, not {flags.dtype}")
    if flags.ndim != 1:
        raise ValueError(f"mask: must have one dimension, not shape {flags.shape}")
    _check_covers("mask", flags, tree)
    return np.ascontiguousarray(flags).view(np.uint8)


def as_weights(weights: Any, tree: Tree, other: Tree | None) -> tuple[Floats | None, Floats | None]:
    """Return one weight for each id of each tree, or None for a tree without weights."""
    if other is None:
        return _side(weights, tree), None
    if not isinstance(weights, tuple) or len(weights) != 2:
        raise ValueError("weights: with `other`, must be a tuple of each index's weights")
    return _side(weights[0], tree), _side(weights[1], other)


def _side(weights: ArrayLike | None, tree: Tree) -> Floats | None:
    if weights is None:
        return None
    values = as_floats("weights", weights).reshape(-1)
    _check_covers("weights", values, tree)
    return values


def _check_covers(name: str, values: Sized, tree: Tree) -> None:
    # The ids are only listed if the array stops short of some that were once in use.
    if len(values) < tree.next_id and len(tree) and (last := tree.ids()[-1]) >= len(values):
        raise ValueError(f"{name}: has {len(values)} entries, but the ids go up to {last}")
