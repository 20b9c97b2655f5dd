import os
from collections.abc import Iterator

import pytest

from server import Server, serving

os.environ["no_proxy"] = "127.0.0.1"

# A matrix that shows any mix-up of its indices, with heavy tails, skew, ties, two values and a constant beside it.
PROGRAM = """
parameters { matrix[2, 3] m; real<lower=0> scale; }
model {
  for (i in 1:2) for (j in 1:3) m[i, j] ~ normal(10 * i + j, 0.5);
  scale ~ lognormal(0, 1);
}
generated quantities {
  int count = poisson_rng(scale);
  int rare = scale > 8;
  int often = scale > 0.7;
  real wild = cauchy_rng(0, scale);
  real fixed = 2.5;
}
"""


@pytest.fixture(scope="session")
def server() -> Iterator[Server]:
    with serving() as started:
        yield started


@pytest.fixture(scope="session")
def job(server: Server) -> str:
    target = {"type": "stan", "program": PROGRAM, "data": {}}
    return server.run({"target": target, "method": {"type": "nuts"}, "draws": 501, "seed": 1})
