"""Voronoi cells and alpha shapes."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _native
from kdgrove._arguments import Coordinates, Floats, Integers, as_workers
from kdgrove._axes import as_points
from kdgrove._progress import with_bar
from kdgrove._results import items
from kdgrove._warnings import warn


def _closed(ring: Coordinates) -> list[list[float]]:
    """Return a ring as GeoJSON has it, with the first corner again at the end."""
    return [*ring.tolist(), ring[0].tolist()]


@dataclass(frozen=True, eq=False, repr=False)
class Voronoi:
    """Voronoi cells clipped to a box, one for each point, from `voronoi`.

    `geopandas.GeoDataFrame.from_features` makes a frame of it, through `__geo_interface__`: a row
    for each point, in order, with its polygon and `area`. The first coordinate is taken as x.

    Attributes:
        areas: the area of each cell.
        offsets: cell i has the corners `vertices[offsets[i] : offsets[i + 1]]`.
        vertices: coordinates of shape (m, 2), counter-clockwise in each cell from its least.

    >>> cells = kg.voronoi([[0, 0], [4, 2]])
    >>> cells.vertices[cells.offsets[0] : cells.offsets[1]].tolist()
    [[0.0, 0.0], [2.5, 0.0], [1.5, 2.0], [0.0, 2.0]]
    """

    areas: Floats
    offsets: NDArray[np.intp]
    vertices: Floats

    def __repr__(self) -> str:
        return f"<kdgrove.Voronoi of {len(self.areas)} cells>"

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        rings = (self.vertices[start:end] for start, end in pairwise(items(self.offsets)))
        features = [
            {
                "type": "Feature",
                "geometry": {
                    "type": "Polygon",
                    "coordinates": [_closed(ring)] if len(ring) else [],
                },
                "properties": {"area": area},
            }
            for ring, area in zip(rings, items(self.areas), strict=True)
        ]
        return {"type": "FeatureCollection", "features": features}


class Polygon(NamedTuple):
    """A connected part of an `AlphaShape`. A ring starts at its smallest id, listed once.

    Attributes:
        exterior: the ids of the outer ring, counter-clockwise.
        holes: the ids of each inner ring, clockwise.

    >>> kg.alpha_shape([[0, 0], [0, 3], [4, 0]], 2.5).polygons
    [Polygon(exterior=array([0, 2, 1]), holes=[])]
    """

    exterior: Integers
    holes: list[Integers]


@dataclass(frozen=True, eq=False, repr=False)
class AlphaShape:
    """An alpha shape in the plane, from `alpha_shape`.

    `shapely.geometry.shape` makes a valid `MultiPolygon` of it, through `__geo_interface__`.

    Attributes:
        triangles: three ids in each row, counter-clockwise from the smallest.
        area: the area of the triangles.

    >>> kg.alpha_shape([[0, 0], [4, 0], [0, 3]], 2.5).__geo_interface__["coordinates"]
    [[[[0.0, 0.0], [4.0, 0.0], [0.0, 3.0], [0.0, 0.0]]]]
    """

    triangles: Integers
    area: float
    # The ids and the coordinates of all rings, and the offsets of the rings and of the polygons.
    _ids: Integers = field(kw_only=True)
    _corners: Coordinates = field(kw_only=True)
    _rings: NDArray[np.intp] = field(kw_only=True)
    _parts: NDArray[np.intp] = field(kw_only=True)

    def __repr__(self) -> str:
        sizes = f"{len(self.triangles)} triangles in {len(self._parts) - 1} polygons"
        return f"<kdgrove.AlphaShape of {sizes}, area={self.area:g}>"

    def _split(self, values: NDArray[Any]) -> list[list[NDArray[Any]]]:
        """Return `values`, one for each corner, as the rings of each polygon."""
        rings = [values[start:end] for start, end in pairwise(items(self._rings))]
        return [rings[start:end] for start, end in pairwise(items(self._parts))]

    @cached_property
    def polygons(self) -> list[Polygon]:
        """A `Polygon` for each set of triangles that are connected through their edges."""
        return [Polygon(rings[0], rings[1:]) for rings in self._split(self._ids)]

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        polygons = [list(map(_closed, rings)) for rings in self._split(self._corners)]
        return {"type": "MultiPolygon", "coordinates": polygons}


@dataclass(frozen=True, eq=False, repr=False)
class AlphaSolid:
    """An alpha shape in space, from `alpha_shape`.

    Attributes:
        facets: the triangles of the boundary, ascending. Each has three ids, from the smallest and
            counter-clockwise as seen from outside.
        volume: what the facets enclose.

    >>> kg.alpha_shape([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]], 2)
    <kdgrove.AlphaSolid of 4 facets, volume=1>
    """

    facets: Integers
    volume: float

    def __repr__(self) -> str:
        return f"<kdgrove.AlphaSolid of {len(self.facets)} facets, volume={self.volume:g}>"


def voronoi(
    points: ArrayLike,
    *,
    bounds: ArrayLike | None = None,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> Voronoi:
    """Return the Voronoi cells of points in the plane, clipped to a box.

    The areas sum to the box's. The cell of a copy, or of a skipped row, is empty.

    Args:
        points: coordinates of shape (n, 2). They may lie outside the box.
        bounds: the corners `(lo, hi)` of the box, by default those of the points.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.voronoi([[1, 1], [3, 1], [1, 1]], bounds=([0, 0], [5, 2])).areas
    array([4., 6., 0.])
    """
    (rows, axes), options = as_points(points), (bool(skip_invalid), as_workers(workers))
    box = None if bounds is None else axes.rows("bounds", bounds, 2).tolist()
    if box is not None and len(box) != 2:
        raise ValueError(f"bounds: must be two corners, (lo, hi), not {len(box)}")
    areas, offsets, vertices = with_bar(_native.voronoi, progress)(rows, box, options)
    if box is None and not len(vertices) and len(rows):
        warn("points: their box has no area, so every cell is empty; pass bounds")
    return Voronoi(areas, offsets, vertices.reshape(-1, 2))


def alpha_shape(
    points: ArrayLike,
    radius: float,
    *,
    skip_invalid: bool = False,
    workers: int | None = None,
    progress: bool = False,
) -> AlphaShape | AlphaSolid:
    """Return the outline of points in 2 or 3 dimensions, with its hollows and holes.

    It is the union of the Delaunay simplices whose circumradius is at most `radius`, by an exact
    test. In 2D the result has `triangles`, `polygons` and `area`, and in 3D `facets` and `volume`.

    Args:
        points: coordinates of shape (n, 2) or (n, 3). For a footprint, pass x and y alone.
        radius: a gap that a ball larger than this fits in stays open. Infinity gives the hull.
        skip_invalid: leave out the rows that are not finite, which are otherwise refused.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.alpha_shape([[0, 0], [4, 0], [0, 3], [50, 50]], 2.5)
    <kdgrove.AlphaShape of 1 triangles in 1 polygons, area=6>
    """
    (rows, axes), options = as_points(points), (bool(skip_invalid), as_workers(workers))
    if (dim := rows.shape[1]) not in (2, 3):
        raise ValueError(f"points: expected 2 or 3 coordinates a point, found {dim}")
    arguments = rows, axes.distance("radius", radius), options
    if dim == 3:
        facets, volume = with_bar(_native.alpha_shape_3d, progress)(*arguments)
        return AlphaSolid(facets.reshape(-1, 3), volume)
    triangles, (ids, rings, parts), area = with_bar(_native.alpha_shape, progress)(*arguments)
    return AlphaShape(
        triangles.reshape(-1, 3), area, _ids=ids, _corners=rows[ids], _rings=rings, _parts=parts
    )
