"""The fixed-point oracle against independent mathematics, its units, and what its specs refuse."""

import numpy as np
import pytest

import pyref
from codegen.study.families.fixed.scales import variance_of
from pyref import ClippingWarning, EstigenError, Status
from tests.fixed_point import VARIANTS, fixed, variant
from tests.specs import ARX

SCALES = {"u_scale": [4, 400, 0.04], "y_scale": 16}
TRUTH = np.array([1.5, -0.02, 90, 2.5])


def regression(steps, seed=0):
    """Signals of very different units, each on the grid of its counts."""
    rng = np.random.default_rng(seed)
    x = rng.integers(-9000, 9000, (steps, 3)) * np.array(SCALES["u_scale"]) / 32768
    y = x @ TRUTH[:3] + TRUTH[3] + 0.05 * rng.standard_normal(steps)
    return x, np.round(y / 16 * 32768) * 16 / 32768


def learnt(steps=300, **keys):
    module = pyref.build(fixed({"n": 3, "offset": True, **SCALES}, **keys))
    return module, module.run(*regression(steps))


@pytest.mark.parametrize("forgetting", [0.9, 0.99, 0.9997])
def test_it_solves_weighted_least_squares_in_the_logs_units(forgetting):
    p0, theta0 = np.array([1, 0.01, 1e4, 20]), np.array([1, 0, 50, 0])
    x, y = regression(400)
    y[[50, 51, 200]], x[120, 1] = np.nan, np.inf
    module = pyref.build(
        fixed({"n": 3, "offset": True, **SCALES}, forgetting=forgetting, p0=p0, theta0=theta0)
    )
    result = module.run(x, y)
    assert np.flatnonzero(result.status).tolist() == [50, 51, 120, 200]

    whole = result.status == Status.OK
    rows, weights = np.c_[x, np.ones(400)][whole], forgetting ** np.arange(whole.sum())[::-1]
    prior = forgetting ** whole.sum() / p0
    information = rows.T * weights @ rows + np.diag(prior)
    exact = np.linalg.solve(information, rows.T * weights @ y[whole] + prior * theta0)
    gap = module.theta() - exact
    assert np.sqrt(gap @ information @ gap) < 0.02 * 0.05
    assert variance_of(module) == pytest.approx(np.diag(np.linalg.inv(information)), rel=2e-3)
    count = 16 / 32768
    assert np.abs(y - result.prediction - result.residual)[whole][10:].max() <= 2 * count


def test_the_largest_model_converges():
    rng = np.random.default_rng(1)
    x, truth = rng.integers(-4000, 4000, (120, 32)), rng.uniform(-0.3, 0.3, 32)
    assert pyref.build(fixed(32)).run(x, x @ truth).theta[-1] == pytest.approx(truth, abs=3e-4)


def test_the_prediction_stands_in_for_a_lost_reading_and_the_last_input_for_a_lost_one():
    module = pyref.build(fixed({"na": 1, "nb": 1}, theta0=[-0.5, 2]))
    module.hold(100, 1000)
    assert module.predict(0) == 700
    assert module.update(np.nan, np.nan) == Status.BAD_SAMPLE
    assert (module.residual(), module.predict(0)) == (0, 550)


@pytest.mark.parametrize(("guards", "cap"), [({}, 2**20), ({"p_max": 4.0**8}, 4**8)])
def test_an_idle_plant_stops_at_the_cap_and_keeps_theta(guards, cap):
    module = pyref.build(fixed({"n": 1, "u_scale": 1, "y_scale": 1}, forgetting=0.9, guards=guards))
    module.run(np.full(50, 0.5), np.full(50, 0.25))
    resting = module.run(np.zeros(400), np.zeros(400))
    assert (resting.status[0], resting.status[-1]) == (Status.OK, Status.LOW_EXCITATION)
    assert variance_of(module) == cap
    assert module.theta() == pytest.approx(0.5, abs=2e-4)


def test_set_theta_keeps_the_covariance_and_reset_keeps_theta():
    module, _ = learnt()
    variance, wanted = variance_of(module), [-1, 0.03, 10, 0.5]
    assert module.set_theta(wanted)
    assert module.theta() == pytest.approx(wanted, rel=1e-5)
    assert np.array_equal(variance_of(module), variance)
    for refused in (np.nan, 1e9, 500):  # the last fits theta, but not the factor
        assert not module.set_theta([refused, 0, 0, 0])
    module.reset_covariance()
    assert module.theta() == pytest.approx(wanted, rel=1e-3)
    assert variance_of(module) == pytest.approx(1e4 / np.array([4, 400, 0.04, 1]) ** 2, rel=1e-6)


def test_an_image_outlives_a_change_of_tuning_but_not_of_scale():
    module, _ = learnt(50)
    retuned = learnt(0, forgetting=0.99, code={"theta_on_demand": True})[0]
    assert retuned.restore(module.save())
    assert np.array_equal(retuned.theta(), module.theta())
    assert not pyref.build(fixed({"n": 3, "offset": True, **SCALES, "y_scale": 8})).restore(module.save())


def test_forgetting_has_its_own_range():
    module, _ = learnt(5)
    tried = [0.9, 0.9997, 0.899, 1.0, np.nan]
    assert [module.set_forgetting(value) for value in tried] == [True, True, False, False, False]


def test_a_parameter_that_does_not_fit_saturates_with_its_sign():
    x = np.resize([60, -60], 500)
    assert pyref.build(fixed(1)).run(x, -400 * x).theta[-1] == -128


@pytest.mark.parametrize("kind", ["rls", "robust"])
@pytest.mark.parametrize(
    ("gain", "status"), [(400, Status.CONSTRAINED), (-400, Status.CONSTRAINED), (100, 0)]
)
def test_a_saturated_parameter_sets_a_status(kind, gain, status):
    x = np.resize([60, -60], 500)
    assert pyref.build(fixed(1, kind)).run(x, gain * x).status[-1] & Status.CONSTRAINED == status


def test_clipping_is_reported_and_the_full_scale_itself_is_not():
    module = pyref.build(fixed({"n": 1, "u_scale": 10, "y_scale": 10}))
    assert module.update(-10, 10) == Status.OK
    with pytest.warns(ClippingWarning):
        assert module.update(-1e30, 5) == Status.OK


@pytest.mark.parametrize("name", VARIANTS)
def test_a_spec_reads_back_from_its_own_tables(name):
    assert pyref.load_spec(variant(name).to_dict()) == variant(name)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"estimator": {"kind": "kalman"}}, "no estimator kalman. Use robust or rls"),
        ({"model": {"na": 1, "nb": 1, "nc": 1}}, "Use regression, fir, ar, arx"),
        ({"model": {"kind": "oe", "nb": 1, "nf": 1}}, "no oe model"),
        ({"model": {"equation": "v = R*i"}}, "no equation models"),
        ({"model": {"n": 2, "outputs": 2}}, "an estimator for each"),
        ({"model": {"n": 33}}, "32 parameters at most"),
        ({"model": ARX | {"highpass": 50}}, "Use model.offset"),
        ({"model": ARX | {"u_scale": [1, 2]}}, "a list of 1"),
        ({"model": ARX | {"y_scale": 0}}, "must be from 1e-12"),
        ({"outputs": {"gain": "b1/(1 + a1)"}}, "Compute them from theta"),
        ({"estimator": {"form": "sqrt"}}, "no estimator.form"),
        ({"estimator": {"forgetting": 1}}, "from 0.9 to 0.9997 in fixed"),
        ({"estimator": {"theta0": 200}}, "theta0 of a1 is past 128"),
        ({"estimator": {"p0": 1e-12}}, "estimator.p0 must be above"),
        ({"guards": {"p_max": 1e-12}}, "guards.p_max must be above"),
        ({"guards": {"bounds": [0, 1]}}, "a clamp on the theta"),
        ({"guards": {"runaway": False}}, 'Use precision = "float32"'),
        ({"code": {"theta_on_demand": True}}, "it is for rls"),
        ({"precision": "float32", "model": ARX | {"y_scale": 2}}, 'only to precision = "fixed"'),
    ],
)
def test_what_fixed_point_lacks_is_refused_with_what_to_use(tables, message):
    with pytest.raises(EstigenError, match=message):
        pyref.load_spec({"precision": "fixed", "model": ARX} | tables)


def test_a_floating_point_key_at_its_default_asks_for_nothing():
    assert fixed(ARX | {"highpass": False}, form="ud", guards={"dead_zone": 0}) == fixed(ARX)
