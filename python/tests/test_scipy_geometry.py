"""`ConvexHull`, `Delaunay`, `griddata` and the interpolators answer as scipy's do."""

import copy
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
import scipy.interpolate
import scipy.spatial
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg

SQUARE = np.array([[0.0, 0], [1, 0], [0, 1], [1, 1]])


@pytest.fixture(params=[2, 3], ids=["2d", "3d"])
def points(request, rng):
    return rng.random((200, request.param))


@pytest.fixture
def queries(points, rng):
    return rng.uniform(-0.1, 1.1, (20, 30, points.shape[1]))


def assert_alike(ours, theirs, atol=1e-11):
    assert (type(ours), ours.dtype, ours.shape) == (type(theirs), theirs.dtype, theirs.shape)
    assert_allclose(ours, theirs, rtol=0, atol=atol)


def as_sets(rows):
    return [frozenset(row) for row in rows.tolist()]


def matching(ours, theirs):
    """Return where scipy has each of our simplices."""
    places = {corners: at for at, corners in enumerate(as_sets(theirs.simplices))}
    assert ours.nsimplex == len(places)
    return np.array([places[corners] for corners in as_sets(ours.simplices)])


def opposites(shape):
    """Return the corners of the neighbor opposite to each corner of each simplex."""
    sets = [*as_sets(shape.simplices), None]
    return {
        (sets[at], corner): sets[shape.neighbors[at, k]]
        for (at, k), corner in np.ndenumerate(shape.simplices)
    }


@pytest.mark.parametrize("name", ["ConvexHull", "Delaunay"])
def test_every_attribute_has_the_type_and_layout_of_scipys(name, points):
    ours, theirs = getattr(kg, name)(points), getattr(scipy.spatial, name)(points)
    for attribute in (each for each in dir(theirs) if not each.startswith("_")):
        own, other = getattr(ours, attribute), getattr(theirs, attribute)
        if isinstance(other, np.ndarray):
            assert (own.dtype, own.shape) == (other.dtype, other.shape), attribute
            assert own.flags.c_contiguous, attribute
        elif not callable(other):
            assert type(own) is type(other), attribute
    assert_array_equal([ours.min_bound, ours.max_bound], [theirs.min_bound, theirs.max_bound])
    assert opposites(ours) == opposites(theirs)
    assert_allclose(ours.equations, theirs.equations[matching(ours, theirs)], atol=1e-9)


@pytest.mark.parametrize("name", ["griddata", "NearestNDInterpolator", "LinearNDInterpolator"])
def test_the_arguments_are_scipys(name):
    def arguments(owner):
        found = inspect.signature(getattr(owner, name)).parameters.values()
        return [(each.name, each.kind, repr(each.default)) for each in found]

    ours, theirs = arguments(kg), arguments(scipy.interpolate)
    assert ours[: len(theirs)] == theirs
    # scipy has this one from 1.18 on.
    assert [each[0] for each in ours[len(theirs) :]] in ([], ["simplex_tolerance"])


def test_a_hull_is_scipys(points):
    ours, theirs = kg.ConvexHull(points), scipy.spatial.ConvexHull(points)
    assert_array_equal(ours.vertices, np.roll(theirs.vertices, -theirs.vertices.argmin()))
    assert_allclose([ours.volume, ours.area], [theirs.volume, theirs.area])


def test_a_triangulation_is_scipys(points, queries):
    ours, theirs = kg.Delaunay(points), scipy.spatial.Delaunay(points)
    places, found = matching(ours, theirs), ours.find_simplex(queries)
    assert_alike(np.r_[places, -1].astype(found.dtype)[found], theirs.find_simplex(queries))
    assert_alike(ours.find_simplex(points[0] + 5), theirs.find_simplex(points[0] + 5))
    assert_alike(ours.lift_points(queries), theirs.lift_points(queries))
    assert_alike(ours.plane_distance(queries), theirs.plane_distance(queries)[..., places], 1e-9)
    assert set(as_sets(ours.convex_hull)) == set(as_sets(theirs.convex_hull))
    (starts, rows), (indptr, indices) = (each.vertex_neighbor_vertices for each in (ours, theirs))
    assert_alike(starts, indptr)
    assert_alike(rows, np.concatenate([np.sort(row) for row in np.split(indices, indptr[1:-1])]))


def test_the_transform_takes_corners_to_unit_vectors(points):
    tri, dim = kg.Delaunay(points), points.shape[1]
    offsets = points[tri.simplices] - tri.transform[:, dim:]
    found = np.einsum("ijk,ilk->ilj", tri.transform[:, :dim], offsets)
    assert_allclose(found, np.broadcast_to(np.eye(dim + 1, dim), found.shape), atol=1e-9)


def test_a_simplex_that_is_flat_within_rounding_has_no_transform():
    tri = kg.Delaunay([[0, 0], [2, 0], [1, 1e-17], [1, 1]])
    assert_array_equal(np.isnan(tri.transform).all(axis=(1, 2)), (tri.simplices < 3).all(axis=1))


def test_copies_are_coplanar(points):
    tri = kg.Delaunay(np.r_[points, points[[7, 3]]])
    assert tri.coplanar[:, [0, 2]].tolist() == [[200, 7], [201, 3]]
    assert_array_equal(tri.coplanar[:, 1], tri.vertex_to_simplex[200:])
    originals = np.r_[:200, 7, 3][:, None]
    assert (tri.simplices[tri.vertex_to_simplex] == originals).any(axis=1).all()


def test_changing_the_input_or_the_simplices_does_not_disturb_the_search(points, queries):
    tri = kg.Delaunay(points)
    before = tri.find_simplex(queries)
    tri.simplices.sort()
    points[:] = 0
    assert_array_equal(tri.find_simplex(queries), before)


@pytest.mark.parametrize("method", ["linear", "nearest"])
@pytest.mark.parametrize("rescale", [False, True])
@pytest.mark.parametrize("dtype", [np.int16, np.float32, np.complex64])
@pytest.mark.parametrize("shape", [(), (1,), (2, 3)])
def test_griddata_is_scipys(points, queries, rng, method, rescale, dtype, shape):
    values = (rng.random((200, *shape)) * (9 + 2j if dtype is np.complex64 else 9)).astype(dtype)
    points[:, 0] *= 3
    for xi in queries, queries[0, 0], queries[:0, 0], tuple(np.ix_(*queries[0].T)):
        given = tuple(points.T), values, xi, method, -7, rescale
        assert_alike(kg.griddata(*given), scipy.interpolate.griddata(*given))


def test_only_queries_outside_are_filled(points, queries, rng):
    values = np.where(rng.random((200, 2)) < 0.1, np.nan, 1.0)
    queries[0, :3, 0] = np.nan, np.inf, -1e300
    found = kg.griddata(points, values, queries, fill_value=5)
    assert_alike(found, scipy.interpolate.griddata(points, values, queries, fill_value=5))
    masked = np.ma.array(np.ones((200, 2)), mask=np.isnan(values))
    assert_array_equal(kg.griddata(points, masked, queries, fill_value=5), found)


def test_values_can_be_replaced(points, queries):
    interpolator = kg.LinearNDInterpolator(points, points[:, 0])
    interpolator.values = points[:, 1:2]
    assert_array_equal(interpolator(queries), kg.griddata(points, points[:, 1], queries))


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_nodes_that_miss_the_hull_by_rounding_are_inside(dim, offset, rng):
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    coarse, fine = (np.indices([n] * dim).reshape(dim, -1).T / (n - 1) for n in (4, 11))
    points, nodes = coarse @ turn + offset, fine @ turn + offset
    tri = kg.Delaunay(points)
    assert (tri.find_simplex(nodes, tol=0) < 0).any()
    assert (tri.find_simplex(nodes) >= 0).all()
    error = 1e-7 if offset else 1e-12
    assert_allclose(kg.griddata(points, coarse, nodes), fine, rtol=0, atol=error)
    beyond = (fine[fine[:, 0] == 0] - 2 * error * np.eye(dim)[0]) @ turn + offset
    assert (tri.find_simplex(beyond) < 0).all()
    assert np.isnan(kg.griddata(points, coarse, beyond)).all()


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("offset", [0, 5e6])
def test_slivers_on_a_border_do_not_bring_values_from_afar(dim, offset, rng):
    turn = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    coarse, fine = (np.indices([n] * dim).reshape(dim, -1).T / (n - 1) for n in (9, 20))
    points, nodes = coarse @ turn + offset, fine @ turn + offset
    values, truth = (coarse**2).sum(axis=1), (fine**2).sum(axis=1)
    # What linear interpolation within one cell may miss a paraboloid by.
    bound = dim / 16**2 + 1e-6
    assert np.nanmax(abs(kg.delaunay(points).interpolate(values, nodes) - truth)) > 2 * bound
    assert_allclose(kg.griddata(points, values, nodes), truth, rtol=0, atol=bound)
    assert_array_equal(kg.griddata(points, values, points), values)
    tri = kg.Delaunay(points)
    assert np.ptp(coarse[tri.simplices[tri.find_simplex(nodes)]], axis=1).max() == 1 / 8


def test_a_wider_tolerance_admits_more():
    corners, queries = [[0, 0], [1, 0], [0, 1]], [[0.5, -1e-9], [0.51, 0.51], [0.6, 0.6], [3, 3]]
    ours, theirs = kg.Delaunay(corners), scipy.spatial.Delaunay(corners)
    for tol in 0, 1e-10, 1e-8, 0.01, 0.03, 0.3:
        assert_alike(ours.find_simplex(queries, tol=tol), theirs.find_simplex(queries, tol=tol))
    interpolator = kg.LinearNDInterpolator(ours, [1, 1, 1])
    assert np.isnan(interpolator(queries[0]))
    assert_allclose(interpolator(queries[0], simplex_tolerance=1e6), 1)
    assert_allclose(kg.griddata(corners, [1, 1, 1], queries[0], simplex_tolerance=1e6), 1)


def test_scipys_interpolators_take_our_triangulation_and_ours_take_scipys(points, queries):
    ours, theirs, values = kg.Delaunay(points), scipy.spatial.Delaunay(points), np.sin(points)
    kinds = [scipy.interpolate.LinearNDInterpolator, scipy.interpolate.CloughTocher2DInterpolator]
    for kind in kinds[: 4 - points.shape[1]]:
        assert kind(ours, values).tri is ours
        assert_alike(kind(ours, values)(queries), kind(theirs, values)(queries), 1e-5)
    assert_alike(kg.LinearNDInterpolator(theirs, values)(queries), kinds[0](ours, values)(queries))


def test_scipy_and_matplotlib_draw_them(rng):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    points, (left, right) = rng.random((30, 2)), figure.subplots(1, 2)
    tri, hull = kg.Delaunay(points), kg.ConvexHull(points)
    scipy.spatial.delaunay_plot_2d(tri, left)
    scipy.spatial.convex_hull_plot_2d(hull, right)
    assert len(right.collections[0].get_segments()) == hull.nsimplex
    assert len(left.tripcolor(*points.T, tri.simplices, points[:, 0]).get_paths()) == tri.nsimplex


@pytest.mark.parametrize("name", ["ConvexHull", "Delaunay"])
@pytest.mark.parametrize(
    ("rows", "error", "words"),
    [
        ([[0, 0], [1, 1]], scipy.spatial.QhullError, "only 2"),
        ([[0, 0], [1, 1], [2, 2], [3, 3]], scipy.spatial.QhullError, "on one line"),
        (np.c_[[*SQUARE, [3, 2]], np.ones(5)], scipy.spatial.QhullError, "in one plane"),
        ([[0, 0], [1, 0], [0, np.nan]], ValueError, "cannot contain NaN"),
        (np.empty((0, 2)), ValueError, "No points"),
        ([[0], [1], [2]], ValueError, "at least 2-D"),
    ],
)
def test_bad_points_raise_what_scipy_raises(name, rows, error, words):
    with pytest.raises(error):
        getattr(scipy.spatial, name)(rows)
    with pytest.raises(error, match=words):
        getattr(kg, name)(rows)


def test_the_rest_is_handed_to_scipy(rng):
    points = rng.random((40, 4))
    given = points, points[:, 0] ** 2, rng.uniform(0.3, 0.7, (9, 4))
    assert_array_equal(kg.griddata(*given), scipy.interpolate.griddata(*given))
    tri = kg.Delaunay(points[:20, :2], incremental=True)
    assert tri.npoints == 20
    tri.add_points(points[20:, :2])
    assert set(as_sets(tri.simplices)) == set(as_sets(kg.Delaunay(points[:, :2]).simplices))
    tri.close()
    for closed in tri, kg.ConvexHull(SQUARE):
        with pytest.raises(RuntimeError, match="incremental mode"):
            closed.add_points(SQUARE)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
@pytest.mark.parametrize("dim", [2, 3, 4])
def test_they_pickle(clone, dim, rng):
    points, queries = rng.random((2, 40, dim))
    for original, ask in [
        (kg.ConvexHull(points), lambda hull: hull.equations),
        (kg.Delaunay(points), lambda tri: tri.find_simplex(queries)),
        (kg.LinearNDInterpolator(points, points, rescale=True), lambda each: each(queries)),
        (kg.NearestNDInterpolator(points, points), lambda each: each(queries)),
    ]:
        restored = clone(original)
        assert type(restored) is type(original)
        assert_array_equal(ask(restored), ask(original))


WITHOUT_SCIPY = """
import sys
import kdgrove as kg

square = [[0, 0], [1, 0], [0, 1], [1, 1]]
kg.Delaunay(square).transform, kg.ConvexHull(square).neighbors
for method in "linear", "nearest":
    kg.griddata(square, [1, 2, 3, 4], [[0.5, 0.5], [2, 2]], method)
assert "scipy" not in sys.modules
sys.modules["scipy"] = None
for call in (
    lambda: kg.Delaunay(square[:2]),
    lambda: kg.ConvexHull(square, qhull_options="QJ"),
    lambda: kg.griddata(square, [1, 2, 3, 4], square, "cubic"),
):
    try:
        call()
    except Exception as error:
        print(repr(error))
"""


def test_scipy_is_needed_only_for_what_is_handed_to_it():
    done = subprocess.run([sys.executable, "-c", WITHOUT_SCIPY], capture_output=True, text=True)
    assert not done.stderr
    flat, options, cubic = done.stdout.splitlines()
    assert flat.startswith("RuntimeError('points: must span 2")
    assert options.startswith("ImportError('kdgrove hands ConvexHull with qhull_options to scipy")
    assert cubic.startswith("ImportError('kdgrove hands cubic interpolation to scipy")
