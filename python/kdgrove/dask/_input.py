"""From whatever a caller passes to chunks of rows with known global numbers."""

import functools
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import dask.array as da
import dask.dataframe as dd
import numpy as np
from numpy.typing import ArrayLike

from kdgrove._arguments import Coordinates, Integers, as_coordinates, as_radius, as_rows
from kdgrove._units import is_quantity
from kdgrove.dask._stage import Stage, blocks_of, compute, each, from_memory, persist, to_array

Collection: TypeAlias = da.Array | dd.DataFrame
Rows: TypeAlias = Collection | ArrayLike
Radius: TypeAlias = da.Array | dd.Series | ArrayLike

# An array in the client's memory is cut into chunks of this many values: each is then worth a task.
_CHUNK_VALUES = 2**20


@dataclass(frozen=True)
class Chunking:
    """How the rows of the argument `name` are cut into chunks."""

    name: str
    dim: int
    dtype: np.dtype[Any]
    lengths: list[int]

    @property
    def chunks(self) -> range:
        """The numbers of the chunks."""
        return range(len(self.lengths))

    @property
    def starts(self) -> Integers:
        """The first row of each chunk, and then the number of rows."""
        return np.cumsum([0, *self.lengths], dtype=np.int64)

    def chunk_of(self, rows: Integers) -> Integers:
        """Return the number of the chunk that holds each of `rows`."""
        return np.searchsorted(self.starts, rows, "right") - 1

    def record(self, *extra: str) -> np.dtype[np.void]:
        """Return the type of a record with a row's number and point, and `extra` floats."""
        floats = [(name, np.float64) for name in extra]
        return np.dtype([("row", np.int64), ("point", self.dtype, (self.dim,)), *floats])

    @contextmanager
    def open(self, chunk: int, block: Any) -> Iterator[tuple[Integers, Coordinates]]:
        """Give the global numbers and the points of a chunk. Errors name rows by those numbers."""
        start, end = self.starts[chunk : chunk + 2]
        try:
            points = as_rows(self.name, block, self.dim)
            if len(points) != end - start or points.itemsize > self.dtype.itemsize:
                raise ValueError(
                    f"{self.name}: chunk {chunk} has {len(points)} rows of {points.dtype}, "
                    f"where Dask announced {end - start} of {self.dtype}"
                )
            yield np.arange(start, end), points.astype(self.dtype, copy=False)
        except (TypeError, ValueError) as error:
            if not (found := re.fullmatch(r"(\w+: row )(\d+)(.*)", str(error))):
                raise
            raise type(error)(f"{found[1]}{start + int(found[2])}{found[3]}") from None


def without_units(name: str, values: Any, convert: Callable[[str, Any], Any]) -> Any:
    """Return a Dask array whose chunks are quantities as one of plain numbers, by `convert`."""
    if not isinstance(values, da.Array) or not is_quantity(values._meta):
        return values
    # Dask keeps an empty chunk, by which a wrong unit is refused now and not on a worker.
    meta = np.asarray(convert(name, values._meta))
    return values.map_blocks(functools.partial(convert, name), dtype=meta.dtype, meta=meta)


def as_collection(name: str, rows: Any, dim: int | None = None) -> Collection:
    """Return a matrix whose chunks hold whole rows. With `dim`, one point alone makes one row."""
    if isinstance(rows, str | os.PathLike):
        raise TypeError(f"{name}: must be rows, not a path; see dask.dataframe.read_parquet")
    if isinstance(rows, dd.Series):
        raise TypeError(f"{name}: must be a data frame or an array, not a series")
    if isinstance(rows, dd.DataFrame):
        if dim not in (None, len(rows.columns)):
            raise ValueError(f"{name}: must have {dim} columns, not {list(rows.columns)}")
        # Optimizing may merge partitions, so it must come before they are counted.
        return cast(dd.DataFrame, rows.optimize())
    if not isinstance(rows, da.Array):
        array = as_coordinates(name, rows) if dim is None else as_rows(name, rows, dim)
        size = max(1, _CHUNK_VALUES // max(1, math.prod(array.shape[1:])))
        rows = from_memory(array, (size, -1) if array.ndim == 2 else -1)
    rows = rows[None] if rows.shape == (dim,) else rows
    if rows.ndim != 2 or np.isnan(rows.shape[1]) or dim not in (None, rows.shape[1]):
        raise ValueError(f"{name}: must have shape (n, {dim or 'd'}), not {rows.shape}")
    return cast(da.Array, rows.rechunk({1: -1}) if rows.numblocks[1] > 1 else rows)


def describe(name: str, rows: Collection) -> tuple[int, np.dtype[Any]]:
    """Return the dimension of `rows`, and the type that their coordinates are taken as."""
    if isinstance(rows, da.Array):
        return rows.shape[1], as_coordinates(name, np.empty(0, rows.dtype)).dtype
    return len(rows.columns), as_coordinates(name, rows._meta).dtype


def chunked(name: str, rows: Collection, *, keep: bool = False) -> tuple[Chunking, Stage]:
    """Return the chunks of `rows`. Their lengths are computed now, unless Dask knows them.

    With `keep` they stay on the workers, for as long as the stage lives.
    """
    blocks = persist(blocks_of(rows)) if keep else blocks_of(rows)
    if isinstance(rows, da.Array) and not np.isnan(rows.shape[0]):
        lengths = rows.chunks[0]
    else:
        lengths = compute(each("length", len, blocks))
    return Chunking(name, *describe(name, rows), list(map(int, lengths))), blocks


def chunked_radii(radius: Any, queries: Chunking) -> Stage | list[float]:
    """Return the radii of each chunk of `queries`, or the one radius of all."""
    if isinstance(radius, dd.Series):
        radius = _counted(radius.optimize())
    if not isinstance(radius, da.Array) or not radius.ndim:
        radii = as_radius("radius", radius)
        if isinstance(radii, float):
            return [radii]
        radius = from_memory(radii, -1)
    if radius.ndim > 1:
        raise ValueError(f"radius: must have at most one dimension, not shape {radius.shape}")
    if np.isnan(radius.size):
        radius = _counted(radius)
    if len(radius) != sum(queries.lengths):
        raise ValueError(f"radius: {len(radius)} radii for {sum(queries.lengths)} queries")
    if not len(radius):
        return [0.0]
    return blocks_of(radius.rechunk((tuple(queries.lengths),)))


def _counted(values: da.Array | dd.Series) -> da.Array:
    """Return a flat array of `values`, having computed the lengths of its chunks."""
    blocks = blocks_of(values)
    return to_array(blocks, compute(each("length", len, blocks)), np.asarray(values._meta).dtype)
