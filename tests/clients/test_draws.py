"""ArviZ, pyarrow and R's posterior read our draws, and agree with our diagnostics."""

import csv
import json
import os
import subprocess
from pathlib import Path

import arviz
import numpy as np
import pyarrow
import pytest

from server import Server

SUMMARISE = """
options(digits = 15)
draws <- read.csv(commandArgs(TRUE)[1], check.names = FALSE)
names(draws)[1:2] <- c(".chain", ".iteration")
quantiles <- function(x) posterior::quantile2(x)
figures <- c("mean", "sd", "median", "mcse_mean", "rhat", "ess_bulk", "ess_tail", "ess_mean")
summary <- suppressWarnings(do.call(posterior::summarise_draws, c(list(posterior::as_draws_df(draws), quantiles), figures)))
write.csv(data.frame(lapply(summary, unclass)), row.names = FALSE)
"""


def stan_files(server: Server, job: str, folder: Path) -> list[str]:
    paths = [folder / f"chain-{chain}.csv" for chain in range(1, 5)]
    for chain, path in enumerate(paths, 1):
        path.write_bytes(server.read(f"{job}/draws?format=stan_csv&chain={chain}"))
    return [str(path) for path in paths]


def test_arviz_reads_json(server: Server, job: str) -> None:
    data = arviz.from_dict(server.json(f"{job}/draws")["draws"])
    (ours,) = server.json(f"{job}/diagnostics?variables=scale")["variables"]
    assert dict(data.posterior.sizes) == {"chain": 4, "draw": 501}
    assert data.posterior["count"].dtype.kind == "i"
    assert float(arviz.ess(data, var_names="scale")["scale"]) == pytest.approx(ours["ess_bulk"], rel=1e-6)


def test_arviz_reads_stan_csv(server: Server, job: str, tmp_path: Path) -> None:
    data = arviz.from_cmdstan(stan_files(server, job, tmp_path))
    draws = server.json(f"{job}/draws?variables=m,lp__")["draws"]
    for row, column in np.ndindex(2, 3):
        assert data.posterior["m"].values[:, :, row, column].tolist() == draws[f"m[{row + 1},{column + 1}]"]
    assert data.sample_stats["lp"].values.tolist() == draws["lp__"]
    assert data.sample_stats["diverging"].dtype == bool


def test_stan_csv_is_diagnosed_as_its_job_was(server: Server, job: str, tmp_path: Path) -> None:
    command = [os.environ["ERGODIC"], "diagnose", "--json", *stan_files(server, job, tmp_path)]
    again = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    first = server.json(f"{job}/diagnostics")
    assert {row["name"]: row for row in again["variables"]} == {row["name"]: row for row in first["variables"]}


def test_pyarrow_reads_the_stream(server: Server, job: str) -> None:
    table = pyarrow.ipc.open_stream(server.read(f"{job}/draws?format=arrow")).read_all()
    table.validate(full=True)
    draws = server.json(f"{job}/draws")["draws"]
    assert table.column_names == ["chain", "draw", *draws]
    assert table["draw"].to_pylist() == list(range(1, 502)) * 4
    assert table["count"].type == pyarrow.int64()
    for name, chains in draws.items():
        assert table[name].to_pylist() == [value for chain in chains for value in chain]


def test_posterior_gives_our_figures(server: Server, job: str, tmp_path: Path) -> None:
    (tmp_path / "draws.csv").write_bytes(server.read(f"{job}/draws?format=csv"))
    printed = subprocess.check_output(["Rscript", "-e", SUMMARISE.strip(), tmp_path / "draws.csv"], text=True)
    theirs = {row.pop("variable"): row for row in csv.DictReader(printed.splitlines())}
    ours = {row["name"]: row for row in server.json(f"{job}/diagnostics")["variables"]}
    assert list(theirs) == list(ours)
    for name, figures in theirs.items():
        for statistic, text in figures.items():
            expected = None if text == "NA" else pytest.approx(float(text), rel=1e-6)
            assert ours[name][statistic] == expected, (name, statistic)
