"""Every unit is short and shallow enough to review, and its calls nest no deeper than an S7-1200 allows."""

import re

import pytest

import pyref
from codegen.cli.new import presets
from codegen.emit.formats import FormatOptions, generate
from codegen.emit.plc.library import library
from pyref.families import KINDS
from tests import equation_specs, specs, state_specs
from tests.preset_logs import generable
from tests.support import ROOT

QUICK = ("heater", "pmsm", "rls", "robust", "ekf", "rls-smallest")


def case(make, argument, name):
    return pytest.param(make, argument, id=name, marks=() if name in QUICK else pytest.mark.wide)


SPECS = [
    *(case(pyref.load_spec, generable(name), name) for name in presets()),
    *(case(specs.typical, kind, kind) for kind in KINDS),
    *(case(specs.smallest, kind, f"{kind}-smallest") for kind in KINDS),
    *(case(specs.variant, name, name) for name in specs.VARIANTS if name != "rls-printed"),
    *(case(equation_specs.equation_spec, name, name) for name in equation_specs.TABLES),
    *(case(state_specs.variant, name, f"states-{name}") for name in ("level", "hot-end", "shaft")),
]


def units_of(spec, format_name):
    """The declarations and the body of each, by its name."""
    text = b"".join(generate(spec, format_name, FormatOptions(example=True)).values()).decode()
    found = re.findall(r'(?ms)^(FUNCTION\w*|PROGRAM) "?(\w+)(.*?)^END_\1', text)
    return {name: re.fullmatch(r"(?s)(.*END_VAR)(?:\s*BEGIN)?(.*)", rest).groups() for _, name, rest in found}


def nesting(body):
    depth = deepest = 0
    for ending, _ in re.findall(r"\b(END_)?(IF|FOR|WHILE)\b", re.sub(r"(?s)\(\*.*?\*\)", "", body)):
        depth += -1 if ending else 1
        deepest = max(deepest, depth)
    return deepest


def call_depth(units, name):
    """SCL quotes each function that a unit calls, and each block of which it has an instance."""
    callees = set(re.findall(r'"(\w+)"', "".join(units[name]))) & units.keys()
    return 1 + max((call_depth(units, callee) for callee in callees), default=0)


@pytest.mark.parametrize(("make", "argument"), SPECS)
def test_the_limits_hold(make, argument):
    spec = make(argument)
    st, scl = units_of(spec, "st"), units_of(spec, "scl")
    assert st.keys() == scl.keys() > {spec.name, f"{spec.name}_Checksum", f"{spec.name}_SelfTest"}
    assert call_depth(scl, f"{spec.name}_Example") <= 6
    for name, (declarations, body) in (*st.items(), *scl.items()):
        assert len(body.strip().splitlines()) <= 150, name
        assert nesting(body) <= 5, name
        assert not re.search(r"(?m)^ *;", body), f"{name} has an empty statement, which matiec refuses"
        for declared in (name, *re.findall(r"(\w+) +: ", declarations)):
            words = [word.lower() for word in re.findall("[A-Z]?[a-z]{2,}", declared.rpartition("_")[2])]
            assert len(set(words)) == len(words), declared
    for name, (declarations, body) in st.items():
        constants = {key: int(value) for key, value in re.findall(r"(\w+) +: DINT := (\d+)", declarations)}
        for ends in re.findall(r"FOR \w+ := (.*) TO (.*?)(?: BY -1)? DO", body):
            if set(re.findall(r"[A-Za-z]\w*", " ".join(ends))) <= constants.keys():
                ends = [eval(end, {}, constants) for end in ends]
            assert ends[0] != ends[1], f"{name} has a loop of one turn"


def test_the_heaters_steps_are_those_of_the_c():
    names = {unit.name for unit in library(pyref.load_spec(ROOT / "codegen/presets/heater.toml")).units}
    steps = ("LoadTables", "Admit1", "Take", "Terms", "Filter", "Correct", "Rotate", "Conclude", "Trusts")
    assert names > {f"heater_{step}" for step in steps}


def test_a_step_keeps_its_number_where_there_are_several():
    names = {unit.name for unit in library(pyref.load_spec(ROOT / "codegen/presets/pmsm.toml")).units}
    assert names > {"pmsm_Take1", "pmsm_Take2"}


def test_long_tables_are_loaded_in_parts():
    names = specs.make(48, "rls").parameter_names
    spec = specs.make(48, "rls", guards={"bounds": {name: [-i, i] for i, name in enumerate(names, 1)}})
    loaders = [body for name, (_, body) in units_of(spec, "st").items() if "LoadTablesPart" in name]
    assert len(loaders) > 1
    assert max(len(body.splitlines()) for body in loaders) <= 150
    lowest = re.findall(r"work.thetaMin\[(\d+)\] := -L?REAL#(.*);", "".join(loaders))
    assert [(int(index), float(size)) for index, size in lowest] == [(i, i + 1) for i in range(48)]


def test_valid_says_that_it_is_not_trust():
    declarations, _ = units_of(specs.smallest("rls"), "st")["estimator"]
    assert re.search(r"Valid +: BOOL; .*TRUE even while no value is trusted", declarations)
