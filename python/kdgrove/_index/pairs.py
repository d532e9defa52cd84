"""The queries of an `Index` for pairs of its points."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, cast

from numpy.typing import ArrayLike, NDArray

from kdgrove._arguments import (
    Distance,
    Integers,
    as_floats,
    as_workers,
)
from kdgrove._by_id import ById, as_weights, look_up
from kdgrove._index.contents import Contents
from kdgrove._native import Tree
from kdgrove._positions import check_systems
from kdgrove._progress import with_bar

if TYPE_CHECKING:
    from kdgrove._index import Index


class Pairs(Contents):
    """Searches for pairs, in one index or between two."""

    def pairs_within(
        self,
        radius: Distance,
        *,
        other: Index | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> Integers:
        """Return the pairs of ids within `radius` of each other, sorted, of shape (n_pairs, 2).

        In one index the smaller id comes first. With `other`, the second id is one of its own.

        Args:
            radius: the greatest distance.
            other: a second index, which has the second point of each pair.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [1], [3]]).pairs_within(2).tolist()
        [[0, 1], [1, 2]]
        """
        (tree, partner), reach = self._with(other, workers), self._axes.distance("radius", radius)
        return with_bar(tree.pairs_within, progress)(reach, partner, None, as_workers(workers))

    def closest_pair(
        self, *, other: Index | None = None, workers: int | None = None, progress: bool = False
    ) -> tuple[int, int, float]:
        """Return `i, j, distance` for the two closest points. Ties go to the least ids.

        With `other`, j is one of its own ids. If there is no pair, that is a `ValueError`.

        Args:
            other: a second set, which has the second point of the pair.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> kg.Index([[0], [4], [9]], period=[10]).closest_pair()
        (0, 2, 1.0)
        """
        tree, partner = self._with(other, workers)
        if (pair := with_bar(tree.closest_pair, progress)(partner, as_workers(workers))) is None:
            raise ValueError("there are too few points for a pair")
        return pair

    def count_pairs(
        self,
        radii: ArrayLike,
        *,
        other: Index | None = None,
        weights: ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None = None,
        workers: int | None = None,
        progress: bool = False,
    ) -> NDArray[Any]:
        """Count the pairs that `pairs_within` would find for each of `radii`, in one pass.

        Args:
            radii: the distances to count within.
            other: a second index, which has the second point of each pair.
            weights: indexed by id. A pair then counts as the product of its points' weights, and
                the result is float64. With `other`, a tuple of this index's weights and the
                other's, either of which may be None.
            workers: the most threads, by default all cores.
            progress: draw a bar on standard error.

        >>> index = kg.Index([[0], [1], [3]])
        >>> index.count_pairs([1, 2, 3])
        array([1, 2, 3])
        >>> index.count_pairs([1, 2, 3], weights=[1, 2, 0.5])
        array([2. , 3. , 3.5])
        """
        tree, partner = self._with(other, workers)
        edges = as_floats("radii", self._axes.plain_distances("radii", radii)).reshape(-1)
        if weights is None:
            return with_bar(tree.count_pairs, progress)(edges, partner, None, as_workers(workers))
        sides: tuple[ById | None, ById | None]
        if other is None or partner is None:
            sides = as_weights(cast(ArrayLike, weights), tree, self._origin), None
        elif isinstance(weights, tuple) and len(weights) == 2:
            own, others = weights
            sides = as_weights(own, tree, self._origin), as_weights(others, partner, other._origin)
        else:
            raise ValueError("weights: with `other`, must be a tuple of each index's weights")
        return with_bar(tree.weigh_pairs, progress)(
            edges, partner, sides, None, as_workers(workers)
        )

    def _with(self, other: Index | None, workers: int | None) -> tuple[Tree, Tree | None]:
        tree = self._tree.current()
        if other is None:
            return tree, None
        if not isinstance(other, Pairs):
            raise TypeError(f"other: must be an Index, not {type(other).__name__}")
        if other is self:
            return tree, tree
        partner, names = other._tree.current(), other._axes.names
        check_systems("other", other._axes, self._axes)
        both_named = len(names) == len(self._axes.names) > 0
        if both_named and (order := self._axes.order_of("other", names)):
            partner = _with_axes_in(order, partner, as_workers(workers))
        return tree, partner


def _with_axes_in(order: list[int], tree: Tree, workers: int | None) -> Tree:
    """Build a tree of the same points and ids, with the coordinates in another order."""
    ids, period = tree.ids(), tree.period
    points = look_up(tree, ids, workers).take(order, axis=1)
    return Tree(
        points, *tree.metric, None if period is None else period[order], ids, False, workers
    )
