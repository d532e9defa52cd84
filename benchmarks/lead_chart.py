"""Draw the README's chart from the first table of `docs/performance.md`."""

import itertools
from pathlib import Path

from charts import STYLE, draw_bars
from matplotlib import pyplot

DOCS = Path(__file__).parent.parent / "docs"


def main() -> None:
    lines = (DOCS / "performance.md").read_text().splitlines()
    table = next(
        list(rows)
        for is_row, rows in itertools.groupby(lines, lambda line: line[:1] == "|")
        if is_row
    )
    head, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in table)
    # Only the rows of sets have times beside their ratios.
    leads = {
        name: {work: float(cell.split("x")[0]) for work, cell in zip(head[1:], cells, strict=True)}
        for name, *cells in rows
        if "(" in cells[0]
    }
    pyplot.rcParams.update(STYLE)
    figure, axes = pyplot.subplots(figsize=(9, 3), layout="constrained")
    draw_bars(axes, leads)
    for bars in axes.containers:
        axes.bar_label(bars, fmt="%.1f", fontsize=6)
    axes.axhline(1, color="black", linewidth=0.8, linestyle="--", label="kiddo")
    axes.set(ylabel="times as fast as kiddo", ylim=(0, 1.25 * axes.get_ylim()[1]))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, ncols=6, loc="upper right", fontsize=8, columnspacing=1)
    figure.savefig(DOCS / "charts" / "lead.svg", metadata={"Date": None})


if __name__ == "__main__":
    main()
