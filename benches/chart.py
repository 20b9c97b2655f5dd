"""Draws the chart of docs/performance.md from the files that `benches/run --out` writes: chart.py FIGURES.json..."""

import json
import statistics
import sys
from pathlib import Path

from matplotlib import pyplot

from harness import ROOT, rounded

# The start of each figure's name, and its label.
BARS = [
    ("Multilevel: geometric mean", "9 multilevel models from brms, over stanli"),
    ("Stan: geometric mean", "46 posteriors of posteriordb, over stanli"),
    ("Stan: lowest", "The closest of those 46, over stanli"),
    ("Swissmetro: default over", "Swissmetro without lp__, over the fastest peer"),
    ("Swissmetro: nuts over", "Swissmetro by nuts, over the fastest peer"),
    ("change point, ergodic over", "Change point, over PyMC"),
    ("tour, 2-opt over", "2-opt moves, over simanneal"),
    ("Summary: speed over", "Summary, over ArviZ"),
    ("stationary distribution, speed over QuantEcon's, stored", "Stationary distribution, over QuantEcon"),
]


def main(files: list[str]) -> None:
    rows = [row for file in files for row in json.loads(Path(file).read_text())]
    pyplot.rcParams |= {"svg.fonttype": "none", "font.family": "sans-serif"}
    figure, axes = pyplot.subplots(figsize=(8.5, 3.8), layout="constrained")
    for at, (name, label) in enumerate(BARS):
        values = next(row["values"] for row in rows if row["name"].startswith(name))
        median = statistics.median(values)
        axes.barh(label, median, color="#0072b2", height=0.6)
        axes.text(1.1 * median, at, f"{rounded(median)}×", verticalalignment="center")
    axes.set(xscale="log", xlim=(0.5, 1000), xlabel="times as fast as the peer (median over seeds)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/images/speed.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(sys.argv[1:])
