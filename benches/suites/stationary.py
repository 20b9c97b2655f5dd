"""The stationary distribution of 2,000 dense states, beside QuantEcon."""

import io
import json
from collections import defaultdict
from typing import Any

from harness import Bench, Server, timed

STATES = 2000
ROUTE = "/v1/markov-chains/analysis"


def seconds_by_route(server: Server, seed: int) -> dict[str, float]:
    """Each side starts from the same bytes, and both must give the same distribution."""
    import numpy
    import quantecon

    def solve(matrix: Any) -> Any:
        return quantecon.MarkovChain(matrix).stationary_distributions

    def upload() -> Any:
        return {"matrix": {"dataset": server.ask("POST", "/v1/datasets", table)["id"]}}

    matrix = numpy.random.default_rng(seed).random((STATES, STATES))
    matrix /= matrix.sum(axis=1, keepdims=True)
    table = "\n".join(",".join(map(repr, row)) for row in matrix.tolist()).encode()
    body = json.dumps({"matrix": matrix.tolist()})
    solve(numpy.full((2, 2), 0.5))  # Numba compiles on the first call.
    exact, in_memory = timed(lambda: solve(matrix))
    request, uploading = timed(upload)
    from_table, stored = timed(lambda: server.ask("POST", ROUTE, request))
    from_json, posted = timed(lambda: server.ask("POST", ROUTE, body))
    server.ask("DELETE", f"/v1/datasets/{request['matrix']['dataset']}")
    for answer in (from_table, from_json):
        numpy.testing.assert_allclose(answer["stationary"], exact, rtol=1e-11)
    return {
        "ergodic, stored matrix": stored,
        "QuantEcon, stored matrix": in_memory,
        "ergodic, from CSV": uploading + stored,
        "QuantEcon, from CSV": timed(lambda: numpy.loadtxt(io.BytesIO(table), delimiter=","))[1] + in_memory,
        "ergodic, from JSON": posted,
        "QuantEcon, from JSON": timed(lambda: numpy.array(json.loads(body)["matrix"]))[1] + in_memory,
    }


def run(bench: Bench) -> None:
    seconds: dict[str, list[float]] = defaultdict(list)
    with bench.serve() as server:
        for seed in bench.seeds:
            for name, taken in seconds_by_route(server, seed).items():
                seconds[name].append(taken)
    for name, values in seconds.items():
        bench.report(f"stationary distribution, {name}", values, "s")
    for route in ("stored matrix", "from CSV", "from JSON"):
        peer, ours = seconds[f"QuantEcon, {route}"], seconds[f"ergodic, {route}"]
        bench.compare(f"stationary distribution, speed over QuantEcon's, {route}", peer, ours)
