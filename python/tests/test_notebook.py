"""What a user sees at a prompt: bars, reprs, signatures, docstrings and hints."""

import inspect
import pathlib
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import kdgrove as kg

POINTS = np.random.default_rng(0).random((9000, 2))

# These keep scipy's signatures, and its manual describes their parameters.
OF_SCIPY = {"KDTree", "cKDTree", "ConvexHull", "Delaunay", "griddata"}
OF_SCIPY |= {"LinearNDInterpolator", "NearestNDInterpolator"}


def public_calls():
    """Yield the name of each function, constructor and method, its parameters and its docstring."""
    for name in sorted(set(kg.__all__) - OF_SCIPY):
        calls = {name: (public := getattr(kg, name))}
        if inspect.isclass(public):
            methods = inspect.getmembers(public, inspect.isfunction)
            own = [item for item in methods if item[1].__module__.startswith("kdgrove")]
            calls = calls if name in ("Index", "BufferIndex", "Table") else {}
            calls |= {f"{name}.{method}": call for method, call in own if method[0] != "_"}
        for path, call in calls.items():
            parameters = dict(inspect.signature(call).parameters)
            parameters.pop("self", None)
            yield pytest.param(path, parameters, inspect.getdoc(call), id=path)


@pytest.mark.parametrize(("path", "parameters", "doc"), list(public_calls()))
def test_a_docstring_lists_the_parameters(path, parameters, doc):
    entries = re.findall(r"^    (\w+(?:, \w+)*): ", doc.partition("Args:")[2], re.MULTILINE)
    assert [name for entry in entries for name in entry.split(", ")] == list(parameters)
    assert ("workers" in parameters) == ("progress" in parameters) or path == "Index.points"


@pytest.mark.parametrize("call", [kg.Index, kg.Index.knn, kg.join, kg.hdbscan, kg.normals])
def test_a_signature_does_not_spell_out_the_aliases_of_numpy(call):
    assert "numpy._typing" not in str(inspect.signature(call))


@pytest.mark.parametrize(
    "call",
    [
        "kg.Index(POINTS, **bar)",
        "index.knn(POINTS, 2, **bar)",
        "index.knn_graph(2, **bar)",
        "index.within(POINTS, 0.01, **bar)",
        "index.count_within(POINTS, 0.01, **bar)",
        "index.in_box([0, 0], [1, 1], **bar)",
        "index.count_in_box([0, 0], [1, 1], **bar)",
        "index.pairs_within(0.01, **bar)",
        "index.closest_pair(**bar)",
        "index.count_pairs([0.01], **bar)",
        "index.insert(POINTS, **bar)",
        "index.remove(index.ids[:5000], **bar)",
        "index.save('points.kdg', **bar)",
        "kg.BufferIndex(POINTS).knn(POINTS, 1, **bar)",
        "kg.join(POINTS, POINTS, **bar)",
        "kg.dbscan(POINTS, 0.01, **bar)",
        "kg.hdbscan(POINTS[:500], **bar)",
        "kg.emst(POINTS[:500], **bar)",
        "kg.gabriel_graph(POINTS[:500], **bar)",
        "kg.convex_hull(POINTS, **bar)",
        "kg.delaunay(POINTS, **bar)",
        "kg.thin(POINTS, voxel=0.1, **bar)",
        "kg.generate('uniform', 10, 2, **bar)",
        "kg.Table(POINTS).write('points.csv', **bar)",
        "kg.Table(POINTS).write('points.csv') or kg.read_table('points.csv', **bar)",
    ],
)
def test_a_bar_is_drawn_on_request_and_then_no_more(call, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = globals() | {"index": kg.Index(POINTS)}
    eval(call, names | {"bar": {"progress": True}})
    assert capsys.readouterr().err.endswith("#] 100%\n")
    eval(call, names | {"bar": {}})
    assert capsys.readouterr().err == ""


def test_an_error_leaves_the_bar_off(capsys):
    with pytest.raises(ValueError, match="eps"):
        kg.dbscan(POINTS, -1, progress=True)
    capsys.readouterr()
    kg.convex_hull(POINTS)
    assert capsys.readouterr().err == ""


def test_a_repr_has_the_size_the_metric_and_the_kind():
    index = kg.Index(np.float32([[0, 0]]), metric="minkowski", p=3, period=2, kind="bdl")
    assert repr(index) == (
        "<kdgrove.Index of 1 points, dim=2, dtype=float32, metric='minkowski', p=3, "
        "period=[2.0, 2.0], kind='bdl'>"
    )
    assert "metric='sky'" in repr(kg.BufferIndex([[0, 0]], metric="sky"))
    assert "3 vertices" in repr(kg.convex_hull([[0, 0], [0, 1], [1, 0]]))


@pytest.mark.parametrize("call", [kg.Index, kg.BufferIndex, kg.hdbscan, kg.emst, kg.read])
def test_a_metric_of_another_library_names_the_right_call(call):
    for metric, hint in ("haversine", "metric='earth'"), ("cosine", "kdgrove.sklearn"):
        with pytest.raises(ValueError, match=f"not '{metric}'; .*{hint}"):
            call("points.csv" if call is kg.read else POINTS, metric=metric)


@pytest.mark.parametrize("path", ["scan.laz", pathlib.Path("scan.laz")])
def test_a_path_given_as_points_names_the_right_call(path):
    for call in kg.Index, kg.normals, kg.convex_hull, kg.Index(POINTS).insert:
        with pytest.raises(TypeError, match=r"points: .* not a path; kg\.read\(path\)"):
            call(path)


def test_one_period_is_that_of_every_axis():
    for call in (
        lambda period: kg.Index(POINTS, period=period).knn(POINTS, 2)[1],
        lambda period: kg.BufferIndex(POINTS, period=period).knn(POINTS, 2)[1],
        lambda period: kg.dbscan(POINTS, 0.01, period=period).labels,
        lambda period: kg.emst(POINTS[:500], period=period).edges,
    ):
        assert_array_equal(call(1), call([1, 1]))
        assert not np.array_equal(call(1), call(None))
