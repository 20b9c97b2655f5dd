"""Distributions of several numbers, regressions and hidden Markov models, at extreme arguments."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from math import inf

from mpmath import exp, fprod, fsum, log, loggamma, matrix, mp, mpf, ncdf, pi

from reference import FAMILIES, inv_logit
from table import Arguments, Fixed, Function, Number, refusals, section, write

BILLION = 10**9
Numbers = Sequence[Number]


def close(code: str, function: Function, rows: list[Arguments]) -> str:
    return section(code, function, rows, 1e-8, 1e-8)


def multinomial(counts: Numbers, weights: Numbers) -> Number:
    terms = (n * log(weight / fsum(weights)) - loggamma(n + 1) for n, weight in zip(counts, weights, strict=True))
    return loggamma(fsum(counts) + 1) + fsum(terms)


def log_beta(shapes: Numbers) -> Number:
    return fsum(map(loggamma, shapes)) - loggamma(fsum(shapes))


def simplices() -> Iterator[str]:
    yield close(
        "dirichlet_lpdf([x1, x2, 1 - x1 - x2]' | [x3, x4, x5]')",
        lambda p, q, a, b, c: (a - 1) * log(p) + (b - 1) * log(q) + (c - 1) * log(1 - p - q) - log_beta([a, b, c]),
        [(0.2, 0.3, 2.5, 1.2, 0.5), (0.25 + 2**-20, 0.25 - 2**-21, 1e12, 1e12, 2e12), (1e-200, 0.3, 1e-12, 1e-9, 2.0),
         (2**-40, 2**-41, 2.5, 1.2, 1e12)],
    )  # fmt: skip
    yield close(
        "multinomial_lpmf({x1, x2, x3} | [x4, x5, 1 - x4 - x5]')",
        lambda k, m, n, p, q: multinomial([k, m, n], [p, q, 1 - p - q]),
        [(1, 2, 3, 0.2, 0.3), (500_010_000, 499_970_000, BILLION, 0.25, 0.25), (0, 3, BILLION, 2**-40, 2**-30)],
    )
    yield close(
        "multinomial_logit_lpmf({x1, x2, x3} | [x4, x5, 0]')",
        lambda k, m, n, a, b: multinomial([k, m, n], [exp(a), exp(b), 1]),
        [(1, 2, 3, 900.0, -900.0), (BILLION, BILLION, BILLION, 1e-4, -2e-4), (2, 0, BILLION, -900.0, -20.0)],
    )
    yield close(
        "dirichlet_multinomial_lpmf({x1, x2, x3} | [x4, x5, x6]')",
        lambda k, m, n, a, b, c: multinomial([k, m, n], [1, 1, 1]) + (k + m + n) * log(3)
        + log_beta([k + a, m + b, n + c]) - log_beta([a, b, c]),
        [(1, 2, 3, 2.5, 1.2, 0.5), (10, 20, 0, 1e18, 2e18, 1e17), (1, 0, 3, 1e-12, 1e-9, 1e-15),
         (BILLION, BILLION, 0, 1e15, 1.0001e15, 2.0), (0, 0, BILLION, 2.5, 1.2, 0.5)],
    )  # fmt: skip


def categories() -> Iterator[str]:
    def between(cdf: Function) -> Function:
        def mass(n: Number, eta: Number, *cuts: Number) -> Number:
            low, high = (cut - eta for cut in [-inf, *cuts, inf][int(n) - 1 : int(n) + 1])
            return log(cdf(high) - cdf(low) if low < 0 else cdf(-low) - cdf(-high))

        return mass

    rows: list[Arguments] = [(n, eta, -1.0, 0.5) for n in (1, 2, 3) for eta in (0.3, 900.0, -900.0)]
    rows += [(2, 0.3, 1.0, 1 + 2**-40), (2, -50.0, 1.0, 1 + 2**-40), (2, 1e8, 1.0, 2.0)]
    yield close("ordered_logistic_lpmf(x1 | x2, [x3, x4]')", between(inv_logit), rows)
    yield close("ordered_probit_lpmf(x1 | x2, [x3, x4]')", between(ncdf), rows)
    yield close("ordered_logistic_glm_lpmf(x1 | [[1]], [x2]', [x3, x4]')", between(inv_logit), rows[4:6])
    yield close("categorical_lpmf(1 | [x1, 1 - x1]')", log, [(1e-300,)])
    for code in (
        "categorical_logit_lpmf(1 | [x1, x2, 0]')",
        "categorical_logit_glm_lpmf(1 | [[1]], [x1, 0, 0]', [[0, x2, 0]])",
    ):
        yield close(code, lambda a, b: a - log(exp(a) + exp(b) + 1), [(900.0, 901.0), (-900.0, 900.0), (-1e12, 0.5)])


def regressions() -> Iterator[str]:
    def of(name: str, position: int) -> Function:
        def density(*x: Number) -> Number:
            return FAMILIES[name].density(*x[:position], x[position] + 2 * x[position + 1], *x[position + 2 :])

        return density

    yield close("normal_id_glm_lpdf(x1 | [[2]], x2, [x3]', x4)", of("normal", 1), [(1e9, 0.5, 3.0, 1e-9)])
    yield close(
        "bernoulli_logit_glm_lpmf(x1 | [[2]], x2, [x3]')", of("bernoulli_logit", 1), [(0, 0.5, 450.0), (1, 0.5, 450.0)]
    )
    yield close(
        "binomial_logit_glm_lpmf(x1 | x2, [[2]], x3, [x4]')",
        of("binomial_logit", 2),
        [(3, 10, 0.5, 450.0), (1_244_990_000, 2 * BILLION, 0.25, 0.125)],
    )
    yield close(
        "poisson_log_glm_lpmf(x1 | [[2]], x2, [x3]')", of("poisson_log", 1), [(3, 0.5, -450.0), (BILLION, 0.7234, 10.0)]
    )
    yield close(
        "neg_binomial_2_log_glm_lpmf(x1 | [[2]], x2, [x3]', x4)",
        of("neg_binomial_2_log", 1),
        [(3, 0.5, 450.0, 1.2), (0, 0.5, 0.3, 1e16), (BILLION, 0.5, 10.0, 5.0)],
    )


def gaussians() -> Iterator[str]:
    def log_det(m: Number) -> Number:
        return log(m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0])

    def inverse(m: Number) -> Number:
        return matrix([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]]) / exp(log_det(m))

    def symmetric(a: Number, b: Number, c: Number) -> Number:
        return matrix([[a, b], [b, c]])

    def squared(a: Number, b: Number, c: Number) -> Number:
        return symmetric(a * a, a * b, b * b + c * c)

    def distance(y: Number, z: Number, sigma: Number) -> Number:
        return (matrix([[y, z]]) * inverse(sigma) * matrix([y, z]))[0]

    def normal(y: Number, z: Number, sigma: Number) -> Number:
        return -distance(y, z, sigma) / 2 - log_det(sigma) / 2 - log(2 * pi)

    def student(y: Number, z: Number, nu: Number, sigma: Number) -> Number:
        return -(nu / 2 + 1) * log(1 + distance(y, z, sigma) / nu) - log_det(sigma) / 2 - log(2 * pi)

    def wishart(w: Number, nu: Number, sigma: Number) -> Number:
        ratio = inverse(sigma) * w
        normaliser = nu * log(2) + nu / 2 * log_det(sigma) + log(pi) / 2 + loggamma(nu / 2) + loggamma((nu - 1) / 2)
        return (nu - 3) / 2 * log_det(w) - (ratio[0, 0] + ratio[1, 1]) / 2 - normaliser

    full, factor = "[[x3, x4], [x4, x5]]", "[[x3, 0], [x4, x5]]"
    rows: list[Arguments] = [(0.5, -1.0, 2.0, 0.5, 1.2), (1e-20, 3e20, 1e-40, 0.5, 1e40), (1e9, -2e9, 2.0, 0.5, 1.2)]
    yield close(f"multi_normal_lpdf([x1, x2] | [0, 0], {full})", lambda y, z, *s: normal(y, z, symmetric(*s)), rows)
    yield close(
        f"multi_normal_cholesky_lpdf([x1, x2] | [0, 0], {factor})", lambda y, z, *s: normal(y, z, squared(*s)), rows
    )
    yield close(
        f"multi_normal_prec_lpdf([x1, x2] | [0, 0], {full})",
        lambda y, z, *s: normal(y, z, inverse(symmetric(*s))),
        rows,
    )
    yield close(f"multi_gp_lpdf([[x1, x2]] | {full}, [4]')", lambda y, z, *s: normal(y, z, symmetric(*s) / 4), rows)
    yield close(
        f"multi_gp_cholesky_lpdf([[x1, x2]] | {factor}, [4]')", lambda y, z, *s: normal(y, z, squared(*s) / 4), rows
    )
    rows = [(*rows[0], 1e17), (*rows[0], 1e-12), (*rows[1], 3.0), (*rows[2], 3.0)]
    yield close(
        f"multi_student_t_lpdf([x1, x2] | x6, [0, 0], {full})",
        lambda y, z, a, b, c, nu: student(y, z, nu, symmetric(a, b, c)),
        rows,
    )
    yield close(
        f"multi_student_t_cholesky_lpdf([x1, x2] | x6, [0, 0], {factor})",
        lambda y, z, a, b, c, nu: student(y, z, nu, squared(a, b, c)),
        rows,
    )
    yield close(
        "gaussian_dlm_obs_lpdf([[x1, x2]] | [[1]], [[1]], [x3]', [[x4]], [0]', [[x5]])",
        lambda y, z, v, w, c: normal(y, z, symmetric(c + w + v, c + w, c + 2 * w + v)),
        [(0.5, -1.0, 2.0, 0.5, 1.2), (0.5, 0.6, 0.01, 0.02, 1e4)],
    )
    diffuse = "gaussian_dlm_obs_lpdf([[0.5, 0.6]] | [[1]], [[1]], [0.01]', [[0.02]], [0]', [[x1]])"
    yield refusals(diffuse, [(1e15,)])

    def lkj(r: Number, eta: Number) -> Number:
        return (eta - 1) * log(1 - r * r) - log_beta([eta, mpf(1) / 2])

    rows = [(0.3, 2.5), (0.3, 1e-12), (Fixed(0.0), 1e15), (1e-3, 1e6), (0.999999, 0.5)]
    yield close("lkj_corr_lpdf([[1, x1], [x1, 1]] | x2)", lkj, rows)
    yield close("lkj_corr_cholesky_lpdf([[1, 0], [x1, sqrt(1 - x1^2)]] | x2)", lkj, rows)
    rows = [(2.0, 0.5, 1.2, 4.5), (2.0, 0.5, 1.2, 1 + 1e-9), (2.0001e10, 1.00002e10, 0.99995e10, 1e10)]
    scale = symmetric(2, 1, 1)
    yield close(
        "wishart_lpdf([[x1, x2], [x2, x3]] | x4, [[2, 1], [1, 1]])",
        lambda a, b, c, nu: wishart(symmetric(a, b, c), nu, scale),
        rows,
    )
    yield close(
        "inv_wishart_lpdf([[2, 1], [1, 1]] | x4, [[x1, x2], [x2, x3]])",
        lambda a, b, c, nu: wishart(inverse(scale), nu, inverse(symmetric(a, b, c))) - 3 * log_det(scale),
        rows,
    )
    rows = [(2.0, 0.5, 1.2, 4.5), (1.00002e5, 0.5, 0.99997e5, 1e10)]
    yield close(
        "wishart_cholesky_lpdf([[x1, 0], [x2, x3]] | x4, [[1, 0], [0, 1]])",
        lambda a, b, c, nu: wishart(squared(a, b, c), nu, mp.eye(2)) + log(4 * a * a * c),
        rows,
    )
    yield close(
        "inv_wishart_cholesky_lpdf([[1, 0], [0, 1]] | x4, [[x1, 0], [x2, x3]])",
        lambda a, b, c, nu: wishart(mp.eye(2), nu, inverse(squared(a, b, c))) + log(4),
        rows,
    )


def hidden_markov() -> Iterator[str]:
    def paths(*x: Number) -> dict[tuple[int, ...], Number]:
        """The joint density of each path of two states through three times."""
        densities, moves, initial = [x[0:3], x[3:6]], [[1 - x[6], x[6]], [x[7], 1 - x[7]]], [1 - x[8], x[8]]
        return {
            path: initial[path[0]]
            * fprod(moves[a][b] for a, b in pairwise(path))
            * exp(fsum(densities[state][time] for time, state in enumerate(path)))
            for path in product((0, 1), repeat=3)
        }

    def second_is_first(*x: Number) -> Number:
        joint = paths(*x)
        return fsum(density for path, density in joint.items() if path[1] == 0) / fsum(joint.values())

    arguments = "[[x1, x2, x3], [x4, x5, x6]], [[1 - x7, x7], [x8, 1 - x8]], [1 - x9, x9]'"
    zero, usual = Fixed(0.0), (-1.0, -2.0, -0.5, -0.3, -1.5, -2.5)
    rows: list[Arguments] = [
        (*usual, 0.3, 0.2, 0.4),
        (*usual, 0.3, zero, zero),
        (-900.0, -1.0, -2000.0, -1.0, -3000.0, -1.0, 0.3, 0.2, zero),
        (-1.0, -800.0, -1.0, -700.0, -1.0, -800.5, 0.5, zero, zero),
        (-900.0, -1.0, -1.0, -1.0, -900.5, -1.0, zero, zero, 0.4),
        (-1.0, -691.0, -1.0, -1.0, -1.0, -692.0, 0.3, 1e-300, 0.4),
        (-1e6, -2e6, -1e6, -1e6 - 1, -2e6 + 1, -3e6, 0.3, zero, 0.4),
        (-1.0, -inf, -1.0, -inf, -1.0, -2.0, 0.3, 0.2, 0.4),
    ]
    yield close(f"hmm_hidden_state_prob({arguments})[1, 2]", second_is_first, rows)
    rows += [(*usual, 0.3, 0.0, 0.0), (*usual, 0.0, 0.0, 0.0), (-1.0, -inf, -1.0, -1.0, -inf, -2.0, 0.3, 0.2, 0.4)]
    yield close(f"hmm_marginal({arguments})", lambda *x: log(fsum(paths(*x).values())), rows)


if __name__ == "__main__":
    write(__file__, [*simplices(), *categories(), *regressions(), *gaussians(), *hidden_markov()])
