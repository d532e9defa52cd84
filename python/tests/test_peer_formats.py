"""Parquet and FITS as pyarrow, polars and astropy write them, and real files of further formats."""

import csv
import datetime
import decimal
import struct
import uuid
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg

pa = pytest.importorskip("pyarrow")
pq = pytest.importorskip("pyarrow.parquet")

FIELD_DATA = Path(__file__).parents[3] / "shared" / "field-data"


def fields(path, **reading):
    """Return the coordinates and fields of a file as an Arrow table."""
    return pa.table(kg.read_table(path, **reading))


@pytest.mark.parametrize("compression", ["none", "snappy", "gzip", "brotli", "lz4", "zstd"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_parquet_is_read_with_every_codec_and_page_version(tmp_path, compression, version):
    points = np.random.default_rng(0).random((30_000, 3))
    path = tmp_path / "points.parquet"
    table = pa.table(list(points.T), names=list("xyz"))
    options = {"data_page_version": version, "row_group_size": 13_000, "write_page_checksum": True}
    pq.write_table(table, path, compression=compression, **options)
    assert_array_equal(kg.read(path), points)


def test_a_changed_byte_in_a_parquet_page_is_an_error(tmp_path):
    path = tmp_path / "points.parquet"
    options = {"compression": "none", "use_dictionary": False, "write_statistics": False}
    pq.write_table(pa.table({"x": [1.5, 2.5]}), path, write_page_checksum=True, **options)
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", 1.5), struct.pack("<d", 1.75)))
    with pytest.raises(Exception, match="checksum"):
        kg.read(path)


def test_parquet_fields_have_the_values_that_pyarrow_reads(tmp_path):
    moment = datetime.datetime(2024, 1, 2, 3, 4, 5)
    columns = {
        "x": pa.array([1.0, 2.0]),
        "y": pa.array([3.0, 4.0]),
        "small": pa.array([-3, None], pa.int8()),
        "huge": pa.array([2**64 - 1, 0], pa.uint64()),
        "half": pa.array(np.array([0.5, 2], np.float16)),
        "flag": pa.array([True, None]),
        "price": pa.array([decimal.Decimal("1.25"), None]),
        "day": pa.array([moment.date(), None]),
        "seen": pa.array([moment, None], pa.timestamp("us")),
        "took": pa.array([5, None], pa.duration("s")),
        "text": pa.array(["é", None], pa.large_string()),
        "kind": pa.array(["oak", "oak"]).dictionary_encode(),
        "id": pa.array([uuid.UUID(int=7).bytes, None], pa.uuid()),
        "nothing": pa.nulls(2),
        "pair": pa.array([[1.0, 2.0], [3.0, 4.0]], pa.list_(pa.float32(), 2)),
        "long": pa.array([[1], None], pa.large_list(pa.int16())),
        "deep": pa.array([[[1, 2], []], None]),
        "people": pa.array([[{"name": "a", "age": 3}], []]),
        "box": pa.array([{"low": 1.0, "tag": "a"}, None]),
        "tags": pa.array([[("a", 1)], None], pa.map_(pa.string(), pa.int32())),
    }
    path = tmp_path / "typed.parquet"
    pq.write_table(pa.table(columns), path)
    assert fields(path).to_pydict() == pq.read_table(path).to_pydict()


@pytest.mark.parametrize(("layout", "expected"), [("xyz", [1, 2, 3]), ("xym", [1, 2])])
def test_a_measure_in_geoarrow_is_not_a_coordinate(tmp_path, layout, expected):
    kind = pa.list_(pa.field(layout, pa.float64(), nullable=False), 3)
    field = pa.field("site", kind, metadata={"ARROW:extension:name": "geoarrow.point"})
    pq.write_table(pa.table([[[1, 2, 3]]], schema=pa.schema([field])), tmp_path / "site.parquet")
    assert_array_equal(kg.read(tmp_path / "site.parquet"), [expected])


def test_arrays_from_polars_are_coordinates(tmp_path):
    pl = pytest.importorskip("polars")
    rows = [[1.0, 2.0], None, [3.0, 4.0]]
    path = tmp_path / "arrays.parquet"
    frame = {"at": pl.Series(rows, dtype=pl.Array(pl.Float32, 2)), "name": ["a", "b", None]}
    pl.DataFrame(frame).write_parquet(path)
    assert_array_equal(kg.read(path), [[1, 2], [np.nan, np.nan], [3, 4]])
    assert fields(path)["name"].to_pylist() == ["a", "b", None]


@pytest.mark.parametrize("name", ["stars.fits", "stars.fits.gz"])
def test_a_binary_fits_table_has_the_values_that_astropy_wrote(tmp_path, name):
    tables = pytest.importorskip("astropy.table")
    rng, count = np.random.default_rng(0), 9000
    columns = {
        "Z": rng.random(count, np.float32),
        "RA": rng.random(count),
        "DEC": rng.random(count),
    }
    for kind in ["u1", "i2", "u2", "i4", "u4", "i8", "u8"]:
        columns[kind] = rng.integers(np.iinfo(kind).min, np.iinfo(kind).max, count, kind, True)
    columns["flag"] = rng.random(count) < 0.5
    columns["name"] = np.char.add("star ", np.arange(count).astype(str))
    columns["masked"] = np.ma.array(np.arange(count, dtype="i2"), mask=columns["flag"])
    flux = rng.random((count, 2))
    tables.Table({**columns, "flux": flux}).write(tmp_path / name)
    assert_array_equal(kg.read(tmp_path / name), np.column_stack([columns["RA"], columns["DEC"]]))
    found = fields(tmp_path / name)
    for column, values in {**columns, "flux[0]": flux[:, 0], "flux[1]": flux[:, 1]}.items():
        assert found[column].to_pylist() == values.tolist(), column
        assert found[column].type == pa.from_numpy_dtype(values.dtype), column


def test_fits_bits_heaps_and_ascii_tables_agree_with_astropy(tmp_path):
    fits = pytest.importorskip("astropy.io.fits")
    places = {"RA": np.array([10.25, 350.5]), "DEC": np.array([-5.125, 80.0])}
    bits = np.array([[True] * 8 + [False], [False] * 8 + [True]])
    columns = [fits.Column(name, "D", array=values) for name, values in places.items()]
    columns.append(fits.Column("bits", "9X", array=bits))
    columns.append(fits.Column("curve", "PE()", array=[[1.5, 2.5, 3.5], [4.5]]))
    image = fits.PrimaryHDU(np.ones((40, 50)))
    fits.HDUList([image, fits.BinTableHDU.from_columns(columns)]).writeto(tmp_path / "heap.fits")
    found = fields(tmp_path / "heap.fits")
    assert [found[f"bits[{bit}]"].to_pylist() for bit in range(9)] == bits.T.tolist()
    assert found["curve"].to_pylist() == [[1.5, 2.5, 3.5], [4.5]]

    columns = [fits.Column("RA", "D20.10", array=places["RA"])]
    columns.append(fits.Column("DEC", "F8.3", array=places["DEC"]))
    columns.append(fits.Column("count", "I6", array=[-7, 12]))
    fits.TableHDU.from_columns(columns).writeto(tmp_path / "ascii.fits")
    expected = {name: values.tolist() for name, values in places.items()} | {"count": [-7, 12]}
    assert fields(tmp_path / "ascii.fits").to_pydict() == expected


@pytest.mark.parametrize("extension", [".parquet", ".fits", ".e57", ".ptx", ".gpx"])
def test_real_files_give_the_listed_count_and_range(extension):
    if not FIELD_DATA.exists():
        pytest.skip("../shared/field-data is absent")
    with (FIELD_DATA / "MANIFEST.tsv").open() as manifest:
        entries = list(csv.DictReader(manifest, delimiter="\t"))
    entries = [entry for entry in entries if entry["file"].endswith(extension)]
    assert entries
    for entry in entries:
        points = kg.read(FIELD_DATA / entry["file"])
        assert points.shape == (int(entry["points"]), int(entry["dims"]))
        found = [np.nanmin(points[:, 0]), np.nanmax(points[:, 0])]
        assert_allclose(found, [float(entry["x_min"]), float(entry["x_max"])], rtol=1e-9)
