"""Task graphs, built a row of like tasks at a time.

`dask.delayed` would copy the layers of the graph for every task, which takes time in the square of
the partitions.
"""

import operator
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, cast

import dask.array as da
import numpy as np
from dask.array.core import Array as GraphArray
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike, NDArray

# With "array.query-planning" on, `da.Array` is another class, which wraps an expression.
_QUERY_PLANNING = da.Array is not GraphArray


@dataclass(frozen=True)
class Stage:
    """Some tasks, in order, and the graph that leads to them."""

    keys: list[Key]
    graph: dict[Key, Any]

    def __len__(self) -> int:
        return len(self.keys)

    def then(self, keys: list[Key], tasks: dict[Key, Any]) -> "Stage":
        """Return a later stage, whose `tasks` depend on this one."""
        return Stage(keys, self.graph | tasks)


def _unique(label: str) -> str:
    return f"kdgrove-{label}-{uuid.uuid4().hex}"


def blocks_of(collection: Any) -> Stage:
    """Return the chunks of an array or the partitions of a data frame."""
    return Stage(list(flatten(collection.__dask_keys__())), dict(collection.__dask_graph__()))


def constant(value: object) -> Stage:
    """Return a stage that holds `value`. It travels to each worker once, and not with each task."""
    key = _unique("constant")
    return Stage([key], {key: DataNode(key, value)})


def each(label: str, function: Callable[..., Any], *arguments: Stage | Sequence[Any]) -> Stage:
    """Call `function` on the i-th of each argument, for every i. An argument of one serves all."""
    name, count = _unique(label), max(map(len, arguments))
    keys: list[Key] = [(name, i) for i in range(count)]
    graph: dict[Key, Any] = {}
    columns: list[Sequence[Any]] = []
    for argument in arguments:
        if isinstance(argument, Stage):
            graph |= argument.graph
            argument = [TaskRef(key) for key in argument.keys]
        columns.append(list(argument) * count if len(argument) == 1 else argument)
    for key, *row in zip(keys, *columns, strict=True):
        graph[key] = Task(key, function, *row)
    return Stage(keys, graph)


def pick(stage: Stage, position: int) -> Stage:
    """Return one item of each of the tuples that `stage` gives."""
    return each("pick", operator.getitem, stage, [position])


def gather(stage: Stage) -> Stage:
    """Return one task, which lists the results of all."""
    key = _unique("gather")
    return stage.then([key], {key: Task(key, list, List(*map(TaskRef, stage.keys)))})


def compute(stage: Stage) -> list[Any]:
    """Run the tasks, and bring their results to the client."""
    whole = gather(stage)
    results: list[Any] = Delayed(whole.keys[0], whole.graph).compute()
    return results


def persist(stage: Stage) -> Stage:
    """Start the tasks of `each` or `blocks_of`, and keep their results where they are."""
    # Of Dask's collections, an array is the one that asks nothing of its blocks. A data frame
    # would also be optimized once more, which may merge partitions that have been counted. An
    # array with query planning would rename the tasks.
    name, _, *axes = cast(tuple[Any, ...], stage.keys[0])
    chunks = ((1,) * len(stage), *((1,) for _ in axes))
    return blocks_of(GraphArray(stage.graph, name, chunks, dtype=object).persist())


def from_memory(array: NDArray[Any], chunks: int | tuple[int, int]) -> da.Array:
    """Return an array of the client's as Dask's, if possible without hashing it for a name."""
    options = {} if _QUERY_PLANNING else {"name": False}
    return cast(da.Array, da.from_array(array, chunks, **options))


def to_array(stage: Stage, lengths: Sequence[int], dtype: DTypeLike, *columns: int) -> da.Array:
    """Return the array whose chunks are the results of `stage`, with so many rows each."""
    name, origin = _unique("result"), (0,) * len(columns)
    keys: list[Key] = [(name, i, *origin) for i in range(len(stage))]
    tasks = {
        key: Task(key, np.asarray, TaskRef(block))
        for key, block in zip(keys, stage.keys, strict=True)
    }
    chunks = (tuple(lengths), *((width,) for width in columns))
    graph, meta = stage.graph | tasks, np.empty((0,) * len(chunks), dtype)
    if not _QUERY_PLANNING:
        return da.Array(HighLevelGraph.from_collections(name, graph), name, chunks, meta=meta)

    # Dask has no public way to make an expression from a graph. The token saves hashing the graph,
    # with any trees that it holds.
    from dask.array._array_expr._io import FromGraph

    expression = FromGraph(
        graph, meta, chunks, keys, "kdgrove-result", _determ_token=uuid.uuid4().hex
    )
    return cast(da.Array, cast(Any, da.Array)(expression))
