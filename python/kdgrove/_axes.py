"""What coordinates and distances mean: the one place where units and column names are honored.

Every call takes its points through `as_points`, and any later coordinates or distances through the
`Axes` that come with them. The stand-ins for scipy and scikit-learn keep their peers' conventions.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kdgrove import _columns
from kdgrove._arguments import (
    F64,
    NO_METRIC,
    Coordinates,
    Floats,
    as_floats,
    as_matrix,
    as_metric,
    as_number,
    as_radius,
    as_rows,
    tidy,
)
from kdgrove._columns import Names
from kdgrove._labels import check_row_order, row_labels
from kdgrove._positions import Positions, check_systems, positions_of
from kdgrove._table import Table
from kdgrove._units import DISTANCE_UNITS, in_unit, parse_distance, size_of


class Axes(NamedTuple):
    """The metric of some points, and if they are known, their column names and CRS or sky frame."""

    metric: str
    names: Names = ()
    system: Any = None

    def plain(self, name: str, values: Any) -> Any:
        """Return coordinates without units, and with their columns in the order of the axes."""
        if isinstance(values, Table) and self._has_axis_as_field(values):
            return values[list(self.names)]
        wanted = self.names if self.system is None else ()
        if type(values) is not list and (found := positions_of(name, values, self.metric, wanted)):
            check_systems(name, found, self)
            order = self.order_of(name, found.names)
            return found if order is None else _columns.select(found, order)
        if type(values) is not list and (given := _columns.names_of(values)):
            order = self.order_of(name, given)
            if given != self.names:
                check_systems(name, Axes(self.metric, given), self)
                taken = given if order is None else tuple(given[at] for at in order)
                _columns.check_degrees(name, taken, self.metric)
            return values if order is None else _columns.select(values, order)
        return in_unit(name, values, "deg" if self.metric in DISTANCE_UNITS else None)

    def _has_axis_as_field(self, table: Table) -> bool:
        # Numbers are what columns without names are called.
        named = all(name in table and not name.isdigit() for name in self.names)
        return named and any(name in table.fields for name in self.names)

    def order_of(self, name: str, given: Names) -> list[int] | None:
        """Return which of the columns `given` are the axes, or None to take them by position."""
        return _columns.order_to_match(name, given, self.names, self.metric)

    def rows(self, name: str, values: ArrayLike, dim: int) -> Coordinates:
        """Return queries or further points as a matrix. One point alone makes one row."""
        if type(values) is not np.ndarray:
            return as_rows(name, _bare(self.plain(name, values)), dim)
        # The common case, which small calls spend much of their time on.
        if values.dtype is F64 and values.ndim == 2 and values.shape[1] == dim:
            return tidy(values, F64)
        return as_rows(name, values, dim)

    def plain_distances(self, name: str, values: Any) -> Any:
        """Return distances as numbers in the unit of the metric."""
        if type(values) is np.ndarray or type(values) is int:
            return values
        unit = DISTANCE_UNITS.get(self.metric)
        if unit and isinstance(values, str):
            return parse_distance(name, values, unit)
        if unit and isinstance(values, list | tuple) and str in set(map(type, values)):
            return [self.plain_distances(name, value) for value in values]
        return in_unit(name, values, unit)

    def distance(self, name: str, value: Any) -> float:
        """Return one distance."""
        return value if type(value) is float else as_number(name, self.plain_distances(name, value))

    def distance_in(self, name: str, value: Any, unit: str | None) -> float:
        """Return one distance in `unit`, which a plain number is in already."""
        if unit is None or (base := DISTANCE_UNITS.get(self.metric)) is None:
            return self.distance(name, value)
        size, own = size_of(unit, base), getattr(value, "unit", getattr(value, "units", None))
        if isinstance(value, str):
            return parse_distance(name, value, base, size)
        # By way of the metric's unit, the number might lose its last digit.
        if own is None or str(own) == unit:
            return as_number(name, getattr(value, "value", getattr(value, "magnitude", value)))
        return self.distance(name, value) / size

    def radius(self, values: Any, queries: object) -> float | Floats:
        """Return one radius for all `queries`, or one for each."""
        if type(values) is float:
            return values
        if type(values) is int:
            return as_number("radius", values)
        check_row_order("radius", values, row_labels(queries))
        return as_radius("radius", self.plain_distances("radius", values))

    def period(self, lengths: ArrayLike | None, dim: int) -> Floats | None:
        """Return the length of each of `dim` axes, if space wraps around. One number is for all."""
        if lengths is None:
            return None
        each = as_floats("period", self.plain("period", lengths))
        return each if each.ndim else np.full(dim, each)


def axes_of(points: Any, metric: str, name: str = "points") -> tuple[Any, Axes]:
    """Return `points` without units and in the order that `metric` needs, and their axes."""
    known = as_metric(metric)
    if type(points) is np.ndarray:
        return points, Axes(known)
    points = Axes(known).plain(name, points)
    names = _columns.names_of(points)
    system = points.system if isinstance(points, Positions) else None
    # A CRS or a sky frame says more than names do, and has had its own check.
    if metric is NO_METRIC and system is None:
        _columns.check_flat(name, names)
    return points, Axes(known, names, system)


def as_points(
    points: ArrayLike, metric: str = "euclidean", name: str = "points"
) -> tuple[Coordinates, Axes]:
    """Return points of any one dimension as a matrix, and their axes."""
    points, axes = axes_of(points, metric, name)
    return as_matrix(name, _bare(points)), axes


def _bare(values: Any) -> Any:
    """Return a table's points, which unlike a frame need no search for integers beyond 2^53."""
    return values.points if isinstance(values, Table | Positions) else values
