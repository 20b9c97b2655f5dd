"""A real server on a free port of loopback."""

import json
import os
import subprocess
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parents[2]


@dataclass
class Server:
    url: str

    def read(self, path: str, body: bytes | None = None) -> bytes:
        request = urllib.request.Request(self.url + path, body, {"Content-Type": "application/json"})
        with urllib.request.urlopen(request) as answer:
            return answer.read()

    def json(self, path: str, body: Any = None) -> Any:
        return json.loads(self.read(path, None if body is None else json.dumps(body).encode()))

    def run(self, request: Any) -> str:
        """Runs a job to its end, and gives its path."""
        job = self.json("/v1/jobs?wait=120", request)
        assert job["status"] == "succeeded", job
        return f"/v1/jobs/{job['id']}"

    def upload(self, content: bytes) -> dict[str, str]:
        return {"dataset": json.loads(self.read("/v1/datasets", content))["id"]}


@contextmanager
def serving(*flags: str) -> Iterator[Server]:
    command = [os.environ["ERGODIC"], "serve", "--listen", "127.0.0.1:0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout
            yield Server(process.stdout.readline().split()[-1])
        finally:
            process.kill()
