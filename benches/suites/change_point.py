"""Effective draws per second on a change point with two rates, beside PyMC."""

import json
from typing import Any

from harness import ROOT, THREADS, Bench, Server, largest_error, slowest_ess

NAMES = ("change", "before", "after")
CHAINS = 4
DRAWS = 5000


def exact_means(counts: list[int]) -> dict[str, float]:
    """Given the change, each rate has a gamma distribution, so the rates integrate out."""
    import numpy
    from scipy.special import gammaln, softmax

    change = numpy.arange(1, len(counts))
    early = 1 + numpy.cumsum(counts)[:-1]
    late = 2 + sum(counts) - early
    early_rate, late_rate = 1 + change, 1 + len(counts) - change
    posterior = softmax(gammaln(early) - early * numpy.log(early_rate) + gammaln(late) - late * numpy.log(late_rate))
    return {"change": posterior @ change, "before": posterior @ (early / early_rate), "after": posterior @ (late / late_rate)}


def ours(server: Server, data: dict[str, Any], seed: int) -> tuple[dict[str, Any], float]:
    target = {"type": "stan", "program": (ROOT / "examples/stan/change-point.stan").read_text(), "data": data}
    job, seconds = server.run({"target": target, "seed": seed, "chains": CHAINS, "draws": DRAWS})
    return server.get(job, "draws")["draws"], seconds


def pymc(counts: list[int], seed: int) -> tuple[dict[str, Any], float]:
    """PyMC's own choice of NUTS and Metropolis. Its time covers warm-up and sampling, and leaves out compilation."""
    import numpy
    import pymc as pm

    with pm.Model():
        change = pm.DiscreteUniform("change", 1, len(counts) - 1)
        before, after = pm.Exponential("before", 1), pm.Exponential("after", 1)
        rate = pm.math.switch(numpy.arange(1, len(counts) + 1) <= change, before, after)
        pm.Poisson("count", rate, observed=counts)
        settings = {"progressbar": False, "compute_convergence_checks": False, "quiet": True}
        trace = pm.sample(DRAWS, chains=CHAINS, cores=THREADS, random_seed=seed, **settings)
    return {name: trace.posterior[name].values for name in NAMES}, trace.posterior.attrs["sampling_time"]


def run(bench: Bench) -> None:
    data = json.loads((ROOT / "examples/data/change-point.json").read_text())
    with bench.serve() as server:
        runs = {"ergodic": [ours(server, data, seed) for seed in bench.seeds]}
    runs["PyMC"] = [pymc(data["count"], seed) for seed in bench.seeds]
    rates = {name: [slowest_ess(draws) / seconds for draws, seconds in results] for name, results in runs.items()}
    exact = exact_means(data["count"])
    for name, results in runs.items():
        bench.report(f"change point, {name}", rates[name], "ESS/s")
        bench.report(f"change point, {name}, worst mean", [largest_error(draws, exact) for draws, _ in results], "errors")
    bench.compare("change point, ergodic over PyMC", rates["ergodic"], rates["PyMC"])
