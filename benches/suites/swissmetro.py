"""Effective draws per second on Swissmetro, run to an ESS of about 10,000, beside nutpie, NumPyro and stanli."""

import json
import statistics
from collections.abc import Mapping
from functools import partial
from typing import Any

from harness import ROOT, Bench, largest_error, slowest_ess, timed
from swissmetro_peers import NAMES, PEERS, exact_means


def checked_ess(who: str, draws: Mapping[str, Any], exact: Mapping[str, float]) -> float:
    if (error := largest_error(draws, exact)) > 5:
        raise RuntimeError(f"{who} is {error:.1f} standard errors from the exact mean")
    return slowest_ess(draws)


def our_rates(bench: Bench, method: Any, exact: Mapping[str, float], reads_lp: bool = False) -> list[float]:
    """The default leaves `lp__` to be computed when it is first read. `reads_lp` adds that time."""
    target = json.loads((ROOT / "examples/swissmetro.json").read_text())["target"]
    rates = []
    with bench.serve() as server:
        dataset = server.ask("POST", "/v1/datasets", (ROOT / "examples/data/swissmetro.dat").read_bytes())
        request = {"target": target | {"data": {"dataset": dataset["id"]}}, "method": method, "stop": {"ess": 10_000}}
        for seed in bench.seeds:
            job, seconds = server.run(request | {"seed": seed})
            if reads_lp:
                seconds += timed(partial(server.get, job, "draws?variables=lp__"))[1]
            rates.append(checked_ess("ergodic", server.get(job, "draws")["draws"], exact) / seconds)
    return rates


def peer_rates(bench: Bench, peer: str, exact: Mapping[str, float]) -> list[float]:
    """Reports the rates with and without compilation, and gives the latter. The first run finishes compiling."""
    compile_model, draws = PEERS[peer]
    sample, compiling = timed(compile_model)
    rates = []
    for seed in [0, *bench.seeds]:
        array, seconds = timed(lambda seed=seed: sample(seed, draws))  # type: ignore[misc]
        ess = checked_ess(peer, {name: array[..., at] for at, name in enumerate(NAMES)}, exact)
        rates.append(ess / (seconds + compiling * (seed == 0)))
    bench.report(f"Swissmetro: {peer}, with compilation", rates[:1], "ESS/s")
    bench.report(f"Swissmetro: {peer}", rates[1:], "ESS/s")
    return rates[1:]


def run(bench: Bench) -> None:
    exact = exact_means()
    ours = {
        "default": our_rates(bench, None, exact),
        "default with lp__": our_rates(bench, None, exact, reads_lp=True),
        "nuts": our_rates(bench, {"type": "nuts"}, exact),
    }
    fastest = max((peer_rates(bench, peer, exact) for peer in PEERS), key=statistics.median)
    for method, rates in ours.items():
        bench.report(f"Swissmetro: ergodic, {method}", rates, "ESS/s")
        bench.compare(f"Swissmetro: {method} over the fastest peer", rates, fastest)
