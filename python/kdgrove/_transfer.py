"""Carrying values of any type from the points of one cloud to those of another."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _columns, _native
from kdgrove._arguments import (
    F64,
    NO_METRIC,
    Distance,
    Floats,
    Integers,
    Metric,
    as_positive,
    as_workers,
)
from kdgrove._clouds import Cloud, queried, searched
from kdgrove._fields import is_missing
from kdgrove._labels import check_row_order, is_series, row_labels
from kdgrove._numbering import valid_rows
from kdgrove._progress import with_bar
from kdgrove._table import Table
from kdgrove._warnings import warn

# Schemes of classes have a few dozen at most, and a measure in a single byte has up to 256 values.
_MOST_CLASSES = 64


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


def _check_guess(field: _Field) -> None:
    """Warn of a vote on whole numbers that look like a measure, and have no name to tell by."""
    classes = field.classes
    if classes is not None and classes.dtype.kind in "iu" and len(classes) > _MOST_CLASSES:
        warn(
            f"values: whole numbers without a name are voted on as classes, but these have "
            f"{len(classes)} different values; pass classify=False to average them, or "
            "classify=True if they are classes"
        )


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
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Any:
    """Give each of `queries` the `values` of its `k` nearest `points` within `max_distance`.

    Text and whole numbers are classes, which are voted on. Other numbers are averaged, and so are
    colours and intensities, which keep their type. Such measures are recognized by their names
    only, such as "red" or "intensity", and a bare array has none: `table["intensity"]` is voted on,
    where "intensity" is averaged. The exception is uint8 or uint16 of shape (n, 3) or (n, 4), which
    is a colour. A vote on unnamed numbers with over 64 values warns, unless `classify` is given.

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
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. This
            holds for both clouds. Such a query gets no value.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> fields = {"classification": [2, 6, 6], "red": [0, 30, 90]}
    >>> kg.transfer([[0], [1], [2]], fields, [[0.1]], k=3)
    {'classification': array([6]), 'red': array([40])}
    """
    if weights not in ("uniform", "distance"):
        raise ValueError(f"weights: must be 'uniform' or 'distance', not {weights!r}")
    check_row_order("values", values, row_labels(points))
    tree, axes, sources = searched("points", points, (metric, p, period), skip_invalid, workers)
    if (named := _named(points, values)) is not None:
        given = named
    elif isinstance(values, str) and isinstance(points, Table):
        given = {values: points[values]}
    else:
        given = {getattr(values, "name", ""): values}
    count = sources.row_count(len(tree))
    ids = tree.ids() if sources.rows is None and tree.next_id != count else count
    fields = [_encode(str(name), column, ids, classify) for name, column in given.items()]
    widths = [math.prod(field.numbers.shape[1:]) for field in fields]
    parts = [
        field.numbers.reshape(count, width) for field, width in zip(fields, widths, strict=True)
    ]
    table = sources.taken(np.concatenate([np.empty((count, 0)), *parts], axis=1))
    votes = np.repeat([field.classes is not None for field in fields], widths).astype(bool).tolist()

    rows = queried("queries", queries, axes, tree.dim)
    valid, targets = valid_rows(rows, axes.metric, skip_invalid)
    rule = as_positive("k", k), axes.distance("max_distance", max_distance), weights == "distance"
    # With one neighbor, a vote and a mean are the same.
    if classify is None and rule[0] > 1 and named is None and next(iter(given)) in ("", None):
        _check_guess(fields[0])
    blended = with_bar(_native.transfer, progress)(
        tree, (table.ravel(), votes), valid, rule, as_workers(workers)
    )
    blended = targets.aligned(blended.reshape(len(valid), len(votes)), np.nan)
    columns = np.split(blended, np.cumsum(widths, dtype=int), axis=1)
    results = [
        field.decode(part.reshape(len(rows), *field.numbers.shape[1:]))
        for field, part in zip(fields, columns, strict=False)
    ]
    return results[0] if named is None else dict(zip(given, results, strict=True))
