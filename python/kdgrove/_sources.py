"""Points from a file or from a generator."""

import os
from collections.abc import Iterable

from kdgrove import _native
from kdgrove._arguments import Coordinates, Floats, Path, as_count, as_workers
from kdgrove._threads import LONG, abandonable


def read(
    path: Path, *, columns: Iterable[str | int] | None = None, workers: int | None = None
) -> Coordinates:
    r"""Read the points of a LAS, LAZ, PLY, PCD, CSV, NPY, Parquet, OBJ, OFF or JSON file.

    Every row is returned, finite or not, with NaN for a missing value. The result is float32
    if the file stores all its coordinates so, and float64 otherwise. `columns` picks the
    coordinates by name, or by position from 0. Without it, a `UserWarning` names any column
    that was taken but looks like ids, colours or labels.

    >>> _ = pathlib.Path("towns.csv").write_text("name,east,north\nA,1,2\nB,3,\n")
    >>> kg.read("towns.csv", columns=["north", "east"])
    array([[ 2.,  1.],
           [nan,  3.]])
    """
    if isinstance(columns, str | int):
        columns = [columns]
    names = None if columns is None else [_column_name(column) for column in columns]
    file = os.fsdecode(path)
    # To the reader, a bare dash is standard input.
    file = os.path.join(os.curdir, file) if file == "-" else file
    return _native.read(file, names, as_workers(workers))


def _column_name(column: str | int) -> str:
    return column if isinstance(column, str) else str(as_count("columns", column))


def generate(
    distribution: str, n: int, dim: int, *, seed: int = 0, workers: int | None = None
) -> Floats:
    """Draw `n` points of `dim` coordinates. A seed gives the same points on every machine.

    `distribution` is "uniform" or "on-cube" (the unit cube, or its surface), "in-sphere" or
    "on-sphere" (the unit ball, or its surface), "plummer" or "kuzmin" (a star cluster, a galactic
    disk), or "seed-spreader" or "varden" (clusters of similar or of varying density).

    >>> kg.generate("uniform", 1000, 3, seed=7).shape
    (1000, 3)
    """
    n, dim = as_count("n", n), as_count("dim", dim)
    options = as_count("seed", seed, 2**64 - 1), as_workers(workers)
    return abandonable(
        lambda: _native.generate(distribution, n, dim, *options), long=n * dim >= LONG
    )
