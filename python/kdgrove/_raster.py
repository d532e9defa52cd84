"""Interpolating scattered points to a grid of square cells, such as a terrain model."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from kdgrove import _native
from kdgrove._arguments import F64, Coordinates, Floats, Path, as_coordinates, as_workers, tidy
from kdgrove._axes import Axes, as_points
from kdgrove._labels import check_row_order, row_labels
from kdgrove._progress import with_bar
from kdgrove._reading import as_file
from kdgrove._table import Table
from kdgrove._warnings import warn


@dataclass(frozen=True, eq=False, repr=False)
class Raster:
    """Values on a grid of square cells, from `rasterize`.

    Attributes:
        values: of shape (rows, columns), with the northernmost row first, and NaN for no value.
        corner: the least x and y of the grid.
        cell: the side of a cell.
        crs: the coordinate reference system of the points, if they declared one.

    >>> raster = kg.rasterize([[0, 0, 0], [4, 0, 4], [0, 4, 8]], cell=2)
    >>> raster.x, raster.y, raster.extent
    (array([1., 3.]), array([3., 1.]), (0.0, 4.0, 0.0, 4.0))
    """

    values: Floats
    corner: tuple[float, float]
    cell: float
    crs: str | None = None

    def __repr__(self) -> str:
        rows, columns = self.values.shape
        return f"<kdgrove.Raster of {columns} by {rows} cells of {self.cell:g}>"

    @property
    def x(self) -> Floats:
        """The center of each column."""
        return self.corner[0] + (np.arange(self.values.shape[1]) + 0.5) * self.cell

    @property
    def y(self) -> Floats:
        """The center of each row, descending."""
        return self.corner[1] + (np.arange(len(self.values))[::-1] + 0.5) * self.cell

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The west, east, south and north edge, as Matplotlib's `imshow` takes them."""
        (west, south), (rows, columns) = self.corner, self.values.shape
        return west, west + columns * self.cell, south, south + rows * self.cell

    def write(self, path: Path) -> None:
        """Write an Esri ASCII grid, which GIS programs open, and a `.prj` file with its CRS.

        Args:
            path: the file, whose name ends in `.asc`.

        >>> kg.rasterize([[0, 0, 0], [4, 0, 4], [0, 4, 8]], cell=2).write("terrain.asc")
        >>> np.loadtxt("terrain.asc", skiprows=6).tolist()
        [[7.0, -9999.0], [3.0, 5.0]]
        """
        if not (file := as_file(path)).lower().endswith(".asc"):
            raise ValueError(f"path: a grid is written as .asc, not as {file!r}")
        grid = tidy(self.values, F64).ravel(), self.values.shape[1], self.corner, self.cell
        for message in _native.write_raster(file, *grid, self.crs):
            warn(f"{file}: {message}")


def rasterize(
    points: ArrayLike,
    values: ArrayLike | str | None = None,
    *,
    cell: float,
    method: Literal["linear", "nearest", "idw"] = "linear",
    max_edge: float | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Raster:
    """Interpolate values to the centers of square cells, as the command `kdgrove grid` does.

    The grid is the smallest that covers the points and has its edges on multiples of `cell`.
    Columns named as latitude and longitude are taken as y and x.

    Args:
        points: coordinates of shape (n, 2) or (n, 3), of which x and y place a point.
        values: a number for each point, or the name of a `Table`'s field. By default z.
            A point whose value is missing or not finite takes no part.
        cell: the side of a cell.
        method: "linear" within the Delaunay triangles, "nearest", or "idw" for the mean of the
            12 nearest points, weighted by the inverse square of their distances.
        max_edge: fill only the cells in triangles with no longer edge, which keeps gaps open.
        skip_invalid: leave out the rows whose x or y is not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.rasterize([[0, 0], [4, 0], [0, 4]], [0, 4, 8], cell=2).values
    array([[ 7., nan],
           [ 3.,  5.]])
    """
    rows, axes = as_points(points)
    if (dim := rows.shape[1]) not in (2, 3):
        raise ValueError(f"points: expected 2 or 3 coordinates a point, found {dim}")
    is_latitude_first = bool(axes.names) and _native.latitude_column(*axes.names[:2]) == 0
    places = tidy(rows[:, [1, 0] if is_latitude_first else [0, 1]], F64)
    side = axes.distance("cell", cell)
    longest = None if max_edge is None else axes.distance("max_edge", max_edge)
    options = bool(skip_invalid), as_workers(workers)
    cells, (west, south), columns = with_bar(_native.rasterize, progress)(
        places, _values(points, rows, values), side, method, longest, options
    )
    if np.isnan(cells).all():
        warn(
            "no cell has a value, since no point has one or no center lies in a triangle; "
            "try a smaller cell, a larger max_edge, or method='nearest' without it"
        )
    return Raster(cells.reshape(-1, columns), (west, south), side, _crs(points, axes))


def _values(points: Any, rows: Coordinates, values: Any) -> Floats:
    if values is None:
        if rows.shape[1] < 3:
            raise ValueError("values: must be given, since the points have no third coordinate")
        values = rows[:, 2]
    elif isinstance(values, str):
        if not isinstance(points, Table):
            raise TypeError("values: can be the name of a field only if the points are a Table")
        values = points[values]
    check_row_order("values", values, row_labels(points))
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, as_coordinates("values", values.data))
    numbers = tidy(as_coordinates("values", values), F64)
    if numbers.shape != (len(rows),):
        raise ValueError(
            f"values: must be one number for each of {len(rows)} points, not shape {numbers.shape}"
        )
    return numbers


def _crs(points: Any, axes: Axes) -> str | None:
    """Return the CRS of the points, if possible in WKT 1, since a `.prj` holds no other form."""
    if not isinstance(points, Table):
        has_crs = hasattr(axes.system, "to_wkt")
        return (axes.system.to_wkt("WKT1_GDAL") or axes.system.to_wkt()) if has_crs else None
    if points.crs is not None and points._scale is not None and (points._scale[:2] != 1).any():
        warn("points: their scale changes x and y, so the grid is not in their CRS")
        return None
    return points.crs
