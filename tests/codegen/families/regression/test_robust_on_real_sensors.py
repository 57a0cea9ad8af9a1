"""`robust` on the signals of real sensors: smooth residuals, coarse steps and stuck probes."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
from pyref import Status
from tests.plants import module
from tests.specs import make
from tests.support import shared

FIRST_ORDER = {"na": 1, "nb": 1, "offset": True}


def test_with_no_forgetting_a_smooth_residual_makes_it_forget_nothing():
    x = np.where(np.arange(20_000) // 2000 % 2, 1.0, -1.0)
    noise = lfilter([1], np.poly([0.98, 0.98]), np.random.default_rng(0).standard_normal(20_000))
    estimator = codegen.build(make({"n": 1, "offset": True}, "robust", forgetting=1))
    theta = estimator.run(x, 20 * x - 3 + noise / noise.std()).theta
    assert np.abs(theta[10_000:] - [20, -3]).max() < 1


def assert_heater_is_right(u, y, seconds):
    result = module(FIRST_ORDER | {"nk": 15}).run(u, y)
    assert -1 / np.log(-result.theta[-1, 0]) == pytest.approx(seconds, rel=0.15)
    assert np.mean(result.status & Status.OUTLIER > 0) < 0.05


def test_the_steps_of_a_real_heaters_sensor_are_no_outliers():
    _, u, y = np.loadtxt(shared("data/physics/tclab_step.csv"), delimiter=",").T
    assert_heater_is_right(u, y, 132)


def test_a_quantised_ramp_is_no_run_of_outliers():
    pole, u = np.exp(-1 / 130), np.tile([80.0, 0.0], 3).repeat(300)
    y = 295 + lfilter([0] * 15 + [0.35 * (1 - pole)], [1, -pole], u)
    assert_heater_is_right(u, 0.32 * np.round(y / 0.32), 130)


@pytest.mark.parametrize(("samples", "reading"), [(20, 85), (200, 85), (1000, -127)])
def test_a_stuck_probe_is_not_believed(samples, reading):
    pole, rng = np.exp(-5 / 600), np.random.default_rng(1)
    for _ in range(10):
        heat = rng.choice([0.0, 1.0], 50).repeat(100)
        y = 20 + lfilter([0, 30 * (1 - pole)], [1, -pole], heat) + 0.01 * rng.standard_normal(5000)
        y[3030 : 3030 + samples] = reading
        theta = module(FIRST_ORDER).run(heat, np.round(16 * y) / 16).theta
        before, after = np.log(-theta[[3029, 3060 + samples], 0])
        assert before / after == pytest.approx(1, abs=0.25)


def test_a_stuck_probe_does_not_spoil_a_regression():
    rng = np.random.default_rng(2)
    x = rng.standard_normal((3000, 2))
    y = x @ [1, 2] + 0.01 * rng.standard_normal(3000)
    y[2000:2900] = 85
    np.testing.assert_allclose(module({"n": 2}).run(x, y).theta[-1], [1, 2], atol=0.02)
