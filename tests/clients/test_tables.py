"""A table, a matrix, links and draws give the same answer in every way that people save them."""

import csv
import io
from collections.abc import Callable
from typing import Any

import openpyxl
import pytest

from server import REPOSITORY, Server

Rows = list[list[Any]]


def text(rows: Rows, **dialect: Any) -> str:
    written = io.StringIO()
    csv.writer(written, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return written.getvalue()


def with_decimal_commas(rows: Rows) -> Rows:
    return [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]


def workbook(rows: Rows) -> bytes:
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


FORMS: dict[str, Callable[[Rows], bytes]] = {
    "UTF-8 with a mark": lambda rows: text(rows, lineterminator="\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, delimiter="\t", lineterminator="\r\n").encode("utf-16"),
    "Windows-1252": lambda rows: text(rows).encode("cp1252"),
    "decimal commas": lambda rows: text(with_decimal_commas(rows), delimiter=";").encode(),
    "spaces": lambda rows: text(rows, delimiter=" ").encode(),
    "quotes": lambda rows: text(rows, quoting=csv.QUOTE_ALL).encode(),
    "title": lambda rows: ("Survey of March, 1998\n\n" + text(rows)).encode(),
    "empty rows": lambda rows: text([each for row in rows for each in (row, [""] * len(row))]).encode(),
    "trailing separators": lambda rows: text([[*row, "", ""] for row in rows]).encode(),
    "xlsx": workbook,
    "xlsx with a title and a margin": lambda rows: workbook([["A survey"], [], *([None, *row] for row in rows)]),
}


def swissmetro(server: Server, form: Callable[[Rows], bytes]) -> Any:
    header, *lines = (REPOSITORY / "examples/data/swissmetro.dat").read_text().splitlines()[:200]
    rows: Rows = [[*header.split(), "NOTE"], *([*map(int, line.split()), "vu à Genève"] for line in lines)]
    modes = enumerate(["TRAIN", "SM", "CAR"], 1)
    alternatives = [{"id": id, "utility": f"time * {mode}_TT", "available": f"{mode}_AV"} for id, mode in modes]
    target = {"type": "logit", "choice": "CHOICE", "parameters": ["time"], "alternatives": alternatives}
    return server.json(
        "/v1/log-density", {"target": {**target, "data": server.upload(form(rows))}, "points": [[-0.01]]}
    )


def matrix(server: Server, form: Callable[[Rows], bytes]) -> Any:
    rows: Rows = [["", "neuf", "usé", "cassé"], ["neuf", 0.875, 0.125, 0], ["usé", 0, 0.75, 0.25], ["cassé", 1, 0, 0]]
    return server.json("/v1/markov-chains/analysis", {"matrix": server.upload(form(rows))})


def links(server: Server, form: Callable[[Rows], bytes]) -> Any:
    rows: Rows = [
        ["from", "to", "cost"],
        ["Zürich", "St Gallen", 1.125],
        ["St Gallen", "Chur", 0.5],
        ["Zürich", "Chur", 2],
    ]
    target = {"type": "path", "links": server.upload(form(rows)), "origin": "Zürich", "destination": "Chur"}
    return server.json(server.run({"target": target, "seed": 1, "draws": 50}) + "/draws")


def draws(server: Server, form: Callable[[Rows], bytes]) -> Any:
    rows: Rows = [
        [chain, draw, (chain * draw * 37 % 23 - 9) / 8, float(f"{draw**2}e-7")]
        for chain in (1, 2)
        for draw in range(1, 13)
    ]
    return server.json("/v1/diagnostics", {"data": server.upload(form([["chain", "draw", "µ", "m[1,2]"], *rows]))})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("answer", [swissmetro, matrix, links, draws])
def test_the_form_changes_nothing(server: Server, answer: Callable[..., Any], form: str) -> None:
    found, clean = answer(server, FORMS[form]), answer(server, lambda rows: text(rows).encode())
    assert found == clean
