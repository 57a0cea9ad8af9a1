"""Specs as TOML text."""

import codecs
import re
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pyref.errors import EstigenError
from pyref.spec.table_files import read_table_file

_MAX_BYTES = 1 << 20
# The rest of ASCII is escaped, and a star or slash that would open or close a comment, so that a spec can
# stand inside a comment of any generated language.
_PLAIN = r"[A-Za-z0-9 _.,:;=+!#()^%]|[<>](?=[ =0-9])|(?<!-)-(?!-)|(?<![(/])\*(?![)/])|(?<!/)/(?!/)"
_NOT_AT_TOP = r"[^\x00-\x7f]|[()*/^%<>]"  # a description is free text, and holds no formula or unit


def read_spec_file(path: Path) -> dict[str, Any]:
    """With the numbers of each table that names a file, which is found from the spec's own folder."""
    written = parse_toml(read_spec_text(path), str(path))
    if isinstance(tables := written.get("tables"), dict):
        files = {name: path.parent / given for name, given in tables.items() if isinstance(given, str)}
        tables |= {name: read_table_file(f"tables.{name}", file) for name, file in files.items()}
    return written


def read_spec_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise EstigenError(f"cannot read the spec {path}: {error.strerror}") from None
    if len(data) > _MAX_BYTES:
        raise EstigenError(f"{path} is over 1 MiB, so it is not a spec")
    return _decode(data, path)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except (ValueError, RecursionError) as error:
        raise EstigenError(f"{origin} is not valid TOML: {error}") from None


def _decode(data: bytes, path: Path) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # A legacy code page does no harm in comments, but in a value it would be a guess.
        lines = data.splitlines()
        for number, line in enumerate(lines, 1):
            if not line.partition(b"#")[0].isascii() or (b"description" in line and not line.isascii()):
                raise EstigenError(f"line {number} of {path} is not UTF-8; save the spec as UTF-8") from None
        return data.decode("latin-1")


def to_toml(tables: Mapping[str, Any]) -> str:
    top = {key: value for key, value in tables.items() if not isinstance(value, dict)}
    lines = [f"{key} = {re.sub(_NOT_AT_TOP, _code_of, toml_value(value))}" for key, value in top.items()]
    for name, table in tables.items():
        if isinstance(table, dict):
            entries = [f"{key} = {toml_value(value)}" for key, value in table.items()]
            lines += ["", f"[{name}]", *(map(_wrapped, entries) if name == "tables" else entries)]
    return "\n".join(lines) + "\n"


def _wrapped(points: str) -> str:
    """A compiler limits a line's length. TOML lets a line end only inside a list."""
    breakable = re.sub(r"(?<!\d,) ", "\0", points)
    return textwrap.fill(breakable, 100, subsequent_indent="    ", break_on_hyphens=False).replace("\0", " ")


def toml_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return '"' + re.sub(f"{_PLAIN}|(.)", _escape, value, flags=re.DOTALL) + '"'
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(toml_value(item) for item in value) + "]"
    return repr(value)


def _escape(match: re.Match[str]) -> str:
    """A unit such as °C stays as it is."""
    is_readable = match[1] is None or (match[0].isprintable() and not match[0].isascii())
    return match[0] if is_readable else _code_of(match)


def _code_of(match: re.Match[str]) -> str:
    code = ord(match[0])
    return f"\\u{code:04X}" if code < 0x10000 else f"\\U{code:08X}"
