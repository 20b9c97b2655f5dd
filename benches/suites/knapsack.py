"""The cost of one knapsack move, with 100 items and with 10,000."""

import random
from typing import Any

from harness import Bench, Server

MOVES = 50_000_000
DRAWS = 50


def knapsack(items: int, seed: int) -> dict[str, Any]:
    rng = random.Random(seed)
    weights = [rng.uniform(1, 20) for _ in range(items)]
    utilities = [rng.uniform(0, 2) for _ in range(items)]
    return {"type": "knapsack", "utilities": utilities, "weights": weights, "capacity": sum(weights) / 4}


def nanoseconds_per_move(server: Server, items: int, seed: int) -> float:
    request = {"target": knapsack(items, seed), "method": {"type": "metropolis"}, "seed": seed, "keep": ["utility"]}
    job, seconds = server.run(request | {"chains": 1, "draws": DRAWS, "thin": MOVES // DRAWS})
    return 1e9 * seconds / float(job["chains"][0]["iterations"])


def run(bench: Bench) -> None:
    with bench.serve() as server:
        few, many = ([nanoseconds_per_move(server, items, seed) for seed in bench.seeds] for items in (100, 10_000))
    bench.report("knapsack move, 100 items", few, "ns")
    bench.report("knapsack move, 10,000 items", many, "ns")
    bench.compare("knapsack move, cost with 10,000 items over 100", many, few)
