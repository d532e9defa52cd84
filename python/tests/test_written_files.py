"""What `kdgrove convert` writes, as independent readers see it."""

import datetime
import decimal
import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from support import ROOT

COMMAND = Path(sysconfig.get_path("scripts")) / "kdgrove"
SHARED = ROOT.parent / "shared"


def convert(source, target):
    """Copy a file with all its fields, and return the warnings."""
    fields = [] if target.suffix in (".ply", ".pcd") else ["--with", "all"]
    command = [COMMAND, "convert", source, "-o", target, *fields]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return [line for line in done.stderr.splitlines() if line.startswith("warning:")]


def samples(suffix):
    """List the shared files of a format, but for the splats, which have no coordinates."""
    paths = sorted(path for path in SHARED.glob(f"*data/**/*{suffix}") if "splat" not in path.name)
    missing = pytest.param(None, marks=pytest.mark.skip(reason="../shared is not present"))
    return [pytest.param(path, id=path.name) for path in paths] or [missing]


def read_ply(path, scratch):
    """Read a PLY file with plyfile, which knows no `bool`."""
    plyfile = pytest.importorskip("plyfile")
    scratch.write_bytes(path.read_bytes().replace(b"property bool ", b"property uchar "))
    return plyfile.PlyData.read(scratch, mmap=False)


def read_pcd(path, scratch):
    """Read a PCD file with pypcd4, which takes no version `.7`."""
    pypcd4 = pytest.importorskip("pypcd4")
    scratch.write_bytes(path.read_bytes().replace(b"VERSION .7", b"VERSION 0.7"))
    return pypcd4.PointCloud.from_path(scratch)


@pytest.mark.parametrize("source", samples(".ply"))
def test_a_ply_file_comes_back_the_same_by_way_of_pcd_too(source, tmp_path):
    old = read_ply(source, tmp_path / "scratch")
    warnings = convert(source, tmp_path / "copy.ply")
    assert len(warnings) == len(old.elements) - 1
    convert(source, tmp_path / "between.pcd")
    assert convert(tmp_path / "between.pcd", tmp_path / "back.ply") == []
    for name in "copy.ply", "back.ply":
        new = read_ply(tmp_path / name, tmp_path / "scratch")
        before, after = old["vertex"].data, new["vertex"].data
        assert after.dtype == before.dtype.newbyteorder("<")
        assert_array_equal(after, before.astype(after.dtype))
        assert {line.strip() for line in old.comments} <= set(new.comments)


@pytest.mark.parametrize("source", samples(".pcd"))
def test_a_pcd_file_comes_back_the_same_by_way_of_ply_too(source, tmp_path):
    old = read_pcd(source, tmp_path / "scratch")
    assert convert(source, tmp_path / "copy.pcd") == []
    assert convert(source, tmp_path / "between.ply") == []
    assert convert(tmp_path / "between.ply", tmp_path / "back.pcd") == []
    for name in "copy.pcd", "back.pcd":
        new = read_pcd(tmp_path / name, tmp_path / "scratch")
        assert [field.lower() for field in new.fields] == [field.lower() for field in old.fields]
        for line in "count", "width", "height", "viewpoint":
            assert getattr(new.metadata, line) == getattr(old.metadata, line), line
        for column, (was, now) in enumerate(zip(old.fields, new.fields, strict=True)):
            before, after = old.pc_data[was], new.pc_data[now]
            if was == "rgb":
                before, after = before.view("u4") & 0xFFFFFF, after.view("u4")
            elif source.name == "utm17_space.pcd":  # text that f32 does not hold
                before = np.loadtxt(source, skiprows=10)[:, column]
            assert_array_equal(after, before, strict=True)


def test_typed_fields_reach_parquet_npz_and_csv(tmp_path):
    pa, pq = pytest.importorskip("pyarrow"), pytest.importorskip("pyarrow.parquet")
    columns = {
        "x": [0.5, 1.5],
        "y": [2.5, 3.5],
        "kind": pa.array([2, None], pa.uint8()),
        "source": [4295806720038848123, 1],
        "gain": pa.array([0.1, None], pa.float32()),
        "ok": [True, False],
        "name": ["=1+1", "Århus"],
        "day": [datetime.date(2024, 1, 2), None],
        "at": pa.array([1500, 0], pa.timestamp("ms", "UTC")),
        "price": pa.array([decimal.Decimal("-12.50"), None], pa.decimal128(9, 2)),
    }
    table, source = pa.table(columns), tmp_path / "in.parquet"
    pq.write_table(table, source)
    assert convert(source, tmp_path / "out.parquet") == []
    assert pq.read_table(tmp_path / "out.parquet").to_pydict() == table.to_pydict()
    assert convert(source, tmp_path / "out.csv") == []
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines()[1:] == [
        '0.5,2.5,2,4295806720038848123,0.1,true,"\'=1+1",2024-01-02,1970-01-01T00:00:01.500Z,-12.50',
        '1.5,3.5,,1,,false,"Århus",,1970-01-01T00:00:00Z,',
    ]
    (warning,) = convert(source, tmp_path / "out.npz")
    assert '"kind" has 0 for its missing values' in warning
    with np.load(tmp_path / "out.npz") as arrays:
        for name, expected in {
            "kind": np.array([2, 0], "u1"),
            "source": np.array(columns["source"], "i8"),
            "gain": np.array([0.1, np.nan], "f4"),
            "ok": np.array(columns["ok"]),
            "name": np.array(columns["name"]),
            "day": np.array(["2024-01-02", "NaT"], "M8[D]"),
            "at": np.array([1500, 0], "M8[ms]"),
            "price": np.array([-12.5, np.nan]),
        }.items():
            assert_array_equal(arrays[name], expected, strict=True)


@pytest.mark.parametrize("rows", [1, 129, 50_001])
def test_fastparquet_reads_integers_of_any_width(tmp_path, rng, rows):
    fastparquet = pytest.importorskip("fastparquet")
    columns = {"x": rng.random(rows), "y": rng.random(rows)}
    columns |= {
        f"bits{bits}": rng.integers(0, 2**bits, rows) for bits in (1, 26, 27, 28, 29, 40, 63)
    }
    columns["far"] = 2**62 + np.arange(rows)
    for kind in "i1", "u1", "i2", "u2", "i4", "u4", "u8":
        limits = np.iinfo(kind)
        columns[f"any_{kind}"] = rng.integers(limits.min, limits.max, rows, kind, endpoint=True)
        columns[f"top_{kind}"] = limits.max - rng.integers(0, 100, rows, kind)
    source, target = tmp_path / "in.npy", tmp_path / "out.parquet"
    np.save(source, np.rec.fromarrays(list(columns.values()), names=list(columns)))
    assert convert(source, target) == []
    with open(target, "rb") as file:
        frame = fastparquet.ParquetFile(file).to_pandas()
    for name, values in columns.items():
        assert frame[name].tolist() == values.tolist(), name


def test_fastparquet_reads_integers_among_nulls(tmp_path):
    fastparquet = pytest.importorskip("fastparquet")
    (tmp_path / "in.csv").write_text(
        "x,y,label\n" + "".join(f"0.5,0.5,{row * 7 if row % 3 else ''}\n" for row in range(30_000))
    )
    assert convert(tmp_path / "in.csv", tmp_path / "out.parquet") == []
    with open(tmp_path / "out.parquet", "rb") as file:
        labels = fastparquet.ParquetFile(file).to_pandas()["label"]
    assert labels.fillna(-1).tolist() == [row * 7 if row % 3 else -1 for row in range(30_000)]
