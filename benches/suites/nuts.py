"""Gradients per effective draw, warm-up included, beside nuts-rs (through nutpie) on the same Stan densities."""

import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy
import nutpie
import stanli
from nutpie.compiled_pyfunc import from_pyfunc

from harness import Bench, Server, slowest_ess

# Unconstrained throughout, so that both sides measure the same variables. Each is (dimension, model block).
DENSITIES = {
    "normal, 100 scales": (100, "x ~ normal(0, exp(linspaced_vector(100, -4, 4)));"),
    "autoregression, 30": (30, "x[1] ~ std_normal(); x[2:] ~ normal(0.95 * x[:29], 0.3);"),
    "Student-t, 10": (10, "x ~ student_t(8, 0, linspaced_vector(10, 1, 10));"),
    "log-gamma, 20": (20, "target += dot_product(linspaced_vector(20, 2, 20), x) - sum(exp(x));"),
    "eight schools": (
        10,
        """x[1] ~ normal(0, 5); target += normal_lpdf(exp(x[2]) | 0, 10) + x[2]; x[3:] ~ std_normal();
        [28, 8, -3, 7, -1, 1, 18, 12] ~ normal(x[1] + exp(x[2]) * x[3:], [15, 10, 16, 11, 9, 11, 10, 18]);""",
    ),
    "logistic regression, 8": (
        8,
        """x ~ normal(0, 3);
        for (n in 1:100) ((n * n) % 7 < 2) ~ bernoulli_logit(dot_product(1 + sin(n * linspaced_vector(8, 1, 3)), x));""",
    ),
}


def their_cost(program: str, dimension: int, metric: str, seed: int) -> float:
    model, gradients = stanli.Model(stan_code=program, data={}), 0

    def density(point: Any) -> tuple[float, Any]:
        nonlocal gradients
        gradients += 1
        try:
            value, gradient = model.log_prob_grad(point)
        except RuntimeError:
            return -numpy.inf, numpy.zeros(dimension)
        return value, numpy.asarray(gradient)

    def make_expand(*_: Any) -> Callable[[Any], dict[str, Any]]:
        return lambda point: {"x": numpy.array(point)}

    compiled = from_pyfunc(dimension, lambda: density, make_expand, [numpy.dtype("float64")], [(dimension,)], ["x"])
    settings = {"chains": 4, "cores": 1, "progress_bar": False, "low_rank_modified_mass_matrix": metric == "low_rank"}
    draws = nutpie.sample(compiled, draws=1000, seed=seed, **settings).posterior["x"].values
    return gradients / slowest_ess({str(at): draws[..., at] for at in range(dimension)})


def our_cost(server: Server, program: str, metric: str, seed: int) -> float:
    target = {"type": "stan", "program": program, "data": {}}
    job, _ = server.run({"target": target, "method": {"type": "nuts", "metric": metric}, "seed": seed})
    return float(sum(chain["evaluations"] for chain in job["chains"]) / slowest_ess(server.get(job, "draws")["draws"]))


def ratios(bench: Bench, server: Server, metric: str) -> Iterator[list[float]]:
    for name, (dimension, block) in DENSITIES.items():
        program = f"parameters {{ vector[{dimension}] x; }} model {{ {block} }}"
        ours = [our_cost(server, program, metric, seed) for seed in bench.seeds]
        theirs = [their_cost(program, dimension, metric, seed) for seed in bench.seeds]
        bench.compare(f"{name}, {metric} ({statistics.median(ours):.1f} gradients)", ours, theirs)
        yield bench.rows[-1]["values"]


def run(bench: Bench) -> None:
    with bench.serve() as server:
        for metric in ("diagonal", "low_rank"):
            means = [statistics.geometric_mean(seed) for seed in zip(*ratios(bench, server, metric), strict=True)]
            bench.report(f"NUTS: gradients per effective draw over nuts-rs, {metric}", means, "times")
