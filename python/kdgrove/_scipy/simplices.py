"""The arrays that scipy derives from triangles or tetrahedra, in its layouts."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kdgrove._arguments import Floats
from kdgrove._scipy.base import Indices

# The condition number beyond which scipy takes a simplex for flat.
_FLAT = 1 / (1000 * np.finfo(np.float64).eps)


def _cofactors(edges: Floats) -> tuple[Floats, Floats]:
    """Return the cofactors and the determinant of each 2 x 2 or 3 x 3 matrix.

    Unlike `np.linalg.inv`, this does not refuse all matrices when rounding makes one singular.
    """
    if edges.shape[1] == 2:
        cofactors = edges[:, ::-1, ::-1] * [[1.0, -1.0], [-1.0, 1.0]]
    else:
        cofactors = np.cross(edges[:, [1, 2, 0]], edges[:, [2, 0, 1]])
    return cofactors, np.einsum("ij,ij->i", edges[:, 0], cofactors[:, 0])


def transforms(corners: Floats) -> Floats:
    """Return each simplex's matrix to barycentric coordinates, above its last corner, or NaN."""
    edges = corners[:, :-1] - corners[:, -1:]
    result = np.empty(corners.shape)
    with np.errstate(all="ignore"):
        cofactors, determinants = _cofactors(edges)
        result[:, :-1], result[:, -1] = cofactors / determinants[:, None, None], corners[:, -1]
        norms = np.einsum("ijk->ij", abs(edges)), np.einsum("ijk->ik", abs(result[:, :-1]))
        result[~(norms[0].max(axis=1) * norms[1].max(axis=1) <= _FLAT)] = np.nan
    return result


def lifted_planes(corners: Floats, scale: float, shift: float) -> Floats:
    """Return the downward unit normal and the offset of each simplex, lifted to a paraboloid."""
    first, edges = corners[:, 0], corners[:, 1:] - corners[:, :1]
    # Differences of squares, factored so that points far from the origin keep their digits.
    rises = scale * np.einsum("ijk,ijk->ij", edges, corners[:, 1:] + corners[:, :1])
    heights = scale * np.einsum("ij,ij->i", first, first) + shift
    result = np.empty((len(corners), corners.shape[1] + 1))
    normals = result[:, :-1]
    with np.errstate(all="ignore"):
        cofactors, determinants = _cofactors(edges)
        normals[:, :-1], normals[:, -1] = np.einsum("ijk,ij->ik", cofactors, rises), -determinants
        normals /= np.sqrt(np.einsum("ij,ij->i", normals, normals))[:, None]
        result[:, -1] = -np.einsum("ij,ij->i", normals[:, :-1], first) - normals[:, -1] * heights
    return result


def adjacency(simplices: NDArray[Any], count: int) -> tuple[Indices, Indices]:
    """Return the neighbors of each of `count` points, ascending, as `indptr, indices`."""
    keys = np.concatenate(
        [
            np.minimum(a, b).astype(np.int64) * count + np.maximum(a, b)
            for a, b in combinations(simplices.T, 2)
        ]
    )
    keys.sort()
    keys = keys[np.r_[True, keys[1:] != keys[:-1]]]
    keys = np.concatenate([keys, keys % count * count + keys // count])
    keys.sort()
    indptr = np.searchsorted(keys, np.arange(count + 1, dtype=np.int64) * count)
    return indptr.astype(np.intc), (keys % count).astype(np.intc)


def boundary(simplices: NDArray[Any], neighbors: NDArray[Any]) -> Indices:
    """Return the corners of each facet that has a simplex on one side only."""
    rows, opposite = np.nonzero(neighbors < 0)
    width = simplices.shape[1]
    facets: Indices = simplices[rows][np.arange(width) != opposite[:, None]].astype(np.intc)
    return facets.reshape(-1, width - 1)
