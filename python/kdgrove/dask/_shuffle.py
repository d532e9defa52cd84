"""Sending records from every task of one stage to every task of the next, by Dask's shuffle.

The shuffle moves data frames, at a cost for each row and column. So all the records from one task
to another travel as one packet of bytes, in one row.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from kdgrove._arguments import Integers
from kdgrove.dask._stage import Stage, blocks_of, each, gather

# A structured array whose first field is the global `row` of a point or a query.
Records: TypeAlias = NDArray[np.void]

# Packets, and the number of the task that each goes `to`.
Packets: TypeAlias = pd.DataFrame


def records(rows: Integers, **fields: NDArray[Any]) -> Records:
    """Return a record for each of `rows`, with one row of each of `fields`."""
    columns = {"row": rows, **fields}
    dtype = [(name, column.dtype, column.shape[1:]) for name, column in columns.items()]
    result = np.empty(len(rows), dtype)
    for name, column in columns.items():
        result[name] = column
    return result


def address(content: Records, to: Integers) -> Packets:
    """Return packets that take each record `to` its task. Those to one task keep their order."""
    if (to[1:] < to[:-1]).any():
        # NumPy sorts narrow integers by radix.
        order = np.argsort(to.astype(np.min_scalar_type(to.max())), kind="stable")
        content = content.take(order)
    counts = np.bincount(to)
    tasks = np.flatnonzero(counts)
    offsets = np.append(0, np.cumsum(counts[tasks])) * content.itemsize
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(content.view(np.uint8))]
    packets = pa.Array.from_buffers(pa.large_binary(), len(tasks), buffers)
    return pd.DataFrame({"to": tasks, "packet": pd.arrays.ArrowExtensionArray(packets)}, copy=False)


def bundle(sent: Iterable[Packets]) -> Packets:
    """Return all the packets in one frame."""
    return pd.concat(sent, ignore_index=True)


def shuffle(sent: Stage, count: int) -> Stage:
    """Return the packets for each of `count` tasks."""
    if count == 1:
        return each("bundle", bundle, gather(sent))
    nobody = np.empty(0, np.int64)
    meta, unknown = address(records(nobody), nobody), (None,) * (len(sent) + 1)
    # The graph so far is added afterwards, since a data frame would hash it for its name.
    frame = dd.from_graph({}, meta, unknown, sent.keys, "kdgrove-shuffle")
    # Unlike `shuffle`, which hashes, this says which partition a row goes to.
    shuffled = blocks_of(frame.set_index("to", divisions=list(range(count + 1))).optimize())
    return sent.then(shuffled.keys, shuffled.graph)


def packets(received: Packets, dtype: np.dtype[np.void]) -> list[Records]:
    """Return the records of each packet, without copying them."""
    views = (np.frombuffer(packet.as_buffer(), dtype) for packet in pa.array(received["packet"]))
    return [np.require(view, requirements="A") for view in views]


def unpack(received: Packets, dtype: np.dtype[np.void]) -> list[NDArray[Any]]:
    """Return each field of all the records. Packets from chunks of rows come out in row order."""
    parts = [np.empty(0, dtype), *sorted(packets(received, dtype), key=lambda part: part["row"][0])]
    count = sum(map(len, parts))
    # Left to itself, `concatenate` may choose Fortran order.
    return [
        np.concatenate([part[name] for part in parts], out=np.empty(count, dtype[name]))
        for name in dtype.names or ()
    ]
