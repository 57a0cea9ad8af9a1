"""The state-space oracle against filterpy, SciPy's integrators and plain matrices."""

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pyref
from pyref import Status
from tests.state_specs import state_space

OPENING = 10
NAN = float("nan")


def oracle(*model, **keys):
    return pyref.Oracle(pyref.load_spec(state_space(*model, **keys) | {"precision": "float64"}))


def covariance(module):
    state, n = module.state(), module.spec.n
    factor = np.eye(n)
    factor.T[np.tril_indices(n, -1)] = state.get("upper", [])
    scales = np.array([each.scale for each in module.spec.model.elements])
    return factor @ np.diag(state["diagonal"]) @ factor.T * np.outer(scales, scales)


def two_rooms(**keys):
    return oracle(
        ["ddt(a) = 0.3*u - 0.2*a + 0.1*b", "50*ddt(b) = 4*a - 5*b", "y = a + 0.5*u", "z = 2*b - a"],
        {"u": {"held": True}, "y": {"noise": 0.3}, "z": {"noise": 0.02}} | keys.pop("signals", {}),
        {"a": {"start": 1, "spread": 3, "noise": 0.05}, "b": {"start": -1, "spread": 0.2, "noise": 0.01}},
        sample_time=0.5,
        **{"substeps": 16} | keys,
    )


A, B, H, D = np.array([[-0.2, 0.1], [0.08, -0.1]]), np.array([0.3, 0]), np.array([[1, 0], [-1, 2]]), [0.5, 0]
SPREADS, NOISES, WANDERS = np.array([3, 0.2]), np.array([0.3, 0.02]), np.array([0.05, 0.01])


@pytest.mark.parametrize("uneven", [False, True])
def test_a_linear_plant_with_lost_readings_and_holds_agrees_with_filterpy(uneven):
    rng = np.random.default_rng(1)
    module = two_rooms(signals={"dt": "s"}, time_step="dt") if uneven else two_rooms()
    peer, x, u = KalmanFilter(2, 1, 1), np.array([1.5, -0.9]), 0.0
    peer.x, checks = np.array([[1.0], [-1.0]]), 0
    for step in range(36):
        seconds = rng.choice([0.1, 0.5, 1.1]) if uneven else 0.5
        if checks < OPENING:
            peer.P = np.diag(SPREADS**2)
        if step:
            move = expm(np.block([[A, B[:, None]], [np.zeros(3)]]) * seconds)
            x = move[:2] @ [*x, u]
            peer.predict(np.array([[u]]), move[:2, 2:], move[:2, :2], np.diag(WANDERS**2 * seconds))
        u, holds = rng.uniform(-1, 1), step in (4, 20, 21)
        readings = H @ x + np.multiply(D, u) + NOISES * rng.uniform(-1, 1, 2)
        readings[rng.random(2) < 0.25] = NAN
        for r in np.flatnonzero(np.isfinite(readings) & (not holds)):
            peer.update(readings[r] - D[r] * u, NOISES[r] ** 2, H[r : r + 1].astype(float))
        checks += np.isfinite(readings).any() and not holds
        (module.hold if holds else module.update)([u, *readings, *[seconds] * uneven])
        assert module.theta() == pytest.approx(peer.x.ravel(), abs=2e-5)
        assert covariance(module) == pytest.approx(peer.P, rel=1e-3, abs=1e-8)
    assert module.variance() == pytest.approx(peer.P.diagonal(), rel=1e-3)


def test_a_pendulum_with_a_followed_parameter_agrees_with_an_extended_filter():
    rng, period, noise = np.random.default_rng(2), 0.05, 0.01
    module = oracle(
        ["ddt(angle) = speed", "ddt(speed) = -k*sin(angle)", "y = k*sin(angle)/10"],
        {"y": {"noise": noise}},
        {
            "angle": {"start": 1, "spread": 0.01, "noise": 0},
            "speed": {"start": 0, "spread": 0.1, "noise": 0.02},
        },
        {"k": {"guess": 10, "memory": 500}},
        period,
        substeps=12,
    )

    def slope(_, x):
        return [x[1], -x[2] * np.sin(x[0]), 0]

    def moved(x):
        return solve_ivp(slope, (0, period), x, rtol=1e-11, atol=1e-12).y[:, -1]

    def reading(x):
        return np.array([x[2] * np.sin(x[0]) / 10])

    def gradient(x):
        return np.array([[x[2] * np.cos(x[0]), 0, np.sin(x[0])]]) / 10

    peer, x = ExtendedKalmanFilter(3, 1), np.array([1.0, 0, 10.3])
    peer.x, peer.P, peer.R = np.array([1.0, 0, 10]), np.diag([0, 0, 2.0**2]), noise**2
    for step in range(24):
        if step < OPENING:
            peer.P = np.diag([0.01**2, 0.1**2, peer.P[2, 2]])
        if step:
            nudged = [moved(peer.x + nudge) - moved(peer.x - nudge) for nudge in 1e-5 * np.eye(3)]
            transition = np.transpose(nudged) / 2e-5
            x, peer.x = moved(x), moved(peer.x)
            peer.P = transition @ peer.P @ transition.T + np.diag([0, 0.02**2, 1 / 500]) * period
        y = reading(x) + noise * rng.uniform(-1, 1)
        peer.update(y, gradient, reading)
        module.update(y)
        assert module.theta() == pytest.approx(peer.x, abs=2e-3)
        assert np.diag(covariance(module)) == pytest.approx(peer.P.diagonal(), rel=0.02)


@pytest.mark.parametrize("held", [True, False])
def test_the_free_run_has_the_error_of_a_rule_of_order_four(held):
    inputs, times = np.sin(np.arange(9.0)), 0.25 * np.arange(9)

    def slope(t, x, k):
        u = inputs[k] if held else np.interp(t, times, inputs)
        return [x[1], (1 - x[0] ** 2) * x[1] - x[0] + 3 * u]

    exact = np.array([2.0, 0.0])
    for k in range(8):
        exact = solve_ivp(slope, times[k : k + 2], exact, args=(k,), rtol=1e-12, atol=1e-12).y[:, -1]
    errors = []
    for substeps in (2, 4):
        module = oracle(
            ["ddt(x) = v", "ddt(v) + x = (1 - x^2)*v + 3*u", "y = x"],
            {"u": {"held": held}, "y": {"noise": 1}},
            {"x": {"start": 2, "spread": 1, "noise": 0}, "v": {"start": 0, "spread": 1, "noise": 0}},
            sample_time=0.25,
            substeps=substeps,
        )
        errors.append(np.abs(module.run({"u": inputs, "y": inputs * NAN}).theta[-1] - exact).max())
    assert errors[1] < 2e-5 and 10 < errors[0] / errors[1] < 24


def test_a_delay_is_the_same_as_a_signal_that_is_shifted():
    u, y = np.random.default_rng(3).normal(size=(2, 20))
    states, noisy = {"x": {"start": 0, "spread": 1, "noise": 0.1}}, {"y": {"noise": 1}}
    delayed = oracle(["3*ddt(x) = delay(u, 4) - x", "y = x + delay(u, 1)"], {"u": ""} | noisy, states)
    shifted = oracle(["3*ddt(x) = a - x", "y = x + b"], {"a": "", "b": ""} | noisy, states)
    late = {"a": np.r_[[u[0]] * 4, u[:-4]], "b": np.r_[u[0], u[:-1]], "y": y}
    assert delayed.run({"u": u, "y": y}).theta == pytest.approx(shifted.run(late).theta)


def settled():
    module, rng = two_rooms(substeps=2), np.random.default_rng(4)
    module.run(np.column_stack([np.zeros(16), NOISES * rng.uniform(-1, 1, (16, 2))]))
    return module


def test_an_outlier_pulls_as_hard_as_a_reading_at_three_deviations():
    def step(error):
        ahead = settled()
        ahead.hold([0, NAN, NAN])
        deviation = np.sqrt(covariance(ahead)[0, 0] + NOISES[0] ** 2)
        module = settled()
        status = module.update([0, ahead.theta()[0] + error * deviation, NAN])
        return (module.theta() - ahead.theta())[0], Status.OUTLIER in status

    (near, is_near_flagged), (far, is_far_flagged) = step(2.9), step(1000)
    assert far == pytest.approx(near * 3 / 2.9) and is_far_flagged and not is_near_flagged


def test_set_state_leaves_the_others_covariance_alone():
    for index, other in (0, 1), (1, 0):
        module = settled()
        theta, before = module.theta(), covariance(module)
        assert module.set_state("ab"[index], 7.0, 0.25)
        expected = np.zeros((2, 2))
        expected[index, index], expected[other, other] = 0.25**2, before[other, other]
        assert covariance(module) == pytest.approx(expected, abs=1e-15)
        assert (module.theta()[index], module.theta()[other]) == (7, theta[other])


def test_a_forecast_is_the_exact_response_and_changes_nothing():
    module = settled()
    image, x, spread = module.save(), module.theta(), covariance(module)
    then = module.forecast({"u": 2.0}, 12)
    move = expm(np.block([[A, B[:, None]], [np.zeros(3)]]) * 0.5)
    for u in (0, *[2] * 11):  # the last command still holds for one sample
        x, spread = move[:2] @ [*x, u], move[:2, :2] @ spread @ move[:2, :2].T + np.diag(WANDERS**2 * 0.5)
    assert [then[name].value for name in "ab"] == pytest.approx(x, rel=1e-5)
    assert [then[name].deviation for name in "ab"] == pytest.approx(np.sqrt(spread.diagonal()), rel=1e-3)
    assert module.save() == image


def test_an_outputs_deviation_follows_from_the_covariance_and_the_floors():
    tables = two_rooms(substeps=2).spec.to_dict() | {"outputs": {"gap": "3*a - b^2"}}
    tables["states"]["a"]["floor"] = 0.04
    module = pyref.Oracle(pyref.load_spec(tables))
    module.restore(settled().save())
    gradient = np.array([3, -2 * module.theta()[1]])
    variance = gradient @ covariance(module) @ gradient + (3 * 0.04) ** 2
    assert module.read()["gap"].deviation == pytest.approx(np.sqrt(variance))
