"""Jobs on point clouds: normals, features, outliers, thinning, and distances between clouds.

An `Index` may stand for the points that are searched. Rows then belong to its `ids`, ascending.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    NO_METRIC,
    Distance,
    Floats,
    Integers,
    Metric,
    as_count,
    as_number,
    as_positive,
    as_workers,
)
from kdgrove._axes import Axes
from kdgrove._clouds import Cloud, as_job, called, queried, searched
from kdgrove._index import Index
from kdgrove._numbering import valid_rows
from kdgrove._progress import with_bar

_NORMAL = ["normal_x", "normal_y", "normal_z"]


class _Default(int):
    """A number that the caller has not passed."""


_TWENTY, _TEN = _Default(20), _Default(10)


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
    skip_invalid: bool = False,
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
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. Their
            normals are NaN.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.normals([[0, 0, 5], [1, 0, 5], [0, 1, 5]], orient=[0, 0, 0])[0]
    array([ 0.,  0., -1.])
    """
    tree, axes, numbering = searched("points", points, None, skip_invalid, workers)
    viewpoint = None
    if not isinstance(orient, str):
        places = axes.rows("orient", orient, 3)
        if len(places) != 1:
            raise ValueError(f"orient: must be one viewpoint, not {len(places)}")
        viewpoint = places[0].tolist()
    elif orient not in ("up", "consistent"):
        raise ValueError(f"orient: must be 'up', 'consistent' or a viewpoint, not {orient!r}")
    side = viewpoint is None and orient == "consistent", viewpoint
    table = with_bar(_native.features, progress)(
        tree, _extent(k, radius, axes), _NORMAL, side, as_workers(workers)
    )
    return numbering.aligned(table.reshape(-1, 3), np.nan)


def features(
    points: Cloud,
    *,
    k: int | None = _TWENTY,
    radius: Distance | None = None,
    names: str | Iterable[str] | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> dict[str, Floats]:
    """Describe the shape of each 3D point's neighborhood, which is as for `normals`.

    With the eigenvalues l1 >= l2 >= l3 of its covariance, the `names` are by default all of:
    linearity (l1-l2)/l1, planarity (l2-l3)/l1, sphericity l3/l1, anisotropy (l1-l3)/l1, curvature
    l3/(l1+l2+l3), omnivariance cbrt(l1 l2 l3), verticality 1-|normal z|, and the number of
    neighbors. "normal_x", "normal_y" and "normal_z" may be named too, or "normal" for all three.

    Args:
        points: coordinates of shape (n, 3), or an `Index`.
        k: the most points in a neighborhood.
        radius: the reach of a neighborhood.
        names: the features to compute.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. Their
            features are NaN.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.features([[0, 0, 0], [1, 1, 1], [2, 2, 2]], names="linearity")["linearity"].round(9)
    array([1., 1., 1.])
    """
    asked = [names] if isinstance(names, str) else names
    asked = _native.shape_features() if asked is None else asked
    wanted = [part for name in asked for part in (_NORMAL if name == "normal" else [name])]
    tree, axes, numbering = searched("points", points, None, skip_invalid, workers)
    table = with_bar(_native.features, progress)(
        tree, _extent(k, radius, axes), wanted, (False, None), as_workers(workers)
    )
    columns = numbering.aligned(table.reshape(len(tree), len(wanted)), np.nan).T
    return dict(zip(wanted, columns, strict=True))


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
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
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
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. Their
            score is NaN, and they are not outliers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.outliers([[0], [1], [2], [3], [30]], k=1, sigma=1).mask
    array([False, False, False, False,  True])
    """
    if (radius is None) != (min_neighbors is None):
        raise ValueError("radius and min_neighbors go together: pass both or neither")
    if radius is not None and (k is not _TEN or sigma != 2):
        raise ValueError("k and sigma do not apply with a radius")
    tree, axes, numbering = searched("points", points, (metric, p, period), skip_invalid, workers)
    if min_neighbors is None:
        rule = as_positive("k", k), as_number("sigma", sigma)
    else:
        rule = as_count("min_neighbors", min_neighbors), axes.distance("radius", radius)
    mask, scores, threshold = with_bar(_native.outliers, progress)(
        tree, radius is not None, rule, as_workers(workers)
    )
    return Outliers(numbering.aligned(mask, False), numbering.aligned(scores, np.nan), threshold)


def thin(
    points: Cloud,
    *,
    spacing: Distance | None = None,
    voxel: float | None = None,
    count: int | None = None,
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Integers:
    """Return the rows of fewer points that stand for all, or the ids of those of an index.

    Pass one of `spacing`, `voxel` and `count`.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        spacing: keep, in row order, each point unless a kept one is closer than this.
        voxel: keep the point nearest to the center of each cube of this size. Cubes need open
            space, so neither a period nor a sphere.
        count: keep row 0 and then, each time, the point farthest from those so far, up to this
            number. These rows come in that order.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. The
            others keep their numbers.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> line = [[0], [1], [2], [3], [9]]
    >>> kg.thin(line, spacing=2), kg.thin(line, voxel=2), kg.thin(line, count=3)
    (array([0, 2, 4]), array([1, 3, 4]), array([0, 4, 3]))
    """
    if sum(way is not None for way in (spacing, voxel, count)) != 1:
        raise ValueError("pass exactly one of spacing, voxel and count")
    is_plain = metric == "euclidean" and p is None and period is None
    if voxel is not None and is_plain and not isinstance(points, Index):
        # Cubes are cut from the coordinates as they are, so no metric would settle a doubt.
        (rows, *_, threads), axes, numbering = as_job(points, None, skip_invalid, workers)
        size = axes.distance("voxel", voxel)
        return numbering.ids_at(with_bar(_native.thin_by_voxel, progress)(rows, size, threads))
    tree, axes, _ = searched("points", points, (metric, p, period), skip_invalid, workers)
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
    metric: Metric = NO_METRIC,
    p: float | None = None,
    period: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Distances:
    """Measure from each of `points` to the nearest point of `reference`, within `max_distance`.

    Args:
        points: coordinates of shape (n, d), or an `Index`.
        reference: the same, for the points that are searched.
        signed: make a distance negative behind the upward normal of that point's 20 nearest.
        max_distance: no neighbor is farther than this.
        metric: "euclidean", "manhattan", "chebyshev", "minkowski", "earth" or "sky", as in `Index`.
        p: the exponent of "minkowski".
        period: makes space wrap around: one length, or one for each axis with 0 for an open one.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. This
            holds for both clouds. Such a point gets NaN and -1.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> floor = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
    >>> kg.cloud_distance([[0, 0, 2], [1, 0, -3]], floor, signed=True).distances
    array([ 2., -3.])
    """
    tree, axes, _ = searched("reference", reference, (metric, p, period), skip_invalid, workers)
    rows = queried("points", points, axes, tree.dim)
    rows, numbering = valid_rows(rows, axes.metric, skip_invalid)
    reach, threads = axes.distance("max_distance", max_distance), as_workers(workers)
    with called("points", "queries"):
        distances, ids, mean, most = with_bar(_native.cloud_distance, progress)(
            tree, rows, bool(signed), reach, threads
        )
    return Distances(numbering.aligned(distances, np.nan), numbering.aligned(ids, -1), mean, most)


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
    skip_invalid: bool = False,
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
        skip_invalid: leave out the rows that are not finite, which are otherwise refused. This
            holds for all three clouds. Such a core gets NaN, and is not significant.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> floor = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    >>> kg.m3c2(floor, floor + [0, 0, 0.5], normal_radius=2, radius=1, half_length=1).distances
    array([0.5, 0.5, 0.5])
    """
    tree, axes, numbering = searched("before", before, None, skip_invalid, workers)
    if not isinstance(after, Index) or (
        after._axes.names and axes.order_of("after", after._axes.names)
    ):
        after = queried("after", after, axes, tree.dim)
    rows = None
    if cores is not None:
        rows = queried("cores", cores, axes, tree.dim)
        rows, numbering = valid_rows(rows, axes.metric, skip_invalid)
    given = {"normal_radius": normal_radius, "radius": radius, "half_length": half_length}
    sizes = [axes.distance(name, size) for name, size in given.items()]
    later, threads = searched("after", after, None, skip_invalid, workers)[0], as_workers(workers)
    with called("cores", "queries"):
        distances, uncertainty, significant, axis = with_bar(_native.m3c2, progress)(
            tree, later, rows, sizes, threads
        )
    return Changes(
        numbering.aligned(distances, np.nan),
        numbering.aligned(uncertainty, np.nan),
        numbering.aligned(significant, False),
        numbering.aligned(axis.reshape(-1, 3), np.nan),
    )
