"""Geometries, sky coordinates and astropy's tables stand for points."""

import astropy.units as u
import geopandas as gpd
import numpy as np
import pytest
import shapely
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable, Table
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def points(rng):
    """Longitudes and latitudes."""
    return rng.uniform([0, -80], [180, 80], (50, 2))


def geo(points, crs):
    return gpd.GeoDataFrame({"name": ["a"] * len(points)}, geometry=shapely.points(points), crs=crs)


@pytest.mark.parametrize(("crs", "metric", "order"), [(3857, "euclidean", 1), (4326, "earth", -1)])
def test_geometries_are_points(points, crs, metric, order):
    frame, plain = geo(points, crs), points[:, ::order]
    index = kg.Index(frame[:40], metric=metric)
    index.insert(frame.geometry[40:])
    assert_array_equal(index.points(index.ids), plain)
    assert_array_equal(index.knn(frame, 3), kg.Index(plain, metric=metric).knn(plain, 3))


def test_missing_geometries_are_invalid_and_other_shapes_refused():
    shapes = [None, shapely.Point(), shapely.Point(1, 2, 3), shapely.Polygon()]
    assert kg.Index(gpd.GeoSeries(shapes), skip_invalid=True).ids.tolist() == [2]
    with pytest.raises(TypeError, match="points: row 4 is a LineString"):
        kg.Index(gpd.GeoSeries([*shapes, shapely.LineString([(0, 0), (1, 1)])]))


def test_the_columns_of_an_index_come_before_the_geometry(points):
    frame = geo(points, 4326).assign(a=points[::-1, 0], b=points[::-1, 1])
    assert_array_equal(kg.Index(frame[["a", "b"]]).knn(frame, 1)[1].ravel(), np.arange(50))


def test_sky_coordinates_and_catalogues_are_points(points):
    ra, dec = points.T * u.deg
    stars = SkyCoord(ra, dec)
    forms = [stars, stars.frame, SkyCoord(ra, dec, 5 * u.pc), Table({"id": ra, "at": stars})]
    forms += [SkyCoord(stars.cartesian, frame="icrs"), Table({"ra": ra.value, "dec": dec.value})]
    forms += [QTable({"id": np.arange(50), "dec": dec.to(u.rad), "ra": ra.to(u.hourangle)})]
    separations = np.sort(stars[:, None].separation(stars).deg)[:, :3]
    for built in forms:
        index = kg.Index(built, metric="sky")
        for queries in forms:
            assert_allclose(index.knn(queries, 3)[0], separations, atol=1e-11)
        assert index.knn(stars[7], 1)[1] == 7


def test_a_masked_value_is_missing():
    table = Table({"x": MaskedColumn([1, 2], mask=[True, False]), "y": [3, 4]})
    assert kg.Index(table, skip_invalid=True).ids.tolist() == [1]


def test_systems_that_disagree_or_do_not_suit_warn(points):
    stars, index = SkyCoord(*points.T * u.deg), kg.Index(geo(points, 3857))
    for call, message in [
        (lambda: kg.Index(stars), "points: .* pass metric='sky'"),
        (lambda: kg.Index(geo(points, 4326)), "points: .* pass metric='earth'"),
        (lambda: kg.Index(geo(points, 3857), metric="earth"), r"points.to_crs\(4326\)"),
        (lambda: kg.Index(stars, metric="sky").within(stars.galactic, 1), "queries: .*Galactic"),
        (lambda: index.snapshot().insert(geo(points, 2992)), "points: has the CRS"),
        (lambda: index.closest_pair(other=kg.Index(geo(points, 2992))), "other: has the CRS"),
    ]:
        with pytest.warns(UserWarning, match=message):
            call()
