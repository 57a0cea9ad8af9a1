"""A folder for each family, of the name that it has in pyref. Its module `study` holds a `Study`, as STUDY.

A family with no folder gets the plain `Study`.
"""

from collections.abc import Mapping
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from codegen.study.study import Study
from pyref import Spec
from pyref.families import FAMILIES, notation_of


def study_of(spec: Spec) -> Study[Spec]:
    return _named(spec.family)(spec)


def study_for(tables: Mapping[str, Any]) -> type[Study[Any]]:
    """Of a spec that is not complete yet. Families that share a notation must share their `tune`."""
    notation = type(notation_of(tables))
    return _named([name for name, family in FAMILIES.items() if family.notation is notation][-1])


def _named(family: str) -> type[Study[Any]]:
    folder = f"{__name__}.{family}"
    study: type[Study[Any]] = import_module(f"{folder}.study").STUDY if find_spec(folder) else Study
    return study
