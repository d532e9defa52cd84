"""Neighbor lists against ASE's, on the same structures."""

import pickle

import ase
import ase.build
import ase.io
import ase.neighborlist
import numpy as np
import pytest

import kdgrove as kg
from support import ROOT


def assert_equals_ase(atoms, cutoff):
    """ASE leaves out the pairs exactly at the cutoff, so the structures have none."""
    i, j, shifts, distances, vectors = ase.neighborlist.neighbor_list("ijSdD", atoms, cutoff)
    order = np.lexsort([*shifts.T[::-1], j, i])
    pairs = kg.neighbor_list(atoms.positions, cutoff, cell=atoms.cell, periodic=atoms.pbc)
    assert len(pairs) > 0
    np.testing.assert_array_equal(
        np.column_stack([pairs.i, pairs.j, pairs.shifts]), np.column_stack([i, j, shifts])[order]
    )
    np.testing.assert_allclose(pairs.distances, distances[order], atol=1e-12)
    np.testing.assert_allclose(pairs.vectors, vectors[order], atol=1e-12)
    half = kg.neighbor_list(atoms.positions, cutoff, cell=atoms.cell, periodic=atoms.pbc, half=True)
    assert 2 * len(half) == len(pairs)
    assert (half.i <= half.j).all()


@pytest.mark.parametrize("seed", range(16))
def test_skewed_and_rotated_cells_equal_ase(seed):
    random = np.random.default_rng(seed)
    rotation = np.linalg.qr(random.normal(size=(3, 3)))[0]
    cell = (3 * np.eye(3) + random.uniform(-1, 1, (3, 3))) @ rotation
    pbc = [bool(seed >> axis & 1) for axis in range(3)]
    atoms = ase.Atoms(positions=random.uniform(-6, 9, (12, 3)), cell=cell, pbc=pbc)
    assert_equals_ase(atoms, random.uniform(6, 10))


@pytest.mark.parametrize(
    "atoms",
    [
        ase.build.bulk("Cu"),
        ase.build.bulk("Mg").repeat((5, 4, 3)),
        ase.build.fcc111("Al", (3, 2, 4)),
        ase.build.nanotube(5, 0, length=2),
        ase.build.molecule("C60"),
    ],
    ids=["one atom", "crystal", "slab", "tube", "molecule"],
)
def test_structures_equal_ase(atoms):
    assert_equals_ase(atoms, 7.123)


@pytest.mark.parametrize("name", ["vesin_Cd2I4O12.xyz", "vesin_water.xyz"])
def test_real_structures_equal_ase(name):
    if not (path := ROOT.parent / "shared" / "field-data" / name).exists():
        pytest.skip(f"there is no {name}")
    assert_equals_ase(ase.io.read(path), 5.5)


def test_a_cell_may_be_lengths_and_points_may_be_planar():
    points = np.random.default_rng(0).uniform(0, 10, (500, 2))
    expected = kg.Index(points, period=10).pairs_within(1)
    for cell in 10, [10, 10], [[10, 0], [0, 10]]:
        pairs = kg.neighbor_list(points, 1, cell=cell, half=True)
        np.testing.assert_array_equal(np.column_stack([pairs.i, pairs.j]), expected)
        vectors = points[pairs.j] - points[pairs.i] + 10 * pairs.shifts
        np.testing.assert_array_equal(pairs.vectors, vectors)


def test_distances_are_those_of_the_points_as_they_were():
    points = np.array([[0.0, 0, 0], [3, 4, 0]])
    pairs = kg.neighbor_list(points, 5)
    points += [[9], [0]]
    assert pickle.loads(pickle.dumps(pairs)).distances.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": [[1, 0, 0], [0, 1, 0], [1, 1, 0]]}, "cell: is flat"),
        ({"cell": [5, 5, 0]}, "cell: is flat"),
        ({"cell": [5, 5, 5, 90, 90, 90]}, "cell: must be one length"),
        ({"cell": [5, np.nan, 5]}, "cell: must be finite"),
        ({"cell": 5, "periodic": "TTF"}, "periodic: must be one flag or 3"),
    ],
)
def test_a_bad_cell_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        kg.neighbor_list([[0, 0, 0]], 1, **options)
