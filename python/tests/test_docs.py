"""Every Python example runs, and the type stubs tell the truth."""

import doctest
import pathlib
import re
import subprocess
import sys

import numpy as np
import pytest

import kdgrove as kg
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "docs" / "python.md"]
PAGES += [ROOT / "docs" / "graphs-and-clustering.md", ROOT / "docs" / "scikit-learn.md"]
PAGES += [ROOT / "docs" / "geometry.md", ROOT / "docs" / "joins.md"]
PAGES += [ROOT / "docs" / "large-data.md", ROOT / "docs" / "point-clouds.md"]
PAGES += [ROOT / "docs" / "simulations.md"]


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page):
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    assert blocks
    names = {"__name__": "__main__"}
    for block in blocks:
        exec(compile(block, page.name, "exec"), names)


@pytest.mark.parametrize("name", kg.__all__)
def test_the_examples_in_docstrings_print_what_they_say(name):
    names, runner = {"kg": kg, "np": np, "pathlib": pathlib}, doctest.DocTestRunner()
    public = getattr(kg, name)
    for owner in kg.Index.__mro__[:-1] if public is kg.Index else [public]:
        for example in doctest.DocTestFinder().find(owner, module=False, globs=names):
            runner.run(example)
    assert runner.tries
    assert not runner.failures


def test_the_stubs_match_the_native_module():
    command = [sys.executable, "-m", "mypy.stubtest", "kdgrove._native"]
    command += ["--mypy-config-file", str(ROOT / "pyproject.toml")]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stdout + done.stderr
