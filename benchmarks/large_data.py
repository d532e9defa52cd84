"""Time searches under a memory budget, in many dimensions, and on a GPU, and compare their answers.

`docs/performance.md` has the method and the results. It needs `pip install scipy scikit-learn`.
"""

import argparse
import filecmp
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import row
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from sklearn.neighbors import NearestNeighbors

import kdgrove as kg

Points = NDArray[np.float64]
Table = tuple[Points, NDArray[np.int64]]

K = 10

# A slow side answers only as many of the queries as take about this many seconds.
PATIENCE = 1.0


def draw(kind: str, n: int, dim: int, seed: int) -> Points:
    """Return uniform points, or points within a little noise of a curved 4D surface."""
    if kind == "uniform":
        return kg.generate("uniform", n, dim, seed=seed)
    turn = np.random.default_rng(0).normal(size=(4, dim))
    noise = np.random.default_rng(seed).normal(0, 1e-3, (n, dim))
    return np.sin(kg.generate("uniform", n, 4, seed=seed) @ turn) + noise


def pace(search: Callable[[Points], Table], queries: Points, *, whole: bool) -> tuple[float, Table]:
    """Return the microseconds a query of the better of two runs, and their answers."""
    count, best = len(queries) if whole else min(500, len(queries)), math.inf
    for _ in range(2 if whole else 3):
        start = time.perf_counter()
        found = search(queries[:count])
        best = min(best, (time.perf_counter() - start) / len(found[0]))
        count = max(count, int(PATIENCE / best))
    return best * 1e6, found


def dimensions(n: int, m: int) -> None:
    """Batches beside the plain traversal, scipy and scikit-learn's brute force."""
    row("Points", "kdgrove", "Without buffering", "scipy", "scikit-learn", "Lead")
    for kind, dim in [(kind, dim) for kind in ("uniform", "4D surface") for dim in (10, 16)]:
        points, queries = draw(kind, n, dim, 1), draw(kind, m, dim, 2)
        index = kg.Index(points)
        ours, expected = pace(partial(index.knn, k=K), queries, whole=True)

        def rival(
            search: Callable[[Points], Table], known: Table = expected, q: Points = queries
        ) -> float:
            micros, (distances, ids) = pace(search, q, whole=False)
            assert_allclose(distances, known[0][: len(ids)], rtol=1e-6)
            assert_array_equal(ids, known[1][: len(ids)])
            return micros

        # An approximation that rounds to nothing leaves the search exact, but not buffered.
        plain = rival(partial(index.knn, k=K, approx=1e-300))
        trees = (cKDTree(points, leaf, balanced_tree=False) for leaf in (16, 64))
        scipy = min(rival(partial(tree.query, k=K, workers=-1)) for tree in trees)
        brute = rival(
            NearestNeighbors(n_neighbors=K, algorithm="brute", n_jobs=-1).fit(points).kneighbors
        )
        times = (f"{micros:.3g}" for micros in (ours, plain, scipy, brute))
        row(f"{kind} in {dim}D", *times, f"{min(scipy, brute) / ours:.1f}x")


def gpu(n: int, m: int) -> None:
    """Buffering and brute force on the GPUs, beside the processor."""
    subprocess.run([sys.executable, "-m", "kdgrove", "devices"], check=True)
    row("Points", "CPU, buffer", "GPU, buffer", "CPU, brute", "GPU, brute")
    for dim in 5, 10, 16:
        points, queries = draw("uniform", n, dim, 1), draw("uniform", m, dim, 2)
        indexes, times = [kg.BufferIndex(points, device=device) for device in ("cpu", "gpu")], []
        for method, asked in ("buffer", queries), ("brute", queries[: m // 10]):
            searches = [partial(index.knn, k=K, method=method) for index in indexes]
            micros, found = zip(*(pace(s, asked, whole=True) for s in searches), strict=True)
            assert_array_equal(*found)
            times += micros
        row(f"uniform in {dim}D", *(f"{micros:.3g}" for micros in times))


def run(command: str, line: str, folder: Path) -> tuple[float, int]:
    """Return the seconds of a call, and the most mebibytes that it had resident. Linux only."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen([command, "--quiet", *line.split()], cwd=folder) as process:
        while process.poll() is None:
            if mark := re.search(
                r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()
            ):
                peak = int(mark[1]) >> 10
            time.sleep(0.01)
    assert process.returncode == 0, line
    return time.perf_counter() - start, peak


def evict(path: Path) -> None:
    """Drop a file from the page cache."""
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def budget(n: int, command: str) -> None:
    """The command with a budget of an eighth of the index, beside the same call without one."""
    with tempfile.TemporaryDirectory(dir=".") as name:
        folder = Path(name)
        call = partial(run, command, folder=folder)
        for seed, file in enumerate(["points.parquet", "queries.parquet"]):
            call(f"generate uniform -n {n} --dim 5 --seed {seed} -o {file}")
        built = call("build points.parquet -o index.kdg")
        size = (folder / "index.kdg").stat().st_size
        print(f"The index has {size >> 20} MiB, and the budget is {size >> 23} MiB.")
        row("Work", "Seconds", "Peak, MiB", "Without a budget", "Peak, MiB", "Ratio")

        def contest(title: str, line: str, free: tuple[float, int]) -> None:
            seconds, peak = call(f"{line} --memory {size >> 23}M")
            row(
                title, f"{seconds:.3g}", peak, f"{free[0]:.3g}", free[1], f"{seconds / free[0]:.2f}"
            )

        contest("Build", "build points.parquet -o index.kdg", built)
        for title, queries in ("Queries", "--queries queries.parquet"), ("Graph", ""):
            line = f"knn index.kdg {queries} -k {K} -o"
            free = call(f"{line} free.npz")
            contest(title, f"{line} bound.npz", free)
            assert filecmp.cmp(folder / "free.npz", folder / "bound.npz", shallow=False)
            if queries:
                for file in "index.kdg", "queries.parquet":
                    evict(folder / file)
                (folder / "bound.npz").unlink()
                contest("Queries, from a cold page cache", f"{line} bound.npz", free)
            for file in "free.npz", "bound.npz":
                (folder / file).unlink()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=["budget", "dimensions", "gpu"])
    parser.add_argument("-n", type=int, help="points: 10M under a budget, and else 1M")
    parser.add_argument("-m", type=int, help="queries: 100,000, or 1M on a GPU")
    parser.add_argument("--command", default="kdgrove", help="the program that `budget` runs")
    options = parser.parse_args()
    if options.suite == "budget":
        budget(options.n or 10**7, options.command)
    elif options.suite == "dimensions":
        dimensions(options.n or 10**6, options.m or 10**5)
    else:
        gpu(options.n or 10**6, options.m or 10**6)


if __name__ == "__main__":
    main()
