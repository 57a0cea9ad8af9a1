"""The parser, the algebra and the functions, against Python's own arithmetic and mpmath."""

import time

import mpmath
import numpy as np
import pytest

from pyref.errors import EstigenError
from pyref.expressions.algebra import derivative, fold, linear_terms, subtract
from pyref.expressions.evaluate import evaluate
from pyref.expressions.parser import DEEPEST, LONGEST, parse, parse_equation
from pyref.expressions.tree import Call, Name, Signal, stored_text, substitute, text
from pyref.precision import PRECISIONS
from tests.expressions import hard_arguments, random_expression

SINGLE, DOUBLE = PRECISIONS["float32"], PRECISIONS["float64"]
NAMES = ["a", "b", "x", "lambda", "L", "l", "R0", "None"]
MPMATH = {
    name: getattr(mpmath, name)
    for name in ["sign", "sqrt", "exp", "log", "sin", "cos", "tanh", "atan2", "pi"]
}


def tree(source):
    return parse(source, NAMES, "key", signals=True)


def value(node, precision=DOUBLE, **values):
    result = evaluate([node], {name: precision.dtype.type(x) for name, x in values.items()}, precision)
    return None if result is None else result[0]


def exact(source, **values):
    return eval(source.replace("^", "**"), MPMATH | {name: mpmath.mpf(x) for name, x in values.items()})


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("1 + 2*x^2", 19),
        ("-x^2", -9),
        ("-x**2 + 2^-1", -8.5),
        ("18/x^2*2", 4),
        ("x - 1 - 1", 1),
        ("lambda*None + L - l", 11),
        ("007 + .5 + 1.e1 +\n +x", 20.5),
        ("min(x, 1) + max(x, 1) + sign(-x) + sign(0) + abs(-x) + x^0", 7),
    ],
)
def test_precedence_and_names(source, expected):
    assert value(tree(source), **{"x": 3, "lambda": 2, "None": 5, "L": 4, "l": 3}) == expected


@pytest.mark.parametrize(
    ("source", "marked", "message"),
    [
        ("a + r0*x", "r0", "Did you mean 'R0'"),
        ("a^2 + lamda", "lamda", "Did you mean 'lambda'"),
        ("2x", "x", "operator is missing"),
        ("a(x + 1)", "a", "not a function"),
        ("(a)(b)", "(", "operator is missing"),
        ("x^0.5", "0.5", "sqrt"),
        ("x^a", "a", "whole number"),
        ("x^17", "17", "-16 to 16"),
        ("ln(x)", "ln", "Write log"),
        ("sqr(x)", "sqr", "Did you mean 'sqrt'"),
        ("1 + atan2(x)", "atan2(x)", r"atan2\(y, x\)"),
        ("lag(x)", "lag(x)", "seconds"),
        ("a*(x + 1", "(", "never closed"),
        ("a + x)", ")", "never opened"),
        ("a * * x", "*", "value is missing"),
        ("a // x", "/", "value is missing"),
        ("a*x\N{SUPERSCRIPT TWO}", "\N{SUPERSCRIPT TWO}", "no meaning"),
        ("a.real", ".", "no meaning"),
        ("0,5*x", "0,5*x", "0.5"),
        ("1e999", "1e999", "too large"),
        ("2*sin", "sin", "is a function"),
        ("x + log(1 - 2)", "log(1 - 2)", "no value"),
        ("x/(2 - 2)", "2 - 2", "divisor is 0"),
        ("x*1e-20^3", "1e-20^3", "float32 holds"),
    ],
)
def test_a_message_points_at_the_fault(source, marked, message):
    with pytest.raises(EstigenError, match=f"^key: .*{message}") as caught:
        fold(tree(source), {}, SINGLE)
    line, marks = str(caught.value).splitlines()[-2:]
    assert line[marks.index("^") : len(marks)] == marked


def test_equations_and_signals():
    left, right = parse_equation("a = b*lag(ddt(x), 2) + delay(x)", NAMES, "key")
    assert (left, right.right) == (Name("a"), Signal("delay", Name("x")))
    assert text(substitute(right, {Signal("ddt", Name("x")): Name("v")})) == "b*lag(v, 2) + delay(x)"
    for source in ("a", "a == b", "a = ", "= a"):
        with pytest.raises(EstigenError, match=r"one '='|value is missing"):
            parse_equation(source, NAMES, "key")
    with pytest.raises(EstigenError, match="only an equation"):
        parse("ddt(x)", NAMES, "key")


@pytest.mark.parametrize(
    "source",
    [
        "x+" * 10**6,
        "-" * (LONGEST - 1) + "x",
        "(" * 400 + "x" + ")" * 400,
        "x+" * 499 + "x",
        "x^" * 499 + "x",
    ],
    ids=len,
)
def test_limits_are_met_with_a_quick_and_short_refusal(source):
    start = time.process_time()
    with pytest.raises(EstigenError, match=f"most is {LONGEST}|{DEEPEST} operations deep") as caught:
        tree(source)
    assert time.process_time() - start < 0.5
    assert len(str(caught.value)) < 300


def test_any_text_is_parsed_or_refused():
    rng = np.random.default_rng(1)
    pieces = [*"()+-*/^,. =\n\0'[:#\\_", "**", "e", "1e3", "0x", "if", "é", "\ud800", "min(", "ddt(", *NAMES]
    parsed = 0
    for _ in range(3000):
        letters = list(random_expression(rng, NAMES, 3))
        for _ in range(rng.integers(3)):
            at = rng.integers(len(letters) + 1)
            letters[at : at + rng.integers(2)] = pieces[rng.integers(len(pieces))]
        try:
            node = tree("".join(letters))
        except EstigenError as error:
            assert all(line.isprintable() for line in str(error).splitlines())
            continue
        parsed += 1
        assert tree(text(node)) == node
        assert not any(mark in text(node) for mark in ("*/", "/*", "(*", "*)"))
    assert 1000 < parsed < 2000


def test_values_and_derivatives_equal_mpmath():
    rng, checked = np.random.default_rng(2), 0
    for _ in range(400):
        source, at = random_expression(rng, ["a", "x"], 3), rng.uniform(0.2, 2, 2)
        node = tree(source)
        found = evaluate([node, derivative(node, "a")], {"a": at[0], "x": at[1]}, DOUBLE)
        if found is not None and "1e6" not in source:
            with mpmath.workdps(50):
                slope = mpmath.diff(lambda a: exact(source, a=a, x=at[1]), at[0], h=1e-20)  # noqa: B023
                expected = [float(exact(source, a=at[0], x=at[1])), float(slope)]
            assert found == pytest.approx(expected, rel=1e-8, abs=1e-9), source
            checked += 1
    assert checked > 250


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("b*exp(-x*a) + L", "-(b*(exp(-x*a)*x))"),
        ("3*(x - a)^2", "-(6*(x - a))"),
        ("a*x + b", "x"),
        ("b", "0"),
    ],
)
def test_derivatives_are_simplified(source, expected):
    assert text(derivative(tree(source), "a")) == expected


@pytest.mark.parametrize("precision", [SINGLE, DOUBLE], ids=lambda precision: precision.name)
@pytest.mark.parametrize(
    ("source", "a"),
    [
        ("sqrt(max(0, a))", -1),
        ("sqrt(max(0, a))", 0),
        ("sqrt(-min(0, a))", 1),
        ("sqrt(abs(a))", 0),
        ("sqrt(a^2)", 0),
        ("a*sqrt(a)", 0),
        ("sqrt(sqrt(a))", 0),
        ("sqrt(a*x)", 1),
        ("atan2(x, a + 1e-30)", 0),
    ],
)
def test_slopes_are_finite_where_the_value_is(source, a, precision):
    slope = derivative(tree(source), "a")
    assert [value(each, precision, a=a, x=0) for each in (slope, derivative(slope, "a"))] == [0, 0]


def test_a_vertical_slope_has_the_size_that_is_asked_for():
    found = [value(derivative(tree(each), "a", 1e9), a=0) for each in ("sqrt(a)", "sqrt(-a)", "sqrt(a^2)")]
    assert found == [1e9, -1e9, 0]
    assert value(derivative(tree("atan2(a, x)"), "a", 1e9), SINGLE, a=0, x=1e-30) == 1e9


@pytest.mark.parametrize(("source", "a"), [("sqrt(a)", -1), ("log(a)", 0), ("atan2(a, a^2)", 0), ("1/a", 0)])
def test_there_is_no_slope_where_there_is_no_value(source, a):
    assert value(derivative(tree(source), "a"), a=a) is None


@pytest.mark.parametrize(
    ("source", "released"),
    [("sqrt(max(0, a))", "0.5*(1 - sign(0 - a))/(2*sqrt(max(0, a)))"), ("atan2(a, x)", "x/(x^2 + a^2)")],
)
def test_a_slope_is_stored_and_compared_as_a_plain_quotient(source, released):
    slope = derivative(tree(source), "a")
    assert (stored_text(slope), slope) == (released, tree(released))


def test_terms_are_collected_from_both_sides():
    left, right = parse_equation("x - a*l = 2*(a*x + b)/L - b*ddt(x) + R0 - R0", NAMES, "key")
    linear = linear_terms(subtract(right, left), ["a", "b", "R0"])
    terms = {name: text(term) for name, term in linear.coefficients.items()}
    assert terms == {"a": "2*x/L + l", "b": "2/L - ddt(x)", "R0": "0"}
    assert text(linear.rest) == "-x"
    for source in ("a*b", "x/a", "a^2", "exp(a)", "ddt(a*x)", "lag(x, a)", "abs(a)"):
        assert linear_terms(tree(source), ["a", "b"]) is None


def test_collected_terms_add_up_to_the_tree():
    rng, checked = np.random.default_rng(3), 0
    for _ in range(1500):
        node = tree(random_expression(rng, ["a", "b", "x", "l", "L"], 3))
        at = dict(zip(["a", "b", "x", "l", "L"], rng.uniform(0.2, 2, 5), strict=True))
        linear, whole = linear_terms(node, ["a", "b"]), value(node, **at)
        if linear and linear.coefficients and whole is not None:
            signals = {name: at[name] for name in ("x", "l", "L")}
            terms = [at[name] * value(term, **signals) for name, term in linear.coefficients.items()]
            assert value(linear.rest, **signals) + sum(terms) == pytest.approx(whole, abs=1e-8), text(node)
            checked += 1
    assert checked > 100


def test_what_is_undefined():
    sources = "1/a a/a log(a) sqrt(-x) atan2(a,a) exp(44*x) sin(1e5*x) b*b 0*(b*b) b^2 a^-1 L"
    for source in sources.split():
        with np.errstate(all="raise", under="ignore"):
            assert value(tree(source), SINGLE, a=0, b=1e10, x=1, L=3e38) is None, source


@pytest.mark.parametrize("count", [400, pytest.param(10000, marks=pytest.mark.wide)])
@pytest.mark.parametrize("precision", [SINGLE, DOUBLE], ids=lambda precision: precision.name)
@pytest.mark.parametrize("function", ["exp", "log", "sin", "cos", "tanh", "atan2"])
def test_functions_are_within_4_ulp(function, precision, count):
    node = tree("atan2(a, b)" if function == "atan2" else f"{function}(a)")
    for row in hard_arguments(function, precision, np.random.default_rng(4), count):
        found = value(node, precision, **dict(zip("ab", row, strict=False)))
        with mpmath.workdps(40):
            expected = MPMATH[function](*map(float, row))
            ulp = float(np.spacing(precision.dtype.type(abs(expected))))
            assert abs(float(found) - expected) <= 4 * ulp, row


def test_a_function_without_a_derivative_is_refused():
    with pytest.raises(EstigenError, match="erf has no derivative"):
        derivative(Call("erf", (Name("x"),)), "x")
