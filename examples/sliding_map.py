"""Track a moving scanner: match each scan to a map of the last few, and then add it to that map.

    python examples/sliding_map.py

The map is one index that gains the newest scan and loses the oldest, and is never rebuilt.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

import kdgrove as kg

Floats = NDArray[np.float64]


def align(index: kg.Index, scan: Floats, pose: Floats, reach: float) -> Floats:
    """Improve a 4 by 4 `pose` by iterative closest points, matching only within `reach`."""
    for _ in range(20):
        placed = scan @ pose[:3, :3].T + pose[:3, 3]
        ids = index.knn(placed, 1, max_distance=reach)[1][:, 0]
        ours, theirs = placed[ids >= 0], index.points(ids[ids >= 0])
        # Kabsch's rotation is the one that best takes the one set to the other.
        u, _, vt = np.linalg.svd((theirs - theirs.mean(axis=0)).T @ (ours - ours.mean(axis=0)))
        step = np.eye(4)
        step[:3, :3] = u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt
        step[:3, 3] = theirs.mean(axis=0) - step[:3, :3] @ ours.mean(axis=0)
        pose = step @ pose
        if np.allclose(step, np.eye(4), atol=1e-4):
            break
    return pose


def track(scans: Iterable[Floats], window: int = 5, reach: float = 0.5) -> Iterator[Floats]:
    """Yield the pose of each scan in the frame of the first."""
    index, pose = kg.Index(np.empty((0, 3))), np.eye(4)
    held: deque[NDArray[np.int64]] = deque()
    for scan in scans:
        if held:
            pose = align(index, scan, pose, reach)
        held.append(index.insert(scan @ pose[:3, :3].T + pose[:3, 3]))
        if len(held) > window:
            index.remove(held.popleft())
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
    scans, path = drive()
    found = np.array([pose[:3, 3] for pose in track(scans)])
    drift = np.linalg.norm(found[-1] - path[-1])
    print(f"tracked {len(scans)} scans over {np.linalg.norm(path[-1]):.1f} m, to {drift:.4f} m")
