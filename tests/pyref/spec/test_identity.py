"""A fielded board and its images stay valid when estigen gains keys, or prints a spec in another way."""

from dataclasses import replace

import pytest

import pyref
from pyref.core.layout import layout_fingerprint
from pyref.expressions import tree
from pyref.families import NOTATIONS
from pyref.families.regression.guards.cap import Cap
from pyref.families.regression.model.lines import DelayLines
from pyref.spec import text
from pyref.spec.key import Key
from tests.equation_specs import equation_spec

POLYNOMIAL = {"model": {"na": 2, "nb": 1}}
EQUATION = equation_spec("two-equations").to_dict()
EACH_NOTATION = {"polynomial": POLYNOMIAL, "fixed": POLYNOMIAL | {"precision": "fixed"}, "equation": EQUATION}
NEW_KEYS = [
    Key("later", "number", 3.0, "", high=9),
    Key("later", "numbers", 3.0, "", high=9, per="parameter"),
]


@pytest.mark.parametrize("key", NEW_KEYS, ids=["one", "for each parameter"])
@pytest.mark.parametrize("section", ["estimator", "guards", "code"])
@pytest.mark.parametrize("name", EACH_NOTATION)
def test_a_new_key_counts_only_away_from_its_default(name, section, key, monkeypatch):
    tables, sections = EACH_NOTATION[name], NOTATIONS[name].sections
    before = pyref.load_spec(tables).fingerprint
    monkeypatch.setitem(sections, section, (key, *sections[section]))

    def fingerprint(**given):
        return pyref.load_spec(tables | {section: tables.get(section, {}) | given}).fingerprint

    assert fingerprint() == fingerprint(later=3) == before
    assert fingerprint(later=4) != before


def test_the_licence_has_no_part_in_it():
    licensed = pyref.load_spec(POLYNOMIAL | {"code": {"licence": "Ours"}})
    assert licensed.fingerprint == pyref.load_spec(POLYNOMIAL).fingerprint


def test_neither_printer_has_a_part_in_it(monkeypatch):
    before = pyref.load_spec(EQUATION)
    expected = before.fingerprint, layout_fingerprint(before)
    shown = before.to_toml(), [tree.text(term) for term in before.model.terms]
    monkeypatch.setattr(tree, "_READABLE", replace(tree._READABLE, around_product=" ", comma=","))
    monkeypatch.setattr(text, "_PLAIN", "[a-z]")
    after = pyref.load_spec(EQUATION)
    assert after.to_toml() != shown[0] and [tree.text(term) for term in after.model.terms] != shown[1]
    assert (after.fingerprint, layout_fingerprint(after)) == expected


def test_one_stages_change_does_not_hide_behind_anothers(monkeypatch):
    versions = [pyref.load_spec(POLYNOMIAL).pipeline.numerics_version]
    for stage in (Cap, DelayLines):
        monkeypatch.setattr(stage, "changes", (f"a change of {stage.__name__}",))
        versions.append(pyref.load_spec(POLYNOMIAL).pipeline.numerics_version)
    assert versions == [2, 3, 4]
