"""What the benchmarks share: timing calls, and printing tables."""

import argparse
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray


def fastest(calls: Iterable[Callable[[], Any]], budget: float = float("inf")) -> tuple[float, Any]:
    """Return the least time of `calls` and the last result. None starts after `budget` seconds."""
    times: list[float] = []
    for call in calls:
        # The last result is freed outside the clock.
        result = None
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
        if sum(times) >= budget:
            break
    return min(times), result


def row(*cells: object) -> None:
    """Print a Markdown row."""
    text = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(text), "|", flush=True)


def contest(
    work: str, ours: Callable[[], Any], peer: str, theirs: Callable[[], Any], turns: int = 3
) -> tuple[Any, Any]:
    """Print the times of two calls, and return their results."""
    (own, result), (other, expected) = (fastest([call] * turns, 10) for call in (ours, theirs))
    row(work, own, peer, other, f"{other / own:.1f}x")
    return result, expected


def run_contests(description: str, *suites: Callable[[int], None]) -> None:
    """Run those of `suites` that the command line names, or all, on a number of points."""
    by_name = {suite.__name__: suite for suite in suites}
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(by_name))
    parser.add_argument("--points", type=int, default=1_000_000)
    arguments = parser.parse_args()
    row("work", "kdgrove, s", "peer", "its time, s", "lead")
    for name in arguments.suites or by_name:
        by_name[name](arguments.points)


def sample(distribution: str, n: int, m: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return points and other points of the same clusters, both in random order."""
    # Some benchmarks time only the command, and run without the package.
    import kdgrove as kg

    both = kg.generate(distribution, n + m, 3)
    both = both[np.random.default_rng(0).permutation(n + m)]
    return both[:n], both[n:]
