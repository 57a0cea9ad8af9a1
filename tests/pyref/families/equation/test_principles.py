"""Each principle of trust, on the smallest plant that needs it. tests/bench/mutations takes each away."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pyref
from pyref import Status
from pyref.families.equation.response import fade_scales, noise_parts
from tests.equation_plants import held_response, levels, spec_of

COMMAND = {"u": {"held": True}, "y": ""}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def oracle(equation, signals, parameters, bandwidth=0.08, **keys):
    return pyref.build(spec_of(equation, signals, parameters, 1, bandwidth=bandwidth, **keys))


def noisy(rng, values, deviation=0.01):
    return values + rng.normal(0, deviation, len(values))


def steps(rng, count):
    return levels(rng, count, 10, 30, -1, 1)


def ran(estimator, **signals):
    return estimator.run(signals, quantities=True)


def misled(reading, truth):
    return int((reading.trusted & (np.abs(reading.value / truth - 1) > 0.25)).sum())


@pytest.mark.parametrize(
    "term", ["x", "ddt(x)", "ddt(ddt(x))", "delay(x, 3)", "lag(x, 4)", "x*x", "x - delay(x, 1)"]
)
def test_the_floor_is_the_variance_that_noise_gives_a_filtered_term(term, rng):
    estimator = oracle(f"y = a*({term}) + b", "x y", "a b")
    estimator.run({"x": noisy(rng, np.full(2400, 3.0)), "y": noisy(rng, np.ones(2400), 1)})
    state = estimator.state()
    assert state["noise_floor"][1] == pytest.approx(state["information"][1] / state["updates"][1], rel=0.5)


def test_the_floor_of_a_term_is_what_a_term_with_nearly_its_noise_leaves(rng):
    estimator = oracle("y = a*x + b*delay(x, 1)", "x y", "a b")
    x = noisy(rng, np.zeros(2400))
    estimator.run({"x": x, "y": noisy(rng, 0 * x, 1)})
    state = estimator.state()
    assert state["noise_floor"] == pytest.approx(state["information"] / state["updates"], rel=0.5)


def test_the_parts_of_noise_have_the_covariances_of_the_impulse_responses():
    text = "y = a*lag(ddt(x), 0.5) + b*delay(x, 2) + c*x"
    model = pyref.load_spec(spec_of(text, "x y", "a b c", 0.1, bandwidth=0.3)).model
    source = {each.kind: each for each in model.sources if each.is_operator or each.signal == 0}
    chains = [(source["ddt"], source["lag"]), (source["value"], source["delay"]), (source["value"],)]
    pulse, gain = np.eye(1, 2000, 1)[0], model.filter_gain
    rate = 5 * (np.roll(pulse, -1) - np.roll(pulse, 1))
    terms = [lfilter([1, 1], [11, -9], rate), np.roll(pulse, 2), pulse]
    responses = lfilter([gain**3], np.poly([1 - gain] * 3), terms)
    parts = np.array(noise_parts(chains, gain, 0.1))
    assert parts.T @ parts == pytest.approx(responses @ responses.T, rel=0.01)


def test_the_rows_after_a_fade_in_are_scaled_to_the_usual_noise(rng):
    gain, progress = 0.19, np.minimum(np.arange(1, 121) / 8, 1)
    rates = np.gradient(rng.standard_normal((4000, 122)), axis=1)[:, 1:-1] * progress**2 * (3 - 2 * progress)
    deviations = lfilter([gain**3], np.poly([1 - gain] * 3), rates)[:, 7::8].std(axis=0)
    assert fade_scales(1, gain, 8, 5) == pytest.approx(deviations[-1] / deviations[:5], rel=0.06)


def test_noise_is_not_excitation(rng):
    steady = np.ones(1500)
    found = ran(oracle("y = a*x + b", "x y", "a b"), x=noisy(rng, 5 * steady), y=noisy(rng, 8 * steady, 1e-4))
    assert not found.quantities["b"].trusted.any() and found.status[-1] & Status.LOW_EXCITATION


@pytest.mark.parametrize("past", ["delay(y, 1)", "lag(y, 1)"])
def test_noise_that_cancels_in_the_error_is_not_excitation_either(past, rng):
    estimator = oracle(f"y = a*{past} + b*u", COMMAND, "a b")
    found = ran(estimator, u=np.ones(3000), y=noisy(rng, np.ones(3000)))
    assert not found.quantities["a"].trusted.any()


def test_a_rough_signal_is_not_noise_if_the_equation_explains_it(rng):
    x = rng.standard_normal(200)
    found = ran(oracle("y = a*x + b", "x y", "a b", False), x=x, y=noisy(rng, 2 * x + 1)).quantities["a"]
    assert found.trusted[-100:].all() and found.value[-1] == pytest.approx(2, rel=0.01)


def test_one_reading_that_fits_exactly_backs_nothing(rng):
    u, y = np.zeros(120), noisy(rng, np.ones(120))
    u[60], y[60] = 1, 1.4
    found = ran(oracle("y = a*u + b", {"u": {"held": True}, "y": {"held": True}}, "a b", False), u=u, y=y)
    assert found.theta[-1, 0] == pytest.approx(0.4, rel=0.1) and not found.quantities["a"].trusted.any()


def test_a_lasting_change_withdraws_trust_and_then_replaces_all_that_was_learnt(rng):
    u = steps(rng, 900) * np.repeat([50, 1, 1], 300)
    found = ran(oracle("y = a*u + b", COMMAND, "a b"), u=u, y=noisy(rng, np.repeat([1, 2, 2], 300) * u))
    reading = found.quantities["a"]
    assert reading.trusted[299] and not reading.trusted[330:350].any()
    assert reading.trusted[-1] and reading.value[-1] == pytest.approx(2, rel=0.01)


def test_the_filters_tail_after_a_glitch_is_not_learnt_as_dynamics(rng):
    y = noisy(rng, np.ones(1500), 1e-3)
    y[300:305] += 20
    estimator = oracle("tau*ddt(y) + y = b", "y", "tau b", 0.03)
    found = ran(estimator, y=y).quantities["tau"]
    assert not found.trusted.any() and abs(found.value[-1]) < 2


def test_the_first_step_after_a_rest_is_learnt_from(rng):
    u = np.repeat([1.0, 12.0], [600, 300])
    y = noisy(rng, 1 + held_response([1], [13, 1], 1, u - 1))
    found = ran(oracle("u = R*y + L*ddt(y)", COMMAND, "R L", 0.03), u=u, y=y).quantities["L"]
    assert found.trusted[-1] and found.value[-1] == pytest.approx(13, rel=0.03)


def test_a_frozen_sensor_teaches_nothing_until_it_thaws(rng):
    u = steps(rng, 1500)
    y = noisy(rng, 2 * u + 1)
    y[500:1000] = y[500]
    found = ran(oracle("y = a*u + b", COMMAND, "a b", memory=100), u=u, y=y)
    reading = found.quantities["a"]
    assert not reading.trusted[560:1000].any() and (found.status[560:1000] & Status.STALLED).all()
    assert reading.value[400:] == pytest.approx(2, rel=0.03) and reading.trusted[1060:].all()


def test_a_sensor_that_rests_with_its_plant_is_not_frozen(rng):
    u = np.r_[np.sin(np.arange(400) / 9), np.full(400, 0.5)]
    y = np.round(np.r_[noisy(rng, 2 * u[:400]), 2 * u[400:]], 2)
    found = ran(oracle("y = a*u", "u y", "a"), u=u, y=y)
    assert found.quantities["a"].trusted[-1] and not found.status[-1] & Status.STALLED


def test_a_good_value_is_protected_from_a_weak_term(rng):
    u = steps(rng, 2400) * np.repeat([1, 0.002], [400, 2000])
    found = ran(oracle("y = a*u", COMMAND, "a", memory=30), u=u, y=noisy(rng, 2 * u))
    assert found.theta[400:, 0] == pytest.approx(2, rel=0.02) and found.quantities["a"].trusted[-1]


def test_a_term_that_is_strong_enough_to_check_a_value_lets_it_change(rng):
    u = steps(rng, 2400) * np.repeat([100, 1], [400, 2000])
    y = noisy(rng, np.repeat([1, 1.01], [400, 2000]) * u)
    assert ran(oracle("y = a*u", COMMAND, "a", memory=100), u=u, y=y).theta[-1] == pytest.approx(
        1.01, abs=0.004
    )


def test_what_leans_on_a_stale_value_is_not_trusted(rng):
    u = np.r_[steps(rng, 400), np.full(1200, 1.0)]
    estimator = oracle("y = a*u + b", "u y", "a b", memory=150)
    found = ran(estimator, u=noisy(rng, u), y=noisy(rng, 10 * u + 1)).quantities
    assert found["b"].trusted[399] and found["a"].trusted[-1] and not found["b"].trusted[-1]


def test_a_long_memory_keeps_steps_that_float32_would_lose():
    estimator = oracle("y = a*u", {"u": {"held": True}, "y": {"held": True}}, "a", False)
    solver, one = estimator._pipeline.solver, np.float32(1)
    solver.state.information, solver.state.coupling = [1e8 * one], [one]
    for _ in range(200):
        solver.commit(solver.rotate(0, [one, 2 * one], 0 * one, 1e8 * one), one, 0)
    assert solver.state.coupling[0] - 1 == pytest.approx(2e-6, rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_curve_is_found_from_a_far_guess(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.1, 5, 500).repeat(3)
    parameters = {"a": {"guess": 1.5}, "b": {"guess": 4}}
    found = ran(oracle("y = a*exp(b*log(x))", "x y", parameters, False), x=x, y=noisy(rng, 1.5 * x**1.5))
    assert found.theta[-1] == pytest.approx([1.5, 1.5], rel=0.02)
    assert sum(misled(reading, 1.5) for reading in found.quantities.values()) == 0


def test_an_estimate_that_stays_past_a_bound_starts_again(rng):
    x = steps(rng, 300)
    estimator = oracle("y = exp(a*x)", "x y", {"a": {"guess": 1, "bounds": [0.5, 2]}}, False)
    assert (ran(estimator, x=x, y=noisy(rng, np.exp(3 * x))).status & Status.RESTARTED).any()


def test_a_value_that_noise_in_its_term_has_shrunk_is_not_trusted(rng):
    x = lfilter([0.1], [1, -0.9], steps(rng, 2500))
    found = ran(oracle("y = a*x", "x y", "a", False), x=noisy(rng, x, 0.2), y=2 * x).quantities["a"]
    assert found.value[-1] < 0.85 * 2 and found.trusted.mean() < 0.1


def test_a_level_is_followed_while_a_sensor_reads_exactly_zero(rng):
    x, level = np.r_[noisy(rng, steps(rng, 500)), np.zeros(1000)], np.linspace(4, 3.9, 1500)
    estimator = oracle("y = a*x + b", "x y", {"a": "", "b": {"memory": 20}})
    found = ran(estimator, x=x, y=noisy(rng, level + 0.5 * x)).quantities
    assert found["b"].value[-1] == pytest.approx(3.9, abs=0.01) and found["b"].trusted[-1]


@pytest.mark.parametrize("fault", ["frozen", "lost"])
def test_a_dead_sensor_withdraws_trust_from_its_own_equation_alone(fault, rng):
    u = steps(rng, 1200)
    y, z = noisy(rng, 2 * u), noisy(rng, 3 * u)
    z[500:] = z[500] if fault == "frozen" else np.nan
    found = ran(oracle(["y = a*u", "z = b*u"], COMMAND | {"z": ""}, "a b", memory=200), u=u, y=y, z=z)
    assert found.quantities["a"].trusted[600:].all() and not found.quantities["b"].trusted[750:].any()
    assert (found.status[750:] & Status.STALLED).all()


def test_a_change_reopens_only_the_equation_that_failed(rng):
    u, w = np.r_[steps(rng, 400), np.zeros(500)], steps(rng, 900)
    signals = COMMAND | {"w": {"held": True}, "z": ""}
    z = noisy(rng, np.repeat([3, 6], [500, 400]) * w)
    found = ran(oracle(["y = a*u", "z = b*w"], signals, "a b"), u=u, y=noisy(rng, 2 * u), w=w, z=z)
    assert found.theta[-1] == pytest.approx([2, 6], rel=0.01)
    assert all(reading.trusted[-1] for reading in found.quantities.values())
