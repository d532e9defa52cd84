"""One partition's tree, the space that it is in, and all the partitions together."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

import kdgrove
from kdgrove._arguments import Coordinates, Integers, as_metric
from kdgrove._axes import Axes
from kdgrove._columns import Names
from kdgrove._native import Canopy, Tree
from kdgrove.dask._placement import keep_in_place
from kdgrove.dask._stage import Stage, compute, constant, each, gather

# A partition's count, its smallest id, and the two corners of its box.
Extent: TypeAlias = tuple[int, int, list[float], list[float]]


@dataclass(frozen=True)
class Partition:
    """An index on a worker."""

    index: kdgrove.Index

    def __sizeof__(self) -> int:
        """Tell Dask the size, by which it moves queries to the tree and not the tree to them."""
        index = self.index
        return int(1.3 * len(index) * (index.dim * index.dtype.itemsize + 8))

    @property
    def tree(self) -> Tree:
        """The native tree."""
        return self.index._tree.current()

    def contents(self) -> tuple[Integers, Coordinates]:
        """Return the ids, ascending, and their points."""
        # The look-up builds a map of the ids, which goes with the snapshot.
        ids = self.index.ids
        return ids, self.index.snapshot().points(ids, workers=1)


@dataclass(frozen=True)
class Space:
    """How an index measures distance, and what its coordinates are called."""

    dim: int
    metric: str
    p: float | None
    period: list[float] | None
    names: Names = ()

    @property
    def axes(self) -> Axes:
        """What reads the units and the column names of arguments."""
        return Axes(self.metric, self.names)

    def canopy(self, extents: list[Extent] | None = None) -> Canopy:
        """Return the canopy over some partitions. It cannot be pickled, but is quick to make."""
        return Canopy(self.dim, self.metric, self.p, self.period, extents or [])

    def plant(self, ids: Integers, points: Coordinates) -> Partition:
        """Build the tree of a partition."""
        return Partition(
            kdgrove.Index(
                points,
                ids=ids,
                metric=as_metric(self.metric),
                p=self.p,
                period=self.period,
                workers=1,
            )
        )

    def empty(self) -> kdgrove.Index:
        """Return an index of no points, which refuses the same options as the whole one."""
        return self.plant(np.empty(0, np.int64), np.empty((0, self.dim))).index

    def unite(self, partitions: list[Partition]) -> Partition:
        """Build one tree over all the points."""
        if len(partitions) == 1:
            return partitions[0]
        ids, points = zip(*(partition.contents() for partition in partitions), strict=True)
        return self.plant(np.concatenate(ids), np.concatenate(points))

    def measure(self, partition: Partition) -> Extent:
        """Return the extent of a partition, which must be in this space."""
        return self.canopy().extent(partition.tree)


class Forest:
    """The trees of an index, as the stages that a query starts from. Making it waits for them."""

    def __init__(self, space: Space, trees: Stage) -> None:
        keep_in_place(trees)
        extents: list[Extent] = compute(each("extent", space.measure, trees))
        self.space, self.trees, self.extents = space, trees, constant(extents)
        self.sizes = [count for count, *_ in extents]
        # One tree over all the points, for the queries that are worth a broadcast.
        self.whole = each("whole", space.unite, gather(trees))
