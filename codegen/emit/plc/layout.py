"""Comments, blank lines and line breaks of ST."""

import re
import textwrap
from collections.abc import Iterable, Iterator

INDENT = "    "
WIDTH = 110

_BREAK = re.compile(r"[(\[]|[)\]]|(?<=,) | (?=(?:AND|OR|[-+*/]|[<>]=?) )")
_OPENS = re.compile(r"(THEN|DO|ELSE)( \(\*.*)?$|^\s*\(\*")
_CLOSES = re.compile(r"\s*(END_|ELS)")


def inert(text: str) -> str:
    """Text that can neither end a comment nor open a nested one, in any dialect."""
    return re.sub(r"(?<=[(/])(?=\*)|(?<=\*)(?=[)/])", " ", text)


def comment(text: str) -> str:
    return f"(* {inert(text)} *)"


def names_in(lines: Iterable[str]) -> set[str]:
    """The words of the code, and each `structure.field`."""
    code = re.sub(r"\(\*.*?\*\)", "", "\n".join(lines))
    return {*re.findall(r"(?<![.\w])\w+", code), *re.findall(r"\w+\.\w+", code)}


def for_each(counter: str, length: int, *statements: str) -> list[str]:
    """Statements for each element of an array, with {} for its index."""
    if length == 1:
        return [statement.format(0) for statement in statements]
    body = (INDENT + statement.format(counter) for statement in statements)
    return [f"FOR {counter} := 0 TO {length - 1} DO", *body, "END_FOR;"]


def tidied(lines: Iterable[str]) -> list[str]:
    """Without blank lines that are doubled, at the edge of a branch, or under a comment."""
    kept: list[str] = []
    for line in lines:
        if kept and not kept[-1] and _CLOSES.match(line):
            kept.pop()
        if line or (kept and kept[-1] and not _OPENS.search(kept[-1])):
            kept.append(line)
    return kept[:-1] if kept and not kept[-1] else kept


def wrapped(lines: Iterable[str], margin: str = "") -> Iterator[str]:
    for line in lines:
        yield from _wrapped(margin + line) if line else [""]


def paragraphs(text: str, first: str, rest: str) -> list[str]:
    """Filled lines. One that starts with a space is part of a table, and stays as it is."""
    lines: list[str] = []
    for line in inert(text).split("\n"):
        lines += [line] if line[:1] in " " else textwrap.wrap(line, WIDTH - len(first) - 3)
    return [((rest if number else first) + line).rstrip() for number, line in enumerate(lines)]


def _wrapped(line: str) -> Iterator[str]:
    if len(line) <= WIDTH:
        yield line
        return
    margin = line[: len(line) - len(line.lstrip())]
    code, _, remark = line.partition("(* ")
    if remark:
        *front, last = paragraphs(remark.removesuffix(" *)"), f"{margin}(* ", f"{margin}   ")
        yield from (*front, f"{last} *)")
    code = code.rstrip()
    while len(code) > WIDTH and (cut := _shallowest_break(code, len(margin))):
        yield code[:cut]
        code = margin + INDENT + code[cut + 1 :]
    if code:
        yield code


def _shallowest_break(code: str, margin: int) -> int | None:
    depth, breaks = 0, []
    for mark in _BREAK.finditer(code, 0, WIDTH + 4):
        depth += (mark[0] in "([") - (mark[0] in ")]")
        if mark[0] == " " and margin + 24 < mark.start() <= WIDTH:
            breaks.append((-depth, mark.start()))
    return max(breaks)[1] if breaks else None
