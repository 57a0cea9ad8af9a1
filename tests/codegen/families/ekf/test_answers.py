"""`ekf` on the sensors that users have, in float32 C. tests/bench/ekf.py has the scores over many seeds."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
import pyref
from pyref import EstigenError, Status
from pyref.core import image
from tests import fault_logs, field_logs
from tests.bench import core_costs
from tests.ekf_scores import FURTHER_CASES, samples_to_follow, score
from tests.plants import PLANTS, module, plant_case, standard_case
from tests.specs import ARX, assert_exact, make
from tests.support import estigen, tool

UNSOLVED = ("saturation", "regressor", "delay")
SEED = 2000


@pytest.mark.parametrize(
    "case", [case for case in (*field_logs.CASES, *FURTHER_CASES) if case not in UNSOLVED]
)
def test_gain_and_lag_are_right_in_the_field(case):
    assert score(case, SEED).error < 0.035


def test_the_score_condemns_least_squares():
    assert score("sensor40", SEED, "robust").error > 0.1


@pytest.mark.wide
def test_trust_tells_the_wrong_from_the_good():
    wrong_trusted, wrong, good_withheld, good = sum(
        score(case, seed).counts for case in field_logs.CASES for seed in range(SEED, SEED + 4)
    )
    assert wrong_trusted <= 0.05 * wrong
    assert good_withheld <= 0.05 * good


@pytest.mark.wide
def test_sensor_faults_cost_little_and_a_step_is_followed_soon():
    for name in fault_logs.CASES:
        assert standard_case(name, SEED).score(module(ARX, "ekf")) < 1.4, name
    log = fault_logs.make("step", SEED)
    ekf, rls = (samples_to_follow(module(ARX, kind).run(*log.T[:2]).theta, log) for kind in ("ekf", "rls"))
    assert 4 * ekf <= rls


@pytest.mark.wide
@pytest.mark.parametrize("name", [name for name in PLANTS if "highpass" not in name])
def test_other_plants_with_spikes(name):
    case = plant_case(name, SEED)
    assert case.score(module(case.model, "ekf")) < 2


def first_order(u, rng, gain=2.0, lag=10.0, noise=0.02):
    return lfilter([0, gain / lag], [1, 1 / lag - 1], u) + noise * rng.standard_normal(len(u))


def steps(rows=3000):
    rng = np.random.default_rng(SEED)
    u = field_logs.held(rng, rows, 5, 30)
    return u, first_order(u, rng)


def ekf():
    return module(ARX, "ekf")


def test_the_deviations_are_honest_and_not_idle():
    log = field_logs.make("sensor20", SEED)
    quantities = ekf().run(log.u, log.y, quantities=True).quantities
    for reading, truth in zip(quantities.values(), field_logs.gain_and_lag(log.theta), strict=True):
        assert 0.4 < np.sqrt(np.mean(((reading.value - truth)[1000:] / reading.deviation[1000:]) ** 2)) < 1.2


def test_a_plant_too_slow_for_theta_in_float32_still_gives_its_gain_and_lag():
    rng, theta = np.random.default_rng(SEED), field_logs.sampled(np.array([2.0]), np.array([3000.0]), 900)
    u, estimator = field_logs.held(rng, 200_000, 1500, 9000), ekf()
    estimator.run(u, field_logs.respond(theta, u) + 1e-3 * rng.standard_normal(len(u)))
    gain, lag = estimator.read().values()
    assert gain.trusted and lag.trusted
    assert (gain.value, lag.value) == pytest.approx((2, 3900), rel=0.005)


@pytest.mark.parametrize("unit", [1e-5, 1e5])
def test_the_unit_of_y_does_not_matter(unit):
    log, estimator = field_logs.make("spikes", SEED), ekf()
    estimator.run(log.u, unit * log.y)
    assert estimator.read()["gain"].value == pytest.approx(2 * unit, rel=0.01)


def test_a_spike_in_the_input_is_taken_out_but_a_true_pulse_is_not():
    rng = np.random.default_rng(SEED)
    log = field_logs.make("sensor40", SEED)
    pulsed = log.u + 5.0 * (np.arange(8000) == 3000)
    noise = 0.005 * rng.standard_normal(8000)
    for drive, outliers in ((log.u, [3001]), (pulsed, [])):
        result = ekf().run(pulsed, field_logs.respond(log.theta, drive) + noise)
        assert (3000 + np.flatnonzero(result.status[3000:3010] & Status.OUTLIER)).tolist() == outliers
        assert np.abs(result.residual[3002:3030]).max() < 0.025


def test_hold_through_saturation_mends_that_case():
    log, estimator = field_logs.make("saturation", SEED), ekf()
    saturated = np.convolve(np.abs(log.u) > 0.7, [0, 1, 1])[:3000]
    for u, y, held in zip(log.u, log.y, saturated, strict=False):
        (estimator.hold if held else estimator.update)(u, y)
    assert estimator.read()["gain"].value == pytest.approx(2, rel=0.03)


def test_a_frozen_sensor_keeps_the_value_but_loses_the_trust():
    u, y = steps()
    y[2000:2500] = y[2000]
    gain = ekf().run(u, y, quantities=True).quantities["gain"]
    assert gain.trusted[[1999, -1]].all()
    assert not gain.trusted[2050:2500].any()
    assert np.abs(gain.value[1000:] - 2).max() < 0.05


@pytest.mark.parametrize("case", ["idle", "fast"])
def test_a_simulation_with_no_noise_stays_right_through_its_rests(case):
    log = field_logs.make(case, SEED)
    lag = ekf().run(log.u, field_logs.respond(log.theta, log.u), quantities=True).quantities["lag"]
    np.testing.assert_allclose(lag.value[8000:], field_logs.gain_and_lag(log.theta)[1][0], rtol=0.01)
    assert lag.trusted[8000:].mean() > 0.9


def test_a_model_that_fails_at_each_pulse_is_not_trusted_between_them():
    rng, u = np.random.default_rng(SEED), 1.0 * (np.arange(6000) % 500 == 0)
    y = np.where(np.arange(6000) < 3000, 1, -1) * first_order(u, rng, 2, 2, 1e-3)
    gain = module({"na": 1, "nb": 1}, "ekf").run(u, y, quantities=True).quantities["gain"]
    wrong = np.abs(gain.value[3100:] + 2) > 0.5
    assert gain.trusted[2999] and wrong.any()
    assert not gain.trusted[3100:][wrong].any()


def test_a_healthy_log_reports_no_low_excitation():
    log = field_logs.make("sensor20", 0)
    assert not (ekf().run(log.u, log.y).status & Status.LOW_EXCITATION).any()


@pytest.mark.parametrize(("level", "offset"), [(0, False), (0.7, False), (0.7, True)])
def test_a_long_rest_with_a_noisy_input_erodes_nothing(level, offset):
    rng, estimator = np.random.default_rng(SEED), module({"na": 1, "nb": 1, "offset": offset}, "ekf")
    u = np.r_[field_logs.held(rng, 5000, 5, 30), np.full(500_000, level)]
    result = estimator.run(u + 0.01 * rng.standard_normal(len(u)), first_order(u, rng))
    gain, lag = estimator.read().values()
    assert (gain.value, lag.value) == pytest.approx((2, 10), rel=0.03) and gain.trusted and lag.trusted
    assert np.mean(result.status[10_000:] & Status.LOW_EXCITATION > 0) > 0.99


def test_an_input_that_never_moved_earns_no_trust():
    rng, estimator = np.random.default_rng(SEED), ekf()
    estimator.run(np.zeros(3000), 0.02 * rng.standard_normal(3000))
    assert not any(reading.trusted for reading in estimator.read().values())


@pytest.mark.parametrize("call", ["set_theta", "reset_covariance"])
def test_trust_must_be_earned_again(call):
    estimator = ekf()
    estimator.run(*steps())
    assert estimator.read()["gain"].trusted
    estimator.set_theta([-0.5, 0, 1, 0]) if call == "set_theta" else estimator.reset_covariance()
    assert not estimator.read()["gain"].trusted
    estimator.run(*steps())
    assert estimator.read()["gain"].value == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    "order", [5, *(pytest.param(order, marks=pytest.mark.wide) for order in (1, 2, 3, 8))]
)
def test_only_a_stable_model_is_trusted(order):
    spec, rng, verdicts = make({"na": order, "nb": 1}, "ekf"), np.random.default_rng(order), set()
    for estimator in (pyref.build(spec), codegen.build(spec)):
        for _ in range(30):
            pairs = rng.uniform(0.5, 1.15, order // 2) * np.exp(1j * rng.uniform(0, np.pi, order // 2))
            roots = [*pairs, *pairs.conj(), *rng.uniform(-1.2, 1.2, order % 2)]
            assert estimator.set_theta([*np.poly(roots).real[1:], 1])
            state = estimator.state()
            settled = {"warm_up": 0, "unsettled": 0, "factor": 1e-20 * state["factor"]}
            assert estimator.restore(image.pack(spec, state | settled))
            rings = np.prod(1 + np.array(roots)).real < 0.5 < np.prod(1 - np.array(roots)).real
            assert estimator.read()["gain"].trusted == (np.abs(roots).max() < 1 and not rings)
            verdicts.add(estimator.read()["gain"].trusted)
            estimator.init()
    assert verdicts == {False, True}


def test_a_long_gap_does_not_cost_an_unstable_model_its_theta():
    estimator = ekf()
    estimator.run(*steps())
    estimator.set_theta([-1.5, 0.25, 1, 0])
    result = estimator.run(np.ones(3000), np.full(3000, np.nan))
    assert result.status.tolist() == [Status.BAD_SAMPLE] * 99 + [Status.BAD_SAMPLE | Status.STALLED] * 2901
    assert result.theta[-1].tolist() == [-1.5, 0.25, 1, 0]


def test_a_fir_model_has_its_lag_in_seconds_and_outputs_have_deviations():
    rng = np.random.default_rng(SEED)
    u = rng.standard_normal(1000)
    model, outputs = {"nb": 3, "nk": 2}, {"middle": "b2", "twice": "2*gain"}
    spec = {"sample_time": 0.5, "model": model, "estimator": {"kind": "ekf"}, "outputs": outputs}
    estimator = codegen.build(spec)
    estimator.run(u, lfilter([0, 0, 1, 2, 1], [1], u) + 0.05 * rng.standard_normal(1000))
    gain, lag, middle, twice = estimator.read().values()
    assert [gain.value, lag.value, middle.value] == pytest.approx([4, 1.5, 2], rel=0.01)
    assert lag.unit == "s"
    assert middle.deviation == pytest.approx(np.sqrt(estimator.variance()[1]))
    assert twice.deviation == 2 * gain.deviation


@pytest.mark.parametrize(
    ("model", "guards", "message"),
    [
        ({"na": 9}, {}, "at most 8"),
        (ARX | {"highpass": 50}, {}, "use model.offset"),
        (ARX, {"bounds": [-1, 1]}, "guards.bounds does not apply"),
        (ARX, {"dead_zone": 0.1}, "guards.dead_zone does not apply"),
        (ARX, {"stability": True}, "guards.stability does not apply"),
        (ARX, {"p_max": False}, "cannot be off"),
    ],
)
def test_what_cannot_work_is_refused(model, guards, message):
    with pytest.raises(EstigenError, match=message):
        make(model, "ekf", guards=guards)


def test_list_offers_no_key_that_is_refused():
    keys = {key["key"] for key in estigen("list", "ekf", "--json").json["keys"]}
    assert "guards.p_max" in keys
    assert not keys & {"guards.bounds", "guards.dead_zone", "guards.stability"}


@pytest.mark.wide
@pytest.mark.parametrize("model", [ARX, {"nb": 3, "offset": True}])
def test_it_is_exact_without_its_guards(model):
    spec = make(model, "ekf", guards={"runaway": False, "flush": False})
    assert_exact(spec, 0.5, cflags=["-Wall", "-Wextra", "-Werror"])


@pytest.mark.wide
def test_its_cost_on_a_cortex_m4f():
    tool(core_costs.GCC)
    cost = core_costs.cost("ekf", 4, "-O2", "arx")
    assert cost.cycles_mean <= 1680 and cost.stack_bytes <= 140
    assert cost.state_bytes <= 300
