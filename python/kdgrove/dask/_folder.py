"""A partitioned index on disk: an index file for each partition, and a manifest written last.

The names of the files hold the identity of their index. So saving over another index touches none
of its files until the manifest has been replaced, and the folder holds one or the other throughout.
"""

import errno
import json
import os
import pathlib
import re
import uuid
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import kdgrove
from kdgrove._arguments import F32, F64, Path, as_count
from kdgrove._errors import DamagedFileError
from kdgrove.dask._input import Chunking
from kdgrove.dask._partition import Partition, Space
from kdgrove.dask._stage import Stage, compute, each, persist

_MANIFEST = "manifest.json"
_FORMAT, _VERSION = "kdgrove.dask", 1


@dataclass(frozen=True)
class Manifest:
    """All about an index but its trees. Their boxes are not saved, but taken from the trees."""

    identity: str
    space: Space
    points: Chunking
    sizes: list[int]

    def files(self, folder: pathlib.Path) -> list[pathlib.Path]:
        """Return the file of each partition."""
        return [folder / f"{self.identity}-{number:05}.kdg" for number in range(len(self.sizes))]


def write(path: Path, manifest: Manifest, trees: Stage) -> None:
    """Have the workers save the `trees`, and then put `manifest` in place."""
    folder = _as_folder(path)
    folder.mkdir(parents=True, exist_ok=True)
    old = _read_manifest(folder) if (folder / _MANIFEST).exists() else None
    files = manifest.files(folder)
    compute(each("save", _save, trees, files))
    if missing := next((file for file in files if not file.exists()), None):
        cause = "A worker saved this file, but the client cannot see it"
        raise FileNotFoundError(errno.ENOENT, cause, str(missing))
    _write_manifest(folder, manifest)
    # The new name must be on the disk before the old index's files leave it.
    try:
        _sync(folder)
    except OSError as error:
        warnings.warn(
            f"{folder}: saved, but a power failure could undo that, since the folder could not be "
            f"synced: {error.strerror}. The files of any earlier index were left in it",
            stacklevel=3,
        )
        return
    if old and old.identity != manifest.identity:
        for file in old.files(folder):
            file.unlink(missing_ok=True)


def read(path: Path) -> tuple[Manifest, Stage]:
    """Return the manifest, and start to open the trees on the workers."""
    folder = _as_folder(path)
    manifest = _read_manifest(folder)
    trees = each("tree", _open, [manifest.space], manifest.files(folder), manifest.sizes)
    return manifest, persist(trees)


def _as_folder(path: Path) -> pathlib.Path:
    name = os.fsdecode(path)
    if re.match(r"\w\w+://", name):
        raise ValueError(f"path: must be a folder that all the machines mount, not the URL {name}")
    # The workers may have other working directories.
    return pathlib.Path(name).absolute()


def _save(partition: Partition, file: pathlib.Path) -> None:
    partition.index.save(file, workers=1)


def _open(space: Space, file: pathlib.Path, size: int) -> Partition:
    partition = Partition(kdgrove.load(file))
    try:
        count, *_ = space.measure(partition)
    except ValueError as error:
        raise DamagedFileError(f"{file}: does not match the manifest: {error}") from None
    if count != size:
        raise DamagedFileError(f"{file}: has {count} points, where the manifest says {size}")
    return partition


def _write_manifest(folder: pathlib.Path, manifest: Manifest) -> None:
    space = manifest.space
    fields = {
        "format": _FORMAT,
        "version": _VERSION,
        "identity": manifest.identity,
        "dim": space.dim,
        "dtype": manifest.points.dtype.name,
        "metric": space.metric,
        # As text, since JSON has no infinity.
        "p": None if space.p is None else repr(space.p),
        "period": space.period,
        "columns": space.names,
        "chunks": manifest.points.lengths,
        "partitions": manifest.sizes,
    }
    draft = folder / f".{_MANIFEST}.{uuid.uuid4().hex}"
    try:
        with draft.open("w", encoding="utf-8") as file:
            print(json.dumps(fields), file=file, flush=True)
            os.fsync(file.fileno())
        draft.replace(folder / _MANIFEST)
    finally:
        draft.unlink(missing_ok=True)


def _sync(folder: pathlib.Path) -> None:
    """Do nothing where the system cannot sync folders."""
    if os.name != "posix":
        return
    directory = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(directory)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
            raise
    finally:
        os.close(directory)


def _read_manifest(folder: pathlib.Path) -> Manifest:
    file = folder / _MANIFEST
    content = file.read_bytes()
    try:
        return _parse(json.loads(content))
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise DamagedFileError(f"{file}: not a usable manifest of an index: {cause}") from None


def _parse(fields: Any) -> Manifest:
    if fields["format"] != _FORMAT:
        raise ValueError(f"its format is {fields['format']!r}")
    if fields["version"] != _VERSION:
        raise ValueError(f"version {fields['version']} needs a newer kdgrove")
    # The identity goes into the names of files that a later save deletes.
    if not re.fullmatch("[0-9a-f]{32}", fields["identity"]):
        raise ValueError("its identity is not 32 hexadecimal digits")
    p = None if fields["p"] is None else float(fields["p"])
    names = fields.get("columns", [])
    space = Space(
        as_count("dim", fields["dim"]), fields["metric"], p, fields["period"], tuple(names)
    )
    space.canopy()
    if names != [*map(str, names)] or len(names) not in (0, space.dim):
        raise ValueError("its columns are not one name for each axis")
    if (dtype := np.dtype(fields["dtype"])) not in (F32, F64):
        raise ValueError(f"its dtype is {dtype}")
    lengths, sizes = (
        [as_count(name, n) for n in fields[name]] for name in ("chunks", "partitions")
    )
    if not lengths or not sizes or sum(lengths) != sum(sizes):
        raise ValueError("its chunks and its partitions do not add up to the same points")
    points = Chunking("points", space.dim, dtype, lengths)
    return Manifest(fields["identity"], space, points, sizes)
