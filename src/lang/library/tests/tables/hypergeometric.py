"""Hypergeometric functions whose series cancel, converge slowly or don't converge."""

import mpmath as m

from table import Arguments, Fixed, Number, refusals, section, write


def code(above: int, below: int) -> str:
    names = [f"x{at + 1}" for at in range(above + below + 1)]
    if (above, below) == (2, 1):
        return f"hypergeometric_2F1({', '.join(names)})"
    upper, lower = (
        f"[{', '.join(part)}]'" if part else "rep_vector(0, 0)" for part in (names[:above], names[above:-1])
    )
    return f"hypergeometric_{'3F2' if (above, below) == (3, 2) else 'pFq'}({upper}, {lower}, {names[-1]})"


def rows(above: int, below: int, *arguments: Arguments) -> str:
    def function(*x: Number) -> Number:
        return m.re(m.hyper(x[:above], x[above:-1], x[-1], maxterms=10**6, maxprec=10**5, zeroprec=5000))

    return section(code(above, below), function, arguments, 1e-10)


def thomae(a: Number, b: Number, c: Number) -> Number:
    """3F2(a, b, c; a + 1, c + 1; 1), as a difference of two beta functions."""
    return a * c / (c - a) * (m.beta(a, 1 - b) - m.beta(c, 1 - b))


ONE = Fixed(1)
SECTIONS = [
    rows(0, 0, (-600.0,)),
    rows(1, 0, (2.5, -1e10), (2.5, 0.9999999), (2, 3.0)),
    rows(0, 1, (1.5, -400.0), (2.25, -1e6), (-7.5, 30.0), (3.0, 1e5)),
    rows(
        1,
        1,
        *[
            (2.0, 3.0, -60.0),
            (0.5, 1.5, -1e12),
            (2.5, 1.25, -700.0),
            (2.0, 3.0, 600.0),
            (2.0, 3.0, 1e10),
            (1.5, 2.5, 0.0),
        ],
        *[(3.0, 1.0, -100.0), (2.1, 0.1, -100.0), (-40.5, 1.5, 30.0), (-200, 0.5, 90.0), (60.0, 2.5, -900.0)],
        *[
            (1e-30, 1.0, 80.0),
            (1.0, -100.5, 60.0),
            (2.0, 1e5, -1e6),
            (1.0, 2.0, 1e-200),
            (-3, -5, 2.0),
            (-2.0, 1.5, 9.0),
        ],
    ),
    rows(
        2,
        1,
        *[(0.5, 1.5, 2.0, 0.9999), (0.5, 1.5, 2.0, 1 - 2**-53), (1.0, 1.0, 2.0, -1e15), (2.5, 3.5, 1.25, 0.999999)],
        *[
            (0.25, 0.5, 4.0, -1.0),
            (1.5, 1.5, 2.5, -1e100),
            (30.5, -40.5, 2.0, 0.7),
            (Fixed(30), Fixed(42), Fixed(3.5), -0.9),
        ],
        *[(2.0, 3.0, 1e6, 0.999999999), (2.0, 3.25, 1e3, -5.0), (1.0, 500.0, 502.5, 0.999), (1.5, 2.5, -20.5, 0.6)],
        *[
            (-100, 100.0, 0.5, 0.3),
            (-3, 2.0, 1.5, 4.0),
            (-1, 1, 1, ONE),
            (Fixed(-4.25), Fixed(3.5), Fixed(0.5), ONE),
            (3.0, 1.5, 1.0, -1e5),
            (0.0, 2.0, 3.0, 0.5),
        ],
        *[(1.0, 0.5, 4.0, ONE), (0.5, 0.25, 0.750001, ONE), (-2.5, 1.5, -0.25, ONE), (200.0, 300.0, 1e5, ONE)],
    ),
    rows(2, 2, (1.0, 1.5, 2.25, 3.0, -80.0), (1.0, 1.5, 2.25, 3.0, -5000.0)),
    rows(1, 2, (0.5, 1.5, 1.25, -2500.0)),
    rows(2, 0, (-30, 2.5, 0.1)),
    rows(
        3,
        2,
        *[(0.5, 1.25, 2.0, 3.0, 1.5, -50.0), (0.5, 1.25, 2.0, 3.0, 1.5, 0.6), (-60, 20.5, 3.0, 1.5, 7.0, ONE)],
        *[(Fixed(0.5), Fixed(1.25), Fixed(2), Fixed(3), Fixed(1.5), Fixed(z)) for z in (0.999, -1)],
    ),
    section(
        "hypergeometric_3F2([1, 1, 1], [2, 2], x1)", lambda z: m.polylog(2, z) / z, [(-1e6,), (-1.0,), (0.99999999,)]
    ),
    section(
        "hypergeometric_3F2([x1, x2, x3], [x1 + 1, x3 + 1], 1)",
        thomae,
        [(0.5, 0.25, 2.0), (1.5, 1.96875, 3.25), (40.0, -2.5, 300.0)],
    ),
    refusals(code(2, 1), [(0.5, 1.5, 2.0, 1.5), (1.0, 1.0, 2.0, 1.0), (0.5, 1.5, -2.0, 0.3)]),
    refusals(code(2, 0), [(1.0, 2.5, 0.001)]),
    refusals(code(0, 1), [(1.5, -1e30)]),
]

if __name__ == "__main__":
    write(__file__, SECTIONS)
