"""Delaunay triangulations, and locating and interpolating in them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    F64,
    Coordinates,
    Floats,
    Integers,
    as_array,
    as_coordinates,
    as_workers,
    tidy,
)
from kdgrove._axes import Axes, as_points
from kdgrove._fields import read_only
from kdgrove._labels import check_row_order, row_labels
from kdgrove._progress import with_bar


def _blended(values: ArrayLike, rows: int, blend: Callable[[Floats, int], Floats]) -> NDArray[Any]:
    """Return so many `rows` from `blend`, which takes real values and their number of rows."""
    array = as_array("values", values)
    if not array.ndim:
        raise ValueError("values: must have a row for each point")
    if array.dtype.kind == "c":
        parts = _blended(np.stack([array.real, array.imag], axis=-1), rows, blend)
        return parts.view(np.complex128)[..., 0]
    numbers = tidy(as_coordinates("values", array), F64)
    if not numbers.size:
        return np.full((rows, *array.shape[1:]), np.nan)
    return blend(numbers.reshape(-1), len(array)).reshape(rows, *array.shape[1:])


class BarycentricWeights(NamedTuple):
    """The corners of each query's simplex, and their barycentric weights, from `mesh.weights`.

    Both have shape (m, d + 1). Outside the hull they are -1 and NaN.

    >>> weights = kg.delaunay([[0, 0], [4, 0], [0, 4]]).weights([[1, 1]])
    >>> weights.interpolate([10, 30, 50]), weights.interpolate([0, 0, 1])
    (array([25.]), array([0.25]))
    """

    vertices: Integers
    weights: Floats

    def interpolate(
        self, values: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> NDArray[Any]:
        """Return what `mesh.interpolate` gives for the same queries, without locating them again.

        Args:
            values: a row for each point, of any shape.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.
        """
        rows, width = self.vertices.shape
        parts = self.vertices.ravel(), self.weights.ravel(), width
        blend, threads = with_bar(_native.blend, progress), as_workers(workers)
        return _blended(values, rows, lambda flat, n: blend(parts, flat, n, threads))


class _Mesh:
    """The questions that a triangulation answers, in the plane or in space."""

    points: Floats | None
    neighbors: NDArray[Any]
    _axes = Axes("euclidean")
    _labels: Any = None

    @property
    def simplices(self) -> NDArray[Any]:
        """The ids of the corners of each triangle or tetrahedron."""
        raise NotImplementedError

    def __repr__(self) -> str:
        kind = "triangles" if self.simplices.shape[1] == 3 else "tetrahedra"
        return f"<kdgrove.{type(self).__name__} of {len(self.simplices)} {kind}>"

    def _ask(self, queries: ArrayLike) -> tuple[_native._Mesh, Coordinates]:
        if self.points is None:
            raise ValueError("this triangulation lacks its points; call delaunay on them again")
        mesh = self.points, (self.simplices.ravel(), self.neighbors.ravel())
        return mesh, self._axes.rows("queries", queries, self.points.shape[1])

    def locate(
        self, queries: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> Integers:
        """Return the simplex that holds each query, or -1 outside the hull. The test is exact.

        A query on a facet, an edge or a corner gets the lowest simplex that holds it.

        Args:
            queries: coordinates of shape (m, d). One that is not finite lies outside.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.
        """
        return with_bar(_native.locate, progress)(*self._ask(queries), as_workers(workers))

    def weights(
        self, queries: ArrayLike, *, workers: int | None = None, progress: bool = False
    ) -> BarycentricWeights:
        """Return the `vertices, weights` of each query, to interpolate many sets of values.

        Args:
            queries: coordinates of shape (m, d).
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.
        """
        weigh, width = with_bar(_native.barycentric_weights, progress), self.simplices.shape[1]
        vertices, weights = weigh(*self._ask(queries), as_workers(workers))
        return BarycentricWeights(vertices.reshape(-1, width), weights.reshape(-1, width))

    def interpolate(
        self,
        values: ArrayLike,
        queries: ArrayLike,
        *,
        workers: int | None = None,
        progress: bool = False,
    ) -> NDArray[Any]:
        """Return the linear interpolant of `values` at each query, or NaN outside the hull.

        A query at a point gets that point's value exactly; of copies, that of the first.

        Args:
            values: a row for each point, of any shape, real or complex.
            queries: coordinates of shape (m, d).
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.
        """
        (mesh, rows), threads = self._ask(queries), as_workers(workers)
        check_row_order("values", values, self._labels)
        values, count = as_array("values", values), len(mesh[0])
        if values.shape[:1] != (count,):
            raise ValueError(
                f"values: must have a row for each of {count} points, not shape {values.shape}"
            )
        interpolate = with_bar(_native.interpolate, progress)
        return _blended(values, len(rows), lambda flat, _: interpolate(mesh, flat, rows, threads))


@dataclass(frozen=True, eq=False, repr=False)
class Triangulation(_Mesh):
    """A Delaunay triangulation in the plane, from `delaunay`.

    Attributes:
        triangles: three ids in each row, counter-clockwise from the smallest.
            `simplices` is the same.
        neighbors: as in scipy, the triangle opposite to each corner, or -1 on the hull.
        points: a copy of those that were triangulated.

    >>> mesh = kg.delaunay([[0, 0], [0, 4], [4, 0]])
    >>> mesh.neighbors
    array([[-1, -1, -1]])
    >>> mesh.interpolate([10, 50, 30], [[1, 1], [9, 9]])
    array([25., nan])
    """

    triangles: Integers
    neighbors: Integers
    points: Floats | None = field(default=None, kw_only=True)

    @property
    def simplices(self) -> Integers:
        """The `triangles`."""
        return self.triangles


@dataclass(frozen=True, eq=False, repr=False)
class Tetrahedralization(_Mesh):
    """A Delaunay triangulation in space, from `delaunay`. As in scipy, its arrays are int32.

    Attributes:
        tetrahedra: four ids in each row, from the smallest, of which the first three turn
            counter-clockwise as seen from the last. `simplices` is the same.
        neighbors: the tetrahedron opposite to each corner, or -1 on the hull.
        points: a copy of those that were triangulated.

    >>> mesh = kg.delaunay([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    >>> mesh.simplices.tolist(), mesh.locate([[0.5, 0.5, 0], [0.5, 0.5, 0.1]])
    ([[0, 1, 2, 3]], array([ 0, -1]))
    """

    tetrahedra: NDArray[np.int32]
    neighbors: NDArray[np.int32]
    points: Floats | None = field(default=None, kw_only=True)

    @property
    def simplices(self) -> NDArray[np.int32]:
        """The `tetrahedra`."""
        return self.tetrahedra


def delaunay(
    points: ArrayLike,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Triangulation | Tetrahedralization:
    """Return the exact Delaunay triangulation of points in 2 or 3 dimensions.

    The smallest id stands for its copies, and ids decide among points on one empty circle or
    sphere. Points that are all on a line, or in 3D in a plane, have no simplices. In 3D the result
    can be quadratic in size, as for points on two skew lines, and end in a `MemoryError`.

    Args:
        points: coordinates of shape (n, 2) or (n, 3). For a terrain, pass x and y alone.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> sorted(kg.delaunay([[0, 0], [1, 0], [1, 1], [0, 1]]).triangles.tolist())
    [[0, 1, 2], [0, 2, 3]]
    """
    (rows, axes), options = as_points(points), (bool(skip_invalid), as_workers(workers))
    if (dim := rows.shape[1]) not in (2, 3):
        raise ValueError(f"points: expected 2 or 3 coordinates a point, found {dim}")
    kind: Any = Triangulation if dim == 2 else Tetrahedralization
    triangulate: Any = _native.delaunay if dim == 2 else _native.delaunay_3d
    arrays = [flat.reshape(-1, dim + 1) for flat in with_bar(triangulate, progress)(rows, options)]
    mesh: Triangulation | Tetrahedralization = kind(*arrays, points=read_only(rows.astype(F64)))
    vars(mesh).update(_axes=axes, _labels=row_labels(points))
    return mesh
