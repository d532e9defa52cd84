"""Jobs on point clouds: normals, features, outliers, thinning, and distances between clouds.

An `Index` may stand for the points that are searched. Rows then belong to its `ids`, ascending.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    Coordinates,
    Distance,
    Floats,
    Integers,
    as_count,
    as_number,
    as_positive,
    as_workers,
)
from kdgrove._axes import Axes, as_points
from kdgrove._index import Index
from kdgrove._native import Tree
from kdgrove._progress import with_bar

Cloud: TypeAlias = ArrayLike | Index


class _Default(int):
    """A number that the caller has not passed."""


_TWENTY, _TEN = _Default(20), _Default(10)


def searched(name: str, cloud: Cloud, workers: int | None) -> tuple[Tree, Axes]:
    """Return the tree of the argument `name`, and its axes."""
    if isinstance(cloud, Index):
        return cloud._tree.current(), cloud._axes
    with _called(name, "points"):
        rows, axes = as_points(cloud)
        return Tree(rows, axes.metric, None, None, None, False, as_workers(workers)), axes


@contextmanager
def _called(name: str, inner: str) -> Iterator[None]:
    """Have errors about the argument `inner` of another call name the caller's own."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if str(error).startswith(inner):
            error.args = (name + str(error).removeprefix(inner),)
        raise


def queried(name: str, cloud: Cloud, axes: Axes, dim: int) -> Coordinates:
    """Return points to search from, in the order of `axes`."""
    if not isinstance(cloud, Index):
        return axes.rows(name, cloud, dim)
    points, names = cloud.points(cloud.ids), cloud._axes.names
    order = axes.order_of(name, names) if names else None
    return axes.rows(name, points if order is None else points[:, order], dim)


def _extent(k: int | None, radius: Distance | None, axes: Axes) -> tuple[int | None, float]:
    if radius is None:
        return as_positive("k", _TWENTY if k is None else k), math.inf
    most = None if k is None or k is _TWENTY else as_positive("k", k)
    return most, axes.distance("radius", radius)


def normals(
    points: Cloud,
    *,
    k: int | None = _TWENTY,
    radius: Distance | None = None,
    orient: Literal["up", "consistent"] | ArrayLike = "up",
    workers: int | None = None,
    progress: bool = False,
) -> Floats:
    """Return the unit normal at each 3D point, of shape (n, 3), or NaN where there is no plane.

    The neighborhood is the `k` nearest points, itself included; with `radius` alone, all within
    it; and with both, the `k` nearest within it.

    Args:
        points: coordinates of shape (n, 3), or an `Index`.
        k: the most points in a neighborhood.
        radius: the reach of a neighborhood.
        orient: "up" for z >= 0, a viewpoint for the normals to face, or "consistent" for one side
            of the surface: the outside of a closed one.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.normals([[0, 0, 5], [1, 0, 5], [0, 1, 5]], orient=[0, 0, 0])[0]
    array([ 0.,  0., -1.])
    """
    tree, axes = searched("points", points, workers)
    viewpoint = None
    if not isinstance(orient, str):
        places = axes.rows("orient", orient, 3)
        if len(places) != 1:
            raise ValueError(f"orient: must be one viewpoint, not {len(places)}")
        viewpoint = places[0].tolist()
    elif orient not in ("up", "consistent"):
        raise ValueError(f"orient: must be 'up', 'consistent' or a viewpoint, not {orient!r}")
    names, threads = ["normal_x", "normal_y", "normal_z"], as_workers(workers)
    side = viewpoint is None and orient == "consistent", viewpoint
    return with_bar(_native.features, progress)(
        tree, _extent(k, radius, axes), names, side, threads
    ).reshape(-1, 3)


def features(
    points: Cloud,
    *,
    k: int | None = _TWENTY,
    radius: Distance | None = None,
    names: str | Iterable[str] | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, Floats]:
    """Describe the shape of each 3D point's neighborhood, which is as for `normals`.

    With the eigenvalues l1 >= l2 >= l3 of its covariance, the `names` are by default all of:
    linearity (l1-l2)/l1, planarity (l2-l3)/l1, sphericity l3/l1, anisotropy (l1-l3)/l1, curvature
    l3/(l1+l2+l3), omnivariance cbrt(l1 l2 l3), verticality 1-|normal z|, and the number of
    neighbors. "normal_x", "normal_y" and "normal_z" may be named too.

    Args:
        points: coordinates of shape (n, 3), or an `Index`.
        k: the most points in a neighborhood.
        radius: the reach of a neighborhood.
        names: the features to compute.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.features([[0, 0, 0], [1, 1, 1], [2, 2, 2]], names="linearity")["linearity"].round(9)
    array([1., 1., 1.])
    """
    wanted = [names] if isinstance(names, str) else None if names is None else list(names)
    wanted = _native.shape_features() if wanted is None else wanted
    (tree, axes), threads = (
        searched("points", points, workers),
        as_workers(workers),
    )
    table = with_bar(_native.features, progress)(
        tree, _extent(k, radius, axes), wanted, (False, None), threads
    )
    return dict(zip(wanted, table.reshape(len(tree), len(wanted)).T, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Outliers:
    """The `scores` of some points, and a `mask` that is true for those beyond the `threshold`.

    >>> kg.outliers([[0], [1], [9]], radius=1, min_neighbors=1)
    <kdgrove.Outliers: 1 of 3 points>
    """

    mask: NDArray[np.bool_]
    scores: Floats
    threshold: float

    def __repr__(self) -> str:
        return f"<kdgrove.Outliers: {np.count_nonzero(self.mask)} of {len(self.mask)} points>"


def outliers(
    points: Cloud,
    *,
    k: int = _TEN,
    sigma: float = 2.0,
    radius: Distance | None = None,
    min_neighbors: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Outliers:
    """Find the points that lie apart from the others.

    A point's score is its mean distance to the `k` nearest others. It is an outlier if that is
    above the mean of all scores by more than `sigma` sample deviations. With `radius`, the score is
    the number of others within it, and an outlier has fewer than `min_neighbors`.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        k: the number of neighbors.
        sigma: how many deviations above the mean the threshold is.
        radius: count the neighbors within this distance instead.
        min_neighbors: the fewest that a point needs within `radius`.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.outliers([[0], [1], [2], [3], [30]], k=1, sigma=1).mask
    array([False, False, False, False,  True])
    """
    if (radius is None) != (min_neighbors is None):
        raise ValueError("radius and min_neighbors go together: pass both or neither")
    if radius is not None and (k is not _TEN or sigma != 2):
        raise ValueError("k and sigma do not apply with a radius")
    tree, axes = searched("points", points, workers)
    if min_neighbors is None:
        rule = as_positive("k", k), as_number("sigma", sigma)
    else:
        rule = as_count("min_neighbors", min_neighbors), axes.distance("radius", radius)
    threads = as_workers(workers)
    return Outliers(*with_bar(_native.outliers, progress)(tree, radius is not None, rule, threads))


def thin(
    points: Cloud,
    *,
    spacing: Distance | None = None,
    voxel: float | None = None,
    count: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> Integers:
    """Return the rows of fewer points that stand for all, or the ids of those of an index.

    Pass one of `spacing`, `voxel` and `count`.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        spacing: keep, in row order, each point unless a kept one is closer than this.
        voxel: keep the point nearest to the center of each cube of this size.
        count: keep row 0 and then, each time, the point farthest from those so far, up to this
            number. These rows come in that order.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> line = [[0], [1], [2], [3], [9]]
    >>> kg.thin(line, spacing=2), kg.thin(line, voxel=2), kg.thin(line, count=3)
    (array([0, 2, 4]), array([1, 3, 4]), array([0, 4, 3]))
    """
    if sum(way is not None for way in (spacing, voxel, count)) != 1:
        raise ValueError("pass exactly one of spacing, voxel and count")
    if voxel is not None and not isinstance(points, Index):
        rows, axes = as_points(points)
        return with_bar(_native.thin_by_voxel, progress)(
            rows, axes.distance("voxel", voxel), as_workers(workers)
        )
    tree, axes = searched("points", points, workers)
    ways = (
        None if spacing is None else axes.distance("spacing", spacing),
        None if voxel is None else axes.distance("voxel", voxel),
        0 if count is None else as_count("count", count),
    )
    return with_bar(_native.thin, progress)(tree, ways, as_workers(workers))


@dataclass(frozen=True, eq=False, repr=False)
class Distances:
    """The `distances` to the reference points `ids`, which are inf and -1 beyond reach.

    `mean` is that of the finite distances with their signs, and `max` the greatest of their sizes.

    >>> kg.cloud_distance([[1], [5]], [[0], [8]])
    <kdgrove.Distances of 2 points: mean 2, max 3>
    """

    distances: Floats
    ids: Integers
    mean: float
    max: float

    def __repr__(self) -> str:
        summary = f"mean {self.mean:g}, max {self.max:g}"
        return f"<kdgrove.Distances of {len(self.ids)} points: {summary}>"


def cloud_distance(
    points: Cloud,
    reference: Cloud,
    *,
    signed: bool = False,
    max_distance: Distance = math.inf,
    workers: int | None = None,
    progress: bool = False,
) -> Distances:
    """Measure from each of `points` to the nearest point of `reference`, within `max_distance`.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        reference: the same, for the points that are searched.
        signed: make a distance negative behind the upward normal of that point's 20 nearest.
        max_distance: no neighbor is farther than this.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> floor = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    >>> kg.cloud_distance([[0, 0, 2], [1, 0, -3]], floor, signed=True).distances
    array([ 2., -3.])
    """
    tree, axes = searched("reference", reference, workers)
    rows, reach = (
        queried("points", points, axes, tree.dim),
        axes.distance("max_distance", max_distance),
    )
    threads = as_workers(workers)
    with _called("points", "queries"):
        return Distances(
            *with_bar(_native.cloud_distance, progress)(tree, rows, bool(signed), reach, threads)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Changes:
    """The `distances` along the `normals`, which are `significant` if above their `uncertainty`.

    They are NaN where there is no normal, or a scan has no point in the cylinder.

    >>> floor = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    >>> kg.m3c2(floor, floor, normal_radius=2, radius=1, half_length=1)
    <kdgrove.Changes at 3 points, 0 significant>
    """

    distances: Floats
    uncertainty: Floats
    significant: NDArray[np.bool_]
    normals: Floats

    def __repr__(self) -> str:
        significant = np.count_nonzero(self.significant)
        return f"<kdgrove.Changes at {len(self.distances)} points, {significant} significant>"


def m3c2(
    before: Cloud,
    after: Cloud,
    cores: Cloud | None = None,
    *,
    normal_radius: float,
    radius: float,
    half_length: float,
    workers: int | None = None,
    progress: bool = False,
) -> Changes:
    """Measure how a surface has moved along its normal, at `cores` or else at each of `before`.

    The normal is that of `before` within `normal_radius`, upward. The distance is between the mean
    heights of the two scans in a cylinder of `radius` that reaches `half_length` to either side.

    Args:
        before: the earlier scan: coordinates of shape (n, 3), or an `Index`.
        after: the later scan.
        cores: the places at which to measure.
        normal_radius: the reach of the points that give a normal.
        radius: that of the cylinder.
        half_length: half the length of the cylinder.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> floor = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    >>> kg.m3c2(floor, floor + [0, 0, 0.5], normal_radius=2, radius=1, half_length=1).distances
    array([0.5, 0.5, 0.5])
    """
    tree, axes = searched("before", before, workers)
    if not isinstance(after, Index) or (
        after._axes.names and axes.order_of("after", after._axes.names)
    ):
        after = queried("after", after, axes, tree.dim)
    rows = None if cores is None else queried("cores", cores, axes, tree.dim)
    given = {"normal_radius": normal_radius, "radius": radius, "half_length": half_length}
    sizes = [axes.distance(name, size) for name, size in given.items()]
    later, threads = searched("after", after, workers)[0], as_workers(workers)
    with _called("cores", "queries"):
        distances, uncertainty, significant, axis = with_bar(_native.m3c2, progress)(
            tree, later, rows, sizes, threads
        )
    return Changes(distances, uncertainty, significant, axis.reshape(-1, 3))
