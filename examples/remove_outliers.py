"""Remove stray returns from a scan: points that are far from their nearest neighbors.

    python examples/remove_outliers.py [SCAN]

Without a file it makes a rolling surface with dust above it. The result goes to clean.npy.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import kdgrove as kg


def dusty_surface(count: int = 200_000, dust: int = 200) -> NDArray[np.float64]:
    """Return `count` points of a surface of 100 by 100 metres, and then `dust` above it."""
    random = np.random.default_rng(0)
    x, y = 100 * random.random((2, count + dust))
    z = 3 * np.sin(x / 9) * np.cos(y / 13)
    z[count:] += random.uniform(2, 20, dust)
    return np.column_stack([x, y, z])


if __name__ == "__main__":
    scan = kg.read(sys.argv[1]) if len(sys.argv) > 1 else dusty_surface()
    kept = ~kg.outliers(scan, k=8, sigma=3).mask
    np.save("clean.npy", scan[kept])
    print(f"removed {np.count_nonzero(~kept):,} of {len(scan):,} points")
