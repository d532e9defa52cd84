"""Triangulations in 3D, point location and interpolation, against scipy."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.interpolate
import scipy.spatial
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg


def as_set(simplices):
    return set(map(tuple, np.sort(simplices, axis=1).tolist()))


def test_tetrahedra_and_their_neighbors_equal_qhulls():
    points = np.random.default_rng(0).random((3000, 3))
    ours, theirs = kg.delaunay(points), scipy.spatial.Delaunay(points)
    assert as_set(ours.simplices) == as_set(theirs.simplices)
    assert (ours.neighbors == -1).sum() == len(theirs.convex_hull)
    for corner in range(4):
        inner = ours.neighbors[:, corner] >= 0
        own, across = ours.simplices[inner], ours.simplices[ours.neighbors[inner, corner]]
        is_shared = (own[:, :, None] == across[:, None, :]).any(axis=2)
        assert (is_shared == (np.arange(4) != corner)).all()


def test_flat_points_have_no_tetrahedra_and_nothing_is_inside_them():
    mesh = kg.delaunay([[x, y, x + y] for x in range(3) for y in range(3)])
    assert mesh.simplices.shape == mesh.neighbors.shape == (0, 4)
    assert np.isnan(mesh.interpolate(np.arange(9), [[1, 1, 2]])).all()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("shape", [(), (2,), (2, 3)])
def test_interpolation_equals_scipys(dim, shape):
    random = np.random.default_rng(dim)
    points, queries = random.random((500, dim)), random.uniform(-0.1, 1.1, (6000, dim))
    values = random.normal(size=(500, *shape)) + (1j if shape == (2,) else 0)
    mesh = pickle.loads(pickle.dumps(kg.delaunay(points)))
    found = mesh.interpolate(values, queries)
    expected = scipy.interpolate.LinearNDInterpolator(points, values)(queries)
    assert_allclose(found.real, expected.real, atol=1e-11)
    assert_array_equal(mesh.interpolate(values, points), values)

    vertices, weights = kept = mesh.weights(queries)
    assert_array_equal(kept.interpolate(values), found)
    inside = (simplices := mesh.locate(queries)) >= 0
    assert_array_equal(vertices[inside], mesh.simplices[simplices[inside]])
    assert_allclose(np.einsum("qk,qkd->qd", weights, points[vertices])[inside], queries[inside])
    assert (vertices[~inside] == -1).all()


def test_a_mesh_keeps_its_points_and_goes_by_the_names_of_columns():
    frame = pd.DataFrame({"x": [0.0, 4, 0], "y": [0.0, 0, 8]})
    mesh = kg.delaunay(frame)
    frame["x"] = 99
    assert mesh.interpolate([0, 4, 0], pd.DataFrame({"y": [2], "x": [1]})).tolist() == [1]
    skipping = kg.delaunay([[0, 0], [np.nan, 1], [4, 0], [0, 4]], skip_invalid=True)
    assert skipping.interpolate([0, np.nan, 4, 0], [1, 1]).tolist() == [1]


def test_a_bad_call_names_its_cause():
    mesh = kg.delaunay([[0, 0], [4, 0], [0, 4]])
    with pytest.raises(ValueError, match="values: must have a row for each of 3 points"):
        mesh.interpolate([1, 2], [[1, 1]])
    with pytest.raises(ValueError, match="values: lack the point 2"):
        mesh.weights([[1, 1]]).interpolate([1, 2])
    with pytest.raises(TypeError, match="values: must hold real numbers"):
        mesh.interpolate(["a", "b", "c"], [[1, 1]])
    with pytest.raises(ValueError, match="queries: must have shape"):
        mesh.locate([[1, 1, 1]])
    with pytest.raises(ValueError, match="lacks its points"):
        kg.Triangulation(mesh.triangles, mesh.neighbors).locate([[1, 1]])
    mesh.triangles[0, 0] = 7
    with pytest.raises(ValueError, match="not those that were triangulated"):
        mesh.locate([[1, 1]])


@pytest.mark.skipif(sys.platform != "linux", reason="it limits the address space")
def test_a_quadratic_result_ends_in_a_memory_error():
    program = """
import resource, numpy as np, kdgrove as kg
line = np.arange(30_000.0)[:, None]
points = np.vstack([line * [1, 0, 0], line * [0, 1, 0] + [0, 0, 1]])
kg.delaunay(np.random.default_rng(0).random((9000, 3)), workers=2)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (120 << 20),) * 2)
try:
    kg.delaunay(points, workers=2)
except MemoryError as error:
    print(error)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.startswith("out of memory"), done.stderr
