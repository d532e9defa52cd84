"""What scipy's k-d trees are apart from their queries: construction, attributes and pickling."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove import _conventions, _nodes
from kdgrove._arguments import F64, Coordinates, Floats, as_number
from kdgrove._by_id import look_up
from kdgrove._native import Tree
from kdgrove._pickling import from_bytes, to_bytes

# What a pickle leaves out, because the tree's own bytes give it back.
_DERIVED = frozenset({"_given", "_native", "_shape", "data", "maxes", "mins", "tree"})

_ATTRIBUTES = frozenset(
    {"boxsize", "data", "indices", "leafsize", "m", "maxes", "mins", "n", "size", "tree"}
)


class StaticTree:
    """A tree that never changes. Attributes that cost a pass over the points are made on use."""

    n: int
    m: int
    leafsize: int
    boxsize: Floats | None
    _native: Tree
    # The points as they were passed, if they are float64.
    _given: Coordinates | None = None

    def __init__(
        self,
        data: ArrayLike,
        leafsize: int = 16,
        compact_nodes: bool = True,
        copy_data: bool = False,
        balanced_tree: bool = True,
        boxsize: ArrayLike | None = None,
    ) -> None:
        points = _conventions.coordinates("data", data)
        if points.ndim != 2:
            raise ValueError(
                "data must be of shape (n, m), where there are n points of dimension m"
            )
        leafsize = leafsize if type(leafsize) is int else int(as_number("leafsize", leafsize))
        if leafsize < 1:
            raise ValueError("leafsize must be at least 1")
        if boxsize is not None:
            boxsize = _conventions.attribute(_conventions.box(boxsize, points))
        # `__setattr__` may refuse these.
        fields = vars(self)
        fields["leafsize"], fields["boxsize"] = leafsize, boxsize
        fields["n"], fields["m"] = points.shape
        fields["_native"] = self._tree_of(points)
        if points.dtype == F64:
            fields["_given"] = points.copy() if copy_data else points

    def __setattr__(self, name: str, value: object) -> None:
        if name in _ATTRIBUTES and _conventions.attributes_are_read_only():
            kind = type(self).__name__
            raise AttributeError(f"attribute '{name}' of '{kind}' objects is not writable")
        super().__setattr__(name, value)

    def _tree_of(self, points: Coordinates) -> Tree:
        period = _conventions.period(self.boxsize)
        try:
            return Tree(points, "euclidean", None, period, None, False, None)
        except ValueError as error:
            raise _conventions.reworded(error, "data", points) from None

    def _points(self) -> Coordinates:
        """Return the tree's own points; the caller may have overwritten `data` since."""
        return look_up(self._native, np.arange(self.n, dtype=np.int64), None)

    def _partner(self, other: "StaticTree") -> Tree:
        """Return the tree of `other` in this tree's box, which is where scipy measures."""
        if not isinstance(other, StaticTree):
            kind = f"{type(other).__module__}.{type(other).__name__}"
            raise TypeError(f"other: must be a KDTree or cKDTree of kdgrove's, not {kind}")
        if other.m != self.m:
            raise ValueError(f"the trees have different dimensionality: {self.m} and {other.m}")
        if np.array_equal(np.asarray(self.boxsize), np.asarray(other.boxsize)):
            return other._native
        return self._tree_of(other._points())

    @cached_property
    def data(self) -> NDArray[Any]:
        """The points as float64: the caller's own memory, if they are that and were not copied."""
        points = self._points().astype(F64, copy=False) if self._given is None else self._given
        return _conventions.attribute(points)

    @cached_property
    def mins(self) -> Floats:
        """The least coordinate on each axis."""
        return self._extremes(np.min)

    @cached_property
    def maxes(self) -> Floats:
        """The greatest coordinate on each axis."""
        return self._extremes(np.max)

    def _extremes(self, extreme: Callable[[Floats], np.float64]) -> Floats:
        # NumPy reduces a few long columns several times faster one by one than along an axis.
        values = [extreme(column) if self.n else 0.0 for column in self.data.T]
        return _conventions.attribute(np.array(values))

    @cached_property
    def _shape(self) -> tuple[_nodes.cKDTreeNode, int]:
        return _nodes.grow(self.data, self.leafsize)

    @cached_property
    def tree(self) -> Any:
        """The root of a k-d tree of Python objects, to walk. Queries do not use it."""
        return self._shape[0]

    @property
    def size(self) -> int:
        """The number of nodes under `tree`."""
        return self._shape[1]

    @property
    def indices(self) -> NDArray[np.intp]:
        """The rows of `data` in the order of the leaves of `tree`."""
        return _conventions.attribute(self._shape[0].indices)

    def __getstate__(self) -> tuple[bytes, dict[str, Any]]:
        # Copied first, since another thread may add a cached property meanwhile.
        kept = {name: value for name, value in vars(self).copy().items() if name not in _DERIVED}
        return to_bytes(self._native), kept

    def __setstate__(self, state: tuple[bytes, dict[str, Any]]) -> None:
        content, kept = state
        vars(self).update(kept)
        self._native = from_bytes(content)
        if self.boxsize is not None:
            vars(self)["boxsize"] = _conventions.attribute(self.boxsize)
