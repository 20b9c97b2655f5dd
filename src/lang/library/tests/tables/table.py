"""Writes the tables that mod.rs reads. Each script beside this one needs only mpmath, and no test runs it."""

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from mpmath import mp, mpf

Number = Any  # An mpf: mpmath has no type hints.
Function = Callable[..., Number]
Arguments = Sequence[int | float]

PRECISIONS = (60, 120, 240, 480, 960)


class Fixed(float):
    """A real argument by which no derivative is taken, such as one at the edge of its domain."""


def is_free(argument: float) -> bool:
    return type(argument) is float and math.isfinite(argument)


def shown(number: Number) -> str:
    return f"{float(number) + 0.0:.13g}"


def results(function: Function, arguments: Arguments) -> list[str]:
    """The value and its central differences, at the working precision."""
    point = [mpf(argument) for argument in arguments]
    value = function(*point)

    def derivative(at: int) -> Number:
        step = (abs(point[at]) or 1) * mpf(10) ** (-mp.dps // 2)
        above, below = (function(*point[:at], point[at] + shift, *point[at + 1 :]) for shift in (step, -step))
        return (above - below) / (2 * step)

    is_finite = math.isfinite(value)
    derivatives = (shown(derivative(at)) if is_finite and is_free(x) else "_" for at, x in enumerate(arguments))
    return [shown(value), *derivatives]


def settled(function: Function, arguments: Arguments) -> list[str]:
    """Raises the precision until the results stay the same. A zero may be cancellation, so it needs more digits."""
    before = None
    for digits in PRECISIONS:
        with mp.workdps(digits):
            now = results(function, arguments)
        if now == before and ("0" not in now or digits == PRECISIONS[-1]):
            return now
        before = now
    if before is not None and "0" in before:
        return before
    raise ArithmeticError(f"no agreement at {arguments}")


def section(
    code: str, function: Function, rows: Iterable[Arguments], relative: float = 1e-9, absolute: float = 0.0
) -> str:
    """`code` is Stan in x1, x2 and so on, and `function` is the same in mpmath. A Python int is a Stan int."""
    lines = (f"{' '.join(map(repr, row))} : {' '.join(settled(function, row))}\n" for row in rows)
    return f"= {relative:g} {absolute:g} {code}\n{''.join(lines)}"


def refusals(code: str, rows: Iterable[Arguments]) -> str:
    """Arguments at which `code` must give no number."""
    return f"= 0 0 {code}\n" + "".join(f"{' '.join(map(repr, row))} : error\n" for row in rows)


def write(script: str, sections: Iterable[str]) -> None:
    """Writes the table that is named like the script."""
    path = Path(script)
    path.with_suffix(".txt").write_text(f"# Written by {path.name}.\n{''.join(sections)}")
