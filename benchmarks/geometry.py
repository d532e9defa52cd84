"""Time hulls beside scipy's Qhull, the methods beside each other, and growth with the input.

`docs/performance.md` has the results. It needs `pip install scipy`.
"""

import argparse
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.spatial
from common import fastest, row
from numpy.testing import assert_allclose
from numpy.typing import NDArray

import kdgrove as kg

Points = NDArray[np.float64]

HULL_METHODS = ("auto", "quickhull", "incremental", "divide", "pseudohull")
BALL_METHODS = ("auto", "sampling", "orthant", "welzl")


def best(call: Callable[[], Any], budget: float = 1.0) -> tuple[float, Any]:
    """Return the least time of up to five calls, fewer after `budget` seconds, and a result."""
    return fastest([call] * 5, budget)


def draw(shape: str, n: int, dim: int) -> Points:
    """Return generated points, or a "grid", or uniform points that are "sorted" along an axis."""
    if shape == "grid":
        axes = np.indices([round(n ** (1 / dim))] * dim, float)
        return np.ascontiguousarray(axes.reshape(dim, -1).T)
    points = kg.generate("uniform" if shape == "sorted" else shape, n, dim, seed=1)
    if shape == "sorted":
        points[:, 0].sort()
    return points


def hulls(n: int) -> None:
    """Qhull's time is the better of its default and of Q5, which skips a last check."""
    row("points", "Qhull, s", "lead of auto", *HULL_METHODS)
    for shape, count in ("uniform", n), ("on-sphere", n // 10):
        for dim in 2, 3:
            points = draw(shape, count, dim)
            qhull = partial(scipy.spatial.ConvexHull, points)
            runs = [best(partial(qhull, qhull_options=options)) for options in (None, "Q5")]
            peer, theirs = min(runs, key=lambda run: run[0])
            times = []
            for method in HULL_METHODS:
                seconds, ours = best(partial(kg.convex_hull, points, method=method))
                times.append(seconds)
                assert_allclose([ours.volume, ours.area], [theirs.volume, theirs.area], rtol=1e-9)
            # Qhull merges facets that are flat within rounding, as many are on a dense circle.
            differing = len(np.setxor1d(ours.vertices, theirs.vertices))
            assert differing == 0 or (shape, dim) == ("on-sphere", 2), differing
            row(f"{count:,} {shape} {dim}D", peer, f"{peer / times[0]:.1f}x", *times)


def balls(n: int) -> None:
    row("points", *BALL_METHODS)
    for shape, count, dim in ("uniform", n, 3), ("on-sphere", n, 3), ("uniform", n // 10, 20):
        points = draw(shape, count, dim)
        runs = [best(partial(kg.enclosing_ball, points, method=name)) for name in BALL_METHODS]
        assert_allclose([ball.radius for _, ball in runs], runs[0][1].radius, rtol=1e-12)
        row(f"{count:,} {shape} {dim}D", *(seconds for seconds, _ in runs))


def growth(n: int) -> None:
    """Each cell is the time of n points over that of a tenth as many, and then the former."""
    print(f"n log n grows {10 * math.log(n) / math.log(n // 10):.1f} times\n")
    works = [(kg.convex_hull, 2), (kg.delaunay, 2)]
    works += [(kg.convex_hull, 3), (kg.enclosing_ball, 3), (kg.closest_pair, 3)]
    row("points", *(f"{work.__name__} {dim}D" for work, dim in works))
    for shape in "uniform", "sorted", "grid", "varden", "on-sphere":
        sets = {dim: [draw(shape, count, dim) for count in (n // 10, n)] for dim in (2, 3)}
        cells = []
        for work, dim in works:
            # The first call of either size pays for memory that the system has yet to back.
            small, large = (best(partial(work, points), 8)[0] for points in sets[dim])
            cells.append(f"{large / small:.1f}x ({large:.3g})")
        row(shape, *cells)


def main() -> None:
    suites = {suite.__name__: suite for suite in (hulls, balls, growth)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"any of {', '.join(suites)}; by default, all")
    parser.add_argument("-n", type=int, default=10_000_000, help="the points of the larger sets")
    options = parser.parse_args()
    for name in options.suites or suites:
        suites[name](options.n)
        print()


if __name__ == "__main__":
    main()
