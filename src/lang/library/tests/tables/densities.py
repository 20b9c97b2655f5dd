"""Log densities at extreme arguments."""

from mpmath import log, pi
from table import Number, section, write


def normal(y: Number, mu: Number, sigma: Number) -> Number:
    return -(((y - mu) / sigma) ** 2) / 2 - log(sigma) - log(2 * pi) / 2


if __name__ == "__main__":
    write(__file__, [section("normal_lpdf(x1 | x2, x3)", normal, [(0.5, 1.0, 2.0), (1e5, -3.0, 1e-8)])])
