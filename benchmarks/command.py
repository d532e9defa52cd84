"""Times the `kdgrove` command beside the library's build and graph, and checks its answers.

    cargo build --release -p kdgrove-cli
    python benchmarks/command.py FOLDER target/release/kdgrove [--earlier OTHER_BINARY]

Needs Linux, numpy, pyarrow and the kdgrove package, which stands for the library. At the default
size FOLDER takes 5 GB, and the largest run as much memory.
"""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet
from common import fastest, row

import kdgrove as kg

K = 10
# A child's peak memory starts at its parent's, so a small process starts the command.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
# The command, its input, its output, and the job that its time is divided by.
JOBS = {
    "knn to NPZ": ("knn", "points.npy", "out.npz", "library"),
    "knn, Parquet to Parquet": ("knn", "points.parquet", "out.parquet", "library"),
    "outliers": ("outliers", "points.npy", "scores.npz", "library"),
    "knn of twice the points": ("knn", "twice.npy", "twice.npz", "knn to NPZ"),
}


def run(binary: Path, *arguments: object) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of one call."""
    call = [sys.executable, "-c", LAUNCHER, str(binary), *map(str, arguments), "--quiet"]
    seconds, kibibytes = subprocess.check_output(call).split()
    return float(seconds), int(kibibytes) * 1024 / 1e6


def prepare(folder: Path, binary: Path, points: int) -> None:
    for name, count in (("points.npy", points), ("twice.npy", 2 * points)):
        run(binary, "generate", "varden", "-n", count, "--dim", 3, "-o", folder / name)
    run(binary, "convert", folder / "points.npy", "-o", folder / "points.parquet")


def check(source: Path, output: Path) -> None:
    """Compare an output with the library's graph."""
    points = np.load(source.with_suffix(".npy"))
    distances, ids = kg.Index(points).knn_graph(K)
    queries = np.arange(len(points))
    if output.stem == "scores":
        with np.load(output) as arrays:
            assert np.array_equal(arrays["id"], queries)
            assert np.allclose(arrays["score"], distances.mean(axis=1), rtol=1e-14, atol=0)
    elif output.suffix == ".npz":
        with np.load(output) as arrays:
            for name, expected in (("ids", ids), ("distances", distances), ("query_ids", queries)):
                assert np.array_equal(arrays[name], expected), name
    else:
        columns = (("query", queries[:, None]), ("neighbor", ids), ("distance", distances))
        for name, expected in columns:
            found = pyarrow.parquet.read_table(output, columns=[name])[name].to_numpy()
            assert (found.reshape(-1, K) == expected).all(), name


def measure(folder: Path, binaries: list[Path], repeats: int) -> None:
    """Print the best of some runs, taken in turn. The first run of each is checked."""
    points = np.load(folder / "points.npy")
    library = float("inf")
    runs: dict[tuple[Path, str], list[tuple[float, float]]] = {}
    for repeat in range(repeats):
        library = min(library, fastest([lambda: kg.Index(points).knn_graph(K)])[0])
        for job, (command, source, output, _) in JOBS.items():
            for binary in binaries:
                cost = run(binary, command, folder / source, "-k", K, "-o", folder / output)
                runs.setdefault((binary, job), []).append(cost)
                if repeat == 0:
                    check(folder / source, folder / output)
                (folder / output).unlink()
    print(f"The library's build and graph of {len(points):,} points: {library:.2f} s\n")
    row("Binary", "Job", "Seconds", "Ratio", "Over", "Peak MB")
    row(*["---"] * 6)
    for binary in binaries:
        seconds = {"library": library} | {job: min(runs[binary, job])[0] for job in JOBS}
        for job, (*_, base) in JOBS.items():
            peak = round(max(megabytes for _, megabytes in runs[binary, job]))
            row(binary, job, seconds[job], seconds[job] / seconds[base], base, peak)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--earlier", type=Path, help="another binary to run beside it")
    parser.add_argument("--points", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    binaries = [path.resolve() for path in (arguments.binary, arguments.earlier) if path]
    prepare(arguments.folder, binaries[0], arguments.points)
    measure(arguments.folder, binaries, arguments.repeats)


if __name__ == "__main__":
    main()
