"""One changing tree among many threads."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from kdgrove._arguments import F32, Coordinates
from kdgrove._native import Tree
from kdgrove._progress import with_bar
from kdgrove._threads import LONG, abandonable, fork_safe_lock

T = TypeVar("T")


class SharedTree:
    """Runs updates one at a time, and lets each query see the tree between two of them."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._lock = fork_safe_lock()

    def current(self) -> Tree:
        """Return the tree as it is now, for one query. Updates do not wait for that query."""
        with self._lock:
            return self._tree.share()

    def add(
        self,
        rows: Coordinates,
        change: Callable[[Tree], T],
        *,
        steps: bool = False,
        progress: bool = False,
    ) -> T:
        """Like `update`, for a change that stores `rows`, and may rebuild the tree to do so."""
        with self._lock:
            size = len(self._tree) * self._tree.dim
            widens = rows.size < LONG <= size and self._tree.is_f32 and not _fits_f32(rows)
            return self.update(
                size if widens else rows.size, change, steps=steps, progress=progress
            )

    def update(
        self,
        coordinates: int,
        change: Callable[[Tree], T],
        *,
        steps: bool = False,
        progress: bool = False,
    ) -> T:
        """Apply `change`, which handles about so many `coordinates`, wholly or not at all.

        `steps` says that it makes several calls, of which a later one may fail.
        """
        change = with_bar(change, progress)
        with self._lock:
            if coordinates < LONG and not steps:
                return change(self._tree)
            # The library cannot stop an update halfway, but a copy can be thrown away.
            draft = self._tree.snapshot()
            result = abandonable(lambda: change(draft), long=coordinates >= LONG)
            self._tree = draft
            return result


def _fits_f32(rows: Coordinates) -> bool:
    with np.errstate(over="ignore"):
        return np.array_equal(rows.astype(F32, copy=False), rows)
