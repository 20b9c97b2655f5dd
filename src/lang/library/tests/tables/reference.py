"""Distributions of one number in mpmath, by their textbook formulas. Each has a log density and both tails."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from mpmath import (
    atan2,
    besseli,
    cos,
    exp,
    expm1,
    fsum,
    inf,
    log,
    log1p,
    loggamma,
    mp,
    mpf,
    ncdf,
    pi,
    quad,
    sin,
    sqrt,
)

from table import Function, Number

Tails = tuple[Number, Number]
HALF = mpf(1) / 2


class Family(NamedTuple):
    density: Function
    tails: Callable[..., Tails]

    def lcdf(self, *arguments: Number) -> Number:
        return log_first(*self.tails(*arguments))

    def lccdf(self, *arguments: Number) -> Number:
        return log_first(*reversed(self.tails(*arguments)))

    def given(self, change: Callable[..., tuple[Number, ...]]) -> "Family":
        """The same family with other parameters."""
        return Family(lambda y, *own: self.density(y, *change(*own)), lambda y, *own: self.tails(y, *change(*own)))


def log_first(first: Number, second: Number) -> Number:
    return log(first) if first < second else log1p(-second)


def lbeta(a: Number, b: Number) -> Number:
    return loggamma(a) + loggamma(b) - loggamma(a + b)


def lchoose(n: Number, k: Number) -> Number:
    return loggamma(n + 1) - loggamma(k + 1) - loggamma(n - k + 1)


def inv_logit(x: Number) -> Number:
    return 1 / (1 + exp(-x))


def fraction(numerator: Callable[[int], Number]) -> Number:
    """1 + a1 / (1 + a2 / (1 + ...)), by Lentz's method."""
    value, above, below, k, before = mpf(1), mpf(1), mpf(0), 0, mpf(0)
    while abs(value - before) > 64 * mp.eps * abs(value):
        before = value
        for _ in range(2):
            k += 1
            above, below = 1 + numerator(k) / above, 1 / (1 + numerator(k) * below)
            value *= above * below
    return value


@cache
def gamma_tails_to(digits: int, a: Number, x: Number) -> Tails:
    """DLMF 8.9.1 and 8.9.2. mpmath's own function gives up at large shapes."""
    front = exp(a * log(x) - x - loggamma(a))
    if x < a or x < digits:
        with mp.extradps(digits):
            front = exp(a * log(x) - x - loggamma(a))
            lower = front / a / fraction(lambda k: (-a - k // 2 if k % 2 else k // 2) * x / ((a + k - 1) * (a + k)))
            return lower, 1 - lower
    with mp.extradps(20):
        upper = front / x / fraction(lambda k: ((k + 1) // 2 - a if k % 2 else k // 2) / x)
    return 1 - upper, upper


def gamma_tails(a: Number, x: Number) -> Tails:
    return gamma_tails_to(mp.dps, a, x)


@cache
def beta_tails_to(digits: int, a: Number, b: Number, x: Number, y: Number) -> Tails:
    """DLMF 8.17.22, with y = 1 - x."""
    if x * (b + 1) > y * (a + 1):
        upper, lower = beta_tails_to(digits, b, a, y, x)
        return lower, upper

    def numerator(k: int) -> Number:
        m = k // 2
        return (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) * x / ((a + k - 1) * (a + k))

    lower = exp(a * log(x) + b * log(y) - lbeta(a, b)) / a / fraction(numerator)
    return lower, 1 - lower


def beta_tails(a: Number, b: Number, odds: Number) -> Tails:
    return beta_tails_to(mp.dps, a, b, odds / (1 + odds), 1 / (1 + odds))


def swapped(tails: Tails) -> Tails:
    return tails[1], tails[0]


def hazard(total: Number) -> Tails:
    return -expm1(-total), exp(-total)


def located(density: Function, tails: Callable[..., Tails]) -> Family:
    """A standard family, moved and scaled by its first two parameters."""
    return Family(
        lambda y, mu, sigma, *rest: density((y - mu) / sigma, *rest) - log(sigma),
        lambda y, mu, sigma, *rest: tails((y - mu) / sigma, *rest),
    )


def logged(family: Family) -> Family:
    """The distribution of the exponential."""
    return Family(lambda y, *own: family.density(log(y), *own) - log(y), lambda y, *own: family.tails(log(y), *own))


def inverted(family: Family) -> Family:
    """The distribution of the reciprocal."""
    return Family(
        lambda y, *own: family.density(1 / y, *own) - 2 * log(y), lambda y, *own: swapped(family.tails(1 / y, *own))
    )


def summed(density: Function, least: Function, greatest: Function) -> Family:
    """A discrete family whose tails are found by summing the shorter side."""

    def tails(n: Number, *own: Number) -> Tails:
        first, last = least(*own), greatest(*own)
        is_lower = n - first < last - n
        values = range(int(first), int(n) + 1) if is_lower else range(int(n) + 1, int(last) + 1)
        total = fsum(exp(density(mpf(k), *own)) for k in values)
        return (total, 1 - total) if is_lower else (1 - total, total)

    return Family(density, tails)


def standard_normal(z: Number) -> Number:
    return -z * z / 2 - log(2 * pi) / 2


def exp_mod_excess(z: Number, rate: Number) -> Number:
    return exp(rate * (rate / 2 - z)) * ncdf(z - rate)


def owen_rest(h: Number, a: Number) -> Number:
    """2 (T(h, infinity) - T(h, a)), for an `a` that is not negative."""
    if h == 0:
        return atan2(1, a) / pi
    scale = min(1 / (abs(h) + a * h * h), 1 + a)
    part = quad(lambda u: exp(-h * h * u * scale * (u * scale / 2 + a)) / (1 + (a + u * scale) ** 2), [0, 1, 8, inf])
    return exp(-h * h * (1 + a * a) / 2) * part * scale / pi


@cache
def skew_normal_tails_to(digits: int, z: Number, shape: Number) -> Tails:
    if shape < 0:
        return swapped(skew_normal_tails_to(digits, -z, -shape))
    rest = owen_rest(z, shape)
    return (rest, 1 - rest) if z <= 0 else (1 - 2 * ncdf(-z) + rest, 2 * ncdf(-z) - rest)


def student_density(z: Number, nu: Number) -> Number:
    return -(nu + 1) / 2 * log1p(z * z / nu) - lbeta(nu / 2, HALF) - log(nu) / 2


def student_tails(z: Number, nu: Number) -> Tails:
    tail = beta_tails(nu / 2, HALF, nu / (z * z))[0] / 2 if z else HALF
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def two_exponentials(z: Number, tau: Number) -> Tails:
    tail = tau * exp(2 * (1 - tau) * z) if z < 0 else (1 - tau) * exp(-2 * tau * z)
    return (tail, 1 - tail) if z < 0 else (1 - tail, tail)


def von_mises_density(y: Number, mu: Number, kappa: Number) -> Number:
    return kappa * cos(y - mu) - log(2 * pi * besseli(0, kappa))


@cache
def von_mises_arc(digits: int, start: Number, end: Number, mu: Number, kappa: Number) -> Number:
    """The pieces of the quadrature are short about the mean and about both ends."""
    marks = [start, end, *(mu + 2 * pi * k for k in (-1, 0, 1))]
    near = [mark + side * step / sqrt(kappa) for mark in marks for side in (-1, 0, 1) for step in (1, 12)]
    points = sorted({point for point in near if start <= point <= end})
    top = max(cos(point - mu) for point in points)
    mass = quad(lambda t: exp(kappa * (cos(t - mu) - top)), points)
    return mass * exp(kappa * top) / (2 * pi * besseli(0, kappa))


def wiener(y: Number, alpha: Number, tau: Number, beta: Number, delta: Number, spread: Number = 0) -> Number:
    """The series for short times and for long ones, of Navarro and Fuss (2009)."""
    time, w = y - tau, 1 - beta
    t = time / alpha**2
    if t < 1:
        total = fsum((w + 2 * k) * exp(-((w + 2 * k) ** 2) / (2 * t)) for k in range(-40, 41)) / sqrt(2 * pi * t**3)
    else:
        total = pi * fsum(k * exp(-((k * pi) ** 2) * t / 2) * sin(k * pi * w) for k in range(1, 40))
    widening = 1 + spread**2 * time
    tilt = ((spread * alpha * w) ** 2 + 2 * delta * alpha * w - delta**2 * time) / (2 * widening)
    return log(total / alpha**2) + tilt - log(widening) / 2


def times_log(count: Number, x: Number) -> Number:
    return count * log(x) if count else mpf(0)


NORMAL = located(standard_normal, lambda z: (ncdf(z), ncdf(-z)))
LOGISTIC = located(lambda z: z - 2 * log1p(exp(z)), lambda z: (inv_logit(z), inv_logit(-z)))
SKEW_LAPLACE = located(
    lambda z, tau: log(2 * tau * (1 - tau)) - 2 * z * (tau - 1 if z < 0 else tau),
    two_exponentials,
)
GAMMA = Family(
    lambda y, a, b: a * log(b) + times_log(a - 1, y) - b * y - loggamma(a),
    lambda y, a, b: gamma_tails(a, b * y),
)
BETA = Family(
    lambda y, a, b: times_log(a - 1, y) + times_log(b - 1, 1 - y) - lbeta(a, b),
    lambda y, a, b: beta_tails(a, b, y / (1 - y)),
)
WEIBULL = Family(
    lambda y, a, s: log(a / s) + (a - 1) * log(y / s) - (y / s) ** a,
    lambda y, a, s: hazard((y / s) ** a),
)
LOMAX = located(lambda z, a: log(a) - (a + 1) * log1p(z), lambda z, a: hazard(a * log1p(z)))
BINOMIAL_ODDS = Family(
    lambda n, trials, odds: lchoose(trials, n) + times_log(n, odds) - trials * log1p(odds),
    lambda n, trials, odds: swapped(beta_tails(n + 1, trials - n, odds)),
)
POISSON = Family(
    lambda n, mean: times_log(n, mean) - mean - loggamma(n + 1),
    lambda n, mean: swapped(gamma_tails(n + 1, mean)),
)
NEG_BINOMIAL = Family(
    lambda n, a, b: lchoose(n + a - 1, n) - a * log1p(1 / b) - n * log1p(b),
    lambda n, a, b: beta_tails(a, n + 1, b),
)

FAMILIES = {
    "normal": NORMAL,
    "std_normal": NORMAL.given(lambda: (0, 1)),
    "exp_mod_normal": located(
        lambda z, rate: log(rate * exp_mod_excess(z, rate)),
        lambda z, rate: (ncdf(z) - exp_mod_excess(z, rate), ncdf(-z) + exp_mod_excess(z, rate)),
    ).given(lambda mu, sigma, rate: (mu, sigma, rate * sigma)),
    "skew_normal": located(
        lambda z, shape: standard_normal(z) + log(2 * ncdf(shape * z)),
        lambda z, shape: skew_normal_tails_to(mp.dps, z, shape),
    ),
    "student_t": located(student_density, student_tails).given(lambda nu, mu, sigma: (mu, sigma, nu)),
    "cauchy": located(lambda z: -log(pi * (1 + z * z)), lambda z: (atan2(1, -z) / pi, atan2(1, z) / pi)),
    "double_exponential": SKEW_LAPLACE.given(lambda mu, sigma: (mu, sigma, HALF)),
    "skew_double_exponential": SKEW_LAPLACE,
    "logistic": LOGISTIC,
    "gumbel": located(lambda z: -z - exp(-z), lambda z: swapped(hazard(exp(-z)))),
    "uniform": Family(lambda _, a, b: -log(b - a), lambda y, a, b: ((y - a) / (b - a), (b - y) / (b - a))),
    "beta": BETA,
    "beta_proportion": BETA.given(lambda mu, kappa: (mu * kappa, (1 - mu) * kappa)),
    "von_mises": Family(
        von_mises_density,
        lambda y, *own: (von_mises_arc(mp.dps, -pi, y, *own), von_mises_arc(mp.dps, y, +pi, *own)),
    ),
    "lognormal": logged(NORMAL),
    "exponential": Family(lambda y, b: log(b) - b * y, lambda y, b: hazard(b * y)),
    "gamma": GAMMA,
    "chi_square": GAMMA.given(lambda nu: (nu / 2, HALF)),
    "inv_gamma": inverted(GAMMA),
    "inv_chi_square": inverted(GAMMA).given(lambda nu: (nu / 2, HALF)),
    "scaled_inv_chi_square": inverted(GAMMA).given(lambda nu, s: (nu / 2, nu * s * s / 2)),
    "weibull": WEIBULL,
    "frechet": inverted(WEIBULL).given(lambda a, s: (a, 1 / s)),
    "rayleigh": WEIBULL.given(lambda s: (2, s * sqrt(2))),
    "loglogistic": logged(LOGISTIC).given(lambda a, b: (log(a), 1 / b)),
    "pareto": LOMAX.given(lambda least, a: (least, least, a)),
    "pareto_type_2": LOMAX,
    "bernoulli": BINOMIAL_ODDS.given(lambda p: (mpf(1), p / (1 - p))),
    "bernoulli_logit": BINOMIAL_ODDS.given(lambda alpha: (mpf(1), exp(alpha))),
    "binomial": BINOMIAL_ODDS.given(lambda trials, p: (trials, p / (1 - p))),
    "binomial_logit": BINOMIAL_ODDS.given(lambda trials, alpha: (trials, exp(alpha))),
    "beta_binomial": summed(
        lambda n, trials, a, b: lchoose(trials, n) + lbeta(n + a, trials - n + b) - lbeta(a, b),
        lambda *_: 0,
        lambda trials, *_: trials,
    ),
    "hypergeometric": summed(
        lambda n, taken, a, b: lchoose(a, n) + lchoose(b, taken - n) - lchoose(a + b, taken),
        lambda taken, _, b: max(0, taken - b),
        lambda taken, a, _: min(taken, a),
    ),
    "discrete_range": Family(
        lambda _, a, b: -log(b - a + 1),
        lambda n, a, b: ((n - a + 1) / (b - a + 1), (b - n) / (b - a + 1)),
    ),
    "poisson": POISSON,
    "poisson_log": POISSON.given(lambda alpha: (exp(alpha),)),
    "neg_binomial": NEG_BINOMIAL,
    "neg_binomial_2": NEG_BINOMIAL.given(lambda mu, phi: (phi, phi / mu)),
    "neg_binomial_2_log": NEG_BINOMIAL.given(lambda eta, phi: (phi, phi / exp(eta))),
    "beta_neg_binomial": summed(
        lambda n, r, a, b: lchoose(n + r - 1, n) + lbeta(b + n, a + r) - lbeta(b, a),
        lambda *_: 0,
        lambda *_: inf,
    ),
    "yule_simon": Family(lambda n, a: log(a) + lbeta(n, a + 1), lambda n, a: hazard(-log(n) - lbeta(n, a + 1))),
}
