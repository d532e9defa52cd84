"""Comparing a partitioned index with one machine's."""

import dask
import dask.array as da
from numpy.testing import assert_array_equal

import kdgrove as kg
import kdgrove.dask as kd
from support import assert_same


def chunked(rows, count=3):
    return da.from_array(rows, chunks=(max(1, -(-len(rows) // count)), -1))


def check(index, single, queries, k, radius, broadcast=False):
    """Compare every kind of query, all in one computation."""
    lazy, options = chunked(queries), {"broadcast": broadcast}
    knn, graph, match, counts = dask.compute(
        index.knn(lazy, k, **options),
        index.knn_graph(k),
        index.cross_match(lazy, radius, **options),
        index.count_within(lazy, radius, **options),
    )
    assert_same(knn, single.knn(queries, k))
    assert_same(graph, single.knn_graph(k))
    assert_same(match, [column[:, 0] for column in single.knn(queries, 1, max_distance=radius)])
    assert_array_equal(counts, single.count_within(queries, radius), strict=True)


def check_built(points, queries, k, radius, npartitions, **space):
    index = kd.Index(chunked(points), npartitions=npartitions, **space)
    assert (len(index), index.npartitions) == (len(points), npartitions)
    check(index, kg.Index(points, **space), queries, k, radius)
    return index
