"""A spec's fingerprint, which ties a fielded board to the spec that it was built from.

The text that is hashed is laid down here, apart from how a spec is shown. Never change what it gives.
"""

import hashlib
import re
from collections.abc import Collection, Mapping
from typing import Any

# The keys of the first two releases, in their order. They count even at their defaults. Add none.
FIRST_KEYS = {
    section: tuple(names.split())
    for section, names in {
        "": "version name description precision sample_time",
        "model": """kind n outputs na nb nk nc nd nf offset highpass u_scale y_scale
            equation bandwidth weights""",
        "estimator": """kind forgetting forgetting_start forgetting_rate directional form p0 theta0 normalise
            weights eps0 r1 r2 transition step epsilon instruments weight warmup e_min alpha variant c scale
            scale_min correction projection length loss eta error_bound method iterations memory""",
        "guards": "input_limit p_max runaway flush fill_first dead_zone bounds stability radius",
        "code": "unroll theta_on_demand",
    }.items()
}
_FIRST_TABLES = ("model", "signals", "parameters", "estimator", "guards", "code", "constants", "outputs")
_UNESCAPED_AT_TOP = r"[A-Za-z0-9 _.,:;=+!#]|(?<!-)-(?!-)"
_UNESCAPED = _UNESCAPED_AT_TOP + r"|[()^%]|(?<![(/])\*(?![)/])|(?<!/)/(?!/)"


def fingerprint(tables: Mapping[str, Any], idle: Collection[tuple[str, str]], numerics_version: int) -> int:
    """`idle` holds the section and name of each key that changes nothing. Only a first key counts then."""
    top = {name: value for name, value in tables.items() if not isinstance(value, dict)}
    lines = [str(numerics_version), *_lines("", top, idle)]
    for section in _in_order(tables.keys() - top.keys(), _FIRST_TABLES):
        lines += ["", f"[{section}]", *_lines(section, tables[section], idle)]
    return int.from_bytes(hashlib.sha256("\n".join([*lines, ""]).encode()).digest()[:4], "big")


def _lines(section: str, table: Mapping[str, Any], idle: Collection[tuple[str, str]]) -> list[str]:
    names = list(table)  # the order of a user's own names has a meaning
    if first := FIRST_KEYS.get(section):
        names = _in_order([name for name in table if name in first or (section, name) not in idle], first)
    unescaped = _UNESCAPED if section else _UNESCAPED_AT_TOP
    return [f"{name} = {_spelt(table[name], unescaped)}" for name in names]


def _in_order(names: Collection[str], first: tuple[str, ...]) -> list[str]:
    return [name for name in first if name in names] + sorted(set(names) - set(first))


def _spelt(value: Any, unescaped: str) -> str:
    match value:
        case bool():
            return str(value).lower()
        case str():
            return '"' + re.sub(f"{unescaped}|(.)", _escaped, value, flags=re.DOTALL) + '"'
        case Mapping():
            return (
                "{ " + ", ".join(f"{key} = {_spelt(item, unescaped)}" for key, item in value.items()) + " }"
            )
        case list() | tuple():
            return "[" + ", ".join(_spelt(item, unescaped) for item in value) + "]"
    return repr(value)


def _escaped(match: re.Match[str]) -> str:
    code = ord(match[0])
    return match[0] if match[1] is None else f"\\u{code:04X}" if code < 0x10000 else f"\\U{code:08X}"
