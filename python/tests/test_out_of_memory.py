"""Calls under a real limit on the address space. The library's own tests fail each allocation."""

import sys

import pytest

from support import run_script

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs RLIMIT_AS and /proc")

PRELUDE = """
    import resource, sys

    def succeeds(call, spare):
        '''Run `call` with `spare` MiB to grow by, and say whether that was enough.'''
        with open("/proc/self/statm") as statm:
            size = int(statm.read().split()[0]) * resource.getpagesize()
        unlimited = resource.getrlimit(resource.RLIMIT_AS)
        resource.setrlimit(resource.RLIMIT_AS, (size + (spare << 20), unlimited[1]))
        try:
            call()
        except MemoryError:
            return False
        finally:
            resource.setrlimit(resource.RLIMIT_AS, unlimited)
        return True

    rng = np.random.default_rng(0)
"""


def test_an_update_without_memory_changes_nothing(kind, tmp_path):
    script = """
    kind, path = sys.argv[1:]
    old, new, queries = rng.random((300_000, 2)), rng.random((500_000, 2)), rng.random((500, 2))
    kg.Index(old, kind=kind).save(path)
    index, twin = kg.load(path), kg.Index(old)
    updates = [
        lambda index: index.insert(new),
        lambda index: index.move_points(np.arange(500_000), new[::-1] / 2),
        lambda index: index.insert(new + 1, ids=np.arange(500_000) * 999 + 10**6),
        lambda index: index.remove_points(new),
        lambda index: index.remove(np.arange(0, 800_000, 2)),
        lambda index: index.remove_in_box([0, 0], [1.7, 2]),
    ]

    def check():
        index.save(path)
        for copy in index, kg.load(path):
            assert len(copy) == len(twin) and np.array_equal(copy.ids, twin.ids)
            assert np.array_equal(copy.knn(queries, 3), twin.knn(queries, 3))

    for update in updates:
        spare = 2
        while not succeeds(lambda: update(index), spare):
            check()
            spare += 5 + spare // 4
        assert spare > 2
        update(twin)
        check()
    print(len(index) > 0)
    """
    assert run_script(PRELUDE + script, kind, str(tmp_path / "index.kdg")) == "True"


@pytest.mark.parametrize(
    "call",
    [
        "kg.Index(points)",
        "kg.KDTree(points).query(points, 4)",
        "kg.Index(points).within(points, 1e-3)",
        "kg.Index(points).pairs_within(2e-3)",
        "kg.emst(points)",
        "kg.dbscan(points, 2e-3)",
        "kg.hdbscan(points)",
        "kg.delaunay(points)",
    ],
)
def test_any_other_call_raises_memory_error_until_there_is_enough(call):
    script = f"""
    points, spare = rng.random((600_000, 2)), 1
    while not succeeds(lambda: {call}, spare):
        spare += 3 + spare // 2
    print(spare > 1)
    """
    assert run_script(PRELUDE + script) == "True"


def test_a_result_that_cannot_fit_is_refused_with_its_size_before_it_fills_the_memory():
    script = """
    try:
        kg.KDTree(rng.random((450_000, 3))).query_pairs(2)
    except MemoryError as error:
        print(error, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss < 1 << 20)
    """
    assert run_script(PRELUDE + script) == "out of memory: 1.6 TB cannot be allocated True"
