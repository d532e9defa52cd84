"""An `Index` that takes and returns the coordinates and distances of a scikit-learn metric."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import Coordinates, Floats, Integers, as_floats
from kdgrove._index import Index
from kdgrove._results import Table, items
from kdgrove.sklearn._space import Space


@dataclass(frozen=True, eq=False)
class Search:
    """The fitted points. `query` and `query_radius` let scikit-learn's code use it as its tree."""

    space: Space
    index: Index

    @classmethod
    def build(cls, space: Space, X: Coordinates, workers: int | None = None) -> Self:
        """Index the points `X`."""
        return cls(space, Index(space.points(X), **space.options, workers=workers))

    def nearest(self, X: Coordinates | None, k: int, workers: int | None = None) -> Table:
        """Return `distances, rows` for each of `X`, or for each fitted point among the others."""
        if X is None:
            distances, rows = self.index.knn_graph(k, workers=workers)
        else:
            distances, rows = self.index.knn(self.space.points(X), k, workers=workers)
        return self.space.distances(distances), rows

    def within(
        self, X: Coordinates, radius: ArrayLike, workers: int | None = None
    ) -> tuple[NDArray[np.intp], Floats, Integers]:
        """Return `offsets, distances, rows`, nearest first, as `Index.within` does."""
        space, radii = self.space, as_floats("radius", radius)
        offsets, distances, rows = self.index.within(
            space.points(X), self._reach(radii), workers=workers
        )
        if space.squared or space.radians:
            # Converting may round a distance on the boundary to just beyond it.
            limits = np.repeat(radii, np.diff(offsets)) if radii.size > 1 else radii
            np.minimum(space.distances(distances), limits, out=distances)
        return offsets, distances, rows

    def count_within(self, X: Coordinates, radius: ArrayLike) -> Integers:
        """Count what `within` would find."""
        reach = self._reach(as_floats("radius", radius))
        return self.index.count_within(self.space.points(X), reach)

    def count_pairs(self, X: Coordinates, radii: Floats) -> Integers:
        """Count the pairs of a fitted point and one of `X` within each of `radii`."""
        return self.index.count_pairs(self._reach(radii), other=self.build(self.space, X).index)

    def _reach(self, radii: Floats) -> Any:
        reach = self.space.radius(radii.reshape(()) if radii.size == 1 else radii)
        # A returned distance must find its neighbor again, after two roundings between units.
        return reach * (1 + 2**-51) if self.space.radians else reach

    def query(self, X: Coordinates, k: int = 1, return_distance: bool = True) -> Any:
        """Answer as `KDTree.query`."""
        found = self.nearest(X, k)
        return found if return_distance else found[1]

    def query_radius(
        self,
        X: Coordinates,
        r: ArrayLike,
        return_distance: bool = False,
        sort_results: bool = False,
    ) -> Any:
        """Answer as `KDTree.query_radius`. The results are always sorted."""
        offsets, distances, rows = self.within(X, r)
        found = split(offsets, rows)
        return (found, split(offsets, distances)) if return_distance else found


def split(offsets: NDArray[np.intp], values: NDArray[Any]) -> NDArray[np.object_]:
    """Return an array that holds a view of `values` for each query."""
    views = (values[start:end] for start, end in itertools.pairwise(items(offsets)))
    return np.fromiter(views, object, len(offsets) - 1)
