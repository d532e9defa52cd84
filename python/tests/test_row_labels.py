"""A series goes by its labels where those are ids. A warning that is not expected fails a test."""

import pickle

import numpy as np
import pandas as pd
import pytest

import kdgrove as kg
from support import assert_same

pytestmark = pytest.mark.filterwarnings("error")

FRAME = pd.DataFrame({"x": [0, 5], "ok": [True, False], "w": [2, 3]}, index=[1, 0])
POINTS = FRAME[["x"]]


def eligible(index, mask):
    ids = index.knn([[0.0]], len(index), mask=mask)[1]
    return sorted(ids[ids >= 0])


def test_under_own_ids_a_mask_goes_by_its_labels():
    index = kg.Index(POINTS, ids=FRAME.index)
    assert index.knn([[0.0]], 1, mask=FRAME.ok)[1] == 1
    for twin in index.snapshot(), pickle.loads(pickle.dumps(index)):
        assert eligible(twin, FRAME.ok) == [1]
    assert eligible(index, FRAME.ok.to_numpy()) == [0]


@pytest.mark.parametrize("step", [1, 3, 10**15])
def test_labels_may_be_sparse_in_any_order_and_more_than_the_ids(step, rng, kind):
    rows, labels = rng.random((400, 2)), 7 + step * np.arange(400)
    flags, weights = rng.random(400) < 0.5, rng.integers(1, 9, 400)
    by_row, by_label = kg.Index(rows[:300]), kg.Index(rows[:300], ids=labels[:300], kind=kind)
    by_row.remove([5]), by_label.remove(labels[5])
    frame = pd.DataFrame({"ok": flags, "w": weights}, labels).sample(frac=1, random_state=0)
    distances, ids = by_row.knn(rows, 3, mask=flags)
    assert_same(by_label.knn(rows, 3, mask=frame.ok), (distances, labels[ids]))
    assert by_label.count_pairs(0.2, weights=frame.w) == by_row.count_pairs(0.2, weights=weights)
    found = by_row.count_pairs(0.2, other=by_label, weights=(None, frame.w))
    assert found == by_row.count_pairs(0.2, other=by_row, weights=(None, weights))


def test_under_row_numbers_a_series_goes_by_position():
    for index in kg.Index(POINTS), kg.Index(POINTS.to_numpy()):
        assert eligible(index, FRAME.ok) == [0]
        assert eligible(pickle.loads(pickle.dumps(index)), FRAME.ok) == [0]
    with pytest.warns(UserWarning, match=r"mask: is taken by position.*another order"):
        assert eligible(kg.Index(POINTS), FRAME.ok.sort_index()) == [1]


def test_ids_that_an_insert_gave_are_the_callers_own():
    index = kg.Index(np.empty((0, 1)))
    index.insert(POINTS, ids=FRAME.index)
    assert eligible(index, FRAME.ok) == [1]


def test_where_ids_may_be_row_numbers_it_warns_only_if_both_readings_fit(tmp_path):
    kg.Index(POINTS, ids=FRAME.index).save(tmp_path / "small.kdg")
    mixed = kg.Index([[5]])
    mixed.insert([[0]], ids=[1])
    for index in kg.load(tmp_path / "small.kdg"), mixed:
        with pytest.warns(UserWarning, match=r"may be row numbers.*sort_index\(\).*to_numpy\(\)"):
            assert eligible(index, FRAME.ok) == [0]
        assert eligible(index, FRAME.ok.sort_index()) == [1]
        assert eligible(index, FRAME.ok.set_axis([70, 30])) == [0]
    kg.Index(POINTS, ids=[70, 30]).save(tmp_path / "large.kdg")
    assert eligible(kg.load(tmp_path / "large.kdg"), FRAME.ok.set_axis([70, 30])) == [70]


@pytest.mark.parametrize(
    ("labels", "fault"),
    [([30, 8], r"id \d+ is not among"), (["a", "b"], r"id \d+ is not among"), ([1, 1], "repeated")],
)
def test_labels_that_are_not_the_ids_are_named(labels, fault):
    mask = FRAME.ok.set_axis(labels)
    with pytest.raises(ValueError, match=f"^mask: a series goes by its labels, but .*{fault}"):
        eligible(kg.Index(POINTS, ids=[70, 30]), mask)
    with pytest.warns(UserWarning, match=f"^mask: is taken by position, since .*{fault}"):
        assert eligible(kg.Index(POINTS, ids=[0, 1]), mask) == [0]


@pytest.mark.parametrize(
    "call",
    [
        lambda series: kg.Index(POINTS, ids=series),
        lambda series: kg.Index([[0]]).insert(POINTS, ids=series),
        lambda series: kg.Index([[0]] * 4).move_points(series, POINTS),
        lambda series: kg.Index([[0]]).within(POINTS, series),
        lambda series: kg.Index([[0]]).count_within(POINTS, series),
        lambda series: kg.Index([[0]]).in_box(POINTS, 9 * series.to_frame()),
        lambda series: kg.Index(POINTS).count_pairs(9, weights=series),
        lambda series: kg.dbscan(POINTS, 1, weights=series),
    ],
)
def test_a_series_beside_a_frame_warns_if_its_labels_are_in_another_order(call):
    call(FRAME.w), call(FRAME.w.set_axis([8, 9]))
    with pytest.warns(UserWarning, match="is taken by position.*in another order"):
        call(FRAME.w.sort_index())


def test_the_state_that_older_pickles_hold_is_read(tmp_path):
    kg.Index(POINTS).save(tmp_path / "index.kdg")
    index = object.__new__(kg.Index)
    index.__setstate__((tmp_path / "index.kdg").read_bytes())
    assert index.knn([4], 1)[1] == 1
