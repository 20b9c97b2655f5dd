"""Special and composed functions at extreme arguments."""

import mpmath as m
from mpmath import exp, log, log1p

from table import Fixed, Function, Number, refusals, section, write

INFINITY = float("inf")
BRANCH_POINT = -0.36787944117144233


def lgamma(x: Number) -> Number:
    return m.re(m.loggamma(x))


def log_rising(x: Number, n: Number) -> Number:
    if n == 0:
        return n
    with m.extradps(400):
        return lgamma(x + n) - lgamma(x)


def log_falling(x: Number, n: Number) -> Number:
    with m.extradps(400):
        return log_rising(x - n + 1, n)


def lbeta(a: Number, b: Number) -> Number:
    return lgamma(min(a, b)) - log_rising(max(a, b), min(a, b))


def inv_logit(x: Number) -> Number:
    return 1 / (1 + exp(-x))


def log1m_exp(x: Number) -> Number:
    return log(-m.expm1(x)) if x > -1 else log1p(-exp(x))


def log_sum_exp(*terms: Number) -> Number:
    *lesser, largest = sorted(terms)
    return largest + log1p(sum(exp(term - largest) for term in lesser))


def mixture(weights: list[Number], terms: list[Number]) -> Number:
    return max(terms) + log(sum(weight * exp(term - max(terms)) for weight, term in zip(weights, terms, strict=True)))


def variance(*terms: Number) -> Number:
    return sum((term - sum(terms) / len(terms)) ** 2 for term in terms) / (len(terms) - 1)


def log_bessel_i(order: Number, x: Number) -> Number:
    """A series is too slow where both arguments are large, so this takes DLMF 10.32.2 around its peak."""
    if order < 400:
        return log(m.besseli(order, x))
    power = order - 0.5
    peak = x / (m.hypot(power, x) + power)
    width = (1 - peak**2) / m.sqrt(2 * power * (1 + peak**2))

    def exponent(t: Number) -> Number:
        return power * log1p(-t * t) + x * t

    nodes = (peak + width * step / 8 for step in range(-400, 401))
    area = width / 8 * sum(exp(exponent(t) - exponent(peak)) for t in nodes if abs(t) < 1)
    return order * log(x / 2) - lgamma(order + 0.5) - log(m.pi) / 2 + exponent(peak) + log(area)


def unary(name: str, function: Function, *points: float) -> str:
    return section(f"{name}(x1)", function, [(x,) for x in points], 1e-11)


def call(name: str, function: Function, *rows: tuple[float, ...]) -> str:
    """`name` is a function's, or an expression in which a star stands for all the arguments."""
    arguments = ", ".join(f"x{at + 1}" for at in range(len(rows[0])))
    return section(
        f"{name}({arguments})" if name.isidentifier() else name.replace("*", arguments), function, rows, 1e-10
    )


def factorials() -> list[str]:
    pairs = [
        (1e15, 3.0),
        (1e300, 1e-20),
        (1e8, 1e8),
        (12.0, 1e-12),
        (0.3, 1e-12),
        (3.0, 1e15),
        (1e12, -2.5),
        (9.5, 0.2),
    ]
    return [
        call(
            "log_rising_factorial",
            log_rising,
            *pairs,
            *[
                (1e-300, 2.0),
                (1e-300, 1e-305),
                (1e-9, 0.1),
                (5.0, -4.999999999),
                (-1e12 - 0.25, 2.5),
                (-2.5, 4.0),
                (7.0, 1e-25),
            ],
        ),
        call(
            "log_falling_factorial",
            log_falling,
            *[pair for pair in pairs if pair[1] <= pair[0]],
            *[(1e-20, 1.0), (1e20, 1e20), (3.0, 5.5), (3.0, -1e15)],
        ),
        call("lbeta", lbeta, *[pair for pair in pairs if pair[1] > 0], (1e-300, 1e-300), (1e300, 1e300), (11.0, 1e200)),
        call("beta", m.beta, (1e15, 3.0), (1e-200, 5.0), (400.0, 500.0)),
        call(
            "lchoose",
            lambda n, k: log_falling(n, k) - log_rising(1, k),
            *[
                (1e15, 3.0),
                (1e15, 1e15 - 2),
                (1e18, 4e17),
                (10.0, 1e-20),
                (1e300, 20.0),
                (1000000000, 0),
                (1e9, 1e-25),
                (50, 50),
                (50.0, 49.0),
                (-0.5, 0.2),
            ],
            *[(3.0, 3.999999999), (5.0, -0.999999999), (2000000000, 3), (40, 20)],
        ),
        call("choose", m.binomial, (56, 27), (2000000000, 2), (1028, 514)),
        call(
            "rising_factorial",
            m.rf,
            (1e15, 3),
            (1e-300, 5),
            (-3.0, 5),
            (-150.5, 160),
            (Fixed(-200), 300),
            (-401.5, 401),
        ),
        call("falling_factorial", m.ff, (1e15, 3), (1e-20, 3), (3.0, 5), (-2.5, 4), (170.0, 165)),
        call(
            "lmgamma",
            lambda k, x: k * (k - 1) / 4 * log(m.pi) + sum(lgamma(x - j / 2) for j in range(int(k))),
            *[(3, 1e15), (4, 1.5000000001), (1, 1e-300), (30, 1e6)],
        ),
    ]


def gamma_family() -> list[str]:
    near_poles = (-1e-100, -0.9999999999, -3.0000000001, -1e9 - 0.25)
    return [
        unary("lgamma", lgamma, 1e-300, 1.0000000001, 1.9999999999, 1e300, *near_poles),
        unary("tgamma", m.gamma, 1e-100, 170.2, 172.0, -160.5, *near_poles[:3]),
        unary("digamma", m.digamma, 1e-100, 1.46, 9.99, 1e300, *near_poles[:3], -1000.25),
        unary("trigamma", lambda x: m.psi(1, x), 1e-100, 9.99, 1e100, *near_poles[:3], -1000.25),
        unary("erf", m.erf, 1e-300, -5.0, 12.0),
        unary("erfc", m.erfc, 1e-30, -6.0, 26.0),
        unary("inv_erfc", lambda x: m.erfinv(1 - x), 1e-30, 0.9999999999, 1.9999999999),
    ]


def bessel_family() -> list[str]:
    return [
        call("bessel_first_kind", m.besselj, (0, 1e-100), (1, 1e15), (-3, -7.5), (100, 1.0), (500, 500.0), (40, 1e10)),
        call("bessel_second_kind", m.bessely, (0, 1e-300), (1, 1e15), (-3, 1e-20), (100, 1.0), (300, 301.0)),
        call(
            "modified_bessel_first_kind",
            m.besseli,
            (0, 1e-100),
            (1, 708.0),
            (-3, -7.5),
            (100, 1.0),
            (900, 700.0),
            (1, 0.0),
        ),
        call("modified_bessel_second_kind", m.besselk, (0, 1e-300), (1, 1e-100), (-3, 680.0), (100, 1.0), (2, 1e10)),
        call(
            "log_modified_bessel_first_kind",
            log_bessel_i,
            *[
                (Fixed(0), 1e-100),
                (Fixed(0.5), 1e300),
                (0.75, 1e6),
                (2.5, 1e-300),
                (-0.75, 0.01),
                (Fixed(-1), 3.0),
                (20.0, 429.0),
                (300.0, 8e4),
            ],
            *[(501.0, 1e-5), (501.0, 600.0), (1e5, 1e9), (1e12, 3e12)],
        ),
        refusals("bessel_first_kind(x1, x2)", [(2000000, 2e6)]),
    ]


def elementary() -> list[str]:
    almost_one = 0.9999999999
    return [
        unary("lambert_w0", m.lambertw, BRANCH_POINT + 1e-16, -0.3678, -0.3677, -0.25, 1e-300, 0.0, 2.9, 1e308),
        unary("lambert_wm1", lambda x: m.re(m.lambertw(x, -1)), BRANCH_POINT + 1e-12, -0.3677, -0.24, -1e-307),
        unary("asin", m.asin, 1e-300, almost_one),
        unary("acos", m.acos, almost_one, -almost_one),
        unary("atan", m.atan, 1e-300, 1e100),
        unary("tan", m.tan, 1.5707963267948966, 1e22),
        unary("asinh", m.asinh, 1e-300, -1e300),
        unary("acosh", m.acosh, 1.0000000001, 1e300),
        unary("atanh", m.atanh, 1e-300, almost_one),
        unary("sinh", m.sinh, 1e-300, -707.0),
        unary("tanh", m.tanh, 1e-300, 0.051, 6.0, -20.0, 60.0),
        unary("cbrt", m.cbrt, 1e-300, 1e300),
        unary("inv_square", lambda x: x**-2, 1e-100, -1e100),
        unary("inv_sqrt", lambda x: x**-0.5, 1e-200, 1e200),
        call("atan2", m.atan2, (1e200, 3e200), (1e-200, -3e-200)),
        call("hypot", m.hypot, (1e200, 3e200), (1e-200, 3e-200), (1.0, 1e-30)),
        call("pow", m.power, (1.0000000001, 1e12), (1e-300, 0.9), (-2.0, 1001), (1e70, -2), (1e-70, 4)),
        call("fmod", lambda x, y: x - m.floor(x / y) * y, (1.0, 0.1), (1e18, 7.25)),
        call("ldexp", lambda x, n: x * 2**n, (Fixed(1e-300), 1500), (1e300, -1500), (3.0, 10)),
        call("fma", lambda x, y, z: x * y + z, (Fixed(1e8 + 1), Fixed(1e8 - 1), Fixed(-1e16))),
        call("hypergeometric_1F0", lambda a, z: exp(-a * log1p(-z)), (1e17, 1e-17), (2.5, almost_one), (-3.5, -1e50)),
    ]


def logarithms() -> list[str]:
    logits = (-800.0, -40.0, 1e-20, 13.0, 40.0, 100.0)
    return [
        unary("expm1", m.expm1, 1e-300, -40.0, 707.0),
        unary("log1p", log1p, 1e-300, -0.9999999999, 1e300),
        unary("log1m", lambda x: log1p(-x), 1e-300, 0.9999999999, -1e300),
        unary("log1p_exp", lambda x: log1p(exp(x)), *logits),
        unary("log1m_exp", log1m_exp, -1e-300, -0.7, -40.0, -800.0),
        unary("logit", lambda x: log(x / (1 - x)), 1e-300, 0.51, 0.9999999999),
        unary("inv_logit", inv_logit, *logits),
        unary("log_inv_logit", lambda x: -log1p(exp(-x)), *logits),
        unary("log1m_inv_logit", lambda x: -log1p(exp(x)), *logits),
        unary("inv_cloglog", lambda x: -m.expm1(-exp(x)), -600.0, -40.0, 5.0, 800.0),
        unary("Phi_approx", lambda x: inv_logit(m.mpf("0.07056") * x**3 + m.mpf("1.5976") * x), -20.0, 8.0),
        call("lmultiply", lambda x, y: x * log(y), (1e-300, 1e-300), (0.0, 5.0), (1e300, 1.0000000001)),
        call("binary_log_loss", lambda y, p: -log(p) if y else -log1p(-p), (0, 1e-300), (1, 1e-300), (0, 0.9999999999)),
        call(
            "log_diff_exp",
            lambda x, y: x + log1m_exp(y - x),
            *[(1e-20, -1e-20), (0.0, -40.0), (-1e9, -1e9 - 1e-6), (800.0, -800.0), (3.0, -INFINITY)],
        ),
        call(
            "log_inv_logit_diff",
            lambda x, y: log(inv_logit(x) * inv_logit(-y)) + log1m_exp(y - x),
            *[(800.0, 799.0), (-799.0, -800.0), (40.0, -40.0), (1.0000000001, 1.0), (INFINITY, 1.0), (1.0, -INFINITY)],
        ),
    ]


def reductions() -> list[str]:
    logits = [(1e17, 1e17, 0.0), (1e10, 1e10 + 1, 1e10 - 2), (-1e300, 0.5, 1.0), (-800.0, -801.0, -900.0)]
    spreads = [(1e200, -2e200, 7e200), (1e-200, -2e-200, 7e-200), (1e5 + 1, 1e5 + 2, 1e5 + 6)]
    return [
        call("log_sum_exp", log_sum_exp, (0.0, -40.0), (1e17, 1e17), (-1e10, -1e10 - 1), (-INFINITY, 2.0)),
        call("log_sum_exp([*])", log_sum_exp, *logits, (0.0, -40.0, -41.0)),
        call(
            "log(log_sum_exp([*]))",
            lambda *x: log(log_sum_exp(*x)),
            (-50.0, 0.0, -40.0, -41.0),
            (-42.0, 1e-30, -40.0, -9.0),
        ),
        call("log(log_sum_exp(*))", lambda *x: log(log_sum_exp(*x)), (0.0, -40.0)),
        call("softmax([*]')[2]", lambda *x: exp(x[1] - log_sum_exp(*x)), *logits),
        call("log_softmax([*]')[2]", lambda *x: x[1] - log_sum_exp(*x), *logits),
        call("norm2([*])", lambda *x: m.norm(x), *spreads),
        call("distance([x1, x2], [x3, 0])", lambda x, y, z: m.hypot(x - z, y), *spreads),
        call("sd([*])", lambda *x: m.sqrt(variance(*x)), *spreads),
        call("variance([*])", variance, spreads[2], (1e100, -2e100, 7e100)),
        call(
            "log_mix",
            lambda theta, x, y: mixture([theta, 1 - theta], [x, y]),
            *[(0.0, 1.0, 0.0), (1.0, 1.0, -2.0), (0.0, 50.0, -3.0), (1.0, -900.0, -860.0), (0.0, -INFINITY, 2.0)],
            *[(1e-300, 700.0, 1.0), (0.3, -1e5, -1e5 - 1), (Fixed(0), 1000.0, 2.0), (Fixed(1), 2.0, 1000.0)],
        ),
        call(
            "log_mix([x1, x2, x3], [x4, -1, 2])",
            lambda a, b, c, x: mixture([a, b, c], [x, -1, 2]),
            *[(0.0, 0.25, 0.75, 1.0), (1.0, 0.0, 0.0, -30.0), (0.0, 0.0, 1.0, 40.0)],
        ),
        call(
            "log_mix([x1, 1 - x1], {[x2, 0]', [-1, x2]'})",
            lambda theta, x: mixture([theta, 1 - theta], [x, 0]) + mixture([theta, 1 - theta], [-1, x]),
            *[(0.0, 3.0), (1.0, 3.0)],
        ),
    ]


if __name__ == "__main__":
    write(__file__, [*factorials(), *gamma_family(), *bessel_family(), *elementary(), *logarithms(), *reductions()])
