"""The log density and both log tails of every distribution of one number, at extreme arguments."""

from collections.abc import Callable, Iterator
from math import inf

from mpmath import erf, erfinv, exp, findroot, log, mpf, ncdf, sqrt

from reference import FAMILIES, Tails, beta_tails, gamma_tails, owen_rest, student_tails, wiener
from table import Arguments, Fixed, Number, refusals, section, write

BILLION = 10**9

# The variate, then the parameters.
POINTS: dict[str, list[Arguments]] = {
    "normal": [(0.5, 1.0, 2.0), (40.5, 0.25, 1.1), (-26.0, 0.5, 1.0), (1e5, -3.0, 1e-8), (1e-60, -3e-60, 2e-61)],
    "std_normal": [(-37.0,), (8.5,), (1e9,)],
    "exp_mod_normal": [
        (0.5, 0.1, 1.2, 0.8), (0.5, 0.1, 1.2, 1e9), (0.5, 0.1, 1.2, 1e-12), (-30.0, 0.1, 1.0, 2.0),
        (-1e5, 0.1, 1.0, 0.5), (-20.0, 0.1, 1.0, 0.01), (-10.0, 0.1, 1.0, 20.0), (300.0, 0.1, 1.0, 1.5),
        (30.0, 0.1, 1.0, 200.0), (1e6, 0.1, 1.0, 1e-12), (3.0, 0.1, 1e-9, 2.0),
    ],
    "skew_normal": [
        (0.5, 0.1, 1.2, 0.8), (-8.0, 0.1, 1.0, 3.0), (9.0, 0.1, 1.0, 0.3), (-1e-11, 1e-11, 1.0, 1e10),
        (1e-9, 1e-10, 1.0, 1e9), (-0.2, 0.1, 1.0, -2.5),
    ],
    "student_t": [
        (0.5, 3.0, 0.1, 1.2), (2.0, 1e15, 0.1, 1.0), (-30.0, 1e18, 0.1, 1.0), (8.0, 1e25, 0.1, 1.0),
        (5.0, 1e-10, 0.1, 1.0), (1e120, 1.5, 0.1, 1.0), (-1e8, 30.0, 0.1, 1.0), (1e-9, 4.0, 3e-9, 1.0),
        (-9.0, 3e4, 0.1, 1.0),
    ],
    "cauchy": [(0.5, 0.1, 1.2), (1e17, 0.1, 1.2), (-1e120, 0.1, 1.2), (3.0, 1.0, 1e-60)],
    "double_exponential": [(0.5, 0.1, 1.2), (700.0, 0.1, 1.2), (-1e12, 0.1, 1.2)],
    "skew_double_exponential": [
        (0.5, 0.1, 1.2, 0.3), (1e12, 0.1, 1.2, 1e-12), (2.0, 0.1, 1.2, 1e-14), (-300.0, 0.1, 1.2, 0.2),
        (-5.0, 0.1, 1.2, 1 - 2**-20),
    ],
    "logistic": [(0.5, 0.1, 1.2), (700.0, 0.1, 1.2), (-1e12, 0.1, 1.2), (-45.0, 0.1, 1.0)],
    "gumbel": [(0.5, 0.1, 1.2), (1000.0, 0.1, 1.2), (38.0, 0.1, 1.0), (-6.0, 0.1, 1.0), (-40.0, 0.1, 1.0)],
    "uniform": [(0.5, 0.1, 1.2), (-1e-20, -1.0, 1e-20), (3e-100, 1e-100, 1e10)],
    "beta": [
        (0.3, 2.0, 3.5), (1e-200, 3.5, 3.0), (1 - 1e-15, 3.0, 7.5), (0.3, 1e-12, 2.5), (0.3, 1e-12, 3e-12),
        (0.4, 0.005, 0.7), (0.25 + 2**-23, 1e14, 3e14), (2e-15, 2.5, 1e15), (1e-13, 1e-9, 1e12),
        (0.401, 2e4, 3e4), (0.39, 2e4, 3e4), (0.1, 2e6, 3e6), (4.9e-12, 5000.0, 1e15), (2.1e-11, 2e4, 1e15),
    ],
    "beta_proportion": [(0.3, 0.4, 7.0), (0.25 - 2**-21, 0.25, 1e13), (0.3, 1e-12, 5.0), (0.9, 0.3, 1e-10)],
    "von_mises": [(0.5, 0.1, 1.2), (0.100003, 0.1, 1e12), (-3.0, 2.5, 200.0), (3.14159, 0.1, 2.0), (1.0, 7.0, 1e-9)],
    "lognormal": [(0.5, 0.1, 1.2), (1e-300, 0.1, 1.2), (1e300, 0.1, 30.0), (1.001, 1e-3, 1e-7)],
    "exponential": [(0.5, 1.2), (Fixed(1e-200), 1e-200), (500.0, 1.2), (1e-20, 3.0), (1e100, 1e100)],
    "gamma": [
        (0.5, 2.5, 1.2), (600.0, 2.5, 1.1), (1e-200, 2.5, 1e-200), (1e-200, 1e-13, 1e-200), (0.5, 1e-14, 1.2),
        (3.0, 1e-14, 1.2), (0.9, 0.009, 1.0), (1 + 2**-22, 1e15, 1e15), (1 - 2**-18, 1e12, 1e12),
        (20010.0, 2e4, 1.0), (19990.0, 2e4, 1.0), (0.6, 1e7, 1e7), (20.0, 500.0, 1.0), (1e15, 3.0, 2.0),
        (9100.0, 9000.0, 1.0),
    ],
    "chi_square": [(0.5, 3.0), (1e12 + 5e6, 1e12), (1200.0, 1.0), (1e-300, 0.5)],
    "inv_gamma": [(0.5, 2.5, 1.2), (1 + 2**-18, 1e12, 1e12), (2e-3, 2.5, 1.2), (1e200, 0.5, 1e-200), (2.0, 1e-12, 1e-3)],
    "inv_chi_square": [(0.5, 3.0), (1.00005e-10, 1e10), (1e100, 3.0), (1e-3, 3.0)],
    "scaled_inv_chi_square": [(0.5, 3.0, 1.2), (4.0002, 1e10, 2.0), (1e100, 3.0, 1e-40), (0.01, 3.0, 2.0)],
    "weibull": [(0.5, 2.5, 1.2), (1e-200, 3.5, 1.2), (12.0, 2.5, 1.2), (1.0001, 3e4, 1.00005), (1e100, 1e-9, 2.0)],
    "frechet": [(0.5, 2.5, 1.2), (1e200, 2.5, 1.2), (0.1, 2.5, 1.2), (1e-100, 1e-9, 2.0)],
    "rayleigh": [(0.5, 1.2), (1e-200, 1.2), (35.0, 1.2), (1e-9, 1.2)],
    "loglogistic": [(0.5, 1.2, 2.5), (1e-200, 1.2, 3.5), (1e100, 1.2, 2.5), (1.3, 1.2, 5e3)],
    "pareto": [(2.5, 1.2, 3.0), (1 + 2**-40, 1.0, 3.0), (1e50, 1.2, 3.0), (2.0, 1.2, 1e-14)],
    "pareto_type_2": [(2.5, 0.1, 1.2, 3.0), (2e-30, 1e-30, 1.2, 3.0), (1e50, 0.1, 1.2, 3.0), (2.0, 0.1, 1e15, 2e15)],
    "bernoulli": [(0, 0.3), (0, 1e-200), (0, 1 - 1e-15)],
    "bernoulli_logit": [(0, 0.3), (0, 600.0), (0, -600.0), (0, 1e12)],
    "binomial": [
        (3, 10, 0.4), (500_060_000, BILLION, 0.5), (2, 2 * BILLION, 1e-9), (40, 50, 1e-5), (0, 1000, 0.4),
        (2 * BILLION - 3, 2 * BILLION, 1 - 1e-9), (250_002_000_000, 10**12, 0.25), (0, 5, 1e-200),
    ],
    "binomial_logit": [
        (3, 10, 0.4), (3, 10, -800.0), (3, 10, 800.0), (9, 10, 50.0), (1_244_990_000, 2 * BILLION, 0.5),
        (2 * BILLION - 3, 2 * BILLION, 21.0), (3, 2 * BILLION, -21.0),
    ],
    "beta_binomial": [
        (3, 10, 2.5, 1.2), (48, 100, 5e18, 5e18), (3, 100, 4e12, 1e12), (3, 10, 1e-12, 3e-12), (0, 10, 1e-12, 2.0),
        (190, 200, 2.0, 500.0), (5, BILLION, 2.5, 1e8), (BILLION - 4, BILLION, 2.5, 1.5), (9, 10, 1e15, 1e-3),
    ],
    "hypergeometric": [(3, 10, 12, 20), (0, 50, 500, 100), (49, 50, 60, 5000), (4, 10**6, 4000, BILLION)],
    "discrete_range": [(3, 1, 10), (BILLION - 1, -BILLION, BILLION), (-BILLION, -BILLION, BILLION)],
    "poisson": [
        (3, 2.5), (321, 2.0), (2, 600.0), (0, 1e-200), (BILLION, 1.0001e9), (10**15, 1e15 - 1e8), (20000, 2e4),
        (2 * BILLION, 1.5), (5, 1e15),
    ],
    "poisson_log": [(3, 0.5), (3, -800.0), (0, -40.0), (3, 40.0), (BILLION, 20.7234), (BILLION, -800.0)],
    "neg_binomial": [(3, 2.5, 1.2), (3, 2e15, 1e15), (3, 1e-12, 1.2), (BILLION, 2.5, 1e-9), (600, 2.5, 1.2)],
    "neg_binomial_2": [
        (3, 2.5, 1.2), (3, 2.5, 1e15), (0, 2.5, 1e17), (0, 2.5, 1e-12), (2 * BILLION, 1e9, 3.0),
        (BILLION, 1.0002e9, 1e10), (BILLION, 0.9999e9, 1e11), (2, 1e100, 2.0), (2, 1e-100, 2.0),
    ],
    "neg_binomial_2_log": [(3, 0.5, 1.2), (3, 800.0, 1.2), (3, -800.0, 1.2), (1, 0.5, 1e15), (BILLION, 20.0, 5.0)],
    "beta_neg_binomial": [
        (3, 2.5, 3.0, 1.2), (40, 2.5, 90.0, 1.2), (3, 2.5, 4e15, 6e15), (3, 1e12, 1e12, 2.5), (3, 2.5, 1e-10, 1.2),
        (3, 1e-10, 3.0, 1.2), (0, 50.0, 2.0, 300.0), (3, 2.5, 3.0, 1e12),
        (0, 1.5e-5, 0.94, 2.3e13), (3, 5.4e6, 7.8e13, 5.3e8), (200, 2.7e13, 2.1e8, 6.7e-5),
    ],
    "yule_simon": [(3, 1.2), (BILLION, 2.5), (3, 1e-12), (1, 1e15), (40, 1e12)],
}  # fmt: skip

# Points at the edge of a domain, and those whose tails have too many terms to add up here.
DENSITIES: dict[str, list[Arguments]] = {
    "student_t": [(Fixed(1e200), 1.5, 0.1, 1.0)],
    "cauchy": [(Fixed(-1e200), 0.1, 1.2)],
    "beta": [(Fixed(0.0), Fixed(1.0), 3.0), (0.5, 1e18, 1e18)],
    "gamma": [(Fixed(0.0), Fixed(1.0), 3.0), (Fixed(0.0), 1e9, 3.0), (1.0, 1e100, 1e100)],
    "von_mises": [(1e6, 0.1, 2.0), (0.1, 0.1, 1e100), (0.13, 0.1, 1500.0), (0.13, 0.1, 900.0)],
    "bernoulli_logit": [(1, -1e12), (1, 50.0)],
    "binomial": [(0, BILLION, Fixed(0.0)), (BILLION, BILLION, 1 - 1e-12)],
    "poisson": [(0, Fixed(0.0)), (BILLION, Fixed(0.0))],
    "beta_binomial": [
        (480, 1000, 5e18, 5e18), (400_010_000, BILLION, 4e17, 6e17), (400_010_000, BILLION, 4e8, 6e8),
        (400_000_000, BILLION, 2.5, 1.2), (40_000, 90_000, 4e17, 5e17), (0, BILLION, 2.5, 1.2),
    ],
    "hypergeometric": [(250_010_000, BILLION // 2, BILLION, BILLION), (100, 90_000, 2 * 10**6, 2 * BILLION)],
    "beta_neg_binomial": [(BILLION, 2.5, 3.0, 1.2), (BILLION, 1e9, 3e9, 3.0001e9), (0, 2.5, 4e15, 6e15)],
}  # fmt: skip


def call(function: str, count: int) -> str:
    rest = ", ".join(f"x{at}" for at in range(2, count + 1))
    return f"{function}(x1 | {rest})" if rest else f"{function}(x1)"


def families() -> Iterator[str]:
    assert POINTS.keys() == FAMILIES.keys()
    for name, points in POINTS.items():
        family, count = FAMILIES[name], len(points[0])
        density = f"{name}_lpmf" if isinstance(points[0][0], int) else f"{name}_lpdf"
        yield section(call(density, count), family.density, points + DENSITIES.get(name, []), 1e-8, 1e-8)
        yield section(call(f"{name}_lcdf", count), family.lcdf, points, 1e-8)
        yield section(call(f"{name}_lccdf", count), family.lccdf, points, 1e-8)


def quantile(tails: Callable[[Number], Tails], p: Number, start: float) -> Number:
    """The logarithm of the point at which the first of `tails` is `p`."""
    return findroot(lambda t: log(tails(exp(t))[0] / p), (start, start + 1e-3), maxsteps=200)


def beta_quantile(a: Number, b: Number, p: Number, start: Number) -> Number:
    return 1 / (1 + exp(-quantile(lambda odds: beta_tails(a, b, odds), p, start)))


def functions() -> Iterator[str]:
    points: list[Arguments] = [(2.5, 1.2), (1e-14, 0.5), (3.0, 60.0), (500.0, 200.0), (1e12, 1e12 + 4e6)]
    yield section("gamma_p(x1, x2)", lambda a, x: gamma_tails(a, x)[0], points, 1e-8)
    yield section("gamma_q(x1, x2)", lambda a, x: gamma_tails(a, x)[1], points, 1e-8)
    points = [(2.5, 1.2, 0.3), (1e-9, 2.0, 1e-200), (300.0, 2.0, 0.2), (1e12, 1e12, 0.5 - 2**-19), (2.0, 1e-12, 0.9)]
    yield section("inc_beta(x1, x2, x3)", lambda a, b, x: beta_tails(a, b, x / (1 - x))[0], points, 1e-8)
    # The last argument only tells the reference where to start its search.
    points = [
        (2.5, 1.2, 0.3, 0),
        (0.01, 2.0, 0.2, -160),
        (1e9, 0.5, 1e-200, 15),
        (1e6, 2e6, 1e-30, -1),
        (2.0, 1e12, 0.9, -26),
    ]
    yield section("inv_inc_beta(x1, x2, x3)", beta_quantile, points, 1e-8)
    yield section(
        "student_t_qf(x1, x2, 0, 1)",
        lambda p, nu, start: -exp(quantile(lambda t: student_tails(-t, nu), p, start)),
        [(1e-300, 1e4, 4), (1e-200, 1.5, 300), (0.01, 0.05, 76), (0.5 - 2**-40, 3.0, -27)],
        1e-8,
    )
    yield section("Phi(x1)", ncdf, [(-37.0,), (-8.0,), (1e-20,), (9.0,)])
    yield section(
        "inv_Phi(x1)",
        lambda p: sqrt(2) * erfinv(2 * p - 1),
        [(1e-20,), (0.5 + 2**-50,), (0.5009,), (0.502,), (1 - 2**-50,)],
    )
    yield section(
        "std_normal_log_qf(x1)",
        lambda lp: findroot(lambda z: log(log(ncdf(z)) / lp), -sqrt(-2 * lp) if lp < -1 else sqrt(-2 * log(-lp)) - 0.4),
        [(-1e12,), (-800.0,), (-1e-20,)],
    )
    points = [(0.5, 0.7), (8.0, 0.01), (6.0, 1.5), (1e-8, 1e7), (0.5, 1e-10)]
    yield section("owens_t(x1, x2)", lambda h, a: (1 - erf(h / sqrt(2))) / 4 - owen_rest(h, a) / 2, points)
    points = [
        (0.8, 1.2, 0.2, 0.4, 0.7),
        (0.2001, 3.0, 0.2, 0.4, 0.7),
        (500.0, 0.5, 0.2, 0.4, -3.0),
        (0.9, 1.2, 0.2, 1e-6, 40.0),
    ]
    yield section(call("wiener_lpdf", 5), wiener, points, 1e-8, 1e-8)
    yield section(call("wiener_lpdf", 6), wiener, [(*point, 2.0) for point in points], 1e-8, 1e-8)
    for name in ("logistic", "gumbel", "gamma", "weibull", "exp_mod_normal"):
        rows = [(inf, *POINTS[name][0][1:])]
        yield section(call(f"{name}_lpdf", len(rows[0])), lambda *_: mpf(-inf), rows)
    yield refusals("beta_binomial_lcdf(x1 | x2, x3, x4)", [(5 * 10**14, 10**15, 1e15, 1e15)])


if __name__ == "__main__":
    write(__file__, [*families(), *functions()])
