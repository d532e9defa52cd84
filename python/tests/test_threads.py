"""Many Python threads on one index. They overlap most in free-threaded Python."""

import pickle
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kdgrove as kg
from support import distance_table, nearest, run_script


def together(*jobs):
    """Start all `jobs` at once, each on a thread, and return their results."""
    start = threading.Barrier(len(jobs))

    def run(job):
        start.wait()
        return job()

    with ThreadPoolExecutor(len(jobs)) as threads:
        return list(threads.map(run, jobs))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="Python has a GIL")
def test_importing_leaves_the_gil_off(monkeypatch):
    monkeypatch.delenv("PYTHON_GIL", raising=False)
    assert run_script("import sys; print(sys._is_gil_enabled())") == "False"


def test_queries_beside_updates_see_whole_batches_and_no_update_is_lost(rng, kind):
    points, queries = rng.random((2000, 3)), rng.random((200, 3))
    index, expected = kg.Index(points, kind=kind), nearest(distance_table(queries, points), 3)[1]
    writers, rounds, size = 3, 20, 50
    # Too far to be anyone's neighbors.
    batches = rng.random((writers, rounds, size, 3)) + 10

    def write(own):
        kept = []
        for batch in own:
            assert index.remove(index.insert(batch)) == size
            kept.append(index.insert(batch + 1))
            index.move_points(kept[-1], batch)
        return kept

    def read(count, workers):
        for _ in range(3 * rounds):
            assert (index.knn(queries[:count], 3, workers=workers)[1] == expected[:count]).all()
            assert index.count_within([[10, 10, 10]], 5, workers=workers)[0] % size == 0
            assert (index.points(expected[0]) == points[expected[0]]).all()

    kept = together(
        *(lambda own=own: write(own) for own in batches),
        lambda: read(1, None),
        lambda: read(200, 1),
        lambda: read(200, None),
    )[:writers]
    ids = np.ravel(kept)
    assert index.ids.tolist() == [*range(len(points)), *sorted(ids)]
    assert (index.points(ids) == batches.reshape(-1, 3)).all()


def test_threads_may_all_be_the_first_to_use_a_kdtree(rng):
    points, queries = rng.random((1000, 2)), rng.random((20, 2))
    expected = nearest(distance_table(queries, points), 2)[1]

    def check(node):
        if node.split_dim < 0:
            return node.indices.tolist()
        lesser, greater = check(node.lesser), check(node.greater)
        assert points[lesser, node.split_dim].max() <= points[greater, node.split_dim].min()
        return lesser + greater

    def use(tree):
        assert (pickle.loads(pickle.dumps(tree)).mins == tree.mins).all()
        assert (tree.query(queries, 2)[1] == expected).all()
        assert sorted(check(tree.tree)) == sorted(tree.indices) == list(range(len(points)))

    for _ in range(5):
        tree = kg.cKDTree(points)
        together(*[lambda tree=tree: use(tree)] * 4)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_child_that_is_forked_among_busy_threads_can_query_and_update():
    script = """
        import os, signal, threading, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        points = np.arange(200.0)[:, None]
        index, stop = kg.Index(points), threading.Event()

        def query(workers=None):
            assert (index.knn(points + 0.25, 1, workers=workers)[1] == points).all()

        def update():
            assert index.remove(index.insert(points + 1000)) == 200

        def repeat(work):
            while not stop.is_set():
                work()

        jobs = query, lambda: query(1), update, update, lambda: kg.Index(points[:2])
        threads = [threading.Thread(target=repeat, args=[job], daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        for _ in range(30):
            if (pid := os.fork()) == 0:
                signal.alarm(60)
                assert len(index) == len(index.ids) in (200, 400, 600)
                for job in jobs:
                    job()
                os._exit(0)
            assert os.waitpid(pid, 0)[1] == 0
        stop.set()
        for thread in threads:
            thread.join()
        print(len(index))
    """
    assert run_script(script) == "200"
