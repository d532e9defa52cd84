"""The installed scipy's own tests of hulls, triangulations and interpolators, against ours."""

import importlib
import re
import types
from collections import Counter
from unittest import mock

import pytest
import scipy.interpolate
import scipy.spatial

import kdgrove as kg

DIAGONAL = "the corners of a square are on one circle, and Qhull takes the other diagonal"
GRID = "compares our triangulation of a grid with Qhull's, which breaks ties otherwise"

# The tests that cannot pass, with the reason. One that starts to pass fails the run.
EXCEPTIONS = {
    "TestUtilities::test_find_simplex": DIAGONAL,
    "TestUtilities::test_convex_hull": "expects the edges of a square in Qhull's order",
    "TestUtilities::test_degenerate_barycentric_transforms": (
        "allows Qhull's 22 slivers; the exact triangulation has 9 more, which Qhull merges away"
    ),
    "TestDelaunay::test_2d_square": DIAGONAL,
    "TestLinearNDInterpolation::test_square": DIAGONAL,
} | {
    f"TestDelaunay::test_incremental[pathological-{grid}-chunk-{size}]": GRID
    for grid in (1, 2)
    for size in (1, 4, 16)
}
# These came with scipy 1.18.
EXCEPTIONS |= {
    f"test_{name}[LinearNDInterpolator-1]": "expects the NaN that rounding gives scipy on the hull"
    for name in (
        "interp_from_boundary",
        "reproduction_NaN_on_points_linear_combination",
        "reproduction_NaN_on_input_points",
    )
}

# These test what kdgrove has no stand-in for.
LEFT_OUT = re.compile(r"Test_Qhull|Voronoi|Halfspace|halfspace")

# In these, scipy does all the work, or the input is refused before any is done.
NOT_COMPUTED = re.compile(
    r"[4-8]d\b|test_good|test_joggle|test_furthest_site|_fails$|test_gh_20623|test_1d|cubic"
    r"|\[CloughTocher2DInterpolator\b"
    r"|TestCloughTocher2DInterpolator::(?!test_tri)"
)


def bound(name, **replacements):
    """Import a module of tests, and make those of its names that it has mean something else."""
    suite = importlib.import_module(name)
    for alias, replacement in replacements.items():
        if hasattr(suite, alias):
            setattr(suite, alias, replacement)
    return suite


def overlay(name, *ours):
    """Return a copy of a module with our classes. scipy's own code must still find its own."""
    names = vars(importlib.import_module(name)) | {each: getattr(kg, each) for each in ours}
    return types.SimpleNamespace(**names)


qhull = overlay("scipy.spatial._qhull", "ConvexHull", "Delaunay")
interpnd = overlay("scipy.interpolate._interpnd", "LinearNDInterpolator")
# The modules also bind some classes as they are imported, by name or as parameters.
with (
    mock.patch.multiple(
        scipy.interpolate,
        griddata=kg.griddata,
        LinearNDInterpolator=kg.LinearNDInterpolator,
        NearestNDInterpolator=kg.NearestNDInterpolator,
    ),
    mock.patch("scipy.interpolate._interpnd.LinearNDInterpolator", kg.LinearNDInterpolator),
    mock.patch("scipy.spatial._qhull.Delaunay", kg.Delaunay),
):
    SUITES = [
        bound("scipy.interpolate.tests.test_ndgriddata"),
        bound("scipy.interpolate.tests.test_interpnd", qhull=qhull, interpnd=interpnd),
        bound("scipy.spatial.tests.test_qhull", qhull=qhull),
    ]

TESTS = {
    name: item
    for suite in SUITES
    for name, item in vars(suite).items()
    if name.startswith(("test_", "Test")) and not LEFT_OUT.search(name)
}
globals().update(TESTS)


@pytest.fixture(autouse=True)
def expected_failure(request):
    if reason := EXCEPTIONS.get(request.node.nodeid.partition("::")[2]):
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True))


@pytest.fixture(autouse=True)
def ours_ran(request, monkeypatch):
    calls = Counter()

    def count(owner, name):
        method = getattr(owner, name)

        def counted(*arguments, **options):
            calls[name] += 1
            return method(*arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    count(kg.ConvexHull, "_compute")
    count(kg.Delaunay, "_compute")
    count(kg.cKDTree, "_tree_of")
    yield
    assert calls or NOT_COMPUTED.search(request.node.nodeid)


def test_the_suites_are_whole_and_bound_to_our_classes():
    gridded, interpolated, triangulated = SUITES
    assert len(TESTS) >= 12
    assert gridded.griddata is kg.griddata is not scipy.interpolate.griddata
    assert interpolated.interpnd.LinearNDInterpolator is kg.LinearNDInterpolator
    assert type(triangulated.qhull.Delaunay([[0, 0], [0, 1], [1, 0]])) is kg.Delaunay
    assert scipy.spatial.Delaunay is not kg.Delaunay
