"""What `ConvexHull` and `Delaunay` share: their input, their errors, and handing over to scipy."""

import importlib
import sys
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import F64, Floats, tidy

Indices: TypeAlias = NDArray[np.intc]
T = TypeVar("T")


def from_scipy(module: str, name: str, purpose: str) -> Any:
    """Return something of scipy's, or say for what `purpose` scipy must be installed."""
    try:
        return getattr(importlib.import_module(f"scipy.{module}"), name)
    except ImportError as error:
        message = f"kdgrove hands {purpose} to scipy, which cannot be imported: pip install scipy"
        raise ImportError(message, name="scipy") from error


def flat_error(points: Floats) -> Exception:
    """Return what callers catch for points without volume: `QhullError`, or else its base."""
    try:
        from scipy.spatial import QhullError
    except ImportError:
        QhullError = RuntimeError
    count, dim = points.shape
    where = "on one line" if dim == 2 else "in one plane"
    cause = f"all {count} lie {where}" if count > dim else f"there are only {count}"
    error: Exception = QhullError(f"points: must span {dim} dimensions, but {cause}")
    return error


class Attribute(Generic[T]):
    """An attribute that is computed on first use, or read from scipy's object if there is one."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: "QhullStandIn | None", owner: type | None = None) -> T:
        name = self._compute.__name__
        value: Any
        if instance is None:
            value = self
        elif instance._theirs is not None:
            # Not kept, since `add_points` changes it.
            value = getattr(instance._theirs, name)
        else:
            value = vars(instance)[name] = self._compute(instance)
        return value  # type: ignore[no-any-return]


class QhullStandIn:
    """A result of kdgrove's in 2D or 3D, or else a wrapper of scipy's object."""

    _points: Floats
    _theirs: Any = None

    def _build(self, name: str, points: ArrayLike, **options: Any) -> None:
        """Compute the result, or have the class `name` of scipy's do so."""
        if (masked := sys.modules.get("numpy.ma")) and masked.isMaskedArray(points):
            raise ValueError("Input points cannot be a masked array")
        rows = tidy(np.asarray(points), F64)
        if rows.ndim != 2:
            raise ValueError(f"Input points array must have 2 dimensions, not shape {rows.shape}")
        if not len(rows):
            raise ValueError("No points given")
        if rows.shape[1] < 2:
            raise ValueError("Need at least 2-D data")
        # An empty string of options replaces Qhull's defaults.
        given = [option for option, value in options.items() if value or isinstance(value, str)]
        if given or rows.shape[1] > 3:
            purpose = f"{name} with {given[0]}" if given else f"{name} above 3 dimensions"
            self._theirs = from_scipy("spatial", name, purpose)(rows, **options)
            return
        try:
            self._compute(rows)
        except ValueError as error:
            if np.isnan(rows).any():
                raise ValueError(f"Points cannot contain NaN ({error})") from None
            raise

    def _compute(self, points: Floats) -> None:
        raise NotImplementedError

    @Attribute
    def points(self) -> Floats:
        """The coordinates, as float64."""
        return self._points

    @Attribute
    def npoints(self) -> int:
        """The number of points."""
        return len(self._points)

    @Attribute
    def ndim(self) -> int:
        """The number of coordinates of a point."""
        return int(self._points.shape[1])

    @Attribute
    def min_bound(self) -> Floats:
        """The least coordinate on each axis."""
        # NumPy reduces a few long columns several times faster one by one than along an axis.
        return np.array([column.min() for column in self._points.T])

    @Attribute
    def max_bound(self) -> Floats:
        """The greatest coordinate on each axis."""
        return np.array([column.max() for column in self._points.T])

    def add_points(self, points: ArrayLike, restart: bool = False) -> None:
        """Add `points`, which needs `incremental=True`. With `restart`, compute all anew."""
        if self._theirs is None:
            raise RuntimeError("incremental mode not enabled or already closed")
        self._theirs.add_points(points, restart)

    def close(self) -> None:
        """End the incremental mode, and free its memory."""
        if self._theirs is not None:
            self._theirs.close()
