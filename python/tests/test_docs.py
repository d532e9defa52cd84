"""The manual's examples run, its links resolve, and the type stubs tell the truth."""

import doctest
import os
import pathlib
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest

import kdgrove as kg
from docs_support import write_inputs
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

# Every line of a shell block runs, unless it begins with one of these.
NOT_RUN = {
    r"(\.venv/bin/)?pip install|cargo install": "installs, which needs a compiler and the network",
    r"cargo (run|build|test)": "compiles; the tests of the command run its `demo`",
    r"scripts/(bench|papers|fuzz)|export KDGROVE_SIMD": "measures or fuzzes for minutes",
    r"(\.venv/bin/)?python benchmarks/": "measures for minutes, and needs further peers",
    r"scripts/test|\.ci/run": "runs the tests, and so this one",
    r"\.venv/bin/python -m compatibility": "is a step of CI, or records a release in the checkout",
    r"python examples/survey\.py": "runs in test_examples.py; the scans here are smaller",
    r"head ": "only shows the file that the line before it wrote",
}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_inputs(folder)
    return folder


def shell_lines(language, block):
    """Return the commands of a block. In a transcript, they are the lines after a prompt."""
    lines = block.replace("\\\n", " ").splitlines()
    if language == "console":
        return [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
    return [line for line in lines if line and not line.startswith("#")]


def lacks_gpu():
    try:
        kg.BufferIndex([[0]], device="gpu")
    except RuntimeError:
        return "KDGROVE_REQUIRE_GPU" not in os.environ
    return False


def run(line):
    """Run a line without a shell, so that it means the same on every system."""
    words, piped = shlex.split(line, comments=True), ""
    if words[0] == "echo" and words[2] == "|":
        words, piped = words[3:], words[1]
    match words:
        case ["kdgrove", *arguments]:
            command = [sys.executable, "-m", "kdgrove", *arguments]
        case _:
            pytest.fail(f"teach this test to run the line, or give NOT_RUN the reason: {line}")
    done = subprocess.run(command, input=piped, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    assert "warning:" not in done.stderr, f"{line}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, inputs, request):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    names, skipped = {"__name__": "__main__"}, []
    # The page on Dask starts a cluster.
    request.addfinalizer(lambda: "client" in names and names["client"].shutdown())
    for language, block in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(block, page.name, "exec"), names)
        elif language in ("sh", "console"):
            for line in shell_lines(language, block):
                if "--device gpu" in line and lacks_gpu():
                    skipped.append(line)
                elif not any(re.match(start, line) for start in NOT_RUN):
                    run(line)
        elif language == "rust":
            assert page.name == "README.md", "only the README's Rust runs, as a doc test"
        else:
            assert language in ("", "text"), f"nothing runs a block of {language}"
    if skipped:
        pytest.skip(f"there is no GPU for {skipped}; the other examples ran")


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def anchors(page):
    """Return the anchors of the headings, as GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Yield the file and the anchor of each link or picture that stays within the repository."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_resolve(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), f"{path.name} has no #{anchor}"


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}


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
