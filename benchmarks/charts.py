"""Draw the rows of `kdgrove-bench papers`, from standard input, as one chart for each paper.

Usage: charts.py FOLDER
"""

import csv
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib import pyplot, ticker
from matplotlib.axes import Axes

# For each series, its height at each place.
Series = dict[str, dict[str, float]]

STYLE = {"svg.fonttype": "none", "svg.hashsalt": "kdgrove", "font.size": 9, "axes.titlesize": 10}


def places(series: Series) -> list[str]:
    return list(dict.fromkeys(place for heights in series.values() for place in heights))


def draw_lines(axes: Axes, series: Series) -> None:
    for name, heights in series.items():
        axes.plot([int(place) for place in heights], list(heights.values()), "o-", label=name)
    ticks = sorted(int(place) for place in places(series))
    axes.set_xscale("log")
    axes.set_xticks(
        ticks, [str(tick) if tick % 1000 else ticker.EngFormatter(sep="")(tick) for tick in ticks]
    )
    axes.xaxis.set_minor_locator(ticker.NullLocator())


def draw_bars(axes: Axes, series: Series) -> None:
    names, width = places(series), 0.8 / len(series)
    for rank, (name, heights) in enumerate(series.items()):
        middles = [names.index(place) - 0.4 + (rank + 0.5) * width for place in heights]
        axes.bar(middles, list(heights.values()), width, label=name)
    slant = {"rotation": 30, "ha": "right"} if len(names) > 5 else {}
    axes.set_xticks(range(len(names)), names, **slant)


def draw(axes: Axes, labels: tuple[str, str, str], series: Series) -> None:
    title, across, up = labels
    (draw_lines if across else draw_bars)(axes, series)
    heights = [height for heights in series.values() for height in heights.values()]
    if max(heights) > 20 * min(heights):
        axes.set_yscale("log")
        axes.set_ylim(top=max(heights) * (max(heights) / min(heights)) ** 0.4)
    else:
        axes.set_ylim(0, 1.45 * max(heights))
    axes.set(title=title, xlabel=across, ylabel=up, axisbelow=True)
    axes.grid(axis="y", alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, ncols=2, loc="upper left", fontsize=8)


def main(folder: Path) -> None:
    papers: dict[str, dict[tuple[str, str, str], Series]] = defaultdict(dict)
    for row in csv.DictReader(sys.stdin, delimiter="\t"):
        series = papers[row["paper"]].setdefault((row["title"], row["across"], row["up"]), {})
        series.setdefault(row["series"], {})[row["x"]] = float(row["y"])
    pyplot.rcParams.update(STYLE)
    for paper, panels in papers.items():
        # With an odd number of panels, the one with the most places gets a row to itself.
        order = list(range(len(panels)))
        if len(order) % 2:
            sizes = [len(places(series)) for series in panels.values()]
            order = 2 * [order.pop(sizes.index(max(sizes)))] + order
        grid = [order[at : at + 2] for at in range(0, len(order), 2)]
        figure, axes = pyplot.subplot_mosaic(grid, figsize=(9, 3 * len(grid)), layout="constrained")
        for at, (labels, series) in enumerate(panels.items()):
            draw(axes[at], labels, series)
        figure.savefig(folder / f"{paper}.svg", metadata={"Date": None})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
