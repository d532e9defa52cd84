"""One changing tree among many threads."""

from collections.abc import Callable
from typing import TypeVar

from kdgrove._native import Tree
from kdgrove._threads import abandonable, fork_safe_lock

T = TypeVar("T")

# An update of fewer coordinates than this is over within a few tenths of a second on one core.
_LONG_UPDATE = 2**21


class SharedTree:
    """Runs updates one at a time, and lets each query see the tree between two of them."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree
        self._lock = fork_safe_lock()

    def current(self) -> Tree:
        """Return the tree as it is now, for one query. Updates do not wait for that query."""
        with self._lock:
            return self._tree.share()

    def update(self, coordinates: int, change: Callable[[Tree], T]) -> T:
        """Apply `change`, which handles about so many `coordinates`, wholly or not at all."""
        with self._lock:
            if coordinates < _LONG_UPDATE:
                return change(self._tree)
            # The library cannot stop an update halfway, but a copy can be thrown away.
            draft = self._tree.snapshot()
            result = abandonable(lambda: change(draft))
            self._tree = draft
            return result
