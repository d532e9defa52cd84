"""A unit is converted, or the caller is told. Any warning that a test does not expect fails it."""

import astropy.units as u
import numpy as np
import pint
import pytest
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import kdgrove as kg
from support import assert_same, run_script

pytestmark = pytest.mark.filterwarnings("error")

PINT = pint.UnitRegistry()
QUANTITIES = {"astropy": u.Quantity, "pint": lambda values, unit: PINT.Quantity(values, unit)}

# Neighbors are 1.1, 3.3 and 110 km apart on the earth, and 36, 108 and 3,564 arcseconds in the sky.
PLACES = np.array([[10, 0], [10.01, 0], [10.04, 0], [11.03, 0]])


@pytest.fixture(params=QUANTITIES)
def quantity(request):
    return QUANTITIES[request.param]


def test_a_radius_in_arcseconds_is_not_taken_as_degrees(quantity):
    index = kg.Index([[10, 0], [11, 0]], metric="sky")
    assert index.count_within([10, 0], quantity(30, "arcsec")) == [1]
    assert index.count_within([[10, 0]] * 2, quantity([3599, 3601], "arcsec")).tolist() == [1, 2]


def hdbscan(metric, **options):
    points = np.add.outer([0, 0.02, 1, 1.02, 50], [0, 0.001, 0.002]).reshape(-1, 1) * [1, 0]
    return kg.hdbscan(points, min_cluster_size=3, metric=metric, **options)


TAKE_A_DISTANCE = {
    "knn": lambda m, r: kg.Index(PLACES, metric=m).knn(PLACES, 4, max_distance=r)[1],
    "within": lambda m, r: kg.Index(PLACES, metric=m).within(PLACES, r)[2],
    "count_within": lambda m, r: kg.Index(PLACES, metric=m).count_within(PLACES, r),
    "a list": lambda m, r: kg.Index(PLACES, metric=m).count_within(PLACES, [r, r, r, 0]),
    "pairs_within": lambda m, r: kg.Index(PLACES, metric=m).pairs_within(r),
    "count_pairs": lambda m, r: kg.Index(PLACES, metric=m).count_pairs(r),
    "buffer": lambda m, r: kg.BufferIndex(PLACES, metric=m).knn(PLACES, 4, max_distance=r)[1],
    "dbscan": lambda m, r: kg.dbscan(PLACES, r, min_samples=2, metric=m).labels,
    "hdbscan": lambda m, r: hdbscan(m, cluster_selection_epsilon=r).labels,
    "relabel": lambda m, r: hdbscan(m).relabel(3, cluster_selection_epsilon=r).labels,
}


@pytest.mark.parametrize("call", TAKE_A_DISTANCE.values(), ids=TAKE_A_DISTANCE)
@pytest.mark.parametrize(
    ("metric", "number", "unit", "plain"), [("earth", 5, "km", 5000), ("sky", 3, "arcmin", 0.05)]
)
def test_every_distance_may_have_a_unit(call, quantity, metric, number, unit, plain):
    expected = call(metric, plain)
    assert not np.array_equal(call(metric, number), expected)
    assert_array_equal(call(metric, quantity(number, unit)), expected)
    assert_array_equal(call(metric, f"{number} {unit}"), expected)


@pytest.mark.parametrize("call", TAKE_A_DISTANCE.values(), ids=TAKE_A_DISTANCE)
def test_a_distance_with_a_unit_warns_under_another_metric(call, quantity):
    with pytest.warns(UserWarning, match="the unit (km|kilometer) is ignored.*metric=") as caught:
        found = call("euclidean", quantity(0.05, "km"))
    assert caught[0].filename == __file__
    assert_array_equal(found, call("euclidean", 0.05))


@pytest.mark.parametrize("unit", ["m", "km", "mi", "ft", "deg", "arcmin", "arcsec", "mas", "rad"])
def test_text_has_the_units_of_astropy(unit):
    with u.imperial.enable():
        one = u.Quantity(1, unit)
    metric, own = ("earth", "m") if one.unit.physical_type == "length" else ("sky", "deg")
    index = kg.Index([[0, 0], [1, 0]], metric=metric)
    gap = index.closest_pair()[2] / one.to_value(own)
    radii = [f"{gap * factor}{unit}" for factor in (0.999999, 1.000001)]
    assert index.count_pairs(radii).tolist() == [0, 1]


def test_a_unit_of_the_wrong_kind_is_refused(quantity):
    earth, sky = kg.Index(PLACES, metric="earth"), kg.Index(PLACES, metric="sky")
    with pytest.raises(ValueError, match=r"^radius: must be a length .* not in arcs"):
        earth.within(PLACES, quantity(1, "arcsec"))
    with pytest.raises(ValueError, match=r"^max_distance: must be an angle"):
        sky.knn(PLACES, 1, max_distance=quantity(1, "km"))
    with pytest.raises(ValueError, match=r"^points: must be an angle"):
        earth.insert(quantity(PLACES, "km"))
    with pytest.raises(ValueError, match=r"^radius: .* units deg, arcmin.* not '5 km'"):
        sky.pairs_within("5 km")
    for index, text in (earth, "5"), (kg.Index(PLACES), "5 km"):
        with pytest.raises(TypeError, match=r"^radius: "):
            index.pairs_within(text)
    assert len(earth) == 4


def updated(metric, change):
    index = kg.Index(PLACES[:1], metric=metric)
    change(index)
    return index.points(index.ids)


TWO_GROUPS = np.vstack([PLACES, PLACES - [10, 0]])

TAKE_COORDINATES = {
    "Index": lambda m, x: kg.Index(x, metric=m).points([0, 3]),
    "knn": lambda m, x: kg.Index(PLACES + 1, metric=m).knn(x, 1)[0],
    "within": lambda m, x: kg.Index(PLACES + 1, metric=m).within(x, np.inf)[1],
    "count_within": lambda m, x: kg.Index(PLACES, metric=m).count_within(x, 0.02),
    "in_box": lambda m, x: kg.Index(PLACES - [0.001, 0], metric=m).in_box(x[0], x[3])[1],
    "insert": lambda m, x: updated(m, lambda index: index.insert(x)),
    "move_points": lambda m, x: updated(m, lambda index: index.move_points([0], x[3])),
    "BufferIndex": lambda m, x: kg.BufferIndex(x, metric=m).knn([0, 0], 4)[0],
    "buffer queries": lambda m, x: kg.BufferIndex([[0, 0]], metric=m).knn(x, 1)[0],
    "emst": lambda m, x: kg.emst(x, metric=m).lengths,
    "knn_graph": lambda m, x: kg.knn_graph(x, 1, metric=m).lengths,
    "dbscan": lambda m, x: kg.dbscan(x, 0.02, min_samples=2, metric=m).labels,
    "hdbscan": lambda m, x: kg.hdbscan(x, min_cluster_size=2, metric=m).core_distances,
    "predict": lambda m, x: kg.hdbscan(TWO_GROUPS, min_cluster_size=3, metric=m).predict(x),
}


@pytest.mark.parametrize("call", TAKE_COORDINATES.values(), ids=TAKE_COORDINATES)
def test_all_coordinates_may_have_a_unit(call, quantity):
    radians = np.radians(PLACES)
    for metric in "sky", "earth":
        assert_allclose(call(metric, quantity(radians, "rad")), call(metric, PLACES), rtol=1e-9)
    assert not np.array_equal(call("sky", radians), call("sky", PLACES))
    with pytest.warns(UserWarning, match="the unit rad(ian)? is ignored"):
        assert_array_equal(call("manhattan", quantity(PLACES, "rad")), call("manhattan", PLACES))


@pytest.mark.parametrize(
    "call",
    [
        kg.convex_hull,
        kg.enclosing_ball,
        kg.delaunay,
        kg.closest_pair,
        kg.morton_order,
        kg.delaunay_graph,
        kg.gabriel_graph,
        lambda x: kg.spanner(x, 2),
        lambda x: kg.wspd(x, 2),
        lambda x: kg.closest_pair(PLACES, other=x),
        lambda x: kg.Index([[0, 0]], period=x[0]),
        lambda x: kg.dbscan(PLACES, 1, metric="sky", weights=x[:, 0]),
        lambda x: kg.Index(PLACES, metric="sky").count_pairs(1, weights=x[:, 0]),
    ],
)
def test_a_unit_that_nothing_can_use_warns(call, quantity):
    with pytest.warns(UserWarning, match="the unit (km|kilometer) is ignored"):
        call(quantity(PLACES, "km"))
    call(quantity(PLACES, ""))


def test_each_quantity_in_a_list_has_its_own_unit(quantity):
    rows = [quantity([60, 120], "arcmin"), (quantity(3, "deg"), quantity(3600, "arcsec")), [5, 6]]
    assert_allclose(kg.Index(rows, metric="sky").points([0, 1, 2]), [[1, 2], [3, 1], [5, 6]])
    assert_allclose(kg.Index(rows[1:], metric="sky").points([0]), [[3, 1]])
    cells = np.empty((1, 2), object)
    cells[0, 0], cells[0, 1] = rows[1]
    with pytest.raises(TypeError, match="row 0, axis 0: must be a real number, not Quantity"):
        kg.Index(cells, metric="sky")


def test_the_columns_of_a_table_and_masks_are_honored():
    index = kg.Index(PLACES, metric="sky")
    assert index.count_within(PLACES[:2], Column([40, 30], unit="arcsec")).tolist() == [2, 1]
    assert index.count_within(PLACES[:2], Column([40, 30])).tolist() == [4, 4]
    mask = [[0, 0], [0, 1], [0, 0], [0, 0]]
    for points in Masked(PLACES * u.arcmin, mask), MaskedColumn(PLACES, mask=mask, unit="arcmin"):
        kept = kg.Index(points, metric="sky", skip_invalid=True)
        assert_allclose(kept.points(kept.ids), PLACES[[0, 2, 3]] / 60)


def test_single_precision_is_not_rounded_twice_and_reaches_the_poles(quantity):
    radians = np.float32([[0.7, 3], [np.pi / 2, 0], [-np.pi / 2, 0]])
    points = kg.Index(quantity(radians, "rad"), metric="earth").points([0, 1, 2])
    assert_allclose(points, [np.degrees(radians[0], dtype=float), [90, 0], [-90, 0]], rtol=1e-15)


def test_scipys_classes_drop_units_as_scipy_does():
    assert_same(kg.KDTree(PLACES * u.km).query(PLACES * u.m), ([0] * 4, range(4)))


def test_no_optional_library_is_imported():
    script = """
        import sys
        index = kg.Index([[0, 0], [0, 1]], ids=[1, 0], metric="earth")
        index.knn([[0, 0]], 1, max_distance="5 km", mask=[True, False])
        print({"astropy", "pandas", "pint"} & set(sys.modules))
    """
    assert run_script(script) == "set()"
