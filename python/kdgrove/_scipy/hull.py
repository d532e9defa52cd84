"""`ConvexHull`: the class of `scipy.spatial`, with scipy's conventions."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import Floats
from kdgrove._geometry import convex_hull
from kdgrove._scipy.base import Attribute, Indices, QhullStandIn, flat_error


class ConvexHull(QhullStandIn):
    """A stand-in for `scipy.spatial.ConvexHull`, with the same arguments and attributes.

    `points` has shape (n, d). In 2D and 3D the hull is exact, and uses all cores. Higher
    dimensions, `incremental` and `qhull_options` are handed to scipy. Points without volume raise
    scipy's `QhullError`, or a `RuntimeError` if there is no scipy.

    >>> hull = kg.ConvexHull([[0, 0], [0, 3], [1, 1], [4, 0]])
    >>> hull.vertices.tolist(), hull.volume, hull.area
    ([0, 3, 1], 6.0, 12.0)
    """

    def __init__(
        self, points: ArrayLike, incremental: bool = False, qhull_options: str | None = None
    ) -> None:
        self._build("ConvexHull", points, incremental=incremental, qhull_options=qhull_options)

    def _compute(self, points: Floats) -> None:
        self._points, self._hull = points, convex_hull(points)
        if self._hull.rank < points.shape[1]:
            raise flat_error(points)

    @Attribute
    def vertices(self) -> Indices:
        """The rows of the extreme points: in 2D counter-clockwise, otherwise ascending."""
        return self._hull.vertices.astype(np.intc)

    @Attribute
    def simplices(self) -> Indices:
        """The rows of the corners of each facet."""
        return self._hull.facets.astype(np.intc)

    @Attribute
    def nsimplex(self) -> int:
        """The number of facets."""
        return len(self._hull.facets)

    @Attribute
    def neighbors(self) -> Indices:
        """For each facet, the one opposite to each of its corners."""
        facets = self._hull.facets
        # Facets are oriented alike, so two neighbors name what they share in opposite ways.
        if self.ndim == 2:
            shared, ends = 2 * facets[:, ::-1], np.arange(2)
            own, mirrored = shared + ends, shared + ends[::-1]
        else:
            start, end = facets[:, [1, 2, 0]], facets[:, [2, 0, 1]]
            own, mirrored = start * self.npoints + end, end * self.npoints + start
        found = np.empty(facets.size, np.intc)
        found[np.argsort(mirrored, axis=None)] = np.argsort(own, axis=None) // self.ndim
        return found.reshape(facets.shape)

    @Attribute
    def equations(self) -> Floats:
        """The outward unit normal of each facet, and then its offset."""
        return np.array(self._hull.equations)

    @Attribute
    def coplanar(self) -> Indices:
        """Empty, unless `qhull_options` has "Qc"."""
        return np.empty((0, 3), np.intc)

    @Attribute
    def good(self) -> NDArray[np.bool_] | None:
        """None, unless `qhull_options` has "QGn" or "QG-n"."""
        return None

    @Attribute
    def volume(self) -> float:
        """The volume, which in 2D is the area."""
        return self._hull.volume

    @Attribute
    def area(self) -> float:
        """The area of the surface, which in 2D is the perimeter."""
        return self._hull.area
