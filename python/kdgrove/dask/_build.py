"""Building the partitions: sample the points, split the sample, and shuffle by those splits."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import dask.system
import numpy as np
from distributed import get_client

from kdgrove._arguments import Floats, Integers
from kdgrove.dask._input import Chunking
from kdgrove.dask._partition import Partition, Space
from kdgrove.dask._shuffle import Packets, address, records, shuffle, unpack
from kdgrove.dask._stage import Stage, compute, each, gather, persist

# An axis, a value and an id, as `Canopy.sieve` takes them.
Split: TypeAlias = tuple[int, float, int]

# Ascending ids, and their projected points.
Sample: TypeAlias = tuple[Integers, Floats]

# The points and ids of a partition. Its answers to a graph query take several times as much.
_MAX_PARTITION_BYTES = 2**27

# Fewer points than this are searched in less time than Dask spends on a partition's tasks.
_MIN_PARTITION_POINTS = 2**16


def choose_count(points: Chunking) -> int:
    """Return a number of partitions that are small enough, and that the threads share evenly."""
    total, threads = sum(points.lengths), _threads()
    needed = -(-total * points.record().itemsize // _MAX_PARTITION_BYTES)
    even = threads * max(2, -(-needed // threads))
    return max(1, needed, min(even, total // _MIN_PARTITION_POINTS))


def _threads() -> int:
    try:
        return max(1, sum(get_client().nthreads().values()))
    except ValueError:
        return int(dask.system.CPU_COUNT)


def build(space: Space, points: Chunking, blocks: Stage, count: int) -> Stage:
    """Start to build `count` partitions of the points in `blocks`, or refuse the first bad row."""
    plan, chunks = Build(space, points, count), points.chunks
    samples = each("sample", plan.sample, chunks, blocks)
    [splits] = compute(each("split", plan.split, gather(samples)))
    sent = each("sieve", plan.sieve, [splits], chunks, blocks)
    return persist(each("tree", plan.plant, shuffle(sent, count)))


@dataclass(frozen=True)
class Build:
    """The tasks of a build, in their order."""

    space: Space
    points: Chunking
    count: int

    def sample(self, chunk: int, block: Any) -> Sample | Exception:
        """Check a chunk and draw its share of the sample. An error waits for its turn."""
        # With 1,024 points each, the sizes of the partitions vary by 3%. Wide points get fewer.
        wanted = self.count * min(1024, max(128, 2**14 // self.points.dim))
        starts, canopy = self.points.starts, self.space.canopy()
        total = max(int(starts[-1]), wanted)
        before, after = (int(start) * wanted // total for start in starts[chunk : chunk + 2])
        try:
            with self.points.open(chunk, block) as (ids, points):
                canopy.check(points)
        except (TypeError, ValueError) as error:
            return error
        drawn = np.sort(np.random.default_rng(chunk).choice(len(ids), after - before, False))
        return ids[drawn], canopy.project(points[drawn])

    def split(self, samples: list[Sample | Exception]) -> list[Split]:
        """Return the splits between neighboring partitions."""
        drawn = []
        for sample in samples:
            if isinstance(sample, Exception):
                raise sample
            drawn.append(sample)
        ids, points = map(np.concatenate, zip(*drawn, strict=True))
        return _splits(ids, points, self.count)

    def sieve(self, splits: list[Split], chunk: int, block: Any) -> Packets:
        """Send each point of a chunk to its partition."""
        with self.points.open(chunk, block) as (ids, points):
            homes = self.space.canopy().sieve(points, self.points.starts[chunk], splits)
        return address(records(ids, point=points), homes)

    def plant(self, received: Packets) -> Partition:
        """Build the tree of one partition."""
        return self.space.plant(*unpack(received, self.points.record()))


def _splits(ids: Integers, points: Floats, count: int) -> list[Split]:
    """Divide a sample into `count` equal parts."""
    if count == 1 or not len(ids):
        return [(0, 0.0, 0)] * (count - 1)
    half = count // 2
    rank, margin = len(ids) * half // count, len(ids) // 10
    ranks = [0, rank - margin, rank, rank + margin, len(ids) - 1]
    least, before, values, after, most = np.partition(points, ranks, axis=0)[ranks]
    # Queries near a plane need both its sides, so the best plane has the fewest points near it.
    axis = int(np.lexsort((most - least, after - before))[-1])
    below = points[:, axis] < values[axis]
    ties = np.flatnonzero(points[:, axis] == values[axis])
    tied_below = rank - np.count_nonzero(below)
    below[ties[:tied_below]] = True
    return [
        *_splits(ids[below], points[below], half),
        (axis, float(values[axis]), int(ids[ties[tied_below]])),
        *_splits(ids[~below], points[~below], count - half),
    ]
