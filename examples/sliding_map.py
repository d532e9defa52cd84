"""Track a moving scanner: match each scan to a map of its surroundings, and add it to that map.

    python examples/sliding_map.py [SCAN ...]

The map is one index that gains the new points of each scan and loses those that fall behind, and is
never rebuilt. Without files, it follows a generated drive.
"""

import argparse
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

import kdgrove as kg

Floats = NDArray[np.float64]


def moved(points: Floats, pose: Floats) -> Floats:
    """Apply a 4 by 4 `pose`."""
    return points @ pose[:3, :3].T + pose[:3, 3]


def motion(turn: Floats, shift: Floats) -> Floats:
    """Return the pose for a small rotation, given as a vector, by Cayley's formula."""
    half, pose = np.cross(np.eye(3), turn / 2), np.eye(4)
    pose[:3, :3], pose[:3, 3] = np.linalg.solve(np.eye(3) - half, np.eye(3) + half), shift
    return pose


def align(index: kg.Index, scan: Floats, pose: Floats, reach: float, noise: float) -> Floats:
    """Improve `pose` until the points of `scan` lie on the planes of their nearest in the map."""
    map_ids, map_normals = index.ids, np.nan_to_num(kg.normals(index))
    for step in range(40):
        placed = moved(scan, pose)
        _, ids, nearest = index.knn(placed, 1, max_distance=reach, return_points=True)
        found = ids[:, 0] >= 0
        normals = map_normals[np.searchsorted(map_ids, ids[found, 0])]
        gaps = np.sum(normals * (nearest[found, 0] - placed[found]), axis=1)
        # Pairs that stay far from their plane are probably false, and count for less and less.
        scale = max(noise, reach * 0.7**step)
        weights = 1 / (1 + (gaps / scale) ** 2)
        # The scanner turns about its own place, in its own axes.
        normals = normals @ pose[:3, :3]
        slopes = np.hstack([np.cross(scan[found], normals), normals]) * weights[:, None]
        change = np.linalg.lstsq(slopes, gaps * weights, rcond=None)[0]
        pose = pose @ motion(change[:3], change[3:])
        if scale == noise and np.abs(change).max() < 1e-5:
            break
    return pose


def track(
    scans: Iterable[Floats], spacing: float = 0.1, reach: float = 1, horizon: float = 25
) -> Iterator[Floats]:
    """Yield the pose of each scan in the frame of the first."""
    index, pose = kg.Index(np.empty((0, 3))), np.eye(4)
    for scan in scans:
        # Without thinning, the dense rings near the scanner would outweigh all else.
        if len(index):
            pose = align(index, scan[kg.thin(scan, voxel=spacing)], pose, reach, spacing)
        index.insert(moved(scan, pose), spacing=spacing)
        index.remove_outside(pose[:3, 3], horizon)
        yield pose


def drive(steps: int = 40) -> tuple[list[Floats], Floats]:
    """Return the noisy scans of a drive along a curve through scattered landmarks, and its path."""
    random = np.random.default_rng(0)
    world = random.uniform([-25, -25, 0], [35, 30, 5], (20_000, 3))
    headings = 0.005 * np.arange(steps)
    moves = 0.2 * np.column_stack([np.cos(headings), np.sin(headings), 0 * headings])
    path, scans = moves.cumsum(axis=0) - moves[0], []
    for position, heading in zip(path, headings, strict=True):
        seen = world[np.linalg.norm(world - position, axis=1) < 20] - position
        cos, sin = np.cos(heading), np.sin(heading)
        seen = seen @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
        scans.append(seen + random.normal(0, 0.01, seen.shape))
    return scans, path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Track a moving scanner.")
    parser.add_argument("scans", nargs="*", help="point files in order; by default a made-up drive")
    if names := parser.parse_args().scans:
        poses = list(track(map(kg.read, names)))
        for name, pose in zip(names, poses, strict=True):
            print(f"{name} was taken at {pose[:3, 3].round(3)}")
    else:
        scans, path = drive()
        found = np.array([pose[:3, 3] for pose in track(scans)])
        drift = np.linalg.norm(found[-1] - path[-1])
        print(f"tracked {len(scans)} scans over {np.linalg.norm(path[-1]):.1f} m, to {drift:.4f} m")
