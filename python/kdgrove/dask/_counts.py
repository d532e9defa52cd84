"""Counts within a radius, in one round: ask the partitions that the edge of the ball cuts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kdgrove._arguments import Integers, as_radius
from kdgrove.dask._input import Chunking
from kdgrove.dask._partition import Extent, Forest, Partition, Space
from kdgrove.dask._shuffle import Packets, address, records, shuffle, unpack
from kdgrove.dask._stage import Stage, each, pick

_ANSWER = np.dtype([("row", np.int64), ("count", np.int64)])


@dataclass(frozen=True)
class Counts:
    """A count of the points near each of `queries`, and its tasks."""

    space: Space
    queries: Chunking

    def broadcast(self, forest: Forest, blocks: Stage, radii: Stage | list[float]) -> Stage:
        """Return the counts of each chunk, from one tree over all the points."""
        return each("count", self.look_up, forest.whole, self.queries.chunks, blocks, radii)

    def partitioned(self, forest: Forest, blocks: Stage, radii: Stage | list[float]) -> Stage:
        """Return the counts of each chunk, from the trees of the partitions."""
        trees, chunks = forest.trees, self.queries.chunks
        asked = each("ask", self.ask, forest.extents, chunks, blocks, radii)
        shuffled = shuffle(pick(asked, 0), len(trees))
        answers = each("count", self.answer, trees, shuffled)
        return each("sum", self.finish, chunks, pick(asked, 1), shuffle(answers, len(chunks)))

    def look_up(self, whole: Partition, chunk: int, block: Any, radius: ArrayLike) -> Integers:
        """Answer a chunk from one tree."""
        with self.queries.open(chunk, block) as (_, points):
            return whole.index.count_within(points, radius, workers=1)

    def ask(
        self, extents: list[Extent], chunk: int, block: Any, radius: ArrayLike
    ) -> tuple[Packets, Integers]:
        """Return the questions of a chunk, and its counts from partitions that need no asking."""
        with self.queries.open(chunk, block) as (rows, points):
            radius = as_radius("radius", radius)
            askers, partitions, inside = self.space.canopy(extents).cover(points, radius)
        radii = np.broadcast_to(radius, len(rows))[askers]
        questions = records(rows[askers], point=points[askers], radius=radii)
        return address(questions, partitions), inside

    def answer(self, partition: Partition, received: Packets) -> Packets:
        """Count in one partition."""
        rows, points, radii = unpack(received, self.queries.record("radius"))
        counts = partition.index.count_within(points, radii, workers=1)
        rows, counts = rows[counts > 0], counts[counts > 0]
        return address(records(rows, count=counts), self.queries.chunk_of(rows))

    def finish(self, chunk: int, inside: Integers, received: Packets) -> Integers:
        """Add up the answers to a chunk."""
        (rows, counts), totals = unpack(received, _ANSWER), inside.copy()
        np.add.at(totals, rows - self.queries.starts[chunk], counts)
        return totals
