"""Times interpolation, Delaunay in 3D and Voronoi cells beside scipy, and compares the answers.

    pip install . scipy
    python benchmarks/meshes.py [griddata] [delaunay] [voronoi] [growth] [--points 1000000]

The best of a few runs counts. scipy has one thread. `docs/performance.md` has the results.
"""

import math
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.interpolate
import scipy.spatial
from common import contest, fastest, run_contests
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg

SCAN = Path(__file__).parents[2] / "shared/data/laz/lone-star.copc.laz"

PEAK = """
import re, sys, kdgrove as kg
def peak(): return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
points = kg.generate(sys.argv[1], int(sys.argv[2]), 3)
before = peak()
kg.delaunay(points)
print((peak() - before) / len(points))
"""


def griddata(n: int) -> None:
    for count, nodes, turns in (n, n, 3), (100, n, 10), (100, 100, 500):
        points = np.random.default_rng(0).random((count, 2))
        side = np.linspace(0, 1, math.isqrt(nodes))
        arguments = points, np.sin(9 * points).sum(axis=1), tuple(np.meshgrid(side, side))
        ours, theirs = (partial(module.griddata, *arguments) for module in (kg, scipy.interpolate))
        work = f"`griddata`, {count:,} points to {nodes:,} nodes"
        assert_allclose(*contest(work, ours, "scipy", theirs, turns), atol=1e-9)


def keys(simplices: Any) -> Any:
    """Return a hash of each simplex that does not depend on the order of its corners."""
    factors = np.array([1, 2_000_003, 4_000_000_000_039, 9_007_199_254_740_881], np.uint64)
    return (np.sort(simplices, axis=1).astype(np.uint64) * factors).sum(axis=1)


def delaunay(n: int) -> None:
    sets = {name: kg.generate(name, n, 3) for name in ("uniform", "varden")}
    if SCAN.exists():
        # Qhull drops points unless they are centered.
        sets["scan"] = (scan := kg.read(SCAN)) - scan.mean(axis=0)
    for name, points in sets.items():
        ours, theirs = partial(kg.delaunay, points), partial(scipy.spatial.Delaunay, points)
        meshes = contest(f"Delaunay, {len(points):,} 3D points, {name}", ours, "Qhull", theirs)
        share = np.isin(*(keys(mesh.simplices) for mesh in meshes)).mean()
        print(
            f"Qhull has {share:.4%} of the tetrahedra, and drops {len(meshes[1].coplanar)} points"
        )
        assert share > 0.99


def voronoi(n: int) -> None:
    points = np.random.default_rng(0).random((n, 2))
    ours, theirs = partial(kg.voronoi, points), partial(scipy.spatial.Voronoi, points)
    cells, diagram = contest(f"Voronoi cells of {n:,} points", ours, "Qhull", theirs)
    rows = np.flatnonzero((abs(points - 0.5) < 0.3).all(axis=1))[:1000]
    corners = [diagram.vertices[diagram.regions[region]] for region in diagram.point_region[rows]]
    assert_allclose(cells.areas[rows], [scipy.spatial.ConvexHull(at).volume for at in corners])
    assert_array_equal(np.diff(cells.offsets)[rows], list(map(len, corners)))


def growth(n: int) -> None:
    print(f"n log n grows {10 * math.log(10 * n) / math.log(n):.1f} times")
    for name in "uniform", "varden":
        calls = (partial(kg.delaunay, kg.generate(name, count, 3)) for count in (n, 10 * n))
        small, large = (fastest([call] * 2)[0] for call in calls)
        print(f"{name}: {large / small:.1f} times as long for {10 * n:,} points, {large:.3g} s")
        if sys.platform == "linux":
            peak = subprocess.check_output([sys.executable, "-c", PEAK, name, str(n)])
            print(f"{name}: a peak of {float(peak):.0f} bytes a point")


if __name__ == "__main__":
    run_contests(__doc__, griddata, delaunay, voronoi, growth)
