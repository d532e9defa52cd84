"""What the process around a call sees: copies, the GIL, signals, forks, threads and memory."""

import signal
import sys
import textwrap
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kdgrove as kg
from kdgrove._native import Tree
from support import assert_same, run_script

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and RLIMIT_AS")


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_numpy_copies_neither_arguments_nor_results(rng, dtype):
    points = rng.random((50_000, 3), dtype)

    def calls():
        index, tree = kg.Index(points), kg.KDTree(points)
        yield from index.knn(points, 4) + index.knn_graph(4) + index.within(points, 0.02)
        yield from tree.query(points) + tree.query(points, 4, distance_upper_bound=0.02)
        yield tree.query_ball_point(points, 0.02, return_length=True)
        yield tree.query_pairs(0.02, output_type="ndarray")
        yield kg.generate("uniform", 50_000, 3)

    # NumPy reports its buffers to tracemalloc, and Rust does not.
    tracemalloc.start()
    results = list(calls())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < min(result.nbytes for result in results) / 2
    assert all(result.flags.writeable and result.flags.c_contiguous for result in results)


@pytest.mark.parametrize(
    "call",
    [
        "kg.Index(points)",
        "index.knn(points, 5)",
        "index.insert(points)",
        "tree.query(points[0], n)",
    ],
)
def test_other_threads_run_during_a_call(rng, call):
    points = rng.random((200_000, 3))
    names = {"kg": kg, "points": points, "n": len(points)}
    names |= {"index": kg.Index(points), "tree": kg.KDTree(points)}
    go, ran = threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: (go.wait(), ran.set()))
    interval = sys.getswitchinterval()
    # With so long an interval, the other thread only gets the GIL if this one gives it up.
    sys.setswitchinterval(1000)
    try:
        thread.start()
        go.set()
        assert not ran.is_set()
        for _ in range(20):
            if not ran.is_set():
                eval(call, names)
        assert ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        thread.join()


@posix
@pytest.mark.parametrize(
    "call",
    [
        "index.knn(points, 3)",
        "index.knn_graph(3, workers=1)",
        "index.within(points, 0.9)",
        "index.pairs_within(0.9)",
        "index.count_pairs([1.5, 2, 2.5])",
        "tree.count_neighbors(tree, 2)",
        "tree.query(points, p=3)",
        "tree.query_ball_point(points, 2, return_length=True)",
        "kg.emst(points)",
        "kg.emst(points, method='wspd')",
        "kg.spanner(points, 2)",
        "kg.dbscan(points, 0.8)",
    ],
)
def test_ctrl_c_stops_a_query_of_many_minutes(call):
    script = f"""
        import os, signal, threading, time
        signal.signal(signal.SIGINT, signal.default_int_handler)
        points = kg.generate("uniform", 200_000, 24)
        index, tree, sent = kg.Index(points), kg.KDTree(points), []

        def interrupt():
            sent.append(time.monotonic())
            os.kill(os.getpid(), signal.SIGINT)

        threading.Timer(0.2, interrupt).start()
        try:
            {call}
        except KeyboardInterrupt:
            print(time.monotonic() - sent[0] < 1, index.knn(points[:9], 1)[1].sum())
    """
    assert run_script(script) == "True 36"


@posix
@pytest.mark.parametrize("call", ["index.insert", "index = kg.Index"])
def test_ctrl_c_during_a_long_update_or_build_changes_nothing(call):
    script = f"""
        import signal
        index, points = kg.Index([[0, 0, 0]]), kg.generate("uniform", 6_000_000, 3)
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        try:
            {call}(points, workers=1)
        except KeyboardInterrupt:
            print(len(index), index.insert([[1, 1, 1]]))
    """
    assert run_script(script) == "1 [1]"


@posix
def test_ctrl_c_during_an_update_that_rebuilds_the_index_changes_nothing():
    script = """
        import signal
        index = kg.Index(kg.generate("uniform", 3_000_000, 3).astype(np.float32))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.01)
        try:
            index.insert([[0.1, 0.1, 0.1]], workers=1)
        except KeyboardInterrupt:
            print(len(index), index.dtype)
    """
    assert run_script(script) == "3000000 float32"


@posix
def test_a_signal_handler_that_returns_leaves_the_call_running(rng):
    points, heard = rng.random((12_000, 10)), []
    index = kg.Index(points)
    previous = signal.signal(
        signal.SIGALRM, lambda *_: heard.append(index.count_within(points[:9], 0))
    )
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    try:
        ids = index.knn(points, 10, workers=1)[1]
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert_same([*heard, ids[:, 0]], [np.ones(9), np.arange(len(points))])


FORK = """
    import os, signal, threading, warnings
    warnings.simplefilter("ignore", DeprecationWarning)
    points = np.array([(x, y) for x in range(100) for y in range(100)], float)
    index = kg.Index(points)

    def check():
        queries = np.tile([10.25, 20], (5000, 1))
        tree = kg.KDTree(points)
        for distances, ids in index.knn(queries, 2), tree.query(queries, 2, workers=-1):
            assert (distances == [0.25, 0.75]).all() and (ids == [1020, 1120]).all()
        assert index.remove(index.insert(points + 500)) == len(points)

    def in_child(work):
        if (pid := os.fork()) == 0:
            signal.alarm(60)
            work()
            os._exit(0)
        assert os.waitpid(pid, 0)[1] == 0
"""


@posix
def test_children_and_grandchildren_make_parallel_calls():
    script = """
    check()
    in_child(lambda: (check(), in_child(check)))
    check()
    print("done")
    """
    assert run_script(FORK + script) == "done"


@posix
def test_a_fork_beside_a_thread_that_updates_gets_a_whole_index():
    script = """
    stop = threading.Event()

    def churn():
        while not stop.is_set():
            index.remove(index.insert(points + 1000))

    def whole():
        assert len(index) == len(index.ids) in (10_000, 20_000)
        check()

    thread = threading.Thread(target=churn, daemon=True)
    thread.start()
    for _ in range(10):
        in_child(whole)
    stop.set()
    thread.join()
    print("done")
    """
    assert run_script(FORK + script) == "done"


SMALL_CALLS = """
    import glob, pickle, sys
    threads = lambda: set(glob.glob("/proc/self/task/*/comm"))
    before, rng = threads(), np.random.default_rng(0)
    for shape, options in [
        ((512, 2), {"metric": "sky"}), ((512, 32), {"period": [0.5] * 32}), ((16, 1024), {})
    ]:
        points = rng.random(shape)
        points[3] = np.nan
        index = kg.Index(points, ids=rng.permutation(shape[0]), skip_invalid=True, **options)
        queries = rng.random((max(128 // (shape[1] + 1), 1), shape[1]), np.float32)
        index.knn(queries, 3), index.within(queries, 9), index.count_within(queries, 9)
"""


@linux
def test_small_calls_start_no_thread():
    # A call that a busy machine holds up for 2 ms moves to a pool, so one clean run is the proof.
    script = SMALL_CALLS + "    print(threads() == before)"
    assert any(run_script(script) == "True" for _ in range(5))


@linux
def test_no_call_starts_rayons_global_pool(tmp_path):
    script = """
        kg.Index(rng.random((300_000, 3))).save(sys.argv[1])
        index, one = kg.load(sys.argv[1]), [0.5] * 3
        index.knn(one, 300_000), index.within(one, 9), index.count_within(one, 9)
        index.remove([1]), index.points([2]), pickle.loads(pickle.dumps(index)).ids
        del index
        # A thread takes its name when it starts to run.
        import time; time.sleep(0.5)
        print({open(name).read().split("-")[0] for name in threads() - before})
    """
    script = textwrap.dedent(SMALL_CALLS) + textwrap.dedent(script)
    assert run_script(script, tmp_path / "points.kdg") == "{'kdgrove'}"


def test_threads_see_each_update_whole_or_not_at_all(rng):
    base, batch = rng.random((20_000, 2)), rng.random((500, 2)) + 2
    index = kg.Index(base)
    expected = index.knn(base[:200], 3)

    def write(_):
        ids = index.insert(batch)
        index.move_points(ids, batch + 1)
        assert index.remove(ids) == len(batch)
        return ids

    def read(_):
        assert index.count_in_box([2, 2], [9, 9])[0] % len(batch) == 0
        assert len(index.snapshot().ids) % len(batch) == 0
        assert_same(index.knn(base[:200], 3), expected)

    with ThreadPoolExecutor(3) as writers, ThreadPoolExecutor(3) as readers:
        written, reads = writers.map(write, range(60)), readers.map(read, range(120))
        ids, _ = np.concatenate(list(written)), list(reads)
    assert (len(np.unique(ids)), len(index)) == (60 * len(batch), len(base))


@linux
def test_a_result_too_large_for_memory_is_a_memory_error():
    script = """
        import resource
        points, queries = kg.generate("uniform", 100_000, 1), np.zeros((2**26, 1))
        index, tree, few = kg.Index(points), kg.KDTree(points), kg.Index(points[:2])
        index.knn(points, 1), tree.query(points)
        in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**27,) * 2)
        for call in [
            "index.knn(queries, 64)",
            "tree.query(queries, 64)",
            "few.knn(points, 2**20)",
            "few.knn(points, 2**62)",
            "index.knn_graph(50_000)",
            "index.within(points, 2)",
            "index.in_box(points - 2, points + 2)",
            "index.pairs_within(2)",
            "kg.spanner(points, 1.00001)",
            "kg.wspd(points, 1e6)",
            "kg.knn_graph(points, 50_000)",
            "tree.query_ball_point(points, 2)",
            "tree.sparse_distance_matrix(tree, 2)",
            "kg.generate('uniform', 2**62, 3)",
        ]:
            try:
                eval(call)
            except MemoryError:
                continue
            print("no error from", call)
        print(index.knn(points[:3], 1)[1].ravel())
    """
    assert run_script(script) == "[0 1 2]"


def test_the_native_module_refuses_an_array_that_it_would_misread():
    for points in np.zeros((4, 3), order="F"), np.zeros((4, 3), ">f8"), np.zeros((4, 3), int):
        with pytest.raises((TypeError, ValueError)):
            Tree(points, "euclidean", None, None, None, False, None)
