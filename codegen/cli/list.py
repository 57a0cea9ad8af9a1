"""List the estimators, the spec's keys with their defaults and ranges, the targets and the formats.

examples:
  estigen list
  estigen list huber
"""

import argparse
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from codegen.cli.outcome import Outcome
from codegen.emit.formats import FORMATS
from codegen.prove.targets import TARGETS
from pyref.families.regression.keys import FIXED_SECTIONS, SECTIONS
from pyref.families.regression.kinds import FIXED_KINDS, KINDS
from pyref.precision import PRECISIONS
from pyref.families.equation.spec.tables import ENTRY_KEYS, MEMORY, MODEL_KEYS
from pyref.spec.key import Derived, Key
from pyref.spec.text import toml_value

_FIXED_KEYS = FIXED_SECTIONS | {"": (), "model": tuple(key for key in FIXED_SECTIONS["model"] if key.section)}
_NAMED_TABLES = {
    "[signals]": "what firmware passes to an equation model, in this order: a unit, or a table",
    "[parameters]": "what an equation model estimates: a unit, or a table",
    "[constants]": "numbers for expressions to use, such as radius = 0.3",
    "[outputs]": 'quantities to read, such as tau = { value = "-sample_time/log(-a1)", unit = "s" }',
}
_EQUATION_KEYS = {
    "model": MODEL_KEYS,
    "estimator": (MEMORY,),
    **{f"{table}.NAME": keys for table, keys in ENTRY_KEYS.items()},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind", nargs="?", type=str.lower, choices=KINDS, metavar="KIND", help="only this estimator's keys"
    )


def execute(args: argparse.Namespace) -> Outcome:
    kinds = {name: kind for name, kind in KINDS.items() if args.kind in (None, name)}
    keys = list(described_keys(args.kind))
    parts = [
        _table("Estimators", ((name, kind.summary, ", ".join(kind.models)) for name, kind in kinds.items()))
    ]
    parts.append(_keys_text("Keys (ranges are float32's)", keys))
    fixed_keys = []
    if args.kind in (None, *FIXED_KINDS):
        fixed_keys = list(described_keys(args.kind, _FIXED_KEYS))
        parts.append(
            _keys_text(
                'With precision = "fixed", the only keys beside the top ones and the model\'s shape',
                fixed_keys,
            )
        )
    targets = {name: target.summary for name, target in TARGETS.items()}
    formats = {name: row.summary for name, row in FORMATS.items()}
    equation_keys = [] if args.kind else list(described_keys(None, _EQUATION_KEYS))
    if not args.kind:
        parts.append(
            _keys_text(
                "An equation model has these in place of the model's and the estimator's", equation_keys
            )
        )
        parts.append(_table("Tables whose keys are your own names", _NAMED_TABLES.items()))
        parts += [_table("Targets (--on)", targets.items()), _table("Formats (--format)", formats.items())]
    estimators = {name: {"summary": kind.summary, "models": kind.models} for name, kind in kinds.items()}
    return Outcome(
        "\n\n".join(parts),
        {
            "estimators": estimators,
            "keys": keys,
            "fixed_keys": fixed_keys,
            "equation_keys": equation_keys,
            "targets": targets,
            "formats": formats,
        },
    )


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


def described_keys(
    kind: str | None = None, sections: Mapping[str, tuple[Key, ...]] = SECTIONS
) -> Iterator[dict[str, Any]]:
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
