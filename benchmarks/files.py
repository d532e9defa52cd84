"""Times kdgrove's readers beside pyarrow and laspy, and its writers alone.

    cargo build --release -p kdgrove-io --example throughput
    python benchmarks/files.py FOLDER prepare read write

Needs numpy, pyarrow and laspy[lazrs]. FOLDER takes 1.3 GB, and 4 GB more while writing.
"""

import argparse
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import laspy
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
from common import fastest

PROGRAM = Path(__file__).parents[1] / "target/release/examples/throughput"
SIZES = (1_000_000, 10_000_000)
REPEATS = 3
PEERS: dict[str, Callable[[Path], object]] = {
    "full.csv": pyarrow.csv.read_csv,
    "short.csv": pyarrow.csv.read_csv,
    "full.parquet": pyarrow.parquet.read_table,
    "scan.laz": lambda path: laspy.read(path).xyz,
}


def prepare(folder: Path) -> None:
    """Writes uniform 3D points with all their digits, and rounded to three decimals."""
    for rows in SIZES:
        axes = np.random.default_rng(0).random((3, rows)) * 1000
        full = pa.table(list(axes), names=list("xyz"))
        short = pa.table(list(axes.round(3)), names=list("xyz"))
        pyarrow.csv.write_csv(full, folder / f"{rows}-full.csv")
        pyarrow.csv.write_csv(short, folder / f"{rows}-short.csv")
        pyarrow.parquet.write_table(full, folder / f"{rows}-full.parquet")
        scan = laspy.create(point_format=6)
        scan.x, scan.y, scan.z = axes
        scan.write(folder / f"{rows}-scan.laz")


def time_kdgrove(*arguments: object) -> float:
    return float(subprocess.check_output([PROGRAM, *map(str, arguments)]))


def read(folder: Path) -> None:
    """Prints the best of some runs, taken in turn."""
    print(f"{'file':24}{'kdgrove':>9}{'peer':>9}{'ratio':>7}")
    for name, peer in PEERS.items():
        for rows in SIZES:
            path = folder / f"{rows}-{name}"
            runs = [
                (time_kdgrove("read", path), fastest([partial(peer, path)])[0])
                for _ in range(REPEATS)
            ]
            ours, theirs = np.min(runs, axis=0)
            print(f"{path.name:24}{ours:9.3f}{theirs:9.3f}{theirs / ours:7.2f}")


def write(folder: Path) -> None:
    """Prints the time for 100M rows of query, neighbor and distance."""
    for extension in ("csv", "parquet", "npz"):
        path = folder / f"result.{extension}"
        seconds = time_kdgrove("write", path, 100_000_000)
        print(f"{path.name:24}{seconds:9.2f} s{path.stat().st_size / 1e9:7.2f} GB")
        path.unlink()


def main() -> None:
    steps = {step.__name__: step for step in (prepare, read, write)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("steps", nargs="+", choices=steps)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name in arguments.steps:
        steps[name](arguments.folder)


if __name__ == "__main__":
    main()
