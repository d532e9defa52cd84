"""Times copying a LAZ file with one new field, beside laspy with parallel lazrs.

    cargo build --release -p kdgrove-io --example label
    python benchmarks/clouds.py FOLDER prepare copy

Needs numpy and laspy[lazrs]. FOLDER takes 0.8 GB.
"""

import argparse
import subprocess
from functools import partial
from pathlib import Path

import laspy
import numpy as np
from common import fastest

PROGRAM = Path(__file__).parents[1] / "target/release/examples/label"
BACKEND = laspy.LazBackend.LazrsParallel
REPEATS = 3
# Format 6 is compressed in layers, which a copy can reuse. Format 1 has the same fields without.
FORMATS = (6, 1)


def prepare(folder: Path, rows: int) -> None:
    """Writes an airborne scan: lines across hills, with trees that give several returns."""
    rng = np.random.default_rng(0)
    pulse = np.arange(rows)
    across = np.abs(pulse % 4000 / 2000 - 1)
    in_tree = rng.random(rows) < 0.3
    for point_format in FORMATS:
        scan = laspy.create(point_format=point_format, file_version="1.4")
        scan.header.offsets = [500_000, 4_000_000, 0]
        scan.x = 500_000 + 1000 * across + rng.normal(0, 0.05, rows)
        scan.y = 4_000_000 + pulse / 4000 + rng.normal(0, 0.05, rows)
        ground = 100 + 10 * np.sin(9 * across) * np.cos(pulse / 4e5)
        scan.z = ground + in_tree * rng.uniform(0, 25, rows)
        scan.intensity = rng.integers(200, 1200, rows)
        scan.number_of_returns = 1 + 2 * in_tree
        scan.return_number = 1 + in_tree * rng.integers(0, 3, rows)
        scan.classification = 2 + 3 * in_tree
        scan.scan_direction_flag = pulse // 2000 % 2
        scan.gps_time = 300_000 + pulse * 5e-6
        scan.write(folder / f"format-{point_format}.laz")


def label_with_laspy(source: Path, target: Path) -> None:
    scan = laspy.read(source, laz_backend=BACKEND)
    scan.add_extra_dim(laspy.ExtraBytesParams("label", "i4"))
    scan.label = (np.asarray(scan.x) / 10).astype("i4")
    scan.write(target, laz_backend=BACKEND)


def copy(folder: Path, _rows: int) -> None:
    """Prints the best of some runs, taken in turn, once the two outputs have the same records."""
    ours, theirs = folder / "kdgrove.laz", folder / "laspy.laz"
    print(f"{'file':24}{'kdgrove':>9}{'laspy':>9}{'ratio':>7}")
    for point_format in FORMATS:
        path = folder / f"format-{point_format}.laz"
        runs = [
            (
                float(subprocess.check_output([PROGRAM, path, ours])),
                fastest([partial(label_with_laspy, path, theirs)])[0],
            )
            for _ in range(REPEATS)
        ]
        if not np.array_equal(laspy.read(ours).points.array, laspy.read(theirs).points.array):
            raise SystemExit(f"the copies of {path.name} differ")
        own, peer = np.min(runs, axis=0)
        print(f"{path.name:24}{own:9.3f}{peer:9.3f}{peer / own:7.2f}")


def main() -> None:
    steps = {step.__name__: step for step in (prepare, copy)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("steps", nargs="+", choices=steps)
    parser.add_argument("--rows", type=int, default=10_000_000, help="for prepare")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.steps:
        steps[name](arguments.folder, arguments.rows)


if __name__ == "__main__":
    main()
