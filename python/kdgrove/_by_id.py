"""What is indexed by id: points, masks and weights."""

from collections.abc import Sized
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import Coordinates, Floats, Integers, as_array, as_floats
from kdgrove._labels import check_row_order, is_series
from kdgrove._native import Tree
from kdgrove._threads import LONG, abandonable
from kdgrove._units import in_unit
from kdgrove._warnings import warn

# An array that is indexed by id, or ascending ids and the value of each.
ById: TypeAlias = NDArray[Any] | tuple[Integers, NDArray[Any]]
# A mask, the sorted ids to exclude, and whether to skip invalid queries.
Rules: TypeAlias = tuple[ById | None, Integers | None, bool]


class IdOrigin(NamedTuple):
    """Where the ids of an index came from, which decides how a series is matched to them."""

    # True if the caller gave them, and False if they are row numbers. None if there are both, or
    # the index came from a file, which does not say.
    own: bool | None
    # If they are the row numbers of a frame, the labels of those rows.
    labels: Any = None


def look_up(tree: Tree, ids: Integers, workers: int | None) -> Coordinates:
    """Return the coordinates of the points `ids`."""
    return abandonable(lambda: tree.points(ids, workers), long=ids.size * tree.dim >= LONG)


def as_mask(mask: ArrayLike, tree: Tree, origin: IdOrigin) -> ById:
    """Return one byte for each id of `tree`, which is 0 unless the id is eligible."""
    flags = as_array("mask", mask)
    if flags.dtype != np.bool_ and flags.size:
        raise TypeError(f"mask: must hold booleans, not {flags.dtype}")
    if flags.ndim != 1:
        raise ValueError(f"mask: must have one dimension, not shape {flags.shape}")
    return _match("mask", mask, np.ascontiguousarray(flags).view(np.uint8), tree, origin)


def as_rules(mask: ById | None, exclude: Integers | None, tree: Tree, skip_invalid: bool) -> Rules:
    """Return the rules of a search. Many ids to exclude become a mask, which is faster to ask."""
    if exclude is None or isinstance(mask, tuple) or 256 * len(exclude) < tree.next_id:
        return mask, None if exclude is None else np.sort(exclude), skip_invalid
    flags = np.ones(tree.next_id, np.uint8) if mask is None else mask.copy()
    # Read as unsigned, a negative id is beyond all.
    known = exclude.view(np.uint64) < len(flags)
    flags[exclude if known.all() else exclude[known]] = 0
    return flags, None, skip_invalid


def as_weights(weights: ArrayLike | None, tree: Tree, origin: IdOrigin) -> ById | None:
    """Return one weight for each id of `tree`, or None if there are none."""
    if weights is None:
        return None
    values = as_floats("weights", in_unit("weights", weights, None)).reshape(-1)
    return _match("weights", weights, values, tree, origin)


def weights_in_order(weights: ArrayLike, tree: Tree, origin: IdOrigin) -> Floats:
    """Return the weights of the points by ascending id. They come so, or as for `as_weights`."""
    values = as_floats("weights", in_unit("weights", weights, None)).reshape(-1)
    if len(values) == len(tree) and not is_series(weights):
        return values
    matched = _match("weights", weights, values, tree, origin)
    return matched[1] if isinstance(matched, tuple) else matched[tree.ids()]


def _match(name: str, given: Any, values: NDArray[Any], tree: Tree, origin: IdOrigin) -> ById:
    """Give each id one of `values`: by the labels of the series `given`, or by position."""
    if type(given) is not np.ndarray and is_series(given):
        if origin.own is False:
            check_row_order(name, given, origin.labels)
        elif (labelled := _by_labels(name, given.index, values, tree, origin)) is not None:
            return labelled
    if (last := _id_beyond(values, tree)) is not None:
        raise ValueError(f"{name}: has {len(values)} entries, but the ids go up to {last}")
    return values


def _by_labels(
    name: str, index: Any, values: NDArray[Any], tree: Tree, origin: IdOrigin
) -> ById | None:
    """Return the ids of `tree` and the value that each labels, or None to go by position."""
    labels = np.asarray(index)
    if labels.dtype.kind in "iu" and np.array_equal(labels, np.arange(len(labels))):
        return None
    ids, fits_by_position = tree.ids(), _id_beyond(values, tree) is None
    if not index.is_unique:
        fault = "some of its labels are repeated"
    elif (positions := index.get_indexer(ids)).min(initial=0) < 0:
        fault = f"id {ids[positions.argmin()]} is not among its labels"
    elif origin.own or not fits_by_position:
        return ids, values[positions]
    else:
        if not np.array_equal(positions, ids):
            warn(
                f"{name}: is taken by position, since the ids of this index may be row numbers; "
                f"pass {name}.sort_index() to go by labels, or {name}.to_numpy()"
            )
        return None
    if not fits_by_position:
        raise ValueError(f"{name}: a series goes by its labels, but {fault}")
    if origin.own:
        warn(
            f"{name}: is taken by position, since {fault}; label it with the ids, or pass "
            f"{name}.to_numpy()"
        )
    return None


def _id_beyond(values: Sized, tree: Tree) -> int | None:
    """Return the greatest id of `tree`, if `values` are too few to be indexed by it."""
    # The ids are only listed if the array stops short of some that were once in use.
    if len(values) < tree.next_id and len(tree) and (last := tree.ids()[-1]) >= len(values):
        return int(last)
    return None
