"""The default estimator against sensor faults, in float32 C, on seeds that it was not developed with."""

import numpy as np
import pytest
from scipy.signal import lfilter

from pyref import Status
from tests.plants import (
    FRESH_SEEDS,
    NOISE_FREE,
    PLANTS,
    PROCESS_LOGS,
    Plant,
    module,
    plant_case,
    real_case,
    simulate,
    standard_case,
)
from tests.specs import ARX

CASES = ("clean", "spikes5", "spikes20", "shocks", "dropouts", "gaps", "step", "step_spikes", "millivolts")


def scores(make_case, name):
    cases = [make_case(name, seed) for seed in FRESH_SEEDS]
    return np.sort([case.score(module(case.model)) for case in cases])


def assert_on_target(ranked, heavy):
    assert np.median(ranked) <= (1.6 if heavy else 1.25)
    assert ranked[17 if heavy else 19] <= 2


@pytest.mark.wide
@pytest.mark.parametrize("name", CASES)
def test_the_standard_faults(name):
    assert_on_target(scores(standard_case, name), name == "spikes20")


@pytest.mark.parametrize("name", PLANTS)
def test_other_plants(name):
    assert_on_target(scores(plant_case, name), PLANTS[name].spikes > 0.1)


def test_the_score_condemns_plain_rls():
    case = plant_case("first order", 0)
    assert case.score(module(case.model, "rls")) > 50


def test_with_no_noise_at_all_the_estimate_is_exact_to_rounding():
    for seed in FRESH_SEEDS:
        model, u, y, _, truth = simulate(NOISE_FREE, seed)
        assert np.abs(module(model).run(u, y).theta[1500:] - truth).max() < 1e-5


@pytest.mark.parametrize("name", PROCESS_LOGS)
def test_real_logs_with_spikes(name):
    assert np.median(scores(real_case, name)) <= 1.1


def test_the_status_tells_used_from_outlier_from_missing():
    model, u, y, healthy, _ = simulate(Plant(), 100)
    y[3000:3005] = np.nan
    status = module(model).run(u, y).status
    assert status[0] == Status.WARMING_UP
    assert (status[3000:3005] == Status.BAD_SAMPLE).all()
    assert (status[500:][np.abs(y - healthy)[500:] > 2] == Status.OUTLIER).mean() > 0.99
    assert (status[500:][(y == healthy)[500:]] == Status.OK).mean() > 0.97


@pytest.mark.parametrize("signal", ["u", "y"])
@pytest.mark.parametrize("when", [0, 2, 5, 2900])
def test_one_enormous_spike_does_no_lasting_harm(signal, when):
    _, u, _, y, truth = simulate(Plant(), 101, rows=3000)
    {"u": u, "y": y}[signal][when] = 1e8
    np.testing.assert_allclose(module(ARX).run(u, y).theta[-1], truth, atol=0.06)


def test_a_change_after_noise_free_running_is_followed():
    _, u, _, first, _ = simulate(NOISE_FREE, 102)
    _, _, _, second, truth = simulate(Plant(a=(-1.0, 0.4), b=((2.0, 0.1),), noise=0), 102)
    theta = module(ARX).run(u, np.concatenate([first[:3000], second[3000:]])).theta
    np.testing.assert_allclose(theta[4000], truth, atol=0.02)


@pytest.mark.parametrize("spikes", [0, 0.05])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.03])
@pytest.mark.parametrize("shape", ["pulses", "uneven pulses", "pulses into a lag", "square wave"])
def test_an_input_that_seldom_moves_is_learnt_from_and_followed(shape, noise, spikes):
    rng, time = np.random.default_rng(103), np.arange(9000)
    u = 1.0 * (time // 100 % 2 if shape == "square wave" else time % 50 >= 45)
    u *= rng.uniform(0.2, 2, 180).repeat(50) if shape == "uneven pulses" else 1
    gain, disturbance = np.where(time < 6000, 1, 2), noise * rng.standard_normal(9000)
    model, y = {"n": 1}, gain * u + disturbance
    if shape in ("pulses into a lag", "square wave"):
        model, y = {"na": 1, "nb": 1}, lfilter([0, 1], [1, -0.5], y)
    y += (rng.random(9000) < spikes) * 5 * rng.standard_normal(9000)
    theta = module(model).run(u, y).theta[:, -1]
    assert np.median(np.abs(theta[1500:6000] - 1)) < 0.03
    assert np.median(np.abs(theta[7500:] - 2)) < 0.03


def test_spikes_in_the_input_are_not_taken_for_edges():
    errors = []
    for seed in FRESH_SEEDS:
        _, u, _, y, truth = simulate(Plant(), seed)
        rng = np.random.default_rng(seed)
        u = u + (rng.random(u.shape) < 0.02) * 10 * rng.standard_normal(u.shape)
        errors.append(np.sqrt(np.mean(np.sum((module(ARX).run(u, y).theta[1500:] - truth) ** 2, axis=1))))
    assert np.median(errors) < 0.06
