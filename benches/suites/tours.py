"""Annealing of tours: moves per second beside simanneal, and how near ten seconds come to TSPLIB's optima."""

import math
import random
from collections.abc import Sequence
from typing import Any

from harness import Bench, Server, timed

CITIES = 100
OUR_MOVES = 50_000_000
PEER_MOVES = 400_000
TEMPERATURES = (0.1, 0.002)
OPTIMA = {"berlin52": 7542, "kroA100": 21282, "ch150": 6528, "pcb442": 50778, "pr1002": 259045}

Points = Sequence[Sequence[float]]


def peer_rate(points: Points, seed: int) -> float:
    """simanneal with 2-opt moves that return their change in length."""
    import simanneal

    legs = [[math.dist(start, end) for end in points] for start in points]

    class Tour(simanneal.Annealer):  # type: ignore[misc]
        copy_strategy, steps, updates = "slice", PEER_MOVES, 0
        Tmax, Tmin = TEMPERATURES

        def move(self) -> float:
            order: list[int] = self.state
            low, high = random.randrange(1, CITIES), random.randrange(1, CITIES)
            if low > high:
                low, high = high, low
            before, first, last, after = order[low - 1], order[low], order[high], order[(high + 1) % CITIES]
            order[low : high + 1] = order[high : low - 1 : -1]
            return legs[before][last] + legs[first][after] - legs[before][first] - legs[last][after]

        def energy(self) -> float:
            order: list[int] = self.state
            return sum(legs[order[at - 1]][order[at]] for at in range(CITIES))

    random.seed(seed)
    return PEER_MOVES / timed(Tour(list(range(CITIES))).anneal)[1]


def our_rate(server: Server, points: Points, seed: int, moves: dict[str, Any]) -> float:
    """One chain, so one thread, as the peer has."""
    method = {"type": "annealing", "start": TEMPERATURES[0], "end": TEMPERATURES[1]} | moves
    request = {"target": {"type": "tour", "points": points}, "minimize": "length", "method": method, "seed": seed}
    return OUR_MOVES / server.run(request | {"chains": 1, "draws": 100, "thin": OUR_MOVES // 100})[1]


def compare_speeds(bench: Bench, server: Server) -> None:
    rng = random.Random(0)
    points = [[rng.random(), rng.random()] for _ in range(CITIES)]
    peer = [peer_rate(points, seed) for seed in bench.seeds]
    bench.report("tour, simanneal's 2-opt", peer, "moves/s")
    for name, moves in [("2-opt", {"proposal": "neighbour"}), ("default moves", {})]:
        ours = [our_rate(server, points, seed, moves) for seed in bench.seeds]
        bench.report(f"tour, ergodic's {name}", ours, "moves/s")
        bench.compare(f"tour, {name} over simanneal", ours, peer)


def gap_in_percent(server: Server, text: str, optimum: int, seed: int) -> float:
    request = {"target": {"type": "tour", "tsplib": text}, "minimize": "length", "seed": seed, "stop": {"seconds": 10}}
    job, _ = server.run(request)
    length = float(server.get(job, "best")["objective"])
    server.delete(job)
    return 100 * (length / optimum - 1)


def run(bench: Bench) -> None:
    with bench.serve() as server:
        compare_speeds(bench, server)
        if "tsplib" not in bench.folders:
            print("TSPLIB is left out: name its folder with --tsplib")
            return
        for name, optimum in OPTIMA.items():
            text = (bench.folders["tsplib"] / f"{name}.tsp").read_text()
            gaps = [gap_in_percent(server, text, optimum, seed) for seed in bench.seeds]
            bench.report(f"{name}, above the optimum after 10 s", gaps, "%")
