"""[outputs]: what a spec may say, that the values are the physical ones, and when they are trusted."""

import time
import tomllib

import numpy as np
import pytest
from scipy import signal

import codegen
import pyref
from pyref.expressions.parser import parse
from pyref.expressions.quantity import Coordinates
from pyref.expressions.tree import text
from pyref.families import KINDS
from tests import specs

LAG = {"tau": {"value": "-sample_time/log(-a1)", "unit": "s"}, "gain": "b1/(1 + a1)"}
RESONANCE = {
    "decay": "-log(a2)/(2*sample_time)",
    "ringing": "atan2(sqrt(4*a2 - a1^2), -a1)/sample_time",
    "frequency": {"value": "sqrt(decay^2 + ringing^2)/(2*pi)", "unit": "Hz"},
    "damping": "decay/(2*pi*frequency)",
}


def spec_of(outputs=LAG, order=1, kind="rls", **tables):
    keys = {"sample_time": 0.01, "model": {"na": order, "nb": order}, "estimator": {"kind": kind}}
    return pyref.load_spec(keys | {"outputs": outputs} | tables)


def response(top, bottom, rows=2000):
    """A continuous plant behind a zero-order hold, with a little noise on its sensor."""
    rng = np.random.default_rng(0)
    u = rng.standard_normal(rows)
    b, a, _ = signal.cont2discrete((top, bottom), 0.01)
    return u, signal.lfilter(b[0], a, u) + 1e-3 * rng.standard_normal(rows)


@pytest.mark.parametrize("build", [pyref.build, codegen.build])
def test_a_time_constant_and_a_gain(build):
    estimator = build(spec_of())
    assert estimator.read()["tau"] == pyref.Reading(0, 0, False, "s")
    assert not estimator.read()["gain"].trusted
    result = estimator.run(*response([3], [0.2, 1], 500), variance=True, quantities=True)
    now = estimator.read()
    assert [now["tau"].value, now["gain"].value] == pytest.approx([0.2, 3], rel=0.005)
    assert now["tau"].trusted is True
    assert np.array_equal(result.variance[-1], estimator.variance())
    a1, b1 = result.theta.T
    assert np.array_equal(result.quantities["gain"].value, b1 / (1 + a1))
    assert result.quantities["tau"].trusted.tolist() == [False] * 2 + [True] * 498


def test_a_frequency_and_a_damping():
    estimator, w = codegen.build(spec_of(RESONANCE, 2, "robust")), 2 * np.pi * 8
    estimator.run(*response([w * w], [1, 2 * 0.05 * w, w * w]))
    now = estimator.read()
    assert [now["frequency"].value, now["damping"].value] == pytest.approx([8, 0.05], rel=0.005)
    estimator.set_theta([-1.5, 0.5, 1, 0])  # two real poles
    assert estimator.read()["frequency"] == pyref.Reading(0, 0, False, "Hz")


@pytest.mark.parametrize("kind", KINDS)
def test_no_kind_trusts_at_the_start_or_while_it_warms_up(kind):
    keys = specs.typical(kind).to_dict()
    spec = pyref.load_spec(keys | {"outputs": {"twice": f"2*{specs.typical(kind).parameter_names[0]}"}})
    estimator = pyref.build(spec)
    assert not estimator.read()["twice"].trusted
    result = estimator.run(*response([4000], [1, 10, 400], 150), quantities=True)
    trusted, warming = result.quantities["twice"].trusted, result.status & pyref.Status.WARMING_UP != 0
    assert trusted[-1] and not (trusted[:-1] & warming[1:]).any()


def test_trust_goes_with_the_excitation_of_the_parameters_in_use():
    model = {"na": 1, "nb": [1, 1]}
    estimator = codegen.build(spec_of({"first": "b1_1/(1 + a1)", "second": "b2_1/(1 + a1)"}, model=model))
    u, y = response([3], [0.2, 1])
    estimator.run(np.column_stack([u, 0 * u]), y)
    assert [reading.trusted for reading in estimator.read().values()] == [True, False]
    estimator.run(np.zeros((5000, 2)), np.zeros(5000))
    assert not estimator.read()["first"].trusted


def test_a_warm_start_is_trusted_until_the_covariance_winds_up():
    (u, y), cold = response([3], [0.2, 1]), codegen.build(spec_of())
    cold.run(u, y)
    start = {"kind": "rls", "theta0": cold.theta().tolist(), "p0": cold.variance().tolist()}
    warm = codegen.build(spec_of(estimator=start))
    assert warm.run(u, y, quantities=True).quantities["tau"].trusted.all()
    warm.run(np.zeros(5000), np.zeros(5000))
    assert not warm.read()["tau"].trusted


def test_deviations_follow_the_gradient_and_the_correlation():
    outputs = {"grown": "exp(a)", "total": "a + b", "gap": "a - b", "none": "a + b - 3"}
    model = {"equation": "y = a*x + b*z", "bandwidth": False}
    tables = {"signals": dict.fromkeys("xzy", ""), "parameters": dict.fromkeys("ab", ""), "outputs": outputs}
    estimator, rng = codegen.build({"model": model} | tables), np.random.default_rng(0)
    x, apart, noise = rng.standard_normal((3, 3000))
    estimator.run({"x": x, "z": x + 0.2 * apart, "y": 2 * x + (x + 0.2 * apart) + 0.01 * noise})
    now = estimator.read()
    assert now["grown"].deviation == pytest.approx(now["grown"].value * now["a"].deviation, rel=1e-5)
    regressors = np.column_stack([x, x + 0.2 * apart])
    covariance = np.linalg.inv(regressors.T @ regressors)
    spreads = [np.sqrt(gradient @ covariance @ gradient) for gradient in np.array([[1, 1], [1, -1]])]
    assert now["total"].deviation / now["gap"].deviation == pytest.approx(spreads[0] / spreads[1], rel=0.2)
    assert (now["total"].trusted, now["none"].trusted) == (True, False)


def test_a_value_is_finite_even_when_theta_is_not():
    spec = spec_of(guards=specs.PRINTED, estimator={"kind": "rls", "forgetting": 0.1})
    for estimator in (pyref.build(spec), codegen.build(spec)):
        estimator.run(np.r_[np.zeros(60), 1, 1, 1], np.r_[np.zeros(60), 1, 1, 1])
        assert np.isnan(estimator.theta()).all()
        assert estimator.read()["gain"] == pyref.Reading(0, 0, False, "")


def test_a_spec_without_quantities_reads_none():
    estimator = pyref.build(spec_of({}))
    assert estimator.read() == {} == estimator.run([1], [1], quantities=True).quantities
    assert estimator.run([1], [1]).quantities is None
    assert not {"outputs", "constants"} & set(estimator.spec.to_dict())


def test_outputs_round_trip_and_leave_the_saved_state_alone():
    outputs = LAG | {"odd": {"value": "k * (gain)**2 /\n 3", "unit": "*/ (* \N{OHM SIGN} *) // -- <&"}}
    spec = spec_of(outputs, constants={"k": 2})
    assert pyref.load_spec(spec.to_dict()) == spec == pyref.load_spec(tomllib.loads(spec.to_toml()))
    assert 'tau = { value = "-sample_time/log(-a1)", unit = "s" }' in spec.to_toml()
    assert not any(mark in spec.to_toml() for mark in ("*/", "/*", "(*", "*)", "//", "--", "<", "&"))
    assert spec.fingerprint != spec_of(outputs, constants={"k": 3}).fingerprint
    assert pyref.build(spec).restore(pyref.build(spec_of({})).save())


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"outputs": {"x": "a2"}}, r"outputs.x: unknown name 'a2'"),
        ({"outputs": {"x": "y + a1", "y": "a1"}}, "only the outputs above it"),
        ({"outputs": {"x": "x + a1"}}, "only the outputs above it"),
        ({"outputs": {"x": "ddt(a1)"}}, "only an equation"),
        ({"outputs": {"x": "2*pi"}}, "no output uses a parameter; they are a1, b1"),
        ({"outputs": {"x": 3}}, "expression in quotes"),
        ({"outputs": {"x": {"unit": "s"}}}, "expression in quotes"),
        ({"outputs": {"x": {"value": "a1", "units": "s"}}}, "Did you mean 'unit'"),
        ({"outputs": {"x": {"value": "a1", "unit": "s\n"}}}, "printable"),
        ({"outputs": {"a1": "b1"}}, "also among the parameters; try 'a1_2'"),
        ({"outputs": {"double": "b1"}}, "taken by C.*try 'my_double'"),
        ({"outputs": {"status": "b1"}}, "try 'my_status'"),
        ({"outputs": {"time constant": "b1"}}, "try 'time_constant'"),
        ({"outputs": {"x": "b1", "x_trusted": "b1"}}, "goes with x"),
        ({"outputs": {f"x{i}": "b1" for i in range(33)}}, "limit is 32"),
        ({"outputs": {"x0": "b1"} | {f"x{i + 1}": f"x{i}*x{i}" for i in range(31)}}, "over 500 parts"),
        ({"outputs": ["a1"]}, "must be a table"),
        ({"output": {"x": "a1"}}, "Did you mean 'outputs'"),
        ({"outputs": {"x": "a1/k"}, "constants": {"k": 0}}, "divisor is 0"),
        ({"constants": {"k": "2"}}, "constants.k must be a finite number"),
        ({"constants": {"k": np.nan}}, "constants.k must be a finite number"),
        ({"constants": {"k": 10**400}}, "constants.k must be a finite number"),
        ({"constants": {"pi": 3}}, "meaning of its own"),
        ({"outputs": LAG}, "sample_time is not set"),
    ],
)
def test_a_bad_table_is_refused_quickly(tables, message):
    start = time.process_time()
    with pytest.raises(pyref.EstigenError, match=message):
        pyref.load_spec({"model": {"na": 1, "nb": 1}} | tables)
    assert time.process_time() - start < 1


def test_terms_that_cancel_in_other_coordinates_do_so_before_rounding():
    def tree(source):
        return parse(source, ["p", "q", "a1"], "test")

    coordinates = Coordinates("field", ("p", "q"), 1.0, {"a1": tree("p - 2")})
    assert text(coordinates.collected(tree("q/(1 + (p - 2) + (1 - p + q))"))) == "q/q"


# Of y = 2*p - 3*q + 0*r + 2*s, as (value, trusted, has a deviation). None stands for any.
CHOICES = {
    "max(0, b)": (0, True, False),
    "min(1, a)": (1, True, False),
    "max(0, min(1, a))": (1, True, False),
    "max(0, min(1, b))": (0, True, False),
    "sqrt(max(0, b))": (0, True, False),
    "a*max(0, b)": (0, True, False),
    "max(0, b)*min(0, a)": (0, True, False),
    "sign(b)": (-1, True, False),
    "max(5, min(a, b))": (5, True, False),
    "max(0, a)": (2, True, True),
    "abs(b)": (3, True, True),
    "a*sign(b)": (-2, True, True),
    "min(a, d)": (2, True, True),
    "a + max(0, c)": (2, True, True),
    "a + abs(c)": (2, True, True),
    "max(0, c)": (None, False, None),
    "min(0, c)": (None, False, None),
    "max(0, c)*max(0, 2*c)": (None, False, None),
    "min(0, c)*min(0, 2*c)": (None, False, None),
    "sign(c)": (None, False, False),
    "a*sign(c)": (None, False, True),
    "a + 1000*max(0, c)": (None, False, None),
    "a + 1000*min(0, c)": (None, False, None),
    "a + 100*sqrt(max(0, c))": (None, False, None),
    "a + 100*sqrt(max(0, -c))": (None, False, None),
    "max(0, b)*log(b)": (0, False, False),
}


def four_gains(family, outputs):
    """The spec, with the outputs under the names out0 and so on, and a log for it."""
    rng = np.random.default_rng(0)
    inputs = rng.standard_normal((300, 4)).repeat(10, axis=0)
    y = inputs @ [2, -3, 0, 2] + 0.05 * rng.standard_normal(3000)
    named = {f"out{i}": formula for i, formula in enumerate(outputs)}
    if family == "ekf":
        gains = {name: f"gain_{i}" for i, name in enumerate("abcd", 1)}
        keys = {"model": {"na": 0, "nb": [1, 1, 1, 1]}, "estimator": {"kind": "ekf"}}
        return pyref.load_spec(keys | {"outputs": gains | named}), (inputs, np.roll(y, 1))
    keys = {"model": {"equation": "y = a*p + b*q + c*r + d*s", "bandwidth": False}, "outputs": named}
    tables = {"signals": dict.fromkeys("pqrsy", ""), "parameters": dict.fromkeys("abcd", "")}
    return pyref.load_spec(keys | tables), (np.c_[inputs, y],)


@pytest.mark.parametrize("build", [pyref.build, codegen.build])
@pytest.mark.parametrize("family", ["equation", "ekf"])
def test_an_output_is_trusted_if_each_choice_is_clear_or_hardly_matters(family, build):
    spec, log = four_gains(family, CHOICES)
    module = build(spec)
    assert not any(module.read()[f"out{i}"].trusted for i in range(len(CHOICES)))
    module.run(*log)
    now = module.read()
    for i, (formula, expected) in enumerate(CHOICES.items()):
        reading = now[f"out{i}"]
        found = round(reading.value, 1), reading.trusted, reading.deviation > 0
        assert all(want in (None, got) for want, got in zip(expected, found, strict=True)), (formula, reading)


def test_a_flat_point_of_a_parameter_that_is_unknown_is_no_rest():
    outputs = ["max(0, b) + c^2", "max(1, c^2)", "max(0, c - 1)", "max(0, b)"]
    spec, (log,) = four_gains("equation", outputs)
    log[:, 2] = 0
    module = codegen.build(spec)
    module.run(log)
    assert [module.read()[f"out{i}"].trusted for i in range(4)] == [False, False, False, True]


def test_an_output_at_a_vertical_slope_has_its_value():
    assert pyref.build(four_gains("equation", ["1 + sqrt(a)"])[0]).read()["out0"].value == 1


@pytest.mark.parametrize("family", ["equation", "ekf"])
def test_only_outputs_whose_results_changed_raise_the_numerics_version(family):
    outputs = ["a", "a/exp(b)", "sqrt(a)", "abs(a)"]
    plain, *others = (four_gains(family, [each])[0].pipeline.numerics_version for each in outputs)
    assert others == [plain, plain + 1, plain + 1]
    assert spec_of({"root": "sqrt(abs(b1))"}).pipeline.numerics_version == spec_of().pipeline.numerics_version
