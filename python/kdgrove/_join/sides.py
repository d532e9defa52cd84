"""What may be a side of a join, where its coordinates are, and which metric they imply."""

import os
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from kdgrove import _columns
from kdgrove._arguments import as_matrix
from kdgrove._columns import SPHERES, Names
from kdgrove._fields import to_numpy
from kdgrove._join.frames import Astropy, Frame, Own, Pandas, Polars, PyArrow
from kdgrove._native import Column, latitude_column
from kdgrove._positions import (
    Positions,
    as_axes,
    geometry_of,
    is_geographic,
    is_instance,
    is_sky,
    positions_of,
    sky_angles,
)
from kdgrove._sources import read_table
from kdgrove._table import Table
from kdgrove._units import in_unit
from kdgrove._warnings import warn


def _is_path(values: object) -> bool:
    """Tell whether `values` is the path of a file, or a list of such."""
    first = values[0] if isinstance(values, list | tuple) and values else values
    return isinstance(first, str | bytes | os.PathLike)


def as_labels(name: str, on: Any) -> list[Any] | None:
    """Return the columns that the caller has named."""
    if on is None:
        return None
    labels = list(on) if isinstance(on, Iterable) and not isinstance(on, str) else [on]
    if not labels:
        raise ValueError(f"{name}: must name at least one column")
    return labels


class Source(NamedTuple):
    """Where a side has its coordinates: in named `columns`, or `whole` in geometries or angles."""

    columns: list[tuple[str, Any]]
    whole: Any = None
    crs: str | None = None

    @property
    def names(self) -> Names:
        """The names of the columns."""
        return tuple(name for name, _ in self.columns)

    @property
    def is_xy(self) -> bool:
        """Whether the first columns are named as x and y, also if as in `geometry.x`."""
        return [re.split(r"[\W_]", name.lower())[-1] for name in self.names[:2]] == ["x", "y"]

    @property
    def metric(self) -> str | None:
        """The metric that the names or the CRS imply, if they say anything."""
        if is_sky(self.whole):
            return "sky"
        crs = self.crs if self.whole is None else self.whole.crs
        if implied := _columns.implied_metric(self.names):
            return implied
        return None if crs is None else "earth" if is_geographic(crs) else "euclidean"


class Side:
    """The argument `name` of a join, whose coordinates are the columns `on` if those are given.

    Columns that the other side has its coordinates in are `preferred` to the usual names.
    """

    def __init__(
        self,
        name: str,
        values: Any,
        on: list[Any] | None,
        metric: str | None,
        *,
        preferred: list[Any] | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        self.name, self._keyword = name, "on" if name == "left" else "right_on"
        self._on, self._preferred = on, preferred
        # The order of columns that the caller has named is not changed to suit the other side.
        self.has_own_order = on is not None
        # Points without a frame around them.
        self._bare: Any = None
        if _is_path(values):
            values = self._read(values, metric, workers, progress)
        self.frame = self._as_frame(values)

    def _read(self, paths: Any, metric: Any, workers: int | None, progress: bool) -> Table:
        def read(columns: list[Any] | None) -> Table:
            options: dict[str, Any] = {"metric": metric, "workers": workers, "progress": progress}
            try:
                return read_table(paths, columns=columns, **options)
            except ValueError as error:
                if len(error.args) == 1:
                    error.args = (str(error).replace("columns=", f"{self._keyword}="),)
                raise

        on, preferred, self._on, self._preferred = self._on, self._preferred, None, None
        if on is None and preferred is not None:
            try:
                table = read(preferred)
            except ValueError:
                return read(None)
        else:
            table = read(on)
        self._on = None if on is None and preferred is None else list(table.columns)
        return table

    def _as_frame(self, values: Any) -> Frame:
        if isinstance(values, Table):
            return Own(values)
        if is_instance(values, "geopandas", "GeoSeries"):
            return Pandas(values.to_frame("geometry" if values.name is None else values.name))
        if is_instance(values, "pandas", "DataFrame"):
            return Pandas(values)
        if is_instance(values, "polars", "DataFrame"):
            return Polars(values)
        if is_instance(values, "pyarrow", "Table", "RecordBatch"):
            return PyArrow(values)
        if is_instance(values, "astropy.table", "Table"):
            return Astropy(values)
        if hasattr(type(values), "columns"):
            raise TypeError(
                f"{self.name}: a {type(values).__module__.split('.')[0]}.{type(values).__name__} "
                "cannot be joined; collect it into a frame of pandas, Polars or PyArrow"
            )
        if self._on is not None:
            raise ValueError(f"{self._keyword}: {self.name} has no columns to choose among")
        if is_sky(values):
            from astropy.table import Table as Catalog

            self._bare, angles = values, dict(sky_angles(values))
            rows = np.arange(values.size, dtype=np.int64)
            return Astropy(Catalog(angles | {"row": rows}, copy=False))
        self._bare = values
        return _Array(self.name, values)

    def source(self, metric: str | None) -> Source:
        """Find the coordinates. The names that go with `metric` come before other usual ones."""
        if self._bare is not None:
            return Source([], self._bare if is_sky(self._bare) else None)
        data, columns = self.frame.data, self.frame.columns()
        crs = data.crs if isinstance(data, Table) else None
        labels = [label for label, _ in columns]
        on = self._on
        if on is None and self._preferred and all(label in labels for label in self._preferred):
            on = self._preferred
        if on is not None:
            chosen = [columns[self._position(label, labels)] for label in on]
            if len(chosen) == 1 and (is_sky(only := chosen[0][1]) or geometry_of(only) is not None):
                return Source([], only)
            return Source([(str(label), column) for label, column in chosen], None, crs)
        if (geometry := geometry_of(data)) is not None:
            return Source([], geometry)
        if len(sky := [column for _, column in columns if is_sky(column)]) == 1:
            return Source([], sky[0])
        named = [(str(label), column) for label, column in columns]
        if isinstance(data, Table):
            own = Source(named[: len(data.columns)], None, crs)
            if metric not in SPHERES or own.metric == metric or self._has_none(metric, named):
                return own
        elif labels and labels == list(range(len(labels))):
            return Source(named)
        names = [name for name, _ in named]
        if (found := _columns.usual_positions(self.name, names, metric, self._keyword)) is None:
            raise ValueError(
                f"{self.name}: no columns are named as coordinates, such as x and y, lat and lon, "
                f"or ra and dec; choose among {', '.join(names)} with {self._keyword}=[...]"
            )
        return Source([named[at] for at in found])

    def _has_none(self, metric: str, columns: list[tuple[str, Any]]) -> bool:
        """Tell whether no one pair of `columns` is named as the angles of `metric`."""
        names = [name for name, _ in columns]
        try:
            found = _columns.usual_positions(self.name, names, metric) or []
        except ValueError:
            return True
        return _columns.implied_metric(tuple(names[at] for at in found)) != metric

    def _position(self, label: Any, labels: list[Any]) -> int:
        if labels.count(label) == 1:
            return labels.index(label)
        raise ValueError(
            f"{self._keyword}: {self.name} has {labels.count(label) or 'no'} columns {label!r}; "
            f"it has {', '.join(map(str, labels))}"
        )

    def positions(self, source: Source, metric: str) -> Positions:
        """Return the coordinates of `source`, in the order and the unit that `metric` needs."""
        if source.whole is not None and (found := positions_of(self.name, source.whole, metric)):
            self._check_latitudes(found.points.T, metric)
            return found
        if self._bare is not None:
            plain = in_unit(self.name, self._bare, "deg" if metric in SPHERES else None)
            points = as_matrix(self.name, plain)
            self._check_latitudes(points.T, metric)
            return Positions(points, ())
        columns = self._in_order(source, metric)
        names = tuple(name for name, _ in columns)
        arrays = [(name, to_numpy(at) if isinstance(at, Column) else at) for name, at in columns]
        try:
            axes = as_axes(self.name, arrays, metric)
        except TypeError as error:
            hint = "a file that is given by its path may have angles such as 12:30:45"
            raise TypeError(f"{error}; {hint}" if metric in SPHERES else str(error)) from None
        if isinstance(table := self.frame.data, Table) and table._scale is not None:
            factors = dict(zip(table.columns, table._scale, strict=True))
            axes = [
                axis * np.array([factors.get(name, 1.0)])
                for name, axis in zip(names, axes, strict=True)
            ]
        # Before stacking, since a pass over a contiguous column is ten times as fast.
        self._check_latitudes(axes, metric)
        return Positions(np.stack(axes, axis=1), names, source.crs)

    def _check_latitudes(self, axes: Any, metric: str) -> None:
        """Warn of rows that would match nothing although they have numbers."""
        if metric not in SPHERES or len(axes) != 2:
            return
        axis, first, second = SPHERES[metric]
        latitudes = axes[axis]
        if np.fmax.reduce(latitudes, initial=0) > 90 or np.fmin.reduce(latitudes, initial=0) < -90:
            beyond = np.flatnonzero(abs(latitudes) > 90)
            warn(
                f"{self.name}: {len(beyond)} of {len(latitudes)} rows lie beyond a pole and match "
                f"nothing, such as row {beyond[0]}; they must be {first} and {second}, in degrees"
            )

    def _in_order(self, source: Source, metric: str) -> list[tuple[str, Any]]:
        columns, names = source.columns, source.names
        if metric not in SPHERES:
            return columns
        if len(names) == 2 and (latitude := latitude_column(*names)) is not None:
            return columns if latitude == SPHERES[metric][0] else columns[::-1]
        if metric == "earth" and source.crs and not is_geographic(source.crs):
            warn(
                f"{self.name}: {' and '.join(names)} are taken as degrees, but its CRS is not "
                "known to be geographic; reproject it, or measure in the plane"
            )
        if metric == "earth" and source.is_xy:
            if is_geographic(source.crs):
                return [columns[1], columns[0]]
            if self._on is None:
                warn(
                    f"{self.name}: took column {names[0]} as latitude and {names[1]} as longitude; "
                    f"{self._keyword}=[...], with the latitude first, settles it"
                )
        return columns


class _Array(Own):
    """Points without columns, as a table with their `row` numbers."""

    def __init__(self, name: str, values: Any) -> None:
        # The numbers as they were given, in whatever unit.
        points = as_matrix(name, _without_unit(values))
        super().__init__(Table(points, fields={"row": np.arange(len(points), dtype=np.int64)}))


def _without_unit(values: Any) -> Any:
    return values.magnitude if hasattr(type(values), "m_as") else values
