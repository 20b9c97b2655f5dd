"""The cost of one Swissmetro gradient, which is measured in Rust."""

import subprocess

from harness import ROOT, Bench


def run(bench: Bench) -> None:
    subprocess.run(["cargo", "bench", "--quiet", "--bench", "gradient"], cwd=ROOT, check=True)
