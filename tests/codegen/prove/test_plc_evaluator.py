"""The evaluator is strict: it is only evidence if it refuses and traps."""

import numpy as np
import pytest

from codegen.prove.plc.evaluator import Program
from codegen.prove.plc.evaluator.runtime import TrapError, admitted
from pyref import EstigenError

BLOCK = """
FUNCTION Twice : REAL VAR_INPUT v : REAL; END_VAR Twice := v + v; END_FUNCTION
FUNCTION_BLOCK Probe
VAR_INPUT x : REAL; END_VAR
VAR_OUTPUT y : REAL; whole : DINT; flag : BOOL; END_VAR
VAR table : ARRAY[1..3] OF REAL := [REAL#5.0, REAL#6.0]; wide : LREAL; i : DINT; %s END_VAR
VAR_TEMP scratch : DINT; END_VAR
VAR CONSTANT TWO : DINT := 2; END_VAR
%s
END_FUNCTION_BLOCK"""


def run(body, x=1.0, declarations="", calls=1, as_on_s7=False):
    program = Program(BLOCK % (declarations, body), "probe.st")
    block = program.new("Probe") | {"X": admitted(np.float32(x), as_on_s7)}
    for _ in range(calls):
        program.call("Probe", block)
    return block


@pytest.mark.parametrize(
    ("body", "name", "expected"),
    [
        ("y := (x + REAL#1.0e-8) - x;", "Y", 0.0),
        ("wide := (LREAL#1.0 + LREAL#0.5e-9) - LREAL#1.0;", "WIDE", (1 + 0.5e-9) - 1),
        ("y := REAL#8.0 / REAL#4.0 / REAL#2.0 - x - x * REAL#3.0;", "Y", -3.0),
        ("y := table[1] + TABLE[two] + table[3] + twice(v := x) + Twice(x);", "Y", 15.0),
        ("y := REAL#1.0e-30 * REAL#1.0e-30;", "Y", 0.0),
        ("whole := -7 / 2;", "WHOLE", -3),
        ("whole := -7 MOD 2;", "WHOLE", -1),
        ("whole := TRUNC(-REAL#2.75);", "WHOLE", -2),
        ("FOR i := 3 TO 1 BY -1 DO whole := 10 * whole + i; END_FOR;", "WHOLE", 321),
        ("FOR i := 2 TO 2 DO whole := 1; END_FOR; FOR i := 2 TO 1 DO whole := 2; END_FOR;", "WHOLE", 1),
        ("IF FALSE THEN whole := 1; ELSIF x > y THEN whole := 2; ELSE whole := 3; END_IF;", "WHOLE", 2),
        ("flag := TRUE OR FALSE AND NOT TRUE;", "FLAG", True),
    ],
)
def test_values(body, name, expected):
    assert run(body)[name] == expected


def test_only_temporaries_start_again_in_each_call():
    assert run("scratch := scratch + 1; whole := whole + scratch;", calls=3)["WHOLE"] == 3


def test_the_sign_of_zero_is_the_one_that_c_would_not_give():
    assert not np.signbit(run("y := -x;", 0.0)["Y"])
    assert np.signbit(run("y := ABS(x);", -0.0)["Y"])


def test_a_nan_may_be_copied_and_tested_for_equality():
    assert run("y := x; flag := NOT (y = y) AND NOT (REAL#1.0 = x);", np.nan)["FLAG"]
    assert run("flag := (x > y) AND (y <= x);", np.inf)["FLAG"]


@pytest.mark.parametrize("comparison", ["x <> y", "y <> x", "x <> x"])
def test_a_nan_is_unequal_to_all_but_on_an_s7(comparison):
    assert run(f"flag := {comparison};", np.nan)["FLAG"]
    assert not run(f"flag := {comparison};", np.nan, as_on_s7=True)["FLAG"]
    assert run(f"flag := {comparison};", np.inf, as_on_s7=True)["FLAG"] == ("y" in comparison)


def test_only_an_initial_value_may_be_a_bare_literal():
    assert (
        run("y := low[0] + low[1];", declarations="low : ARRAY[0..1] OF REAL := [-1.5, 0.25];")["Y"] == -1.25
    )


@pytest.mark.parametrize(
    ("body", "x", "why"),
    [
        ("y := x / y;", 1, "divide by zero"),
        ("y := x / y;", 0, "invalid"),
        ("y := x * x;", 1e20, "overflow"),
        ("y := Twice(x);", 3e38, "line 2, called from line 9: overflow"),
        ("y := SQRT(x);", -1, "invalid"),
        ("flag := x < y;", np.nan, "ordered comparison"),
        ("flag := y >= x;", np.nan, "ordered comparison"),
        ("flag := (x = x) AND (x < y);", np.nan, "ordered comparison"),
        ("y := y * x;", np.inf, "arithmetic on inf"),
        ("y := ABS(x);", np.nan, "arithmetic on nan"),
        ("y := table[0];", 1, "index 0"),
        ("table[TWO + TWO] := x;", 1, "index 4"),
        ("whole := 2147483647 + 1;", 1, "overflows a DINT"),
        ("whole := TRUNC(x);", 3e9, "overflows a DINT"),
        ("whole := 1 / whole;", 1, "by zero"),
        ("WHILE TRUE DO ; END_WHILE;", 1, "does not end"),
    ],
)
def test_traps(body, x, why):
    with pytest.raises(TrapError, match=why) as trap:
        run(body, x)
    assert "line 9" in str(trap.value)


@pytest.mark.parametrize(
    "body",
    [
        "y := 1;",
        "y := 0.5;",
        "y := REAL#1.0e+39;",
        "y := wide;",
        "y := x * TWO;",
        "y := table[x];",
        "y := x[1];",
        "y := x.member;",
        "y := unknown;",
        "y := EXP(x);",
        "y := Twice(x, x);",
        "y := Twice(w := x);",
        "x := y;",
        "TWO := 3;",
        "Twice(x);",
        "IF whole THEN ; END_IF;",
        "flag := NOT x;",
        "FOR i := 1 TO 3 DO i := 2; END_FOR;",
        "FOR i := 1 TO whole DO whole := 2; END_FOR;",
        "FOR i := 1 TO 3 BY 2 DO ; END_FOR;",
        "REPEAT ; UNTIL TRUE END_REPEAT;",
        "y := (x;",
    ],
)
def test_refused_statements(body):
    with pytest.raises(EstigenError, match=r"probe\.st, line 9"):
        run(body)


@pytest.mark.parametrize(
    "declaration",
    [
        "X : REAL;",
        "a : REAL := -REAL#1.0;",
        "a__b : REAL;",
        "a_ : REAL;",
        "ln : REAL;",
        "twice : REAL;",
        "a : ARRAY[0..TWO] OF REAL;",
    ],
)
def test_refused_declarations(declaration):
    with pytest.raises(EstigenError, match=r"probe\.st, line 6"):
        run("", declarations=declaration)


@pytest.mark.parametrize(
    "body", ["y := x" + " + x" * 2000 + ";", "IF flag THEN " * 120 + "END_IF;" * 120], ids=len
)
def test_endless_nesting_is_bad_input(body):
    with pytest.raises(EstigenError, match="nested too deeply"):
        run(body)


LENDING = """
TYPE Pair : STRUCT v : ARRAY[0..1] OF DINT; END_STRUCT; END_TYPE
FUNCTION Moved : DINT
VAR_INPUT amount : DINT; END_VAR VAR_IN_OUT source : Pair; sink : Pair; END_VAR
source.v[0] := source.v[0] - amount; sink.v[1] := sink.v[1] + amount; Moved := sink.v[1];
END_FUNCTION
FUNCTION_BLOCK Probe VAR_INPUT given : Pair; END_VAR VAR a : Pair; b : Pair; total : DINT; END_VAR
%s
END_FUNCTION_BLOCK"""


def test_a_function_changes_the_structures_that_it_is_lent():
    body = "total := Moved(2, a, b); total := Moved(sink := b, source := a, amount := 3);"
    program = Program(LENDING % body, "probe.st")
    block = program.new("Probe")
    program.call("Probe", block)
    assert (block["A"]["V"], block["B"]["V"], block["TOTAL"]) == ([-5, 0], [0, 5], 5)


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ("1, a, a", "passed twice"),
        ("1, a, given", "can be written"),
        ("amount := 1, source := a", "can be written"),
        ("1, a, total", "DINT where PAIR is needed"),
    ],
)
def test_a_doubtful_var_in_out_is_refused(arguments, why):
    with pytest.raises(EstigenError, match=why):
        Program(LENDING % f"total := Moved({arguments});", "probe.st")
