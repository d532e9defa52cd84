"""Writing the files and pickles of a release, which all later ones must open."""

import importlib.metadata
import io
import json
import pickle
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import kdgrove as kg
from compatibility.samples import point, points, updated

# The packages whose own objects are in the pickles.
DEPENDENCIES = ["numpy", "scikit-learn", "dask"]


def write_indexes(folder: Path, program: list[str]) -> None:
    """Write an index file for each kind, precision and metric. `program` starts the command."""
    plane, space = points(range(150)), points(range(150), 3)
    indexes = {
        **{kind: kg.Index(space, kind=kind) for kind in ("kd", "bdl", "zd")},
        **{f"{kind}-updated": updated(kind) for kind in ("kd", "bdl", "zd")},
        "f32": kg.Index(space.astype(np.float32), metric="manhattan"),
        "period": kg.Index(plane, period=[100, 0]),
        "own-ids": kg.Index(plane, ids=np.arange(150) << 40, metric="minkowski", p=3),
        "sky": kg.Index(plane, metric="sky"),
        # The smallest file with more than one cell.
        "cells": kg.Index(points(range(16_500), 1).astype(np.float32), metric="chebyshev"),
    }
    folder.mkdir(parents=True)
    for name, index in indexes.items():
        index.save(folder / f"{name}.kdg")
    with tempfile.TemporaryDirectory() as scratch:
        rows = ("città {},{},{}\n".format(id, *point(id, 2)) for id in range(150))
        (table := Path(scratch, "towns.csv")).write_text("name,lat,lon\n" + "".join(rows), "utf-8")
        options = ["--id-column", "name", "--metric", "earth", "--quiet"]
        subprocess.run([*program, "build", table, *options, "-o", folder / "keys.kdg"], check=True)


def write_python(folder: Path, samples: dict[str, Any]) -> None:
    """Write a Dask folder, a pickle of each of `samples`, and a note of what those need."""
    folder.mkdir(parents=True)
    samples["dask.Index"].save(folder / "dask")
    names = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if module.partition(".")[0] == "kdgrove":
                names.add(f"{module}:{name}")
            return super().find_class(module, name)

    for name, sample in samples.items():
        (folder / f"{name}.pickle").write_bytes(content := pickle.dumps(sample))
        Recorder(io.BytesIO(content)).load()
    versions = {name: importlib.metadata.version(name) for name in DEPENDENCIES}
    needs = {"names": sorted(names), "versions": versions}
    (folder / "pickles.json").write_text(json.dumps(needs, indent=2) + "\n")
