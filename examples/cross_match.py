"""Cross-match two sky catalogues: pair the sources that are each other's nearest, if close enough.

    python examples/cross_match.py [FIRST SECOND]

The files have right ascension and declination in degrees. Without them it makes two surveys that
share some stars. The pairs of row numbers go to matches.csv.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import kdgrove as kg

Positions = NDArray[np.floating]


def cross_match(
    first: Positions, second: Positions, arcseconds: float = 1
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return the pairs of rows that match, and their separations in arcseconds."""
    radius = arcseconds / 3600
    degrees, forth = kg.Index(second, metric="sky").knn(first, 1, max_distance=radius)
    rows = np.flatnonzero(forth[:, 0] >= 0)
    partners = forth[rows, 0]
    back = kg.Index(first, metric="sky").knn(second[partners], 1)[1][:, 0]
    mutual = back == rows
    return np.column_stack([rows, partners])[mutual], 3600 * degrees[rows[mutual], 0]


def surveys(count: int = 200_000, shared: int = 50_000) -> tuple[Positions, Positions]:
    """Return two catalogues of the whole sky, whose first `shared` rows are the same stars."""
    random = np.random.default_rng(0)
    stars = random.normal(size=(2, count, 3))
    stars /= np.linalg.norm(stars, axis=2, keepdims=True)
    stars[1, :shared] = stars[0, :shared] + random.normal(0, np.radians(0.1 / 3600), (shared, 3))
    x, y, z = np.moveaxis(stars, 2, 0)
    first, second = np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=2))
    return first, second


if __name__ == "__main__":
    first, second = map(kg.read, sys.argv[1:]) if len(sys.argv) > 1 else surveys()
    pairs, separations = cross_match(first, second)
    np.savetxt("matches.csv", pairs, "%d", ",", header="first,second", comments="")
    print(f"matched {len(pairs):,} of {len(first):,} sources")
