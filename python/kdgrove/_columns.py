"""The names of a frame's columns, and the order of the coordinates that they imply.

Frames of pandas, Dask, Polars and Arrow are told by their attributes, so none is imported.
"""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

from kdgrove import _native
from kdgrove._labels import is_series
from kdgrove._native import latitude_column
from kdgrove._warnings import warn

Names: TypeAlias = tuple[str, ...]

# For each metric on the sphere, the axis of the latitude, and what its axes are called.
SPHERES = {"earth": (0, "latitude", "longitude"), "sky": (1, "right ascension", "declination")}

_NOT_DEGREES = re.compile(r"[\W_](rad|radians?|h|hrs?|hours?)[\])]?$", re.IGNORECASE)


def names_of(values: Any) -> Names:
    """Return the names of a frame's columns or of a series' entries, and none for anything else."""
    return tuple(map(str, keys(values)))


def select(values: Any, positions: Sequence[int]) -> Any:
    """Return the columns of a frame, or the entries of a series, at `positions`."""
    if hasattr(type(values), "column_names"):
        return values.select(positions)
    labels = keys(values)
    return values[[labels[position] for position in positions]]


def keys(values: Any) -> list[Any]:
    """Return what a frame's columns or a series' entries go by."""
    # Asking the type, and not the object, since a frame has an attribute for each of its columns.
    if hasattr(type(values), "column_names"):
        return list(values.column_names)
    if hasattr(type(values), "columns"):
        return list(values.columns)
    return list(values.index) if is_series(values) else []


def usual_positions(
    name: str, given: Sequence[str], metric: str | None, keyword: str | None = None
) -> list[int] | None:
    """Return which columns a file would have its coordinates in, if they have usual names."""
    try:
        return _native.usual_columns(name, list(given), metric or "euclidean")
    except ValueError as error:
        remedy = f"{keyword}=[...] chooses" if keyword else "pass only those that are meant"
        raise ValueError(f"{str(error).rpartition(';')[0] or error}; {remedy}") from None


def implied_metric(given: Names) -> str | None:
    """Return "earth" for a latitude and a longitude, and "sky" for ra and dec, in either order."""
    if len(given) != 2 or (at := latitude_column(*given)) is None:
        return None
    return "sky" if latitude_column(given[at], "lon") is None else "earth"


def check_flat(name: str, given: Names) -> None:
    """Warn if the columns are named as angles on a sphere, for a caller who gave no metric."""
    if metric := implied_metric(given):
        gain = "metres on the globe" if metric == "earth" else "angles on the sky"
        warn(
            f"{name}: the columns are {' and '.join(given)}, but distances are Euclidean, in "
            f"degrees; pass metric={metric!r} for {gain}, or metric='euclidean' if that is meant"
        )


def _order_for_metric(name: str, given: Names, metric: str) -> list[int] | None:
    """Return the order that `metric` needs the columns in, or None if they can stay as they are."""
    if metric not in SPHERES or len(given) != 2:
        return None
    axis, first, second = SPHERES[metric]
    if latitude_column(*given) == 1 - axis:
        warn(
            f"{name}: took the columns by their names, as {given[1]}, {given[0]}, but arrays "
            f"without names must have {first} first; {name}[{list(given[::-1])}] settles it"
        )
        return [1, 0]
    if metric == "earth" and [column.lower() for column in given] == ["x", "y"]:
        warn(
            f"{name}: took column {given[0]} as {first} and {given[1]} as {second}; pass "
            f"{name}[{list(given[::-1])}] if it is the other way round, or else rename them"
        )
    return None


def check_degrees(name: str, given: Names, metric: str) -> None:
    """Warn of a column whose name ends in another unit of angle than the metric takes."""
    if metric in SPHERES and (column := next(filter(_NOT_DEGREES.search, given), None)):
        warn(
            f"{name}: column {column} is taken as degrees, although its name says otherwise; "
            "convert it and rename it"
        )


def order_to_match(name: str, given: Names, own: Names, metric: str) -> list[int] | None:
    """Return which of the columns `given` are the axes `own`, or None to take them by position."""
    if given == own:
        return None
    if (order := _find_all(own, given)) is not None:
        return None if order == list(range(len(given))) else order
    if len(given) == len(own) == 2:
        # Two spellings of the same angles, such as lat and lon against longitude and latitude.
        axis, found = latitude_column(*own), latitude_column(*given)
        if axis is not None and found is not None:
            return None if found == axis else [1, 0]
    if order := _order_for_metric(name, given, metric):
        return order
    if _is_misplaced(given, own):
        warn(
            f"{name}: the columns {', '.join(given)} are taken by position, where the points have "
            f"{', '.join(own)}; give them the same names, or pass an array, to settle it"
        )
    return None


def _find_all(own: Names, given: Names) -> list[int] | None:
    """Return the position of each of `own`, if each is there once, in this case or in any."""
    # Numbers are what pandas calls columns that have no names.
    if not own or any(column.isdigit() for column in own):
        return None
    for fold in str, str.lower:
        wanted, present = list(map(fold, own)), list(map(fold, given))
        if len(set(wanted)) == len(own) and all(present.count(column) == 1 for column in wanted):
            return list(map(present.index, wanted))
    return None


def _is_misplaced(given: Names, own: Names) -> bool:
    """Tell whether a column has the name of another axis than the one that it would be taken as."""
    if len(given) != len(own):
        return False
    theirs, ours = [column.lower() for column in given], [column.lower() for column in own]
    # Numbers mean the same in two frames only if both have the same ones.
    same_set = set(theirs) == set(ours)
    return any(
        column != axis and column in ours and (same_set or not column.isdigit())
        for column, axis in zip(theirs, ours, strict=True)
    )
