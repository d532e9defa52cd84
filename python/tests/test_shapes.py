"""Voronoi cells, alpha shapes and the points in a hull agree with shapely and scipy."""

import pickle

import numpy as np
import pytest
import scipy.spatial
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg


@pytest.fixture
def shapely():
    return pytest.importorskip("shapely")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_hull_has_the_planes_and_the_inside_of_qhull(dim, dtype):
    random = np.random.default_rng(dim)
    points, queries = random.normal(size=(500, dim)).astype(dtype), random.normal(0, 2, (3000, dim))
    hull, peer = (
        pickle.loads(pickle.dumps(kg.convex_hull(points))),
        scipy.spatial.ConvexHull(points),
    )
    ours, theirs = (rows[np.argsort(rows[:, 0])] for rows in (hull.equations, peer.equations))
    assert_allclose(ours, theirs, atol=1e-12)
    assert_array_equal(
        hull.contains(queries), (queries @ theirs[:, :-1].T <= -theirs[:, -1]).all(1)
    )
    assert hull.contains(points).all()


def test_a_hull_keeps_its_own_coordinates():
    points = np.array([[0.0, 0, 0], [4, 0, 4], [np.nan, 0, 0], [0, 4, 4]])
    hull = kg.convex_hull(points, skip_invalid=True)
    points[:] = 9
    assert hull.contains([[1, 1, 2], [1, 1, 2.1], [np.nan, 0, 0]]).tolist() == [True, False, False]
    assert kg.convex_hull(np.empty((0, 3))).equations.shape == (0, 4)
    assert kg.convex_hull([[1, 2]]).contains([[1, 2], [2, 1]]).tolist() == [True, False]


def test_a_hull_without_coordinates_says_so():
    hull = kg.Hull(np.arange(3), np.array([[0, 1], [1, 2], [2, 0]]), 6.0, 12.0, 2)
    with pytest.raises(ValueError, match="call convex_hull"):
        pickle.loads(pickle.dumps(hull)).contains([[0, 0]])


@pytest.mark.parametrize("origin", [0, 9e6])
def test_cells_are_those_of_geos(shapely, origin):
    points = np.random.default_rng(1).integers(0, 2**20, (400, 2)) / 2**13
    box = shapely.box(10, -20, 90, 100)
    peer = shapely.voronoi_polygons(shapely.multipoints(points), extend_to=box, ordered=True)
    cells = kg.voronoi(points + origin, bounds=np.reshape(box.bounds, (2, 2)) + origin)
    expected = shapely.intersection(shapely.get_parts(peer), box)
    assert_allclose(cells.areas, shapely.area(expected), atol=1e-7)
    for corners, cell in zip(np.split(cells.vertices, cells.offsets[1:-1]), expected, strict=True):
        assert shapely.Polygon(corners - origin).symmetric_difference(cell).area < 1e-7


def test_a_box_must_be_one():
    for bounds in [0, 0, 1, 1], [0, 1], [[1, 1], [0, 0]], [[0, 0], [1, np.inf]]:
        with pytest.raises(ValueError, match="bounds"):
            kg.voronoi([[0, 0]], bounds=bounds)
    with pytest.warns(UserWarning, match="no area"):
        assert kg.voronoi([[0, 0], [1, 0]]).areas.tolist() == [0, 0]


@pytest.mark.parametrize("seed", range(6))
def test_outlines_are_valid_and_cover_the_triangles(shapely, seed):
    random, grid = np.random.default_rng(seed), np.indices((40, 40)).reshape(2, -1).T
    # Gaps of this size make rings that touch, and islands in holes.
    points = grid[random.random(1600) < 0.7] if seed % 2 else random.uniform(0, 30, (1600, 2))
    shape = pickle.loads(pickle.dumps(kg.alpha_shape(points, 0.75)))
    outline = shapely.geometry.shape(shape)
    assert outline.is_valid, shapely.is_valid_reason(outline)
    assert outline.equals(shapely.union_all(shapely.polygons(points[shape.triangles])))
    assert outline.area == pytest.approx(shape.area, rel=1e-12)
    assert any(polygon.holes for polygon in shape.polygons)
    for (exterior, holes), part in zip(shape.polygons, outline.geoms, strict=True):
        assert part.equals(shapely.Polygon(points[exterior], [points[hole] for hole in holes]))


def test_facets_enclose_the_volume():
    points = np.random.default_rng(1).random((400, 3))
    solid = kg.alpha_shape(points, 0.12)
    assert 0 < solid.volume == pytest.approx(np.linalg.det(points[solid.facets]).sum() / 6)
    assert_array_equal(kg.alpha_shape(points, np.inf).facets, kg.convex_hull(points).facets)
    assert kg.alpha_shape(points[:, :2], 0).polygons == []
    with pytest.raises(ValueError, match="radius"):
        kg.alpha_shape(points, -1)
