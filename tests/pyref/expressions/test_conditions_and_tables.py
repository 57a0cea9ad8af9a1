"""Conditions against Python's own logic, and tables against SciPy."""

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from pyref import EstigenError
from pyref.expressions.algebra import derivative, fold, linear_terms
from pyref.expressions.evaluate import evaluate
from pyref.expressions.parser import Definitions, parse, parse_equation
from pyref.expressions.table import Table
from pyref.expressions.tree import text
from pyref.precision import PRECISIONS

DOUBLE = PRECISIONS["float64"]
CURVE = Table("curve", (-1.0, 0.0, 0.1, 2.0, 2.5), (4.0, 1.0, 1.0, 3.0, -2.0))


def tree(source):
    return parse(source, ["a", "b", "order", "notch"], "key", definitions=Definitions({"curve": CURVE}))


def value(node, **values):
    found = evaluate([node], values, DOUBLE)
    return found and found[0]


@pytest.mark.parametrize(
    "source",
    [
        "a < b or a >= 1 and not b <= 0",
        "not (a > b or b > 0) and -a < 2*b + 1",
        "not not a>=b",
        "-1 < a <= b < 1",
        "(a > 0)*3 + (b > 0) - ((a < b) < (b < 0))",
        "a > 0 and (b > 0 or b < -1)",
    ],
)
def test_a_condition_means_what_it_does_in_python_and_its_text_parses_back(source):
    assert tree(text(tree(source))) == tree(source)
    for a in range(-2, 3):
        for b in range(-2, 3):
            assert value(tree(source), a=a, b=b) == eval(source, {"a": a, "b": b})


def test_what_is_not_chosen_need_not_be_defined():
    assert value(tree("if(a > 0, log(a), 7)"), a=-1) == 7
    assert value(tree("if(a < 0, log(a), 7)"), a=-1) is None
    assert value(tree("a > 0 and log(a) > 0"), a=-1) == 0
    assert value(tree("a <= 0 or log(a) > 0"), a=-1) == 1
    assert fold(tree("if(b > 0, a/b, a)"), {"b": 0}, DOUBLE) == tree("a")


def test_a_table_joins_its_points_and_continues_past_the_ends():
    line = make_interp_spline(CURVE.x, CURVE.y, k=1)
    for a in [*CURVE.x, *np.random.default_rng(0).uniform(-5, 5, 50)]:
        assert value(tree("curve(a)"), a=a) == pytest.approx(line(a), abs=1e-12)
        assert value(derivative(tree("curve(a)"), "a"), a=a) == pytest.approx(line(a, nu=1), abs=1e-12)


@pytest.mark.parametrize("source", ["tanh(a*b)", "if(a > b, a^2, sin(a))", "a*(a > 0)", "curve(a*curve(a))"])
def test_slopes_match_differences(source):
    for a in np.random.default_rng(1).uniform(-3, 3, 20):
        rise = value(tree(source), a=a + 1e-7, b=0.5) - value(tree(source), a=a - 1e-7, b=0.5)
        assert value(derivative(tree(source), "a"), a=a, b=0.5) == pytest.approx(rise / 2e-7, abs=1e-5)


def test_a_choice_between_parameters_is_linear_unless_one_decides_it():
    found = linear_terms(tree("if(order > 0, a*order, b*notch)"), ["a", "b"])
    assert found.coefficients == {"a": tree("if(order > 0, order, 0)"), "b": tree("if(order > 0, 0, notch)")}
    assert linear_terms(tree("if(order > a, a, b)"), ["a", "b"]) is None


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("a = if(b, 1, 2)", "a condition is needed"),
        ("a = b > 0 and a", "a condition is needed"),
        ("a = if(b > 0, 1)", r"if is written if\(condition, a, b\)"),
        ("a = if(b == 0, 1, 2)", "Compare with"),
        ("a = b > 0 && b < 1", "Write 'and'"),
        ("a = b > 0 not b < 1", "an operator is missing"),
        ("a = b >= and b", "a value is missing"),
        ("a <= b", "has one '='"),
    ],
)
def test_slips_in_a_condition_are_named(source, message):
    with pytest.raises(EstigenError, match=message):
        parse_equation(source, ["a", "b"], "key")
