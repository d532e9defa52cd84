"""`Delaunay`: the class of `scipy.spatial`, with scipy's conventions."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdgrove._arguments import F64, Floats, tidy
from kdgrove._mesh import delaunay
from kdgrove._scipy.base import Attribute, Indices, QhullStandIn, flat_error
from kdgrove._scipy.margin import TOLERANCE, Margin
from kdgrove._scipy.simplices import adjacency, boundary, lifted_planes, transforms


class Delaunay(QhullStandIn):
    """A stand-in for `scipy.spatial.Delaunay`, with the same arguments, attributes and methods.

    `points` has shape (n, d). In 2D and 3D the triangulation is exact, and uses all cores. Higher
    dimensions, `furthest_site`, `incremental` and `qhull_options` are handed to scipy. Points
    without volume raise scipy's `QhullError`, or a `RuntimeError` if there is no scipy.

    scipy's interpolators take it as they take their own, without triangulating again.

    >>> tri = kg.Delaunay([[0, 0], [0, 4], [4, 0]])
    >>> tri.simplices.tolist(), tri.find_simplex([[1, 1], [9, 9]]).tolist()
    ([[0, 2, 1]], [0, -1])
    """

    def __init__(
        self,
        points: ArrayLike,
        furthest_site: bool = False,
        incremental: bool = False,
        qhull_options: str | None = None,
    ) -> None:
        self.furthest_site = furthest_site
        self._build(
            "Delaunay",
            points,
            furthest_site=furthest_site,
            incremental=incremental,
            qhull_options=qhull_options,
        )

    def _compute(self, points: Floats) -> None:
        self._mesh = delaunay(points)
        if not len(self._mesh.simplices):
            raise flat_error(points)
        assert self._mesh.points is not None
        self._points = self._mesh.points

    # scipy's interpolators ask `isinstance`, which falls back on this. To inherit from scipy's
    # class would import scipy with kdgrove.
    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return getattr(sys.modules.get("scipy.spatial"), "Delaunay", type(self))

    def __reduce__(self) -> tuple[Any, ...]:
        # The default refuses an object whose `__class__` is not its type.
        state = {name: value for name, value in vars(self).items() if name != "_margin"}
        return object.__new__, (type(self),), state

    @Attribute
    def simplices(self) -> Indices:
        """The rows of the corners of each simplex, in 2D counter-clockwise."""
        return self._mesh.simplices.astype(np.intc)

    @Attribute
    def nsimplex(self) -> int:
        """The number of simplices."""
        return len(self._mesh.simplices)

    @Attribute
    def neighbors(self) -> Indices:
        """For each simplex, the one opposite to each of its corners, or -1 on the hull."""
        return self._mesh.neighbors.astype(np.intc)

    @Attribute
    def good(self) -> Indices:
        """1 for each simplex, unless `qhull_options` select some."""
        return np.ones(self.nsimplex, np.intc)

    @Attribute
    def transform(self) -> Floats:
        """For each simplex, `T` above `r`, so that `T @ (x - r)` are barycentric coordinates.

        They are those of all corners but the last. A simplex that is flat within rounding has NaN.
        """
        return transforms(self._points[self._mesh.simplices])

    @Attribute
    def vertex_to_simplex(self) -> Indices:
        """The lowest simplex that holds each point."""
        return self._mesh.locate(self._points).astype(np.intc)

    @Attribute
    def vertex_neighbor_vertices(self) -> tuple[Indices, Indices]:
        """`indptr, indices`: the neighbors of point k are `indices[indptr[k]:indptr[k + 1]]`."""
        return adjacency(self._mesh.simplices, self.npoints)

    @Attribute
    def convex_hull(self) -> Indices:
        """The rows of the corners of each facet on the hull."""
        return boundary(self._mesh.simplices, self._mesh.neighbors)

    @Attribute
    def coplanar(self) -> Indices:
        """For each copy of an earlier point: its row, a simplex that holds it, and that point."""
        unused = np.ones(self.npoints, bool)
        unused[self._mesh.simplices] = False
        copies = self._points[unused]
        corners, weights = self._mesh.weights(copies)
        columns = np.flatnonzero(unused), self._mesh.locate(copies), corners[weights > 0]
        return np.column_stack(columns).astype(np.intc)

    @Attribute
    def equations(self) -> Floats:
        """The normal and the offset of each simplex on the paraboloid of `lift_points`."""
        corners = self._points[self._mesh.simplices]
        return lifted_planes(corners, self.paraboloid_scale, self.paraboloid_shift)

    @Attribute
    def paraboloid_scale(self) -> float:
        """What `lift_points` multiplies a squared length by."""
        squares = np.einsum("ij,ij->i", self._points, self._points)
        # As in Qhull, heights span the largest coordinate, with room for a point a tenth higher.
        return float(abs(self._points).max() / (1.1 * squares.max() - squares.min()))

    @Attribute
    def paraboloid_shift(self) -> float:
        """What `lift_points` then adds."""
        squares = np.einsum("ij,ij->i", self._points, self._points)
        return float(-squares.min() * self.paraboloid_scale)

    def lift_points(self, x: ArrayLike) -> Floats:
        """Return the points of `x` with their height on the paraboloid as a further coordinate."""
        x = np.asarray(x, F64)
        heights = (x * x).sum(axis=-1, keepdims=True) * self.paraboloid_scale
        return np.concatenate([x, heights + self.paraboloid_shift], axis=-1)

    def plane_distance(self, xi: ArrayLike) -> Floats:
        """Return the signed distance of each lifted point of `xi` to each plane of `equations`."""
        if np.shape(xi)[-1:] != (self.ndim,):
            raise ValueError("xi has different dimensionality than triangulation")
        planes = self.equations
        return self.lift_points(xi) @ planes[:, :-1].T + planes[:, -1]

    def find_simplex(
        self, xi: ArrayLike, bruteforce: bool = False, tol: float | None = None
    ) -> Indices:
        """Return the simplex that holds each point of `xi`, of shape (..., d), or -1 outside.

        A point that misses the hull by rounding is accepted, as is one whose barycentric
        coordinates are at least `-tol`. With `tol=0`, the answer is exact. `bruteforce` changes
        nothing.
        """
        if self._theirs is not None:
            return self._theirs.find_simplex(xi, bruteforce, tol)  # type: ignore[no-any-return]
        array = np.asarray(xi)
        if array.shape[-1:] != (self.ndim,):
            error = ValueError if array.ndim else IndexError
            raise error(f"wrong dimensionality in xi: {array.shape} is not (..., {self.ndim})")
        queries = tidy(array, F64).reshape(-1, self.ndim)
        found = self._mesh.locate(queries)
        if tol is None or tol >= TOLERANCE:
            margin = self._margin
            rows = margin.rows_near(queries) if margin.has_slivers else np.flatnonzero(found < 0)
            if len(rows):
                moved = self._mesh.locate(margin.pulled_in(queries[rows], margin.width))
                found[rows] = np.where(moved < 0, found[rows], moved)
        if tol is not None and tol > 0 and len(rows := np.flatnonzero(found < 0)):
            found[rows] = self._margin.locate_within(queries[rows], tol)
        return found.astype(np.intc).reshape(array.shape[:-1])

    @Attribute
    def _margin(self) -> Margin:
        return Margin(self._mesh, self._points)
