"""The keys of an index, in Python and as the command sees them."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import kdgrove as kg

LINE = [[0], [1], [2]]


def keys(index):
    return dict(zip(index.ids.tolist(), index.keys(index.ids), strict=True))


def command(*arguments):
    call = [sys.executable, "-m", "kdgrove", *map(str, arguments)]
    return subprocess.run(call, capture_output=True, text=True, check=True).stdout


def test_keys_follow_their_points_through_updates_files_and_pickles(tmp_path, kind):
    index = kg.Index(LINE, ids=[30, 10, 20], keys=["c", "a", "東京"], kind=kind)
    before = index.snapshot()
    index.insert([[3], [4]], keys=["d", None])
    index.insert([[5]], ids=[5], keys="e")
    index.remove([10, 30])
    index.insert([[6]], ids=[10])
    index.move_points([20], [[9]])
    index.set_keys([32, 5], ["f", None])
    index.save(tmp_path / "p.kdg")
    for twin in index, kg.load(tmp_path / "p.kdg"), pickle.loads(pickle.dumps(index)):
        assert keys(twin) == {5: None, 10: None, 20: "東京", 31: "d", 32: "f"}
        assert twin.key_column == "id"
        with pytest.raises(ValueError, match="row 1: id 30 is not in the index"):
            twin.keys([-1, 30])
    assert keys(before) == {10: "a", 20: "東京", 30: "c"}


def test_keys_have_the_shape_of_the_ids():
    index = kg.Index([[0], [np.nan], [2]], keys=["a", "b", "c"], skip_invalid=True)
    assert index.keys(index.knn([[0], [2]], 3)[1]).tolist() == [["a", "c", None], ["c", "a", None]]
    assert (index.keys([]).tolist(), index.keys([-1]).tolist()) == ([], [None])
    assert (kg.Index(LINE).key_column, kg.Index(LINE).keys([0]).tolist()) == (None, [None])


@pytest.mark.parametrize("make", [list, pa.array, pl.Series, lambda v: pd.Series(v, dtype="Int64")])
def test_integer_keys_keep_every_digit(make):
    index = kg.Index(LINE, keys=make([4295806720038848123, None, -1]))
    assert keys(index) == {0: "4295806720038848123", 1: None, 2: "-1"}


@pytest.mark.parametrize(
    ("change", "error"),
    [
        (lambda index: index.insert([[3], [4]], keys=["d"]), ValueError),
        (lambda index: index.insert([[3], [4]], keys="de"), ValueError),
        (lambda index: index.insert([[3]], keys=[0.5]), TypeError),
        (lambda index: index.insert([[3]], keys=["\ud800"]), UnicodeError),
        (lambda index: index.insert([[np.nan]], keys=["d"]), ValueError),
        (lambda index: index.insert([[3]], ids=[1], keys=["d"]), ValueError),
        (lambda index: index.set_keys([0, 3], ["x", "y"]), ValueError),
    ],
)
def test_a_refused_batch_changes_neither_points_nor_keys(change, error):
    index = kg.Index(LINE, keys=["a", "b", "c"])
    with pytest.raises(error):
        change(index)
    index.insert([[9]])
    assert keys(index) == {0: "a", 1: "b", 2: "c", 3: None}


def test_keys_are_named_by_their_series_or_field():
    assert kg.Index(LINE, keys=pd.Series(list("abc"), name="town")).key_column == "town"
    index = kg.Index(kg.Table(LINE, fields={"code": [7, None, 9]}), keys="code")
    assert (index.key_column, keys(index)) == ("code", {0: "7", 1: None, 2: "9"})


def test_the_command_and_the_package_share_keys(tmp_path):
    towns, ours, theirs = tmp_path / "towns.csv", tmp_path / "ours.kdg", tmp_path / "theirs.kdg"
    towns.write_text("name,x,y\n007,0,0\nOslo,3,4\n")
    command("build", towns, "--id-column", "name", "-o", theirs)
    assert (kg.load(theirs).key_column, keys(kg.load(theirs))) == ("name", {0: "007", 1: "Oslo"})
    kg.Index(kg.read_table(towns, id_column="name")).save(ours)
    assert command("knn", ours, "-k", 1) == command("knn", theirs, "-k", 1)
    command("insert", ours, towns)
    assert list(keys(kg.load(ours)).values()) == ["007", "Oslo"] * 2
