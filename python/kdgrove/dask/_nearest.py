"""Nearest neighbors in two rounds: the home partition, then those that its bound still reaches.

    chunk --ask--> home --forward--> other partitions
                     |                     |
                     +------answer---------+--> chunk, which merges

Answers hold keys, which only become distances after the last merge.
"""

import math
from typing import Any

import numpy as np

from kdgrove._arguments import Coordinates, Integers
from kdgrove._native import keyed_knn, merge
from kdgrove._results import Table, blank_table, padded
from kdgrove.dask._input import Chunking
from kdgrove.dask._partition import Extent, Forest, Partition
from kdgrove.dask._shuffle import Packets, address, bundle, packets, records, shuffle, unpack
from kdgrove.dask._stage import Stage, each, pick


class Nearest:
    """A search for the `k` nearest points to each of `queries`, and its tasks."""

    def __init__(
        self, forest: Forest, queries: Chunking, k: int, max_distance: float = math.inf
    ) -> None:
        self.space, self.queries, self.k, self.max_distance = forest.space, queries, k, max_distance
        # The columns that all the partitions can fill, and that one can. A bound needs a column.
        self.width = max(1, min(k, sum(forest.sizes)))
        self.answer_width = max(1, min(k, max(forest.sizes)))

    @property
    def answer(self) -> np.dtype[np.void]:
        """The type of one partition's answer to one query."""
        shape = (self.answer_width,)
        fields = [("keys", np.float64, shape), ("ids", np.int64, shape)]
        return np.dtype([("row", np.int64), ("twin", np.int64), *fields])

    def broadcast(self, forest: Forest, blocks: Stage) -> Stage:
        """Return the table of each chunk, from one tree over all the points."""
        return each("knn", self.look_up, forest.whole, self.queries.chunks, blocks)

    def partitioned(self, forest: Forest, blocks: Stage) -> Stage:
        """Return the table of each chunk, from the trees of the partitions."""
        trees, extents, chunks = forest.trees, forest.extents, self.queries.chunks
        shuffled = shuffle(each("ask", self.ask, extents, chunks, blocks), len(trees))
        first = each("first", self.first_round, extents, range(len(trees)), trees, shuffled)
        return each("merge", self.finish, chunks, self._answers(trees, first))

    def graph(self, forest: Forest) -> Stage:
        """Like `partitioned` for the points themselves, which are at home already.

        Each is one of its own `k` nearest, so the tables have one column less.
        """
        trees = forest.trees
        first = each("first", self.own_round, forest.extents, range(len(trees)), trees)
        return each("merge", self.finish_graph, self.queries.chunks, self._answers(trees, first))

    def _answers(self, trees: Stage, first: Stage) -> Stage:
        shuffled = shuffle(pick(first, 0), len(trees))
        answers = each("second", self.second_round, trees, shuffled, first)
        return shuffle(answers, len(self.queries.chunks))

    def _search(self, partition: Partition, points: Coordinates) -> Table:
        found = keyed_knn(partition.tree, points, self.answer_width, self.max_distance)
        return padded(found, self.answer_width, -1)

    def look_up(self, whole: Partition, chunk: int, block: Any) -> Table:
        """Answer a chunk from one tree."""
        with self.queries.open(chunk, block) as (_, points):
            return whole.index.knn(points, self.k, max_distance=self.max_distance, workers=1)

    def ask(self, extents: list[Extent], chunk: int, block: Any) -> Packets:
        """Send each query of a chunk to its home."""
        with self.queries.open(chunk, block) as (rows, points):
            return address(records(rows, point=points), self.space.canopy(extents).homes(points))

    def first_round(
        self, extents: list[Extent], home: int, partition: Partition, received: Packets
    ) -> tuple[Packets, Packets]:
        """Return the queries that must go on from `home`, and its answers to all."""
        return self._at_home(extents, home, partition, *unpack(received, self.queries.record()))

    def own_round(
        self, extents: list[Extent], home: int, partition: Partition
    ) -> tuple[Packets, Packets]:
        """Like `first_round`, with the points of the partition for queries."""
        ids, points = partition.contents()
        return self._at_home(
            extents, home, partition, ids, points.astype(self.queries.dtype, copy=False)
        )

    def _at_home(
        self,
        extents: list[Extent],
        home: int,
        partition: Partition,
        rows: Integers,
        points: Coordinates,
    ) -> tuple[Packets, Packets]:
        (keys, ids), chunks = self._search(partition, points), self.queries.chunk_of(rows)
        # Fewer neighbors than are wanted bound nothing.
        last = (keys, ids) if self.answer_width == self.width else blank_table(len(rows), 1, -1)
        bounds = last[0][:, -1].copy(), last[1][:, -1].copy()
        canopy = self.space.canopy(extents)
        askers, others, twins = canopy.beyond(home, points, chunks, bounds, self.max_distance)
        onward = records(rows[askers], point=points[askers], bound=bounds[0][askers])
        answers = records(rows, twin=rows[twins], keys=keys, ids=ids)
        return address(onward, others), address(answers, chunks)

    def second_round(
        self, partition: Partition, received: Packets, first: tuple[Packets, Packets]
    ) -> Packets:
        """Return a partition's answers of both rounds, without those that can change nothing."""
        rows, points, bounds = unpack(received, self.queries.record("bound"))
        keys, ids = self._search(partition, points)
        useful = (ids[:, 0] >= 0) & (keys[:, 0] <= bounds)
        rows = rows[useful]
        answers = records(rows, twin=rows, keys=keys[useful], ids=ids[useful])
        return bundle([first[1], address(answers, self.queries.chunk_of(rows))])

    def finish(self, chunk: int, received: Packets) -> Table:
        """Merge the answers to a chunk."""
        start = self.queries.starts[chunk]
        keys, ids = blank_table(self.queries.lengths[chunk], self.width, -1)
        answers = packets(received, self.answer)
        for part in answers:
            merge((keys, ids), part["row"] - start, (part["keys"], part["ids"]))
        for part in answers:
            copies = np.flatnonzero(part["twin"] != part["row"])
            rows, twins = part["row"][copies] - start, part["twin"][copies] - start
            keys[rows], ids[rows] = keys[twins], ids[twins]
        self.space.canopy().to_distances(keys)
        return padded((keys[:, : self.k], ids[:, : self.k]), self.k, -1)

    def finish_graph(self, chunk: int, received: Packets) -> Table:
        """Like `finish`, and leave each point out of its own row."""
        distances, ids = self.finish(chunk, received)
        others = ids != np.arange(*self.queries.starts[chunk : chunk + 2])[:, None]
        # A point is not in its row if that is full of copies with smaller ids.
        others[others.all(axis=1), -1] = False
        shape = len(ids), self.k - 1
        return distances[others].reshape(shape), ids[others].reshape(shape)
