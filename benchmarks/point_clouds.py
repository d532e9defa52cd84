"""Times the jobs on point clouds beside their peers on all cores, and compares the answers.

    pip install . open3d small_gicp pgeof fpsample py4dgeo
    python benchmarks/point_clouds.py [JOB ...] [--scan FILE] [--points 10000000]

Both sides build their trees inside the clock. A peer gets its points in its own class and
precision, outside it. The best of a few runs counts.
"""

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import fastest, row
from numpy.typing import NDArray

import kdgrove as kg

Floats = NDArray[np.float64]
K, THREADS = 20, os.cpu_count() or 1


class Peer(NamedTuple):
    """A call of a peer, and the share of its answer that agrees with ours."""

    name: str
    call: Callable[[], Any]
    agreement: Callable[[Any, Any], float]


class Scan(NamedTuple):
    """Points about their center, the same a little later, and the reach of 20 neighbors."""

    points: Floats
    later: Floats
    reach: float


Contest = tuple[Callable[[], Any], list[Peer]]


def open3d_cloud(points: Floats) -> Any:
    import open3d

    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))


def parallel(ours: Floats, theirs: Any) -> float:
    return float(np.mean(abs(np.sum(ours * np.asarray(theirs)[:, :3], axis=1)) > 0.999))


def same_rows(mask: NDArray[np.bool_], kept: Any) -> float:
    theirs = np.ones(len(mask), bool)
    theirs[np.asarray(kept, np.intp)] = False
    return float(np.mean(mask == theirs))


def normal_peers(points: Floats) -> list[Peer]:
    """These peers find features from the same covariance, so their normals stand for both."""
    import open3d
    import pgeof
    import small_gicp

    cloud, single = open3d_cloud(points), points.astype(np.float32)
    gicp = small_gicp.PointCloud(points)

    def by_open3d() -> Any:
        cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(K))
        return cloud.normals

    def by_small_gicp() -> Any:
        tree = small_gicp.KdTree(gicp, num_threads=THREADS)
        small_gicp.estimate_normals(gicp, tree, num_neighbors=K, num_threads=THREADS)
        return gicp

    def by_pgeof() -> Any:
        ids = pgeof.knn_search(single, single, K)[0].ravel()
        return pgeof.compute_features(single, ids, np.arange(0, ids.size + 1, K, np.uint32))

    normals = kg.normals(points)
    return [
        Peer("Open3D", by_open3d, lambda _, theirs: parallel(normals, theirs)),
        Peer("small_gicp", by_small_gicp, lambda _, theirs: parallel(normals, theirs.normals())),
        Peer("pgeof", by_pgeof, lambda _, theirs: parallel(normals, theirs[:, 4:7])),
    ]


def normals(scan: Scan) -> Contest:
    return lambda: kg.normals(scan.points), normal_peers(scan.points)


def features(scan: Scan) -> Contest:
    return lambda: kg.features(scan.points), normal_peers(scan.points)


def statistical_outliers(scan: Scan) -> Contest:
    cloud = open3d_cloud(scan.points)
    # Open3D counts a point among its own neighbors.
    peer = Peer("Open3D", lambda: cloud.remove_statistical_outlier(K + 1, 2)[1], same_rows)
    return lambda: kg.outliers(scan.points, k=K).mask, [peer]


def radius_outliers(scan: Scan) -> Contest:
    cloud = open3d_cloud(scan.points)
    peer = Peer("Open3D", lambda: cloud.remove_radius_outlier(10, scan.reach)[1], same_rows)
    return lambda: kg.outliers(scan.points, radius=scan.reach, min_neighbors=10).mask, [peer]


def distance(scan: Scan) -> Contest:
    later, cloud = open3d_cloud(scan.later), open3d_cloud(scan.points)
    peer = Peer(
        "Open3D",
        lambda: later.compute_point_cloud_distance(cloud),
        lambda ours, theirs: float(np.isclose(ours, theirs, rtol=1e-12, atol=0).mean()),
    )
    return lambda: kg.cloud_distance(scan.later, scan.points).distances, [peer]


def voxels(scan: Scan) -> Contest:
    import small_gicp

    # The peer gives the mean of each cube, so only the number of cubes can agree.
    cloud = small_gicp.PointCloud(scan.points)
    peers = [
        Peer(
            f"small_gicp, {threads} threads",
            lambda threads=threads: small_gicp.voxelgrid_sampling(cloud, scan.reach, threads),
            lambda ours, theirs: min(len(ours), theirs.size()) / max(len(ours), theirs.size()),
        )
        for threads in {1, THREADS}
    ]
    return lambda: kg.thin(scan.points, voxel=scan.reach), peers


def farthest_points(scan: Scan) -> Contest:
    import fpsample

    single = scan.points.astype(np.float32)

    def coverage(rows: Any) -> float:
        return kg.cloud_distance(scan.points, scan.points[rows]).max

    # It starts elsewhere and rounds to f32, so what can agree is how well the samples cover.
    peers = [
        Peer(
            f"fpsample, h = {h}",
            lambda h=h: fpsample.bucket_fps_kdline_sampling(single, 10_000, h, start_idx=0),
            lambda ours, theirs: min(gaps := [coverage(ours), coverage(theirs)]) / max(gaps),
        )
        for h in (7, 9, 11)
    ]
    return lambda: kg.thin(scan.points, count=10_000), peers


def consistent_normals(scan: Scan) -> Contest:
    import open3d

    points = scan.points[np.random.default_rng(0).choice(len(scan.points), 100_000, replace=False)]

    def by_open3d() -> Any:
        cloud = open3d_cloud(points)
        cloud.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(K))
        cloud.orient_normals_consistent_tangent_plane(K)
        return np.asarray(cloud.normals)

    def same_side(ours: Floats, theirs: Floats) -> float:
        return float(max(share := np.mean(np.sum(ours * theirs, axis=1) > 0), 1 - share))

    return lambda: kg.normals(points, orient="consistent"), [Peer("Open3D", by_open3d, same_side)]


def m3c2(scan: Scan) -> Contest:
    import py4dgeo

    # py4dgeo searches a cylinder in segments of up to two radii. With an even number of them it
    # loses points at the core, or counts them twice.
    cores, (wide, narrow, long) = scan.points[::10].copy(), scan.reach * np.array([2, 1, 4.9])

    def by_py4dgeo() -> Any:
        epochs = py4dgeo.Epoch(scan.points), py4dgeo.Epoch(scan.later)
        sizes = {"normal_radii": [wide], "cyl_radius": narrow, "max_distance": long}
        return py4dgeo.M3C2(epochs=epochs, corepoints=cores, **sizes).run()[0]

    def close(ours: Floats, theirs: Floats) -> float:
        return float(np.isclose(ours, theirs, rtol=0, atol=1e-6, equal_nan=True).mean())

    sizes = {"normal_radius": wide, "radius": narrow, "half_length": long}
    peer = Peer("py4dgeo", by_py4dgeo, close)
    return lambda: kg.m3c2(scan.points, scan.later, cores, **sizes).distances, [peer]


JOBS = [normals, features, statistical_outliers, radius_outliers, distance, voxels]
JOBS += [farthest_points, consistent_normals, m3c2]


def scans(path: Path, count: int) -> Iterator[tuple[str, Scan]]:
    random = np.random.default_rng(0)
    x, y = np.sqrt(count) / 10 * random.random((2, count))
    surface = np.column_stack([x, y, 3 * np.sin(x / 9) * np.cos(y / 13)])
    surface[:, 2] += random.normal(0, 0.01, count)
    sets = {path.name: kg.read(path)} if path.exists() else {}
    for name, points in (sets | ({"surface": surface} if count else {})).items():
        points = points - points.mean(axis=0)
        reach = float(np.median(kg.Index(points).knn(points[::100], K)[0][:, -1]))
        yield name, Scan(points, points + random.normal(0, reach / 5, points.shape), reach)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", help=", ".join(job.__name__ for job in JOBS))
    parser.add_argument("--scan", type=Path, default=Path("../shared/data/laz/lone-star.copc.laz"))
    parser.add_argument("--points", type=int, default=10_000_000, help="of the generated surface")
    parser.add_argument(
        "--budget", type=float, default=3, help="the seconds after which no run starts"
    )
    arguments = parser.parse_args()
    row("Points", "Job", "Seconds", "Peer", "Seconds", "Ratio", "Agreement")
    row(*["---"] * 7)
    for name, scan in scans(arguments.scan, arguments.points):
        for job in (job for job in JOBS if job.__name__ in (arguments.jobs or [job.__name__])):
            ours, peers = job(scan)
            for peer in peers:
                own, answer = fastest([ours] * 5, arguments.budget)
                theirs, result = fastest([peer.call] * 3, arguments.budget)
                agreement = f"{peer.agreement(answer, result):.2%}"
                row(name, job.__name__, own, peer.name, theirs, theirs / own, agreement)


if __name__ == "__main__":
    main()
