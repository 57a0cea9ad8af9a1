"""The weights from the papers. `robust` has a file of its own."""

import mpmath
import numpy as np
import pytest

from pyref import Status
from tests.pyref.families.regression.textbook import (
    FORMS,
    NormalEquations,
    arx_row,
    assert_close,
    data,
    oracle,
    plant,
    regularised,
)
from tests.specs import make


@pytest.mark.parametrize("normalise", ["none", "unit", "soft"])
def test_a_given_weight_and_a_norm_scale_the_rows_of_least_squares(normalise):
    x, y = data(3, 30)
    x[10] = 0
    kept = np.arange(30) != (10 if normalise == "unit" else -1)  # that row has no direction
    power = np.sum(x[kept] ** 2, axis=1)
    weights = 3 / {"none": 1, "unit": power, "soft": 1 + power}[normalise]
    result = oracle(3, "rls", forgetting=0.9, p0=1, weights=3, normalise=normalise).run(x, y)
    assert_close(result.theta[-1], regularised(x[kept], y[kept], 0.9, 1, weights=weights)[0])
    np.testing.assert_array_equal(result.status, np.where(kept, Status.OK, Status.LOW_EXCITATION))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("normalise", ["none", "unit", "soft"])
def test_rw_rls_is_bakos_equations_7_to_10(form, normalise):
    x, y = data(3, 60)
    y[::7] += 100
    with mpmath.workdps(50):
        theta, p, forgetting = mpmath.zeros(3, 1), 10 * mpmath.eye(3), mpmath.mpf(0.97)
        for row, output in zip(x, y, strict=True):
            v = mpmath.matrix(row)
            length = mpmath.norm(v)
            norm = {"none": 1, "unit": length, "soft": mpmath.sqrt(1 + length**2)}[normalise]
            v = v / norm
            error = mpmath.mpf(output) / norm - (theta.T * v)[0]
            q = p * v / (forgetting * (error**2 + mpmath.mpf(0.01)) + (v.T * p * v)[0])
            theta, p = theta + q * error, (p - q * v.T * p) / forgetting
    estimator = oracle(3, "rw-rls", form=form, normalise=normalise, forgetting=0.97, p0=10, eps0=0.01)
    assert_close(estimator.run(x, y).theta[-1], [float(value) for value in theta])


@pytest.mark.parametrize(("kind", "variant"), [("la", None), ("sla", None), *(("huber", v) for v in "shw")])
def test_robust_weights_are_the_papers_update(kind, variant):
    x, y = data(3, 100)
    y[25::9] += 5
    theta, p, threshold = np.zeros(3), 100 * np.eye(3), 1.345 * 0.1
    for step, (row, output) in enumerate(zip(x, y, strict=True)):
        e = output - row @ theta
        w = {"la": 1 / max(abs(e), 0.02), "sla": np.tanh(20 * e) / e, "s": abs(e) <= threshold, "h": 1}.get(
            variant or kind, min(1, threshold / abs(e))
        )
        w, z = (1, e) if step < 19 else (w, np.clip(e, -threshold, threshold) if variant == "h" else w * e)
        g = p @ row
        d = 0.98 + w * row @ g
        theta, p = theta + g * z / d, (p - w * np.outer(g, g) / d) / 0.98
    keys = {"la": {"e_min": 0.02}, "sla": {}, "huber": {"variant": variant, "scale": 0.1}}[kind]
    assert_close(oracle(3, kind, forgetting=0.98, p0=100, **keys).run(x, y).theta[-1], theta, 1e-8)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_the_tanh_without_libm_is_within_5_ulp(precision):
    weight = make(1, "sla", precision).pipeline.weight
    for size in np.geomspace(1e-9, 2, 500).astype(precision):
        with mpmath.workdps(40):
            exact = mpmath.mpf(float(size)) / mpmath.tanh(20 * mpmath.mpf(float(size)))
            value = weight.smoothed_magnitude(size)
            assert abs(float(value) - exact) <= 5 * float(np.spacing(value))


@pytest.mark.parametrize("correction", [False, True])
def test_huber_with_a_running_scale_through_spikes_and_gaps(correction):
    u, y = plant(90)
    y[25::9] += 5
    y[[6, 40, 41]], held = np.nan, [9, 50]
    estimator = oracle({"na": 2, "nb": 2}, "huber", forgetting=0.98, p0=10, warmup=12, correction=correction)
    equations, history, errors = NormalEquations(4, 10, 0.98), y.copy(), []
    for t in range(90):
        x = arx_row(u, history, t)
        prediction, status = (
            x @ equations.theta,
            (estimator.hold if t in held else estimator.update)(u[t], y[t]),
        )
        if np.isnan(y[t]):
            history[t] = prediction
        elif t not in held and len(errors) < 12:
            errors.append(abs(y[t] - prediction))
            scale = 1.2533 * sum(errors[6:]) / 6  # a Gaussian's deviation, from its mean size
            equations.add(x, y[t])
            assert status == Status.WARMING_UP
        elif t not in held:
            error = y[t] - prediction
            weight = min(1, 1.345 * scale / abs(error))
            equations.add(x, y[t], weight)
            history[t] = prediction + weight * error if correction else y[t]
            assert status == (Status.OUTLIER if abs(error) > 3 * scale else Status.OK)
            scale *= 1.05 if abs(error) > 0.6745 * scale else 1 / 1.05
        assert_close(estimator.theta(), equations.theta)


def test_hubers_scale_settles_at_the_deviation_of_gaussian_noise():
    estimator, scales = oracle(1, "huber"), []
    for noise in 0.3 * np.random.default_rng(0).standard_normal((100, 20)):
        estimator.run(np.zeros(20), noise)
        scales.append(estimator.state()["scale"])
    assert np.mean(scales) == pytest.approx(0.3, rel=0.06)


def test_hubers_scale_doubles_from_the_24th_large_error_since_a_small_one():
    estimator = oracle(1, "huber", warmup=0, scale_min=1)
    estimator.run(np.zeros(21), [1e6] * 20 + [0])
    scale = 1.05**19
    estimator.run(np.zeros(27), [1e6] * 10 + [2 * scale * 1.05**10] + [1e6] * 16)
    assert_close(estimator.state()["scale"], scale * 1.05**24 * 2**3)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("rls", {"weights": 3, "forgetting": 1}),
        ("rw-rls", {"forgetting": 1}),
        ("la", {"warmup": 0, "e_min": 0.05, "forgetting": 1}),
        ("sla", {"warmup": 0, "forgetting": 1}),
        ("kalman", {"r1": 0, "r2": 0.3}),
        ("window", {"loss": "absolute", "iterations": 1, "e_min": 0.05}),
    ],
)
@pytest.mark.parametrize("error", [0.02, 2.0])
def test_the_weight_that_a_summary_undoes_is_the_information_that_a_sample_adds(kind, keys, error):
    estimator = oracle(1, kind, {}, p0=1, **keys)
    estimator.update([1], error)
    assert_close(estimator.spec.pipeline.weight_of(np.array([error])), 1 / estimator.variance() - 1)
