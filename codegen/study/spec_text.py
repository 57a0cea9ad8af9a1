"""Writes a spec that a command completed. What the user wrote stays as it was, comments and all."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import Array, InlineTable, Item

from codegen.emit.stamp import STAMP
from pyref.core.spec import Spec
from pyref.spec.key import SPEC_VERSION
from pyref.spec.text import read_spec_file, read_spec_text, toml_value

FOOTER = f"# Yours to edit. {STAMP}\n"
_EARLIER_HEADING = re.compile(r"\A# \w+ by estigen (?:tune|fit)\b.*\n(?:#.*\n)*\n")
_EARLIER_FOOTER = re.compile(r"(?m)^\n?# Yours to edit\. estigen:[0-9a-f]{16}\n")
_ORDER = ("model", "signals", "constants", "parameters", "estimator", "guards", "code", "outputs")
_REMARK_COLUMN, _LONGEST_BESIDE_REMARK = 28, 40


@dataclass(frozen=True)
class Revision:
    tables: Mapping[str, Any]  # the whole spec
    heading: Sequence[str]  # it replaces that of an earlier revision, and starts like "Fitted by estigen fit"
    remarks: Mapping[tuple[str, str], str] = field(default_factory=dict)  # on new keys; the top table is ""

    def text(self, source: Path | None, folder: Path) -> str:
        """The user's file `source`, if there is one, as it must read when it is saved in `folder`."""
        written = re.sub(r"\r\n?", "\n", read_spec_text(source)).rstrip("\n") + "\n" if source else ""
        document = tomlkit.parse(_EARLIER_FOOTER.sub("", _EARLIER_HEADING.sub("", written)))
        self._revise(document, read_spec_file(source) if source else {}, self.tables, "")
        # Reading the spec put numbers in place of its files' names, so a name that is left came from --set.
        origins = {
            name: source.parent if source and not isinstance(table, str) else Path()
            for name, table in self.tables.get("tables", {}).items()
        }
        _move_table_files(document, origins, folder)
        lines = ("".join(c if c.isprintable() else "?" for c in line) for line in self.heading)
        heading = "".join(f"# {line}".rstrip() + "\n" for line in lines)
        return f"{heading}\n{tomlkit.dumps(document).strip()}\n"

    def _revise(self, table: Any, old: Mapping[str, Any], new: Mapping[str, Any], section: str) -> None:
        for key in old.keys() - new.keys():
            del table[key]
        for key, value in new.items():
            if key not in old:
                self._add(table, key, value, section)
            elif _is_section(table[key]) and isinstance(value, Mapping):
                self._revise(table[key], old[key], value, key)
            elif value != old[key]:
                table[key] = tomlkit.value(_revised(table[key], old[key], value))

    def _add(self, table: Any, key: str, value: Any, section: str) -> None:
        if isinstance(value, Mapping) and not section:
            if value:
                self._revise(added := tomlkit.table(), {}, value, key)
                table[key] = added
            return
        item, remark = tomlkit.value(toml_value(value)), self.remarks.get((section, key))
        width = len(f"{key} = {toml_value(value)}")
        if remark and width > _LONGEST_BESIDE_REMARK:
            item.trivia.indent = f"# {remark}\n"
        elif remark:
            item.trivia.comment_ws, item.trivia.comment = " " * max(_REMARK_COLUMN - width, 1), f"# {remark}"
        table[key] = item


def with_identity(spec: Spec, tables: Mapping[str, Any]) -> dict[str, Any]:
    """With the keys that a proposal always states, and its tables in the manual's order."""
    top = {"version": SPEC_VERSION, "name": spec.name, "precision": spec.precision}
    top |= {key: value for key, value in tables.items() if not isinstance(value, Mapping)}
    return top | {key: tables[key] for key in _ORDER if key in tables} | dict(tables)


def _is_section(item: Any) -> bool:
    return isinstance(item, Mapping) and not isinstance(item, InlineTable)


def _revised(item: Any, old: Any, new: Any) -> str:
    """The text of a value. The parts that stay keep their spelling, and a list its lines and comments."""
    if new == old and isinstance(item, Item) and not _is_section(item):
        return item.as_string()
    if isinstance(item, InlineTable) and isinstance(new, Mapping):
        parts = {tomlkit.key(key).as_string(): _revised(item.get(key), old.get(key), new[key]) for key in new}
        return "{ " + ", ".join(f"{key} = {text}" for key, text in parts.items()) + " }"
    if isinstance(item, Array) and isinstance(new, list | tuple) and len(new) == len(old):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            if before != after:
                item[index] = tomlkit.value(toml_value(after))
        return item.as_string()
    return toml_value(new)


def _move_table_files(document: Any, folders: Mapping[str, Path], folder: Path) -> None:
    """A table's file is named from the spec's own folder. `folders` has the present one of each."""
    for name, origin in folders.items():
        file = document["tables"][name]
        if isinstance(file, str) and not Path(file).is_absolute() and origin.resolve() != folder.resolve():
            place = (origin / file).resolve()
            if place.drive == folder.resolve().drive:
                place = Path(os.path.relpath(place, folder.resolve()))
            document["tables"][name] = place.as_posix()
