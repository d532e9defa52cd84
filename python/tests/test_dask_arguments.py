"""`kdgrove.dask` reads units and column names as `kdgrove.Index` does, under any Dask setting."""

import json

import astropy.units as u
import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import kdgrove.dask as kd
from support import run_script

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

STARS = np.array([[10.0, 0], [11, 0]])


@pytest.fixture(autouse=True)
def no_cluster():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


def lazy_frame(**columns):
    return dd.from_pandas(pd.DataFrame(columns), npartitions=2)


def lazy_quantity(quantity):
    return da.from_array(quantity, chunks=1, asarray=False)


@pytest.mark.parametrize("wrap", [lambda quantity: quantity, lazy_quantity])
def test_units_are_converted(wrap):
    radians = wrap((STARS * u.deg).to(u.rad))
    index = kd.Index(radians, metric="sky", npartitions=2)
    assert index.count_within(STARS, 30 * u.arcsec).compute().tolist() == [1, 1]
    assert index.count_within(radians, wrap([59, 61] * u.arcmin)).compute().tolist() == [1, 2]
    assert index.knn(radians, 2, max_distance="30 arcmin")[1].compute().tolist() == [
        [0, -1],
        [1, -1],
    ]
    assert index.cross_match([[10.1, 0]], 1 * u.arcmin)[1].compute() == [-1]
    with pytest.raises(ValueError, match="queries: must be an angle"):
        index.knn(wrap(STARS * u.km), 1)
    with pytest.warns(UserWarning, match="points: the unit km is ignored"):
        kd.Index(wrap(STARS * u.km))


def test_longitude_first_is_taken_by_the_names():
    cities = lazy_frame(longitude=[2.35, 13.40], latitude=[48.86, 52.52])
    with pytest.warns(UserWarning, match="must have latitude first"):
        index = kd.Index(cities, metric="earth")
    assert index.knn(cities, 2)[0].compute().round().tolist() == [[0, 877_091]] * 2


def test_queries_go_by_the_names_that_a_folder_keeps(tmp_path):
    points = lazy_frame(x=[0, 5], y=[5, 0])
    swapped, index = points.assign(z=1)[["y", "z", "x"]], kd.Index(points, npartitions=2)
    index.save(tmp_path)
    for twin, queries in (index, swapped.compute()), (kd.load(tmp_path), swapped):
        assert twin.knn(queries, 1, broadcast=False)[1].compute().tolist() == [[0], [1]]

    fields = json.loads((tmp_path / "manifest.json").read_text())
    del fields["columns"]
    (tmp_path / "manifest.json").write_text(json.dumps(fields))
    assert kd.load(tmp_path).knn(points[["y", "x"]], 1)[1].compute().tolist() == [[1], [0]]


def test_radii_with_the_labels_of_the_queries_in_another_order_warn():
    with pytest.warns(UserWarning, match="radius: is taken by position"):
        kd.Index(STARS).count_within(pd.DataFrame(STARS), pd.Series([1, 2], [1, 0]))


@pytest.mark.parametrize("cluster", ["", "cluster"])
def test_it_works_with_query_planning_for_arrays(cluster, tmp_path, monkeypatch):
    # Dask reads the setting once, as it is imported.
    monkeypatch.setenv("DASK_ARRAY__QUERY_PLANNING", "True")
    script = """
        import contextlib, logging, sys
        import dask, dask.array as da, dask.dataframe as dd, distributed, pandas as pd
        import kdgrove.dask as kd

        assert da.Array is not da.core.Array
        logging.disable(logging.WARNING)
        points, radii = kg.generate("uniform", 200, 2), np.linspace(0, 0.3, 200)
        single, array = kg.Index(points), da.from_array(points, (70, 1))
        frame = dd.from_pandas(pd.DataFrame(points, columns=["x", "y"]).assign(r=radii), 2)
        with contextlib.ExitStack() as stack:
            if sys.argv[2]:
                options = {"processes": False, "host": "127.0.0.1", "dashboard_address": None}
                stack.enter_context(distributed.Client(n_workers=2, protocol="tcp", **options))
            inputs = (array + 0, radii), (frame[["x", "y"]], frame.r), (points, da.asarray(radii))
            for rows, radius in inputs:
                index = kd.Index(rows, npartitions=3)
                distances, ids = index.knn(rows, 3, broadcast=False)
                assert isinstance(ids, da.Array)
                np.testing.assert_equal(dask.compute(distances, ids), single.knn(points, 3))
                counts = index.count_within(rows, radius).compute()
                np.testing.assert_equal(counts, single.count_within(points, radii))
            index.save(sys.argv[1])
            index = kd.load(sys.argv[1])
            after = index.knn_graph(2)[1] + 1
            np.testing.assert_equal(after.compute(), single.knn_graph(2)[1] + 1)
            print(index.cross_match(array[7], 0.1)[1].compute())
    """
    assert run_script(script, tmp_path, cluster) == "[7]"
