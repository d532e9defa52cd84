"""Time spanning trees and clustering beside their peers, and compare the answers.

Each peer's figure is the best over its settings. With --alone, each operation runs without a peer
in a process of its own, which gives its peak memory. `docs/performance.md` has the
results. It needs `pip install quitefastmst dbscan scikit-learn`.
"""

import argparse
import math
import multiprocessing
import os
import resource
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from common import fastest, row
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray

import kdgrove as kg

Points = NDArray[np.float64]

MIN_SAMPLES = 10
SETS = {"uniform 2D": ("uniform", 2), "uniform 3D": ("uniform", 3), "clustered 3D": ("varden", 3)}

# The algorithms of quitefastmst, each with its default size of leaf and another.
SETTINGS = [
    {"algorithm": f"{trees}_kd_tree", "max_leaf_size": leaf}
    for trees, leaves in {"sesqui": (32, 16), "single": (32, 64), "dual": (8, 16)}.items()
    for leaf in leaves
]


def sample(name: str, n: int) -> Points:
    """Return points in random order."""
    distribution, dim = SETS[name]
    return kg.generate(distribution, n, dim)[np.random.default_rng(0).permutation(n)]


def eps_for(points: Points) -> float:
    """Return 0.013 for a million points in space, and as many neighbors for any other number."""
    return 0.013 * (1e6 / len(points)) ** (1 / 3)


def dbscan(points: Points) -> kg.Dbscan:
    """Cluster near the threshold, where there are many core, border and noise points."""
    return kg.dbscan(points, eps_for(points), min_samples=MIN_SAMPLES)


hdbscan = partial(kg.hdbscan, min_cluster_size=MIN_SAMPLES)

ALONE: list[tuple[str, str, Callable[[Points], Any]]] = [
    *(("Spanning tree", name, kg.emst) for name in SETS),
    ("HDBSCAN", "clustered 3D", hdbscan),
    ("DBSCAN", "uniform 3D", dbscan),
    ("DBSCAN, eps 0.5", "uniform 3D", partial(kg.dbscan, eps=0.5, min_samples=MIN_SAMPLES)),
    ("Spanning tree by `wspd`", "uniform 2D", partial(kg.emst, method="wspd")),
    ("Directed kNN graph, k = 10", "uniform 2D", partial(kg.knn_graph, k=10)),
    ("Mutual kNN graph, k = 10", "uniform 2D", partial(kg.knn_graph, k=10, mode="mutual")),
    ("Delaunay graph", "uniform 2D", kg.delaunay_graph),
    ("Gabriel graph", "uniform 2D", kg.gabriel_graph),
    ("Beta-skeleton, beta 2", "uniform 2D", partial(kg.beta_skeleton, beta=2)),
    ("Decomposition, separation 2", "uniform 2D", partial(kg.wspd, separation=2)),
    ("Spanner, stretch 3", "uniform 2D", partial(kg.spanner, stretch=3)),
]


def compare(work: str, name: str, ours: float, peer: str, theirs: float) -> None:
    """Print a row of times."""
    row(work, name, f"{ours:.2f} s", peer, f"{theirs:.2f} s", f"{theirs / ours:.1f}x")


def race(call: Callable[[Points], Any], points: Points, neighbors: int, runs: int) -> list[Any]:
    """Return the time and the result of `call`, and then of quitefastmst's spanning tree.

    Its settings are ranked on a tenth of the points, and the best two alternate on all. The two
    libraries take turns, so that a slow spell of the machine meets both.
    """
    import quitefastmst

    span, few = partial(quitefastmst.mst_euclid, M=neighbors), points[: len(points) // 10]
    ranked = sorted(SETTINGS, key=lambda setting: fastest([partial(span, few, **setting)])[0])
    ours = theirs = math.inf
    for run in range(runs):
        seconds, found = fastest([partial(call, points)])
        ours = min(ours, seconds)
        seconds, expected = fastest([partial(span, points, **ranked[run % 2])])
        theirs = min(theirs, seconds)
    return [ours, found, theirs, expected]


def trees(n: int, runs: int) -> None:
    """Print the leads on spanning trees."""
    for name in SETS:
        ours, tree, theirs, (lengths, edges) = race(kg.emst, sample(name, n), 0, runs)
        assert_allclose(tree.lengths, lengths, rtol=1e-12)
        assert_array_equal(*(np.sort(ends[:, 0] * n + ends[:, 1]) for ends in (tree.edges, edges)))
        compare("Spanning tree", name, ours, "quitefastmst", theirs)


def clusters(n: int, runs: int) -> None:
    """Print the leads on clustering."""
    import dbscan as peer_dbscan
    import sklearn.cluster
    from sklearn.metrics import adjusted_rand_score

    name = "clustered 3D"
    ours, found, theirs, (lengths, *_) = race(hdbscan, sample(name, n), MIN_SAMPLES - 1, runs)
    assert_allclose(found.spanning_tree.lengths, lengths, rtol=1e-12)
    compare("Whole HDBSCAN", name, ours, "quitefastmst, the tree alone", theirs)
    relabel = fastest([partial(found.relabel, 100)] * runs)[0]
    row("`relabel`", name, f"{relabel:.2f} s", "", "", "")

    points = sample("uniform 3D", n)
    ours, found = fastest([partial(dbscan, points)] * runs)
    theirs, _ = fastest([partial(peer_dbscan.DBSCAN, points, eps_for(points), MIN_SAMPLES)] * runs)
    compare("DBSCAN", "uniform 3D", ours, "dbscan", theirs)
    model = sklearn.cluster.DBSCAN(eps_for(points), min_samples=MIN_SAMPLES, n_jobs=-1)
    theirs, labels = fastest([partial(model.fit_predict, points)])
    assert_array_equal(np.flatnonzero(found.core), model.core_sample_indices_)
    assert adjusted_rand_score(found.labels[found.core], labels[found.core]) == 1
    compare("DBSCAN", "uniform 3D", ours, "scikit-learn", theirs)


def measure(case: int, n: int) -> None:
    """Print the time of an operation, and the peak of this process, input included."""
    work, name, call = ALONE[case]
    seconds, result = fastest([partial(call, sample(name, n))])
    size = getattr(result, "edges", result)
    each = f"{len(size) / n:.1f}" if hasattr(size, "__len__") else ""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    row(work, name, each, f"{seconds:.2f} s", f"{peak / 1e9:.2f} GB")


def main() -> None:
    """Print a table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--alone", action="store_true")
    arguments = parser.parse_args()
    if not arguments.alone:
        names = "quitefastmst", "dbscan", "scikit-learn"
        print(*(f"{name} {version(name)};" for name in names), f"{os.cpu_count()} threads\n")
        print("| Work | Data | kdgrove | Peer | Its time | Lead |\n|---|---|---|---|---|---|")
        trees(arguments.points, arguments.runs)
        return clusters(arguments.points, arguments.runs)
    print(
        "| Work | Data | Edges or pairs a point | Time | Peak |\n|---|---|---|---|---|", flush=True
    )
    for number in range(len(ALONE)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            process.submit(measure, number, arguments.points).result()


if __name__ == "__main__":
    main()
