"""List the estimators, the spec's keys with their defaults and ranges, the targets and the formats.

examples:
  estigen list
  estigen list huber
  estigen list equation
  estigen list states
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from codegen.cli.outcome import Outcome
from codegen.emit.formats import FORMATS
from codegen.prove.targets import TARGETS
from pyref.core.notation import Notation
from pyref.families import KINDS, NOTATIONS, USUAL
from pyref.load import NAMED_TABLES
from pyref.precision import PRECISIONS
from pyref.spec.key import Derived
from pyref.spec.sections import Sections
from pyref.spec.text import toml_value

_OTHERS = {name: notation for name, notation in NOTATIONS.items() if notation is not USUAL}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind",
        nargs="?",
        type=str.lower,
        choices=[*KINDS, *_OTHERS],
        metavar="KIND",
        help=f"only the keys of this estimator, or of {' or '.join(_OTHERS)}",
    )


def execute(args: argparse.Namespace) -> Outcome:
    chosen = _OTHERS.get(args.kind)
    kind: Any = None if chosen else args.kind
    kinds = {name: each for name, each in (chosen or USUAL).kinds.items() if kind in (None, name)}
    rows = ((name, each.summary, ", ".join(each.models)) for name, each in kinds.items())
    parts, keys = [_table("Estimators", rows)], {}
    for notation in (USUAL, *_OTHERS.values()):
        # An estimator's name stands for the same one only among the models that it serves.
        has_kind = kind in notation.kinds and notation.kinds[kind].models == KINDS[kind].models
        is_shown = notation is chosen or has_kind or not args.kind
        listed = list(described_keys(kind, _own_sections(notation))) if is_shown else []
        keys["keys" if notation is USUAL else f"{notation.name}_keys"] = listed
        parts += [_keys_text(notation.title, listed)] * is_shown
    targets = {name: target.summary for name, target in TARGETS.items()}
    formats = {name: row.summary for name, row in FORMATS.items()}
    if not args.kind:
        others = ((name, each.summary) for name, each in _OTHERS.items())
        parts.insert(1, _table("Other kinds of spec (estigen list KIND)", others))
        tables = ((f"[{name}]", table.doc) for name, table in NAMED_TABLES.items())
        parts.append(_table("Tables whose keys are your own names", tables))
        parts += [_table("Targets (--on)", targets.items()), _table("Formats (--format)", formats.items())]
    estimators = {name: {"summary": each.summary, "models": each.models} for name, each in kinds.items()}
    return Outcome(
        "\n\n".join(parts), {"estimators": estimators, **keys, "targets": targets, "formats": formats}
    )


def _own_sections(notation: Notation) -> Sections:
    """Without the keys at the top and of the model's shape, which are listed once."""
    if notation is USUAL:
        return notation.sections
    shape = tuple(key for key in notation.sections["model"] if key not in USUAL.sections["model"])
    entries = {f"{name}.NAME": table.entry_keys for name, table in notation.named_tables.items()}
    return {**notation.sections, "": (), "model": shape, **entries}


def _keys_text(title: str, keys: Iterable[dict[str, Any]]) -> str:
    lines = [title]
    for key in keys:
        unit = f" [{key['unit']}]" if key["unit"] else ""
        users = f"; for {', '.join(key['kinds'])}" if key["kinds"] else ""
        lines += [
            f"  {key['key']}{unit}: {key['doc']}",
            f"      default {key['default']}; {key['range']}{users}",
        ]
    return "\n".join(lines)


def described_keys(kind: str | None = None, sections: Sections = USUAL.sections) -> Iterator[dict[str, Any]]:
    for section, keys in sections.items():
        for key in keys:
            if kind and (section not in ("estimator", "guards") or (key.only and kind not in key.only)):
                continue
            if kind and key.name in KINDS[kind].refused:
                continue
            default = _default_text(key.defaults.get(kind or "", key.default))
            if not kind and key.defaults:
                default += (
                    " ("
                    + "; ".join(f"{name}: {_default_text(own)}" for name, own in key.defaults.items())
                    + ")"
                )
            yield {
                "key": f"{section}.{key.name}".lstrip("."),
                "doc": key.doc,
                "default": default,
                "unit": key.unit,
                "range": key.range_text(PRECISIONS["float32"]),
                "kinds": () if kind else key.only,
            }


def _default_text(default: Any) -> str:
    if isinstance(default, Derived):
        return default.text
    return (
        "unset"
        if default is None
        else f"{default:g}"
        if isinstance(default, float)
        else toml_value(default).strip('"')
    )


def _table(title: str, rows: Iterable[Sequence[str]]) -> str:
    cells = list(rows)
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join([title, *("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)])
