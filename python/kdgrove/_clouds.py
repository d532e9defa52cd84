"""Arguments that are either points or an `Index`, as the tree or the rows that a call works on.

An index brings its own metric and period. A result with a row for each point follows its `ids`,
ascending, and a result that names points gives their ids.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from kdgrove._arguments import NO_METRIC, Coordinates, Floats, as_exponent, as_metric, as_workers
from kdgrove._axes import Axes, as_points
from kdgrove._by_id import look_up
from kdgrove._index import Index
from kdgrove._native import Tree
from kdgrove._numbering import BY_POSITION, Numbering, valid_rows

Cloud: TypeAlias = ArrayLike | Index
# The caller's `metric`, `p` and `period`.
Space: TypeAlias = tuple[str, float | None, ArrayLike | None]
# Points, their metric, its `p`, their period and the workers, as the native module takes them.
Job: TypeAlias = tuple[Coordinates, str, float | None, Floats | None, int | None]


@contextmanager
def called(name: str, inner: str) -> Iterator[None]:
    """Have errors about the argument `inner` of another call name the caller's own."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if str(error).startswith(inner):
            error.args = (name + str(error).removeprefix(inner),)
        raise


def tree_of(name: str, index: Index, space: Space | None) -> Tree:
    """Return the tree of `index`. The caller's `space` may repeat its own, but not differ."""
    tree = index._tree.current()
    if space is None:
        return tree
    (metric, p, period), (own_metric, own_p) = space, tree.metric
    if metric is not NO_METRIC and as_metric(metric) != own_metric:
        own = f"metric={own_metric!r}"
    elif p is not None and as_exponent(p) != own_p:
        own = f"p={own_p}"
    elif (asked := index._axes.period(period, tree.dim)) is not None and not np.array_equal(
        asked, np.zeros(tree.dim) if tree.period is None else tree.period
    ):
        own = f"period={None if tree.period is None else tree.period.tolist()}"
    else:
        return tree
    raise ValueError(
        f"{name}: an Index has its own {own}; leave that argument out, or pass "
        "index.points(index.ids) to measure in another way"
    )


def searched(
    name: str, cloud: Cloud, space: Space | None, skip_invalid: bool, workers: int | None
) -> tuple[Tree, Axes, Numbering]:
    """Return the tree of the argument `name`, whose ids are the caller's own.

    `space` is None for a call that has no `metric`.
    """
    if isinstance(cloud, Index):
        return tree_of(name, cloud, space), cloud._axes, BY_POSITION
    metric, p, period = space or ("euclidean", None, None)
    rows, axes = as_points(cloud, metric, name)
    measure = axes.metric, as_exponent(p), axes.period(period, rows.shape[1])
    with called(name, "points"):
        tree = Tree(rows, *measure, None, bool(skip_invalid), as_workers(workers))
    if skip_invalid and len(tree) < len(rows):
        return tree, axes, Numbering(tree.ids(), len(rows))
    return tree, axes, BY_POSITION


def queried(name: str, cloud: Cloud, axes: Axes, dim: int) -> Coordinates:
    """Return points to search from, in the order of `axes`."""
    if not isinstance(cloud, Index):
        return axes.rows(name, cloud, dim)
    points, names = cloud.points(cloud.ids), cloud._axes.names
    order = axes.order_of(name, names) if names else None
    return axes.rows(name, points if order is None else points[:, order], dim)


def as_job(
    cloud: Cloud, space: Space | None, skip_invalid: bool, workers: int | None
) -> tuple[Job, Axes, Numbering]:
    """Return the argument `points` for a call that takes rows, and names them by position.

    `space` is None for work that is Euclidean by its definition.
    """
    threads = as_workers(workers)
    if not isinstance(cloud, Index):
        metric, p, period = space or ("euclidean", None, None)
        rows, axes = as_points(cloud, metric)
        rows, numbering = valid_rows(rows, axes.metric, skip_invalid)
        lengths = axes.period(period, rows.shape[1])
        return (rows, axes.metric, as_exponent(p), lengths, threads), axes, numbering
    tree = tree_of("points", cloud, space)
    if space is None and (tree.metric[0] != "euclidean" or tree.period is not None):
        own = "a period" if tree.metric[0] == "euclidean" else f"metric={tree.metric[0]!r}"
        raise ValueError(
            f"points: the Index has {own}, but this call measures in open Euclidean space; pass "
            "index.points(index.ids) to take them as plain coordinates"
        )
    ids = tree.ids()
    numbering = Numbering(ids) if len(ids) and ids[-1] >= len(ids) else BY_POSITION
    return (look_up(tree, ids, threads), *tree.metric, tree.period, threads), cloud._axes, numbering
