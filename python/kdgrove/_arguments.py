"""From whatever a caller passes to the tidy arrays and numbers that the native module takes.

The values of coordinates and radii are left to the library, which names the row at fault.
"""

import math
import numbers
import operator
import os
import sys
from typing import Any, Literal, SupportsFloat, SupportsIndex, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Coordinates: TypeAlias = NDArray[np.floating[Any]]
# One distance: a number, a quantity with a unit, or text such as "5 km".
Distance: TypeAlias = SupportsFloat | str
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Metric: TypeAlias = Literal["euclidean", "manhattan", "chebyshev", "minkowski", "earth", "sky"]
Path: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]

F32, F64 = np.dtype(np.float32), np.dtype(np.float64)

# Up to here, every integer is a float64.
_EXACT = 2**53

_METRICS: tuple[Metric, ...] = get_args(Metric)


class _Default(str):
    """A name that the caller has not passed."""


# The default of every `metric`. It reads as "euclidean", but differs from that by its identity.
NO_METRIC = cast(Metric, _Default("euclidean"))

# What to call for the metrics that other libraries have, by their names there.
_METRIC_HINTS = {
    ("haversine", "great_circle", "geodesic"): "metric='earth' takes latitude and longitude in "
    "degrees, and gives metres",
    ("cosine",): "divide each point by its length and use 'euclidean', or call "
    "kdgrove.sklearn.NearestNeighbors(metric='cosine')",
    ("sqeuclidean", "seuclidean", "mahalanobis"): "kdgrove.sklearn.NearestNeighbors has that one",
    ("l1", "cityblock", "taxicab"): "that one is metric='manhattan'",
    ("l2",): "that one is metric='euclidean'",
    ("linf", "infinity", "max"): "that one is metric='chebyshev'",
}


def as_metric(metric: object) -> Metric:
    """Return the name of a metric. For one of another library, the error says what to call."""
    if metric is NO_METRIC:
        return "euclidean"
    if not isinstance(metric, str):
        raise TypeError(f"metric: must be a name, not {type(metric).__name__}")
    if metric in _METRICS:
        return metric
    listed = f"{', '.join(map(repr, _METRICS[:-1]))} or {_METRICS[-1]!r}"
    hints = [f"; {hint}" for names, hint in _METRIC_HINTS.items() if metric.lower() in names]
    raise ValueError(f"metric: must be {listed}, not {metric!r}{''.join(hints)}")


def as_array(name: str, values: object) -> NDArray[Any]:
    """Convert like `np.asarray`, but name the argument in errors and honor a mask."""
    if type(values) is np.ndarray:
        return values
    # Importing numpy.ma is slow, and nobody has a masked array before it is imported.
    if (masked := sys.modules.get("numpy.ma")) and masked.is_masked(values):
        return np.where(masked.getmask(values), np.nan, masked.getdata(values))
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def tidy(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return `array` in C order, aligned and of `dtype`, copying it only if it is not."""
    array = np.asarray(array, dtype, order="C")
    return array if array.flags.aligned else array.copy()


def as_coordinates(name: str, values: ArrayLike) -> Coordinates:
    """Return the same numbers as float32 if they are no wider, and otherwise as float64."""
    array = as_array(name, values)
    kind = array.dtype.kind
    if kind not in "fiub":
        if isinstance(values, str | os.PathLike):
            raise TypeError(
                f"{name}: must hold real numbers, not a path; kg.read(path) gives a file's points, "
                "kg.read_table(path) its fields too, and kg.load(path) opens an index file"
            )
        # By way of the package, since `Index` is built on this module.
        if isinstance(values, sys.modules["kdgrove"].Index):
            raise TypeError(
                f"{name}: must be coordinates here, not an Index; pass index.points(index.ids), "
                "whose row i is the point index.ids[i]"
            )
        if kind == "O":
            return _from_objects(name, array)
        raise TypeError(f"{name}: must hold real numbers, not {array.dtype}")
    # A list or a data frame may have hidden integers among its floats.
    suspect = kind != "f" or not isinstance(values, np.ndarray)
    if suspect and array.itemsize == 8 and array.size and _reaches_limit(array):
        convert = getattr(values, "astype", None)
        _from_objects(name, np.asarray(convert(object) if convert else values, dtype=object))
    return tidy(array, F32 if kind == "f" and array.itemsize <= 4 else F64)


def _reaches_limit(array: NDArray[Any]) -> bool:
    return bool(np.fmax.reduce(array, None) >= _EXACT or np.fmin.reduce(array, None) <= -_EXACT)


def _from_objects(name: str, array: NDArray[Any]) -> Floats:
    """Convert one object at a time. Data frames with nullable columns come this way."""
    if not array.ndim:
        return np.array(as_number(name, array.item()))
    missing = getattr(sys.modules.get("pandas"), "NA", None)
    width = array.shape[-1]

    def convert(place: int, value: Any) -> float:
        if type(value) is float:
            return value
        if value is None or value is missing:
            return math.nan
        where = f"{name}: row {place // width}, axis {place % width}"
        if isinstance(value, numbers.Integral) and abs(int(value)) > _EXACT:
            raise ValueError(f"{where}: {value} is beyond 2^53, where coordinates lose digits")
        # `float` refuses astropy's quantities, but would make radians of Pint's angles.
        if hasattr(type(value), "m_as"):
            raise TypeError(f"{where}: must be a real number, not {type(value).__name__}")
        return as_number(where, value)

    values = np.fromiter(map(convert, range(array.size), array.flat), F64, array.size)
    return values.reshape(array.shape)


def as_matrix(name: str, values: ArrayLike) -> Coordinates:
    """Return points of any one dimension as a matrix."""
    array = as_coordinates(name, values)
    if array.ndim != 2:
        raise ValueError(f"{name}: must have shape (n, d), not {array.shape}")
    return array


def in_precision(rows: Coordinates, dtype: DTypeLike) -> Coordinates:
    """Return the same coordinates as float32 or float64."""
    if (wanted := np.dtype(dtype)) not in (F32, F64):
        raise ValueError(f"dtype: must be float32 or float64, not {wanted}")
    with np.errstate(over="ignore"):
        converted: Coordinates = rows.astype(wanted, copy=False)
    if wanted.itemsize < rows.itemsize and not np.array_equal(converted, rows, equal_nan=True):
        raise ValueError("dtype: float32 would change the points; round them with astype first")
    return converted


def as_rows(name: str, values: ArrayLike, dim: int) -> Coordinates:
    """Return points of `dim` coordinates as a matrix. One point alone makes one row."""
    array = as_coordinates(name, values)
    if array.ndim == 2 and array.shape[1] == dim:
        return array
    if array.shape in ((dim,), (0,)):
        return array.reshape(-1, dim)
    raise ValueError(f"{name}: must have shape (n, {dim}) or ({dim},), not {array.shape}")


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Return one number or a sequence of them as float64, in 0 or 1 dimensions."""
    array = as_array(name, values)
    if array.dtype.kind == "O":
        array = _from_objects(name, array)
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name}: must hold real numbers, not {array.dtype}")
    if array.ndim > 1:
        raise ValueError(f"{name}: must have at most one dimension, not shape {array.shape}")
    return tidy(array, F64)


def as_radius(name: str, values: ArrayLike) -> float | Floats:
    """Return one radius for all queries, or one for each."""
    if type(values) is float:
        return values
    radii = as_floats(name, values)
    return radii if radii.ndim else float(radii)


def as_ids(name: str, values: ArrayLike, *, negative: bool = False) -> Integers:
    """Return a flat array of ids. With `negative`, the -1 that pads results may be among them."""
    array = as_array(name, list(values) if isinstance(values, set | frozenset) else values)
    if array.ndim > 1:
        raise ValueError(f"{name}: must have at most one dimension, not shape {array.shape}")
    array = array.reshape(-1)
    if not array.size:
        return np.empty(0, np.int64)
    if array.dtype.kind == "O":
        array = np.array([_as_integer(name, value) for value in array], dtype=object)
    elif array.dtype.kind not in "iu":
        raise TypeError(f"{name}: must hold integers, not {array.dtype}")
    for row, least in (array.argmin(), -(2**63) if negative else 0), (array.argmax(), -(2**63)):
        if not least <= int(array[row]) < 2**63:
            raise ValueError(f"{name}: row {row}: id {array[row]} is not from 0 to 2^63 - 1")
    return tidy(array, np.dtype(np.int64))


def as_number(name: str, value: Any) -> float:
    """Convert like `float`, but do not parse text or drop an imaginary part."""
    if type(value) is float:
        return value
    try:
        if not isinstance(value, str | bytes | np.complexfloating):
            return float(value)
    except OverflowError:
        raise ValueError(f"{name}: is too large for a float") from None
    except TypeError:
        pass
    raise TypeError(f"{name}: must be a real number, not {type(value).__name__}")


def _as_integer(name: str, value: SupportsIndex) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise TypeError(f"{name}: must be an integer, not {type(value).__name__}") from None


def as_count(name: str, value: SupportsIndex, most: int = sys.maxsize) -> int:
    """Return a whole number from 0 to `most`."""
    count = _as_integer(name, value)
    if not 0 <= count <= most:
        raise ValueError(f"{name}: must be from 0 to {most}, not {count}")
    return count


def as_positive(name: str, value: SupportsIndex) -> int:
    """Return a whole number from 1."""
    if (count := _as_integer(name, value)) < 1:
        raise ValueError(f"{name}: must be at least 1, not {count}")
    return as_count(name, count)


def as_workers(workers: SupportsIndex | None) -> int | None:
    """Return the most threads to use, or None for all cores."""
    if workers is None or (count := _as_integer("workers", workers)) == -1:
        return None
    if count < 1:
        raise ValueError(f"workers: must be at least 1, or None or -1 for all cores, not {count}")
    return min(count, sys.maxsize)


def as_exponent(p: float | None) -> float | None:
    """Return the `p` of the Minkowski metric, if there is one."""
    return None if p is None else as_number("p", p)
