"""Multilevel regressions as brms writes them, beside stanli. It needs R with brms and lme4."""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path

from harness import ROOT, Bench
from stan_race import race, report_overall


def run(bench: Bench) -> None:
    has_packages = ["Rscript", "-e", "library(brms); library(lme4)"]
    if not shutil.which("Rscript") or subprocess.run(has_packages, capture_output=True, check=False).returncode:
        print("skipped: install R with brms and lme4")
        return
    with tempfile.TemporaryDirectory() as folder, bench.serve() as server:
        subprocess.run(["Rscript", ROOT / "benches/multilevel.R", folder], check=True)
        ratios = []
        for file in sorted(Path(folder).glob("*.stan")):
            data = json.loads(file.with_suffix(".json").read_text())
            target = {"type": "stan", "program": file.read_text(), "data": data}
            ratios.append(race(bench, server, file.stem, target, reference=None))
    report_overall(bench, "Multilevel", ratios)
