"""The recipes of the manual work as they are printed. Its shell commands are run by tests/service."""

import json
import re
import subprocess
import sys

from server import REPOSITORY, Server


def recipe(language: str, server: Server, job: str = "") -> str:
    page = (REPOSITORY / "docs/recipes.md").read_text()
    (code,) = re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    return code.replace("http://127.0.0.1:8080", server.url).replace("/v1/jobs/JOB_ID", job)


def test_python_to_arviz(server: Server) -> None:
    printed = subprocess.check_output([sys.executable, "-c", recipe("python", server)], text=True)
    (mean,) = re.findall(r"^mu +(\S+)", printed, re.MULTILINE)
    assert abs(float(mean) - 5.0) < 0.05


def test_r_to_posterior(server: Server, job: str) -> None:
    printed = subprocess.check_output(["Rscript", "-"], input=recipe("r", server, job), text=True)
    (mean,) = re.findall(r"m\[2,1\] +(\S+)", printed)
    assert abs(float(mean) - 21) < 0.1


def test_the_grafana_query_selects_figures(server: Server, job: str) -> None:
    (query,) = json.loads(recipe("json", server, job))["targets"]
    row = server.json(query["url"].removeprefix(server.url))[query["root_selector"]][0]
    types = {"string": str, "number": float}
    assert [type(row[column["selector"]]) for column in query["columns"]] == [
        types[column["type"]] for column in query["columns"]
    ]
