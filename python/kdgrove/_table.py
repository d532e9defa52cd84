"""`Table`: points with typed fields, from a file and back to one."""

from __future__ import annotations

import os
import pathlib
import tempfile
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, Self, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from kdgrove import _native
from kdgrove._arguments import (
    Coordinates,
    Floats,
    Integers,
    Path,
    as_coordinates,
    as_matrix,
    as_workers,
)
from kdgrove._columns import Names, names_of
from kdgrove._fields import Fields, as_columns, of_numbers, read_only, to_numpy
from kdgrove._keywords import errors_respelled, warn_respelled
from kdgrove._labels import check_row_order, row_labels
from kdgrove._native import Column, Metadata
from kdgrove._progress import with_bar
from kdgrove._reading import as_file
from kdgrove._selection import as_positions
from kdgrove._units import in_unit


class Table:
    """Points with typed fields. A table never changes, and stands for its points in any call.

    `table[name]` is a field or a coordinate, as a read-only array. `table[mask_or_rows]` is a table
    of those rows, and `table[[names]]` one with those columns as its coordinates. PyArrow, Polars
    and others take a table by Arrow's stream interface, and share its memory.

    Args:
        points: an array-like of shape (n, d), which is copied.
        fields: maps names to what `assign` takes. They are copied too.
        columns: the names of the coordinates, by default those of a data frame, or x, y and z.
        crs: WKT, PROJJSON, a code such as "EPSG:2992", or an object with `to_wkt`.

    >>> table = kg.Table([[0, 0], [3, 4], [6, 8]], fields={"height": [12, 31, 20]})
    >>> tall = table[table["height"] > 15]
    >>> tall
    <kdgrove.Table of 2 points: x, y (float64)
      fields: height (int64)>
    >>> kg.Index(tall).knn(table, 1)[0].ravel()
    array([5., 0., 0.])
    """

    _columns: Names
    # One axis after another, so that NumPy's matrix and Arrow's columns are the same memory.
    _coordinates: Column
    _fields: dict[str, Column]
    _metadata: Metadata
    # The fields that are not as the file of `_metadata` describes them.
    _assigned: frozenset[str] = frozenset()
    # None while they count from 0.
    _rows: Integers | None = None
    _scale: Floats | None = None
    _id_column: str | None = None

    def __init__(
        self,
        points: ArrayLike,
        *,
        fields: Mapping[str, Any] | None = None,
        columns: Iterable[str] | None = None,
        crs: Any = None,
    ) -> None:
        matrix = as_matrix("points", in_unit("points", points, None))
        self._columns = _as_names(columns, names_of(points), matrix.shape[1])
        self._coordinates = _as_coordinates(matrix.T)
        self._metadata, self._fields = Metadata(_as_definition(crs)), {}
        if isinstance(fields, Fields) and {len(matrix)} >= set(map(len, fields.columns.values())):
            self._fields = dict(fields.columns)
        elif fields is not None:
            for name, values in fields.items():
                check_row_order(name, values, row_labels(points))
                self._fields |= as_columns(_as_name("fields", name), values, len(matrix))
        if shared := [name for name in self._columns if name in self._fields]:
            raise ValueError(f"fields: {shared[0]} is the name of a coordinate")

    def _with(self, **changes: Any) -> Self:
        table = object.__new__(type(self))
        vars(table).update(vars(self), **changes)
        return table

    def __len__(self) -> int:
        return len(self._coordinates) // len(self._columns)

    def __repr__(self) -> str:
        count = "1 point" if len(self) == 1 else f"{len(self)} points"
        lines = [f"<kdgrove.Table of {count}: {', '.join(self._columns)} ({self._stored().dtype})"]
        lines += [f"  fields: {Fields(self._fields).listing()}"] if self._fields else []
        lines += [] if self._scale is None else [f"  scale: {self._scale.tolist()}"]
        lines += [f"  crs: {crs[1] or crs[0]}"] if (crs := self._metadata.crs) else []
        wrapper = textwrap.TextWrapper(100, subsequent_indent="    ", max_lines=8)
        return "\n".join(map(wrapper.fill, lines)) + ">"

    @property
    def points(self) -> Coordinates:
        """The coordinates, of shape (n, d): read-only, in Fortran order, and times any `scale`."""
        stored = self._stored()
        return stored if self._scale is None else read_only(stored * self._scale)

    def _stored(self) -> Coordinates:
        return to_numpy(self._coordinates).reshape(len(self._columns), len(self)).T

    @property
    def columns(self) -> Names:
        """The names of the coordinates."""
        return self._columns

    @property
    def fields(self) -> Mapping[str, NDArray[Any]]:
        """The other columns, by name."""
        return Fields(self._fields)

    @property
    def rows(self) -> Integers:
        """The number that each row had before `where` or any selection left others out."""
        return read_only(np.arange(len(self), dtype=np.int64) if self._rows is None else self._rows)

    @property
    def id_column(self) -> str | None:
        """The field that `read_table` was told holds the keys, which an `Index` then takes."""
        return self._id_column

    @property
    def crs(self) -> str | None:
        """The coordinate reference system, if one is declared, as text that pyproj takes."""
        return crs[0] if (crs := self._metadata.crs) else None

    def _axes(self) -> list[tuple[str, Column]]:
        n, axes = len(self), enumerate(self._columns)
        return [(name, self._coordinates.slice(axis * n, n)) for axis, name in axes]

    def _column(self, name: str) -> Column:
        if (column := self._fields.get(name, dict(self._axes()).get(name))) is None:
            names = ", ".join([*self._columns, *self._fields])
            raise KeyError(f"there is no column {name!r}, but only {names}")
        return column

    def __contains__(self, name: object) -> bool:
        return name in self._fields or name in self._columns

    # Python would otherwise iterate by `table[0]`, `table[1]`, ...
    __iter__ = None

    @overload
    def __getitem__(self, key: str) -> NDArray[Any]: ...  # type: ignore[overload-overlap]
    @overload
    def __getitem__(self, key: slice | list[str] | ArrayLike) -> Self: ...
    def __getitem__(self, key: Any) -> NDArray[Any] | Self:
        if isinstance(key, str):
            return to_numpy(self._column(key))
        if isinstance(key, list) and key and isinstance(key[0], str):
            return self._with_axes(_as_names(key, (), len(key)))
        rows = as_positions(key, len(self))
        fields = _native.take(list(self._fields.values()), rows)
        return self._with(
            _coordinates=_as_coordinates(self._stored().T.take(rows, axis=1)),
            _fields=dict(zip(self._fields, fields, strict=True)),
            _rows=rows if self._rows is None else self._rows[rows],
            _metadata=self._metadata.without_grid(),
        )

    def _with_axes(self, names: Names) -> Self:
        """Return a table with the columns `names` as its coordinates, and the rest as fields."""
        axes = [as_coordinates(name, self[name]) for name in names]
        rest = [item for item in (*self._axes(), *self._fields.items()) if item[0] not in names]
        scale = self._scale
        if scale is not None:
            factors = dict(zip(self._columns, scale, strict=True))
            scale = np.array([factors.get(name, 1.0) for name in names])
        return self._with(
            _columns=names,
            _coordinates=_as_coordinates(np.stack(axes)),
            _fields=dict(rest),
            _scale=scale,
        )

    def assign(self, /, **fields: Any) -> Self:
        """Return a table with further fields. One with the name of a column replaces it.

        Each has one value for each row, or one for all: numbers, NumPy's times, or text. Masked
        values and None are missing. A matrix makes the fields `name[0]`, `name[1]`, and so on.

        Args:
            fields: the values, under the name of their column.

        >>> table = kg.Table([[0, 0], [0, 1], [9, 9]])
        >>> table.assign(label=kg.dbscan(table, 2, min_samples=2).labels)["label"]
        array([ 0,  0, -1])
        """
        new: dict[str, Column] = {}
        for name, values in fields.items():
            new |= as_columns(name, values, len(self))
        coordinates = self._coordinates
        if not new.keys().isdisjoint(self._columns):
            axes = [(name, new.get(name, old)) for name, old in self._axes()]
            stacked = np.stack([as_coordinates(name, to_numpy(axis)) for name, axis in axes])
            coordinates = _as_coordinates(stacked)
            new = {name: column for name, column in new.items() if name not in self._columns}
        assigned = self._assigned.union(new)
        return self._with(_coordinates=coordinates, _fields=self._fields | new, _assigned=assigned)

    def write(self, path: Path, *, workers: int | None = None, progress: bool = False) -> None:
        """Write a LAS, LAZ, PLY, PCD, CSV, Parquet, NPZ or NPY file, by the extension of `path`.

        The file appears whole or not at all. A table from LAS keeps its point format, scale and
        records. A `UserWarning` names whatever the format cannot hold.

        Args:
            path: the file.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Table([[0.5, 1], [3, 4]], fields={"label": [7, None]}).write("labelled.csv")
        >>> kg.read_table("labelled.csv")["label"].tolist()
        [7, None]
        """
        added = [item for item in self._fields.items() if item[0] in self._assigned]
        parts = self._axes(), list(self._fields.items()), added, self._metadata
        with errors_respelled():
            messages = with_bar(_native.write_table, progress)(
                as_file(path), *parts, as_workers(workers)
            )
        warn_respelled(messages)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        points = self.points
        array = np.array(points, dtype) if copy else np.asarray(points, dtype)
        if copy is False and (array is not points or self._scale is not None):
            raise ValueError("the points cannot be given so without a copy")
        return array

    def __arrow_c_schema__(self) -> object:
        return _native.schema_capsule([*self._axes(), *self._fields.items()], self._metadata)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        # The interface lets a producer give its own schema in place of the one requested.
        return _native.stream_capsule([*self._axes(), *self._fields.items()], self._metadata)

    def __copy__(self) -> Self:
        return self._with()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {
            "_coordinates": self._coordinates.to_bytes(),
            "_fields": {name: column.to_bytes() for name, column in self._fields.items()},
            "_metadata": (self._metadata.parts(), _las_header(self._metadata)),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._coordinates = Column.from_bytes(state["_coordinates"])
        self._fields = {name: Column.from_bytes(data) for name, data in state["_fields"].items()}
        self._metadata = Metadata.from_parts(*state["_metadata"])


def from_contents(contents: _native._Contents, scale: Floats | None, key: str | None) -> Table:
    """Return the table of what was read, with the keys as the field `key`."""
    table = object.__new__(Table)
    table._columns, table._coordinates = tuple(contents["columns"]), contents["coordinates"]
    table._rows, table._metadata, table._scale = contents["rows"], contents["metadata"], scale
    table._fields = {}
    for name, column in contents["fields"]:
        # A field that was asked for by name may be a coordinate too.
        if name not in table._columns:
            table._fields[_unused(name, table)] = column
    if key is not None and (keys := contents["keys"]) is not None:
        alike = [name for name in table._fields if name.lower() == key.lower()]
        name = key if key in alike else alike[0] if alike else _unused(key, table)
        table._fields[name], table._id_column = keys, name
        table._assigned = frozenset([name])
    return table


def _unused(name: str, table: Table) -> str:
    """Return `name`, or where a file repeats it `name.1`, `name.2` and so on, as pandas does."""
    unused, count = name, 0
    while unused in table:
        count += 1
        unused = f"{name}.{count}"
    return unused


def _as_coordinates(axes: Coordinates) -> Column:
    return of_numbers(axes, axes.dtype.name)


def _as_name(argument: str, name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"{argument}: names must be text, not {type(name).__name__}")
    return str(name)


def _as_names(given: Iterable[str] | None, own: Names, dim: int) -> Names:
    if not dim:
        raise ValueError("points: must have at least one coordinate")
    if given is None:
        names = own or (tuple("xyz"[:dim]) if dim <= 3 else tuple(map(str, range(dim))))
    else:
        listed = [given] if isinstance(given, str) else given
        names = tuple(_as_name("columns", name) for name in listed)
    if len(names) != dim or len(set(names)) != dim:
        raise ValueError(f"columns: must be {dim} different names, not {list(names)}")
    return names


def _as_definition(crs: Any) -> str | None:
    if crs is None or isinstance(crs, str):
        return crs
    if not hasattr(crs, "to_wkt"):
        raise TypeError(f"crs: must be text such as 'EPSG:2992', not {type(crs).__name__}")
    return str(crs.to_wkt())


def _las_header(metadata: Metadata) -> bytes | None:
    """Return a LAS file without points. Every later release can read the header from that."""
    if not metadata.is_las:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path, axes = os.path.join(folder, "header.las"), Table(np.empty((0, 3)))._axes()
        _native.write_table(path, axes, [], [], metadata, 1)
        return pathlib.Path(path).read_bytes()
