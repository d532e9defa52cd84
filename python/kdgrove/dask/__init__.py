"""Exact search on a Dask cluster, for point sets that outgrow one machine.

`Index` cuts the points into spatial partitions and keeps a tree for each on the workers. Its
answers are lazy Dask arrays that equal those of `kdgrove.Index`, bit for bit.
"""

from importlib.util import find_spec as _find_spec

for _package in "dask", "distributed", "pandas", "pyarrow":
    if _find_spec(_package) is None:
        raise ModuleNotFoundError(
            f"kdgrove.dask needs {_package}: pip install 'kdgrove[dask]'", name=_package
        )

from kdgrove.dask._index import Index, load  # noqa: E402

__all__ = ["Index", "load"]

Index.__module__ = __name__
