"""How time and memory grow with rows and draws, and the memory of a large download."""

from typing import Any

import numpy

from harness import Bench, Server

WIDTH = 100


def logit_seconds(server: Server, rows: int, seed: int, draws: int = 1000) -> float:
    random = numpy.random.default_rng(seed)
    attributes = random.normal(size=(rows, 3, 2))
    choices = (attributes @ [-1, 0.5] + random.gumbel(size=(rows, 3))).argmax(1)
    lines = (",".join(f"{cell:.5g}" for cell in row) for row in numpy.c_[choices, attributes.reshape(rows, 6)])
    dataset = server.ask("POST", "/v1/datasets", "\n".join(["y,t0,c0,t1,c1,t2,c2", *lines]).encode())
    target: dict[str, Any] = {"type": "logit", "data": {"dataset": dataset["id"]}, "choice": "y"}
    target |= {"parameters": ["a", "b"], "alternatives": [{"id": j, "utility": f"a*t{j} + b*c{j}"} for j in range(3)]}
    return server.run({"target": target, "seed": seed, "draws": draws})[1]


def memory(bench: Bench) -> None:
    """55 million draws of reals are 440 MB in store, and over 1 GB as text."""
    target = {"type": "gaussian", "mean": [0] * WIDTH, "covariance": numpy.eye(WIDTH).tolist()}
    draws = 137_500
    with bench.serve() as server:
        job, _ = server.run({"target": target, "method": {"type": "independent"}, "draws": draws, "seed": 1})
        peak, resting = server.megabytes("VmHWM"), server.megabytes()
        bench.report("Peak memory less 50 MB, over the draws", [(peak - 50) / (4 * draws * WIDTH * 8e-6)], "times")
        response, size, highest = server.open("GET", f"/v1/jobs/{job['id']}/draws?format=csv"), 0, resting
        while piece := response.read(1 << 23):
            size, highest = size + len(piece), max(highest, server.megabytes())
        bench.report(f"Extra memory of a download of {size / 1e9:.2f} GB", [highest - resting], "MB")


def run(bench: Bench) -> None:
    with bench.serve() as server:
        base = [logit_seconds(server, 20_000, seed) for seed in bench.seeds]
        more_rows = [logit_seconds(server, 200_000, seed) for seed in bench.seeds]
        # So many that loading the model hides little.
        draws, more_draws = ([logit_seconds(server, 20_000, seed, n) for seed in bench.seeds] for n in (50_000, 500_000))
    bench.compare("Time for 10 times the rows", more_rows, base)
    bench.compare("Time for 10 times the draws", more_draws, draws)
    memory(bench)
