"""A table's fields are Arrow arrays. Here they come from, and become, NumPy arrays."""

import numbers
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kdgrove._native import Column
from kdgrove._units import in_unit

_DATE = np.dtype("datetime64[D]")


class Fields(Mapping[str, NDArray[Any]]):
    """The fields of a table by name. Each becomes an array only when it is asked for."""

    def __init__(self, columns: dict[str, Column]) -> None:
        self.columns = columns

    def __getitem__(self, name: str) -> NDArray[Any]:
        return to_numpy(self.columns[name])

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __repr__(self) -> str:
        return f"<fields: {self.listing()}>"

    def listing(self) -> str:
        """Return each name with its type."""
        return ", ".join(f"{name} ({_type_of(column)})" for name, column in self.columns.items())


def _type_of(column: Column) -> str:
    kind = column.arrow_type.partition("(")[0]
    return column.dtype or ("text" if "Utf8" in kind else kind)


def to_numpy(column: Column) -> NDArray[Any]:
    """Return a read-only array, of the column's own memory where NumPy stores values alike."""
    if column.dtype is None:
        return read_only(np.fromiter(column.objects(to_numpy), object, len(column)))
    dtype, memory = np.dtype(column.dtype), np.asarray(column.memory())
    # Arrow stores dates, and times of day down to milliseconds, in 32 bits.
    is_narrow = memory.size < len(column) * dtype.itemsize
    values = memory.view(np.int32).astype(dtype) if is_narrow else memory.view(dtype)
    if (missing := column.missing()) is None:
        return read_only(values)
    mask = missing.view(np.bool_)
    if dtype.kind in "iub":
        return np.ma.MaskedArray(values, mask)
    return read_only(np.where(mask, np.array("NaN" if dtype.kind == "f" else "NaT", dtype), values))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array`, protected. A change to a copy would not reach the table."""
    array.flags.writeable = False
    return array


def as_columns(name: str, values: Any, rows: int) -> dict[str, Column]:
    """Copy one value for each row, or one for all. A matrix makes `name[0]`, `name[1]`, ..."""
    array, missing = _with_missing(name, in_unit(name, values, None))
    if array.ndim > 2 or (array.ndim and len(array) != rows):
        raise ValueError(f"{name}: must have shape ({rows},) or ({rows}, m), not {array.shape}")
    if array.ndim == 2:
        parts = enumerate(zip(array.T, missing.T, strict=True))
        return {f"{name}[{at}]": _as_column(name, *part) for at, part in parts}
    return {name: _as_column(name, np.broadcast_to(array, rows), np.broadcast_to(missing, rows))}


def _with_missing(name: str, values: Any) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Return values as an array of numbers, times or text, and which of them are missing."""
    # Importing numpy.ma is slow, and nobody has a masked array before it is imported.
    masked = sys.modules.get("numpy.ma")
    mask = masked.getmask(values) if masked and isinstance(values, masked.MaskedArray) else False
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
    integer = None
    if isinstance(values, list | tuple | str):
        # NumPy would make text of the numbers among text, and floats of very large integers.
        is_doubtful = array.dtype.kind == "U" or (array.dtype.kind == "f" and _is_huge(array))
        array = np.array(values, object) if is_doubtful else array
    elif array.dtype.kind == "f" and array.ndim == 1 and (integer := _integer_type(values)):
        # pandas, Polars and PyArrow give floats for integers with missing values.
        listed = values.to_pylist() if hasattr(values, "to_pylist") else values.to_list()
        array = np.array(listed, object)
    if array.dtype.kind in "OUT":
        array, gaps = _from_objects(name, array.astype(object), integer)
        return array, gaps | mask
    missing = np.isnat(array) | mask if array.dtype.kind in "mM" else mask
    return array, np.broadcast_to(missing, array.shape)


def _is_huge(array: NDArray[Any]) -> bool:
    return bool((abs(array) >= 2.0**63).any())


def _integer_type(values: Any) -> str | None:
    """Return NumPy's name for the type of another library's integers."""
    declared = getattr(values, "dtype", None) or getattr(values, "type", "")
    found = re.match(r"u?int\d+", str(declared).lower())
    return found[0] if found else None


def _from_objects(
    name: str, array: NDArray[Any], integer: str | None
) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    missing = np.fromiter(map(is_missing, array.flat), np.bool_, array.size).reshape(array.shape)
    present = array[~missing]
    types = set(map(type, present))
    if integer is None and all(issubclass(kind, str) for kind in types):
        return array, missing
    dtype: Any
    if integer is None and types <= {bool, np.bool_}:
        dtype = np.bool_
    elif all(issubclass(kind, numbers.Integral) for kind in types):
        dtype = integer or (np.uint64 if present.max() >= 2**63 else np.int64)
        if len(present) and not np.iinfo(dtype).min <= present.min() <= present.max() < 2**64:
            raise ValueError(f"{name}: the integers do not fit in 64 bits")
    elif all(issubclass(kind, numbers.Real) for kind in types):
        dtype = np.float64
    else:
        found = " and ".join(sorted(kind.__name__ for kind in types))
        raise TypeError(f"{name}: must hold numbers, NumPy's times or text, not {found}")
    values = np.zeros(array.shape, dtype)
    values[~missing] = present
    return values, missing


def is_missing(value: Any) -> bool:
    """Tell whether one object stands for a missing value."""
    if type(value) is str:
        return False
    if isinstance(value, float):
        return value != value
    return value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def _as_column(name: str, array: NDArray[Any], missing: NDArray[np.bool_]) -> Column:
    if array.dtype.kind == "O":
        return Column.of_text(np.where(missing, np.array(None), array).tolist())
    dtype = array.dtype.newbyteorder("=")
    if dtype.kind in "mM" and (unit := np.datetime_data(dtype)[0]) not in ("s", "ms", "us", "ns"):
        if dtype.kind == "M" and unit in ("Y", "M", "W", "D"):
            return of_numbers(_as_days(name, array, missing), _DATE.name, missing)
        dtype = np.dtype(f"{dtype.kind}8[s]") if unit in ("W", "D", "h", "m") else dtype
    try:
        return of_numbers(array.astype(dtype, copy=False), dtype.name, missing)
    except TypeError:
        raise TypeError(f"{name}: must hold numbers, NumPy's times or text, not {dtype}") from None


def _as_days(name: str, dates: NDArray[Any], missing: NDArray[np.bool_]) -> NDArray[np.int32]:
    days = np.where(missing, 0, dates.astype(_DATE).view(np.int64))
    if (abs(days) >= 2**31).any():
        raise ValueError(f"{name}: a date is more than 2^31 days from 1970")
    return days.astype(np.int32)


def of_numbers(array: NDArray[Any], dtype: str, missing: NDArray[np.bool_] | None = None) -> Column:
    """Copy `array`, in C order, as values of the NumPy type `dtype`."""
    flags = _as_bytes(missing) if missing is not None and missing.any() else None
    return Column.of_numbers(_as_bytes(array), dtype, flags)


def _as_bytes(array: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)
