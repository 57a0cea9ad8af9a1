"""Each rule of `ekf`, on a case that needs it."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import lfilter

import pyref
from pyref import Status
from pyref.families.ekf.trust import GainAndLag
from tests.specs import make

LAG = {"na": 1, "nb": 1, "nk": 1}
POLE, B1, NOISE = 0.9, 0.2, 0.01


def oracle(model=LAG, **keys):
    return pyref.build(make(model, "ekf", "float64", **keys))


def response(u, disturbance=0):
    return lfilter([1], [1, -POLE], lfilter([0, B1], [1], u) + disturbance)


@cache
def _trained(noise_of):
    """Its image, and the plant's last input and output."""
    u, noise = np.random.default_rng(0).standard_normal((2, 600))
    y = response(u, NOISE * noise * (noise_of == "plant"))
    estimator = oracle()
    estimator.run(u, y + NOISE * noise * (noise_of == "sensor"))
    return estimator.save(), u[-1], y[-1]


class Rig:
    """A trained estimator, and the plant that it was trained on."""

    def __init__(self, noise_of="sensor"):
        image, self.u, self.y = _trained(noise_of)
        self.estimator, self.rng = oracle(), np.random.default_rng(1)
        assert self.estimator.restore(image)

    def outputs(self, u, b1=B1, kicks=0):
        """The plant's next outputs, free of noise."""
        y = lfilter([1], [1, -POLE], b1 * np.r_[self.u, u[:-1]] + kicks, zi=[POLE * self.y])[0]
        self.u, self.y = u[-1], y[-1]
        return y

    def run(self, u, b1=B1, noise=NOISE):
        y = self.outputs(u, b1) + noise * self.rng.standard_normal(len(u))
        return self.estimator.run(u, y, quantities=True)

    def excite(self, count, **changes):
        return self.run(self.rng.standard_normal(count), **changes)

    def state(self, name):
        return self.estimator.state()[name][0]

    @property
    def trusted(self):
        return self.estimator.read()["gain"].trusted


def outliers(result):
    return np.flatnonzero(result.status & Status.OUTLIER).tolist()


def test_p0_is_in_the_order_of_theta():
    assert oracle(LAG | {"offset": True}, p0=[0.5, 20, 300]).variance() == pytest.approx([0.5, 20, 300])


def test_the_offset_is_the_last_element_of_theta():
    u, estimator = np.random.default_rng(8).standard_normal(100), oracle(LAG | {"offset": True})
    assert estimator.run(u, response(u, 0.5)).theta[-1] == pytest.approx([-POLE, B1, 0.5], rel=0.01)


def test_a_lost_input_keeps_its_last_value():
    estimator = oracle({"nb": 2, "nk": 0}, theta0=[10, 1])
    estimator.hold(3, 30)
    assert estimator.predict(np.nan) == pytest.approx(33)


@pytest.mark.parametrize("noise_of", ["sensor", "plant"])
def test_it_finds_the_size_of_the_noise_and_where_it_enters(noise_of):
    rig, sizes = Rig(noise_of), []
    assert rig.state("noise_ratio") > 3 if noise_of == "plant" else rig.state("noise_ratio") < 1 / 3
    for _ in range(10):
        u, noise = rig.rng.standard_normal((2, 30))
        kicks, errors = (NOISE * noise, 0) if noise_of == "plant" else (0, NOISE * noise)
        rig.estimator.run(u, rig.outputs(u, kicks=kicks) + errors)
        sizes.append(rig.state("noise"))
    assert np.mean(sizes) == pytest.approx(NOISE, rel=0.15)


def test_the_resolution_is_the_step_of_the_sensor():
    u, estimator = np.random.default_rng(2).standard_normal(100), oracle()
    estimator.run(u, np.round(response(u) * 16) / 16)
    assert estimator.state()["resolution"] == 1 / 16


def test_a_far_louder_noise_is_soon_no_outlier():
    assert len(outliers(Rig().excite(100, noise=1000 * NOISE))) < 50


def test_the_pull_of_an_outlier_falls_with_the_cube_of_its_size():
    def pull(spike):
        rig = Rig()
        before = rig.estimator.theta()
        assert rig.estimator.update(0, rig.estimator.predict(0) + spike) == Status.OUTLIER
        return rig.estimator.theta() - before

    assert pull(0.5) == pytest.approx(8 * pull(1), rel=0.01)


def test_an_error_that_the_covariance_explains_is_no_outlier():
    rig = Rig()
    u = np.array([1e5, 1e5])
    result = rig.estimator.run(u, rig.outputs(u))
    assert abs(result.residual[1]) > 100 * NOISE and outliers(result) == []


def test_the_output_moves_to_where_the_new_coefficients_would_have_put_it():
    rig = Rig()
    result = rig.run(np.array([1e5, 0, 0]))
    assert abs(result.residual[1]) > 100 * NOISE and abs(result.residual[2]) < 0.5 * abs(result.residual[1])


def test_p_grows_at_the_rate_of_forgetting():
    """For y = b u and u = ±1, P settles at (1 - forgetting) times the noise's variance."""
    rng, estimator = np.random.default_rng(3), oracle(1, forgetting=0.98)
    u = rng.choice([-1.0, 1.0], 1500)
    variance = estimator.run(u, 2 * u + NOISE * rng.standard_normal(1500), variance=True).variance
    assert variance[1000:].mean() == pytest.approx(0.02 * NOISE**2, rel=0.2)


def test_a_plant_at_rest_is_not_forgotten():
    rng, estimator = np.random.default_rng(3), oracle(1, forgetting=0.98)
    u = rng.choice([-1.0, 1.0], 700) * (np.arange(700) < 400)
    result = estimator.run(u, 2 * u + NOISE * rng.standard_normal(700), variance=True)
    assert (
        result.variance[-1] == pytest.approx(result.variance[550])
        and result.status[-1] & Status.LOW_EXCITATION
    )


def test_the_variance_of_an_input_that_never_moves_stops_at_the_cap():
    u, estimator = np.random.default_rng(4).standard_normal(200), oracle(2, p0=10, guards={"p_max": 20})
    estimator.run(np.c_[u, 0 * u], 2 * u + NOISE * u[::-1])
    estimator.run(np.zeros((20, 2)), np.resize([5, -5], 20))
    assert estimator.variance(1) == pytest.approx(20)


def test_the_units_of_the_signals_do_not_change_how_the_offset_drifts():
    def deviation(unit):
        u, noise = np.random.default_rng(5).standard_normal((2, 200))
        estimator = oracle({"n": 1, "offset": True}, p0=[1, unit**2])
        estimator.run(unit * u, unit * (2 * u + 1 + NOISE * noise))
        return estimator.variance(1) ** 0.5 / unit

    assert deviation(256) == pytest.approx(deviation(1), rel=1e-3)


def test_a_change_is_followed_within_one_memory():
    gain = Rig().excite(200, b1=1.15 * B1).quantities["gain"]
    assert gain.value[-1] == pytest.approx(2.3, rel=0.01) and not gain.trusted.all()


def test_p_grows_quickly_in_a_lasting_run_of_outliers():
    rig = Rig()
    before, u = rig.estimator.variance(), np.zeros(20)
    assert len(outliers(rig.estimator.run(u, rig.outputs(u) + np.resize([5, -5], 20)))) == 20
    assert (rig.estimator.variance() > 3 * before).all()


def test_trust_waits_until_the_information_lost_with_outliers_is_made_up():
    (u, noise), estimator = np.random.default_rng(6).standard_normal((2, 300)), oracle({"nb": 1, "nk": 0})
    estimator.run(u, 2 * u + NOISE * noise)

    def trusted_after(pulses, gain):
        estimator.run(pulses, gain * np.array(pulses))
        return estimator.read()["gain"].trusted

    assert trusted_after([1], gain=2)
    assert not trusted_after([100, -100], gain=3)
    assert trusted_after([100, -100], gain=2)


def test_a_theta_that_was_set_is_not_trusted_at_once():
    rig = Rig()
    assert rig.trusted and rig.estimator.set_theta(rig.estimator.theta()) and not rig.trusted
    assert rig.excite(60).quantities["gain"].trusted[-1]


def test_a_frozen_sensor_teaches_nothing_and_ends_trust():
    rig = Rig()
    before = rig.estimator.theta()
    rig.estimator.run(np.full(3, 5.0), np.full(3, rig.state("last_reading")))
    assert np.array_equal(rig.estimator.theta(), before) and not rig.trusted


def test_the_output_follows_readings_that_leave_the_model_during_a_hold():
    estimator = Rig().estimator
    estimator.hold(0, 50)
    assert estimator.predict(0) == pytest.approx(POLE * 50, rel=0.01)


def test_after_a_kick_to_the_plant_only_one_reading_is_an_outlier():
    rig, u = Rig("plant"), np.zeros(10)
    result = rig.estimator.run(u, rig.outputs(u, kicks=np.eye(10)[2]))
    assert outliers(result) == [2] and np.abs(result.residual[4:]).max() < NOISE


def test_two_spikes_in_a_row_are_no_kick():
    rig, u = Rig("plant"), np.zeros(6)
    assert outliers(rig.estimator.run(u, rig.outputs(u) + np.array([0, 0, 1, -1, 0, 0]))) == [2, 3]


@pytest.mark.parametrize("spike", [1, 30])
def test_a_spike_in_the_input_that_the_plant_never_felt_is_taken_out(spike):
    rig, u = Rig(), np.zeros(10)
    result = rig.estimator.run(u + spike * np.eye(10)[3], rig.outputs(u))
    assert outliers(result) == [4] and np.abs(result.residual[5:]).max() < NOISE


def test_a_pulse_that_the_plant_felt_stays_and_hardly_raises_the_usual_move():
    rig = Rig()
    usual, result = rig.state("usual_move"), rig.run(30 * np.eye(10)[3], noise=0)
    assert outliers(result) == [] and rig.state("usual_move") < 1.3 * usual


def test_the_lag_is_in_seconds():
    tables = make(LAG, "ekf", "float64", theta0=[-POLE, B1]).to_dict() | {"sample_time": 0.25}
    assert pyref.build(tables).read()["lag"].value == pytest.approx(0.25 / (1 - POLE))


def test_an_output_is_a_formula_of_theta():
    tables = make({"na": 2, "nb": 2}, "ekf", "float64", theta0=[-0.5, 0.2, 3, 7]).to_dict()
    estimator = pyref.build(tables | {"outputs": {"mixed": "a1 + 10*a2 + 100*b1 + 1000*b2"}})
    assert estimator.read()["mixed"].value == pytest.approx(7301.5)


@pytest.mark.parametrize(("gain", "trusted"), [(0, False), (1e3, True)])
def test_a_deviation_is_judged_against_the_size_of_its_quantity(gain, trusted):
    (u, noise), estimator = np.random.default_rng(7).standard_normal((2, 200)), oracle({"nb": 1, "nk": 0})
    estimator.run(u, gain * u + (gain + 1) * NOISE * noise)
    assert estimator.read()["gain"].trusted == trusted


@pytest.mark.parametrize(("poles", "ready"), [([0.3, -0.9], False), ([0.9, -0.9], True), ([0.3, -0.3], True)])
def test_a_pole_that_rings_is_trusted_only_beside_a_slow_one(poles, ready):
    estimator = oracle({"na": 2, "nb": 1}, theta0=[*np.poly(poles)[1:], 1])
    assert estimator._pipeline.every(GainAndLag)[0].ready() == ready


@pytest.mark.parametrize("level", [0, 1])
def test_a_noisy_input_at_rest_teaches_nothing_of_the_pole(level):
    rig = Rig()
    u = np.full(3000, float(level))
    result = rig.estimator.run(
        u + 0.02 * rig.rng.standard_normal(3000), rig.outputs(u) + NOISE * rig.rng.standard_normal(3000)
    )
    assert (result.status[-300:] & Status.LOW_EXCITATION).all()
    assert np.ptp(result.theta[-300:, 0]) == 0 and rig.trusted


def test_a_misfit_is_not_taken_for_noise():
    rig = Rig()
    rig.run(np.zeros(500))
    before = rig.estimator.theta()
    rig.estimator.run(np.zeros(60), NOISE * np.linspace(1, 2, 60))
    assert rig.state("persistence") > 0.5 and (rig.estimator.theta() != before).all()


def test_a_frozen_sensor_stays_frozen_when_the_prediction_passes_by():
    rig = Rig()
    rig.run(np.zeros(100))
    before, u = rig.estimator.theta(), np.r_[0, np.full(30, 5.0), np.zeros(200)]
    status = rig.estimator.run(u, np.full(len(u), rig.state("last_reading"))).status
    assert status[-1] == Status.STALLED and not rig.trusted
    assert rig.estimator.theta() == pytest.approx(before, rel=1e-3)
    rig.outputs(u)
    assert not (rig.excite(60).status & Status.STALLED).any() and rig.trusted
    assert rig.state("still_outliers") == 0


def test_a_long_gap_is_a_stall_but_a_long_hold_is_not():
    rig = Rig()
    assert not any(rig.estimator.hold(0, np.nan) & Status.STALLED for _ in range(120))
    rig.outputs(np.zeros(240))
    status = rig.estimator.run(np.zeros(120), np.full(120, np.nan)).status
    assert np.flatnonzero(status & Status.STALLED).tolist() == list(range(99, 120))
    assert not rig.excite(5).status[-1] & Status.STALLED


def test_a_pole_that_no_input_has_shown_gives_no_trusted_lag():
    """The noise comes through the pole of a disturbance, and the input does nothing."""
    u, noise = np.random.default_rng(9).standard_normal((2, 3000))
    estimator = pyref.build(
        make(LAG, "ekf", "float64", forgetting=1).to_dict() | {"outputs": {"pole": "2 - a1"}}
    )
    estimator.run(u, lfilter([1], [1, -0.3], noise))
    _, lag, pole = estimator.read().values()
    assert lag.deviation < 0.05 * lag.value and not lag.trusted and not pole.trusted


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_a_model_counts_as_stable_if_its_poles_are_inside_the_unit_circle(order):
    rng, estimator = np.random.default_rng(order), oracle({"na": order})
    for _ in range(40):
        pairs = rng.uniform(0.6, 1.2, order // 2) * np.exp(1j * rng.uniform(0, np.pi, order // 2))
        poles = np.r_[pairs, pairs.conj(), rng.uniform(-1.2, 1.2, order % 2)]
        estimator.set_theta(np.poly(poles).real[1:])
        assert estimator._pipeline.every(GainAndLag)[0].ready() == (np.abs(poles).max() < 1)


@pytest.mark.parametrize(
    ("model", "guards", "reason"),
    [
        ({"highpass": 50}, {}, "use model.offset"),
        ({}, {"bounds": [0, 1]}, "test the values"),
        ({}, {"stability": True}, "an unstable model"),
        ({}, {"dead_zone": 0.1}, "from the small errors"),
    ],
)
def test_a_key_of_the_other_estimators_is_refused_with_its_reason(model, guards, reason):
    with pytest.raises(pyref.EstigenError, match=f"does not apply to ekf: .*{reason}"):
        oracle(LAG | model, guards=guards)
