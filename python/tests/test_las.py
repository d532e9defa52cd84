"""The command reads LAS and LAZ as laspy does, and laspy finds everything in what it writes."""

import subprocess
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

laspy = pytest.importorskip("laspy")
pytest.importorskip("lazrs")

COMMAND = Path(sysconfig.get_path("scripts")) / "kdgrove"
SAMPLES = sorted((Path(__file__).parents[3] / "shared").glob("**/*.la[sz]"))


def convert(source, target, *flags):
    """Return the warnings and notes."""
    arguments = [COMMAND, "convert", source, "-o", target, *flags]
    return subprocess.run(arguments, capture_output=True, text=True, check=True).stderr


def records(vlrs):
    kept = [vlr for vlr in vlrs or [] if vlr.user_id not in ("copc", "laszip encoded")]
    return [(vlr.user_id, vlr.record_id, vlr.description, vlr.record_data_bytes()) for vlr in kept]


def random_scan(rng, point_format):
    scan = laspy.create(point_format=point_format, file_version="1.4")
    scan.add_extra_dims(
        [
            laspy.ExtraBytesParams("height", "i2", scales=[0.5], offsets=[3]),
            laspy.ExtraBytesParams("normal", "3f4"),
        ]
    )
    kind = scan.point_format.dtype()
    rows = np.frombuffer(rng.bytes(300 * kind.itemsize), kind).copy()
    for name in kind.names:
        if kind[name].base.kind == "f":
            rows[name] = rng.random(rows[name].shape)
    scan.points = laspy.PackedPointRecord(rows, scan.point_format)
    return scan


@pytest.mark.parametrize("extension", ["las", "laz"])
@pytest.mark.parametrize("source", SAMPLES, ids=lambda path: path.name)
def test_real_files_come_through_record_for_record(source, extension, tmp_path):
    convert(source, tmp_path / f"copy.{extension}")
    old, new = laspy.read(source), laspy.read(tmp_path / f"copy.{extension}")
    assert new.points.array.tobytes() == old.points.array.tobytes()
    assert (records(new.vlrs), records(new.evlrs)) == (records(old.vlrs), records(old.evlrs))
    assert (new.header.version, new.point_format) == (old.header.version, old.point_format)
    assert_array_equal(new.xyz, old.xyz)
    if len(old):
        assert_array_equal([new.header.mins, new.header.maxs], [old.xyz.min(0), old.xyz.max(0)])
        by_return = np.bincount(old.return_number, minlength=6)[1:6]
        assert_array_equal(new.header.number_of_points_by_return[:5], by_return)


@pytest.mark.parametrize("extension", ["las", "laz"])
@pytest.mark.parametrize("point_format", range(11))
def test_every_field_has_laspys_name_type_and_value(point_format, extension, rng, tmp_path):
    random_scan(rng, point_format).write(tmp_path / f"scan.{extension}")
    convert(tmp_path / f"scan.{extension}", tmp_path / "fields.npz", "--with", "all")
    scan, fields = laspy.read(tmp_path / f"scan.{extension}"), np.load(tmp_path / "fields.npz")
    names = ["x", "y", "z", *list(scan.point_format.dimension_names)[3:-1]]
    expected = {name: np.asarray(scan[name]) for name in names}
    expected |= {f"normal[{axis}]": scan["normal"][:, axis] for axis in range(3)}
    assert sorted(fields) == sorted(expected)
    for name, values in expected.items():
        assert_array_equal(fields[name], values, name, strict=True)


@pytest.mark.parametrize("point_format", range(11))
def test_laspy_unpacks_every_point_format(point_format, rng, tmp_path):
    scan = random_scan(rng, point_format)
    scan.write(tmp_path / "scan.las")
    convert(tmp_path / "scan.las", tmp_path / "scan.laz")
    assert laspy.read(tmp_path / "scan.laz").points.array.tobytes() == scan.points.array.tobytes()


def test_a_table_becomes_standard_fields_and_extra_bytes(tmp_path):
    (tmp_path / "p.csv").write_text(
        "y,x,z,Classification,red,green,blue,depth\n"
        "4649776.125,500000.5,1,2,255,0,1,0.25\n"
        "4649777,500001,-3,40,7,8,9,1e30\n"
    )
    assert "warning" not in convert(tmp_path / "p.csv", tmp_path / "p.laz")
    scan = laspy.read(tmp_path / "p.laz")
    assert (str(scan.header.version), scan.point_format.id) == ("1.4", 7)
    assert_allclose(scan.xyz, [[500000.5, 4649776.125, 1], [500001, 4649777, -3]], rtol=1e-15)
    assert (list(scan.classification), list(scan.red)) == ([2, 40], [255 * 256, 7 * 256])
    assert (list(scan.depth), list(scan.return_number)) == ([0.25, 1e30], [1, 1])
