"""`griddata` and the interpolators of `scipy.interpolate` behind it, with scipy's conventions."""

import math
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import F64, Floats, as_array, tidy
from kdgrove._kdtree import cKDTree
from kdgrove._scipy.base import from_scipy
from kdgrove._scipy.delaunay import Delaunay


def _stacked(name: str, given: Any, dim: int = 1) -> Floats:
    """Return coordinates along the last axis. A tuple has an array for each axis."""
    if isinstance(given, tuple) and len(given) == 1:
        given = given[0]
    if isinstance(given, tuple):
        axes = [as_array(name, axis) for axis in given]
        stacked = np.empty((*np.broadcast(*axes).shape, len(axes)))
        for at, axis in enumerate(axes):
            stacked[..., at] = axis
        return stacked
    array = tidy(as_array(name, given), F64)
    return array.reshape(-1, dim) if array.ndim == 1 and not len(array) % dim else array


def _is_triangulation(points: object) -> bool:
    return isinstance(points, (Delaunay, getattr(sys.modules.get("scipy.spatial"), "Delaunay", ())))


def _tolerance_option(simplex_tolerance: float) -> dict[str, float]:
    """Return the checked keyword, but not its default, since scipy has it only from 1.18 on."""
    if not simplex_tolerance > 0:
        raise ValueError("simplex_tolerance must be positive")
    return {} if simplex_tolerance == 1 else {"simplex_tolerance": simplex_tolerance}


class _Interpolator:
    """Points, rescaled on request, and the queries that go with them."""

    points: Floats
    scale: Floats | None
    tri: Any

    def _set_points(self, points: Any, values: NDArray[Any], rescale: bool) -> None:
        self.tri, self.scale = points if _is_triangulation(points) else None, None
        if self.tri is not None and rescale:
            raise ValueError(
                "Rescaling is not supported when passing a Delaunay triangulation as ``points``."
            )
        self.points = _stacked("points", points if self.tri is None else points.points)
        if values.shape[:1] != self.points.shape[:1]:
            raise ValueError("different number of values and points")
        if self.points.ndim != 2:
            raise ValueError("invalid shape for input data points")
        if self.points.shape[1] < 2:
            raise ValueError("input data must be at least 2-D")
        if rescale:
            self.offset, extents = self.points.mean(axis=0), np.ptp(self.points, axis=0)
            self.scale = np.where(extents > 0, extents, 1.0)
            self.points = (self.points - self.offset) / self.scale

    def _queries(self, args: tuple[Any, ...]) -> tuple[Floats, tuple[int, ...]]:
        """Return the queries as a matrix, and the shape that they were arranged in."""
        dim = self.points.shape[1]
        array = _stacked("xi", args, dim)
        if array.shape[-1:] != (dim,):
            raise ValueError("number of dimensions in xi does not match x")
        queries = array.reshape(-1, dim)
        if self.scale is not None:
            queries = (queries - self.offset) / self.scale
        return queries, array.shape[:-1]


class LinearNDInterpolator(_Interpolator):
    """A stand-in for `scipy.interpolate.LinearNDInterpolator`: linear on each Delaunay simplex.

    `points` has shape (n, d), or is a tuple of d arrays, or a `Delaunay`. `values` has a row for
    each, real or complex. Queries outside the hull get `fill_value`. `rescale` brings all axes to
    the same extent first. Above 3D, or in a triangulation of Qhull's, scipy does the work.

    >>> heights = kg.LinearNDInterpolator([[0, 0], [4, 0], [0, 4]], [10, 30, 50])
    >>> heights([1, 9], [1, 9])
    array([25., nan])
    """

    def __init__(
        self,
        points: ArrayLike | Delaunay,
        values: ArrayLike,
        fill_value: complex = np.nan,
        rescale: bool = False,
    ) -> None:
        array = as_array("values", values)
        self._set_points(points, array, rescale)
        self.is_complex, self.values_shape = array.dtype.kind == "c", array.shape[1:]
        kind: Any = complex if self.is_complex else float
        self.values = tidy(array, np.dtype(kind)).reshape(len(array), math.prod(array.shape[1:]))
        self.fill_value = kind(fill_value)
        if self.tri is None:
            self.tri = Delaunay(self.points)

    def __call__(self, *args: Any, simplex_tolerance: float = 1.0) -> NDArray[Any]:
        """Interpolate at points of shape (..., d), or at d arrays that broadcast together.

        A query that misses the hull by rounding counts as inside. `simplex_tolerance` multiplies
        that allowance.
        """
        (queries, shape), options = self._queries(args), _tolerance_option(simplex_tolerance)
        theirs = getattr(self.tri, "_theirs", self.tri)
        if theirs is None:
            result = self._evaluate(queries, simplex_tolerance)
        else:
            kind = from_scipy("interpolate", "LinearNDInterpolator", "Qhull's triangulations")
            result = kind(theirs, self.values, self.fill_value)(queries, **options)
        return result.reshape(shape + self.values_shape)

    def _evaluate(self, queries: Floats, tolerance: float) -> NDArray[Any]:
        mesh, margin = self.tri._mesh, self.tri._margin
        # Callers replace `values` to reuse the triangulation, so nothing is kept of them.
        values = np.asarray(self.values).reshape(len(self.values), math.prod(self.values_shape))
        result: NDArray[Any] = mesh.interpolate(values, queries)
        rows = np.flatnonzero(np.isnan(result[:, :1]))
        if len(rows) and not np.isfinite(values[:, 0]).all():
            # Some of the NaNs may come from the values, and stay.
            rows = rows[mesh.locate(queries[rows]) < 0]
        result[rows] = self.fill_value
        if margin.has_slivers:
            rows = margin.rows_near(queries)
            # A query at a point keeps that point's value exactly.
            rows = rows[np.count_nonzero(mesh.weights(queries[rows]).weights, axis=1) > 1]
        if len(rows):
            moved = margin.pulled_in(queries.take(rows, axis=0), min(margin.width * tolerance, 0.5))
            if (inside := mesh.locate(moved) >= 0).any():
                result[rows[inside]] = mesh.interpolate(values, moved[inside])
        return result


class NearestNDInterpolator(_Interpolator):
    """A stand-in for `scipy.interpolate.NearestNDInterpolator`: the value of the nearest point.

    `x` has shape (n, d), or is a tuple of d arrays. `y` has a row for each point. `rescale` brings
    all axes to the same extent first. `tree_options` are passed to `cKDTree`. Of equally near
    points, the first counts.

    >>> kg.NearestNDInterpolator([[0, 0], [4, 0]], [10, 30])([[1, 1], [9, 9]])
    array([10., 30.])
    """

    def __init__(
        self,
        x: ArrayLike | Delaunay,
        y: ArrayLike,
        rescale: bool = False,
        tree_options: dict[str, Any] | None = None,
    ) -> None:
        self.values = as_array("y", y)
        self._set_points(x, self.values, rescale)
        self.tree = cKDTree(self.points, **tree_options or {})

    def __call__(self, *args: Any, **query_options: Any) -> NDArray[Any]:
        """Interpolate at points of shape (..., d), or at d arrays that broadcast together.

        `query_options` are passed to `cKDTree.query`, with all cores unless they have `workers`.
        A query with no point nearer than `distance_upper_bound` gets NaN.
        """
        (queries, shape), values = self._queries(args), self.values
        rows = self.tree.query(queries, **{"workers": -1} | query_options)[1]
        dtype = values.dtype if values.dtype.kind == "c" else F64
        result = np.full((len(queries), *values.shape[1:]), np.nan, dtype)
        found = rows < self.tree.n
        result[found] = values[rows[found]]
        return result.reshape(shape + values.shape[1:])


def griddata(
    points: ArrayLike,
    values: ArrayLike,
    xi: ArrayLike,
    method: str = "linear",
    fill_value: complex = np.nan,
    rescale: bool = False,
    simplex_tolerance: float = 1.0,
) -> NDArray[Any]:
    """Interpolate scattered data. A stand-in for `scipy.interpolate.griddata`.

    Args:
        points: coordinates of shape (n, d), or a tuple of d arrays.
        values: a row for each point, real or complex.
        xi: queries of shape (..., d), or a tuple of d arrays that broadcast together.
        method: "linear", "nearest" or "cubic". scipy does the work for "cubic", in 1D, and for
            "linear" above 3D.
        fill_value: the result outside the hull, unless the method is "nearest".
        rescale: bring all axes to the same extent first.
        simplex_tolerance: multiplies the rounding by which a query may miss the hull.

    >>> kg.griddata([[0, 0], [4, 0], [0, 4]], [10, 30, 50], ([0, 1, 9], 1), fill_value=-1)
    array([20., 25., -1.])
    """
    rows, options = _stacked("points", points), _tolerance_option(simplex_tolerance)
    dim = rows.shape[-1] if rows.ndim else 0
    if method not in ("linear", "nearest", "cubic") or (method == "cubic" and dim > 2):
        raise ValueError(f"Unknown interpolation method {method!r} for {dim} dimensional data")
    if dim == 1 or method == "cubic":
        purpose = "interpolation in 1D" if dim == 1 else "cubic interpolation"
        theirs = from_scipy("interpolate", "griddata", purpose)
        result: NDArray[Any] = theirs(
            rows, as_array("values", values), xi, method, fill_value, rescale, **options
        )
        return result
    if method == "nearest":
        return NearestNDInterpolator(rows, values, rescale)(xi)
    return LinearNDInterpolator(rows, values, fill_value, rescale)(xi, **options)
