"""`rasterize` agrees with scipy's interpolation, and with the command."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import scipy.interpolate
import scipy.spatial
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg

POINTS = np.random.default_rng(5).uniform([-3.2, 10.1, 0], [6.4, 16.3, 9], (400, 3))


def centers(raster):
    return np.stack(np.meshgrid(raster.x, raster.y), axis=-1)


@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_cells_have_scipys_values_at_their_centers(method):
    raster = kg.rasterize(POINTS, cell=0.5, method=method)
    assert raster.extent == (-3.5, 6.5, 10, 16.5)
    expected = scipy.interpolate.griddata(POINTS[:, :2], POINTS[:, 2], centers(raster), method)
    assert_allclose(raster.values, expected, rtol=1e-10)


def test_idw_weighs_twelve_neighbors_by_the_inverse_square():
    raster = kg.rasterize(POINTS[:, :2], POINTS[:, 2], cell=0.5, method="idw")
    distances, ids = scipy.spatial.KDTree(POINTS[:, :2]).query(centers(raster), 12)
    assert_allclose(raster.values, np.average(POINTS[ids, 2], axis=-1, weights=distances**-2))


@pytest.mark.filterwarnings("ignore:LAS stores")
def test_a_file_has_the_bytes_that_the_command_writes(tmp_path):
    crs = pyproj.CRS(32610).to_wkt("WKT1_GDAL")
    fields = {"intensity": np.arange(400, dtype=np.uint16)}
    kg.Table(POINTS, fields=fields, crs=crs).write(tmp_path / "scan.las")
    call = "grid scan.las --value intensity --cell 0.25 --max-edge 0.7 -o command.asc"
    subprocess.run([sys.executable, "-m", "kdgrove", *call.split()], cwd=tmp_path, check=True)
    table = kg.read_table(tmp_path / "scan.las")
    raster = kg.rasterize(table, "intensity", cell=0.25, max_edge=0.7)
    assert 0.2 < np.isnan(raster.values).mean() < 0.8
    raster.write(tmp_path / "python.asc")
    for extension in ["asc", "prj"]:
        ours, theirs = (tmp_path / f"{name}.{extension}" for name in ["python", "command"])
        assert ours.read_bytes() == theirs.read_bytes()


def test_geometries_give_their_crs_to_the_file(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    places = geopandas.GeoSeries.from_xy(*POINTS.T[:2], crs=32610)
    kg.rasterize(places, POINTS[:, 2], cell=1).write(tmp_path / "a.asc")
    assert pyproj.CRS((tmp_path / "a.prj").read_text()).to_epsg() == 32610


@pytest.mark.filterwarnings("ignore:.*degrees")
def test_the_longitude_runs_along_the_rows():
    frame = pd.DataFrame({"lat": POINTS[:, 1], "lon": POINTS[:, 0]})
    found = kg.rasterize(frame, POINTS[:, 2], cell=0.5)
    assert_array_equal(found.values, kg.rasterize(POINTS, cell=0.5).values)


def test_missing_values_and_skipped_rows_take_no_part():
    expected = kg.rasterize(POINTS[1:], cell=2, method="idw").values
    masked = np.ma.masked_array(POINTS[:, 2], np.arange(400) == 0)
    assert_array_equal(kg.rasterize(POINTS, masked, cell=2, method="idw").values, expected)
    broken = np.vstack([[np.nan, 0, 0], POINTS[1:]])
    assert_array_equal(
        kg.rasterize(broken, cell=2, method="idw", skip_invalid=True).values, expected
    )
    with pytest.raises(ValueError, match="row 0"):
        kg.rasterize(broken, cell=2)


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([POINTS[:, :2]], {}, "values: must be given"),
        ([POINTS, [1, 2]], {}, "each of 400 points"),
        ([POINTS[:, :1]], {}, "2 or 3 coordinates"),
        ([POINTS[:0]], {}, "there are none"),
        ([POINTS], {"cell": 0}, "cell: must be above 0"),
        ([POINTS], {"method": "cubic"}, "linear, nearest, idw"),
        ([POINTS], {"max_edge": -1}, "max_edge"),
    ],
)
def test_a_bad_call_names_its_cause(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        kg.rasterize(*arguments, **{"cell": 1} | options)


def test_an_empty_grid_warns_and_another_format_is_refused(tmp_path):
    with pytest.warns(UserWarning, match="no cell has a value"):
        raster = kg.rasterize(POINTS, cell=1, max_edge=0)
    with pytest.raises(ValueError, match=r"written as \.asc"):
        raster.write(tmp_path / "terrain.tif")
