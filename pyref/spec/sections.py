"""The keys that every spec has, and how a section's defaults are filled in."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from pyref.errors import EstigenError
from pyref.precision import PRECISIONS, Precision
from pyref.spec.key import SPEC_VERSION, Derived, Key

Sections: TypeAlias = Mapping[str, tuple[Key, ...]]  # the keys at the top are those of ""
Tables: TypeAlias = dict[str, dict[str, Any]]  # what the user wrote, by section

# fmt: off
TOP = (
    Key("version", "integer", SPEC_VERSION, "version of the spec format", low=1, high=SPEC_VERSION),
    Key("name", "text", "estimator", "prefix of every generated file and symbol"),
    Key("description", "text", None, "a note for the generated files"),
    Key("precision", "choice", "float32", "float64 is C's double; fixed is integers alone",
        choices=tuple(PRECISIONS)),
    Key("sample_time", "number", None, "time between samples", "s", 1e-12, 1e9),
)

UNROLL = Key("unroll", "flag", Derived("n <= 16", lambda known: known["n"] <= 16),
             "straight-line C: faster and larger, with the same bits")
LICENCE = Key("licence", "text", None, "your own header for each generated source file, as plain text",
              computes=False)
# fmt: on


def path_of(section: str, name: str) -> str:
    return f"{section}.{name}" if section else name


def resolve(
    section: str,
    keys: Iterable[Key],
    given: Mapping[str, Any],
    kind: str,
    known: Mapping[str, Any],
    precision: Precision,
) -> dict[str, Any]:
    """Every key of a section that this kind takes. Defaults may follow from what is `known`."""
    values: dict[str, Any] = {}
    for key in keys:
        path = path_of(section, key.name)
        if key.only and kind not in key.only:
            if key.name in given:
                raise EstigenError(f"{path} does not apply to {kind}; it is for {', '.join(key.only)}")
        elif key.name in given:
            values[key.name] = key.check(path, given[key.name], precision)
        else:
            values[key.name] = key.default_for(kind, {**known, **values}, precision)
    return values


def spread(path: str, value: Any, count: int) -> tuple[Any, ...]:
    if not isinstance(value, tuple):
        return (value,) * count
    if len(value) != count:
        raise EstigenError(f"{path} has {len(value)} values, but needs one value or a list of {count}")
    return value
