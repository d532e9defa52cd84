"""The checks of the public interfaces refuse what breaks a program, and allow the rest."""

import json
import os
import subprocess
import sys
import types

import pytest

from compatibility import list_command, list_python, list_rust
from compatibility.listing import broken
from support import ROOT

RUST = """
mod inner {
    #[derive(Clone)] pub struct Tree { pub len: usize, hidden: u8 }
    impl Tree { pub fn knn<'q, T: Copy>(&self, query: &'q [T]) -> Option<Tree> { None } }
}
pub use inner::Tree;
pub struct Pair { pub a: u64 }
pub struct Row<'a>(&'a u8);
impl Row<'_> { pub fn len(&self) {} }
pub enum Closed { A }
#[non_exhaustive] pub enum Open { B(u8) }
pub trait Visit { fn visit(&self); }
"""

PYTHON = """
class Index:
    def __init__(self): self.n = 0
    def __len__(self): return 0
    def knn(self, queries, k, *, workers=None): pass
    @property
    def dim(self): pass
def load(path): pass
__all__ = ["Index", "load"]
"""

COMMAND = """Commands:
  knn   Find neighbors
  help  Print this
@Options:
  -k <K>                The number of
                        neighbors [default: 10]
      --index <KIND>    The structure [possible values: kd, zd]
  -q, --quiet           Say less
@query,neighbor,distance
"""


def rust_facts(source, folder):
    (folder / "lib.rs").write_text(source)
    command = ["rustdoc", "lib.rs", "--edition=2024", "-o", ".", *list_rust.JSON_FLAGS]
    subprocess.run(command, cwd=folder, env=os.environ | {"RUSTC_BOOTSTRAP": "1"}, check=True)
    return list(list_rust.Crate(json.loads((folder / "lib.json").read_bytes())).facts())


def python_facts(source, _):
    module = types.ModuleType("package")
    exec(source, vars(module))
    return list(list_python.facts([module], [module.Index()]))


def command_facts(source, folder):
    top, below, table = source.split("@")

    def run(*words):
        return top if words == ("-h",) else below if "-h" in words else table

    return [*list_command.options(run), *list_command.results(run, "knn xy.csv", folder)]


# What is replaced, by what, and a part of the fact that this breaks, if any.
CHANGES = {
    (rust_facts, RUST): [
        ("inner", "moved", None),
        ("<'q, T: Copy>(&self, query: &'q [T])", "<'p, V: Copy>(&self, at: &'p [V])", None),
        ("impl Row<'_>", "impl<'r> Row<'r>", None),
        ("hidden: u8", "hidden: u8, pub more: u8", None),
        ("B(u8)", "B(u8), C", None),
        ("fn visit(&self);", "fn visit(&self) {} fn leave(&self) {}", None),
        ("pub use inner::Tree;", "", "lib::Tree: struct"),
        ("pub fn knn", "fn knn", "Tree::knn"),
        ("Option<Tree>", "Option<u8>", "Tree::knn"),
        ("T: Copy", "T: Copy + Send", "Tree::knn"),
        ("(&self, query", "(&mut self, query", "Tree::knn"),
        ("len: usize", "len: u64", "Tree.len"),
        ("#[derive(Clone)]", "", "Clone for Tree"),
        ("hidden: u8", "hidden: std::rc::Rc<u8>", "Send for Tree"),
        ("pub a: u64", "pub a: u64, b: u8", "Pair: has only"),
        ("{ A }", "{ A, B }", "Closed: has only"),
        ("pub enum Closed", "#[non_exhaustive] pub enum Closed", "Closed: has only"),
        ("B(u8)", "B(u8, u8)", "Open::B: has only"),
        ("fn visit(&self);", "fn visit(&self); fn leave(&self);", "Visit: requires"),
    ],
    (python_facts, PYTHON): [
        ("k, *, workers=None", "k=1, more=0, *, mask=None, workers=None", None),
        ("@property\n    def dim(self): pass", "dim = 2", None),
        (', "load"]', "]", "load: callable"),
        ("queries, k", "k, queries", "argument 0 is queries"),
        ("workers=None", "threads=None", "keyword workers"),
        ("workers=None", "workers=1", "defaults to None"),
        ("*, workers", "*, mask, workers", "knn: requires"),
        ("@property", "", "dim: attribute"),
        ("self.n", "self._n", "Index.n"),
        ("__len__", "size", "__len__"),
    ],
    (command_facts, COMMAND): [
        ("  help", "  box   Find points\n  help", None),
        ("kd, zd]", "kd, bdl, zd]\n      --fast  Hurry", None),
        ("--quiet           Say less", "--silent  Say less [aliases: --quiet]", None),
        ("  knn ", "  nearest ", "knn: command"),
        ("-q, ", "    ", "-q is a switch"),
        ("--quiet   ", "--quiet <N>", "--quiet is a switch"),
        ("default: 10", "default: 5", "defaults to 10"),
        ("kd, zd", "kd", "may be zd"),
        ("neighbor,distance", "distance,neighbor", "writes query,neighbor,distance"),
    ],
}


@pytest.mark.parametrize(
    ("facts", "source", "old", "new", "lost"),
    [
        pytest.param(facts, source, *change, id=f"{facts.__name__}-{number}")
        for (facts, source), changes in CHANGES.items()
        for number, change in enumerate(changes)
    ],
)
def test_only_what_breaks_a_program_is_refused(tmp_path, facts, source, old, new, lost):
    assert old in source
    found = broken(facts(source, tmp_path), facts(source.replace(old, new), tmp_path))
    assert any(lost in fact for fact in found) if lost else not found, found


def test_the_check_fails_on_the_real_package_without_a_method():
    program = "import kdgrove, runpy; del kdgrove.Index.__copy__; runpy.run_module('compatibility')"
    command = [sys.executable, "-c", program, "check", "--only", "python"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1
    assert "no longer true: kdgrove.Index.__copy__: callable" in done.stdout
