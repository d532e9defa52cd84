"""The labels of the rows of a pandas frame or series. pandas is not imported here."""

import sys
from typing import Any

from kdgrove._warnings import warn


def is_series(values: object) -> bool:
    """Tell whether `values` is a series of pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series)


def row_labels(values: Any) -> Any:
    """Return the index of a frame of pandas, and None for anything else."""
    pandas = sys.modules.get("pandas")
    return values.index if pandas is not None and isinstance(values, pandas.DataFrame) else None


def check_row_order(name: str, values: Any, rows: Any) -> None:
    """Warn if `values`, which go by position with the labels `rows`, have those in another order.

    Either order may be the one that is meant. Other labels altogether leave only the position.
    """
    if rows is None:
        return
    labels = values.index if is_series(values) else row_labels(values)
    if labels is None or len(labels) != len(rows) or labels.equals(rows):
        return
    if labels.nlevels == rows.nlevels and labels.isin(rows).all() and rows.isin(labels).all():
        warn(
            f"{name}: is taken by position, although it has the labels of the rows in another "
            f"order; pass {name}.loc[frame.index] to go by labels, or {name}.to_numpy()"
        )
