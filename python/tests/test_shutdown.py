"""Work that normally takes a thread of its own is also done where Python refuses one."""

import pickle
import threading

import pytest

import kdgrove as kg
from support import run_script


def test_save_works_from_atexit(tmp_path):
    # It is Python 3.12.1 that refuses the thread; scripts/test-python-versions runs this there.
    script = """
        import atexit, sys
        atexit.register(kg.Index([[0], [7]]).save, sys.argv[1])
    """
    run_script(script, tmp_path / "last.kdg")
    assert kg.load(tmp_path / "last.kdg").points([1]) == 7


def test_save_works_while_the_interpreter_is_torn_down(tmp_path):
    script = """
        import sys

        class Keeper:
            def __init__(self):
                self.index, self.path = kg.Index([[0], [7]]), sys.argv[1]

            def __del__(self):
                self.index.save(self.path)

        keeper = Keeper()
    """
    run_script(script, tmp_path / "last.kdg")
    assert kg.load(tmp_path / "last.kdg").points([1]) == 7


def test_long_calls_give_their_results_and_errors_without_a_thread(tmp_path, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    for module in "_shared", "_pickling", "_by_id", "_sources":
        monkeypatch.setattr(f"kdgrove.{module}.LONG", 0)
    index = kg.Index([[0.0]])
    index.insert(kg.generate("uniform", 3, 1) + 5)
    pickle.loads(pickle.dumps(index)).save(tmp_path / "index.kdg")
    assert kg.load(tmp_path / "index.kdg").points([3]) >= 5
    with pytest.raises(FileNotFoundError):
        index.save(tmp_path / "missing" / "index.kdg")
