"""The oracle of an equation model against scipy and numpy, and each of its rules on a case that needs it."""

import numpy as np
import pytest
from scipy.signal import lfilter

import pyref
from pyref import Status
from tests.equation_plants import held_response, levels, spec_of


def oracle(equation, signals, parameters, sample_time=0.01, precision="float64", **keys):
    return pyref.build(spec_of(equation, signals, parameters, sample_time, precision=precision, **keys))


def waves(count, *rates):
    return [np.sin(rate * np.arange(count) + rate * 50) for rate in rates]


def term_history(term, signals, entries="x", precision="float64", sample_time=0.01):
    """A term as the gate and its operators give it, before the filter, and so three samples late."""
    estimator = oracle(f"1 = a*({term})", entries, "a", sample_time, precision, bandwidth=0.25 / sample_time)
    stage, history = estimator._pipeline.terms, []
    stage.take = lambda _, terms: bool(terms and history.append(float(terms[0])))
    status = estimator.run(signals).status
    return np.array(history), status


def test_the_estimate_is_the_weighted_batch_fit_of_the_filtered_terms():
    count = 600
    x, u = waves(count, 0.11, 0.047)
    y, z = waves(count, 0.09, 0.02)
    estimator = oracle(
        ["y = a*ddt(x) + b*u + c", "z = a*x*u - b*ddt(ddt(u))"],
        "x u y z",
        "a b c",
        bandwidth=5,
        weights=[1, 9],
    )
    pipeline = estimator._pipeline
    pipeline.protection.is_free = pipeline.floor.is_above = lambda *_: True  # so that no row is left out
    pipeline.floor.is_blank = pipeline.noise.is_outlier = lambda *_: False  # or forgotten, or rejected
    estimator._pipeline.gate.state.roughness = [1.0] * 4  # and no reading is replaced
    theta = estimator.run({"x": x, "u": u, "y": y, "z": z}).theta[-1]

    inner, gain = slice(2, -3), 0.1 * np.pi / (1 + 0.05 * np.pi)
    curvature = (np.roll(u, -1) - 2 * u + np.roll(u, 1)) / 1e-4
    rows = np.array(
        [[np.gradient(x, 0.01), u, np.ones(count), y], 3 * np.array([x * u, -curvature, 0 * x, z])]
    )
    progress = np.minimum(np.arange(1, count - 4) / 5, 1)
    rows = rows[..., inner] * progress**2 * (3 - 2 * progress)
    for _ in range(3):
        rows = lfilter([gain], [1, gain - 1], rows)
    rows = rows[..., 4::5]
    rows[..., :5] *= pipeline.terms.FADE_SCALE[1:]
    table = np.concatenate(rows[..., 2:].transpose(0, 2, 1))
    assert theta == pytest.approx(np.linalg.lstsq(table[:, :3], table[:, 3])[0], rel=1e-9)


def test_a_memory_is_the_time_constant_of_forgetting():
    signs = np.resize([1.0] * 5 + [-1.0] * 5, 700)
    estimator = oracle("y = a*x", {"x": {"held": True}, "y": {"held": True}}, "a", memory=1, bandwidth=False)
    estimator._pipeline.noise.is_outlier = lambda *_: False  # so that the change is not rejected first
    theta = estimator.run({"x": signs, "y": signs * np.where(np.arange(700) < 597, 1, 2)}).theta
    assert theta[-1, 0] == pytest.approx(2 - np.exp(-1), abs=0.005)


def test_deviations_are_twice_those_of_white_noise_and_reach_the_outputs():
    rng = np.random.default_rng(1)
    x = 2 + rng.standard_normal(1500)
    tables = spec_of("y = a*x + b", "x y", "a b", bandwidth=False) | {"outputs": {"at_two": "2*a + b"}}
    estimator = pyref.build(tables)
    estimator.run({"x": x, "y": 3 * x + 1 + 0.1 * rng.standard_normal(1500)})
    design, directions = np.column_stack([x, x**0]), np.array([[1, 0], [0, 1], [2, 1]])
    white = 0.1 * np.sqrt(np.diag(directions @ np.linalg.inv(design.T @ design) @ directions.T))
    assert [reading.deviation for reading in estimator.read().values()] == pytest.approx(2 * white, rel=0.15)


def test_the_operators_are_the_bilinear_filters_and_the_delays():
    [x] = waves(200, 0.07)
    seen = x[2:-3]
    delayed, _ = term_history("delay(x, 4) + 10*delay(delay(x, 2), 5)", x)
    assert delayed == pytest.approx(seen[3:-4] + 10 * seen[:-7], abs=1e-12)
    integral, _ = term_history("integral(x)", x)
    assert integral == pytest.approx(lfilter([0.005, 0.005], [1, -1], seen), abs=1e-12)
    lagged, _ = term_history("lag(x, 0.1)", x)
    assert lagged == pytest.approx((seen[0] + lfilter([1, 1], [21, -19], seen - seen[0]))[70:], abs=1e-12)


def test_an_integral_keeps_steps_that_float32_would_lose():
    x = np.where(np.arange(1000) < 10, 1e6, 1e-2)
    history, _ = term_history("integral(x)", x, {"x": {"held": True}}, "float32")
    assert history[-1] - history[20] == pytest.approx(1e-4 * (len(history) - 21), rel=0.1)


def test_a_counter_may_wrap():
    count = np.round(3000 * np.sin(np.arange(300) / 30))
    wrapped, _ = term_history("ddt(x)", count % 1024, {"x": {"wrap": 1024}})
    assert np.array_equal(wrapped, term_history("ddt(x)", count)[0])


def test_the_gate_takes_spikes_and_lost_readings_but_passes_steps():
    clean = (
        np.sin(np.arange(200) / 20)
        + 5 * (np.arange(200) // 60)
        + 3 * np.isin(np.arange(200), [150, 151, 152])
    )
    dirty = clean.copy()
    dirty[[0, 30, 80, 81]] += 100
    dirty[100:103] = np.nan
    exact, calm = term_history("ddt(x)", clean)
    bridged, status = term_history("ddt(x)", dirty)
    assert (
        exact == pytest.approx(np.gradient(clean, 0.01)[2:-3], abs=1e-9) and not (calm & Status.OUTLIER).any()
    )
    assert bridged[2:] == pytest.approx(exact[2:], abs=0.5)
    assert np.flatnonzero(status & Status.OUTLIER)[-3:].tolist() == [32, 82, 83]
    assert np.flatnonzero(status & Status.BAD_SAMPLE).tolist() == [100, 101, 102]


@pytest.mark.parametrize("seed", range(6))
def test_the_gate_soon_passes_readings_that_are_independent(seed):
    _, status = term_history("x", np.random.default_rng(seed).standard_normal(150))
    assert not (status[50:] & Status.OUTLIER).any()


def test_the_first_spike_on_a_flat_signal_is_taken_too():
    history, _ = term_history("ddt(x)", np.where(np.arange(50) == 20, 0.0, 25.0))
    assert len(history) == 45 and not history.any()


@pytest.fixture
def coil():
    rng = np.random.default_rng(2)
    volts = levels(rng, 900, 10, 40, -10, 10)
    amps = held_response([1], [0.1, 2], 0.01, volts) + 0.005 * rng.standard_normal(900)
    estimator = oracle(
        "u = R*i + L*ddt(i)", {"u": {"held": True}, "i": ""}, "R L", precision="float32", bandwidth=3
    )
    return estimator, np.column_stack([volts, amps])


def test_a_gap_or_a_jump_behind_it_teaches_nothing(coil):
    estimator, samples = coil
    samples[100:110] = np.nan
    theta = estimator.run(np.delete(samples, slice(110, 300), axis=0)).theta[-1]
    assert theta == pytest.approx([2, 0.1], rel=0.01)


def test_what_is_held_never_reaches_the_estimate_but_shows_in_the_residual(coil):
    estimator, samples = coil
    estimator.run(samples[:100])
    before = estimator.theta()
    for volts, amps in samples[100:160]:
        estimator.hold([volts + 500, amps])
    assert np.array_equal(estimator.theta(), before) and estimator.residual() == pytest.approx(500, rel=0.02)
    assert estimator.run(samples[160:]).theta[-1] == pytest.approx([2, 0.1], rel=0.01)


def test_a_burst_is_rejected_even_beside_a_parameter_of_zero(coil):
    _, samples = coil
    samples[600:606, 1] += 30
    estimator = oracle("u = R*i + L*ddt(i) + c*i^2", {"u": {"held": True}, "i": ""}, "R L c", bandwidth=3)
    estimator.run(samples)
    resistance, inductance, zero = estimator.read().values()
    assert [resistance.value, inductance.value] == pytest.approx([2, 0.1], rel=0.02)
    assert (resistance.trusted, inductance.trusted, zero.trusted) == (True, True, False)


def test_set_theta_and_reset_covariance(coil):
    estimator, samples = coil
    estimator.run(samples[:400])
    assert not estimator.set_theta([np.nan, 1]) and estimator.set_theta([3, 0.2])
    assert estimator.run(samples[400:420]).theta[-1] == pytest.approx([3, 0.2], rel=0.1)
    estimator.reset_covariance()
    assert estimator.read()["R"].deviation == 0 and estimator.theta() == pytest.approx([3, 0.2], rel=0.1)
    assert estimator.run(samples[420:]).theta[-1] == pytest.approx([2, 0.1], rel=0.01)


def test_units_do_not_matter(coil):
    estimator, samples = coil
    theta = estimator.run(samples[:400]).theta[-1]
    estimator.init()
    assert np.array_equal(estimator.run(samples[:400] * [2.0**20, 2.0**-12]).theta[-1], theta * 2.0**32)


def line(parameters, x, y):
    estimator = oracle("y = a*x + b", "x y", parameters, bandwidth=False)
    status = estimator.run({"x": x, "y": y}).status
    return estimator.read(), status


def test_a_term_that_is_only_noise_is_never_trusted_and_neither_is_the_offset():
    noise = np.random.default_rng(3).standard_normal((2, 1000))
    readings, _ = line("a b", 20 + 0.1 * noise[0], 2 * (20 + 0.1 * noise[1]) + 1)
    assert readings["b"].deviation < 0.1 * readings["b"].value
    assert not readings["a"].trusted and not readings["b"].trusted


def test_a_tolerance_trusts_a_zero_and_a_wrong_bound_harms_no_other():
    x, noise = np.random.default_rng(4).standard_normal((2, 200))
    assert line({"a": "", "b": {"tolerance": 0.01}}, x, 2 * x + 0.01 * noise)[0]["b"].trusted
    readings, status = line({"a": {"bounds": [0, 1]}, "b": ""}, x + 1, 2 * x + 5 + 0.01 * noise)
    assert (readings["a"].value, readings["a"].trusted) == (1, False) and status[-1] & Status.CONSTRAINED
    assert readings["b"].value == pytest.approx(3, abs=0.01) and readings["b"].trusted


def test_exact_data_are_trusted_and_rows_with_a_lost_reading_are_left_out():
    x = np.random.default_rng(5).integers(1, 9, 100).astype(float)
    readings, _ = line("a b", np.where(np.arange(100) % 7 == 3, np.nan, x), 2 * x + 1)
    assert [(each.value, each.trusted) for each in readings.values()] == [
        (pytest.approx(2), True),
        (pytest.approx(1), True),
    ]


def test_a_quantity_is_not_trusted_while_it_lags_behind_a_change():
    rng = np.random.default_rng(6)
    x = rng.standard_normal(1200)
    estimator = oracle("y = a*x", "x y", "a", memory=3, bandwidth=False)
    y = np.where(np.arange(1200) < 400, 1, 1.6) * x + 0.02 * rng.standard_normal(1200)
    reading = estimator.run({"x": x, "y": y}, quantities=True).quantities["a"]
    assert reading.trusted[399] and reading.trusted[-1]
    assert (reading.trusted & (reading.value < 0.75 * 1.6))[400:].sum() < 15


def test_rpem_begins_again_if_theta_leaves_the_domain():
    estimator = oracle("y = sqrt(a - x)", "x y", {"a": {"guess": 4}})
    [x] = waves(150, 0.3)
    estimator.set_theta([-5])
    result = estimator.run({"x": x, "y": np.sqrt(3 - x)})
    assert np.count_nonzero(result.status & Status.RESTARTED) == 1
    assert result.theta[-1, 0] == pytest.approx(3, rel=0.01)


def test_a_guess_that_no_data_have_tested_is_not_trusted():
    estimator = oracle("y = a*exp(b*x)", "x y", {"a": {"guess": 2}, "b": {"guess": 1}})
    estimator.run({"x": np.zeros(300), "y": np.full(300, 3.0)})
    assert [(round(each.value, 1), each.trusted) for each in estimator.read().values()] == [
        (3, True),
        (1, False),
    ]


def test_the_signals_go_by_name_and_there_is_no_predict(coil):
    estimator, _ = coil
    estimator.update({"i": 2, "u": 1})
    assert estimator.state()["last_reading"].tolist() == [1, 2]
    for call, words in (
        (lambda: estimator.update({"u": 1}), "the signals are u, i"),
        (lambda: estimator.update(1, 2), "an equation has no y"),
        (lambda: estimator.run({"u": [1, 2], "i": [1]}), "needs 2 x 1 values"),
        (estimator.predict, "no predict"),
    ):
        with pytest.raises(pyref.EstigenError, match=words):
            call()
