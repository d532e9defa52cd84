"""A tree of Python objects over the points, for code that walks scipy's `tree` attribute.

Queries do not use it. kdgrove's own tree has other leaves and other rules for ties, so this one
is made to scipy's description instead, when it is first asked for.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from kdgrove._arguments import Floats


class cKDTreeNode:
    """The points `start_idx` to `end_idx` of the tree's `indices`.

    Those below `split` on axis `split_dim` are in `lesser`, and the others in `greater`. A leaf
    has neither, and a `split_dim` of -1.
    """

    def __init__(
        self, data: Floats, order: NDArray[np.intp], start: int, end: int, level: int
    ) -> None:
        self._data, self._order = data, order
        self.start_idx, self.end_idx, self.level = start, end, level
        self.split_dim, self.split = -1, 0.0
        self.lesser: cKDTreeNode | None = None
        self.greater: cKDTreeNode | None = None

    @property
    def children(self) -> int:
        """The number of points under this node."""
        return self.end_idx - self.start_idx

    @property
    def indices(self) -> NDArray[np.intp]:
        """The rows of the points under this node."""
        return self._order[self.start_idx : self.end_idx]

    @property
    def data_points(self) -> Floats:
        """The points under this node."""
        return self._data[self.indices]

    def _divide(self) -> list[cKDTreeNode]:
        """Split at the median of the widest axis, unless all the points are equal."""
        points = self.data_points
        axis = int(np.ptp(points, axis=0).argmax())
        values = points[:, axis]
        above_least = values[values > values.min()]
        if not above_least.size:
            return []
        median = np.partition(values, len(values) // 2)[len(values) // 2]
        self.split_dim, self.split = axis, float(max(median, above_least.min()))
        below, rows = values < self.split, self.indices
        rows[:] = np.concatenate([rows[below], rows[~below]])
        middle = self.start_idx + int(below.sum())
        child = functools.partial(cKDTreeNode, self._data, self._order, level=self.level + 1)
        self.lesser, self.greater = child(self.start_idx, middle), child(middle, self.end_idx)
        return [self.lesser, self.greater]


def grow(data: Floats, leafsize: int) -> tuple[cKDTreeNode, int]:
    """Return the root of a tree over `data`, and the number of its nodes."""
    nodes = [cKDTreeNode(data, np.arange(len(data)), 0, len(data), 0)]
    for parent in nodes:
        if parent.children > leafsize:
            nodes.extend(parent._divide())
    return nodes[0], len(nodes)


@functools.total_ordering
class node:
    """A node as `KDTree.tree` shows it. Nodes are ordered, so that a heap can break ties."""

    def __init__(self, view: cKDTreeNode | None = None) -> None:
        if view is not None:
            self._node, self.children = view, view.children

    def __lt__(self, other: object) -> bool:
        return id(self) < id(other)


class leafnode(node):
    """The points with the rows `idx`."""

    def __init__(self, view: cKDTreeNode) -> None:
        super().__init__(view)
        self.idx = view.indices


class innernode(node):
    """The points below `split` on axis `split_dim` in `less`, and the others in `greater`."""

    def __init__(self, view: cKDTreeNode, less: node, greater: node) -> None:
        super().__init__(view)
        self.split_dim, self.split = view.split_dim, view.split
        self.less, self.greater = less, greater


def wrap(view: cKDTreeNode) -> node:
    """Show a `cKDTree`'s nodes as a `KDTree`'s."""
    if view.lesser is None or view.greater is None:
        return leafnode(view)
    return innernode(view, wrap(view.lesser), wrap(view.greater))
