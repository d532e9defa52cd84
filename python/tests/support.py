"""Brute force, and what else several test files need."""

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
from numpy.testing import assert_array_equal

ROOT = Path(__file__).resolve().parents[2]


def grid(n):
    return np.array([(x, y) for x in range(n) for y in range(n)], dtype=float)


def distance_table(queries, points, p=2, period=None):
    gaps = np.abs(np.asarray(queries, float)[:, None] - np.asarray(points, float)[None])
    if period is not None:
        gaps = np.where(np.asarray(period) > 0, np.minimum(gaps, period - gaps), gaps)
    return np.linalg.norm(gaps, p, axis=2)


def nearest(table, k, ids=None):
    """Return the k least of each row, by id among equals."""
    order = np.argsort(table, axis=1, kind="stable")[:, :k]
    distances = np.take_along_axis(table, order, axis=1)
    return distances, np.where(np.isinf(distances), -1, order if ids is None else ids[order])


def assert_same(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        assert np.shape(ours) == np.shape(theirs)
        assert_array_equal(ours, theirs)


def run_script(source, *arguments):
    """Return what `source` prints in an interpreter of its own, which must end cleanly."""
    program = "import numpy as np, kdgrove as kg\n" + textwrap.dedent(source)
    command = [sys.executable, "-c", program, *arguments]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, ""), f"{done.returncode}: {done.stderr}"
    return done.stdout.strip()
