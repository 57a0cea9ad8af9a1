"""The translator keeps C's meaning over the whole subset, and says so when a template leaves it."""

import numpy as np
import pytest

from codegen.emit.plc import c_subset, text
from codegen.emit.plc.block import Block
from codegen.emit.plc.block import translated as translated_block
from codegen.emit.plc.expressions import Module
from codegen.emit.plc.units import Section, Type, Unit, Variable
from codegen.emit.plc.values import Value
from codegen.prove.plc.evaluator import Program

REAL = Type("REAL")
HELPERS = """
static float ABS(float value) { return (value > 0.0f) ? value : (0.0f - value); }
static float halved(float value) { value *= 0.5f; return value; }
static float eighth(float value) { return halved(halved(value)) - halved(ABS(value) * 0.25f); }
static float spend(float v[], float cost) { cost += 1.0f; v[0] -= cost; return cost; }
static float mix(const float v[], float old) { float total = v[0]; total += old; return total; }
static float sum(const float v[], int count) {
    float total = 0.0f;
    for (int i = 0; i < count; i++) { total += v[i]; }
    return total;
}
static void overwrite(float v[], float first) { v[0] = 0.0f; v[1] = first; }
static float reversed(float v[]) {
    float old[2];
    for (int i = 0; i < 2; i++) { old[i] = v[i]; }
    for (int i = 0; i < 2; i++) { v[i] = old[1 - i]; }
    return v[0];
}
"""


def translated(body):
    source = c_subset.parse(f"{HELPERS}void scan(void)\n{{\n{body}\n}}")
    sections = {Section.INPUT: [Variable("x", REAL)], Section.OUTPUT: [Variable("y", REAL)]}
    pins = {"x": Value("x", REAL, variable=True), "y": Value("y", REAL)}
    interface = Unit("FUNCTION_BLOCK", "probe", "", sections, [])
    structures, units = translated_block(Module("t", REAL, source, {}, {}), [Block("scan", interface, pins)])
    parts = [*map(text.structure_lines, structures), *map(text.unit_lines, units)]
    return "\n".join(line for part in parts for line in part)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("float a = 1.0f; { float a = 2.0f; a += x; } y = a;", 1),
        ("float a = 1.0f; float A = 2.0f; y = a - A;", -1),
        ("float step = 1.0f; float min = 2.0f; int Y = 4; y = step + min + Y;", 7),
        ("y = x - (x - 1.0f) - 8.0f / (4.0f / 2.0f) * (x * 2.0f);", -23),
        ("y = (x + 1.0e+9f) - 1.0e+9f;", 0),
        ("int k = 7; y = (float)(k / 2) + (float)k / 2 + (float)(-k % 4) + (float)(2 * (k / 2));", 9.5),
        ("int k = 7; y = (float)(k - (k - 1) - 2 + (k + 1) * 2);", 15),
        ("float a = x; y = halved(a) + a;", 4.5),
        ("float v[2] = { 9.0f }; float c = x; y = spend(v, c); y += c + v[0] + v[1];", 12),
        ("float v[1] = { 9.0f }; float a = x; a = mix(v, a); y = a;", 12),
        ("float v[2] = { 9.0f }; overwrite(v, v[0]); y = v[1];", 9),
        ("float v[2] = { 1.0f, 2.0f }; y = sum(v, 1) - 10.0f * sum(v, 2);", -29),
        ("float v[2] = { 1.0f, 2.0f }; for (int i = 1; i <= 2; i++) { y += sum(v, i); }", 4),
        ("for (int i = 0; i < 2; i++) { float v[2] = { 0.0f }; v[1] += x; y += v[1]; }", 6),
        ("for (int i = 3; i > 0; --i) { y = y * 10.0f + (float)i; }", 321),
        ("float zero = 0.0f; y = 1.0f + ((zero > 0.0f) ? x / zero : x);", 4),
        ("y = 2.0f; y *= (x > 5.0f) ? 1.0f : (x > 2.0f) ? 7.0f : 0.0f;", 14),
        (
            "float v[1] = { 9.0f }; if (x > 0.0f) { y = 1.0f; } else if (spend(v, x) > 0.0f) { } y += v[0];",
            10,
        ),
        ("bool a = true; bool b = false; if ((a || b) && b || !(a && b) && b) { y = 1.0f; }", 0),
        ("float zero = 0.0f; y = -zero;", -0.0),
        ("y = ABS(-0.0f);", 0.0),
        ("y = -0.0f;", -0.0),
        ("y = -2; y = x * -0.5f - y;", 0.5),
        ("if (x != 2.0f) { y = 1.0f; }", 1),
        ("y = eighth(x) + 1.0f;", 1.375),
        ("float old[2] = { 1.0f, 2.0f }; y = reversed(old); y += 10.0f * old[1];", 12),
        ("float a[2] = { 1.0f, 2.0f }; float b[2] = { 3.0f, 4.0f }; y = reversed(a) - reversed(b);", -2),
        ("float v[2] = { 1.0f, 2.0f }; { float v[2] = { 3.0f, 4.0f }; y = v[0]; } y += v[0];", 4),
        ("float v[2] = { 1.0f, 2.0f }; if (reversed(v) > 1.0f && v[0] > v[1]) { y = x; }", 3),
        ("float v[1] = { 5.0f }; for (int i = 0; i < 1; i++) { y = (i > 0) ? v[i - 1] : v[i]; }", 5),
    ],
)
def test_the_meaning_is_kept(body, expected):
    program = Program(translated(body), "probe.st")
    block = program.new("probe") | {"X": np.float32(3)}
    program.call("probe", block)
    assert block["Y"].tobytes() == np.float32(expected).tobytes()


def test_what_some_compilers_get_wrong_is_not_written():
    st = translated("if (!((x > 1.0f) && (y < 2.0f))) { y = -x; } if (x != y) { y = -1.0f; }")
    assert "IF ((x > REAL#1.0) AND (y < REAL#2.0)) = FALSE THEN" in st
    assert "IF NOT (x = y) THEN" in st and "#-" not in st


def test_a_step_is_called_by_a_statement_of_its_own_and_named_for_its_arrays():
    st = translated("float a[2]; float b[2]; y = halved(reversed(a)); (void)reversed(b);")
    assert "    reversedResult := t_ReversedForA(work);\n    y := t_Halved(reversedResult);\n" in st
    assert "    ignored := t_ReversedForB(work);\n" in st


def test_comments_carry_over():
    st = translated(
        """/* Above,
            * with (* inside *) it. */
        float gain[2]; /* of the array */
        if (x > 0.0f) { /* of the branch */
            y = gain[0]; /* beside */
        }"""
    )
    assert "    (* Above, with ( * inside * ) it. *)\n    IF x > REAL#0.0 THEN (* of the branch *)\n" in st
    assert "y := work.gain[0]; (* beside *)" in st
    assert "gain : ARRAY[0..1] OF REAL; (* of the array *)" in st


@pytest.mark.parametrize(
    "body",
    [
        "while (x > y) { y += 1.0f; }",
        "for (int i = 0; i < 4; i += 2) { y = x; }",
        "for (int i = 0; i < 4; i++) { break; }",
        "for (int i = 0; i < 4; i++) { i++; }",
        "int n = 4; for (int i = 0; i < n; i++) { n--; }",
        "if (x > y) { return; } y = x;",
        "float *p = &y;",
        "static float kept = 0.0f;",
        "double wide = 0.0;",
        "y = 0.5;",
        "int k = x;",
        "int k = 1; if (k) { y = x; }",
        "int k = 1 << 2;",
        "y = exp(x);",
        "y = unknown;",
        "float v[1]; if ((x > y) && (spend(v, x) > y)) { y = x; }",
        "y = ;",
    ],
)
def test_c_outside_the_subset_is_refused(body):
    with pytest.raises(c_subset.SubsetError, match="cannot become Structured Text"):
        translated(body)


def test_a_branch_that_changes_nothing_is_left_out():
    body = "int n = 1; n += (x > 0.0f) ? 0 : 2; n += (x > 0.0f) ? 4 : 0; y = n; y = (x > 0.0f) ? y : y;"
    source = translated(body)
    assert not any(line.strip() in (";", "ELSE") for line in source.splitlines())
    program = Program(source, "probe.st")
    for x, expected in ((1, 5), (-1, 3)):
        block = program.new("probe") | {"X": np.float32(x)}
        program.call("probe", block)
        assert block["Y"] == expected
