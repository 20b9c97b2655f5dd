"""10,000 small jobs from 64 clients: none is refused or lost, and their memory comes back once they are deleted."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from harness import Bench, Server, timed

JOBS = 10_000
CLIENTS = 64
TARGET = {"type": "gaussian", "mean": [0, 0], "covariance": [[1, 0.9], [0.9, 1]]}


def post_share(server: Server, first_seed: int) -> list[Any]:
    """`Server.run` raises on any refusal, and on a job that does not succeed."""
    client = Server(server.address, server.pid)
    return [client.run({"target": TARGET, "draws": 250, "seed": seed})[0] for seed in range(first_seed, JOBS, CLIENTS)]


def delete_share(server: Server, jobs: list[Any]) -> None:
    client = Server(server.address, server.pid)
    for job in jobs:
        client.delete(job)


def listed_ids(server: Server) -> set[str]:
    page = server.ask("GET", "/v1/jobs?limit=1000")
    ids = {job["id"] for job in page["jobs"]}
    while page["next"]:
        page = server.ask("GET", f"/v1/jobs?limit=1000&after={page['next']}")
        ids |= {job["id"] for job in page["jobs"]}
    return ids


def load(bench: Bench, store: str, *flags: str) -> None:
    with bench.serve(*flags) as server, ThreadPoolExecutor(CLIENTS) as clients:
        server.delete(server.run({"target": TARGET})[0])
        before = server.megabytes()
        shares, seconds = timed(lambda: list(clients.map(lambda first: post_share(server, first), range(CLIENTS))))
        posted = {job["id"] for share in shares for job in share}
        if len(posted) != JOBS or listed_ids(server) != posted:
            raise RuntimeError("a job is lost")
        full = server.megabytes()
        list(clients.map(lambda share: delete_share(server, share), shares))
        time.sleep(5)  # The server hands freed memory back within a few seconds.
        bench.report(f"Small jobs from {CLIENTS} clients, {store}", [JOBS / seconds], "jobs/s")
        bench.report("  Memory at the start", [before], "MB")
        bench.report(f"  Memory with {JOBS:,} jobs", [full], "MB")
        bench.report("  Memory once they are deleted", [server.megabytes()], "MB")


def run(bench: Bench) -> None:
    load(bench, "in memory")
    with tempfile.TemporaryDirectory() as directory:
        load(bench, "with --data-dir", "--data-dir", directory)
