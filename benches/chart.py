"""Draws the chart of docs/performance.md from the files that `benches/run --out` writes: chart.py FIGURES.json..."""

import json
import statistics
import sys
from pathlib import Path

from matplotlib import pyplot

from harness import ROOT, rounded

# The start of each figure's name, its label, and its target.
BARS = [
    ("Stan: geometric mean", "Stan programs, geometric mean, over stanli", 5),
    ("Stan: lowest", "Stan programs, lowest, over stanli", 1),
    ("Swissmetro: default over", "Swissmetro, default, over the fastest peer", 100),
    ("Swissmetro: nuts over", "Swissmetro, nuts, over the fastest peer", 10),
    ("change point, ergodic over", "Change point, over PyMC", 20),
    ("tour, 2-opt over", "2-opt moves, over simanneal", 100),
    ("Summary: speed over", "Summary, over ArviZ", 20),
    ("stationary law, speed over QuantEcon's, stored", "Stationary law, over QuantEcon", 10),
]


def main(files: list[str]) -> None:
    rows = [row for file in files for row in json.loads(Path(file).read_text())]
    pyplot.rcParams |= {"svg.fonttype": "none", "font.family": "sans-serif"}
    figure, axes = pyplot.subplots(figsize=(8.5, 3.8), layout="constrained")
    for at, (name, label, target) in enumerate(BARS):
        values = next(row["values"] for row in rows if row["name"].startswith(name))
        median = statistics.median(values)
        axes.barh(label, median, color="#0072b2", height=0.6)
        axes.plot([target] * 2, [at - 0.42, at + 0.42], color="#e69f00", linewidth=3, label=None if at else "target")
        axes.text(1.1 * max(median, target), at, f"{rounded(median)}×", verticalalignment="center")
    axes.set(xscale="log", xlim=(0.5, 1000), xlabel="times as fast as the peer (median over seeds)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False, loc="lower right")
    figure.savefig(ROOT / "docs/images/speed.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(sys.argv[1:])
