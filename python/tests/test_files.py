"""Point files, generated points, index files and pickles."""

import csv
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import ROOT, assert_same

SAMPLES = ROOT.parent / "shared" / "data"


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_read_keeps_every_row_and_the_precision(tmp_path, rng, dtype, workers):
    points, path = rng.random((200_000, 3), dtype), tmp_path / "points.npy"
    points[7] = np.nan
    np.save(path, points)
    for name in path, str(path), bytes(path):
        assert_array_equal(kg.read(name, workers=workers), points, strict=True)
    assert_array_equal(kg.read(path, columns=np.array([2, 0])), points[:, [2, 0]])


def test_read_picks_columns_by_name_or_position(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "-").write_text("name,east,north\nA,1,2\nB,3,4\n")
    assert kg.read("-", columns=["north", 1]).tolist() == [[2, 1], [4, 3]]
    assert kg.read("-", columns="east").tolist() == [[1], [3]]
    with pytest.raises(ValueError, match="up"):
        kg.read("-", columns=["up"])


def test_read_warns_of_a_column_that_looks_like_ids(tmp_path):
    (tmp_path / "p.csv").write_text("7,0.5,1.5\n8,2.5,3.5\n")
    with pytest.warns(UserWarning, match="whole numbers in column 0.*columns="):
        assert kg.read(tmp_path / "p.csv").tolist() == [[7, 0.5, 1.5], [8, 2.5, 3.5]]


def test_read_names_the_keyword_that_settles_a_file(tmp_path):
    (tmp_path / "p.csv").write_text("1,234\t5\n")
    with pytest.raises(ValueError, match=r"settle it with decimal=$"):
        kg.read(tmp_path / "p.csv")
    assert kg.read(tmp_path / "p.csv", decimal=",").tolist() == [[1.234, 5]]


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="there are no sample files in ../shared/data")
def test_read_agrees_with_independent_readers_on_real_files():
    with open(SAMPLES / "MANIFEST.tsv", newline="") as manifest:
        rows = list(csv.DictReader(manifest, delimiter="\t"))
    scans = [row for row in rows if re.match(r"(las|laz|ply|pcd)/", row["file"])]
    assert scans
    for row in scans:
        points = kg.read(SAMPLES / row["file"])
        assert len(points) == int(row["points"]), row["file"]
        if row["x_min"] != "NA":
            x = points[np.isfinite(points).all(axis=1), 0]
            assert_allclose([x.min(), x.max()], [float(row["x_min"]), float(row["x_max"])], 1e-6)


@pytest.mark.parametrize("distribution", ["uniform", "varden"])
def test_generated_points_depend_on_the_seed_alone(distribution):
    points = kg.generate(distribution, 5000, 3, seed=2**64 - 1)
    assert (points.shape, points.dtype) == ((5000, 3), np.float64)
    assert_array_equal(points, kg.generate(distribution, 5000, 3, seed=2**64 - 1, workers=1))
    assert not np.array_equal(points, kg.generate(distribution, 5000, 3))
    assert kg.generate(distribution, 0, 3).shape == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [(("gauss", 1, 1), "distribution"), (("uniform", -1, 1), "n"), (("uniform", 1, 0), "dim")],
)
def test_generate_names_a_bad_argument(arguments, name):
    with pytest.raises(ValueError, match=f"^{name}: "):
        kg.generate(*arguments)


@pytest.mark.parametrize("options", [{}, {"metric": "sky"}, {"period": [1, 0]}], ids=str)
def test_a_saved_or_pickled_index_answers_and_counts_on_as_before(tmp_path, rng, options):
    points = rng.random((30_000, 2), np.float32)
    index = kg.Index(points, **options)
    index.remove(range(29_000, 30_000))
    index.save(tmp_path / "points.kdg")
    for twin in kg.load(tmp_path / "points.kdg"), pickle.loads(pickle.dumps(index)):
        assert (len(twin), twin.dim, twin.dtype) == (29_000, 2, index.dtype)
        assert_same(twin.knn(points[::50], 3), index.knn(points[::50], 3))
        assert twin.insert([[0, 0]]).tolist() == [30_000]


def test_pickles_name_only_public_modules():
    assert b"kdgrove._" not in pickle.dumps([kg.Index([[0]]), kg.KDTree([[0]]), kg.cKDTree([[0]])])


def test_saving_never_undoes_another_writer(tmp_path):
    path = tmp_path / "points.kdg"
    kg.Index([[0]]).save(path)
    first, second = kg.load(path), kg.load(path)
    for _ in range(2):
        first.insert([[1]])
        first.save(path)
    with pytest.raises(OSError, match="another writer"):
        second.save(path)
    assert len(kg.load(path)) == 3


def test_file_trouble_is_an_os_error(tmp_path):
    missing = tmp_path / "nowhere" / "points.kdg"
    for call in kg.read, kg.load, kg.Index([[0]]).save:
        with pytest.raises(FileNotFoundError) as caught:
            call(missing)
        assert caught.value.filename.startswith(str(missing.parent))

    path = tmp_path / "points.csv"
    path.write_text("1,2\n3\n4,5\n")
    with pytest.raises(OSError, match="line 2"):
        kg.read(path)
    with pytest.raises(OSError, match="not a kdgrove index"):
        kg.load(path)


def test_damage_is_reported_when_it_is_touched(tmp_path, rng):
    path = tmp_path / "points.kdg"
    kg.Index(rng.random((50_000, 3))).save(path)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    with pytest.raises(OSError, match="damaged"):
        kg.load(path).knn_graph(1)
