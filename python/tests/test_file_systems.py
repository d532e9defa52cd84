"""Index files beside forks and on troubled file systems, by the command's stand-in for those."""

import errno
import os
import stat
import subprocess
import sys
import textwrap

import pytest

import kdgrove as kg
from support import ROOT

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-in needs LD_PRELOAD")


@pytest.fixture(scope="module")
def stand_in(tmp_path_factory):
    library = tmp_path_factory.mktemp("stand-in") / "file_system.so"
    source = ROOT / "crates/kdgrove-cli/tests/command/file_system.c"
    subprocess.run(["cc", "-shared", "-fPIC", source, "-ldl", "-o", library], check=True)
    return library


@pytest.fixture
def run(stand_in, tmp_path):
    """Run a script beside an index file `p.kdg`. It sets the stand-in up through `os.environ`."""
    kg.Index([[0.0], [1.0]]).save(tmp_path / "p.kdg")

    def run(script):
        script = "import errno, os, pytest, kdgrove as kg\n" + textwrap.dedent(script)
        environment = {**os.environ, "LD_PRELOAD": str(stand_in)}
        command = [sys.executable, "-c", script]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, timeout=120)

    return run


def test_a_save_without_locks_warns(run):
    run("""
    os.environ["FAIL_flock"] = str(errno.ENOSYS)
    with pytest.warns(UserWarning, match="without a lock") as caught:
        kg.Index([[5.0]]).save("p.kdg")
    assert caught[0].filename == "<string>" and len(kg.load("p.kdg")) == 1
    """)


def test_a_failed_save_can_be_tried_again(run):
    run("""
    index = kg.load("p.kdg")
    for call in "write", "fsync", "rename":
        index.insert([[2.0]])
        os.environ[f"FAIL_{call}"] = str(errno.EIO)
        with pytest.raises(OSError, match="Input/output"):
            index.save("p.kdg")
        del os.environ[f"FAIL_{call}"]
        assert len(kg.load("p.kdg")) == len(index) - 1
        index.save("p.kdg")
    """)


def test_a_stale_remote_file_is_an_os_error(run):
    run("""
    os.environ["REMOTE"] = "1"
    read, unread = kg.load("p.kdg"), kg.load("p.kdg")
    read.knn([[0.0]], 1)
    os.environ["FAIL_pread"] = str(errno.ESTALE)
    assert read.knn([[0.9]], 1)[1].tolist() == [[1]]
    with pytest.raises(OSError, match="p.kdg") as caught:
        unread.knn([[0.0]], 1)
    assert caught.value.errno == errno.ESTALE
    """)


def test_a_child_forked_during_a_save_does_not_hold_up_the_next_writer(run):
    run("""
    import multiprocessing, subprocess, sys, threading, time

    os.environ["PAUSE_fchmod"] = "paused"
    saving = threading.Thread(target=kg.Index([[5.0]]).save, args=["p.kdg"])
    saving.start()
    while not os.path.exists("paused"):
        assert saving.is_alive()
        time.sleep(0.01)
    del os.environ["PAUSE_fchmod"]
    with multiprocessing.get_context("fork").Pool(1):
        call = [sys.executable, "-m", "kdgrove", "remove", "p.kdg", "--min", "5", "--max", "5"]
        writer = subprocess.Popen(call)
        try:
            while f" {writer.pid} " not in open("/proc/locks").read():
                assert writer.poll() is None
                time.sleep(0.01)
            os.remove("paused")
            assert writer.wait(20) == 0
        finally:
            writer.kill()
    assert len(kg.load("p.kdg")) == 0
    """)


def test_a_dask_folder_that_cannot_be_synced_is_saved(tmp_path, monkeypatch):
    dask = pytest.importorskip("kdgrove.dask")
    dask.Index([[0.0]]).save(tmp_path)
    fsync, error = os.fsync, errno.EIO

    def failing(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(error, os.strerror(error))
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", failing)
    with pytest.warns(UserWarning, match="could not be synced"):
        dask.Index([[0.0], [1.0]]).save(tmp_path)
    assert len(dask.load(tmp_path)) == 2
    error = errno.EINVAL
    dask.Index([[0.0], [1.0], [2.0]]).save(tmp_path)
    assert len(dask.load(tmp_path)) == 3
