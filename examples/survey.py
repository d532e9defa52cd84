"""Write the made-up scans that docs/point-clouds.md works on: 2020.laz, 2025.laz and labelled.laz.

python examples/survey.py
"""

import numpy as np

import kdgrove as kg

GROUND, VEGETATION, BUILDING = 2, 5, 6


def scan(count: int, seed: int, *, slide: float = 0) -> kg.Table:
    """Return a hillside of 100 by 60 metres with two houses, trees and dust, and their classes."""
    random, layout = np.random.default_rng(seed), np.random.default_rng(0)
    x, y = random.uniform(0, [100, 60], (count, 2)).T
    z = 0.1 * x + 2 * np.sin(x / 11) * np.cos(y / 13)
    classes = np.full(count, GROUND, np.uint8)
    # A landslide takes earth from one place and leaves it further down.
    for place, sign in (70, -1), (54, 1):
        z += sign * slide * np.exp(-((x - place) ** 2 + (y - 17) ** 2) / 40)
    for east, north in (20, 15), (80, 45):
        roof = (abs(x - east) < 9) & (abs(y - north) < 6)
        z[roof], classes[roof] = 0.1 * east + 9 - abs(y[roof] - north) / 2, BUILDING
    for east, north in layout.uniform([5, 32], [60, 55], (12, 2)):
        crown = (np.hypot(x - east, y - north) < 3.5) & (classes == GROUND)
        z[crown] += random.uniform(5, 7, np.count_nonzero(crown))
        classes[crown] = VEGETATION
    z += random.normal(0, 0.02, count)
    z[:: count // 150] += random.uniform(3, 30, len(z[:: count // 150]))
    return kg.Table(np.column_stack([x, y, z]).round(3), fields={"classification": classes})


if __name__ == "__main__":
    scan(400_000, 1).write("2020.laz")
    scan(400_000, 2, slide=1.5).write("2025.laz")
    scan(20_000, 3).write("labelled.laz")
