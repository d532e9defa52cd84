"""Compare DBSCAN and HDBSCAN with scikit-learn's on point files.

FOLDER holds a MANIFEST.tsv, whose column `file` names the files and whose last column may give
`cols=a,b`. `docs/graphs-and-clustering.md` has the results. It needs `pip install scikit-learn`.
"""

import argparse
import csv
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from numpy.typing import NDArray
from sklearn.cluster import DBSCAN, HDBSCAN
from sklearn.cluster._hdbscan._linkage import MST_edge_dtype, make_single_linkage
from sklearn.cluster._hdbscan._tree import tree_to_labels
from sklearn.metrics import adjusted_rand_score

import kdgrove as kg

Points = NDArray[np.float64]

MIN_SAMPLES, MIN_CLUSTER_SIZE = 10, 25


def files(folder: Path) -> Iterator[tuple[str, Points]]:
    """Yield the name and the finite rows of each file that has enough for two clusters."""
    with open(folder / "MANIFEST.tsv") as manifest:
        for entry in csv.DictReader(manifest, delimiter="\t"):
            named = re.search(r"cols=([^;]+)", list(entry.values())[-1])
            with warnings.catch_warnings(action="ignore"):
                points = kg.read(folder / entry["file"], columns=named and named[1].split(","))
            points = points[np.isfinite(points).all(axis=1)].astype(float)
            if len(points) >= 2 * MIN_CLUSTER_SIZE:
                yield entry["file"], points


def check_dbscan(points: Points) -> None:
    """Require the same core points, the same partition of them, and the same noise."""
    reaches = kg.Index(points).knn_graph(MIN_SAMPLES - 1)[0][:, -1]
    # The factor keeps distances off the boundary, where the two round differently.
    eps = np.median(reaches[reaches > 0]) * 1.000001
    ours = kg.dbscan(points, eps, min_samples=MIN_SAMPLES)
    theirs = DBSCAN(eps, min_samples=MIN_SAMPLES, algorithm="kd_tree").fit(points)
    assert_array_equal(np.flatnonzero(ours.core), theirs.core_sample_indices_)
    assert adjusted_rand_score(ours.labels[ours.core], theirs.labels_[ours.core]) == 1
    assert_array_equal(ours.labels < 0, theirs.labels_ < 0)


def check_hdbscan(points: Points) -> tuple[float, float]:
    """Require the same weights, and the same clusters once ties are in the same order.

    Return the adjusted Rand index and, if that is low, the least of scikit-learn with itself on
    shuffled rows.
    """
    model = HDBSCAN(MIN_CLUSTER_SIZE, MIN_SAMPLES, algorithm="kd_tree", copy=True)
    ours = kg.hdbscan(points, min_cluster_size=MIN_CLUSTER_SIZE, min_samples=MIN_SAMPLES)
    labels, tree = model.fit_predict(points), ours.spanning_tree
    assert_allclose(tree.lengths, model._single_linkage_tree_["value"], rtol=1e-12)
    edges = np.rec.fromarrays([*tree.edges.T, tree.lengths], dtype=MST_edge_dtype)
    on_our_tree = tree_to_labels(make_single_linkage(edges), MIN_CLUSTER_SIZE)[0]
    assert adjusted_rand_score(ours.labels, on_our_tree) == 1
    if (index := adjusted_rand_score(ours.labels, labels)) >= 0.99:
        return index, 1
    orders = [np.random.default_rng(seed).permutation(len(points)) for seed in range(3)]
    return index, min(adjusted_rand_score(labels[o], model.fit_predict(points[o])) for o in orders)


def main() -> None:
    """Print a row for each file below 0.99."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=15_000, help="the most rows for HDBSCAN")
    arguments, count = parser.parse_args(), 0
    print("| File | With scikit-learn | scikit-learn with itself |\n|---|---|---|")
    for name, points in files(arguments.folder):
        check_dbscan(points)
        # scikit-learn's spanning tree takes quadratic time.
        index, own = check_hdbscan(points[: arguments.rows])
        if index < 0.99:
            print(f"| `{name}` | {index:.3f} | {own:.3f} |", flush=True)
        count += 1
    print(f"\n{count} files have the same core points, partitions and weights.")


if __name__ == "__main__":
    main()
