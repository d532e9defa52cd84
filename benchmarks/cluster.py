"""Time `kdgrove.dask.Index` on two single-thread workers beside `kdgrove.Index` on two threads.

Every answer is compared. `docs/performance.md` has the method and the results.
"""

import argparse
import logging
import platform
import tempfile
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
from common import fastest
from distributed import Client, LocalCluster, wait
from numpy.testing import assert_array_equal
from numpy.typing import NDArray

import kdgrove as kg
import kdgrove.dask
from kdgrove.dask._nearest import Nearest
from kdgrove.dask._shuffle import Packets, packets, unpack
from kdgrove.dask._stage import Stage, compute, each

Points = NDArray[np.float64]

K = 10
THREADS = 2
DATA = {"uniform": "uniform", "clustered": "varden"}


def settled(lazy: Any) -> tuple[da.Array, ...]:
    """Compute one array or a pair, and leave the results on the workers."""
    results = dask.persist(*lazy) if isinstance(lazy, tuple) else dask.persist(lazy)
    wait(results)
    return results


def on_workers(rows: Points, chunks: int, file: Path) -> da.Array:
    """Return `rows` as an array in the workers' memory, by way of a file."""
    np.save(file, rows)
    numbers = da.arange(len(rows), chunks=-(-len(rows) // chunks))[:, None]
    array = numbers.map_blocks(
        lambda block: np.load(file, mmap_mode="r")[block[:, 0]],
        chunks=(numbers.chunks[0], rows.shape[1:]),
        meta=rows[:0],
    )
    return settled(array)[0]


def traffic(index: kdgrove.dask.Index, queries: da.Array) -> list[str]:
    """Run a search, and count what its tasks send."""
    graph = dict(index.knn(queries, K)[1].__dask_graph__())
    search = Nearest(index._forest, index._read(queries)[0], K)

    def stage(label: str) -> Stage:
        return Stage([key for key in graph if str(key[0]).startswith(f"kdgrove-{label}")], graph)

    def count(first: tuple[Packets, Packets], answers: Packets) -> list[int]:
        onward, *_ = unpack(first[0], search.queries.record("bound"))
        rows, twins, *_ = unpack(first[1], search.answer)
        returned = sum(map(len, packets(answers, search.answer))) - len(rows)
        return [np.isin(twins, onward).sum(), len(onward), returned]

    totals = np.sum(compute(each("traffic", count, stage("first"), stage("second"))), axis=0)
    second, onward, returned = totals / len(queries)
    return [f"{second:.1%}", f"{onward:.3f}", f"{returned:.3f}", f"{len(graph):,}"]


def measure(name: str, distribution: str, arguments: argparse.Namespace, folder: Path) -> None:
    """Print the rows of both tables for one distribution."""
    n, runs = arguments.points, arguments.runs
    both = kg.generate(distribution, n + arguments.queries, 3)
    points, queries = np.split(both[np.random.default_rng(0).permutation(len(both))], [n])
    del both
    alone, single = fastest([lambda: kg.Index(points, workers=THREADS)])
    # The median query has K points in its ball, and half of the queries have a match.
    close, *_, ball = np.median(single.knn(queries[:10_000], K)[0], axis=0)
    operations = {
        f"`knn`, k = {K}": (
            lambda: single.knn(queries, K, workers=THREADS),
            lambda index: index.knn(lazy_queries, K),
        ),
        "`cross_match`": (
            lambda: single.knn(queries, 1, max_distance=close, workers=THREADS),
            lambda index: index.cross_match(lazy_queries, close),
        ),
        "`count_within`": (
            lambda: (single.count_within(queries, ball, workers=THREADS),),
            lambda index: index.count_within(lazy_queries, ball),
        ),
    }
    expected = {operation: fastest([call] * 3) for operation, (call, _) in operations.items()}
    lazy_points = on_workers(points, 16, folder / f"{name}-points.npy")
    lazy_queries = on_workers(queries, 4, folder / f"{name}-queries.npy")

    for count in arguments.partitions:
        build = partial(kdgrove.dask.Index, lazy_points, npartitions=count or None)
        seconds, index = fastest([build])
        setting = [name, str(index.npartitions)]
        show("time", *setting, "build", *timings(alone, seconds))
        for operation, (_, call) in operations.items():
            seconds, found = fastest([lambda: settled(call(index))] * runs)  # noqa: B023
            for ours, theirs in zip(dask.compute(*found), expected[operation][1], strict=True):
                assert_array_equal(ours.ravel(), theirs.ravel())
            show("time", *setting, operation, *timings(expected[operation][0], seconds))
        largest = max(index.partition_sizes) * index.npartitions / n
        show("counts", *setting, f"{largest:.2f}", *traffic(index, lazy_queries))
        index = found = None


def timings(alone: float, seconds: float) -> list[str]:
    """Return the cells of two times and their ratio."""
    return [f"{alone:.2f} s", f"{seconds:.2f} s", f"{seconds / alone:.1f}x"]


def show(table: str, *cells: str) -> None:
    """Print a Markdown row, after the name of its table."""
    print(f"{table:6} |", " | ".join(cells), "|", flush=True)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=20_000_000)
    parser.add_argument("--queries", type=int, default=2_000_000)
    parser.add_argument("--partitions", type=int, nargs="+", default=[0, 64], help="0: default")
    parser.add_argument("--data", nargs="+", choices=DATA, default=list(DATA))
    parser.add_argument("--runs", type=int, default=1, help="runs of each query on Dask")
    arguments = parser.parse_args()

    packages = ", ".join(f"{name} {version(name)}" for name in ("dask", "pandas", "pyarrow"))
    print(f"kdgrove {kg.__version__}, {packages}; Python {platform.python_version()}\n")
    show("time", "Data", "Partitions", "Operation", "In process", "On Dask", "Ratio")
    sent = "Need a second partition", "Sent on, a query", "Second answers, a query"
    show("counts", "Data", "Partitions", "Largest / mean", *sent, "Tasks")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(n_workers=THREADS, threads_per_worker=1, **options) as cluster,
        Client(cluster),
    ):
        # The workers import their libraries on first use.
        kdgrove.dask.Index(da.zeros((8, 1), chunks=1), npartitions=4)
        for name in arguments.data:
            measure(name, DATA[name], arguments, Path(folder))


if __name__ == "__main__":
    main()
