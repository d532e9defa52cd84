"""Each job on point clouds beside its definition in plain NumPy."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import ROOT

SHARED = ROOT.parent / "shared"


def make_clouds():
    rng = np.random.default_rng(1)
    x, y = 10 * rng.random((2, 900))
    surface = np.column_stack([x, y, np.sin(x) + 0.02 * rng.normal(size=900)])
    grid = np.indices((9, 9, 9), float).reshape(3, -1).T
    return {
        "surface": surface,
        "single precision": surface.astype(np.float32),
        "far from the origin": surface + np.array([1e7, -1e7, 1e3]),
        "volume": 4 * rng.normal(size=(900, 3)),
        "grid": rng.permutation(grid),
        "flat grid": grid[grid[:, 2] == 3],
        "line": np.outer(rng.permutation(200), [0.1, 0.2, 0.3]),
        "copies": rng.permutation(np.vstack([surface[:200].repeat(2, 0), np.zeros((300, 3))])),
        "no-data values": np.vstack([surface, np.full((30, 3), -3.4e38), [[1, 1, -9999]]]),
        "few": surface[:4],
        "one": surface[:1],
        "none": surface[:0],
    }


CLOUDS = make_clouds()


@pytest.fixture(params=CLOUDS)
def cloud(request):
    return CLOUDS[request.param]


def squared(queries, points):
    return ((queries.astype(float)[:, None] - points.astype(float)) ** 2).sum(axis=2)


def neighborhoods(queries, points, k=None, radius=np.inf):
    for keys in squared(queries, points):
        rows = np.argsort(keys, kind="stable")[:k]
        yield rows[np.sqrt(keys[rows]) <= radius]


def eigen(points):
    """Return the descending eigenvalues of the covariance, and the upward normal."""
    offsets = points.astype(float) - points[:1] if len(points) else np.zeros((1, 3))
    values, vectors = np.linalg.eigh(np.cov(offsets.T, bias=True))
    values, normal = values[::-1].clip(0), vectors[:, 0] * (-1 if vectors[2, 0] < 0 else 1)
    return values, normal if values[1] > 1e-13 * values.sum() else np.full(3, np.nan)


@pytest.mark.parametrize(
    "extent", [{}, {"k": 5}, {"k": 70}, {"radius": 1.5}, {"k": 20, "radius": 1}]
)
def test_normals_and_features_come_from_the_covariance(cloud, extent):
    normals, features = kg.normals(cloud, **extent), kg.features(cloud, **extent)
    assert normals.shape == cloud.shape
    assert not (normals[:, 2] < 0).any()
    for row, rows in enumerate(neighborhoods(cloud, cloud, **(extent or {"k": 20}))):
        (l1, l2, l3), normal = eigen(cloud[rows])
        with np.errstate(invalid="ignore"):
            ratios = [(l1 - l2) / l1, (l2 - l3) / l1, l3 / l1, (l1 - l3) / l1, l3 / (l1 + l2 + l3)]
        found = [column[row] for column in features.values()]
        assert_allclose(found[:5], ratios, rtol=0, atol=1e-12)
        assert_allclose(found[5] ** 3, l1 * l2 * l3, rtol=0, atol=1e-12 * l1**3)
        assert found[7] == len(rows)
        assert np.isnan(normals[row]).all() == np.isnan(normal).all() == np.isnan(found[6])
        # Where the two least eigenvalues are equal, any direction in their plane will do.
        if l2 - l3 > 1e-5 * l1:
            assert np.linalg.norm(np.cross(normals[row], normal)) < 1e-9
            assert_allclose([found[6], normals[row] @ normals[row]], [1 - normal[2], 1], atol=1e-9)


def test_normals_face_a_viewpoint():
    points, viewpoint = CLOUDS["surface"], [5, 5, -0.5]
    normals = kg.normals(points, orient=viewpoint)
    assert (np.sum(normals * (viewpoint - points), axis=1) >= 0).all()
    assert_array_equal(abs(normals), abs(kg.normals(points)))


def test_consistent_normals_follow_the_minimum_spanning_tree(cloud):
    normals, count = kg.normals(cloud, k=8), len(cloud)
    edges = {
        (min(a, b), max(a, b))
        for a, rows in enumerate(neighborhoods(cloud, cloud, 8))
        for b in rows
    }
    edges |= set(map(tuple, kg.emst(cloud).edges.tolist()))

    def weight(edge):
        cosine = abs(sum(normals[edge[0]] * normals[edge[1]]))
        return 2 if np.isnan(cosine) else max(1 - cosine, 0), edge

    sets, adjacent = np.arange(count), [[] for _ in cloud]
    for a, b in sorted(edges, key=weight):
        if sets[a] != sets[b]:
            sets[sets == sets[b]] = sets[a]
            adjacent[a].append(b)
            adjacent[b].append(a)
    known = np.flatnonzero(~np.isnan(normals[:, 0]))
    pending = [
        (top, -1, normals[top]) for top in known[np.argsort(-cloud[known, 2], kind="stable")[:1]]
    ]
    while pending:
        point, parent, last = pending.pop()
        normals[point] *= -1 if sum(normals[point] * last) < 0 else 1
        last = last if np.isnan(normals[point, 0]) else normals[point]
        pending += [(child, point, last) for child in adjacent[point] if child != parent]
    assert_array_equal(kg.normals(cloud, k=8, orient="consistent"), normals)


def test_consistent_normals_point_out_of_a_torus(rng):
    a, b = 2 * np.pi * rng.random((2, 40_000))
    ring = np.column_stack([np.cos(a), np.sin(a), 0 * a])
    outward = ring * np.cos(b)[:, None] + np.outer(np.sin(b), [0, 0, 1])
    normals = kg.normals(3 * ring + outward, orient="consistent")
    assert np.sum(normals * outward, axis=1).min() > 0.9


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_outliers_are_beyond_their_threshold(cloud):
    distances = np.sqrt(squared(cloud, cloud))
    scores = np.sort(distances, axis=1)[:, 1:7].mean(axis=1)
    found = kg.outliers(cloud, k=6, sigma=1.5)
    assert_allclose(found.scores, scores, rtol=1e-14)
    assert_allclose(found.threshold, scores.mean() + 1.5 * scores.std(ddof=1), rtol=1e-12)
    assert_array_equal(found.mask, found.scores > found.threshold)

    counts, found = (distances <= 1).sum(axis=1) - 1, kg.outliers(cloud, radius=1, min_neighbors=6)
    assert_array_equal(found.scores, counts)
    assert_array_equal(found.mask, counts < 6)


def test_equal_scores_make_no_outliers():
    pairs = np.column_stack([np.tile([0, 0.1], 5000), np.arange(5000).repeat(2)])
    assert not kg.outliers(pairs, k=1, sigma=0).mask.any()


def spaced(distances, spacing):
    kept = []
    for row, others in enumerate(distances):
        kept += [] if (others[kept] < spacing).any() else [row]
    return kept


def farthest(keys, count):
    chosen, nearest = [], np.full(len(keys), np.inf)
    while len(chosen) < min(count, len(keys)):
        chosen.append(nearest.argmax())
        nearest = np.minimum(nearest, keys[chosen[-1]])
        nearest[chosen] = -1
    return chosen


def by_voxel(points, size):
    cubes = np.floor(points.astype(float) / size)
    order = np.argsort(((points - (cubes + 0.5) * size) ** 2).sum(axis=1), kind="stable")
    return np.sort(order[np.unique(cubes[order] + 0.0, axis=0, return_index=True)[1]])


def test_thinning_equals_its_sequential_definition(cloud):
    keys = squared(cloud, cloud)
    for size in [0.3, 1, 2, 100]:
        assert kg.thin(cloud, spacing=size).tolist() == spaced(np.sqrt(keys), size)
        assert_array_equal(kg.thin(cloud, voxel=size), by_voxel(cloud, size))
    assert len(kg.thin(cloud, spacing=0)) == len(cloud)
    for count in [0, 1, 50, 5000]:
        assert kg.thin(cloud, count=count).tolist() == farthest(keys, count)


@pytest.mark.parametrize("dim", [1, 2, 3, 5])
def test_thinning_of_many_points_equals_its_definition(rng, dim):
    points = rng.integers(-300, 300, (90_000, dim)) / 4
    assert_array_equal(kg.thin(points, voxel=7), by_voxel(points, 7))
    chosen, nearest = [], np.full(len(points), np.inf)
    for _ in range(30):
        chosen.append(nearest.argmax())
        nearest = np.minimum(nearest, squared(points[chosen[-1:]], points)[0])
    assert kg.thin(points, count=30).tolist() == chosen
    kept, free = [], np.arange(len(points))
    while len(free):
        kept.append(free[0])
        free = free[np.sqrt(squared(points[free[:1]], points[free])[0]) >= 3 * dim**2]
    assert kg.thin(points, spacing=3 * dim**2).tolist() == kept


@pytest.mark.parametrize("space", [{"metric": "earth"}, {"metric": "manhattan", "period": [30, 0]}])
def test_an_index_is_thinned_by_its_own_metric(rng, space):
    index = kg.Index(60 * rng.random((500, 2)), **space)
    ranked, ids = index.knn(index.points(index.ids), 500)
    distances = np.take_along_axis(ranked, ids.argsort(axis=1), axis=1)
    spacing = np.median(ranked[:, 9])
    assert kg.thin(index, spacing=spacing).tolist() == spaced(distances, spacing)
    assert kg.thin(index, count=20).tolist() == farthest(distances, 20)


def test_distances_are_to_the_nearest_and_signed_by_its_normal(cloud, rng):
    points = (
        CLOUDS["surface"][:300] + rng.normal(size=(300, 3)) + (cloud[:1].sum(axis=0) // 1e3) * 1e3
    )
    keys = np.column_stack([squared(points, cloud), np.full(300, np.inf)])
    for reach in [np.inf, 1]:
        distances, ids = np.sqrt(keys.min(axis=1)), keys.argmin(axis=1)
        beyond = (distances > reach) | np.isinf(distances)
        distances[beyond], ids[beyond] = np.inf, -1
        found = kg.cloud_distance(points, cloud, max_distance=reach)
        assert_array_equal([found.distances, found.ids], [distances, ids])

        normals = kg.normals(cloud)[ids[~beyond]]
        behind = np.sum((points[~beyond] - cloud[ids[~beyond]]) * normals, axis=1) < 0
        distances[np.flatnonzero(~beyond)[behind]] *= -1
        found = kg.cloud_distance(points, cloud, signed=True, max_distance=reach)
        assert_array_equal(found.distances, distances)
        finite = distances[~beyond] if not beyond.all() else np.array([np.nan])
        assert_allclose([found.mean, found.max], [finite.mean(), abs(finite).max()], atol=1e-12)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_m3c2_compares_mean_heights_in_a_cylinder(cloud, rng):
    after = cloud[::2] + rng.normal(0.1, 0.1, cloud[::2].shape)
    sizes = {"normal_radius": 1.5, "radius": 0.73, "half_length": 1.9}
    found = kg.m3c2(cloud, after, **sizes)
    assert_array_equal(found.normals, kg.normals(cloud, radius=1.5))
    for row, (core, normal) in enumerate(zip(cloud.astype(float), found.normals, strict=True)):
        inside = []
        for scan in cloud, after:
            heights = (scan - core) @ normal
            across = np.linalg.norm(scan - core - np.outer(heights, normal), axis=1)
            inside.append(heights[(abs(heights) <= 1.9) & (across <= 0.73)])
        error = 1.96 * np.sqrt(sum(heights.var() / len(heights) for heights in inside))
        expected = inside[1].mean() - inside[0].mean(), error
        assert_allclose([found.distances[row], found.uncertainty[row]], expected, atol=1e-11)
    assert_array_equal(found.significant, abs(found.distances) > found.uncertainty)
    assert_array_equal(kg.m3c2(cloud, after, cloud[::7], **sizes).distances, found.distances[::7])


@pytest.mark.skipif(not SHARED.exists(), reason="there is no ../shared")
@pytest.mark.filterwarnings("ignore:.*distances mix the two")
def test_m3c2_matches_the_published_answers():
    before, after = map(
        kg.read,
        [SHARED / "field-data/autzen-bmx-2010.las", SHARED / "data/las/autzen-bmx-2023.las"],
    )
    answers = pd.read_csv(SHARED / "field-data/autzen-bmx-m3c2.txt")
    cores = answers[["X", "Y", "Z"]].to_numpy()
    found = kg.m3c2(before, after, cores, normal_radius=1.390432, radius=2.890432, half_length=5.5)
    # PDAL writes zeros where it has no answer.
    assert_array_equal(np.isnan(found.distances), answers.m3c2_count1 == 0)
    # It also leaves a point out of the one cylinder whose core is the first point of the file.
    assert_array_equal(cores[0].round(3), before[0].round(3))
    assert abs(found.distances[0] - answers.m3c2_distance[0]) < 0.012
    for ours, name in zip(
        vars(found).values(), ["distance", "uncertainty", "significant"], strict=False
    ):
        assert_allclose(np.nan_to_num(ours * 1.0)[1:], answers[f"m3c2_{name}"][1:], atol=0.001)


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_transfer_votes_on_classes_and_averages_the_rest(cloud, rng, weights):
    count, queries = len(cloud), CLOUDS["surface"][:100] + 0.1
    values = {
        "classification": rng.integers(0, 3, count) + 2**60,
        "species": rng.choice(["oak", "elm"], count).astype(object),
        "height": rng.random(count),
        "colour": rng.integers(0, 256, (count, 3), np.uint8),
    }
    found = kg.transfer(cloud, values, queries, k=5, weights=weights, max_distance=2)
    assert [column.dtype for column in found.values()] == [
        column.dtype for column in values.values()
    ]
    for query, rows in enumerate(neighborhoods(queries, cloud, 5, 2)):
        if not len(rows):
            assert found["classification"][query] is np.ma.masked
            assert found["species"][query] is None
            assert np.isnan(found["height"][query])
            continue
        distances = np.sqrt(squared(queries[query : query + 1], cloud[rows])[0])
        shares = distances[0] / distances if weights == "distance" else np.ones(len(rows))
        for name in ["classification", "species"]:
            classes, codes = np.unique(values[name][rows], return_inverse=True)
            assert found[name][query] == classes[np.bincount(codes, shares).argmax()]
        assert_allclose(found["height"][query], np.average(values["height"][rows], weights=shares))
        assert_allclose(
            found["colour"][query], np.average(values["colour"][rows], 0, shares), atol=0.5 + 1e-9
        )


def test_transfer_takes_frames_and_tables_and_passes_over_missing_values():
    points, queries = [[0], [1], [2]], [[0]]
    frame = pd.DataFrame({"id": pd.array([None, 2**60 + 1, 2**60 + 1]), "t": [np.nan, 1, 4]})
    assert kg.transfer(points, frame, queries, k=3) == {"id": 2**60 + 1, "t": 2.5}
    table = kg.Table(points, fields={"red": [0, 10, 21], "classification": [2.0, 6.0, 6.0]})
    assert kg.transfer(table, ["red", "classification"], queries, k=3) == {
        "red": 10,
        "classification": 6,
    }
    assert kg.transfer(table, "red", queries, k=2, classify=True) == 0
    assert kg.transfer(points, [1, 2, 2], queries, k=2, classify=False) == 1.5
    index = kg.Index(points, ids=[4, 0, 2])
    assert (
        kg.transfer(index, list("abcde"), queries)
        == kg.transfer(index, list("ace"), queries)
        == "e"
    )


JOBS = {
    "normals": lambda cloud, **more: kg.normals(cloud, **more),
    "consistent normals": lambda cloud, **more: kg.normals(cloud, k=6, orient="consistent", **more),
    "features": lambda cloud, **more: list(kg.features(cloud, radius=0.04, **more).values()),
    "outliers": lambda cloud, **more: kg.outliers(cloud, **more).threshold,
    "m3c2": lambda cloud, **more: (
        kg.m3c2(cloud, cloud, normal_radius=0.04, radius=0.03, half_length=0.05, **more).uncertainty
    ),
    "distance": lambda cloud, **more: (
        kg.cloud_distance(CLOUDS["surface"] / 9, cloud, signed=True, **more).distances
    ),
}


@pytest.mark.parametrize("job", JOBS)
def test_results_are_the_same_bits_for_any_threads_kind_and_history(rng, kind, job):
    points = rng.random((40_000, 3))
    index = kg.Index(points[20_000:], ids=3 * np.arange(20_000, 40_000), kind=kind)
    index.insert(
        np.vstack([points[:20_000], points[:999]]),
        ids=np.r_[3 * np.arange(20_000), 3 * np.arange(999) + 1],
    )
    index.remove(3 * np.arange(999) + 1)
    assert_array_equal(JOBS[job](index), JOBS[job](points, workers=1))


def test_an_index_is_thinned_to_its_ids(rng, kind):
    points = rng.random((3000, 2))
    index = kg.Index(points[::-1], ids=5 * np.arange(3000)[::-1], kind=kind)
    for way in [{"spacing": 0.05}, {"voxel": 0.05}, {"count": 200}]:
        assert_array_equal(kg.thin(index, **way), 5 * kg.thin(points, **way))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda points: kg.normals(points[:, :2]), "points.*3"),
        (lambda points: kg.normals(points, k=0), "k: must be at least 1"),
        (lambda points: kg.normals(points, radius=-1), "radius: must be 0 or more"),
        (lambda points: kg.normals(points, orient="down"), "orient: must be"),
        (lambda points: kg.normals(points, orient=[0, np.nan, 0]), "orient"),
        (lambda points: kg.normals(kg.Index(points, period=[9, 9, 9])), "period"),
        (lambda points: kg.features(points, names=["flatness"]), "flatness.*planarity"),
        (lambda points: kg.outliers(points, radius=1), "go together"),
        (lambda points: kg.outliers(points, sigma=np.nan), "sigma"),
        (lambda points: kg.thin(points, voxel=1, count=2), "exactly one"),
        (lambda points: kg.thin(points, voxel=0), "voxel: must be above 0"),
        (lambda points: kg.thin(points, voxel=1e-320), "too small"),
        (lambda points: kg.thin(points, spacing=np.nan), "spacing"),
        (lambda points: kg.cloud_distance(points, [[0, 0, np.nan]]), "reference: row 0"),
        (lambda points: kg.cloud_distance([[0, 0, np.nan]], points), "points: row 0"),
        (
            lambda points: kg.m3c2(points, points, normal_radius=1, radius=1, half_length=0),
            "half_length",
        ),
        (lambda points: kg.transfer(points, [1, 2], points), "a row for each of 900"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(CLOUDS["surface"])


def test_progress_is_shown_only_on_request(capsys):
    kg.normals(CLOUDS["surface"])
    assert capsys.readouterr().err == ""
    kg.normals(CLOUDS["surface"], progress=True)
    assert capsys.readouterr().err.endswith("100%\n")
