"""Check an installed kdgrove: find k nearest neighbors, and compare them with brute force.

With the path of a `kdgrove` command, it checks that. With no argument, it checks the package that
this Python imports, and the command that came with it.
"""

import csv
import math
import random
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

K = 5

random.seed(1)
POINTS = [[random.random() for _ in range(3)] for _ in range(2000)]
QUERIES = [[random.random() for _ in range(3)] for _ in range(200)]


def _brute_force(query: list[float]) -> list[int]:
    return sorted(range(len(POINTS)), key=lambda row: math.dist(query, POINTS[row]))[:K]


def _by_package() -> list[int]:
    import kdgrove

    if sysconfig.get_config_var("Py_GIL_DISABLED") and sys._is_gil_enabled():
        sys.exit("error: importing kdgrove turned the GIL on")
    return kdgrove.Index(POINTS).knn(QUERIES, K)[1].ravel().tolist()


def _by_command(command: Path) -> list[int]:
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in ("points.csv", POINTS), ("queries.csv", QUERIES):
            with Path(folder, name).open("w", newline="") as file:
                csv.writer(file).writerows([["x", "y", "z"], *rows])
        arguments = f"knn points.csv --queries queries.csv -k {K} -o found.csv --quiet".split()
        subprocess.run([command, *arguments], cwd=folder, check=True)
        with Path(folder, "found.csv").open(newline="") as file:
            return [int(row["neighbor"]) for row in csv.DictReader(file)]


def _check(name: object, found: list[int]) -> None:
    if found != [row for query in QUERIES for row in _brute_force(query)]:
        sys.exit(f"error: {name} differs from brute force")
    print(f"ok: {name} agrees with brute force")


if __name__ == "__main__":
    if sys.argv[1:]:
        command = Path(sys.argv[1]).absolute()
    else:
        _check(f"the package in {sys.prefix}", _by_package())
        command = Path(sysconfig.get_path("scripts"), "kdgrove")
    _check(command, _by_command(command))
