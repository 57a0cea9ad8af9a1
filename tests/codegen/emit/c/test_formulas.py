"""Expressions in C and in Structured Text equal the oracle's in every bit, and never trap."""

import ctypes
from collections import ChainMap

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit import toolchain
from codegen.emit.plc import c_subset, library, text
from codegen.emit.plc.expressions import Module
from codegen.emit.plc.pins import real_type
from codegen.emit.plc.translate import Translator
from codegen.emit.plc.units import BOOL, Section, Unit, Variable
from codegen.emit.plc.values import Value
from codegen.emit.render.context import context
from codegen.emit.render.engine import render_c
from codegen.emit.render.formulas import formulas, operand
from codegen.prove.plc.evaluator import Program
from pyref.core.script import Op, Script
from pyref.expressions.algebra import derivative
from pyref.expressions.evaluate import evaluate
from pyref.expressions.parser import parse
from pyref.expressions.series import series
from pyref.expressions.tree import Binary
from pyref.precision import PRECISIONS
from tests import specs
from tests.expressions import hard_arguments, random_expression

LIMITS = {"a": np.inf, "b": np.inf, "x": 1e10, "y": 3.0}
OPERANDS = {name: operand(name, limit) for name, limit in LIMITS.items()}
FUNCTIONS = {name: f"{name}(a)" for name in ("exp", "log", "sin", "cos", "tanh")} | {"atan2": "atan2(a, b)"}
PROBE = """
int probe{index}(const REAL in[], REAL out[])
{{
    const REAL a = in[0], b = in[1], x = in[2], y = in[3];
    REAL result;
    bool valid = true;
    feclearexcept(FE_ALL_EXCEPT);
    {code}
    out[0] = result;
    return fetestexcept(FE_INVALID | FE_OVERFLOW | FE_DIVBYZERO) ? -1 : valid;
}}
"""


def functions_text(spec):
    variables = context(spec, trap_safe=True) | {"series": series(spec.format)}
    real = variables["real"]
    return f"""
static {real} at_most({real} value, {real} high) {{ return (value > high) ? high : value; }}
static {real} at_least({real} value, {real} low) {{ return (value < low) ? low : value; }}
{render_c("core/functions.c.j2", variables)}"""


def in_c(spec, codes):
    """Unoptimised, so that the processor's flags tell what the text does."""
    variables = context(spec)
    suffix = "f" * (spec.precision == "float32")
    lines = ["#include <fenv.h>", "#include <math.h>", "#include <stdbool.h>"]
    lines += [f"#define REAL {variables['real']}", f"#define ABS fabs{suffix}", f"#define SQRT sqrt{suffix}"]
    lines += [
        f"#define {c.name} ({variables['lit'](c.value)})"
        for c in spec.pipeline.reader.constants()
        if isinstance(c.value, float)
    ]
    lines += [functions_text(spec), *(PROBE.format(index=i, code=code.text) for i, code in enumerate(codes))]
    compiler = toolchain.host_compiler()
    command = (*compiler, "-O0", "-ffp-contract=off", "-shared", "-fPIC", "probe.c", "-o", "probe.so", "-lm")
    built = toolchain.built({"probe.c": "\n".join(lines)}, [command], "probe.so", "")
    module = ctypes.CDLL(str(built))

    def call(index, row):
        result = np.zeros(1, row.dtype)
        valid = getattr(module, f"probe{index}")(row.ctypes, result.ctypes)
        assert valid >= 0, (codes[index].text, row)
        return valid, result[0]

    return call


def in_st(spec, codes):
    real, variables = real_type(spec), context(spec)
    c_type, zero = variables["real"], variables["lit"](0)
    scans = (f"void scan{i}(void)\n{{\nvalid = true;\n{code.text}\n}}\n" for i, code in enumerate(codes))
    absolute = f"static {c_type} ABS({c_type} v) {{ return (v > {zero}) ? v : ({zero} - v); }}\n"
    source = c_subset.parse(absolute + functions_text(spec) + "".join(scans))
    constants = {
        c.name: library._constant(spec, c)
        for c in spec.pipeline.reader.constants()
        if isinstance(c.value, float)
    }
    module, blocks = Module("t", real, source, constants, {}), []
    inputs = [Variable(name, real) for name in LIMITS]
    outputs = [Variable("result", real), Variable("valid", BOOL)]
    pins = {pin.name: Value(pin.name, pin.type) for pin in inputs + outputs}
    for index in range(len(codes)):
        translator = Translator(module, source.functions[f"scan{index}"], pins)
        translator.statements(source.functions[f"scan{index}"].statements, ChainMap(dict(pins)))
        sections = {Section.INPUT: inputs, Section.OUTPUT: outputs, Section.CONSTANT: translator.constants}
        sections[Section.STATIC] = translator.locals.variables
        blocks.append(Unit("FUNCTION_BLOCK", f"probe{index}", "", sections, translator.body))
    units = [*module.functions.values(), *blocks]
    program = Program("\n".join(line for unit in units for line in text.unit_lines(unit)), "probe.st")

    def call(index, row):
        block = program.new(f"probe{index}") | dict(zip("ABXY", row, strict=True))
        program.call(f"probe{index}", block)
        return block["VALID"], block["RESULT"]

    return call


def compare(language, precision, cases):
    """Each case is a text or a tree, and rows of a, b, x and y. Returns the share that is defined."""
    spec = specs.make(1, "rls", precision)
    trees = [parse(each, LIMITS, "test") if isinstance(each, str) else each for each, _ in cases]
    codes = [formulas({"result": tree}, OPERANDS, spec.format) for tree in trees]
    call, defined = language(spec, codes), []
    for index, (source, rows) in enumerate(cases):
        for row in rows:
            with np.errstate(all="raise", under="ignore"):
                expected = evaluate([trees[index]], dict(zip(LIMITS, row, strict=True)), spec.format)
            valid, found = call(index, row)
            assert np.isfinite(found) and valid == (expected is not None), (source, row)
            assert valid or codes[index].can_fail
            assert not valid or found.tobytes() == expected[0].tobytes(), (source, row)
            defined.append(valid)
    return np.mean(defined)


def harsh_rows(dtype, rng, count):
    info, shape = np.finfo(dtype), (count, len(LIMITS))
    edges = rng.choice([0, 1, info.smallest_subnormal, info.max, 2.0 ** (info.maxexp // 2 - 1), 43], shape)
    anywhere = 2 ** rng.uniform(info.minexp - 20, info.maxexp - 1, shape)
    sizes = np.choose(rng.choice(3, shape, p=[0.6, 0.2, 0.2]), [rng.uniform(0, 4, shape), edges, anywhere])
    return (np.minimum(sizes, list(LIMITS.values())) * rng.choice([-1, 1], shape)).astype(dtype)


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("language", [in_c, in_st])
def test_the_functions(language, precision):
    rng, cases = np.random.default_rng(1), []
    for function, source in FUNCTIONS.items():
        arguments = hard_arguments(function, PRECISIONS[precision], rng, 150)
        cases.append((source, np.pad(arguments, ((0, 0), (0, len(LIMITS) - arguments.shape[1]))).copy("C")))
    assert compare(language, precision, cases) == 1


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.wide) for seed in range(1, 6))])
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("language", [in_c, in_st])
def test_random_expressions_on_any_finite_numbers(language, precision, seed):
    rng = np.random.default_rng(seed)
    sources = [random_expression(rng, list(LIMITS)) for _ in range(80 if language is in_c else 40)]
    cases = [(source, harsh_rows(precision, rng, 40)) for source in sources]
    assert 0.3 < compare(language, precision, cases) < 0.9


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.wide) for seed in range(1, 4))])
@pytest.mark.parametrize("language", [in_c, in_st])
def test_only_the_branch_that_is_taken_need_be_defined(language, seed):
    rng = np.random.default_rng(seed)
    shapes = [
        "if({0} < {1}, {2}, {3}) + {2}",
        "({0} >= {1} and not {2} > {3})*{3}",
        "({0} <= {1} or {2} < {0})",
    ]
    shapes += ["if({0} > 1, if({1} > {2} or {3} > 0, {1}, 2), {2})", "if({0} > 0, {1}, {2})^0"]
    sources = [
        shape.format(*(random_expression(rng, list(LIMITS), 2) for _ in range(4))) for shape in shapes * 4
    ]
    precision = ("float32", "float64")[seed % 2]
    assert (
        0.3
        < compare(language, precision, [(each, harsh_rows(precision, rng, 30)) for each in sources])
        < 0.95
    )


@pytest.mark.wide
@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_an_index_and_a_search_find_the_oracles_line_at_and_beside_every_point(precision):
    rng = np.random.default_rng(0)
    grids = [np.linspace(0, 1, 101), 1e6 + np.arange(1024), np.arange(9) + rng.uniform(-0.1, 0.1, 9)]
    grids += [np.geomspace(1, 1e3, count) for count in (2, 3, 4, 5, 9, 10, 17, 100)]
    tables = {f"t{i}": {"x": x, "y": rng.uniform(1, 2, len(x))} for i, x in enumerate(grids)}
    outputs = {f"of_{name}": f"{name}(theta1)" for name in tables}
    written = {"precision": precision, "model": {"n": 1}, "tables": tables, "outputs": outputs}
    spec = pyref.load_spec(written)
    assert [bool(search.grid) for search in context(spec)["searches"]] == [True] * 3 + [False] * 8
    points = np.concatenate([grids[1][::50], grids[1][-3:], grids[0], *grids[2:], [-1e8, 1e8]]).astype(
        precision
    )
    points = np.concatenate([points, np.nextafter(points, -np.inf), np.nextafter(points, np.inf)])
    script = Script.of(spec, Op.SET_THETA, points[:, None]).each_followed_by(Op.READ)
    ours, theirs = (build(spec)._replay(script, 0).values for build in (codegen.build, pyref.build))
    assert ours.tobytes() == theirs.tobytes() and ours[1::2, ::3].all()


@pytest.mark.parametrize("language", [in_c, in_st])
def test_a_power_of_zero_is_defined_only_where_its_base_is(language):
    rows = harsh_rows("float32", np.random.default_rng(0), 40)
    sources = ["sin(a)^0", "log(a)^0 + log(a)", "(sqrt(a)/b)^0*y", "(exp(a*b)^3)^0"]
    assert 0.2 < compare(language, "float32", [(source, rows) for source in sources]) < 0.9


@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("language", [in_c, in_st])
def test_slopes_where_a_function_is_vertical(language, precision):
    rows = harsh_rows(precision, np.random.default_rng(0), 150)
    rows[:30, 0], rows[20:40, 1] = 0, 0
    sources = ["sqrt(a)", "y*sqrt(max(0, a - b))", "sqrt(abs(a))", "sqrt(a^2)", "atan2(a, b)", "sqrt(1 - a)"]
    trees = [parse(source, LIMITS, "test") for source in sources]
    slopes = [derivative(tree, "a", steepest) for tree in trees for steepest in (0.0, 1e9)]
    slopes += [derivative(slope, "a") for slope in slopes[::2]]
    slopes.append(Binary("+", slopes[0], parse("1/(2*sqrt(a))", LIMITS, "test")))  # equal, but undefined at 0
    assert 0.5 < compare(language, precision, [(slope, rows) for slope in slopes]) < 0.95


def test_no_check_is_written_where_the_limits_rule_a_fault_out():
    sources = {"first": "2*x + sign(x)*y^2 - x/3", "second": "sqrt(1 + y^2)/(1 + y^2) + sin(y)*exp(-abs(x))"}
    trees = {target: parse(source, LIMITS, "test") for target, source in sources.items()}
    code = formulas(trees, OPERANDS, PRECISIONS["float32"])
    assert not code.can_fail and "valid" not in code.text
    assert code.text.count("y * y") == 1
