"""Locks that survive a fork, and Ctrl-C for work that the library cannot cancel."""

import os
import sys
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

# A lock's wait is deaf to Ctrl-C on Windows, and wherever another thread received the signal.
_SIGNAL_CHECK = 0.05

# Work on fewer coordinates than this is over within a few tenths of a second on one core.
LONG = 2**21

_registry = threading.RLock()
_locks: "weakref.WeakSet[threading.RLock]" = weakref.WeakSet()
_held_for_fork: "list[threading.RLock]" = []


def fork_safe_lock() -> "threading.RLock":
    """Return a lock that a fork waits for, so that no child sees what it guards half changed."""
    lock = threading.RLock()
    with _registry:
        _locks.add(lock)
    return lock


def _before_fork() -> None:
    _registry.acquire()
    for lock in list(_locks):
        lock.acquire()
        _held_for_fork.append(lock)


def _after_fork() -> None:
    while _held_for_fork:
        _held_for_fork.pop().release()
    _registry.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


def abandonable(work: Callable[[], T], *, long: bool = True) -> T:
    """Run `work` on another thread. Ctrl-C ends the wait, and leaves the work to run out.

    Work that is known to be short saves the thread by passing `long=False`. Where no thread
    can be had, the work runs on this one.
    """
    # A thread that starts while the interpreter is being torn down never runs.
    if not long or sys.is_finalizing():
        return work()
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, name="kdgrove", daemon=True)
    try:
        thread.start()
    except RuntimeError:
        # Early releases of Python 3.12 refuse threads to `atexit`, and a process may have a limit.
        run()
    while thread.is_alive():
        thread.join(_SIGNAL_CHECK)
    return future.result()
