"""The bar that `progress=True` draws."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from kdgrove import _native

P = ParamSpec("P")
T = TypeVar("T")


def with_bar(call: Callable[P, T], progress: bool) -> Callable[P, T]:
    """Return `call`, made to draw a bar for its native work if `progress` is true.

    The switch belongs to a thread, so it is set by whichever thread makes the call.
    """
    if not progress:
        return call

    def drawing(*arguments: P.args, **keywords: P.kwargs) -> T:
        before = _native.show_progress(True)
        try:
            return call(*arguments, **keywords)
        finally:
            _native.show_progress(before)

    return drawing
