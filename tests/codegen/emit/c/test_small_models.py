"""A model with one parameter, input or equation gets no loop of one turn, and no warning."""

import re
import subprocess

import pytest

import pyref
from codegen.cli.new import presets
from codegen.emit.render.loops import without_short_loops
from codegen.emit.render.module import module_files
from pyref.families import KINDS
from pyref.families.fixed.family import KINDS as FIXED_KINDS
from tests import specs, state_specs
from tests.codegen.emit.c.test_quality import STRICT
from tests.equation_specs import TABLES, equation_spec
from tests.preset_logs import generable
from tests.support import tool

LOOP = re.compile(r"for \(int \w+ = ([^;]+); \(?\w+ ([<>]=?) ([^;]+?)(?:\) && [^;]+)?; \w+(\+\+|--)\)")
FIRST_ORDER = {"na": 1, "nb": 1}


def small_specs(unroll):
    code = {"code": {"unroll": unroll}}
    yield from (specs.smallest(kind, unroll=unroll) for kind in KINDS)
    yield from (specs.make(model, "ekf", unroll=unroll) for model in (FIRST_ORDER, {"na": 1}, {"nb": 1}))
    for form in ("ud", "sqrt", "givens", "covariance"):
        yield specs.make({"na": 1}, "robust", guards=specs.BOUNDED_AND_STABLE, unroll=unroll, form=form)
    yield specs.make(1, "kalman", unroll=unroll, transition=[[0.9]])
    yield specs.make(1, "minmax", unroll=unroll, error_bound=0.05, method="quadratic")
    yield specs.make(FIRST_ORDER, "riv", unroll=unroll)
    for kind in FIXED_KINDS:
        yield from (specs.make(model, kind, "fixed", unroll=unroll) for model in (1, FIRST_ORDER))
    yield from (equation_spec(name, **code) for name in ("mean", "linear-by-rpem"))


def other_specs():
    yield from specs.every_spec().values()
    yield from map(equation_spec, TABLES)
    yield from (pyref.load_spec(generable(name)) for name in presets())
    yield from map(state_specs.variant, ("level", "pendulum"))


def short_loops(files):
    """Those of the loops whose ends are numbers and macros."""
    text = "".join(files.values())
    macros = {name: int(value) for name, value in re.findall(r"#define (\w+) (\d+)\b(?![.u])", text)}
    loops = list(LOOP.finditer(text))
    assert loops
    for loop in loops:
        first, sign, end, step = loop.groups()
        if set(re.findall(r"[A-Za-z_]\w*", f"{first} {end}")) <= set(macros):
            second_turn = f"({first}) {step[0]} 1 {sign} {end}".replace("/", "//")
            if not eval(second_turn, {}, macros):
                yield loop[0]


@pytest.mark.parametrize("unroll", [True, False])
@pytest.mark.parametrize("compiler", ["gcc", pytest.param("clang", marks=pytest.mark.wide)])
@pytest.mark.wide
def test_the_smallest_models_have_no_short_loop_and_no_warning(compiler, unroll, tmp_path):
    warnings = []
    for spec in small_specs(unroll):
        files = module_files(spec)
        assert list(short_loops(files)) == [], spec.to_dict()
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        command = [tool(compiler), *STRICT, "-c", "estimator.c"]
        warnings += subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr.splitlines()
    assert not warnings, "\n".join(warnings)


@pytest.mark.wide
def test_no_kind_equation_or_preset_has_a_short_loop():
    assert [loop for spec in other_specs() for loop in short_loops(module_files(spec))] == []


@pytest.mark.wide
def test_the_smallest_models_are_exact():
    for spec in small_specs(False):
        specs.assert_exact(spec, effort=0.2)


@pytest.mark.parametrize(
    ("loop", "left"),
    [
        ("for (int i = 0; i < N; i++) {|    a[i + 1] = s->i; /* i */|}", "a[1] = s->i; /* i */"),
        ("for (int i = N; i > 0; i--) {|    const int b = a[i];|}", "{|    const int b = a[1];|}"),
        ("for (int i = 0; (i < N) && !done; i++) {|    f(i);|}", "if (!done) {|    f(0);|}"),
        (
            "for (int i = 0; i < N; i++) {|    f();|    for (int j = 0; j < i; j++) {|        g();|    }|}",
            "f();",
        ),
        ("for (int i = 0; i <= N; i++) {|    f(i);|}", None),
        ("for (int i = 0; i < count; i++) {|    f(i);|}", None),
    ],
)
def test_what_is_left_of_a_loop(loop, left):
    def laid_out(text):
        return "void f(int count)\n{\n" + "".join(f"    {line}\n" for line in text.split("|")) + "}\n"

    assert without_short_loops(laid_out(loop), {"N": 1}) == laid_out(left or loop)


@pytest.mark.parametrize(("second_count", "loops"), [("count", 0), ("count + 1", 1), ("g(1, 1)", 1)])
def test_a_helper_keeps_its_loop_only_if_some_call_may_need_it(second_count, loops):
    text = f"""static void helper(int a[], int count)
{{
    for (int i = 0; i < count; i++) {{
        a[i] = 0;
    }}
}}

static void caller(int a[], int count)
{{
    helper(pick(a, 2), N);
    helper(a, {second_count});
}}

void entry(int a[])
{{
    caller(a, 1);
}}
"""
    assert without_short_loops(text, {"N": 1}).count("for (") == loops
