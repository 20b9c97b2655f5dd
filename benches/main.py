"""Runs ergodic beside its peers on the same two threads, and prints each figure's median and range over seeds."""

import argparse
import importlib
import json
import logging
import os
import warnings
from pathlib import Path

from harness import ROOT, THREADS, Bench

SUITES = sorted(file.stem for file in (ROOT / "benches/suites").glob("*.py"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"all by default: {', '.join(SUITES)}")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--binary", type=Path, default=ROOT / "target/release/ergodic")
    parser.add_argument("--posteriordb", type=Path, help="a checkout of stan-dev/posteriordb")
    parser.add_argument("--tsplib", type=Path, help="a folder of TSPLIB's .tsp files")
    parser.add_argument("--out", type=Path, help="a file for the figures, as JSON")
    options = parser.parse_args()
    if unknown := set(options.suites) - set(SUITES):
        parser.error(f"unknown suite {unknown.pop()}; there are {', '.join(SUITES)}")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:THREADS])
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)

    folders = {name: folder for name in ("posteriordb", "tsplib") if (folder := getattr(options, name))}
    bench = Bench(options.binary, range(1, options.seeds + 1), folders)
    for suite in options.suites or SUITES:
        print(f"\n== {suite}", flush=True)
        importlib.import_module(f"suites.{suite}").run(bench)
        if options.out:
            options.out.write_text(json.dumps(bench.rows, indent=1))


if __name__ == "__main__":
    main()
