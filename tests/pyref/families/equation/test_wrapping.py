"""A signal's `wrap` works wherever the signal is used, or the spec is refused."""

import math

import numpy as np
import pytest

import codegen
import pyref
from tests.equation_plants import spec_of

TURN = 2 * math.pi


def tables_of(term, wrap, precision="float32", **more):
    signals = {"y": "", "q": {"wrap": wrap} if wrap else ""}
    if "other" in term:
        signals["other"] = signals["q"]
    return spec_of(f"y = a*({term}) + b", signals, "a b", 0.01, precision=precision, bandwidth=5) | more


@pytest.mark.parametrize(
    ("term", "wrap"),
    [
        ("ddt(q)", 65536),
        ("ddt(ddt(5e-6*q)) + sign(ddt(q))", 65536),
        ("ddt(delay(q, 3))", 65536),
        ("lag(ddt(q - other), 0.1)", 360),
        ("integral(ddt(q))", 360),
        ("sin(q)", TURN),
        ("sin(q - other)", TURN),
        ("atan2(sin(q - other), cos(q - other))", TURN),
        ("cos(4*(q + 0.3)) + ddt(sin(q))", TURN),
        ("sin(q - delay(q, 3))", TURN),
        ("sin(delay(2*q, 3))", math.pi),
        ("lag(cos(q*pi/180), 0.1)", 360),
        ("sin(2*pi*q/4096)", 65536),
        ("sin(q/2)^2 + abs(cos(q/2)) + sin(q/2)*cos(q/2)", TURN),
    ],
)
def test_an_accepted_use_gives_what_the_unwrapped_signal_would(term, wrap):
    time, rng = 0.01 * np.arange(3000), np.random.default_rng(0)
    angles = {"q": wrap * (0.3 * time + 0.4 * np.sin(1.7 * time)), "other": wrap * 0.3 * time}
    angles = {name: angle for name, angle in angles.items() if name == "q" or name in term}
    y, thetas = np.sin(time) + 0.1 * rng.standard_normal(3000), []
    for period in (None, wrap):
        signals = {name: angle % period if period else angle for name, angle in angles.items()}
        module = pyref.build(pyref.load_spec(tables_of(term, period, "float64")))
        thetas.append(module.run({name: each[:800] for name, each in (signals | {"y": y}).items()}).theta[-1])
    assert thetas[0].all() and thetas[1] == pytest.approx(thetas[0], rel=1e-6)


@pytest.mark.parametrize(
    ("term", "wrap"), [("sin(q)", 6.28), ("cos(50*q)", 6.28), ("sin(q)", 6.3), ("sin(0.01745*q)", 360)]
)
def test_a_period_may_be_typed_with_few_digits(term, wrap):
    assert pyref.load_spec(tables_of(term, wrap)).model.signals[1].wrap == pytest.approx(wrap)


@pytest.mark.parametrize(
    ("term", "wrap"),
    [
        ("q", 65536),
        ("q*ddt(q)", 65536),
        ("ddt(q^2)", 65536),
        ("ddt(abs(q))", 360),
        ("delay(q, 3)", 360),
        ("q - delay(q, 1)", 360),
        ("q - other", TURN),
        ("lag(q, 0.1)", 360),
        ("ddt(lag(q, 0.1))", 360),
        ("sin(integral(q))", TURN),
        ("sin(q)", 360),
        ("sin(q/2)", TURN),
        ("sin(q/2)*delay(sin(q/2), 2)", TURN),
        ("sin(q/1e6)", 360),
        ("sin(q*y)", TURN),
        ("sin(2*pi*q/1000)", 65536),
        ("sin(2*pi*q/360)", 65536),
    ],
)
def test_a_term_that_would_jump_is_refused(term, wrap):
    with pytest.raises(pyref.EstigenError, match=r"signals\.q\.wrap: .* would jump .* under ddt"):
        pyref.load_spec(tables_of(term, wrap))


def test_a_phase_may_be_estimated_but_not_a_number_of_turns():
    def load(equation):
        guesses = {"a": {"guess": 1}, "b": {"guess": 1}}
        return pyref.load_spec(spec_of(equation, {"y": "", "q": {"wrap": TURN}}, guesses))

    assert not load("y = a*sin(q + b)").model.linear
    for equation in ("y = a*sin(b*q)", "q = a*y + b"):
        with pytest.raises(pyref.EstigenError, match="would jump"):
            load(equation)


def test_a_counter_must_fit_the_precision():
    with pytest.raises(pyref.EstigenError, match=r"wrap is 4294967296.*low 16 bits.*float64"):
        pyref.load_spec(tables_of("ddt(q)", 2**32))
    counts = np.round(3000 * np.sin(0.02 * np.arange(3000)))
    for wrap, precision in ((2**24, "float32"), (2**32, "float64")):
        module = codegen.build(tables_of("ddt(q)", wrap, precision))
        result = module.run({"y": 2 * np.gradient(counts, 0.01), "q": counts % wrap})
        assert result.theta[-1, 0] == pytest.approx(2, rel=1e-3)
        assert not (result.status & pyref.Status.BAD_SAMPLE).any()


def test_the_input_limit_must_admit_a_whole_period_around_zero():
    with pytest.raises(pyref.EstigenError, match=r"wrap is 65536, but guards\.input_limit"):
        pyref.load_spec(tables_of("ddt(q)", 65536, guards={"input_limit": 3e4}))
    assert pyref.load_spec(tables_of("ddt(q)", 65536, guards={"input_limit": 32768})).model.linear
