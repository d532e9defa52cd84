"""`join`: the rows of two frames, side by side where their points are near each other.

The library matches the rows. `sides` finds the coordinates, and `frames` gathers the columns.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kdgrove import _native
from kdgrove._arguments import (
    Coordinates,
    Distance,
    Floats,
    Integers,
    Metric,
    as_exponent,
    as_metric,
    as_positive,
    as_workers,
)
from kdgrove._axes import Axes
from kdgrove._columns import SPHERES
from kdgrove._fields import of_numbers
from kdgrove._index import Index, load
from kdgrove._join.frames import Columns, Frame, Rows
from kdgrove._join.sides import Side, Source, as_labels
from kdgrove._positions import Positions, check_systems
from kdgrove._units import DISTANCE_UNITS
from kdgrove._warnings import warn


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
    right's, `distance`, and `rank` from 1. A name that is taken gets `_right`, or `_left` if it is
    one of the last two. A row without valid coordinates matches nothing.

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

    searched: Coordinates | _native.Tree
    if isinstance(right, Index):
        if given not in (None, right.metric) or any(at is not None for at in (right_on, p, period)):
            raise ValueError(
                f"right: an Index has its own columns, period and metric ({right.metric})"
            )
        axes, searched = right._axes, right._tree.current()
        named = [name for name in axes.names if not name.isdigit() and axes.system is None]
        first = Side("left", left, labels, axes.metric, preferred=named or None, **options)
        source = first.source(axes.metric)
        if source.metric in SPHERES and source.whole is None and axes.metric not in SPHERES:
            warn(
                f"left: {' and '.join(source.names)} are taken as plain numbers, since the index "
                f"is {axes.metric}; build it with metric={source.metric!r}"
            )
        queries, dim = first.positions(source, axes.metric), searched.dim
        check_systems("left", queries.system, axes.system)
        points, second = queries.points if on else _aligned("left", queries, axes), None
    else:
        first = Side("left", left, labels, given, **options)
        second = Side("right", right, right_labels, given, preferred=labels, **options)
        chosen = given or _implied_metric(first, second)
        queries, others = (side.positions(side.source(chosen), chosen) for side in (first, second))
        check_systems("right", others.system, queries.system)
        axes, points = Axes(chosen, queries.names), queries.points
        searched = others.points if right_on is not None else _aligned("right", others, axes)
        dim = searched.shape[1]
        _check_latitudes("right", searched, chosen)
    if points.shape[1] != dim:
        raise ValueError(
            f"left has {points.shape[1]} coordinates, but right has {dim}; "
            "on=[...] and right_on=[...] choose them"
        )
    _check_latitudes("left", points, axes.metric)

    exponent = right.p if isinstance(right, Index) else as_exponent(p)
    space = axes.metric, exponent, axes.period(period, dim)
    reach = None if within is None else axes.distance_in("within", within, unit_name)
    rule, settings = (match, count, how), (threads, bool(progress))
    found = _native.join(points, searched, space, rule, (reach, unit_name), settings)

    frame, rows = first.frame, Rows.of(found[0])
    columns = _taken(frame, frame.columns(), rows)
    if how != "anti":
        partners = Rows.of(found[1])
        if second is not None:
            added = _converted(second.frame, partners, frame)
        else:
            assert isinstance(searched, _native.Tree)
            added = _of_index(searched, partners, frame)
        measures = _measures(
            frame, found[2], found[3], unit_name or DISTANCE_UNITS.get(axes.metric)
        )
        columns = _named_apart(columns, added, measures)
    return frame.assemble(columns, rows)


def _implied_metric(left: Side, right: Side) -> str:
    """Return the metric that the names or the systems of both sides agree on."""
    sources = [left.source(None), right.source(None)]
    metric = next((at.metric for at in sources if at.metric in SPHERES), None)
    if metric is None:
        return "euclidean"
    sources = [left.source(metric), right.source(metric)]
    if any(_contradicts(source, metric) for source in sources):
        first, second = (
            ", ".join(at.names) or f"{at.metric or 'plain'} positions" for at in sources
        )
        raise ValueError(
            f"left has {first}, but right has {second}, which imply different metrics; bring both "
            "into one system, or choose with on=[...], right_on=[...] and metric="
        )
    return metric


def _contradicts(source: Source, metric: str) -> bool:
    if source.metric is not None:
        return source.metric != metric
    # These may be degrees, or a projection of them.
    return [name.lower() for name in source.names[:2]] in (["x", "y"], ["easting", "northing"])


def _aligned(name: str, positions: Positions, axes: Axes) -> Coordinates:
    """Return the coordinates in the order of `axes`. On a sphere, they have that already."""
    if axes.metric in SPHERES or len(positions.names) != len(axes.names):
        return positions.points
    order = axes.order_of(name, positions.names)
    return positions.points if order is None else positions.points.take(order, axis=1)


def _check_latitudes(name: str, points: Coordinates, metric: str) -> None:
    """Warn of rows that would match nothing although they have numbers."""
    if metric not in SPHERES or points.shape[1] != 2 or not len(points):
        return
    latitudes = points[:, SPHERES[metric][0]]
    if np.fmax.reduce(latitudes) > 90 or np.fmin.reduce(latitudes) < -90:
        beyond = np.flatnonzero(abs(latitudes) > 90)
        warn(
            f"{name}: {len(beyond)} of {len(points)} rows lie beyond a pole and match nothing, "
            f"such as row {beyond[0]}; they must be {' and '.join(SPHERES[metric][1:])}, in degrees"
        )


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
    """Return all the columns, with `_left` or `_right` after each name that is taken."""
    taken = set(dict(measures))
    # A column that clashes must not take the name of one that does not.
    given = {name for name, _ in left + right}
    columns = []
    for side, suffix in (left, "_left"), (right, "_right"):
        clashing = set(taken)
        for name, column in side:
            if name in clashing:
                while name in taken or name in given:
                    name = f"{name}{suffix}"
            taken.add(name)
            columns.append((name, column))
    return columns + measures
