"""Points from files or from a generator."""

from __future__ import annotations

from typing import Literal, TypeAlias, Unpack

from kdgrove import _native
from kdgrove._arguments import Coordinates, Floats, as_count, as_workers
from kdgrove._keywords import errors_respelled
from kdgrove._progress import with_bar
from kdgrove._reading import Choice, Options, Paths, Reading
from kdgrove._table import Table, from_contents
from kdgrove._threads import LONG, abandonable

Distribution: TypeAlias = Literal[
    "uniform",
    "on-cube",
    "in-sphere",
    "on-sphere",
    "cube-shell",
    "sphere-shell",
    "plummer",
    "kuzmin",
    "seed-spreader",
    "varden",
]


def read(
    path: Paths,
    *,
    columns: Choice | None = None,
    where: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **reading: Unpack[Options],
) -> Coordinates:
    r"""Read the coordinates of a point file, or of several, a folder or a pattern as one cloud.

    Every row is returned, finite or not, with NaN for a missing value. The result is float32
    if the file stores all its coordinates so, and float64 otherwise. Where a file is in doubt, a
    `UserWarning` names the keyword that settles it.

    Args:
        path: a file, a folder or a pattern, or a list of those.
        columns: the coordinates, by name or by position from 0.
        where: keeps only the rows that meet a condition, such as "classification in (2, 9) and z <
            100".
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.
        reading: as the flags of the `kdgrove` command: `format`, `delimiter`, `decimal`,
            `encoding`, `header`, `skip_lines`, `angle_unit`, `empty_rows`, `id_column`, `scale` and
            `metric`.

    >>> _ = pathlib.Path("towns.csv").write_text("name,east,north\nA,1,2\nB,3,\n")
    >>> kg.read("towns.csv", columns=["north", "east"])
    array([[ 2.,  1.],
           [nan,  3.]])
    """
    options = Reading(path, columns, [], where, reading)
    with errors_respelled():
        points, warnings = with_bar(_native.read, progress)(options, as_workers(workers))
    scale = options.scale(points.shape[1])
    options.warn(warnings)
    return points if scale is None else points * scale


def read_table(
    paths: Paths,
    *,
    columns: Choice | None = None,
    fields: Choice | None = None,
    where: str | None = None,
    workers: int | None = None,
    progress: bool = False,
    **reading: Unpack[Options],
) -> Table:
    r"""Read points as `read` does, with their fields and what their file says about itself.

    Under `where`, the table's `rows` are the numbers of the rows that met it. `scale` changes
    only the table's `points`, and not its columns or what it writes.

    Args:
        paths: a file, a folder or a pattern, or a list of those.
        columns: the coordinates, by name or by position from 0.
        fields: the other columns to read, by name or by position; by default all.
        where: keeps only the rows that meet a condition, such as "classification in (2, 9) and z <
            100".
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.
        reading: as in `read`.

    >>> _ = pathlib.Path("trees.csv").write_text("x,y,kind\n1,2,oak\n3,4,ash\n5,6,oak\n")
    >>> oaks = kg.read_table("trees.csv", where="kind == 'oak'")
    >>> oaks.rows, oaks["y"]
    (array([0, 2]), array([2., 6.]))
    """
    options = Reading(paths, columns, fields, where, reading)
    with errors_respelled():
        contents = with_bar(_native.read_table, progress)(options, as_workers(workers))
    scale = options.scale(len(contents["columns"]))
    options.warn(contents["warnings"])
    return from_contents(contents, scale, options.id_column)


def generate(
    distribution: Distribution,
    n: int,
    dim: int,
    *,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> Floats:
    """Draw `n` points of `dim` coordinates. A seed gives the same points on every machine.

    Args:
        distribution: "uniform" or "on-cube" (the unit cube, or its surface), "in-sphere" or
            "on-sphere" (the unit ball, or its surface), "plummer" or "kuzmin" (a star cluster, a
            galactic disk), or "seed-spreader" or "varden" (clusters of similar or of varying
            density). "cube-shell" and "sphere-shell" are surfaces that are a tenth of their
            diameter thick.
        n: the number of points.
        dim: the number of coordinates.
        seed: chooses the points.
        workers: the most threads, by default all cores.
        progress: draw a bar on standard error.

    >>> kg.generate("uniform", 1000, 3, seed=7).shape
    (1000, 3)
    """
    n, dim = as_count("n", n), as_count("dim", dim)
    options = as_count("seed", seed, 2**64 - 1), as_workers(workers)
    return abandonable(
        lambda: with_bar(_native.generate, progress)(distribution, n, dim, *options),
        long=n * dim >= LONG,
    )
