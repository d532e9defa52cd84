"""Bringing both sides of a join into one space: one metric, and one order of the axes."""

from typing import NamedTuple

from kdgrove._arguments import Coordinates
from kdgrove._axes import Axes
from kdgrove._columns import SPHERES
from kdgrove._join.sides import Side, Source
from kdgrove._native import Tree
from kdgrove._positions import Positions, check_systems
from kdgrove._warnings import warn


class Inputs(NamedTuple):
    """What the library matches."""

    axes: Axes
    left: Coordinates
    right: Coordinates | Tree


def of_sides(left: Side, right: Side, metric: str | None) -> Inputs:
    """Return the coordinates of both sides, under `metric` or the one that they imply."""
    metric = metric or _implied_metric(left, right)
    first, second = (side.positions(side.source(metric), metric) for side in (left, right))
    check_systems("right", second, first)
    axes = Axes(metric, first.names)
    points = second.points if right.has_own_order else _aligned("right", second, axes)
    _check_dimensions(first.points, points.shape[1])
    return Inputs(axes, first.points, points)


def with_index(left: Side, tree: Tree, axes: Axes) -> Inputs:
    """Return the coordinates of `left` in the space of an index."""
    source = left.source(axes.metric)
    if source.metric in SPHERES and source.whole is None and axes.metric not in SPHERES:
        warn(
            f"left: {' and '.join(source.names)} are taken as plain numbers, since the index is "
            f"{axes.metric}; build it with metric={source.metric!r}"
        )
    positions = left.positions(source, axes.metric)
    check_systems("left", positions, axes)
    points = positions.points if left.has_own_order else _aligned("left", positions, axes)
    _check_dimensions(points, tree.dim)
    return Inputs(axes, points, tree)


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
    for side, source in zip((left, right), sources, strict=True):
        if metric == "earth" and not source.columns and source.whole is None:
            warn(f"{side.name}: is taken as latitude and then longitude; metric='earth' settles it")
    return metric


def _contradicts(source: Source, metric: str) -> bool:
    if source.metric is not None:
        return source.metric != metric
    # These may be degrees, or a projection of them.
    return source.is_xy or "easting" in map(str.lower, source.names)


def _aligned(name: str, positions: Positions, axes: Axes) -> Coordinates:
    """Return the coordinates in the order of `axes`. On a sphere, they have that already."""
    if axes.metric in SPHERES or len(positions.names) != len(axes.names):
        return positions.points
    order = axes.order_of(name, positions.names)
    return positions.points if order is None else positions.points.take(order, axis=1)


def _check_dimensions(left: Coordinates, dim: int) -> None:
    if left.shape[1] != dim:
        raise ValueError(
            f"left has {left.shape[1]} coordinates, but right has {dim}; "
            "on=[...] and right_on=[...] choose them"
        )
