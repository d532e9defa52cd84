"""Times joins, neighbor lists and kdgrove.sklearn beside their peers, and compares the answers.

    pip install . astropy geopandas pandas scikit-learn vesin
    python benchmarks/joins.py [sky] [plane] [lists] [sklearn] [--points 1000000]

Both sides build their trees inside the clock, and a peer that can use threads gets all cores. The
best of a few runs counts. `docs/performance.md` has the results.
"""

from functools import partial
from typing import Any

import numpy as np
from common import contest, run_contests
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg


def sky(n: int) -> None:
    import pandas as pd
    from astropy.coordinates import SkyCoord

    random = np.random.default_rng(0)
    left, right = (
        pd.DataFrame(
            {
                "source": np.arange(count),
                "ra": random.uniform(0, 360, count),
                "dec": np.degrees(np.arcsin(random.uniform(-1, 1, count))),
                "magnitude": random.normal(18, 2, count),
            }
        )
        for count in (n, 5 * n)
    )

    def by_astropy() -> Any:
        ours, theirs = (SkyCoord(side.ra, side.dec, unit="deg") for side in (left, right))
        rows, angles, _ = ours.match_to_catalog_sky(theirs)
        matched = right.take(rows).reset_index(drop=True)
        return pd.concat([left, matched.add_suffix("_right")], axis=1).assign(distance=angles.deg)

    work = f"Nearest of {n:,} sky positions in {5 * n:,}"
    ours, theirs = contest(work, partial(kg.join, left, right), "astropy", by_astropy)
    assert_array_equal(ours["source_right"], theirs["source_right"])
    assert_allclose(ours["distance"], theirs["distance"], atol=1e-12)


def plane(n: int) -> None:
    import geopandas
    import pandas as pd

    random = np.random.default_rng(0)
    frames = [
        pd.DataFrame({"name": np.arange(n), "x": random.random(n), "y": random.random(n)})
        for _ in range(2)
    ]
    left, right = (
        geopandas.GeoDataFrame(frame[["name"]], geometry=geopandas.points_from_xy(frame.x, frame.y))
        for frame in frames
    )

    def by_geopandas() -> Any:
        # A copy has no index yet.
        return left.sjoin_nearest(right.copy(), distance_col="distance")

    for kind, sides in ("GeoDataFrames", (left, right)), ("data frames", frames):
        work, call = f"Nearest of {n:,} planar points in {n:,}, {kind}", partial(kg.join, *sides)
        ours, theirs = contest(work, call, "geopandas", by_geopandas)
        assert_array_equal(ours["name_right"], theirs["name_right"])


def checksum(i: Any, j: Any, shifts: Any) -> int:
    """Return a sum over pairs that depends on neither their order nor their direction."""
    i, j = i.astype(np.int64), j.astype(np.int64)
    code = shifts.astype(np.int64) @ [10_007, 101, 1]
    code = np.where(i == j, abs(code), np.sign(j - i) * code)
    return int(((np.minimum(i, j) * 1_000_003 + code) * (np.maximum(i, j) + 7)).sum())


def lists(n: int) -> None:
    import vesin

    shapes = {"cubic": np.eye(3), "triclinic": np.array([[1, 0, 0], [0.3, 1, 0], [0.2, 0.4, 1]])}
    for count, turns in (n, 3), (100, 2000):
        for name, shape in shapes.items():
            cell = shape * (count / 0.1) ** (1 / 3)
            points = np.random.default_rng(0).random((count, 3)) @ cell
            peer = vesin.NeighborList(cutoff=5.0, full_list=False)
            ours, theirs = contest(
                f"Half list of {count:,} atoms, {name}",
                partial(kg.neighbor_list, points, 5.0, cell=cell, half=True),
                "vesin",
                partial(peer.compute, points, cell, periodic=True, quantities="ijS", copy=False),
                turns,
            )
            assert len(ours) == len(theirs[0])
            assert checksum(ours.i, ours.j, ours.shifts) == checksum(*theirs)


def sklearn(n: int) -> None:
    import sklearn.neighbors

    import kdgrove.sklearn

    points, modules = kg.generate("uniform", n, 3), (kdgrove.sklearn, sklearn.neighbors)

    def neighbors(module: Any) -> Any:
        return module.NearestNeighbors(n_neighbors=10, n_jobs=-1).fit(points).kneighbors()[1]

    def factors(module: Any) -> Any:
        return module.LocalOutlierFactor(n_jobs=-1).fit(points).negative_outlier_factor_

    for name, job in ("NearestNeighbors, k = 10", neighbors), ("LocalOutlierFactor", factors):
        ours, theirs = (partial(job, module) for module in modules)
        assert_allclose(*contest(f"{name}, {n:,} 3D points", ours, "scikit-learn", theirs))


if __name__ == "__main__":
    run_contests(__doc__, sky, plane, lists, sklearn)
