"""Truncated densities: in far tails, on narrow intervals, and with bounds that cut nothing off."""

from collections.abc import Callable, Iterator
from math import inf

from mpmath import log, mp

from reference import FAMILIES, Family, Tails, von_mises_arc
from table import Arguments, Fixed, Function, Number, refusals, section, write

BILLION = 10**9
NARROW = 2**-40

# The variate, the lower and the upper bound, then the parameters.
POINTS: dict[str, list[Arguments]] = {
    "normal": [
        (0.5, -1.0, 2.0, 0.1, 1.2), (40.5, 40.0, 41.0, 0.1, 1.0), (-40.5, -41.0, -40.0, 0.1, 1.0),
        (10.5, 10.0, 11.0, 0.1, 1.0), (50.5, 50.0, inf, 0.1, 1.0), (-50.5, -inf, -50.0, 0.1, 1.0),
        (0.5, -inf, inf, 0.1, 1.2), (1.0, 1 - NARROW, 1 + NARROW, 0.1, 1.2), (0.5, 0.25, 1.0, 0.1, 1e12),
        (1.001, 1.0, 1.01, 0.1, 1.0), (40.0, 40 - NARROW, 40 + NARROW, 0.1, 1.0), (2e-8, 1e-8, inf, -1e8, 1.0),
        (-2e-8, -3e-8, -1e-8, 1e8, 1.0), (2e-15, 1e-15, 3e-15, -1e8, 1.0),
    ],
    "std_normal": [(40.5, 40.0, 41.0), (2000.001, 2000.0, 2001.0)],
    "exp_mod_normal": [(900.5, 900.0, 901.0, 0.1, 1.0, 1.2), (-40.5, -41.0, -40.0, 0.1, 1.0, 1.2)],
    "skew_normal": [(40.5, 40.0, 41.0, 0.1, 1.0, 0.01)],
    "student_t": [
        (1e80, 5e79, 2e80, 5.0, 0.1, 1.2), (50.5, 50.0, 51.0, 1e6, 0.1, 1.0), (0.5, 0.25, 1.0, 4.0, 0.1, 1e12),
    ],
    "cauchy": [(1e15 + 1, 1e15, 1e15 + 2, 0.1, 1.2), (0.5, -1.0, 2.0, 0.1, 1.2)],
    "double_exponential": [
        (900.5, 900.0, 901.0, 0.1, 1.1), (0.5, -1.0, 2.0, 0.1, 1.2), (2e-12, -1e-12, 3e-12, 1e-12, 1.2),
    ],
    "skew_double_exponential": [(-900.5, -901.0, -900.0, 0.1, 1.0, 0.1), (0.5, -1.0, 2.0, 0.1, 1.2, 0.3)],
    "logistic": [(900.5, 900.0, 901.0, 0.1, 1.1), (30.5, 30.0, 31.0, 0.1, 1.1), (1.0, 1 - NARROW, 1 + NARROW, 0.1, 1.2)],
    "gumbel": [(900.5, 900.0, 901.0, 0.1, 1.1), (-8.001, -9.0, -8.0, 0.1, 1.0)],
    "uniform": [(0.5, 0.25, 7.0, 0.1, 1.2), (0.5, 0.25, 0.75, -1e14, 2e14)],
    "beta": [(0.9005, 0.9, 0.901, 2.0, 500.0), (0.5, Fixed(-1.0), 0.75, 2.0, 3.5), (0.5, 0.1, 0.8, 1e-7, 2e-7)],
    "beta_proportion": [(0.95, 0.9, 2.0, 0.01, 900.0)],
    "lognormal": [(2e20, 1e20, 3e20, 0.1, 1.0), (0.5, -1.0, 2.0, 0.1, 1.2)],
    "exponential": [(1000.25, 1000.0, 1002.0, 1.1), (1e12 + 1, 1e12, inf, 1.5), (0.5, 0.25, 1.0, 1e-15)],
    "gamma": [
        (1000.5, 1000.0, inf, 3.0, 1.1), (1000.5, 1000.0, 1001.0, 3.0, 1.1), (1e12 + 1, 1e12, 1e12 + 3, 2.5, 1.0),
        (2.0, 1.0, 3.0, 900.0, 1.1), (2.0, 1.0, 3.0, 1e-12, 1.1), (2.0, 2 - NARROW, 2 + NARROW, 2.5, 1.1),
        (2.0, 1.0, 3.0, 2.5, 1.1),
    ],
    "chi_square": [(2000.5, 2000.0, 2001.0, 3.0)],
    "inv_gamma": [(2e100, 1e100, 3e100, 4.0, 1.2), (0.00101, 0.001, 0.00102, 4.0, 1.2)],
    "inv_chi_square": [(2e100, 1e100, 3e100, 9.0)],
    "scaled_inv_chi_square": [(2e100, 1e100, 3e100, 9.0, 1.2)],
    "weibull": [(40.01, 40.0, 41.0, 2.0, 1.1), (2e-200, 1e-200, 3e-200, 2.0, 1.1)],
    "frechet": [(2e100, 1e100, 3e100, 4.0, 1.2)],
    "rayleigh": [(50.01, 50.0, 51.0, 1.1)],
    "loglogistic": [(2e100, 1e100, 3e100, 1.2, 4.0)],
    "pareto": [(2e100, 1e100, 3e100, 1.2, 4.0), (2.0, 0.5, 3.0, 1.2, 4.0)],
    "pareto_type_2": [(2e100, 1e100, 3e100, 0.1, 1.2, 4.0)],
    "bernoulli": [(1, 1, 1, 1e-250), (0, 0, 1, 0.3)],
    "bernoulli_logit": [(1, 1, 1, -800.0), (0, 0, 0, 800.0)],
    "binomial": [(901, 900, 905, 1000, 0.01), (3, 0, 5, 1000, 0.9), (901, 600, 950, 1000, 0.01)],
    "binomial_logit": [(2, 1, 10, 10, -800.0), (3, 2, 5, 10, 0.4), (4, 2, 5, 10, -300.0)],
    "beta_binomial": [(191, 190, 195, 200, 2.0, 5000.0), (3, 1, 9, 10, 1e-12, 2e-12), (3, 2, 5, 10, 2.5, 1.2)],
    "hypergeometric": [(3, 2, 5, 10, 12, 20), (48, 47, 49, 50, 60, 5 * 10**8)],
    "discrete_range": [(3, 2, 5, -BILLION, BILLION), (3, 2, 500, -BILLION, BILLION)],
    "poisson": [
        (321, 320, 325, 2.0), (321, 320, 900, 2.0), (3, 2, 5, 2.5), (4, 0, 5, 1e15), (5, 3, 5, 1e12),
        (2, 1, BILLION, 1e-200),
    ],
    "poisson_log": [(3, 1, BILLION, 0.1), (1, 1, 9, -800.0), (10, 0, 10, 40.0), (9, 2, 10, 40.0)],
    "neg_binomial": [(2001, 2000, 2500, 2.5, 1.2)],
    "neg_binomial_2": [(BILLION, BILLION, BILLION + 3, 1e10, 2.0), (BILLION, BILLION, BILLION + 900, 1e10, 2.0)],
    "neg_binomial_2_log": [(2, 1, 5, -800.0, 1.2), (3, 2, 5, 0.5, 1.2)],
    "beta_neg_binomial": [(31, 30, 35, 2.5, 90.0, 1.2)],
    "yule_simon": [(BILLION, BILLION, 2 * BILLION, 40.0)],
}  # fmt: skip

# The least and greatest variate of the families whose reference knows no others.
LIMITS: dict[str, Callable[..., tuple[Number, Number]]] = {
    "uniform": lambda *own: (own[0], own[1]),
    "beta": lambda *_: (0, 1),
    "beta_proportion": lambda *_: (0, 1),
    "lognormal": lambda *_: (0, inf),
    "pareto": lambda *own: (own[0], inf),
    "bernoulli": lambda *_: (-1, 1),
    "bernoulli_logit": lambda *_: (-1, 1),
    "binomial": lambda *own: (-1, own[0]),
    "binomial_logit": lambda *own: (-1, own[0]),
    "poisson": lambda *_: (-1, inf),
    "poisson_log": lambda *_: (-1, inf),
}


def truncated(name: str, family: Family, is_whole: bool) -> Function:
    def density(y: Number, lower: Number, upper: Number, *own: Number) -> Number:
        least, greatest = LIMITS[name](*own) if name in LIMITS else (-inf, inf)

        def tails(point: Number) -> Tails:
            return (0, 1) if point <= least else (1, 0) if point >= greatest else family.tails(point, *own)

        (below_lower, above_lower), (below_upper, above_upper) = tails(lower - is_whole), tails(upper)
        mass = below_upper - below_lower if below_lower < above_lower else above_lower - above_upper
        return family.density(y, *own) - log(mass)

    return density


def sections() -> Iterator[str]:
    for name, points in POINTS.items():
        own = ", ".join(f"x{at}" for at in range(4, len(points[0]) + 1))
        density = truncated(name, FAMILIES[name], isinstance(points[0][0], int))
        yield section(f"x1 ~ {name}({own}) T[x2, x3]", density, points, 1e-8, 1e-7)
    normal, gamma, poisson = (
        truncated(name, FAMILIES[name], name == "poisson_log") for name in ("normal", "gamma", "poisson_log")
    )
    yield section(
        "x1 ~ von_mises(x4, x5) T[x2, x3]",
        lambda y, a, b, *own: FAMILIES["von_mises"].density(y, *own) - log(von_mises_arc(mp.dps, a, b, *own)),
        [(3.0, 2.9, 3.1, 0.1, 900.0), (4.0, 1.0, 5.0, 0.1, 1.2)],
        1e-8,
        1e-7,
    )
    yield section("x1 ~ poisson_log(x2) T[1, ]", lambda n, alpha: poisson(n, 1, inf, alpha), [(3, 0.1), (2, -800.0)])
    yield section("x1 ~ normal(x3, 1) T[, x2]", lambda y, b, mu: normal(y, -inf, b, mu, 1), [(-60.5, -60.0, 0.1)])
    yield section(
        "[x1, x2]' ~ normal([x3, x4]', x5) T[40, 41]",
        lambda y, z, mu, nu, sigma: normal(y, 40, 41, mu, sigma) + normal(z, 40, 41, nu, sigma),
        [(40.5, 40.7, 0.1, 90.0, 1.1), (40.5, 40.7, 40.2, -1e4, 1.1)],
    )
    yield section(
        "{x1, x2} ~ gamma(x3, x4) T[1000, 1002]",
        lambda y, z, *own: gamma(y, 1000, 1002, *own) + gamma(z, 1000, 1002, *own),
        [(1000.5, 1001.5, 2.5, 1.1), (1000.5, 1001.5, 9000.0, 1.1), (1000.5, 1001.5, 2.5, 1e-3)],
        1e-8,
        1e-7,
    )
    yield refusals("x1 ~ normal(x4, 1) T[x2, x3]", [(1.0, 1.0, 1.0, 0.1), (3.0, 1.0, 2.0, 0.1)])
    yield refusals("x1 ~ weibull(x3, 1) T[x2, ]", [(1e9, Fixed(1e9), 2.0)])


if __name__ == "__main__":
    write(__file__, sections())
