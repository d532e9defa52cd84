"""`Table` in memory: its arrays, selections, Arrow's view of it, and its use as points."""

import copy
import datetime
import decimal
import gc
import pickle

import dask
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

import kdgrove as kg
import kdgrove.dask
import kdgrove.sklearn
from support import assert_same, distance_table, nearest

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NUMBERS = ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"]
TIMES = ["M8[s]", "M8[ms]", "M8[us]", "M8[ns]", "m8[s]", "m8[ns]"]
LINE = [[0, 0], [1, 0], [2, 0]]


@pytest.fixture
def table(rng):
    fields = {"count": np.arange(50, dtype=np.uint16), "name": [f"p{row}" for row in range(50)]}
    return kg.Table(rng.random((50, 3)), fields=fields, crs="EPSG:2992")


def field(values):
    return kg.Table(LINE, fields={"a": values})


def address(column):
    return column.buffers()[1].address + column.offset * column.type.byte_width


@pytest.mark.parametrize("dtype", [*NUMBERS, *TIMES, "M8[D]", "?", ">i4", ">f8"])
def test_a_field_keeps_its_type_in_numpy_and_arrow(dtype):
    values = np.array([1, 9, 0, 9, 100, 9]).astype(dtype)[::2]
    native = values.astype(values.dtype.newbyteorder("="))
    assert_array_equal(field(values)["a"], native, strict=True)
    assert pa.table(field(values))["a"].chunk(0) == pa.array(native)
    assert_array_equal(field(values)[:0]["a"], native[:0], strict=True)


@pytest.mark.parametrize(
    "make",
    [
        list,
        lambda values: pd.Series(values, dtype="Int64"),
        pl.Series,
        pa.array,
        lambda values: pa.chunked_array([values[:1], values[1:]], pa.int64()),
        lambda values: np.ma.array([value or 0 for value in values], mask=[0, 1, 0]),
    ],
)
def test_integers_with_missing_values_stay_exact(make):
    values = [2**62 + 1, None, -3]
    table = field(make(values))
    assert (table["a"].dtype, table["a"].tolist()) == (np.int64, values)
    assert pl.DataFrame(table)["a"].to_list() == values
    assert table[table["a"] != -3].rows.tolist() == [0]


@pytest.mark.parametrize(
    ("given", "arrow_type", "expected"),
    [
        (["a", None, "東京\0"], pa.string(), ["a", None, "東京\0"]),
        (pd.Series(["a", None, ""]), pa.string(), ["a", None, ""]),
        (pd.Categorical(["a", None, "a"]), pa.string(), ["a", None, "a"]),
        (np.array(["a", "b", ""]), pa.string(), ["a", "b", ""]),
        ("oak", pa.string(), ["oak"] * 3),
        (np.uint8(2), pa.uint8(), [2] * 3),
        ([True, None, False], pa.bool_(), [True, None, False]),
        ([1.5, None, 2], pa.float64(), [1.5, None, 2]),
        ([2**64 - 1, 0, 1], pa.uint64(), [2**64 - 1, 0, 1]),
        (pl.Series([1, None, 2], dtype=pl.UInt8), pa.uint8(), [1, None, 2]),
        (pa.array([None] * 3, pa.int16()), pa.int16(), [None] * 3),
        (
            np.array(["2024-02", "NaT", "1969-12"], "M8[M]"),
            pa.date32(),
            [datetime.date(2024, 2, 1), None, datetime.date(1969, 12, 1)],
        ),
    ],
)
def test_objects_become_typed_fields(given, arrow_type, expected):
    column = pa.table(field(given))["a"]
    assert (column.type, column.to_pylist()) == (arrow_type, expected)


@pytest.mark.parametrize(
    ("given", "error"),
    [
        ([1, 2], ValueError),
        (np.zeros((3, 1, 1)), ValueError),
        ([[1], [2, 3], [4]], ValueError),
        ([2**64, 0, 0], ValueError),
        ([2**63, -1, 0], ValueError),
        (["a", 1, 2], TypeError),
        ([1j, 0, 0], TypeError),
        ([{}, {}, {}], TypeError),
    ],
)
def test_a_bad_field_is_refused_by_name(given, error):
    with pytest.raises(error, match=r"^a: "):
        field(given)


def test_the_types_of_parquet_reach_numpy(tmp_path):
    noon = datetime.datetime(2024, 1, 2, 12)
    values = {
        "real": (pa.float32(), 1.5),
        "flag": (pa.bool_(), True),
        "text": (pa.large_string(), "é"),
        "day": (pa.date32(), noon.date()),
        "instant": (pa.timestamp("us", "UTC"), noon),
        "price": (pa.decimal128(25, 2), decimal.Decimal("12345678901234567890.25")),
    }
    columns = {name: pa.array([value, None], kind) for name, (kind, value) in values.items()}
    source = pa.table({"x": [0.5, 1], "y": [2.5, 3], **columns})
    pq.write_table(source, tmp_path / "p.parquet")
    table = kg.read_table(tmp_path / "p.parquet")
    assert pa.table(table).to_pylist() == source.to_pylist()
    assert_array_equal(table["real"], np.array([1.5, np.nan], np.float32), strict=True)
    for name in list(values)[1:]:
        assert table[name].tolist() == [values[name][1], None]


def test_nested_fields_become_arrays_and_dicts(tmp_path):
    nested = {
        "list": pa.array([[9], [1, None], None, []]),
        "pair": pa.array([[9, 9], [1, 2], [3, 4], [5, 6]], pa.list_(pa.int8(), 2)),
        "struct": pa.array([None, {"a": 1, "b": "c"}, None, {"a": 2, "b": None}]),
        "map": pa.array([[], [("k", 1)], None, []], pa.map_(pa.string(), pa.int8())),
    }
    pq.write_table(pa.table({"x": [0.5] * 4, "y": [0.5] * 4, **nested}), tmp_path / "p.parquet")
    table = kg.read_table(tmp_path / "p.parquet")[1:]

    def lists(name):
        return [None if row is None else row.tolist() for row in table[name]]

    assert lists("list") == [[1, None], None, []]
    assert lists("pair") == [[1, 2], [3, 4], [5, 6]]
    assert lists("map") == [[{"key": "k", "value": 1}], None, []]
    assert table["struct"].tolist() == [{"a": 1, "b": "c"}, None, {"a": 2, "b": None}]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_numpy_pyarrow_and_polars_share_the_memory_of_a_table(tmp_path, rng, dtype):
    points, counts = rng.random((300_000, 3), dtype), rng.integers(0, 9, 300_000, np.uint16)
    columns = {**dict(zip("xyz", points.T, strict=True)), "count": counts}
    pq.write_table(pa.table(columns), tmp_path / "p.parquet", row_group_size=70_000)
    for table in kg.read_table(tmp_path / "p.parquet"), kg.Table(points, fields={"count": counts}):
        assert_array_equal(table.points, points, strict=True)
        arrow, frame = pa.table(table), pl.DataFrame(table)
        assert arrow.schema == pa.schema(table)
        assert arrow.column_names == frame.columns == list(columns)
        for axis, name in enumerate("xyz"):
            assert table.points[:, axis].ctypes.data == table[name].ctypes.data
        for name, values in columns.items():
            assert_array_equal(arrow[name].to_numpy(), values, strict=True)
            own = table[name].ctypes.data
            assert address(arrow[name].chunk(0)) == address(frame[name].to_arrow()) == own
        assert table.assign(label=0)["count"].ctypes.data == table["count"].ctypes.data


def test_arrays_outlive_their_table():
    table = kg.Table(np.ones((500_000, 2)), fields={"a": np.full(500_000, 7)})
    points, arrow, unused = table.points, pa.table(table), table.__arrow_c_stream__()
    del table, unused
    gc.collect()
    assert (points.sum(), arrow["a"].to_numpy().sum()) == (1_000_000, 3_500_000)


def test_a_table_cannot_be_changed_from_outside():
    points, values, rows = np.zeros((3, 1)), np.arange(3), np.array([2, 0])
    table = kg.Table(points, fields={"a": values, "b": "text", "c": [1, None, 2]})[rows]
    points[:] = values[:] = rows[:] = 1
    assert (table.points.sum(), table["a"].tolist(), table.rows.tolist()) == (0, [2, 0], [2, 0])
    for array in table.points, table.rows, *table.fields.values():
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1


@pytest.mark.parametrize(
    "key", [slice(5, 20, 3), slice(None, None, -1), slice(-4, 99), [7, 7, 0], [], np.arange(50) > 8]
)
def test_rows_are_selected_as_numpy_selects_them(table, key):
    part, rows = table[key], np.arange(50)[key]
    assert (len(part), part.crs) == (len(rows), "EPSG:2992")
    assert_array_equal(part.points, table.points[rows], strict=True)
    assert part["name"].tolist() == [f"p{row}" for row in rows]
    assert part["count"].tolist() == part.rows.tolist() == rows.tolist()
    assert part[1:].rows.tolist() == rows[1:].tolist()


@pytest.mark.parametrize(
    ("key", "error"),
    [
        ("height", KeyError),
        ([0, -1], IndexError),
        ([50], IndexError),
        ([True], IndexError),
        (3, TypeError),
        ([0.5], TypeError),
        ([[1]], TypeError),
        ((slice(None), 0), TypeError),
        (["x", "name"], TypeError),
        (["x", "x"], ValueError),
    ],
)
def test_a_bad_selection_is_refused(table, key, error):
    with pytest.raises(error):
        table[key]


def test_assign_adds_and_replaces_columns_in_a_new_table(table):
    new = table.assign(count=0.5, normal=np.eye(50, 2), z=table["z"] + 1)
    assert list(new.fields) == ["count", "name", "normal[0]", "normal[1]"]
    assert (new["count"][0], new["normal[1]"][:3].tolist()) == (0.5, [0, 1, 0])
    assert_array_equal(new.points, np.add(table.points, [0, 0, 1]))
    assert (list(table.fields), table["count"].dtype) == (["count", "name"], np.uint16)


def test_a_list_of_names_chooses_the_coordinates(table):
    flat = table[["count", "x"]]
    assert (flat.columns, list(flat.fields)) == (("count", "x"), ["y", "z", "name"])
    assert_array_equal(flat.points, np.c_[table["count"], table["x"]])


def test_coordinates_are_named_by_the_caller_or_by_a_frame():
    assert kg.Table(pd.DataFrame({"lat": [1], "lon": [2]})).columns == ("lat", "lon")
    assert kg.Table(LINE, columns=["ra", "dec"]).columns == ("ra", "dec")
    assert kg.Table(np.zeros((1, 4))).columns == ("0", "1", "2", "3")
    with pytest.raises(ValueError, match=r"^columns: "):
        kg.Table(LINE, columns=["x"])
    with pytest.raises(ValueError, match="y is the name of a coordinate"):
        kg.Table(LINE, fields={"y": 1})


def test_a_table_describes_itself(table):
    assert repr(table).splitlines() == [
        "<kdgrove.Table of 50 points: x, y, z (float64)",
        "  fields: count (uint16), name (text)",
        "  crs: EPSG:2992>",
    ]
    assert pa.schema(table).metadata == {b"crs": b"EPSG:2992"}


def test_a_copy_or_a_pickle_is_whole(table):
    part = table.assign(gaps=[None, 1] * 25, flag=True)[::-7]
    assert b"kdgrove._" not in pickle.dumps(part)
    for twin in pickle.loads(pickle.dumps(part)), copy.copy(part), copy.deepcopy(part):
        assert pa.table(twin).equals(pa.table(part), check_metadata=True)
        assert (repr(twin), twin.rows.tolist()) == (repr(part), part.rows.tolist())


def test_a_table_stands_for_its_points_everywhere(table):
    points = np.array(table.points, order="C")
    expected = nearest(distance_table(points, points), 3)
    assert_array_equal(kg.Index(table).knn(table, 3)[1], expected[1])
    assert_array_equal(kg.BufferIndex(table).knn(table, 3)[1], expected[1])
    assert_array_equal(kg.KDTree(table).query(table, 3)[1], expected[1])
    with dask.config.set(scheduler="synchronous"):
        assert_array_equal(kdgrove.dask.Index(table).knn(table, 3)[1].compute(), expected[1])
    assert_array_equal(
        kdgrove.sklearn.DBSCAN(0.3).fit_predict(table), kg.dbscan(points, 0.3).labels
    )
    assert_array_equal(kg.emst(table).edges, kg.emst(points).edges)
    assert kg.convex_hull(table).volume == kg.convex_hull(points).volume
    assert kg.closest_pair(table[:9], other=table[9:]) == kg.closest_pair(
        points[:9], other=points[9:]
    )


def test_queries_go_by_the_names_of_a_table(table):
    index, points = kg.Index(table), table.points
    assert_same(index.knn(table[["z", "x", "y"]], 2), index.knn(points, 2))
    assert_same(index.knn(table[["x", "y"]], 2), index.knn(points, 2))
    assert_same(index.knn(pl.DataFrame(table).select("y", "z", "x"), 2), index.knn(points, 2))
    places = kg.Table([[10, 60], [11, 60]], columns=["lon", "lat"])
    with pytest.warns(UserWarning, match="as lat, lon"):
        assert round(kg.Index(places, metric="earth").closest_pair()[2]) == 55_597
