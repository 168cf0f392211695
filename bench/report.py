"""Turns the JSON output of kryphi_bench or kryphi_mpi_bench into tables and plots.

Usage: report.py RESULTS.json [PAGE.md]
Without a page it prints the tables and puts the plots beside the results. With one it fills in that page's
marked tables, and puts the plots into images/ beside it.
"""

import math
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.ticker import NullFormatter

import mpi_tables
import tables
from results import Results

Curves = dict[str, list[tuple[float, float]]]
COLOURS = {"chebyshev": "C0", "lanczos": "C1", "arnoldi": "C2", "shift_invert": "C3", "transform": "C4",
           "kryphi": "C0", "CVODE, multigrid": "C1", "CVODE, transforms": "C2", "ARKODE, IMEX": "C3", "RKC": "C4",
           "dense, step": "C2", "dense, set-up": "C3"}


def with_two_labels(low: float, high: float) -> tuple[float, float]:
    """The limits of a logarithmic axis, widened to whole decades if they are close."""
    if high >= 100 * low:
        return low, high
    return 10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high))


def plot(path: Path, panels: list[tuple[str, str, Curves]]) -> None:
    """Each panel is a title, the name of its x axis, and its curves of seconds."""
    panels = [panel for panel in panels if any(panel[2].values())]
    if not panels:
        return
    figure, axes = plt.subplots(1, len(panels), figsize=(4.2 * len(panels), 3.4), squeeze=False, layout="tight")
    for axis, (title, x_name, curves) in zip(axes[0], panels):
        for name, points in curves.items():
            if points:
                axis.loglog(*zip(*points), "o-", markersize=4, label=name, color=COLOURS[name])
        axis.set(title=title, xlabel=x_name, ylabel="seconds")
        axis.set(xlim=with_two_labels(*axis.get_xlim()), ylim=with_two_labels(*axis.get_ylim()))
        axis.xaxis.set_minor_formatter(NullFormatter())
        axis.yaxis.set_minor_formatter(NullFormatter())
        axis.grid(alpha=0.3)
        axis.legend(fontsize="small")
    figure.savefig(path, dpi=80)


def draw_all(results: Results, folder: Path) -> None:
    def by_method(group: str) -> Curves:
        return {method: [(float(run.name[2]), run.seconds) for run in results.under(f"{group}/{method}")]
                for method in list(COLOURS)[:5]}

    plot(folder / "evaluators.png", [("k = 0.001", "cells per axis", by_method("by_grid")),
                                     ("256² cells", "|kA|", by_method("by_norm"))])

    def against_dense(dimension: int) -> Curves:
        def curve(kind: str, counter: str = "") -> list[tuple[float, float]]:
            return [(float(run.name[3]), run[counter] if counter else run.seconds)
                    for run in results.under(f"dense/{kind}/{dimension}") if run.name[4] == "all"]

        return {"chebyshev": curve("chebyshev"), "lanczos": curve("lanczos"), "dense, step": curve("dense"),
                "dense, set-up": curve("dense", "first_call_s")}

    plot(folder / "dense.png", [(f"{d}D, all three terms", "cells per axis", against_dense(d)) for d in (1, 2)])

    def work_precision(contest: str, error: float) -> Curves:
        return {label: [(run["error"], run["seconds"])
                        for run in results.ladder(contest, results.best_setting(contest, solver, error))]
                for label, solver in ({"kryphi": "portable"} | tables.PEERS).items()
                if results.settings(contest, solver)}

    contests = [(title, "error", work_precision(name, errors[-1])) for name, (title, errors) in tables.CONTESTS.items()]
    plot(folder / "work_precision_paper.png", contests[:4])
    plot(folder / "work_precision.png", contests[4:])


def main(arguments: list[str]) -> None:
    source = Path(arguments[0])
    results = Results(source)
    made = {name: text for name, make in (tables.ALL | mpi_tables.ALL).items() if (text := make(results))}
    if len(arguments) == 1:
        print("\n" + "\n\n".join(made.values()))
        draw_all(results, source.parent)
        return
    page = Path(arguments[1])
    page.write_text(re.sub(r"(<!-- (\w+) -->\n)(.*?)(\n<!-- end -->)",
                           lambda m: m[1] + made.get(m[2], m[3]) + m[4], page.read_text(), flags=re.DOTALL))
    draw_all(results, page.parent / "images")


if __name__ == "__main__":
    main(sys.argv[1:])
