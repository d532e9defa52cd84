"""`kdgrove.dask` on real worker processes: every answer is one machine's, bit for bit."""

import os
import pickle
import signal
import time

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin, wait
from numpy.testing import assert_array_equal

import kdgrove as kg
import kdgrove.dask as kd
from dask_support import check, check_built, chunked
from support import ROOT, assert_same, distance_table, grid, nearest

# Only a hang takes this long, however busy the machine.
PATIENCE = 600


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    patient = {
        "distributed.comm.timeouts.connect": "60s",
        "distributed.admin.tick.limit": "1h",
        "distributed.worker.profile.enabled": False,
        "temporary-directory": str(tmp_path_factory.mktemp("dask")),
    }
    options = {"host": "127.0.0.1", "dashboard_address": None, "memory_limit": None}
    with (
        dask.config.set(patient),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, timeout=PATIENCE) as client,
    ):
        yield client


def shuffles(collection):
    return sum(str(key).startswith("shuffle-barrier") for key in collection.__dask_graph__())


def test_neighbors_are_lazy_in_query_order_and_equal_brute_force(client, rng):
    points, queries = rng.integers(0, 40, (3000, 3)), rng.integers(-5, 45, (400, 3))
    lazy = da.from_array(queries, chunks=((150, 0, 249, 1), (2, 1)))
    distances, ids = kd.Index(chunked(points), npartitions=7).knn(lazy, 6)
    assert distances.chunks == ids.chunks == ((150, 0, 249, 1), (6,))
    assert (distances.dtype, ids.dtype, shuffles(ids)) == (np.float64, np.int64, 3)
    expected = nearest(distance_table(queries, points), 6)
    assert_same(dask.compute(distances, ids), expected)
    assert_array_equal(ids[200:210].compute(), expected[1][200:210])


def test_half_the_points_may_be_equal(client, rng):
    points = rng.random((8000, 3))
    points[rng.permutation(8000)[:4000]] = 0.5
    index = check_built(points, np.vstack([points[:300], rng.random((300, 3))]), 10, 0.1, 8)
    assert max(index.partition_sizes) <= 1.2 * 1000


def test_k_may_exceed_a_partition_and_partitions_may_be_empty(client):
    index = check_built(grid(3)[:5], grid(4) - 0.5, 7, 1.5, 8)
    assert index.partition_sizes.count(0) == 3


def test_a_folder_of_parquet_files_is_matched_on_the_sky(client, rng, tmp_path):
    stars = np.column_stack([rng.uniform(-3, 3, 5000) % 360, rng.uniform(84, 90, 5000)])
    table = pd.DataFrame(stars, columns=["ra", "dec"]).assign(name="star")
    for number, rows in enumerate([slice(3000), slice(0), slice(3000, 3001), slice(3001, None)]):
        table[rows].to_parquet(tmp_path / f"{number}.parquet", index=False)
    frame = dd.read_parquet(tmp_path)[["ra", "dec"]]
    index = kd.Index(frame, metric="sky", npartitions=5)
    moved = frame.assign(dec=frame["dec"] - 0.002)
    found = dask.compute(*index.cross_match(moved, 0.0019, broadcast=False))
    expected = kg.Index(stars, metric="sky").knn(stars - [0, 0.002], 1, max_distance=0.0019)
    assert_same(found, [column[:, 0] for column in expected])
    assert 0 < (found[1] >= 0).sum() < 5000


def test_files_that_dask_may_merge_keep_their_row_numbers(client, rng, tmp_path):
    table = pd.DataFrame(rng.random((600, 8)), columns=list("xyzabcde"))
    for number in range(30):
        table[20 * number :][:20].to_parquet(tmp_path / f"part.{number}.parquet")
    frame = dd.read_parquet(tmp_path)[["x", "y", "z"]]
    _, ids = kd.Index(frame, npartitions=2).knn(frame, 1)
    assert_array_equal(ids.compute().ravel(), range(600))


def test_real_airports_are_matched_on_the_earth(client):
    folder = ROOT.parent / "shared" / "data" / "csv"
    if not folder.exists():
        pytest.skip("../shared/data is absent")
    airports = kg.read(folder / "us_airports.csv", columns=["latitude", "longitude"])
    zip_codes = kg.read(folder / "us_zipcodes.csv", columns=["latitude", "longitude"])
    check_built(zip_codes, airports, 3, 5000.0, 6, metric="earth")


def test_a_small_index_is_broadcast_to_many_queries(client, rng, monkeypatch):
    points, queries = rng.integers(0, 9, (500, 2)), rng.integers(0, 9, (2000, 2))
    index = kd.Index(chunked(points), npartitions=4)
    check(index, kg.Index(points), queries, 5, 1.0, broadcast=None)
    assert shuffles(index.knn(chunked(queries), 5)[1]) == 0
    assert shuffles(index.count_within(chunked(queries), 1)) == 0
    assert shuffles(index.knn(chunked(queries[:499]), 5)[1]) == 3
    monkeypatch.setattr("kdgrove.dask._index._MAX_BROADCAST_BYTES", 500 * 24 - 1)
    assert shuffles(index.knn(chunked(queries), 5)[1]) == 3


def test_the_task_count_is_linear_in_the_partitions(client, rng):
    def tasks(count):
        index = kd.Index(chunked(rng.random((2000, 2)), count), npartitions=count)
        return len(index.knn(chunked(rng.random((96, 2)), count), 3)[1].__dask_graph__())

    few, more, most = map(tasks, (4, 8, 16))
    assert most - more == 2 * (more - few)


def test_the_points_stay_on_the_workers(client, monkeypatch):
    received = []
    gather = client.gather

    def measured(*arguments, **options):
        received.append(gather(*arguments, **options))
        return received[-1]

    monkeypatch.setattr(client, "gather", measured)
    points = da.random.default_rng(0).random((400_000, 3), chunks=(100_000, 3))
    index = kd.Index(points)
    assert index.npartitions == 4
    assert max(index.partition_sizes) <= 1.2 * 100_000
    assert 0 < dask.sizeof.sizeof(received) < 10_000
    graph = index.knn_graph(1)[1].__dask_graph__()
    assert len(pickle.dumps(dict(graph))) < 100_000

    def held():
        sizes = client.nbytes(summary=False)
        keys = {key for keys in client.has_what().values() for key in keys}
        return [sizes[key] for key in keys if sizes.get(key, 0) > 10**6]

    deadline = time.monotonic() + PATIENCE
    while len(held()) != 4 and time.monotonic() < deadline:
        time.sleep(0.05)
    assert 400_000 * 32 < sum(held()) < 400_000 * 48


def test_the_tasks_on_a_tree_ask_for_its_worker(client, rng):
    index = kd.Index(chunked(rng.random((900, 2))), npartitions=6)
    queries = chunked(rng.random((90, 2)))
    holders = client.who_has()
    results = dask.persist(index.knn(queries, 2)[0] * 2, index.count_within(queries, 0.1))
    wait(results, timeout=PATIENCE)
    for key in index._forest.trees.keys:
        users = list(client.cluster.scheduler.tasks[key].dependents)
        searches = [task for task in users if "extent" not in str(task.key)]
        assert len(searches) == 3
        for task in searches:
            assert task.loose_restrictions
            assert task.worker_restrictions & set(holders[key])


def test_a_bad_row_is_named_by_its_global_number(client, rng):
    points = rng.random((900, 2))
    index = kd.Index(chunked(points), npartitions=3)
    points[[450, 800], 1] = np.nan, np.inf
    with pytest.raises(ValueError, match=r"^points: row 450, axis 1: NaN is not a number"):
        kd.Index(dd.from_pandas(pd.DataFrame(points), npartitions=4))
    with pytest.raises(ValueError, match=r"^queries: row 450, axis 1: NaN"):
        index.knn(chunked(points[:600]), 1)[1].compute()


def test_a_saved_index_answers_alike(client, rng, tmp_path):
    points, queries = rng.integers(-9, 9, (900, 2)).astype("f4"), rng.random((50, 2)) * 8
    space = {"metric": "minkowski", "p": np.inf, "period": [8, 0]}
    kd.Index(chunked(points), npartitions=5, **space).save(tmp_path / "new" / "index")
    files = sorted((tmp_path / "new" / "index").iterdir(), key=lambda file: file.suffix)
    assert [file.suffix for file in files] == [".json"] + [".kdg"] * 5
    assert files[0].stat().st_mtime_ns >= max(file.stat().st_mtime_ns for file in files)
    assert sum(len(kg.load(file)) for file in files[1:]) == 900
    check(kd.load(files[0].parent), kg.Index(points, **space), queries, 4, 2.0)


class Crash(WorkerPlugin):
    """Kills the first worker that starts a task with `label`, and leaves its id in `record`."""

    def __init__(self, label, record):
        self.label, self.record = label, record

    def transition(self, key, start, finish, **_):
        if finish == "executing" and f"kdgrove-{self.label}" in str(key):
            try:
                with self.record.open("x") as file:
                    file.write(str(os.getpid()))
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(("label", "loaded"), [("second", False), ("merge", True)])
def test_a_query_outlives_a_killed_worker(client, rng, tmp_path, label, loaded):
    points, queries = rng.integers(0, 30, (6000, 3)), rng.integers(0, 30, (900, 3))
    index = kd.Index(chunked(points), npartitions=6)
    if loaded:
        index.save(tmp_path / "index")
        index = kd.load(tmp_path / "index")
    before = set(client.run(os.getpid).values())
    client.register_plugin(Crash(label, tmp_path / "killed"), name="crash")
    futures = client.compute(list(index.knn(chunked(queries), 8)))
    wait(futures, timeout=PATIENCE)
    assert_same(client.gather(futures), kg.Index(points).knn(queries, 8))
    client.wait_for_workers(2, timeout=PATIENCE)
    client.unregister_worker_plugin("crash")
    assert before - set(client.run(os.getpid).values()) == {int((tmp_path / "killed").read_text())}
