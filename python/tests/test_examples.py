"""The programs in examples/ run as they are, and find what their generated data hides."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kdgrove as kg

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


def test_the_dust_goes_and_the_surface_stays(run):
    scan = run("remove_outliers.py")["scan"]
    assert_array_equal(np.load("clean.npy"), scan[:200_000])
    np.save("scan.npy", scan[::-1])
    run("remove_outliers.py", "scan.npy")
    assert_array_equal(np.load("clean.npy"), scan[199_999::-1])


def test_the_scanner_is_tracked_to_a_centimetre(run):
    result = run("sliding_map.py")
    assert np.abs(result["found"] - result["path"]).max() < 0.01


def test_a_real_pair_of_scans_is_aligned_to_two_centimetres(run):
    folder = EXAMPLES.parents[1] / "shared" / "field-data"
    if not folder.exists():
        pytest.skip("there is no ../shared/field-data")
    scans = [str(folder / f"scan_{name}.ply") for name in ("target", "source")]
    pose, reference = (
        run("sliding_map.py", *scans)["poses"][1],
        np.loadtxt(folder / "scan_transform.txt"),
    )
    assert np.linalg.norm(pose[:3, 3] - reference[:3, 3]) < 0.02
    assert np.abs(pose[:3, :3] - reference[:3, :3]).max() < 0.005


def test_the_survey_has_a_landslide_between_its_scans(run):
    run("survey.py")
    cores, sizes = [[70, 17, 7], [54, 17, 5], [40, 10, 3.3]], {"radius": 0.5, "half_length": 3}
    change = kg.m3c2(kg.read("2020.laz"), kg.read("2025.laz"), cores, normal_radius=1, **sizes)
    assert change.distances.round(1) == pytest.approx([-1.5, 1.5, 0], abs=0.15)


def test_the_shared_stars_match_and_no_others(run, rng):
    stars = rng.uniform([0, -60], [360, 60], (2, 2000, 2))
    stars[1, :500] = stars[0, :500] + rng.normal(0, 0.1 / 3600, (500, 2))
    for name, survey in zip(("first.csv", "second.csv"), stars, strict=True):
        kg.Table(survey, columns=["ra", "dec"]).assign(star=np.arange(2000)).write(name)
    run("cross_match.py", "first.csv", "second.csv")
    matches = kg.read_table("matches.csv")
    assert_array_equal(matches["star"], np.arange(500))
    assert_array_equal(matches["star_right"], np.arange(500))
    east, north = (stars[1, :500] - stars[0, :500]).T
    arcseconds = 3600 * np.hypot(east * np.cos(np.radians(stars[0, :500, 1])), north)
    assert matches["distance"] == pytest.approx(arcseconds, abs=1e-5)


def test_a_real_catalogue_is_matched_as_it_is(run):
    catalogue = EXAMPLES.parents[1] / "shared" / "data" / "csv" / "NGC.csv"
    if not catalogue.exists():
        pytest.skip("there is no ../shared/data")
    matches = run("cross_match.py", str(catalogue), str(catalogue))["matches"]
    assert len(matches) > 13_000
    assert_array_equal(matches["Name"], matches["Name_right"])


@pytest.mark.parametrize("name", ["cluster_gps.py", "cross_match.py", "sliding_map.py"])
def test_an_example_explains_itself(run, name, capsys):
    with pytest.raises(SystemExit, match="0"):
        run(name, "--help")
    assert capsys.readouterr().out.startswith("usage:")


def test_each_stop_is_found_once_also_on_the_date_line(run):
    result = run("cluster_gps.py")
    centers = [center for center, _ in result["stops"](result["route"]())]
    metres, ids = kg.Index(result["STOPS"], metric="earth").knn(centers, 1)
    assert ids.ravel().tolist() == [0, 1, 2, 3, 4]
    assert metres.max() < 5
