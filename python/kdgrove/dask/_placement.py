"""Asking the scheduler to bring queries to a tree, and not the tree to them.

Left to itself, it copies a tree whenever the tree's worker is a little busier than the worker that
the shuffle gave its queries to. Annotations cannot say otherwise, as arrays lose them when they are
optimized.
"""

from typing import Any

from dask.typing import Key
from distributed import Future, Scheduler, SchedulerPlugin

from kdgrove.dask._stage import Stage


class _Placement(SchedulerPlugin):
    name, idempotent = "kdgrove-placement", True

    def update_graph(self, scheduler: Scheduler, *, tasks: list[Key], **_: Any) -> None:
        """Give each task on one tree a preference for its worker, which lapses if that dies."""
        for task in filter(None, map(scheduler.tasks.get, tasks)):
            trees = [need for need in task.dependencies if need.prefix.name == "kdgrove-tree"]
            if len(trees) == 1 and trees[0].who_has and not task.worker_restrictions:
                task.worker_restrictions = {worker.address for worker in trees[0].who_has}
                task.loose_restrictions = True


def keep_in_place(trees: Stage) -> None:
    """Tell the scheduler that holds `trees`, if they are on a cluster."""
    if isinstance(tree := trees.graph[trees.keys[0]], Future):
        tree.client.register_plugin(_Placement())
