"""The kinds of frame that a join takes rows from and returns. Each uses its own library's `take`.

A column goes from one kind to another as an Arrow array, which keeps its type and its gaps.
"""

import importlib.util
import io
import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from kdgrove import _native
from kdgrove._arguments import Integers, as_coordinates
from kdgrove._fields import as_columns, of_numbers, to_numpy
from kdgrove._native import Column, Metadata
from kdgrove._positions import geometry_of, is_instance, is_sky, sky_angles
from kdgrove._table import Table

Gaps: TypeAlias = NDArray[np.bool_] | None
# Pairs and not a dict, since pandas and PyArrow let a name repeat.
Columns: TypeAlias = list[tuple[Any, Any]]


class Rows(NamedTuple):
    """Row `numbers`, and if any of them is -1, which."""

    numbers: Integers
    gaps: Gaps

    @classmethod
    def of(cls, numbers: Integers) -> Self:
        """Find the gaps."""
        return cls(numbers, numbers < 0 if numbers.min(initial=0) < 0 else None)


class Frame(ABC):
    """One side of a join. Its columns are objects of its own library."""

    # Whether it can hold a column of categories.
    has_categories = True

    def __init__(self, data: Any) -> None:
        self.data = data

    @abstractmethod
    def columns(self) -> Columns:
        """Return each column with its name."""

    def carried(self) -> Columns:
        """Return the columns that it contributes as the right side."""
        return self.columns()

    @abstractmethod
    def take(self, columns: list[Any], rows: Rows) -> list[Any]:
        """Return those rows of some columns, with missing values in the gaps."""

    @abstractmethod
    def export(self, name: str, column: Any, categories: bool) -> dict[str, Column]:
        """Return a column as Arrow arrays. Without `categories`, those become their values."""

    @abstractmethod
    def adopt(self, column: Column) -> Any:
        """Return an Arrow array as a column."""

    def numbers(self, values: NDArray[Any], gaps: Gaps, unit: str | None = None) -> Any:
        """Return a new array as a column."""
        return self.adopt(of_numbers(values, values.dtype.name, gaps))

    @abstractmethod
    def assemble(self, columns: Columns, rows: Rows) -> Any:
        """Return a frame like this one, whose own columns come first and are from `rows`."""


@dataclass
class _Stream:
    """One Arrow array, as other libraries take it."""

    column: Column

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return _native.stream_capsule([("values", self.column)], Metadata(None))


def _from_pyarrow(array: Any, categories: bool) -> Column:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type) and not categories:
        array = array.cast(array.type.value_type)
    table, sink = pa.table({"values": array}).combine_chunks(), io.BytesIO()
    batches = table.to_batches() or [pa.record_batch([pa.array([], array.type)], table.schema)]
    if len(batches) > 1:
        # Only text or bytes beyond 2 GiB stay in several chunks.
        wide = pa.large_string() if pa.types.is_string(array.type) else pa.large_binary()
        return _from_pyarrow(array.cast(wide), categories)
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_batch(batches[0])
    return Column.from_bytes(sink.getvalue())


def _to_pyarrow(column: Column) -> Any:
    import pyarrow as pa

    return pa.table(_Stream(column)).column(0)


def _has_pyarrow() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def _gaps_of(column: Column) -> Gaps:
    return None if (missing := column.missing()) is None else missing.view(np.bool_)


class Pandas(Frame):
    """A DataFrame or a GeoDataFrame. The left's row labels stay with their rows."""

    def columns(self) -> Columns:
        return list(self.data.items())

    def carried(self) -> Columns:
        index, pandas = self.data.index, sys.modules["pandas"]
        # A named index holds data, such as the ids of the rows.
        levels = [(name, at) for at, name in enumerate(index.names) if name is not None]
        named = [(name, pandas.Series(index.get_level_values(at))) for name, at in levels]
        return [item for item in named if item[0] not in self.data.columns] + self.columns()

    def take(self, columns: list[Any], rows: Rows) -> list[Any]:
        return [self._take(column, rows) for column in columns]

    def _take(self, column: Any, rows: Rows) -> Any:
        pandas, dtype = sys.modules["pandas"], column.dtype
        if isinstance(dtype, np.dtype) and dtype.kind in "iub":
            values = column.to_numpy() if len(column) else np.zeros(1, dtype)
            return self.numbers(values.take(rows.numbers), rows.gaps)
        taken = column.array.take(rows.numbers, allow_fill=rows.gaps is not None)
        return pandas.Series(taken, dtype=dtype, copy=False)

    def export(self, name: str, column: Any, categories: bool) -> dict[str, Column]:
        if str(column.dtype) == "geometry":
            column = sys.modules["geopandas"].GeoSeries(column).to_wkb()
        if not _has_pyarrow():
            return as_columns(name, column, len(column))
        import pyarrow as pa

        try:
            return {name: _from_pyarrow(pa.array(column, from_pandas=True), categories)}
        except (pa.ArrowException, OverflowError) as error:
            raise TypeError(f"right: column {name} fits only a frame of pandas: {error}") from None

    def adopt(self, column: Column) -> Any:
        if column.dtype and np.dtype(column.dtype).kind in "iubf":
            return self.numbers(np.array(to_numpy(column)), _gaps_of(column))
        if _has_pyarrow():
            return _to_pyarrow(column).to_pandas()
        return sys.modules["pandas"].Series(to_numpy(column), copy=True)

    def numbers(self, values: NDArray[Any], gaps: Gaps, unit: str | None = None) -> Any:
        pandas = sys.modules["pandas"]
        if gaps is not None and values.dtype.kind != "f":
            # NumPy's own integers would turn into floats, and lose digits.
            nullable = (
                pandas.arrays.BooleanArray if values.dtype == bool else pandas.arrays.IntegerArray
            )
            values = nullable(values, gaps.copy())
        return pandas.Series(values, copy=False)

    def assemble(self, columns: Columns, rows: Rows) -> Any:
        pandas, index = sys.modules["pandas"], self.data.index
        frame = pandas.DataFrame(dict(enumerate(column for _, column in columns)), copy=False)
        frame.columns = pandas.Index([name for name, _ in columns], tupleize_cols=False)
        if rows.gaps is None:
            frame.index = index.take(rows.numbers)
        else:
            levels = [self._take(index.get_level_values(at), rows) for at in range(index.nlevels)]
            labels = (
                pandas.MultiIndex.from_arrays(levels) if levels[1:] else pandas.Index(levels[0])
            )
            frame.index = labels.set_names(index.names)
        if (geometry := geometry_of(self.data)) is not None:
            frame = sys.modules["geopandas"].GeoDataFrame(frame, geometry=geometry.name, copy=False)
        frame.attrs = self.data.attrs
        return frame


class Polars(Frame):
    """A DataFrame of Polars."""

    def columns(self) -> Columns:
        return [(column.name, column) for column in self.data.get_columns()]

    def take(self, columns: list[Any], rows: Rows) -> list[Any]:
        polars = sys.modules["polars"]
        numbers = self.numbers(rows.numbers, rows.gaps)
        return list(polars.DataFrame(columns).select(polars.all().gather(numbers)).get_columns())

    def export(self, name: str, column: Any, categories: bool) -> dict[str, Column]:
        polars = sys.modules["polars"]
        if not categories and column.dtype in (polars.Categorical, polars.Enum):
            column = column.cast(polars.String)
        # Writers and older readers know the oldest layouts of text and lists best.
        oldest = polars.CompatLevel.oldest()
        stream = column.rechunk().to_frame().write_ipc_stream(None, compat_level=oldest)
        return {name: Column.from_bytes(stream.getvalue())}

    def adopt(self, column: Column) -> Any:
        return sys.modules["polars"].DataFrame(_Stream(column)).to_series()

    def numbers(self, values: NDArray[Any], gaps: Gaps, unit: str | None = None) -> Any:
        return (
            sys.modules["polars"].Series(values) if gaps is None else super().numbers(values, gaps)
        )

    def assemble(self, columns: Columns, rows: Rows) -> Any:
        return sys.modules["polars"].DataFrame(
            [column.alias(str(name)) for name, column in columns]
        )


class PyArrow(Frame):
    """A Table or a RecordBatch of PyArrow."""

    def columns(self) -> Columns:
        return list(zip(self.data.column_names, self.data.columns, strict=True))

    def take(self, columns: list[Any], rows: Rows) -> list[Any]:
        numbers = self.numbers(rows.numbers, rows.gaps)
        return [self._take(column, numbers) for column in columns]

    @staticmethod
    def _take(column: Any, numbers: Any) -> Any:
        # PyArrow cannot take from the views in which Polars hands over its text.
        plain = {"string_view": "large_string", "binary_view": "large_binary"}.get(str(column.type))
        return column.cast(plain).take(numbers).cast(column.type) if plain else column.take(numbers)

    def export(self, name: str, column: Any, categories: bool) -> dict[str, Column]:
        return {name: _from_pyarrow(column, categories)}

    def adopt(self, column: Column) -> Any:
        return _to_pyarrow(column)

    def numbers(self, values: NDArray[Any], gaps: Gaps, unit: str | None = None) -> Any:
        return sys.modules["pyarrow"].array(values, mask=gaps)

    def assemble(self, columns: Columns, rows: Rows) -> Any:
        pa, own = sys.modules["pyarrow"], self.data.schema
        fields = [field.with_nullable(field.nullable or rows.gaps is not None) for field in own]
        fields += [pa.field(str(name), column.type) for name, column in columns[len(own) :]]
        # What pandas notes about a table's index and types is not true of the result.
        metadata = {key: value for key, value in (own.metadata or {}).items() if key != b"pandas"}
        schema = pa.schema(fields, metadata or None)
        table = pa.table([column for _, column in columns], schema=schema)
        if isinstance(self.data, pa.Table):
            return table
        return pa.record_batch([column.combine_chunks() for column in table.columns], schema=schema)


class Astropy(Frame):
    """A Table or a QTable of astropy."""

    has_categories = False

    def columns(self) -> Columns:
        return list(self.data.columns.items())

    def take(self, columns: list[Any], rows: Rows) -> list[Any]:
        return [self._take(column, rows) for column in columns]

    def _take(self, column: Any, rows: Rows) -> Any:
        if rows.gaps is None:
            return column[rows.numbers]
        from astropy.table import Column, MaskedColumn
        from astropy.utils.masked import Masked

        if not len(column):
            # Every row is a gap, but needs a value under its mask.
            is_array = isinstance(column, np.ndarray)
            column = (
                np.zeros_like(column, shape=(1, *column.shape[1:]))
                if is_array
                else column.info.new_like([column], 1)
            )
        taken = column[rows.numbers]
        if isinstance(taken, Column):
            taken = MaskedColumn(taken, copy=False)
        elif isinstance(taken, np.ndarray):
            taken = Masked(taken)
        taken[rows.gaps] = np.ma.masked
        return taken

    def export(self, name: str, column: Any, categories: bool) -> dict[str, Column]:
        if is_sky(column):
            parts = [
                self.export(f"{name}.{axis}", at.to("deg"), False)
                for axis, at in sky_angles(column)
            ]
            return parts[0] | parts[1]
        is_time = is_instance(column, "astropy.time", "Time")
        values, mask = column.utc.datetime64 if is_time else column, getattr(column, "mask", False)
        array = np.asarray(getattr(values, "unmasked", values))
        # FITS stores text as bytes.
        array = np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array
        return as_columns(name, np.ma.MaskedArray(array, mask), len(array))

    def adopt(self, column: Column) -> Any:
        values, gaps = np.array(to_numpy(column)), _gaps_of(column)
        if "Utf8" in column.arrow_type.partition("(")[0]:
            values = (values if gaps is None else np.where(gaps, "", values)).astype(str)
        return self.numbers(values, gaps)

    def numbers(self, values: NDArray[Any], gaps: Gaps, unit: str | None = None) -> Any:
        from astropy import units
        from astropy.table import Column, MaskedColumn

        own = {"mi": units.imperial.mi, "ft": units.imperial.ft}.get(unit or "", unit)
        if gaps is None:
            return Column(values, unit=own, copy=False)
        return MaskedColumn(values, mask=gaps.copy(), unit=own, copy=False)

    def assemble(self, columns: Columns, rows: Rows) -> Any:
        from astropy import table

        kind = table.QTable if isinstance(self.data, table.QTable) else table.Table
        names, meta = [str(name) for name, _ in columns], self.data.meta.copy()
        return kind([column for _, column in columns], names=names, meta=meta, copy=False)


class Own(Frame):
    """A `Table` of kdgrove."""

    has_categories = False

    def columns(self) -> Columns:
        return [*self.data._axes(), *self.data._fields.items()]

    def take(self, columns: list[Any], rows: Rows) -> list[Any]:
        return _native.take(columns, rows.numbers)

    def export(self, name: str, column: Any, categories: bool) -> dict[str, Column]:
        return {name: column}

    def adopt(self, column: Column) -> Any:
        return column

    def assemble(self, columns: Columns, rows: Rows) -> Any:
        table: Table = self.data
        dim, numbers = len(table.columns), rows.numbers
        axes = np.stack([as_coordinates(name, to_numpy(axis)) for name, axis in columns[:dim]])
        fields = {str(name): column for name, column in columns[dim:]}
        return table._with(
            _coordinates=of_numbers(axes, axes.dtype.name),
            _fields=fields,
            _assigned=table._assigned.union(fields.keys() - table._fields.keys()),
            _rows=numbers if table._rows is None else np.append(table._rows, -1)[numbers],
            _metadata=table._metadata.without_grid(),
        )
