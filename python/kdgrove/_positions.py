"""Points in the classes of GeoPandas and astropy, with their CRS or their frame on the sky.

Neither library is imported here: nobody has such an object before its library is imported.
"""

import re
import sys
from dataclasses import dataclass, replace
from typing import Any, Protocol, Self

import numpy as np

from kdgrove._arguments import Coordinates, as_coordinates
from kdgrove._columns import SPHERES, Names, check_degrees, implied_metric, usual_positions
from kdgrove._units import in_unit, is_quantity
from kdgrove._warnings import warn

# What WKT, PROJJSON and the usual codes have for a system of longitudes and latitudes. That of a
# projection has it too, for the system that it starts from.
_GEOGRAPHIC = re.compile(r"GEOGC|GeographicCRS|^(EPSG:(4326|4269|4258|4979)|OGC:CRS84)$", re.I)
_PROJECTED = re.compile(r"PROJC|ProjectedCRS", re.I)


@dataclass(frozen=True)
class Positions:
    """Coordinates as plain numbers. It has what `_columns` needs of a frame."""

    points: Coordinates
    names: Names
    # A CRS of pyproj or as text, or a frame of astropy without its data.
    system: Any = None

    @property
    def columns(self) -> Names:
        """The names of the coordinates."""
        return self.names

    def __getitem__(self, names: list[str]) -> Self:
        order = list(map(self.names.index, names))
        return replace(self, points=self.points.take(order, axis=1), names=tuple(names))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Coordinates:
        return np.array(self.points, dtype) if copy else np.asarray(self.points, dtype)


def is_instance(values: object, module: str, *classes: str) -> bool:
    """Tell whether `values` is of one of the `classes` of a `module` that may not be imported."""
    found = sys.modules.get(module)
    return found is not None and isinstance(values, tuple(getattr(found, c) for c in classes))


def is_sky(values: object) -> bool:
    """Tell whether `values` is a `SkyCoord` or a frame of astropy."""
    return is_instance(values, "astropy.coordinates", "SkyCoord", "BaseCoordinateFrame")


def geometry_of(values: Any) -> Any:
    """Return `values` if it is a GeoSeries, the active geometry of a GeoDataFrame, or None."""
    if is_instance(values, "geopandas", "GeoDataFrame"):
        return getattr(values, "geometry", None) if "geometry" in map(str, values.dtypes) else None
    return values if is_instance(values, "geopandas", "GeoSeries") else None


def is_geographic(crs: Any) -> bool:
    """Tell whether the x and y of a CRS, if there is one, are a longitude and a latitude."""
    if isinstance(crs, str):
        return bool(_GEOGRAPHIC.search(crs)) and not _PROJECTED.search(crs)
    return crs is not None and bool(crs.is_geographic)


def positions_of(name: str, values: Any, metric: str, wanted: Names = ()) -> Positions | None:
    """Return the points of geometries, sky coordinates or an astropy table, and else None.

    The columns `wanted` come before geometries and sky coordinates, if a frame has them all.
    """
    if is_sky(values):
        return _of_sky(name, values, metric)
    if (geometry := geometry_of(values)) is not None:
        by_name = wanted and set(wanted) <= set(getattr(values, "columns", ()))
        return None if by_name else _of_geometry(name, geometry, metric)
    if not is_instance(values, "astropy.table", "Table"):
        return None
    names = values.colnames
    if wanted and set(wanted) <= set(names):
        names = list(wanted)
    elif len(sky := list(filter(is_sky, values.itercols()))) == 1:
        return _of_sky(name, sky[0], metric)
    elif metric in SPHERES and len(names) > 2:
        names = [names[at] for at in usual_positions(name, names, metric) or range(len(names))]
    return Positions(_stacked(name, [(at, values[at]) for at in names], metric), tuple(names))


def _stacked(name: str, columns: list[tuple[str, Any]], metric: str) -> Coordinates:
    return np.stack(as_axes(name, columns, metric), axis=1)


def as_axes(name: str, columns: list[tuple[str, Any]], metric: str) -> list[Coordinates]:
    """Return named columns of any library as arrays: in degrees, if they have a unit."""
    axes = []
    for label, column in columns:
        where = f"{name}: column {label}"
        if not is_quantity(column) or getattr(column, "unit", True) is None:
            check_degrees(name, (label,), metric)
        axis = as_coordinates(where, in_unit(where, column, "deg" if metric in SPHERES else None))
        if axis.ndim != 1:
            raise ValueError(f"{where}: must hold one number for each row")
        axes.append(axis)
    return axes


def sky_angles(coordinates: Any) -> list[tuple[str, Any]]:
    """Return the longitudes and latitudes of sky coordinates, under their frame's names."""
    frame = getattr(coordinates, "frame", coordinates)
    names = {axis: own for own, axis in frame.representation_component_names.items()}
    angles = frame.represent_as("unitspherical")
    return [(names.get(axis, axis), getattr(angles, axis).reshape(-1)) for axis in ("lon", "lat")]


def _of_sky(name: str, coordinates: Any, metric: str) -> Positions:
    if metric != "sky":
        warn(f"{name}: the sky coordinates are taken as plain degrees; pass metric='sky'")
    angles, frame = sky_angles(coordinates), getattr(coordinates, "frame", coordinates)
    names = tuple(label for label, _ in angles)
    return Positions(_stacked(name, angles, "sky"), names, frame.replicate_without_data())


def _of_geometry(name: str, geometry: Any, metric: str) -> Positions:
    shapely, shapes, crs = sys.modules["shapely"], np.asarray(geometry.array), geometry.crs
    # The bounds of a missing or an empty geometry are NaN, and any without extent is a point.
    x, y, right, top = shapely.bounds(shapes).T
    if len(others := np.flatnonzero((x < right) | (y < top))):
        raise TypeError(
            f"{name}: row {others[0]} is a {shapes[others[0]].geom_type}, not a point; "
            "pass such as its centroid or representative_point()"
        )
    _check_crs(name, crs, metric)
    if metric == "earth":
        return Positions(np.stack([y, x], axis=1), ("lat", "lon"), crs)
    names = ("lon", "lat") if is_geographic(crs) else ("x", "y")
    return Positions(np.stack([x, y], axis=1), names, crs)


def _check_crs(name: str, crs: Any, metric: str) -> None:
    """Warn if `metric` cannot measure in a CRS of pyproj."""
    if crs is None:
        return
    if metric == "earth" and not (
        crs.is_geographic and "degree" in crs.axis_info[0].unit_name.lower()
    ):
        warn(
            f"{name}: x and y are taken as degrees, but the CRS {crs.name} has other coordinates; "
            f"pass {name}.to_crs(4326), or measure in the plane"
        )
    elif metric not in SPHERES and crs.is_geographic:
        warn(
            f"{name}: distances are in degrees of a flat map, since the CRS {crs.name} is "
            f"geographic; pass metric='earth', or project it with {name}.to_crs"
        )


class _Described(Protocol):
    @property
    def names(self) -> Names: ...
    @property
    def system(self) -> Any: ...


def check_systems(name: str, points: _Described, others: _Described) -> None:
    """Warn if the `points` called `name` have another CRS or sky frame than the `others`."""
    given, own = points.system, others.system
    for frame, named in (points, others), (others, points):
        is_equatorial = (
            named.system is None
            and frame.system is not None
            and implied_metric(named.names) == "sky"
        )
        if is_equatorial and is_sky(frame.system) and implied_metric(frame.names) != "sky":
            warn(
                f"{name}: {' and '.join(named.names)} are compared with positions in the frame "
                f"{frame.system.name}, and nothing is transformed; use transform_to first"
            )
    if given is None or own is None or given is own:
        return
    if is_sky(given) and is_sky(own):
        if not given.is_equivalent_frame(own):
            warn(
                f"{name}: is in the frame {given!r}, but the other points are in {own!r}, and "
                "nothing is transformed; use transform_to first"
            )
    elif is_sky(given) or is_sky(own):
        warn(f"{name}: positions on the sky are compared with places on the earth")
    elif names := _different_crs(given, own):
        warn(
            f"{name}: has the CRS {names[0]}, but the other points have {names[1]}, and nothing "
            "is reprojected; bring both into one, as to_crs does"
        )


def _different_crs(first: Any, second: Any) -> tuple[str, str] | None:
    """Return the names of two CRSs if they differ. Without pyproj, only their text can tell."""
    if isinstance(first, str) and isinstance(second, str) and first == second:
        return None
    try:
        from pyproj import CRS

        pair = CRS(first).to_2d(), CRS(second).to_2d()
    except (ImportError, RuntimeError):
        return str(first)[:60], str(second)[:60]
    return None if pair[0].equals(pair[1], ignore_axis_order=True) else (pair[0].name, pair[1].name)
