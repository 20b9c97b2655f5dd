"""What every benchmark shares: a server to measure, a clock, one way to count effective draws, and the report."""

import contextlib
import http.client
import json
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parent.parent
THREADS = 2
Result = TypeVar("Result")


class Server:
    """A client of one running server, over one kept-alive connection."""

    def __init__(self, address: str, pid: int) -> None:
        self.address, self.pid = address, pid
        self.connection = http.client.HTTPConnection(address, timeout=330)

    def open(self, method: str, path: str, body: Any = None) -> http.client.HTTPResponse:
        """Bytes are sent as a table, text as JSON that is already encoded, and anything else as JSON."""
        kind = "text/csv" if isinstance(body, bytes) else "application/json"
        content = body if body is None or isinstance(body, bytes | str) else json.dumps(body)
        try:
            self.connection.request(method, path, content, {"Content-Type": kind})
            response = self.connection.getresponse()
        except ConnectionError:  # The server closes a connection that was idle while a peer ran.
            self.connection.close()
            self.connection.request(method, path, content, {"Content-Type": kind})
            response = self.connection.getresponse()
        if response.status >= 300:
            raise RuntimeError(f"{method} {path}: {response.status} {response.read()[:500]!r}")
        return response

    def ask(self, method: str, path: str, body: Any = None) -> Any:
        return json.loads(self.open(method, path, body).read() or "null")

    def run(self, request: Mapping[str, Any]) -> tuple[Any, float]:
        """The finished job, and the seconds from the request to its last draw."""
        job, seconds = timed(lambda: self.ask("POST", "/v1/jobs?wait=300", request))
        if job["status"] != "succeeded":
            self.delete(job)
            raise RuntimeError(f"the job is {job['status']}: {job['error']}")
        return job, seconds

    def get(self, job: Any, route: str) -> Any:
        return self.ask("GET", f"/v1/jobs/{job['id']}/{route}")

    def delete(self, job: Any) -> None:
        self.ask("DELETE", f"/v1/jobs/{job['id']}")

    def megabytes(self, line: str = "VmRSS") -> float:
        """The server's resident memory, or its peak with `VmHWM`. Linux only."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split(f"{line}:")[1].split()[0]) * 1024 / 1e6


@dataclass
class Bench:
    binary: Path
    seeds: Sequence[int]
    # Folders of third-party instances, by the name of their option, such as "tsplib".
    folders: Mapping[str, Path]
    rows: list[dict[str, Any]] = field(default_factory=list)

    @contextlib.contextmanager
    def serve(self, *flags: str, threads: int = THREADS) -> Iterator[Server]:
        command = [str(self.binary), "serve", "--listen", "127.0.0.1:0", "--threads", str(threads), *flags]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
            try:
                assert process.stdout is not None
                yield Server(process.stdout.readline().strip().removeprefix("listening on http://"), process.pid)
            finally:
                process.kill()

    def report(self, name: str, values: Sequence[float], unit: str) -> None:
        """Prints the median and range of a figure over seeds."""
        median = statistics.median(values)
        spread = f"({rounded(min(values))} to {rounded(max(values))})" if len(values) > 1 else ""
        print(f"{name:<62} {rounded(median):>10} {unit:<12} {spread}", flush=True)
        self.rows.append({"name": name, "values": list(values), "unit": unit})

    def compare(self, name: str, ours: Sequence[float], theirs: Sequence[float]) -> None:
        """Reports ours over theirs, seed by seed."""
        self.report(name, [mine / other for mine, other in zip(ours, theirs, strict=True)], "times")


def rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"


def timed(work: Callable[[], Result]) -> tuple[Result, float]:
    start = time.perf_counter()
    result = work()
    return result, time.perf_counter() - start


def slowest_ess(draws: Mapping[str, Any]) -> float:
    """ArviZ's bulk ESS of the slowest variable that varies. Each variable is an array of chains by draws."""
    import arviz
    import numpy

    arrays = (numpy.asarray(values, float) for values in draws.values())
    return min(float(arviz.ess(array)) for array in arrays if numpy.ptp(array) > 0)


def largest_error(draws: Mapping[str, Any], exact: Mapping[str, float], exact_errors: Mapping[str, float] = {}) -> float:
    """How far the worst mean is from the exact one, in standard errors."""
    import arviz
    import numpy

    def error(name: str) -> float:
        array = numpy.asarray(draws[name], float)
        standard_error = numpy.hypot(float(numpy.squeeze(arviz.mcse(array))), exact_errors.get(name, 0.0))
        return float(abs(array.mean() - exact[name]) / standard_error)

    return max(map(error, exact))
