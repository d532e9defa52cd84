"""`join`: the rows of two frames, side by side where their points are near each other.

The library matches the rows. `sides` finds the coordinates, `space` makes those of the two sides
agree, and `frames` gathers the columns.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Literal

from numpy.typing import ArrayLike

from kdgrove import _native
from kdgrove._arguments import (
    Distance,
    Floats,
    Integers,
    Metric,
    as_exponent,
    as_metric,
    as_positive,
    as_workers,
)
from kdgrove._fields import of_numbers
from kdgrove._index import Index, load
from kdgrove._join import space
from kdgrove._join.frames import Columns, Frame, Rows
from kdgrove._join.sides import Side, as_labels
from kdgrove._progress import with_bar
from kdgrove._units import DISTANCE_UNITS


def join(
    left: Any,
    right: Any,
    *,
    on: str | Iterable[str] | None = None,
    right_on: str | Iterable[str] | None = None,
    metric: Metric | None = None,
    k: int = 1,
    within: Distance | None = None,
    match: Literal["nearest", "all", "mutual", "one-to-one"] = "nearest",
    how: Literal["inner", "left", "outer", "anti"] = "inner",
    unit: Literal["m", "km", "mi", "ft", "deg", "arcmin", "arcsec", "mas", "rad"] | None = None,
    p: float | None = None,
    period: ArrayLike | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Any:
    """Put the rows of `right` beside the rows of `left` that they are near to.

    The result is the left's kind of frame, in its row order. It has the left's columns, the
    right's, `distance`, and `rank` from 1. A name that is taken gets `_right`, or `_join` for the
    last two. A row without valid coordinates matches nothing.

    Args:
        left: a frame of pandas, GeoPandas, Polars, PyArrow or astropy, a `Table`, a `SkyCoord`, an
            array of shape (n, d), or the path of a file. The last two give a `Table`.
        right: any of those, or an `Index` or its file, which contributes its ids and keys.
        on: the columns of the coordinates. By default the geometry, or those with usual names.
        right_on: the same for `right`. By default `on`, if it has those columns.
        metric: as in `Index`. By default "earth" for latitude and longitude or a geographic CRS,
            "sky" for ra and dec, and else "euclidean".
        k: how many of the nearest to match.
        within: the greatest distance: a number in `unit`, text such as "5 km", or a quantity.
        match: the `k` "nearest", "all" within the distance, "mutual" for rows that are each
            other's nearest, or "one-to-one", which takes pairs of free rows from the closest on.
        how: "inner" drops the rows without a match, "left" keeps the left's and "outer" both
            sides'. "anti" gives just the left's rows without a match, with their own columns.
        unit: that of `distance`, by default metres on the earth and degrees on the sky.
        p, period: as in `Index`.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> towns = kg.Table([[48.86, 2.35], [59.91, 10.75]], columns=["lat", "lon"])
    >>> airports = kg.Table([[60.20, 11.08], [49.01, 2.55]], columns=["lat", "lon"])
    >>> near = kg.join(towns, airports.assign(code=["OSL", "CDG"]), unit="km")
    >>> near["code"].tolist(), near["distance"].round()
    (['CDG', 'OSL'], array([22., 37.]))
    """
    count, threads = as_positive("k", k), as_workers(workers)
    if count != 1 and match in ("all", "mutual", "one-to-one"):
        raise ValueError(f"k: applies to match='nearest', not to {match!r}")
    given, unit_name = None if metric is None else as_metric(metric), unit and str(unit)
    labels, right_labels = as_labels("on", on), as_labels("right_on", right_on)
    options: dict[str, Any] = {"workers": threads, "progress": progress}
    if isinstance(left, Index):
        raise TypeError("left: an Index can only be the right side; pass its points(ids)")
    if isinstance(right, str | bytes | os.PathLike) and os.fsdecode(right).endswith(".kdg"):
        right = load(right)

    second: Side | _native.Tree
    if isinstance(right, Index):
        axes, second = right._axes, right._tree.current()
        if given not in (None, axes.metric) or any(at is not None for at in (right_on, p, period)):
            raise ValueError(
                f"right: an Index has its own columns, period and metric ({axes.metric})"
            )
        named = [name for name in axes.names if not name.isdigit() and axes.system is None]
        first = Side("left", left, labels, axes.metric, preferred=named or None, **options)
        inputs, p = space.with_index(first, second, axes), right.p
    else:
        first = Side("left", left, labels, given, **options)
        second = Side("right", right, right_labels, given, preferred=labels, **options)
        inputs = space.of_sides(first, second, given)

    axes = inputs.axes
    lefts, rights, distances, ranks = with_bar(_native.join, progress)(
        inputs.left,
        inputs.right,
        (axes.metric, as_exponent(p), axes.period(period, inputs.left.shape[1])),
        (match, count, how),
        (None if within is None else axes.distance_in("within", within, unit_name), unit_name),
        threads,
    )
    del inputs

    frame, rows = first.frame, Rows.of(lefts)
    columns = _taken(frame, frame.columns(), rows)
    if how != "anti":
        if isinstance(second, Side):
            added = _converted(second.frame, Rows.of(rights), frame)
        else:
            added = _of_index(second, Rows.of(rights), frame)
        unit_name = unit_name or DISTANCE_UNITS.get(axes.metric)
        columns = _named_apart(columns, added, _measures(frame, distances, ranks, unit_name))
    return frame.assemble(columns, rows)


def _taken(frame: Frame, columns: Columns, rows: Rows) -> Columns:
    taken = frame.take([column for _, column in columns], rows)
    return [(name, column) for (name, _), column in zip(columns, taken, strict=True)]


def _converted(source: Frame, rows: Rows, target: Frame) -> Columns:
    """Return those rows of the right side, as columns of the left's kind."""
    columns = _taken(source, source.carried(), rows)
    if type(source) is type(target):
        return columns
    exported = (source.export(str(name), at, target.has_categories) for name, at in columns)
    return [(name, target.adopt(part)) for parts in exported for name, part in parts.items()]


def _of_index(tree: _native.Tree, rows: Rows, target: Frame) -> Columns:
    """Return the ids of the matches, and their keys if the index has any."""
    columns = [("id", target.adopt(of_numbers(rows.numbers, "int64", rows.gaps)))]
    if (name := tree.key_column) is not None:
        keys = _native.Column.of_text(tree.keys(rows.numbers))
        columns.append(("key" if name == "id" else name, target.adopt(keys)))
    return columns


def _measures(frame: Frame, distances: Floats, ranks: Integers, unit: str | None) -> Columns:
    gaps = None if ranks.min(initial=1) else ranks == 0
    return [
        ("distance", frame.numbers(distances, gaps, unit)),
        ("rank", frame.numbers(ranks, gaps)),
    ]


def _named_apart(left: Columns, right: Columns, measures: Columns) -> Columns:
    """Return all the columns. The left's keep their names, and so do the measures if they can."""
    taken, given = {name for name, _ in left}, {name for name, _ in left + right}

    def renamed(name: Any, suffix: str) -> Any:
        new = name
        # A new name must not be that of a column which could keep its own.
        while new in taken or (new != name and new in given):
            new = f"{new}{suffix}"
        taken.add(new)
        return new

    measures = [(renamed(name, "_join"), column) for name, column in measures]
    return left + [(renamed(name, "_right"), column) for name, column in right] + measures
