"""Reading options, and tables from and to files, as laspy, plyfile and PyArrow see those."""

import pickle
import sys

import laspy
import numpy as np
import plyfile
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from laspy.vlrs.known import WktCoordinateSystemVlr
from numpy.testing import assert_array_equal

import kdgrove as kg
from kdgrove._errors import DamagedFileError
from kdgrove._keywords import respell
from support import run_script

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

METRES = 'PROJCS["Local grid",UNIT["metre",1]]'
DEGREES = 'GEOGCS["WGS 84",UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def text_file(text, name="p.csv", encoding="utf-8"):
    with open(name, "w", encoding=encoding) as file:
        file.write(text)
    return name


def scan(rng, path, point_format=7, count=500, wkt=METRES):
    """Write a LAS file with noise in every bit of its records, but for the withheld flag."""
    header = laspy.LasHeader(point_format=point_format, version="1.4")
    header.scales, header.offsets = [0.001, 0.001, 0.01], [500_000, 4_000_000, -10]
    header.add_extra_dim(laspy.ExtraBytesParams("range", "u2", scales=[0.25], offsets=[100]))
    header.add_extra_dim(laspy.ExtraBytesParams("pulse", "u8"))
    header.vlrs += [laspy.VLR("someone", 7, "notes", b"kept"), WktCoordinateSystemVlr(wkt)]
    header.global_encoding.wkt = True
    records = np.frombuffer(rng.bytes(count * header.point_format.size), np.uint8).copy()
    las = laspy.LasData(header, laspy.PackedPointRecord.from_buffer(records, header.point_format))
    las.withheld[:] = 0
    if "gps_time" in las.point_format.dimension_names:
        las.gps_time = rng.random(count)
    las.write(path)
    return laspy.read(path)


def assert_same_header(copy, original):
    assert (copy.point_format.id, copy.version) == (original.point_format.id, original.version)
    assert_array_equal([copy.scales, copy.offsets], [original.scales, original.offsets])
    assert copy.vlrs.get_by_id("someone")[0].record_data == b"kept"
    assert copy.vlrs.get("WktCoordinateSystemVlr")[0].string == METRES


def test_a_table_has_what_laspy_reads(rng, workers):
    las = scan(rng, "scan.laz", count=120_000)
    table = kg.read_table("scan.laz", workers=workers)
    assert (len(table), table.columns, table.crs) == (120_000, ("x", "y", "z"), METRES)
    assert "crs: Local grid" in repr(table)
    assert_array_equal(table.points, las.xyz)
    assert_array_equal(table.points, kg.read("scan.laz"))
    for name in "intensity", "classification", "return_number", "red", "gps_time", "range", "pulse":
        assert_array_equal(table[name], np.asarray(las[name]), strict=True)


@pytest.mark.parametrize("point_format", [0, 3, 6, 8])
@pytest.mark.parametrize("name", ["out.las", "out.laz"])
@pytest.mark.parametrize("pickled", [False, True])
def test_las_comes_back_with_its_records_and_a_new_field(rng, point_format, name, pickled):
    las = scan(rng, "scan.las", point_format)
    table = kg.read_table("scan.las")[::-2].assign(label=np.arange(250, dtype=np.int32))
    (pickle.loads(pickle.dumps(table)) if pickled else table).write(name)
    copy = laspy.read(name)
    assert_same_header(copy.header, las.header)
    for stored in las.points.array.dtype.names:
        assert_array_equal(copy.points.array[stored], las.points.array[stored][::-2], strict=True)
    assert_array_equal(copy["label"], np.arange(250, dtype=np.int32), strict=True)


def test_assigned_fields_replace_those_of_las(rng):
    las = scan(rng, "scan.las")
    kg.read_table("scan.las").assign(classification=7, range=np.arange(500) / 7).write("out.las")
    copy = laspy.read("out.las")
    assert list(copy.point_format.extra_dimension_names).count("range") == 1
    assert set(copy.classification) == {7}
    assert_array_equal(copy["range"], np.arange(500) / 7)
    assert_array_equal(copy["pulse"], las["pulse"])


def test_other_coordinates_still_write_the_same_las(rng):
    las = scan(rng, "scan.las")
    kg.read_table("scan.las")[["y", "x"]].write("out.las")
    assert_array_equal(laspy.read("out.las").points.array, las.points.array)


def test_a_table_of_several_chunks_is_written_in_order(rng, workers):
    points, labels = rng.random((800_000, 3), np.float32), np.arange(800_000, dtype=np.int32)
    kg.Table(points, fields={"label": labels}).write("out.ply", workers=workers)
    vertices = plyfile.PlyData.read("out.ply")["vertex"]
    assert_array_equal(np.c_[vertices["x"], vertices["y"], vertices["z"]], points, strict=True)
    assert_array_equal(vertices["label"], labels)


@pytest.mark.parametrize("rows", [slice(None), slice(0)])
def test_parquet_holds_the_types_and_the_missing_values(rows):
    fields = {"count": np.ma.array([1, 2], "u1", mask=[0, 1]), "name": [None, "=1"], "flag": True}
    table = kg.Table([[0.5, 1], [2, 3]], fields=fields)[rows]
    table.write("out.parquet")
    assert pq.read_table("out.parquet").to_pylist() == pa.table(table).to_pylist()
    assert pq.read_schema("out.parquet").types == pa.schema(table).types
    assert pa.table(kg.read_table("out.parquet")) == pa.table(table)


def test_writing_warns_of_what_is_lost_and_refuses_what_it_cannot_do(tmp_path):
    table = kg.Table([[0, 0, 0]], fields={"species": "oak"})
    with pytest.warns(UserWarning, match="species") as caught:
        table.write("out.ply")
    assert caught[0].filename == __file__
    with pytest.raises(ValueError, match=r"cannot write \.shp"):
        table.write("out.shp")
    with pytest.raises(FileNotFoundError):
        table.write("nowhere/out.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["out.ply"]


def test_where_keeps_the_matching_rows_and_their_numbers(rng):
    las = scan(rng, "scan.laz", count=120_000)
    rows = np.flatnonzero((np.asarray(las.classification) < 9) & (np.asarray(las.z) > 0))
    condition = "classification < 9 and z > 0"
    table = kg.read_table("scan.laz", where=condition, fields=["intensity", "z"])
    assert list(table.fields) == ["intensity"]
    assert_array_equal(table.rows, rows, strict=True)
    assert_array_equal(table["intensity"], las.intensity[rows])
    assert_array_equal(table.points, las.xyz[rows])
    assert_array_equal(kg.read("scan.laz", where=condition), las.xyz[rows])
    nothing = kg.read_table("scan.laz", where="classification > 255")
    assert (nothing.points.shape, len(nothing.rows), len(nothing["red"])) == ((0, 3), 0, 0)


def test_many_files_are_one_cloud(tmp_path):
    (tmp_path / "tiles").mkdir()
    text_file("x,y,kind\n1.5,2,7\n3,4,8\n", "tiles/a.csv")
    text_file("x,y\n5.5,6\n", "tiles/b.csv")
    for paths in "tiles", "tiles/*.csv", sorted(tmp_path.glob("tiles/*")):
        assert kg.read(paths).tolist() == [[1.5, 2], [3, 4], [5.5, 6]]
        table = kg.read_table(paths, where="x > 2")
        assert (table.rows.tolist(), table["kind"].tolist()) == ([1, 2], [8, None])
    with pytest.raises(FileNotFoundError):
        kg.read_table("tiles/*.laz")


def test_files_that_differ_in_crs_warn(rng):
    scan(rng, "a.las")
    scan(rng, "b.las", wkt='PROJCS["Another grid",UNIT["foot",0.3048]]')
    with pytest.warns(UserWarning, match="Another grid"):
        assert len(kg.read_table("*.las")) == 1000


def test_scale_settles_mixed_units_for_the_search_alone(rng):
    mixed = f'COMPD_CS["Mixed",{METRES},VERT_CS["Height",UNIT["foot",0.3048]]]'
    las, scale = scan(rng, "scan.las", wkt=mixed), [1, 1, 0.3048]
    with pytest.warns(UserWarning, match="scale="):
        kg.read_table("scan.las")
    table = kg.read_table("scan.las", scale=scale)
    assert_array_equal(kg.read("scan.las", scale=scale), las.xyz * scale)
    assert_array_equal(kg.Index(table[:9]).points(range(9)), las.xyz[:9] * scale)
    assert_array_equal(table[["z"]].points[:, 0], las.xyz[:, 2] * 0.3048)
    assert_array_equal(table["z"], las.z)
    table.write("out.las")
    assert_array_equal(laspy.read("out.las").Z, las.Z)


def test_the_metric_orders_latitude_and_longitude():
    kg.Table([[10, 60, 5], [11, 60, 5]], crs=DEGREES).write("places.las")
    table = kg.read_table("places.las", metric="earth")
    assert table.points.tolist() == [[60, 10], [60, 11]]
    assert round(kg.Index(table, metric="earth").closest_pair()[2]) == 55_597
    table.write("out.las")
    assert laspy.read("out.las").xyz.tolist() == [[10, 60, 5], [11, 60, 5]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.5 2.5 3.5 4.5\n", {"format": "xyz"}, [[1.5, 2.5, 3.5]]),
        ("1.5:2.5\n", {"delimiter": ":"}, [[1.5, 2.5]]),
        ("1,234\t5\n", {"delimiter": "tab", "decimal": "."}, [[1234, 5]]),
        ("1,2\n3,4\n", {"header": True}, [[3, 4]]),
        ("1,2\n3,4\n", {"header": False}, [[1, 2], [3, 4]]),
        ("9,9\n8,8\n3,4\n", {"skip_lines": 2}, [[3, 4]]),
        ("a,b\n01:30:00,10:30:00\n", {"angle_unit": "hours", "columns": [0, 1]}, [[22.5, 10.5]]),
        ("a,b\n01:30:00,10:30:00\n", {"angle_unit": "degrees", "columns": [0, 1]}, [[1.5, 10.5]]),
        ("x,y\n1,2\n,\n3,4\n", {"empty_rows": "keep"}, [[1, 2], [np.nan] * 2, [3, 4]]),
        ("x,y\n1,2\n,\n3,4\n", {"empty_rows": "skip"}, [[1, 2], [3, 4]]),
        ("7,0.5,1.5\n8,2.5,3.5\n", {"id_column": 0}, [[0.5, 1.5], [2.5, 3.5]]),
        ("x,y\n1,2\n", {"scale": 3}, [[3, 6]]),
    ],
)
def test_each_reading_option_has_its_effect(text, options, expected):
    assert_array_equal(kg.read(text_file(text), **options), expected)
    assert_array_equal(kg.read_table("p.csv", **options).points, expected)


def test_an_id_column_keeps_its_text():
    text_file("Name,code,x,y\n東京,007,1,2\n,8,3,4\n", encoding="shift_jis")
    table = kg.read_table("p.csv", id_column="name", encoding="shift_jis")
    assert table[table.id_column].tolist() == ["東京", None]
    assert len(table.fields) == 2
    table = kg.read_table("p.csv", id_column="code", fields=[])
    assert (list(table.fields), table["code"].tolist()) == (["code"], ["007", "8"])


def test_a_repeated_name_loses_no_column():
    table = kg.read_table(text_file("x,y,a,a\n1,2,3,4\n"))
    assert [values.tolist() for values in table.fields.values()] == [[3], [4]]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"sep": ";"}, TypeError, "^sep: "),
        ({"header": 0}, TypeError, "^header: "),
        ({"where": 1}, TypeError, "^where: "),
        ({"delimiter": "::"}, ValueError, "^delimiter: "),
        ({"decimal": ";"}, ValueError, "^decimal: "),
        ({"skip_lines": -1}, ValueError, "^skip_lines: "),
        ({"angle_unit": "rad"}, ValueError, "^angle_unit: "),
        ({"empty_rows": "drop"}, ValueError, "^empty_rows: "),
        ({"metric": "haversine"}, ValueError, "^metric: "),
        ({"scale": [1, 2, 3]}, ValueError, "^scale: "),
        ({"scale": [1, 0]}, ValueError, "^scale: "),
        ({"format": "doc"}, ValueError, "not a known format"),
        ({"encoding": "runes"}, ValueError, "unknown encoding"),
        ({"where": "height > 1"}, ValueError, "height"),
        ({"where": "x >"}, ValueError, "where"),
        ({"columns": []}, ValueError, "p.csv"),
    ],
)
@pytest.mark.parametrize("read", [kg.read, kg.read_table])
def test_a_bad_reading_option_is_named(read, options, error, message):
    with pytest.raises(error, match=message) as caught:
        read(text_file("x,y\n1,2\n"), **options)
    assert "--" not in str(caught.value)


@pytest.mark.parametrize("read", [kg.read, kg.read_table])
def test_a_doubt_warns_once_at_the_callers_line(read):
    with pytest.warns(UserWarning, match="p.csv: .*empty_rows='keep'") as caught:
        read(text_file("lat,lon\n48.85,2.35\n,\n52.5,13.4\n"))
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("pass --columns Y,X, or rename", "pass columns=['Y', 'X'], or rename"),
        ("--columns geometry takes those", "columns=['geometry'] takes those"),
        ("--columns chooses others", "columns= chooses others"),
        ("--where 'not withheld' drops them", "where='not withheld' drops them"),
        ("use --scale 1,1,0.3048.", "use scale=[1, 1, 0.3048]."),
        ("settle it with --header or --no-header", "settle it with header=True or header=False"),
        ("try --format f32x4 or --skip-lines 2", "try format='f32x4' or skip_lines=2"),
        ("a--columns.csv has --headers", "a--columns.csv has --headers"),
    ],
)
def test_flags_are_respelled_as_keywords(message, expected):
    assert respell(message) == expected


def test_a_healthy_file_of_another_format_is_not_called_damaged():
    with pa.ipc.new_file("p.feather", pa.schema({"x": pa.float64()})):
        pass
    with pytest.raises(OSError, match="Feather") as caught:
        kg.read_table("p.feather")
    assert isinstance(caught.value, ValueError)
    assert not isinstance(caught.value, DamagedFileError)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize(
    "call", ["kg.read(['p.npy'] * 300)", "kg.read_table(['p.npy'] * 300)", "table.write('out.csv')"]
)
def test_ctrl_c_stops_reading_and_writing_and_leaves_no_file(call):
    script = f"""
        import os, signal
        np.save("p.npy", np.ones((500_000, 3)))
        table = kg.Table(np.ones((6_000_000, 3)))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        try:
            {call}
        except KeyboardInterrupt:
            print(os.listdir())
    """
    assert run_script(script) == "['p.npy']"


@pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")
def test_a_table_larger_than_memory_is_a_memory_error():
    script = """
        import resource
        np.save("p.npy", np.ones((500_000, 4)))
        kg.read_table("p.npy", columns=[0, 1])
        with open("/proc/self/statm") as statm:
            size = int(statm.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + (300 << 20),) * 2)
        try:
            kg.read_table(["p.npy"] * 100, columns=[0, 1])
        except MemoryError:
            print(len(kg.read_table("p.npy")))
    """
    assert run_script(script) == "500000"
