"""The picture of `mmc-fast bench`."""

from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.common.documents import Document
from mmc_fast.studies.benchmark.throughput import all_rates
from mmc_fast.studies.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def bars(results: Document) -> "Figure":
    methods = list(dict.fromkeys(row["method"] for row in all_rates(results)))
    figure, panels = style.panels(1, len(methods))
    thread_counts = sorted({row["threads"] for row in results["rates"]})
    width = 0.8 / len(thread_counts)
    for axes, method in zip(panels, methods, strict=True):
        for position, threads in enumerate(thread_counts):
            rows = [row for row in all_rates(results) if (row["method"], row["threads"]) == (method, threads)]
            low, median, high = (
                np.array([row["events_per_second"][key] for row in rows]) for key in ("min", "median", "max")
            )
            places = np.arange(len(rows)) + (position + 0.5) * width - 0.4
            axes.bar(
                places,
                median,
                width,
                yerr=[median - low, high - median],
                label=f"{threads} threads" if threads > 1 else "1 thread",
            )
        axes.set_xticks(range(len(rows)), [row["channel"] for row in rows])
        axes.tick_params(axis="x", which="both", length=0)
        axes.set(ylabel="Events a second", title=method, ylim=(0, 1.2 * axes.get_ylim()[1]))
        axes.legend(frameon=False, ncols=3)
    figure.suptitle(style.literal(results["machine"]["cpu"]))
    return figure
