"""An estimate's meaning, against closed forms and scipy."""

import math

import numpy as np
import pytest
from scipy import signal

from pyref.errors import EstigenError
from pyref.families.regression import analysis
from pyref.load import load_spec


def spec_of(kind="rls", sample_time=0.01, **model):
    return load_spec({"sample_time": sample_time, "model": model, "estimator": {"kind": kind}})


def test_a_first_order_lag():
    spec, pole = spec_of(na=1, nb=1), math.exp(-0.01 / 0.25)
    theta = [-pole, 3 * (1 - pole)]
    (mode,) = analysis.modes(spec, theta)
    assert (mode.time_constant, mode.frequency) == (pytest.approx(0.25), None)
    assert analysis.gains(spec, theta) == [pytest.approx(3)]


def test_a_resonance_gives_back_its_frequency_and_damping():
    omega, damping = 2 * math.pi * 5, 0.2
    b, a, _ = signal.cont2discrete(([2 * omega**2], [1, 2 * damping * omega, omega**2]), 0.01)
    spec, theta = spec_of(na=2, nb=2), [*a[1:], *b[0, 1:]]
    (mode,) = analysis.modes(spec, theta)
    assert (mode.frequency, mode.damping, mode.time_constant) == pytest.approx((5, 0.2, 1 / (0.2 * omega)))
    assert analysis.gains(spec, theta) == [pytest.approx(2)]


@pytest.mark.parametrize("a1", [-1.0, -1.1, 1.5])
def test_a_model_that_never_settles_has_no_gain(a1):
    spec = spec_of(na=1, nb=1)
    assert analysis.gains(spec, [a1, 1]) == [None]
    assert analysis.modes(spec, [a1, 1])[0].time_constant is None


@pytest.mark.parametrize(
    ("spec", "theta", "lines"),
    [
        (spec_of(n=2, offset=True), [-2, 0.5, -3], ["y = -2 x1 + 0.5 x2 - 3"]),
        (spec_of(na=2, nb=1, nk=3), [-1.5, 0.7, 2], ["y(t) = 1.5 y(t-1) - 0.7 y(t-2) + 2 u(t-3)"]),
        (spec_of(nb=[1, 1], nk=[0, 2]), [2, 3], ["y(t) = 2 u1(t) + 3 u2(t-2)"]),
        (
            spec_of("rpem", nb=1, nc=1, nd=1, nf=1),
            [2, 0.3, -0.4, -0.5],
            ["y(t) = w(t) + v(t)", "w(t) = 0.5 w(t-1) + 2 u(t-1)", "v(t) = 0.4 v(t-1) + e(t) + 0.3 e(t-1)"],
        ),
    ],
)
def test_the_equation(spec, theta, lines):
    assert analysis.equation(spec, theta) == lines


@pytest.mark.parametrize(
    ("spec", "theta", "numerators", "denominator"),
    [
        (spec_of(na=2, nb=2, nk=4), [-1.5, 0.7, 1, 0.5], [[0, 0, 0, 0, 1, 0.5]], [1, -1.5, 0.7]),
        (spec_of(na=3, nb=1, nk=0), [-0.5, 0.1, 0.1, 2], [[2]], [1, -0.5, 0.1, 0.1]),
        (spec_of(nb=2), [1, 2], [[0, 1, 2]], [1]),
        (spec_of("rpem", nb=1, nf=1), [2, -0.5], [[0, 2]], [1, -0.5]),
        (spec_of(na=1, nb=[2, 1], nk=[0, 3]), [-0.8, 1, 2, 3], [[1, 2], [0, 0, 0, 3]], [1, -0.8]),
    ],
)
def test_scipy_and_the_free_run_follow_the_difference_equation(spec, theta, numerators, denominator):
    u = np.random.default_rng(0).standard_normal((50, len(numerators)))
    u[0] = 0
    expected = sum(signal.lfilter(b, denominator, column) for b, column in zip(numerators, u.T, strict=True))
    system = analysis.to_scipy(spec, theta)
    assert system.dt == 0.01
    np.testing.assert_allclose(signal.dlsim(system, u)[1].ravel(), expected, atol=1e-12)
    a, drive = analysis.polynomials(spec, theta).a, analysis.forcing(spec, theta, u)
    np.testing.assert_allclose(analysis.recurse(a, drive, [0] * spec.model.na), expected, atol=1e-12)


def test_a_model_with_no_input_converts_from_its_noise():
    system = analysis.to_scipy(spec_of("rpem", na=1, nc=1), [-0.5, 0.25])
    assert (system.num.tolist(), system.den.tolist()) == ([1, 0.25], [1, -0.5])


def test_what_cannot_be_converted():
    with pytest.raises(EstigenError, match="regression"):
        analysis.to_scipy(spec_of(n=1), [1])
    with pytest.raises(EstigenError, match="2 finite"):
        analysis.to_scipy(spec_of(na=1, nb=1), [1, math.nan])
