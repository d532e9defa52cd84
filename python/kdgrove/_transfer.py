"""Carrying values of any type from the points of one cloud to those of another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kdgrove import _columns, _native
from kdgrove._arguments import F64, Distance, Floats, Integers, as_positive, as_workers
from kdgrove._fields import is_missing
from kdgrove._labels import check_row_order, is_series, row_labels
from kdgrove._neighborhoods import Cloud, queried, searched
from kdgrove._progress import with_bar
from kdgrove._table import Table


class _Field(NamedTuple):
    """Values as the numbers that are blended, with NaN for a missing one, and the way back."""

    numbers: Floats
    # If they are voted on, the class that each number stands for.
    classes: NDArray[Any] | None
    dtype: np.dtype[Any]

    def decode(self, blended: Floats) -> NDArray[Any]:
        if self.classes is None and self.dtype.kind == "f":
            return blended.astype(self.dtype)
        missing = np.isnan(blended)
        known = np.rint(np.where(missing, 0, blended))
        if self.classes is None:
            values = known.astype(self.dtype)
        elif len(self.classes):
            values = self.classes[known.astype(np.intp)]
        else:
            values = np.zeros(blended.shape, self.dtype)
        if self.dtype.kind in "fO":
            values[missing] = np.nan if self.dtype.kind == "f" else None
            return values
        return np.ma.masked_array(values, missing) if missing.any() else values


def _as_array(values: Any) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return values, and which are missing. Integers among missing values stay integers."""
    if isinstance(values, np.ma.MaskedArray):
        return values.data, np.ma.getmaskarray(values)
    array = np.asarray(values)
    if (
        array.dtype.kind == "f"
        and "int" in str(getattr(values, "dtype", getattr(values, "type", ""))).lower()
    ):
        array = np.array((getattr(values, "to_pylist", None) or values.to_list)(), object)
    if array.dtype.kind != "O":
        return array, array != array
    missing = np.vectorize(is_missing, [bool])(array)
    known = np.array(array[~missing].tolist())
    if known.dtype.kind not in "biuf" or known.ndim != 1 or not known.size:
        return array, missing
    numbers = np.zeros(array.shape, known.dtype)
    numbers[~missing] = known
    return numbers, missing


def _encode(name: str, values: Any, ids: Integers | int, classify: bool | None) -> _Field:
    """`ids` are those of the points, or just their number if they are its rows."""
    (array, missing), count = _as_array(values), ids if isinstance(ids, int) else len(ids)
    if (
        array.ndim
        and len(array) != count
        and not isinstance(ids, int)
        and len(array) > ids.max(initial=0)
    ):
        array, missing = array[ids], missing[ids]
    if not array.ndim or len(array) != count:
        raise ValueError(
            f"values: must have a row for each of {count} points, not shape {array.shape}"
        )
    kind = array.dtype.kind
    is_colour = array.shape[1:] in ((3,), (4,)) and array.dtype in (np.uint8, np.uint16)
    guess = kind not in "iuf" or (not is_colour and _native.holds_classes(name, kind != "f"))
    numbers = np.full(array.shape, np.nan)
    if guess if classify is None else classify:
        classes, numbers[~missing] = np.unique(array[~missing], return_inverse=True)
        return _Field(numbers, classes, array.dtype)
    if kind not in "biuf":
        raise TypeError(f"values: {array.dtype} cannot be averaged; leave classify unset")
    np.copyto(numbers, array, where=~missing)
    return _Field(numbers, None, array.dtype if kind == "f" or classify is None else F64)


def _named(points: Cloud, values: Any) -> Mapping[Any, Any] | None:
    """Return the fields in `values` by name, unless it is one array."""
    is_list = isinstance(values, list | tuple) and len(values) > 0
    if isinstance(points, Table) and is_list and all(name in points for name in values):
        return {name: points[name] for name in values}
    if isinstance(values, Table):
        return values.fields
    if isinstance(values, Mapping):
        return values
    names = [] if is_series(values) else _columns.keys(values)
    return {name: values[name] for name in names} or None


def transfer(
    points: Cloud,
    values: Any,
    queries: Cloud,
    *,
    k: int = 1,
    weights: Literal["uniform", "distance"] = "uniform",
    classify: bool | None = None,
    max_distance: Distance = math.inf,
    workers: int | None = None,
    progress: bool = False,
) -> Any:
    """Give each of `queries` the `values` of its `k` nearest `points` within `max_distance`.

    Text and whole numbers are classes, which are voted on. Other numbers are averaged, and so are
    colours and intensities, which keep their type.
    A query without a value gets NaN or None, or else is masked.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        values: an array with a row for each point, which gives an array. Or a dict or a data frame
            of such, which gives a dict. If `points` is a `Table`, its fields may just be named.
        queries: the points that get values.
        k: the number of neighbors.
        weights: "uniform", or "distance" for its inverse.
        classify: whether to vote on all values or to average all, whatever their type.
        max_distance: no neighbor is farther than this.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> fields = {"classification": [2, 6, 6], "red": [0, 30, 90]}
    >>> kg.transfer([[0], [1], [2]], fields, [[0.1]], k=3)
    {'classification': array([6]), 'red': array([40])}
    """
    if weights not in ("uniform", "distance"):
        raise ValueError(f"weights: must be 'uniform' or 'distance', not {weights!r}")
    check_row_order("values", values, row_labels(points))
    tree, axes = searched("points", points, workers)
    if (named := _named(points, values)) is not None:
        given = named
    elif isinstance(values, str) and isinstance(points, Table):
        given = {values: points[values]}
    else:
        given = {getattr(values, "name", ""): values}
    ids = len(tree) if tree.next_id == len(tree) else tree.ids()
    fields = [_encode(str(name), column, ids, classify) for name, column in given.items()]
    widths = [math.prod(field.numbers.shape[1:]) for field in fields]
    parts = [
        field.numbers.reshape(len(tree), width) for field, width in zip(fields, widths, strict=True)
    ]
    table = np.concatenate([np.empty((len(tree), 0)), *parts], axis=1)
    votes = np.repeat([field.classes is not None for field in fields], widths).astype(bool).tolist()

    rows = queried("queries", queries, axes, tree.dim)
    rule = as_positive("k", k), axes.distance("max_distance", max_distance), weights == "distance"
    threads = as_workers(workers)
    blended = with_bar(_native.transfer, progress)(
        tree, (table.ravel(), votes), rows, rule, threads
    )
    columns = np.split(blended.reshape(len(rows), len(votes)), np.cumsum(widths, dtype=int), axis=1)
    results = [
        field.decode(part.reshape(len(rows), *field.numbers.shape[1:]))
        for field, part in zip(fields, columns, strict=False)
    ]
    return results[0] if named is None else dict(zip(given, results, strict=True))
