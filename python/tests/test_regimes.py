"""Shortcuts for small batches, long lists and long exclusions change no answer."""

import numpy as np
import pytest
import scipy.spatial
from numpy.testing import assert_array_equal

import kdgrove as kg


def test_dtype_sets_the_precision_and_never_changes_a_point(rng):
    single = rng.random((50, 3), np.float32)
    assert kg.Index(single).dtype == np.float32
    wide = kg.Index(single, dtype=np.float64)
    assert wide.dtype == np.float64
    assert_array_equal(wide.points(wide.ids), single)
    assert kg.Index([[1, 2]], dtype="float32").dtype == np.float32
    with pytest.raises(ValueError, match="float32 would change the points"):
        kg.Index([[0.1, 2]], dtype=np.float32)
    with pytest.raises(ValueError, match="dtype: must be float32 or float64, not int32"):
        kg.Index(single, dtype=np.int32)


@pytest.mark.parametrize("count", [3, 2990])
@pytest.mark.parametrize("masked", [False, True])
def test_few_or_nearly_all_ids_may_be_excluded(rng, count, masked):
    points, queries = rng.random((3000, 3)), rng.random((40, 3))
    exclude = np.append(rng.permutation(3000)[:count], [-1, 10**12])
    mask = rng.random(3000) < 0.7 if masked else np.ones(3000, bool)
    given = mask.copy()
    found = kg.Index(points).knn(queries, 2, exclude=exclude, mask=given if masked else None)
    ids = np.setdiff1d(np.flatnonzero(mask), exclude)
    assert_array_equal(found[1], ids[scipy.spatial.KDTree(points[ids]).query(queries, 2)[1]])
    assert_array_equal(given, mask)


def test_a_few_queries_that_take_long_still_get_their_answers(rng):
    points = rng.random((30_000, 3))
    found = kg.Index(points).knn(points[:30], 20_000)
    assert_array_equal(found[1], scipy.spatial.KDTree(points).query(points[:30], 20_000)[1])


@pytest.mark.parametrize("radius", [0.05, 0.6])
def test_short_and_long_lists_equal_scipys(rng, radius):
    points = rng.random((1000, 3))
    ours, theirs = (
        tree(points).query_ball_point(points, radius) for tree in (kg.KDTree, scipy.spatial.KDTree)
    )
    assert ours.tolist() == theirs.tolist()
    assert {type(row) for rows in ours for row in rows} == {int}
