"""A Stan program on ergodic and on stanli: effective draws per second from text to draws.

Both keep their default sampler settings, and stanli has `fast_math`, which is its quickest form.
"""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

import arviz
import numpy
import stanli

from harness import THREADS, Bench, Server, largest_error, slowest_ess, timed

Draws = Mapping[str, Any]


def bracketed(name: str) -> str:
    """Stan's m.1.2 is m[1,2] here."""
    base, _, indices = name.partition(".")
    return f"{base}[{indices.replace('.', ',')}]" if indices else base


def stanli_run(target: Mapping[str, Any], seed: int) -> tuple[Draws, float]:
    """The parameters' draws, and the seconds of loading and sampling."""
    model, loading = timed(lambda: stanli.Model(stan_code=target["program"], data=target["data"], fast_math=True))
    settings = {"chains": 4, "parallel_chains": THREADS, "warmup": 1000, "samples": 1000, "refresh": 0}
    fit, sampling = timed(lambda: model.sample(seed=seed, **settings))
    names = model.constrained_names[: model.n_unconstrained]
    return {bracketed(name): numpy.reshape(fit.draws(name), (4, -1)) for name in names}, loading + sampling


def agrees(draws: Draws, reference: Draws) -> bool:
    """Whether every mean is within 5 standard errors of the reference's."""
    varying = {name: numpy.array(values) for name, values in reference.items() if numpy.ptp(values) > 0}
    means = {name: float(values.mean()) for name, values in varying.items()}
    errors = {name: float(numpy.squeeze(arviz.mcse(values))) for name, values in varying.items()}
    return largest_error(draws, means, errors) <= 5


def race(bench: Bench, server: Server, name: str, target: Mapping[str, Any], reference: Draws | None) -> list[float]:
    """Our rate over stanli's, for each seed. With no `reference`, our means are checked against stanli's."""
    ratios, notes = [], set()
    for seed in bench.seeds:
        theirs, their_seconds = stanli_run(target, seed)
        job, seconds = server.run({"target": target, "seed": seed})
        ours, verdict = server.get(job, "draws")["draws"], server.get(job, "diagnostics")["status"]
        server.delete(job)
        our_rate = slowest_ess({variable: ours[variable] for variable in theirs}) / seconds
        ratios.append(our_rate / (slowest_ess(theirs) / their_seconds))
        is_wrong = not agrees(ours, reference or theirs)
        notes |= {job["method"]["type"], *["WRONG"] * is_wrong, *[verdict] * (verdict != "converged")}
    bench.report(f"{name[:44]} ({', '.join(sorted(notes))})", ratios, "times")
    return ratios


def report_overall(bench: Bench, label: str, ratios: Sequence[Sequence[float]]) -> None:
    """Each program counts by its median over seeds, since one stuck chain of the peer can give a ratio of thousands."""
    medians = [statistics.median(seeds) for seeds in ratios]
    bench.report(f"{label}: geometric mean over stanli, {len(ratios)} programs", [statistics.geometric_mean(medians)], "times")
    bench.report(f"{label}: lowest over stanli", [min(medians)], "times")
