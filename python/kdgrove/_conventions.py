"""How scipy reads the arguments of its k-d trees, and which exceptions it raises."""

import functools
import math
import os
import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import (
    F32,
    F64,
    Coordinates,
    Floats,
    Integers,
    as_array,
    as_floats,
    as_number,
    as_workers,
    tidy,
)

# Thousands of rounding errors, and still far below any distance that a caller means.
_SLACK = 2.0**-40


@functools.cache
def attributes_are_read_only() -> bool:
    """Tell whether the installed scipy protects a tree's attributes, as it does from 1.18 on.

    No one behavior suits both: `tree.data` used to be the caller's array, and is now a view of it.
    """
    # This import is slow, and most programs never come here.
    from importlib import metadata

    try:
        version = metadata.version("scipy")
    except metadata.PackageNotFoundError:
        return False
    return tuple(map(int, re.findall(r"\d+", version)[:2])) >= (1, 18)


def attribute(array: NDArray[Any]) -> NDArray[Any]:
    """Return `array` as a tree shows it: itself, or a view that cannot be written to."""
    if not attributes_are_read_only():
        return array
    view = array.view()
    view.flags.writeable = False
    return view


def coordinates(name: str, values: ArrayLike) -> Coordinates:
    """Convert anything that NumPy can. float32 stays, since it widens exactly."""
    array = as_array(name, values)
    dtype = array.dtype
    if dtype.kind == "c":
        raise TypeError("KDTree does not work with complex data")
    return tidy(array, F32 if dtype == F32 else F64)


def queries(x: ArrayLike, m: int) -> tuple[Coordinates, tuple[int, ...]]:
    """Return the points of `x` as a matrix, and the shape that they were arranged in."""
    array = coordinates("x", x)
    shape = array.shape or (1,)
    if shape[-1] != m:
        raise ValueError(f"x must consist of vectors of length {m} but has shape {shape}")
    return array.reshape(-1, m), shape[:-1]


def reworded(error: ValueError, name: str, points: Coordinates) -> ValueError:
    """Put scipy's words before the library's if the fault is a point that is not finite."""
    if np.isfinite(points).all():
        return error
    return ValueError(f"{name} must be finite, check for nan or inf values ({error})")


def box(boxsize: ArrayLike, data: Coordinates) -> Floats:
    """Return one length for each axis, having checked that `data` lies within them."""
    lengths = np.broadcast_to(as_floats("boxsize", boxsize), data.shape[1]).copy()
    if not np.all(lengths >= 0):
        raise ValueError(f"boxsize: must be 0 or more, not {boxsize!r}")
    for column, length in zip(data.T, lengths, strict=True):
        if length > 0 and len(column):
            if float(column.max()) >= length:
                raise ValueError("Some input data are greater than the size of the periodic box.")
            if column.min() < 0:
                raise ValueError("Negative input data are outside of the periodic box.")
    return lengths


def period(boxsize: Floats | None) -> Floats | None:
    """Return the library's period, in which an open axis has length 0."""
    return None if boxsize is None else np.where(boxsize == math.inf, 0.0, boxsize)


def norm(p: float) -> float:
    """Return the order of a Minkowski norm."""
    p = as_number("p", p)
    if not p >= 1:
        raise ValueError("Only p-norms with 1<=p<=infinity permitted")
    return p


def threads(workers: int | None) -> int | None:
    """Return the most threads to use, or None for all cores."""
    if workers is None or (type(workers) is int and workers == 1):
        return 1
    count = as_workers(workers)
    if count is None and os.cpu_count() is None:
        raise NotImplementedError("Cannot determine the number of cpus, cannot use workers=-1")
    return count


def ranks(k: Any) -> int | Integers:
    """Return how many neighbors are wanted, or which ones, counting from 1."""
    if type(k) is int and k > 0:
        return k
    wanted = as_array("k", k)
    if k is None or wanted.ndim > 1 or wanted.dtype.kind not in "iufb":
        raise ValueError("k must be an integer or a sequence of integers")
    if not wanted.size or not np.all((wanted >= 1) & (wanted < 2.0**63)):
        raise ValueError(f"k must be at least 1, not {k}")
    return wanted.astype(np.int64) if wanted.ndim else math.ceil(wanted.item())


def not_negative(name: str, value: float) -> float:
    """Return a distance or a tolerance."""
    value = as_number(name, value)
    if not value >= 0:
        raise ValueError(f"{name}: must be 0 or more, not {value}")
    return value


def stretch(eps: float) -> float:
    """Return what a radius is multiplied by in an approximate search.

    Such a search may find anything up to `1 + eps` times the radius. Here it only finds, besides
    the exact answer, the points that rounding pushed out, which is what callers use `eps` for.
    """
    return 1.0 + min(not_negative("eps", eps), _SLACK)


def radii(r: ArrayLike, shape: tuple[int, ...], eps: float) -> float | Floats:
    """Return one radius for all the queries in `shape`, or one for each."""
    if isinstance(r, float | int):
        return not_negative("r", r) * stretch(eps)
    each: NDArray[Any] = np.broadcast_to(as_array("r", r), shape)
    return as_floats("r", each.reshape(-1)) * stretch(eps)


def weights(given: ArrayLike | None, n: int) -> Floats | None:
    """Return one weight for each of `n` points, or None if there are none."""
    if given is None:
        return None
    values = as_floats("weights", given)
    if values.shape != (n,):
        raise ValueError("Number of weights differ from the number of data points")
    return values
