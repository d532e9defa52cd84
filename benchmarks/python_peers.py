"""Time `kdgrove.KDTree` beside scipy, pykdtree and nanoflann, and compare their answers.

Each peer's figure is the best over its settings, which are tried for each operation apart.
`docs/performance.md` has the method and the results. It needs `pip install scipy pykdtree napf`.
"""

import argparse
import math
import os
import platform
import timeit
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import napf
import numpy as np
import scipy.spatial
from common import fastest, row, sample
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from pykdtree.kdtree import KDTree as PyKDTree

import kdgrove as kg

Points = NDArray[np.float64]

K = 10
LEAF_SIZES = (16, 32, 64)
LIBRARIES = ("kdgrove", "scipy", "pykdtree", "nanoflann")

# Sliding-midpoint splits without shrunk boxes are scipy's fastest build.
ScipyTree = partial(scipy.spatial.cKDTree, balanced_tree=False, compact_nodes=False)


class Board:
    """The least time of each library on each operation."""

    def __init__(self, runs: int) -> None:
        self.runs = runs
        self.best: dict[str, dict[str, float]] = {}

    def note(self, operation: str, library: str, seconds: float) -> None:
        """Keep `seconds` if it is the library's best so far."""
        times = self.best.setdefault(operation, {})
        times[library] = min(seconds, times.get(library, math.inf))

    def time(self, operation: str, library: str, call: Callable[[], Any]) -> Any:
        """Run `call`, and return its result."""
        seconds, result = fastest([call] * self.runs)
        self.note(operation, library, seconds)
        return result

    def show(self, data: str, unit: str, scale: float) -> None:
        """Print a Markdown row for each operation."""
        for operation, times in self.best.items():
            lead = min(t for name, t in times.items() if name != "kdgrove") / times["kdgrove"]
            cells = [
                f"{times[name] * scale:.3g} {unit}" if name in times else "" for name in LIBRARIES
            ]
            row(data, operation, *cells, f"{lead:.1f}x")


def sorted_keys(pairs: NDArray[np.intp], n: int) -> NDArray[np.intp]:
    """Return one number for each pair, in ascending order."""
    return np.sort(pairs[:, 0] * n + pairs[:, 1])


def large(name: str, points: Points, queries: Points, runs: int) -> None:
    """Time the batch operations. Ours run as often as a peer does over all its settings."""
    board = Board(runs)
    knn = f"`query`, k = {K}"
    lengths, pairs = "`query_ball_point`, lengths", "`query_pairs`, array"

    for leafsize in LEAF_SIZES:
        ours = board.time("build", "kdgrove", partial(kg.KDTree, points))
        distances, rows = board.time(knn, "kdgrove", partial(ours.query, queries, K, workers=-1))
        # The median query has K points in its ball, and one in ten has a point within the pairs'.
        ball, close = np.median(distances[:, -1]), np.quantile(distances[:, 0], 0.1)
        options = {"workers": -1, "return_length": True}
        counts = board.time(
            lengths, "kdgrove", partial(ours.query_ball_point, queries, ball, **options)
        )
        found = board.time(
            pairs, "kdgrove", partial(ours.query_pairs, close, output_type="ndarray")
        )
        del ours

        tree = board.time("build", "scipy", partial(ScipyTree, points, leafsize))
        answer = board.time(knn, "scipy", partial(tree.query, queries, K, workers=-1))
        assert_allclose(answer[0], distances, rtol=1e-14)
        assert_array_equal(answer[1], rows)
        answer = board.time(
            lengths, "scipy", partial(tree.query_ball_point, queries, ball, **options)
        )
        assert_array_equal(answer, counts)
        answer = board.time(pairs, "scipy", partial(tree.query_pairs, close, output_type="ndarray"))
        assert_array_equal(sorted_keys(answer, len(points)), sorted_keys(found, len(points)))
        del tree

        tree = board.time("build", "pykdtree", partial(PyKDTree, points, leafsize))
        answer = board.time(knn, "pykdtree", partial(tree.query, queries, K))
        assert_allclose(answer[0], distances, rtol=1e-14)
        assert_array_equal(answer[1], rows)
        del tree

        build = partial(napf.KDT, points, leaf_size=leafsize, nthread=os.cpu_count())
        tree = board.time("build", "nanoflann", build)
        answer = board.time(knn, "nanoflann", partial(tree.knn_search, queries, K))
        assert_allclose(np.sqrt(answer[0]), distances, rtol=1e-14)
        assert_array_equal(answer[1], rows)
        del tree

    board.show(name, "s", 1)
    print(f"| | ({counts.mean():.1f} points a ball, {len(found):,} pairs) | | | | | |")


def small(points: Points, queries: Points) -> None:
    """Time the calls whose cost is mostly overhead."""
    board, few, singles = Board(1), points[:100].copy(), list(queries[:2000])

    def each(operation: str, library: str, call: Callable[[Any], Any], inputs: list[Any]) -> None:
        seconds = timeit.repeat(lambda: [call(item) for item in inputs], number=1, repeat=5)
        board.note(operation, library, min(seconds) / len(inputs))

    for leafsize in (*LEAF_SIZES, 128):
        theirs = partial(ScipyTree, leafsize=leafsize)
        for library, build in ("kdgrove", kg.cKDTree), ("scipy", theirs):
            tree = build(points)
            each("build of 100 points", library, build, [few] * 500)
            for k in 1, K:
                each(f"`query` of one point, k = {k}", library, partial(tree.query, k=k), singles)
    ours = kg.cKDTree(points)
    assert [ours.query(x)[1] for x in singles] == [tree.query(x)[1] for x in singles]
    board.show("uniform", "µs", 1e6)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000_000)
    parser.add_argument("--queries", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=1, help="runs of each setting")
    arguments = parser.parse_args()

    packages = ", ".join(
        f"{name} {version(name)}" for name in ("kdgrove", "scipy", "pykdtree", "napf")
    )
    print(f"{packages}; Python {platform.python_version()}; {os.cpu_count()} threads\n")
    row("Data", "Operation", *LIBRARIES, "Lead")
    print("|---" * (3 + len(LIBRARIES)) + "|")
    for name, distribution in ("uniform", "uniform"), ("clustered", "varden"):
        large(name, *sample(distribution, arguments.points, arguments.queries), arguments.runs)
    small(*sample("uniform", 100_000, 2000))


if __name__ == "__main__":
    main()
