"""posteriordb's programs: the time to load each, and speed beside stanli on those that have reference draws."""

import json

from harness import Bench, Server, timed
from posteriordb import Posterior, posteriors
from stan_race import race, report_overall


def load_milliseconds(server: Server, posterior: Posterior) -> float:
    body = json.dumps({"target": posterior.target, "points": []})
    return 1000 * timed(lambda: server.ask("POST", "/v1/log-density", body))[1]


def run(bench: Bench) -> None:
    if (checkout := bench.folders.get("posteriordb")) is None:
        print("skipped: give --posteriordb")
        return
    with bench.serve() as server:
        loads = [load_milliseconds(server, posterior) for posterior in posteriors(checkout, with_reference=False)]
        bench.report(f"Stan: loading, over {len(loads)} programs", loads, "ms")
        ratios = [
            race(bench, server, posterior.name, posterior.target, posterior.reference())
            for posterior in posteriors(checkout, with_reference=True)
        ]
    report_overall(bench, "Stan", ratios)
