"""The service itself: diagnostics beside ArviZ, latency, and the gain from a second thread."""

import statistics
import time
from typing import Any

import arviz
import numpy

from harness import Bench, Server, timed

PAIR = {"type": "gaussian", "mean": [0, 0], "covariance": [[1, 0.9], [0.9, 1]]}


def normals(count: int) -> dict[str, Any]:
    return {"type": "density", "parameters": {"x": f"vector[{count}]"}, "log_density": "-dot_self(x) / 2"}


def summary_seconds(server: Server, seed: int) -> tuple[float, float]:
    job, _ = server.run({"target": normals(1000), "seed": seed})
    _, ours = timed(lambda: server.get(job, "diagnostics"))
    draws = numpy.stack(list(server.get(job, "draws")["draws"].values()), -1)
    server.delete(job)
    return ours, timed(lambda: arviz.summary({"x": draws}))[1]


def polled_seconds(server: Server, seed: int, polls: bool) -> float:
    request = {"target": normals(100), "method": {"type": "nuts"}, "draws": 20_000, "thin": 12, "seed": seed}
    start, job = time.perf_counter(), server.ask("POST", "/v1/jobs", request)
    while server.ask("GET", f"/v1/jobs/{job['id']}?wait=1")["finished_at"] is None:
        if polls:
            server.get(job, "diagnostics")
    seconds = time.perf_counter() - start
    server.delete(job)
    return seconds


def busy_poll_milliseconds(server: Server, seed: int) -> float:
    job = server.ask("POST", "/v1/jobs", {"target": normals(100), "thin": 100_000, "seed": seed})
    waits = []
    for _ in range(1000):
        time.sleep(0.001)
        waits.append(timed(lambda: server.ask("GET", f"/v1/jobs/{job['id']}"))[1])
    server.delete(job)
    return 1000 * statistics.quantiles(waits, n=100)[-1]


def thread_gain(bench: Bench, seed: int) -> float:
    """The quickest of several runs in turn, since a shared machine's second core comes and goes."""
    request = {"target": normals(100), "method": {"type": "nuts"}, "thin": 12, "seed": seed}
    with bench.serve(threads=1) as one, bench.serve(threads=2) as two:
        alone, together = zip(*((one.run(request)[1], two.run(request)[1]) for _ in range(4)), strict=True)
    return float(min(alone) / min(together))


def run(bench: Bench) -> None:
    with bench.serve() as server:
        small = [1000 * server.run({"target": PAIR, "seed": seed})[1] for seed in range(200)]
        bench.report("A small job with ?wait", small, "ms")
        polls = [busy_poll_milliseconds(server, seed) for seed in bench.seeds]
        bench.report("Status poll, p99, while every thread samples", polls, "ms")
        ours, theirs = zip(*(summary_seconds(server, seed) for seed in bench.seeds), strict=True)
        bench.report("Summary of 4 x 1,000 draws x 1,000 variables", [1000 * seconds for seconds in ours], "ms")
        bench.compare("Summary: speed over ArviZ", theirs, ours)
        pairs = [(polled_seconds(server, seed, True), polled_seconds(server, seed, False)) for seed in bench.seeds]
        slowdowns = [100 * (polled / quiet - 1) for polled, quiet in pairs]
        bench.report("Slowdown from polling diagnostics each second", slowdowns, "%")
    bench.report("Two threads over one", [thread_gain(bench, seed) for seed in bench.seeds], "times")
