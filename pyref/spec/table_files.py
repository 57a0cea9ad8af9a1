"""A table's two columns, from a text file as a spreadsheet or a person saves it."""

import codecs
import csv
import re
from collections.abc import Sequence
from pathlib import Path

from pyref.errors import EstigenError

_MAX_BYTES = 1 << 20
_DELIMITERS = ";\t, "  # a comma comes late, as it may be a decimal mark
_NUMBER = re.compile(r"[-+]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|nan|inf)", re.IGNORECASE)


def read_table_file(where: str, path: Path) -> dict[str, list[float]]:
    """As the table would be written in a spec. Lines without a number may stand above it."""
    lines = [
        (number, text)
        for number, line in enumerate(_text(where, path).replace("\N{MINUS SIGN}", "-").splitlines(), 1)
        if (text := line.partition("#")[0].strip()).strip(_DELIMITERS)
    ]
    delimiter = max(_DELIMITERS, key=lambda each: sum(_is_point(_cells(text, each)) for _, text in lines))
    points: list[list[str]] = []
    for number, text in lines:
        cells = _cells(text, delimiter)
        if _is_point(cells):
            points.append(cells)
        elif points or any(_NUMBER.fullmatch(cell) for cell in cells):
            raise EstigenError(f"{where}: line {number} of {path} is not two numbers, x and y: {text[:60]!r}")
    if not points:
        raise EstigenError(f"{where}: no line of {path} is two numbers, x and y")
    if {".", ","} <= {letter for point in points for cell in point for letter in cell}:
        raise EstigenError(
            f"{where}: the numbers of {path} have both points and commas. Use one decimal mark"
        )
    x, y = ([float(cell.replace(",", ".")) for cell in column] for column in zip(*points, strict=True))
    return {"x": x, "y": y}


def _text(where: str, path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", error)
        raise EstigenError(f"{where}: cannot read {str(path)!r}: {why}") from None
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if len(data) > _MAX_BYTES or (b"\0" in data and not is_wide):
        raise EstigenError(f"{where}: {path} is not a short text file. Save its two columns as CSV")
    return data.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line.rstrip(delimiter)], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def _is_point(cells: Sequence[str]) -> bool:
    return len(cells) == 2 and all(map(_NUMBER.fullmatch, cells))
