"""Finds a column by its name or its number from 1."""

import re
import unicodedata
from collections.abc import Callable, Sequence

from codegen.study.logs.request import NoSuchColumnError, quote
from pyref.errors import EstigenError, suggest

# A name that matches what the user typed under one of these is no guess.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp850", "cp866", "iso8859-2", "koi8-r", "mac-roman", "cp932", "gbk", "cp949", "cp950"),
)
_UNIT_SUFFIX = re.compile(r" ?[(\[][^()\[\]]*[)\]]$")
_LISTED_NAMES = 24


def position(column: str) -> int | None:
    """The index that a column number stands for; None for a name."""
    return int(column) - 1 if re.fullmatch(r"\s*[0-9]{1,9}\s*", column) else None


def _readings(name: str) -> list[str]:
    """A name as it is or, if it is not UTF-8, under each code page."""
    if not re.search("[\udc80-\udcff]", name):
        return [name]
    raw = name.encode("utf-8", "surrogateescape")
    return [raw.decode(page, "replace") for page in _CODE_PAGES]


def printable(name: str) -> str:
    return "".join(c if c.isprintable() else " " for c in _readings(name)[0]).strip()


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def matches(column: str, names: Sequence[str]) -> list[int]:
    """The columns that fit a name best: exactly, else in any case and padding, else without their unit."""
    # Under an ASCII locale, a name from the command line arrives as undecoded bytes.
    column = column.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
    forms: list[tuple[Callable[[str], str], str]] = [
        (str.strip, column.strip()),
        (_folded, _folded(column)),
        (lambda name: _UNIT_SUFFIX.sub("", _folded(name)), _folded(column)),
    ]
    for form, target in forms:
        if found := [i for i, name in enumerate(names) if target in map(form, _readings(name))]:
            return found
    return []


def find(column: str, headers: Sequence[Sequence[str]], width: int) -> int:
    """A column's index, given the rows that may name it, the likeliest first."""
    index = position(column)
    if index is not None:
        if not 0 <= index < width:
            raise EstigenError(f"there is no column {index + 1}: the columns are numbered 1 to {width}.")
        return index
    for names in headers:
        found = matches(column, names)
        if len(found) == 1:
            return found[0]
        if found:
            numbers = ", ".join(str(i + 1) for i in found[:_LISTED_NAMES])
            raise EstigenError(
                f"{quote(column)} fits columns {numbers}. Give the number of the one you mean."
            )
    known = [printable(name)[:60] for name in (headers[0] if headers else []) if name.strip()]
    if not known:
        raise NoSuchColumnError(
            f"there is no column {quote(column)}: no header names the {width} columns. "
            "Give columns by number, from 1.",
            column,
        )
    hint = suggest(column, known)
    listing = ", ".join(known[:_LISTED_NAMES]) + (", ..." if len(known) > _LISTED_NAMES else "")
    raise NoSuchColumnError(
        f"there is no column {quote(column)}. {hint + ' ' if hint.endswith('?') else ''}"
        f"The columns are: {listing}.",
        column,
    )
