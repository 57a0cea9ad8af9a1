"""The families of models. Each has a folder of its name here, and one in codegen/templates/families."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any

from pyref.core.family import Family
from pyref.core.kind import Kind
from pyref.core.notation import Notation
from pyref.core.spec import Spec

# The first whose notation claims a spec reads it. That of a regression claims any.
_NAMES = (
    "fixed",
    "states",
    "equation",
    "regression",
    "ekf",
)

FAMILIES: dict[str, Family[Any]] = {
    name: import_module(f"pyref.families.{name}.family").FAMILY for name in _NAMES
}


def _notation(shared: type[Notation]) -> Notation:
    families = [family for family in FAMILIES.values() if family.notation is shared]
    return shared({name: kind for family in families for name, kind in family.kinds.items()})


NOTATIONS = {family.notation.name: _notation(family.notation) for family in FAMILIES.values()}
USUAL = [*NOTATIONS.values()][-1]
KINDS = USUAL.kinds


def notation_of(tables: Mapping[str, Any]) -> Notation:
    """Of a spec as the user wrote it."""
    return next(notation for notation in NOTATIONS.values() if notation.claims(tables))


def family_of(spec: Spec) -> Family[Any]:
    return FAMILIES[spec.family]


def family_with(kind: Kind) -> str:
    return next(name for name, each in FAMILIES.items() if kind in each.kinds.values())
