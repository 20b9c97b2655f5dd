"""Workers on NATS: the gain from a second one, and what a draw costs the broker and the server."""

import contextlib
import http.client
import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from harness import Bench, Server


def normals(count: int, **fields: int) -> dict[str, Any]:
    target = {"type": "density", "parameters": {"x": f"vector[{count}]"}, "log_density": "-dot_self(x) / 2"}
    return {"target": target, "method": {"type": "nuts"}, **fields}


COSTLY = normals(100, thin=300)
TRAFFIC = {
    "100 variables, thin 300": COSTLY,
    "4 variables, thin 1": normals(4, draws=250_000),
    "1,000 variables, thin 1": normals(1000, draws=2500),
}


@dataclass
class Cluster:
    server: Server
    broker: int
    workers: list[int]
    monitor: str

    def totals(self) -> list[float]:
        """Bytes and messages that the broker has taken in, and CPU seconds of the broker, the server and the workers."""
        with contextlib.closing(http.client.HTTPConnection(self.monitor)) as connection:
            connection.request("GET", "/varz")
            counts = json.load(connection.getresponse())
        seconds = [cpu_seconds(self.broker), cpu_seconds(self.server.pid), sum(map(cpu_seconds, self.workers))]
        return [counts["in_bytes"], counts["in_msgs"], *seconds]


def cpu_seconds(pid: int) -> float:
    """Linux only."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def started(*command: str) -> Iterator[int]:
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process.pid
        finally:
            process.kill()


def attempts(what: str) -> Iterator[None]:
    for _ in range(600):
        yield
        time.sleep(0.05)
    raise RuntimeError(f"gave up waiting for {what}")


@contextlib.contextmanager
def cluster(bench: Bench, workers: int) -> Iterator[Cluster]:
    program = shutil.which("nats-server", path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        raise RuntimeError("nats-server is missing: apt-get install nats-server")
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        ports = ["--addr", "127.0.0.1", "--port", "-1", "--http_port", "-1", "--ports_file_dir", folder]
        broker = stack.enter_context(started(program, "--jetstream", "--store_dir", folder, *ports))
        files = (file for _ in attempts("the broker") for file in Path(folder).glob("*.ports"))
        urls = json.loads(next(filter(None, map(Path.read_text, files))))
        url, monitor = urls["nats"][0], urls["monitoring"][0].removeprefix("http://")
        server = stack.enter_context(bench.serve("--nats", url))
        worker = [str(bench.binary), "worker", "--nats", url, "--threads", "1"]
        pids = [stack.enter_context(started(*worker)) for _ in range(workers)]
        for _ in attempts("the workers"):
            if f"\nergodic_workers {workers}\n".encode() in server.open("GET", "/metrics").read():
                break
        yield Cluster(server, broker, pids, monitor)


def rates(bench: Bench, server: Server) -> list[float]:
    return [1 / server.run({**COSTLY, "seed": seed})[1] for seed in bench.seeds]


def report_traffic(bench: Bench, running: Cluster, name: str, request: dict[str, Any]) -> None:
    rows = []
    for seed in bench.seeds:
        before = running.totals()
        job, _ = running.server.run({**request, "seed": seed})
        size, messages, broker, server, work = (now - then for now, then in zip(running.totals(), before, strict=True))
        draws = sum(chain["draws"] for chain in job["chains"])
        running.server.delete(job)
        rows.append([size / draws, messages / draws, size / work / 1e6, messages / work, broker / work, server / work])
    figures = [
        ("per draw", "bytes"),
        ("per draw", "messages"),
        ("per busy worker thread", "MB/s"),
        ("per busy worker thread", "messages/s"),
        ("broker per busy worker thread", "cores"),
        ("server per busy worker thread", "cores"),
    ]
    for (figure, unit), values in zip(figures, zip(*rows, strict=True), strict=True):
        bench.report(f"{name}: {figure}", values, unit)


def run(bench: Bench) -> None:
    with bench.serve(threads=1) as server:
        alone = rates(bench, server)
    with cluster(bench, 1) as running:
        one = rates(bench, running.server)
    with cluster(bench, 2) as running:
        bench.compare("Two one-thread workers over one", rates(bench, running.server), one)
        bench.compare("One worker over one thread of a server alone", one, alone)
        small = [1000 * running.server.run(normals(2, draws=100, seed=seed))[1] for seed in range(100)]
        bench.report("A small job on idle workers", small, "ms")
        long = running.server.ask("POST", "/v1/jobs", normals(100, chains=16, thin=100_000))
        time.sleep(1)
        small = [1000 * running.server.run(normals(2, draws=100, seed=seed))[1] for seed in range(100)]
        bench.report("A small job while a long one fills every worker", small, "ms")
        running.server.delete(long)
        for name, request in TRAFFIC.items():
            report_traffic(bench, running, name, request)
