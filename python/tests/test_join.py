"""`join` against brute force, on every kind of frame."""

import datetime
import decimal
import itertools
import warnings

import astropy.units as u
import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import shapely
from astropy.coordinates import SkyCoord
from astropy.table import MaskedColumn, QTable
from astropy.table import Table as Catalog
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import ROOT, distance_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BIG = 4_295_806_720_038_848_123
DATA = ROOT.parent / "shared" / "data" / "csv"
RADIUS = 6_371_008.8
HOWS = "inner", "left", "outer", "anti"
RULES = [("nearest", 1, None), ("nearest", 3, 1.5), ("all", 1, 2), ("mutual", 1, None)]
RULES += [("mutual", 1, 0), ("one-to-one", 1, 2)]


def brute_force(table, match, k, within, how):
    """Return the left row, right row, distance and rank of each row of the join."""
    limit = np.inf if within is None else within
    pairs = sorted((table[i, j], i, j) for i, j in np.argwhere(table <= limit).tolist())
    found, back = [[] for _ in table], {}
    for distance, i, j in pairs:
        if match != "one-to-one" or not (found[i] or j in back):
            found[i].append((j, distance))
            back.setdefault(j, i)
    if match == "mutual":
        found = [[(j, d) for j, d in row[:1] if back[j] == i] for i, row in enumerate(found)]
    rows = []
    for i, row in enumerate(found):
        kept = [] if how == "anti" else row[:k] if match == "nearest" else row
        rows += [(i, j, distance, rank) for rank, (j, distance) in enumerate(kept, 1)]
        rows += [(i, None, None, None)] * (not row and how != "inner")
    free = sorted(set(range(table.shape[1])) - {row[1] for row in rows})
    return rows + [(None, j, None, None) for j in free if how == "outer"]


def angles_between(first, second):
    """Return radians by the haversine formula, for rows of latitude and longitude."""
    (a, b), (c, d) = np.radians(first).T[..., None], np.radians(second).T
    half = np.sin((a - c) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((b - d) / 2) ** 2
    return 2 * np.arcsin(np.sqrt(half))


def listed(frame, name):
    """Return a column of any kind of frame as Python's values, with None for the missing."""
    column = frame[name]
    values = column.to_pylist() if hasattr(column, "to_pylist") else None
    values = values if values is not None else getattr(column, "to_list", None) or column.tolist
    values = values() if callable(values) else values
    return [None if value is pd.NA or value != value else value for value in values]


def as_table(columns):
    fields = {name: values for name, values in columns.items() if name not in "xy"}
    return kg.Table(np.column_stack([columns["x"], columns["y"]]), fields=fields)


def as_geo(columns):
    shapes = [
        None if np.isnan(x) else shapely.Point(x, y)
        for x, y in zip(columns["x"], columns["y"], strict=True)
    ]
    return gpd.GeoDataFrame(
        pd.DataFrame(columns).drop(columns=["x", "y"]), geometry=shapes, crs=3857
    )


KINDS = {"pandas": pd.DataFrame, "polars": pl.DataFrame, "pyarrow": pa.table, "table": as_table}
KINDS |= {"geopandas": as_geo, "astropy": Catalog, "batch": pa.record_batch}


def sample(rng, count):
    """Points on a small grid, so with ties and copies, of which some are missing."""
    points = rng.integers(0, 9, (count, 2)).astype(float)
    points[::7, 0] = np.nan
    columns = {"x": points[:, 0], "y": points[:, 1], "id": BIG + np.arange(count)}
    return points, columns | {"name": np.array([f"n{row}" for row in range(count)], str)}


def assert_rows(result, expected):
    lefts, rights, distances, ranks = ([row[at] for row in expected] for at in range(4))
    for suffix, rows in ("", lefts), ("_right", rights):
        assert listed(result, "id" + suffix) == [None if i is None else BIG + i for i in rows]
        assert listed(result, "name" + suffix) == [None if i is None else f"n{i}" for i in rows]
    assert listed(result, "distance") == distances
    assert listed(result, "rank") == ranks


@pytest.mark.parametrize("frame", KINDS)
def test_every_match_and_kind_of_join_equals_brute_force(frame, rng):
    (first, left), (second, right) = sample(rng, 60), sample(rng, 40)
    left, right, table = KINDS[frame](left), KINDS[frame](right), distance_table(first, second)
    for (match, k, within), how in itertools.product(RULES, HOWS):
        result = kg.join(left, right, match=match, k=k, within=within, how=how)
        expected = brute_force(table, match, k, within, how)
        assert type(result) is type(left)
        if how == "anti":
            assert listed(result, "id") == [BIG + row[0] for row in expected]
            with pytest.raises((KeyError, pl.exceptions.ColumnNotFoundError)):
                listed(result, "distance")
        else:
            assert_rows(result, expected)


@pytest.mark.parametrize(("one", "other"), list(itertools.product(KINDS, repeat=2)))
def test_any_kind_joins_any_other_also_if_one_is_empty(one, other, rng):
    for sizes, how in itertools.product([(30, 20), (0, 5), (5, 0)], ["inner", "outer"]):
        (first, left), (second, right) = (sample(rng, size) for size in sizes)
        left = KINDS[one](left)
        result = kg.join(left, KINDS[other](right), k=2, within=1, how=how)
        assert type(result) is type(left)
        assert_rows(result, brute_force(distance_table(first, second), "nearest", 2, 1, how))


@pytest.mark.parametrize(("match", "k", "within"), RULES)
def test_arrays_an_index_and_files_stand_for_frames(match, k, within, rng, tmp_path, workers):
    (first, left), (second, right) = sample(rng, 60), sample(rng, 40)
    rule = {"match": match, "k": k, "within": within, "how": "outer", "workers": workers}
    expected = brute_force(distance_table(first, second), match, k, within, "outer")
    result = kg.join(first, second.tolist(), **rule)
    assert (
        list(
            zip(
                *(listed(result, name) for name in ("row", "row_right", "distance", "rank")),
                strict=True,
            )
        )
        == expected
    )

    as_table(left).write(tmp_path / "left.csv")
    as_table(right).write(tmp_path / "right.parquet")
    assert_rows(kg.join(tmp_path / "left.csv", str(tmp_path / "right.parquet"), **rule), expected)

    index = kg.Index(as_table(right), ids=right["id"], keys="name", skip_invalid=True)
    index.save(tmp_path / "right.kdg")
    indexed = [row for row in expected if row[0] is not None or row[1] % 7]
    for searched in index, tmp_path / "right.kdg":
        assert_rows(kg.join(pl.DataFrame(left)[:, ::-1], searched, **rule), indexed)


TYPED = pd.DataFrame(
    {
        "x": [0.0, 5.0],
        "y": np.float32([0, 0]),
        "big": np.uint64([2**64 - 1, 3]),
        "small": np.int8([1, 2]),
        "flag": [True, False],
        "size": pd.Categorical(["large", "small"], ["small", "large"], ordered=True),
        "time": pd.to_datetime(["2024-01-02 03:04:05.000000006"] * 2).tz_localize("Europe/Oslo"),
        "wait": pd.to_timedelta([1, 2], unit="s"),
        "day": [datetime.date(2024, 1, 2)] * 2,
        "price": [decimal.Decimal("1.50")] * 2,
        "text": pd.Series(["007", None], dtype=object),
    }
)
PROBES = {"a": [0.0, 9.0], "b": [0.0, 9.0]}
GAPPED = {"on": ["a", "b"], "within": 1, "how": "left"}


def test_pandas_columns_keep_their_types():
    whole = kg.join(pd.DataFrame(PROBES), TYPED, on=["a", "b"])
    pd.testing.assert_frame_equal(whole[TYPED.columns], TYPED)
    gapped = kg.join(pd.DataFrame(PROBES), TYPED, **GAPPED)[TYPED.columns]
    nullable = TYPED.astype({"big": "UInt64", "small": "Int8", "flag": "boolean"})
    pd.testing.assert_frame_equal(gapped[:1], nullable[:1])
    assert gapped.iloc[1].isna().all()


@pytest.mark.parametrize("one", [pl.DataFrame, pa.table])
@pytest.mark.parametrize("other", [pd.DataFrame, pl.DataFrame, pa.table])
def test_types_survive_the_way_between_libraries(one, other):
    typed = other(TYPED)
    result, expected = pl.DataFrame(kg.join(one(PROBES), typed, **GAPPED)), pl.DataFrame(typed)
    assert result[TYPED.columns.tolist()].schema == expected.schema
    assert result[TYPED.columns.tolist()].rows() == [expected.row(0), (None,) * expected.width]


def test_types_survive_the_way_into_pandas_and_a_table():
    result = kg.join(pd.DataFrame(PROBES), pa.table(TYPED), **GAPPED)
    for name in "y", "size", "time", "wait":
        assert result[name].dtype == TYPED[name].dtype
    for typed in TYPED, pl.DataFrame(TYPED):
        table = kg.join(kg.Table(pd.DataFrame(PROBES)), typed, **GAPPED)
        assert listed(table, "size") == ["large", None]
        assert listed(table, "big") == listed(result, "big") == [2**64 - 1, None]
        assert pa.table(table)["time"].type == pa.timestamp("ns", "Europe/Oslo")


def test_pandas_needs_no_pyarrow_for_numbers_and_text(monkeypatch, rng):
    monkeypatch.setattr("kdgrove._join.frames._has_pyarrow", lambda: False)
    (first, left), (second, right) = sample(rng, 30), sample(rng, 20)
    expected = brute_force(distance_table(first, second), "nearest", 1, 1, "outer")
    for one, other in (pd.DataFrame, as_table), (as_table, pd.DataFrame):
        assert_rows(kg.join(one(left), other(right), within=1, how="outer"), expected)


def test_the_views_of_polars_are_taken_from_in_pyarrow():
    viewed = pa.table(pl.DataFrame({"x": [0.0], "y": [0.0], "text": ["a"]}))
    assert listed(kg.join(viewed, viewed), "text_right") == ["a"]


def test_astropy_columns_keep_their_classes_and_units():
    places = SkyCoord([10, 50] * u.deg, [0, 0] * u.deg)
    right = QTable(
        {"place": places, "speed": [3, 4] * u.km / u.s, "seen": Time(["2024-01-02"] * 2)}
    )
    right["band"], right["count"] = np.array([b"g", b"r"]), MaskedColumn([1, 2], mask=[True, False])
    left = QTable({"ra": [10 / 15, 5] * u.hourangle, "dec": [1, 0] * u.arcsec}, meta={"run": 7})
    result = kg.join(left, right, within="2 arcsec", unit="arcsec", how="left")
    assert result.meta == {"run": 7}
    assert_allclose(result["distance"][0].unmasked.to_value(u.arcsec), 1)
    assert (result["speed"][0], result["seen"][0]) == (right["speed"][0], right["seen"][0])
    for name in "place", "speed", "seen", "band", "distance":
        assert result[name].mask.tolist() == [False, True]
    plain = kg.join(pl.DataFrame({"ra": [10.0], "dec": [0.0]}), right).row(0)
    assert plain[2:8] == (10, 0, 3, datetime.datetime(2024, 1, 2), "g", None)


def test_no_column_is_lost_to_another_of_its_name():
    columns = {"x": [0.0], "y": [0.0], "distance": [7], "rank": [8], "x_right": [9]}
    names = ["x", "y", "distance", "rank", "x_right", "x_right_right", "y_right"]
    names += ["distance_right", "rank_right", "x_right_right_right", "distance_join", "rank_join"]
    for make in pd.DataFrame, pl.DataFrame, pa.table, Catalog, as_table:
        result = kg.join(make(columns), make(columns))
        assert [listed(result, name)[0] for name in names] == [0, 0, 7, 8, 9, 0, 0, 7, 8, 9, 0, 1]
        assert listed(kg.join(make(columns), [[5, 5]], within=1, how="anti"), "distance") == [7]


def test_row_labels_stay_and_the_result_is_a_copy():
    left = pd.DataFrame({"x": [0.0, 5], "y": 0.0}, index=pd.Index([BIG, 3], name="own"))
    right = pd.DataFrame({"x": [0.0, 9], "y": 0.0}, index=pd.Index(["a", "b"], name="code"))
    result = kg.join(left, right, within=1, how="outer")
    assert (result.index.name, result.index.tolist()) == ("own", [BIG, 3, pd.NA])
    assert listed(result, "code") == ["a", None, "b"]
    result.iloc[0, 0] = result.iloc[0, -1] = 4
    assert left["x"].tolist() == [0, 5]
    nested = kg.join(left.set_index("y", append=True, drop=False), right, within=1, how="outer")
    assert nested.index[0] == (BIG, 0)


@pytest.fixture
def places(rng):
    return rng.uniform([-89, -180], [89, 180], (2, 80, 2))


def geo(points, crs=4326):
    return gpd.GeoDataFrame(geometry=shapely.points(points[:, ::-1]), crs=crs)


def sky(points, frame="icrs"):
    return SkyCoord(points[:, 1] * u.deg, points[:, 0] * u.deg, frame=frame)


def test_names_and_systems_imply_the_metric(places):
    first, second = places
    least = angles_between(first, second).min(axis=1)

    def named(points, latitude, longitude):
        return pd.DataFrame({"n": 1, longitude: points[:, 1], latitude: points[:, 0]})

    both = named(second, "lat", "lon").assign(x=0, y=0)
    mapped = kg.Table(second[:, ::-1], crs="EPSG:4326")
    for left in named(first, "Latitude", "Longitude"), geo(first), geo(first).geometry:
        for right in named(second, "stop_lat", "stop_lon"), geo(second), mapped:
            assert_allclose(kg.join(left, right, unit="km")["distance"], least * RADIUS / 1000)
    assert_allclose(kg.join(first, geo(second), metric="earth")["distance"], least * RADIUS)
    assert_allclose(kg.join(geo(first), both)["distance"], least * RADIUS)
    assert_allclose(
        kg.join(geo(first), kg.Index(geo(second), metric="earth"))["distance"], least * RADIUS
    )
    for left in named(first, "DEJ2000", "RAJ2000"), sky(first), first[:, ::-1]:
        for right in named(second, "dec", "ra"), sky(second), Catalog({"at": sky(second)}):
            assert_allclose(kg.join(left, right, unit="rad")["distance"], least)
    flat = kg.join(named(first, "lat", "lon"), both, on=["lon", "lat"], metric="manhattan")
    assert_allclose(flat["distance"], distance_table(first, second, 1).min(axis=1))


def test_a_geometry_column_in_a_file_has_its_longitude_first(places, tmp_path):
    geo(places[0]).to_parquet(path := tmp_path / "places.parquet")
    least = angles_between(*places).min(axis=1) * RADIUS
    for metric in None, "earth":
        assert_allclose(kg.join(path, geo(places[1]), metric=metric)["distance"], least)


def test_a_projected_file_is_measured_in_the_plane(places, tmp_path):
    geo(places[0], 3857).to_parquet(path := tmp_path / "places.parquet")
    least = distance_table(*places).min(axis=1)
    assert_allclose(kg.join(path, geo(places[1], 3857))["distance"], least)


def test_a_distance_may_be_given_in_any_way(places):
    left, right = geo(places[0]), geo(places[1])
    count = np.count_nonzero(angles_between(*places) * RADIUS <= 2e6)
    for within, unit in (
        (2e6, None),
        (2000, "km"),
        ("2000km", "mi"),
        (2000 * u.km, "km"),
        (2 * u.Mm, "ft"),
    ):
        assert len(kg.join(left, right, match="all", within=within, unit=unit)) == count


def test_the_scale_of_a_table_applies_to_the_search_alone(tmp_path):
    kg.Table([[0, 3], [2, 0]]).write(path := tmp_path / "points.csv")
    result = kg.join([[0, 0]], kg.read_table(path, scale=[2, 0.5]))
    assert (listed(result, "y_right"), listed(result, "distance")) == ([3], [1.5])


def test_p_and_a_period_apply(rng):
    first, second = rng.random((2, 50, 3))
    least = distance_table(first, second, 3, np.ones(3)).min(axis=1)
    assert_allclose(kg.join(first, second, metric="minkowski", p=3, period=1)["distance"], least)
    index = kg.Index(second, metric="minkowski", p=3, period=1)
    assert_allclose(kg.join(first, index)["distance"], least)


def test_systems_that_disagree_or_do_not_suit_warn(places):
    first, second = places
    xy = pd.DataFrame(first, columns=["x", "y"])
    for left, right, options, message in [
        (geo(first, 3857), geo(second, 32633), {}, "right: has the CRS .*33N.*Pseudo-Mercator"),
        (geo(first, 3857), kg.Table(second, crs="EPSG:2992"), {}, "right: has the CRS"),
        (sky(first), sky(second, "galactic"), {}, "right: is in the frame <Galactic"),
        (sky(first, "fk4"), kg.Index(sky(second), metric="sky"), {}, "left: is in the frame <FK4"),
        (geo(first), second, {"metric": "euclidean"}, "left: distances are in degrees"),
        (geo(first, 3857), second, {"metric": "earth"}, "left: x and y are taken as degrees"),
        (geo(first), second, {}, "right: is taken as latitude and then longitude"),
        (xy.set_axis(["dec", "ra"], axis=1), sky(second, "galactic"), {}, "frame galactic"),
        (xy.set_axis(["ra", "dec"], axis=1), sky(second), {}, "left: .* rows lie beyond a pole"),
        (xy, second, {"metric": "earth"}, "left: took column x as latitude"),
        (first, second[:, ::-1], {"metric": "earth"}, "right: .* rows lie beyond a pole"),
        (xy.set_axis(["lat", "lon"], axis=1), kg.Index(second), {}, "metric='earth'"),
    ]:
        with pytest.warns(UserWarning, match=message):
            kg.join(left, right, **options)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        ("kg.join(xy, earth)", ValueError, "left has x, y, but right has lat, lon"),
        ("kg.join(earth, pd.DataFrame({'ra': [0], 'dec': [0]}))", ValueError, "different metrics"),
        ("kg.join(xy, xy.assign(z=1))", ValueError, "left has 2 coordinates, but right has 3"),
        ("kg.join(xy, pd.DataFrame(PROBES))", ValueError, r"among a, b with right_on=\["),
        ("kg.join(xy.add_prefix('a_').join(xy.add_prefix('b_')), xy)", ValueError, r"b_x.*; on=\["),
        ("kg.join(xy, xy, on=['x', 'q'])", ValueError, "on: left has no columns 'q'"),
        ("kg.join(xy, xy, on=[])", ValueError, "on: must name"),
        ("kg.join([[0, 0]], xy, on=['x', 'y'])", ValueError, "on: left has no columns"),
        ("kg.join(earth.astype(str), earth)", TypeError, "left: column lat.*by its path"),
        ("kg.join(xy, xy, match='all')", ValueError, "within: is needed"),
        ("kg.join(xy, xy, match='mutual', k=2)", ValueError, "k: applies to"),
        ("kg.join(xy, xy, match='best')", ValueError, "match: must be"),
        ("kg.join(xy, xy, how='right')", ValueError, "how: must be"),
        ("kg.join(xy, xy, k=0)", ValueError, "k: must be at least 1"),
        ("kg.join(xy, xy, within=-1)", ValueError, "within: "),
        ("kg.join(xy, xy, within='5 km')", TypeError, "within: "),
        ("kg.join(xy, xy, unit='km')", ValueError, "unit: km needs the metric earth"),
        ("kg.join(earth, earth, within=1, unit='deg')", ValueError, "unit: must be one of m, km"),
        ("kg.join(xy, xy, metric='haversine')", ValueError, "metric='earth'"),
        ("kg.join(kg.Index(xy), xy)", TypeError, "left: an Index"),
        ("kg.join(xy, kg.Index(xy), metric='earth')", ValueError, "right: an Index has its own"),
        ("kg.join(pl.LazyFrame(PROBES), xy)", TypeError, "left: a polars.LazyFrame"),
        ("kg.join(xy, 'no such file.csv')", OSError, "no such file.csv"),
        (
            "kg.join(xy, gpd.GeoSeries([None, shapely.box(0, 0, 1, 1)]))",
            TypeError,
            "row 1 is a Polygon",
        ),
    ],
)
def test_a_bad_call_names_its_cause(call, error, message):
    xy = pd.DataFrame({"x": [0.0], "y": [0.0]})
    with pytest.raises(error, match=message):
        eval(call, globals() | {"xy": xy, "earth": xy.set_axis(["lat", "lon"], axis=1)})


@pytest.mark.skipif(not DATA.exists(), reason="there is no ../shared/data")
def test_zip_codes_find_their_airports():
    zips, airports = (
        pd.read_csv(DATA / f"us_{name}.csv", dtype={"zip_code": str})
        for name in ("zipcodes", "airports")
    )
    result = kg.join(DATA / "us_zipcodes.csv", DATA / "us_airports.csv", k=3, unit="km")
    assert_array_equal(result["zip_code"], zips["zip_code"].repeat(3))
    axes = ["latitude", "longitude"]
    table = angles_between(zips[axes].to_numpy()[::50], airports[axes].to_numpy()) * RADIUS / 1000
    assert_allclose(result["distance"].reshape(-1, 3)[::50], np.sort(table)[:, :3], atol=1e-9)
    assert_array_equal(result["iata"][::150], airports["iata"].to_numpy()[table.argmin(axis=1)])
    assert_array_equal(kg.join(zips, airports, k=3, unit="km")["distance"], result["distance"])


@pytest.mark.skipif(not DATA.exists(), reason="there is no ../shared/data")
def test_a_catalogue_in_hours_matches_as_in_astropy():
    rows = pd.read_csv(DATA / "NGC.csv", sep=";", usecols=["Name", "RA", "Dec"])
    known = rows.dropna()[::10]
    objects = SkyCoord(known["RA"].tolist(), known["Dec"].tolist(), unit=(u.hourangle, u.deg))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = kg.join(DATA / "NGC.csv", objects[1::2], unit="arcsec", how="left")
    assert_array_equal(result["Name"], rows["Name"])
    assert_array_equal(np.isnan(result["distance"]), rows["RA"].isna())
    separations = objects[:, None].separation(objects[1::2]).arcsec.min(axis=1)
    assert_allclose(result["distance"][known.index], separations, atol=1e-6)
