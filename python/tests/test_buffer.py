"""`BufferIndex` against brute force, and `predict` and `outliers` against scikit-learn."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor, NearestNeighbors
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import kdgrove as kg
from support import ROOT, assert_same, distance_table, nearest, run_script

SDSS = ROOT.parent / "shared" / "data" / "csv"


@pytest.fixture(params=["cpu", "gpu"])
def device(request):
    try:
        kg.BufferIndex([[0]], device=request.param)
    except RuntimeError as error:
        if "KDGROVE_REQUIRE_GPU" in os.environ:
            raise
        pytest.skip(str(error))
    return request.param


@pytest.mark.parametrize("memory", [None, "16M"])
def test_every_method_equals_brute_force(rng, device, memory, workers):
    points, queries = rng.integers(0, 5, (9000, 7)), rng.integers(-1, 6, (100, 7))
    index = kg.BufferIndex(points.astype(np.float32), memory=memory, device=device)
    assert (len(index), index.dim) == (9000, 7)
    expected = nearest(distance_table(queries, points), 10)
    for method in "auto", "buffer", "brute":
        assert_same(index.knn(queries, 10, method=method, workers=workers), expected)


@pytest.mark.parametrize("memory", [None, 4 << 20])
def test_a_file_keeps_its_ids_and_metric(rng, tmp_path, device, memory):
    index = kg.Index(90 * rng.random((30_000, 2)), ids=7 * np.arange(30_000), metric="earth")
    index.save(tmp_path / "index.kdg")
    queries = 90 * rng.random((200, 2))
    buffered = kg.BufferIndex(tmp_path / "index.kdg", memory=memory, device=device)
    assert_same(buffered.knn(queries, 4), index.knn(queries, 4))


@pytest.mark.parametrize("memory", [None, "1G"])
def test_short_rows_are_padded(device, memory):
    def index(points):
        return kg.BufferIndex(points, memory=memory, device=device)

    assert_same(index([[0, 0], [3, 4]]).knn([0, 0], 3), ([[0, 5, np.inf]], [[0, 1, -1]]))
    assert_same(index(np.empty((0, 2))).knn([0, 0], 1), ([[np.inf]], [[-1]]))
    assert index([[0, 0]]).knn(np.empty((0, 2)), 2)[0].shape == (0, 2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
@pytest.mark.parametrize("memory", ["", "64M"])
@pytest.mark.parametrize("last_act", ["pass", "del index", "refused()"])
def test_a_forked_child_exits_and_leaves_the_index_to_its_parent(
    device, memory, last_act, tmp_path, monkeypatch
):
    # Mesa complains on standard error without it.
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    script = f"""
        import os, signal, sys, warnings
        warnings.simplefilter("ignore", DeprecationWarning)
        index = kg.BufferIndex([[0], [5]], device=sys.argv[1], memory=sys.argv[2] or None)

        def ask():
            return index.knn([[4]], 1, method="buffer")[1].item()

        def refused():
            try:
                assert ask() == 1 and sys.argv[1] == "cpu"
            except RuntimeError as error:
                assert "after a fork" in str(error)

        ask()
        if (pid := os.fork()) == 0:
            signal.alarm(30)
            {last_act}
            sys.exit(0)
        print(os.waitpid(pid, 0)[1], ask())
    """
    assert run_script(script, device, memory) == "0 1"


def test_bad_arguments_are_named(tmp_path):
    for options, words in [
        ({"memory": "lots"}, "memory: must be a size"),
        ({"memory": -1}, "memory: must be from 0"),
        ({"memory": "1k"}, r"needs at least \d+M"),
        ({"device": "cuda"}, "device: must be"),
    ]:
        with pytest.raises(ValueError, match=words):
            kg.BufferIndex([[0, 0]], **options)
    with pytest.raises(ValueError, match="points: row 1"):
        kg.BufferIndex([[0], [np.nan]], memory="64M")
    with pytest.raises(ValueError, match="queries: row 0"):
        kg.BufferIndex([[0]], memory="64M").knn([[np.inf]], 1)
    with pytest.raises(ValueError, match="method: must be"):
        kg.BufferIndex([[0]]).knn([[0]], 1, method="fast")
    with pytest.raises(RuntimeError, match="GPU"):
        kg.BufferIndex([[0]], device="gpu:99")
    with pytest.raises(FileNotFoundError):
        kg.BufferIndex(tmp_path / "none.kdg", memory="64M")


def last_column(*arguments):
    command = [sys.executable, "-m", "kdgrove", *map(str, arguments)]
    table = io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)
    return pd.read_csv(table).iloc[:, -1]


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_predictions_are_those_of_scikit_learn(rng, tmp_path, weights):
    table = pd.DataFrame(rng.normal(size=(3000, 3)) * [1, 50, 0.01], columns=list("abc"))
    table["value"], table["label"] = rng.normal(size=3000), rng.integers(8, 12, 3000)
    train, queries = table[:2500], table[2400:]
    train.to_csv(tmp_path / "train.csv")
    queries.to_csv(tmp_path / "queries.csv")
    call = ["predict", tmp_path / "train.csv", "--queries", tmp_path / "queries.csv"]
    call += ["--columns", "a,b,c", "-k", 6, "--weights", weights, "--standardize", "--target"]

    def expected(estimator, target):
        model = make_pipeline(StandardScaler(), estimator(6, weights=weights))
        return model.fit(train[list("abc")], train[target]).predict(queries[list("abc")])

    assert_allclose(last_column(*call, "value"), expected(KNeighborsRegressor, "value"), 1e-9)
    found = last_column(*call, "label", "--classify")
    assert_array_equal(found, expected(KNeighborsClassifier, "label"))


def test_outlier_scores_are_the_mean_distances_of_scikit_learn(rng, tmp_path):
    np.save(tmp_path / "points.npy", points := rng.standard_cauchy((3000, 4)))
    expected = NearestNeighbors(n_neighbors=10).fit(points).kneighbors()[0].mean(axis=1)
    assert_allclose(last_column("outliers", tmp_path / "points.npy"), expected, 1e-12)


@pytest.mark.skipif(not SDSS.exists(), reason="../shared/data is not present")
def test_the_redshifts_of_the_manual_are_those_of_scikit_learn(device):
    files = [SDSS / f"sdss_mgs_{half}.txt" for half in ("train", "test")]
    train, test = map(np.loadtxt, files)
    options = "--target zs --columns u-g,g-r,r-i,i-z,r -k 20 --standardize --memory 16M --device"
    found = last_column("predict", files[0], "--queries", files[1], *options.split(), device)
    model, columns = make_pipeline(StandardScaler(), KNeighborsRegressor(20)), [6, 7, 8, 9, 3]
    expected = model.fit(train[:, columns], train[:, 0]).predict(test[:, columns])
    assert_allclose(found, expected, 1e-12)
    assert round(np.std(found - test[:, 0]), 4) == 0.0175


@pytest.mark.parametrize("memory", [None, "16M"])
@pytest.mark.parametrize(
    "space", [{"metric": "earth"}, {"metric": "minkowski", "p": 3}, {"period": [90, 0]}]
)
def test_an_array_takes_the_options_of_an_index(memory, space, tmp_path):
    points = 90 * np.random.default_rng(0).random((500, 2))
    queries, points[7, 0] = points[:50] * 0.99, np.nan
    index = kg.Index(points, skip_invalid=True, **space)
    reach = np.median(index.knn(queries, 5)[0])
    buffered = kg.BufferIndex(points, memory=memory, skip_invalid=True, temp_dir=tmp_path, **space)
    expected = index.knn(queries, 5, max_distance=reach)
    assert_same(buffered.knn(queries, 5, max_distance=reach, method="buffer"), expected)

    index.save(tmp_path / "a.kdg")
    loaded = kg.load(tmp_path / "a.kdg")
    assert (loaded.metric, loaded.p) == (space.get("metric", "euclidean"), space.get("p"))
    assert_array_equal(loaded.period, space.get("period"))
    i, j, distance = loaded.closest_pair()
    assert i < j
    assert distance == loaded.knn_graph(1)[0].min() == loaded.knn(points[i], 2)[0][0, 1]
    with pytest.raises(ValueError, match="has its own"):
        kg.BufferIndex(tmp_path / "a.kdg", **space)


def test_a_missing_folder_for_temporary_files_is_named(tmp_path):
    with pytest.raises(OSError, match="nowhere"):
        kg.BufferIndex(np.zeros((2_000_000, 2)), memory="16M", temp_dir=tmp_path / "nowhere")
