"""The installed scipy's own `test_kdtree.py`, run against our classes."""

import importlib
import re
from unittest import mock

import pytest
import scipy.spatial

import kdgrove as kg
from kdgrove import _nodes
from kdgrove._static import StaticTree

# The tests that cannot pass, with the reason. One that starts to pass fails the run.
EXCEPTIONS = {
    "test_kdtree_weights": (
        "calls the private _build_weights and expects one sum for each node of scipy's tree; "
        "test_kdtree.py checks the weighted counts that the rest of it covers"
    ),
}

# These test scipy's rectangles, its distance functions or bare nodes, and build no tree.
TREELESS = re.compile(r"::(Test_rectangle|test_distance_|test_kdtree_comparisons)")

# The module binds the classes as it is imported.
with (
    mock.patch.multiple(scipy.spatial, KDTree=kg.KDTree, cKDTree=kg.cKDTree),
    mock.patch("scipy.spatial._ckdtree.cKDTreeNode", _nodes.cKDTreeNode),
):
    suite = importlib.import_module("scipy.spatial.tests.test_kdtree")

kdtree_type = suite.kdtree_type
TESTS = {name: item for name, item in vars(suite).items() if name.startswith(("test_", "Test"))}
for name, reason in EXCEPTIONS.items():
    TESTS[name] = pytest.mark.xfail(reason=reason, raises=AttributeError, strict=True)(TESTS[name])
globals().update(TESTS)


@pytest.fixture(scope="module")
def builds():
    """Count our trees, without keeping them alive: one of the tests looks for leaks."""
    count, build = [0], StaticTree.__init__

    def counted(*arguments, **options):
        count[0] += 1
        build(*arguments, **options)

    with mock.patch.object(StaticTree, "__init__", counted):
        yield count


@pytest.fixture(autouse=True)
def ours_ran(request, builds):
    before = builds[0]
    yield
    assert builds[0] > before or TREELESS.search(request.node.nodeid)


def test_the_suite_is_whole_and_bound_to_our_classes():
    assert len(TESTS) > 80
    assert type(suite.KDTree([[0]])) is kg.KDTree
    assert type(suite.cKDTree([[0]])) is kg.cKDTree
    assert scipy.spatial.KDTree is not kg.KDTree
