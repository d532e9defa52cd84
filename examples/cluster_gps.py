"""Find where a vehicle stops: places with many GPS fixes within a few metres of each other.

    python examples/cluster_gps.py [TRACK]

The file has latitude and longitude in degrees. Without it this makes a route with five stops.
"""

import argparse

import numpy as np
from numpy.typing import NDArray

import kdgrove as kg

Fixes = NDArray[np.floating]

STOPS = np.array([[-16.8, 179.97], [-16.7, 180], [-16.6, -179.9], [-16.5, 179.9], [-16.6, 179.8]])


def stops(fixes: Fixes, metres: float = 15, least: int = 50) -> list[tuple[Fixes, int]]:
    """Return the most central fix and the number of fixes of each stop."""
    labels = kg.dbscan(fixes, metres, min_samples=least, metric="earth").labels
    found = []
    for label in range(labels.max(initial=-1) + 1):
        members = fixes[labels == label]
        # A mean of longitudes would be wrong across the date line.
        crowds = kg.Index(members, metric="earth").count_within(members, metres / 2)
        found.append((members[crowds.argmax()], len(members)))
    return found


def route() -> Fixes:
    """Return fixes with errors of about 4 metres: 1,000 at each of `STOPS` and 500 on each leg."""
    corners = STOPS % [-360, 360]
    legs = np.linspace(corners[:-1], corners[1:], 500).reshape(-1, 2)
    fixes = np.concatenate([corners.repeat(1000, axis=0), legs])
    fixes += np.random.default_rng(0).normal(0, 4 / 111_000, fixes.shape)
    return (fixes + 180) % 360 - 180


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Find where a vehicle stops.")
    parser.add_argument("track", nargs="?", help="a file of fixes; by default a made-up route")
    track = parser.parse_args().track
    for (latitude, longitude), count in stops(kg.read(track) if track else route()):
        print(f"{latitude:.5f}, {longitude:.5f}: {count:,} fixes")
