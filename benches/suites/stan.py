"""posteriordb's programs beside stanli: effective draws per second from text to draws, both with default settings."""

import json
import statistics

import arviz
import numpy
import stanli

from harness import THREADS, Bench, Server, largest_error, slowest_ess, timed
from posteriordb import Posterior, bracketed, posteriors


def stanli_rate(posterior: Posterior, seed: int) -> tuple[float, list[str]]:
    model, loading = timed(lambda: stanli.Model(stan_code=posterior.target["program"], data=posterior.target["data"]))
    settings = {"chains": 4, "parallel_chains": THREADS, "warmup": 1000, "samples": 1000, "refresh": 0}
    fit, sampling = timed(lambda: model.sample(seed=seed, **settings))
    names = model.constrained_names[: model.n_unconstrained]
    ess = slowest_ess({name: numpy.reshape(fit.draws(name), (4, -1)) for name in names})
    return ess / (loading + sampling), [bracketed(name) for name in names]


def race(bench: Bench, server: Server, posterior: Posterior) -> list[float]:
    reference = {name: numpy.array(draws) for name, draws in posterior.reference().items()}
    means = {name: float(draws.mean()) for name, draws in reference.items()}
    errors = {name: float(numpy.squeeze(arviz.mcse(draws))) for name, draws in reference.items()}
    ratios, notes = [], set()
    for seed in bench.seeds:
        their_rate, names = stanli_rate(posterior, seed)
        job, seconds = server.run({"target": posterior.target, "seed": seed})
        draws, verdict = server.get(job, "draws")["draws"], server.get(job, "diagnostics")["status"]
        server.delete(job)
        ratios.append(slowest_ess({name: draws[name] for name in names}) / seconds / their_rate)
        is_wrong = largest_error(draws, means, errors) > 5
        notes |= {job["method"]["type"], *["WRONG"] * is_wrong, *[verdict] * (verdict != "converged")}
    bench.report(f"{posterior.name[:44]} ({', '.join(sorted(notes))})", ratios, "times")
    return ratios


def load_milliseconds(server: Server, posterior: Posterior) -> float:
    body = json.dumps({"target": posterior.target, "points": []})
    return 1000 * timed(lambda: server.ask("POST", "/v1/log-density", body))[1]


def run(bench: Bench) -> None:
    if (checkout := bench.folders.get("posteriordb")) is None:
        print("skipped: give --posteriordb")
        return
    with bench.serve() as server:
        loads = [load_milliseconds(server, posterior) for posterior in posteriors(checkout, with_reference=False)]
        bench.report(f"Stan: loading, over {len(loads)} programs", loads, "ms", "median under 20")
        ratios = [race(bench, server, posterior) for posterior in posteriors(checkout, with_reference=True)]
    by_seed = list(zip(*ratios, strict=True))
    means = [statistics.geometric_mean(seed) for seed in by_seed]
    bench.report(f"Stan: geometric mean over stanli, {len(ratios)} posteriors", means, "times", "5")
    bench.report("Stan: lowest over stanli", [min(seed) for seed in by_seed], "times", "1")
