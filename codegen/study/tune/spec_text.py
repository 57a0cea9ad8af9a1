"""A proposed spec as TOML, with a remark on each key."""

from collections.abc import Mapping, Sequence
from typing import Any

from pyref.core.spec import Spec
from pyref.spec.key import SPEC_VERSION
from pyref.spec.text import toml_value

_ORDER = ("model", "signals", "constants", "parameters", "estimator", "guards", "code", "outputs")


def commented(
    spec: Spec, tables: Mapping[str, Any], heading: Sequence[str], remarks: Mapping[tuple[str, str], str]
) -> str:
    """`remarks` are by table and key; the top level's table is ""."""
    lines = ["# " + "".join(c if c.isprintable() else "?" for c in line) if line else "#" for line in heading]
    top = {"version": SPEC_VERSION, "name": spec.name, "precision": spec.precision}
    top |= {key: value for key, value in tables.items() if not isinstance(value, Mapping)}
    for section in ("", *filter(tables.get, _ORDER)):
        lines += ["", f"[{section}]"] if section else [""]
        for key, value in (tables[section] if section else top).items():
            assignment, remark = f"{key} = {toml_value(value)}", remarks.get((section, key))
            if remark and len(assignment) > 40:
                lines += [f"# {remark}", assignment]
            else:
                lines.append(f"{assignment:<27} # {remark}" if remark else assignment)
    return "\n".join(lines) + "\n"
