"""Time batches of 1 to 10,000 queries from Python beside pykdtree, and compare the answers.

    pip install . pykdtree
    python benchmarks/small_batches.py [--points 10000000]

Each batch has new queries, so that a large tree is not in the cache. pykdtree runs on all cores.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from common import row, sample
from numpy.testing import assert_allclose
from numpy.typing import NDArray
from pykdtree.kdtree import KDTree

import kdgrove as kg

SIZES = (1, 3, 10, 30, 100, 300, 1000, 3000, 10_000)
QUERIES, TURNS = 30_000, 3


def seconds(call: Callable[[Any], Any], batches: list[NDArray[np.float64]]) -> float:
    """Return the mean time of a call."""
    # pykdtree's threads spin for a while after its last call.
    time.sleep(0.02)
    start = time.perf_counter()
    for batch in batches:
        call(batch)
    return (time.perf_counter() - start) / len(batches)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000_000)
    count = parser.parse_args().points
    row("Data", "k", *map(str, SIZES))
    row(*["---"] * (2 + len(SIZES)))
    for name, distribution in ("uniform", "uniform"), ("clustered", "varden"):
        points, queries = sample(distribution, count, TURNS * QUERIES)
        index, peer = kg.Index(points), KDTree(points)
        for k in 1, 10:
            calls, cells = (partial(index.knn, k=k), partial(peer.query, k=k)), []
            for size in SIZES:
                turns = queries.reshape(TURNS, -1, size, 3)[:, :2000]
                times = [[seconds(call, list(turn)) for call in calls] for turn in turns]
                ours, theirs = np.median(times, axis=0)
                assert_allclose(*(call(turns[0, 0])[0].ravel() for call in calls), rtol=1e-14)
                cells.append(f"{theirs / ours:.2f}x ({ours * 1e6:.4g} µs)")
            row(name, str(k), *cells)


if __name__ == "__main__":
    main()
