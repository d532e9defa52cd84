"""The `kdgrove` command that comes with the package behaves as the native binary does."""

import os
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path
from subprocess import PIPE

import pytest

import kdgrove as kg

COMMAND = Path(sysconfig.get_path("scripts")) / "kdgrove"

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


def run(*arguments):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, timeout=60)


@pytest.mark.parametrize(
    "start", [[COMMAND], [sys.executable, "-m", "kdgrove"]], ids=["script", "-m"]
)
def test_the_command_knows_its_name_and_version(start):
    done = subprocess.run([*start, "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.split()[:2] == ["kdgrove", kg.__version__]


def test_the_command_and_the_package_share_index_files_and_generators(tmp_path):
    points, index = tmp_path / "points.npy", tmp_path / "points.kdg"
    assert run("generate", "varden", "-n", "500", "--dim", "2", "-o", points).returncode == 0
    assert run("build", points, "-o", index).returncode == 0
    assert (kg.load(index).points(range(500)) == kg.generate("varden", 500, 2)).all()


def test_the_exit_status_tells_bad_data_from_a_bad_call(tmp_path):
    (tmp_path / "bad.csv").write_text("1,2\n3\n")
    assert run("knn", tmp_path / "bad.csv").returncode == 1
    assert run("knn", "--no-such-option").returncode == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_a_file_name_need_not_be_text(tmp_path):
    path = tmp_path / os.fsdecode(b"\xff.csv")
    path.write_text("0,0\n3,4\n")
    assert run("knn", path, "-k", "1").stdout.count("\n") == 3
    assert kg.read(path).shape == (2, 2)


@pytest.fixture
def writing():
    """Start a command that has written a line and has far more to write than a pipe holds."""
    command = [COMMAND, "generate", "uniform", "-n", "1000000", "--dim", "3", "--quiet"]
    # Tests that run as a background job ignore SIGINT, and the command would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE) as process:
        signal.signal(signal.SIGINT, inherited)
        assert process.stdout.readline()
        yield process
        process.kill()


@posix
def test_a_closed_pipe_ends_the_command_quietly(writing):
    writing.stdout.close()
    assert (writing.wait(30), writing.stderr.read()) == (0, b"")


@posix
def test_ctrl_c_ends_the_command_without_a_traceback(writing):
    writing.send_signal(signal.SIGINT)
    assert (writing.wait(30), writing.stderr.read()) == (-signal.SIGINT, b"")
