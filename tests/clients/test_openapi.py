"""The OpenAPI document is good enough to generate a client from, and the server keeps to it."""

import importlib
import subprocess
from pathlib import Path

import pytest

from server import Server, serving

# One finished job stands for all, and no request waits. A request that fits the schema may still be refused.
FUZZING = """
[parameters]
"query.wait" = 0

[[operations]]
include-path-regex = "^/v1/jobs/"
parameters = {{ "path.id" = "{job}", "query.wait" = 0 }}
"""
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_a_generated_client_posts_a_job_and_polls_it(
    server: Server, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    (tmp_path / "openapi.json").write_bytes(server.read("/openapi.json"))
    generate = [
        "openapi-python-client",
        "generate",
        "--path",
        "openapi.json",
        "--meta",
        "none",
        "--output-path",
        "made",
    ]
    subprocess.run(generate, cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    names = ["client", "models", "api.jobs.create_job", "api.jobs.get_job", "api.diagnostics.get_diagnostics"]
    clients, models, create_job, get_job, get_diagnostics = (importlib.import_module(f"made.{name}") for name in names)
    client = clients.Client(server.url, raise_on_unexpected_status=True)
    target = {"type": "gaussian", "mean": [3], "covariance": [[1]]}
    request = models.JobRequest.from_dict({"target": target, "method": {"type": "nuts", "max_depth": 8}})
    assert request.target.mean == [3]
    job = create_job.sync(client=client, body=request)
    while job.status in ("queued", "running"):
        job = get_job.sync(job.id, client=client, wait=5)
    (x,) = get_diagnostics.sync(job.id, client=client).variables
    assert job.status == "succeeded"
    assert abs(x.mean - 3) < 5 * x.mcse_mean


def test_schemathesis_finds_no_failure(tmp_path: Path) -> None:
    with serving("--threads", "1", "--memory", "128M") as server:
        job = server.run({"target": {"type": "weights", "weights": [1, 2, 3]}, "draws": 60, "seed": 1})
        (tmp_path / "schemathesis.toml").write_text(FUZZING.format(job=job.split("/")[-1]))
        command = ["schemathesis", "run", f"{server.url}/openapi.json", "--checks", CHECKS, "--seed", "1"]
        command += ["--phases", "examples,coverage,fuzzing", "--max-examples", "25", "--suppress-health-check", "all"]
        # It would take the job away from the other operations.
        command += ["--exclude-operation-id", "delete_job"]
        subprocess.run(command, cwd=tmp_path, check=True, timeout=900)
