"""`kdgrove.dask` in this process: the many small cases whose subject is not the transport."""

import doctest
import json

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import kdgrove as kg
import kdgrove.dask as kd
from dask_support import check, check_built, chunked
from support import assert_same, grid, run_script


@pytest.fixture(autouse=True)
def no_cluster():
    with dask.config.set({"scheduler": "synchronous", "dataframe.shuffle.method": "tasks"}):
        yield


SPACES = [
    {},
    {"metric": "manhattan"},
    {"metric": "chebyshev", "period": [6, 0]},
    {"metric": "minkowski", "p": 3.5},
    {"metric": "minkowski", "p": 1.5, "period": [7, 5]},
    {"period": [8, 8]},
    {"metric": "earth"},
    {"metric": "sky"},
]


@pytest.mark.parametrize("space", SPACES, ids=str)
def test_ties_fall_as_on_one_machine_in_every_space(space, rng):
    # Steps of 0.1 make sums that differ in the last place; those of 15 degrees reach the poles.
    step = {"earth": [15, 30], "sky": [30, 15]}.get(space.get("metric"), 0.1)
    wraps = rng.integers(-2, 3, (500, 2)) * space.get("period", [0, 0])
    rows = rng.integers(-6, 7, (500, 2)) * step + wraps
    radius = kg.Index(rows[:400], **space).knn(rows[400], 30)[0][0, -1]
    check_built(rows[:400], rows[400:], 12, radius, 11, **space)


def test_neighbors_are_merged_by_key_and_not_by_distance():
    index = kd.Index([[1, 2**-26], [1, 0]], npartitions=2)
    assert index.partition_sizes == [1, 1]
    assert_same(dask.compute(*index.knn([0, 0], 2)), ([[1, 1]], [[1, 0]]))


def test_a_radius_that_squares_too_low_still_reaches_another_partition():
    index = kd.Index([[2, 3], [-2, -3], [-9, -9]], npartitions=3)
    assert index.count_within([0, 0], 3.605551275463989).compute() == 2
    assert index.cross_match([0, 0], 3.605551275463989)[1].compute() == 0
    assert index.cross_match([0, 0], np.nextafter(3.605551275463989, 0))[1].compute() == -1


@pytest.mark.parametrize(
    ("n", "m", "dim", "k", "radius", "npartitions"),
    [
        (0, 4, 2, 2, np.inf, 3),
        (1, 4, 1, 1, 0.0, 2),
        (40, 0, 3, 2, 1.0, 3),
        (40, 9, 3, 0, np.inf, 3),
        (40, 9, 2, 25, 2.0, 4),
        (200, 30, 9, 60, 4.0, 3),
        (200, 30, 2, 3, 1.0, 1),
    ],
)
def test_odd_sizes(n, m, dim, k, radius, npartitions, rng):
    points, queries = rng.integers(0, 4, (n, dim)), rng.integers(0, 4, (m, dim))
    index = check_built(points, queries, k, radius, npartitions)
    check(index, kg.Index(points), queries, k, radius, broadcast=True)


def test_queries_are_not_narrowed_to_the_type_of_the_points(rng):
    points = rng.random((300, 2), np.float32)
    check_built(points, points[:50] + np.float64(1e-9), 3, 1e-9, 4)


def test_copies_of_a_query_go_on_as_one(monkeypatch):
    asked, search = [], kd._nearest.keyed_knn

    def counted(tree, points, *options):
        asked.append(len(points))
        return search(tree, points, *options)

    monkeypatch.setattr(kd._nearest, "keyed_knn", counted)
    ids = kd.Index(np.ones((1600, 2)), npartitions=16).knn_graph(2)[1].compute()
    assert ids.tolist() == [[1, 2], [0, 2]] + [[0, 1]] * 1598
    assert 1600 < sum(asked) < 1600 + 16 * 16


@pytest.mark.parametrize("broadcast", [False, True])
def test_each_query_may_have_its_own_radius(broadcast, rng):
    points, queries, radii = rng.random((500, 2)), rng.random((60, 2)), rng.random(60) * 1.2
    index, expected = kd.Index(points, npartitions=8), kg.Index(points).count_within(queries, radii)
    frame = dd.from_pandas(pd.DataFrame(queries).assign(radius=radii), npartitions=4)
    for radius in radii, da.from_array(radii, 7), frame["radius"], frame["radius"].values:
        counts = index.count_within(frame[[0, 1]], radius, broadcast=broadcast)
        assert_array_equal(counts.compute(), expected)
    radii[47] = -1
    with pytest.raises(ValueError, match=r"^radius: row 47: must be 0 or more"):
        index.count_within(chunked(queries), radii, broadcast=broadcast).compute()


def test_chunks_of_unknown_length_are_counted(rng):
    points = rng.random((300, 2))
    lazy, kept = chunked(points), points[points[:, 0] < 0.5]
    found = kd.Index(lazy[lazy[:, 0] < 0.5], npartitions=3).knn(lazy[lazy[:, 0] < 0.5], 2)
    assert_same(dask.compute(*found), kg.Index(kept).knn(kept, 2))


def test_a_query_computes_nothing_until_it_is_asked_to():
    queries = da.zeros((4, 1), chunks=2).map_blocks(lambda _: 1 / 0, meta=np.empty((0, 1)))
    _, ids = kd.Index([[0], [1]], npartitions=2).knn(queries, 1)
    with pytest.raises(ZeroDivisionError):
        ids.compute()


def spoiled(value, dtype=float):
    rows = np.zeros((9, 2), dtype)
    rows[7, 1] = value
    return rows


def frame_of(rows, dtype):
    return dd.from_pandas(pd.DataFrame(rows).astype(dtype), npartitions=3)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (chunked(spoiled(np.inf)), "inf is infinite"),
        (chunked(spoiled(91)), "91.0 is not a latitude"),
        (chunked(spoiled(2**53 + 1, int)), "9007199254740993 is beyond 2"),
        (da.ma.masked_equal(chunked(spoiled(5)), 5), "NaN"),
        (frame_of(spoiled(np.nan), "Float64"), "NaN"),
    ],
)
def test_every_kind_of_bad_row_has_its_global_number(rows, message):
    with pytest.raises(ValueError, match=f"^points: row 7, axis 1: {message}"):
        kd.Index(rows, metric="sky")
    index = kd.Index(grid(2), metric="sky", npartitions=2)
    for broadcast in False, True:
        for lazy in (
            index.knn(rows, 1, broadcast=broadcast)[1],
            index.count_within(rows, 1, broadcast=broadcast),
        ):
            with pytest.raises(ValueError, match=f"^queries: row 7, axis 1: {message}"):
                lazy.compute()


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda _: kd.Index("stars/"), TypeError, "points: .*read_parquet"),
        (lambda _: kd.Index(da.zeros(5)), ValueError, r"points: .* \(n, d\), not \(5,\)"),
        (lambda _: kd.Index(7), ValueError, r"points: .* \(n, d\), not \(\)"),
        (lambda _: kd.Index(np.zeros((5, 0))), ValueError, "dim: must be from 1"),
        (lambda _: kd.Index(da.zeros((5, 2), dtype=complex)), TypeError, "points: .*real"),
        (lambda _: kd.Index(frame_of(grid(2), str)), TypeError, "points: row 0, axis 0: .*real"),
        (lambda _: kd.Index(frame_of(grid(2), float)[0]), TypeError, "points: .*not a series"),
        (lambda _: kd.Index(grid(2), metric="cosine"), ValueError, "metric: must be"),
        (lambda _: kd.Index(grid(2), period=[1]), ValueError, "period: needs one"),
        (lambda _: kd.Index(grid(2), npartitions=0), ValueError, "npartitions: .*at least 1"),
        (lambda _: kd.Index(grid(2), npartitions=1.5), TypeError, "npartitions: .*integer"),
        (lambda index: index.knn(da.zeros((5, 3)), 1), ValueError, r"queries: .* \(n, 2\)"),
        (lambda index: index.knn(frame_of(grid(2), int)[[0]], 1), ValueError, "queries: .*2 col"),
        (lambda index: index.knn(grid(2), -1), ValueError, "k: must be"),
        (lambda index: index.knn(grid(2), 1, max_distance=np.nan), ValueError, "max_distance:"),
        (lambda index: index.cross_match(grid(2), -1), ValueError, "radius: must be 0 or more"),
        (lambda index: index.count_within(grid(2), np.nan), ValueError, "radius: must be 0"),
        (lambda index: index.count_within(grid(2), [1, 2]), ValueError, "2 radii for 4 queries"),
        (lambda index: index.save("s3://bucket/index"), ValueError, "path: .*not the URL"),
    ],
)
def test_a_bad_call_is_refused_at_once(call, error, message):
    with pytest.raises(error, match=message):
        call(kd.Index(grid(2)))


@pytest.mark.parametrize("change", [lambda rows: rows[1:], lambda rows: rows.astype("f8") / 3])
def test_chunks_that_are_not_as_announced_are_refused(change):
    with pytest.raises(ValueError, match=r"points: chunk 0 .* where Dask announced 3 of float32"):
        kd.Index(chunked(grid(3).astype("f4")).map_blocks(change, dtype="f4"))


def test_a_folder_holds_the_old_index_until_the_new_one_is_whole(tmp_path, monkeypatch):
    old, new = kd.Index(grid(3), npartitions=4), kd.Index(grid(4), npartitions=2)
    old.save(tmp_path)
    (tmp_path / "notes.kdg").write_text("mine")
    save = kg.Index.save

    def fill_the_disk(index, file, **options):
        if file.stem.endswith("1"):
            raise OSError("disk full")
        save(index, file, **options)

    with monkeypatch.context() as patch:
        patch.setattr(kg.Index, "save", fill_the_disk)
        with pytest.raises(OSError, match="disk full"):
            new.save(tmp_path)
    check(kd.load(tmp_path), kg.Index(grid(3)), grid(2), 2, 1.0)
    new.save(tmp_path)
    kd.load(tmp_path).save(tmp_path)
    check(kd.load(tmp_path), kg.Index(grid(4)), grid(2), 2, 1.0)
    assert len(list(tmp_path.iterdir())) == 4
    assert (tmp_path / "notes.kdg").read_text() == "mine"


def test_no_manifest_is_written_for_files_that_the_client_cannot_see(tmp_path, monkeypatch):
    monkeypatch.setattr(kg.Index, "save", lambda *_, **__: None)
    with pytest.raises(FileNotFoundError, match="the client cannot see it"):
        kd.Index(grid(3)).save(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"manifest\.json"):
        kd.load(tmp_path)


def test_the_manifest_of_another_program_is_left_alone(tmp_path):
    (tmp_path / "manifest.json").write_text('{"name": "app"}')
    with pytest.raises(OSError, match="not a usable manifest"):
        kd.Index(grid(3)).save(tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ['{"name": "app"}']


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "needs a newer kdgrove"),
        ({"identity": "../elsewhere"}, "hexadecimal"),
        ({"identity": "0" * 32}, "No such file"),
        ({"metric": "manhattan"}, "does not match the manifest"),
        ({"dtype": "int8"}, "its dtype is int8"),
        ({"dim": None}, "dim: must be an integer"),
        ({"partitions": [8]}, "do not add up"),
        ({"columns": ["x"]}, "its columns are not one name for each axis"),
        ({"partitions": [7, 9]}, "has 8 points, where the manifest says"),
    ],
)
def test_a_damaged_manifest_is_refused(change, message, tmp_path):
    kd.Index(grid(4), npartitions=2).save(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(OSError, match=message):
        kd.load(tmp_path)


@pytest.mark.parametrize("name", kd.__all__)
def test_the_examples_in_docstrings_print_what_they_say(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, runner = {"da": da, "dask": dask, **vars(kd)}, doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(getattr(kd, name), module=False, globs=names):
        runner.run(example)
    assert runner.tries
    assert not runner.failures


def test_it_runs_on_threads_without_a_client():
    script = """
        import kdgrove.dask
        points = kg.generate("uniform", 500, 2)
        ids = kdgrove.dask.Index(points, npartitions=5).knn_graph(3)[1]
        print(*(np.array_equal(ids.compute(), kg.Index(points).knn_graph(3)[1]) for _ in "12"))
    """
    assert run_script(script) == "True True"


def test_the_extra_is_named_when_dask_is_missing():
    script = """
        import sys
        assert "dask" not in sys.modules
        sys.modules["dask"] = None
        try:
            import kdgrove.dask
        except ImportError as error:
            print(error)
    """
    assert run_script(script) == "kdgrove.dask needs dask: pip install 'kdgrove[dask]'"
