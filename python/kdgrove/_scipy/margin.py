"""Queries within rounding of the hull, which Qhull's tolerances treat as on it.

An exact test has two faults there. It loses the nodes of a grid that rounding moved outside. And
points that are on a straight border but for rounding make slivers, in which a query would get the
values of corners far along the border. Both are answered a little way towards the center instead.
"""

import sys

import numpy as np

from kdgrove._arguments import Floats, Integers
from kdgrove._mesh import Tetrahedralization, Triangulation
from kdgrove._scipy.simplices import transforms

_EPSILON = sys.float_info.epsilon

# By default, scipy lets a barycentric coordinate be so far below zero.
TOLERANCE = 100 * _EPSILON

# The widest margin, for points that differ only in their last digits.
_WIDEST = 1e-6


class Margin:
    """The band around the hull of a triangulation that rounding cannot tell from the hull.

    Attributes:
        width: how far it reaches to either side, as a share of the way to the center.
        has_slivers: whether any simplex lies wholly within it.
    """

    def __init__(self, mesh: Triangulation | Tetrahedralization, points: Floats) -> None:
        self._mesh, self._points, dim = mesh, points, points.shape[1]
        rows, apexes = np.divmod(np.flatnonzero(mesh.neighbors < 0), dim + 1)
        corners = points[mesh.simplices[rows]]
        axes = corners.reshape(-1, dim).T.copy()
        self._center: Floats = axes.sum(axis=1) / axes.shape[1]
        self._low, self._high = axes.min(axis=1), axes.max(axis=1)
        # Far from the origin, a few roundings of a coordinate are more than scipy's tolerance.
        # That is a share of a simplex's height, which is d + 1 times the height of its center.
        coarseness = (np.maximum(-self._low, self._high) / (self._high - self._low)).max()
        self.width = min((dim + 1) * TOLERANCE + 16 * _EPSILON * float(coarseness), _WIDEST)

        # Each simplex on the hull, and the one from its outer facet to the center.
        pairs = np.array([corners, corners])
        pairs[1, np.arange(len(rows)), apexes] = self._center
        edges = (pairs[:, :, 1:] - pairs[:, :, :1]) / (self._high - self._low)
        own, whole = abs(np.linalg.det(edges))
        self.has_slivers = bool((own <= self.width * whole).any())

    def pulled_in(self, queries: Floats, share: float | Floats) -> Floats:
        """Return `queries`, moved by a `share` of their way to the center."""
        return queries * (1 - share) + self._center * share

    def rows_near(self, queries: Floats) -> Integers:
        """Return the rows of the queries within the margin or beyond it."""
        return np.flatnonzero(self._mesh.locate(self.pulled_in(queries, -self.width)) < 0)

    def locate_within(self, queries: Floats, tol: float) -> Integers:
        """Return the simplex where each query's way to the center enters, if that is in `tol`."""
        mesh, found = self._mesh, np.full(len(queries), -1)
        # scipy also holds the bounding box to `tol`, as a length.
        near = (queries >= self._low - tol) & (queries <= self._high + tol)
        rows = np.flatnonzero(near.all(axis=1))
        queries = queries[rows]
        outside, inside = np.zeros((len(rows), 1)), np.ones((len(rows), 1))
        while (inside - outside > self.width).any():
            middle = (outside + inside) / 2
            holds = mesh.locate(self.pulled_in(queries, middle))[:, None] >= 0
            outside, inside = np.where(holds, outside, middle), np.where(holds, middle, inside)
        entered = mesh.locate(self.pulled_in(queries, inside + self.width))
        maps = transforms(self._points[mesh.simplices[entered]])
        weights = np.einsum("ijk,ik->ij", maps[:, :-1], queries - maps[:, -1])
        accepted = (weights.min(axis=1) >= -tol) & (weights.sum(axis=1) <= 1 + tol)
        found[rows[accepted]] = entered[accepted]
        return found
