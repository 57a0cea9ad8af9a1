"""What goes wrong in the field, put to the generated C in float32 with its default guards."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
from pyref import Status
from pyref.core.script import Op, Script
from pyref.families import KINDS
from tests.endurance import IDLE_PLANTS, drift, drift_bound, recovery, subnormal_fields
from tests.specs import ARX, make, typical

TRUTH = np.array([-1.2, 0.5, 0.8, -0.3])
LINEAR = [kind for kind in KINDS if "arx" in KINDS[kind].models]


def arx_data(steps, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal(steps)
    return u, lfilter(
        [1], [1, *TRUTH[:2]], lfilter([0, *TRUTH[2:]], [1], u) + noise * rng.standard_normal(steps)
    )


@pytest.mark.parametrize("samples", [30_000, pytest.param(1_000_000, marks=pytest.mark.wide)])
@pytest.mark.parametrize("idle", IDLE_PLANTS)
@pytest.mark.parametrize("kind", KINDS)
def test_an_idle_plant_does_no_lasting_harm(kind, idle, samples):
    # Slow by nature: la gives a chance small error a large weight, and nlms has no forgetting factor.
    assert recovery(kind, idle, samples, after={"la": 6000, "nlms": 2000}.get(kind, 1000)) <= 2


@pytest.mark.parametrize("keys", [{"form": "covariance"}, {"form": "sqrt"}, {"directional": True}])
@pytest.mark.parametrize("idle", IDLE_PLANTS)
def test_nor_does_it_to_the_other_forms(idle, keys):
    forgetting = (
        0.98 if "directional" in keys else 0.995
    )  # forgetting one direction at a time is n times slower
    assert recovery("rls", idle, 30_000, forgetting=forgetting, **keys) <= 2


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "kalman"])
def test_poor_excitation_is_reported(kind):
    estimator = codegen.build(typical(kind))
    assert not (estimator.run(*arx_data(500)).status[100:] & Status.LOW_EXCITATION).any()
    assert (estimator.run(np.zeros(8000), np.zeros(8000)).status[-20:] & Status.LOW_EXCITATION).any()


def test_without_its_guards_rls_winds_up_as_printed():
    estimator = codegen.build(typical("rls", guards={"p_max": False, "runaway": False}))
    assert np.isnan(estimator.run(np.zeros(30_000), np.zeros(30_000)).theta[-1]).all()


@pytest.mark.parametrize("keys", [{"directional": True}, {"guards": {"dead_zone": 0.5}}])
def test_directional_forgetting_and_a_dead_zone_keep_the_covariance_small(keys):
    estimator = codegen.build(typical("rls", **keys))
    estimator.run(*arx_data(1000))
    before = estimator.variance()
    estimator.run(np.zeros(20_000), 0.1 * np.random.default_rng(1).standard_normal(20_000))
    assert (estimator.variance()[2:] < 10 * before[2:]).all()


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e38])
@pytest.mark.parametrize("signal", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_bad_samples_are_refused_singly_and_in_bursts(kind, signal, value):
    estimator, signals = codegen.build(typical(kind)), arx_data(600)
    bad = np.isin(np.arange(600), [0, 300, *range(400, 440)])
    signals[signal][bad] = value
    result = estimator.run(*signals)
    assert np.array_equal(result.status == Status.BAD_SAMPLE, bad)
    assert np.array_equal(result.theta[439], result.theta[399])
    assert all(np.isfinite(values).all() for values in estimator.state().values())


def test_the_delay_lines_stay_aligned_through_a_gap():
    u, y = arx_data(300, noise=0)
    u[250:254] = u[249]
    y = lfilter([0, *TRUTH[2:]], [1, *TRUTH[:2]], u)
    y[200:207], u[250:254] = np.nan, np.nan
    result = codegen.build(typical("rls")).run(u, y)
    assert np.abs(result.residual[100:]).max() < 1e-4


@pytest.mark.parametrize("kind", LINEAR)
def test_subnormal_samples_are_accepted_and_do_no_harm(kind):
    estimator = codegen.build(typical(kind))
    u, y = arx_data(3000)
    assert not (estimator.run(1e-42 * u[:200], 1e-42 * y[:200]).status & Status.BAD_SAMPLE).any()
    np.testing.assert_allclose(estimator.run(u, y).theta[-300:].mean(axis=0), TRUTH, atol=0.1)


POOR_DATA = {
    "collinear": lambda x: np.column_stack([x[:, 0], x[:, 1], x[:, 0] - 2 * x[:, 1]]),
    "dead": lambda x: x * [1, 0, 1],
    "scales": lambda x: x * [1e-3, 1, 1e3],
    "other scales": lambda x: x * [1e6, 1e3, 1],
    "offset": lambda x: x + 1000,
}


@pytest.mark.parametrize("shape", POOR_DATA)
@pytest.mark.parametrize("kind", [kind for kind in LINEAR if kind != "nlms"])
def test_poor_data_still_give_good_predictions(kind, shape):
    rng = np.random.default_rng(0)
    x = POOR_DATA[shape](rng.standard_normal((20_000, 3))).astype(np.float32).astype(float)
    y = x @ (np.array([1, -2, 1.5]) / np.maximum(x.std(axis=0), 1e-9)) + 0.1 * rng.standard_normal(20_000)
    # riv's unsymmetric P has no factors, so in float32 it needs the prefilter against such an offset.
    model = {"n": 3, "highpass": 200} if (kind, shape) == ("riv", "offset") else 3
    spec = make(model, kind, **{"minmax": {"eta": 1e-4}, "kalman": {"r1": 0}}.get(kind, {}))
    result = codegen.build(spec).run(x, y, x - 1000 * (shape == "offset") if kind == "riv" else None)
    assert np.sqrt(np.mean(result.residual[1000:] ** 2)) < 0.12


@pytest.mark.parametrize("kind", ["rls", "robust"])
def test_the_prefilter_removes_a_large_drifting_level(kind):
    u, y = arx_data(4000)
    estimator = codegen.build(make(ARX | {"highpass": 100}, kind))
    result = estimator.run(u + 1000, y + 3000 + np.linspace(0, 2, 4000))
    np.testing.assert_allclose(result.theta[-1], TRUTH, atol=0.05)
    assert abs(estimator.predict(1000) - 3002) < 10


@pytest.mark.parametrize("kind", KINDS)
def test_float32_does_not_drift_from_float64(kind):
    assert drift(kind, 100_000) < drift_bound(kind)


@pytest.mark.wide
@pytest.mark.parametrize("kind", ["rls", "robust", "ekf"])
def test_nor_in_five_million_samples(kind):
    assert drift(kind, 5_000_000) < drift_bound(kind)


@pytest.mark.parametrize("decay", ["silent output", "dead input", "turns"])
@pytest.mark.parametrize("kind", LINEAR)
def test_no_state_decays_into_the_subnormals(kind, decay):
    x = np.random.default_rng(0).standard_normal((30_000, 3))
    if decay == "dead input":
        x[200:, 1:] = 0
    elif decay == "turns":
        x[200:] *= np.eye(3)[np.arange(29_800) % 3]
    y = x @ [1, 2, 3] * (np.arange(30_000) < 200 if decay == "silent output" else 1)
    estimator = codegen.build(make(3, kind, **({"eta": 0.1} if kind == "minmax" else {})))
    script = Script.of(estimator.spec, Op.UPDATE, x, y[:, None], x[:, : estimator.spec.instruments])
    assert subnormal_fields(estimator, script) == []


@pytest.mark.parametrize("kind", KINDS)
def test_bad_tuning_is_refused_and_the_old_value_stays(kind):
    estimator = codegen.build(typical(kind))
    estimator.run(*arx_data(100))
    before, knob = estimator.save(), KINDS[kind].knob
    for value in (np.nan, np.inf, -1.0, 0.0, 1e30) if knob else ():
        assert getattr(estimator, f"set_{knob}")(value) is False
    for value in (np.nan, -np.inf, 1e30):
        assert estimator.set_theta([0, 0, 0, value]) is False
    assert estimator.save() == before
    assert estimator.set_theta([0.5, 0, 0, 0.25]) is True
    assert estimator.theta().tolist() == [0.5, 0, 0, 0.25]


@pytest.mark.parametrize("kind", [kind for kind in LINEAR if kind != "ekf"])
def test_bounds_and_the_stability_guard_hold(kind):
    rng = np.random.default_rng(0)
    u = rng.standard_normal(400)
    y = lfilter([0, 1], [1, -2.0, 1.005], u + rng.standard_normal(400))  # an unstable plant
    result = codegen.build(typical(kind, guards={"stability": True, "bounds": {"b1": [0.1, 0.5]}})).run(u, y)
    assert (result.status & Status.CONSTRAINED).any()
    assert ((result.theta[:, 2] >= np.float32(0.1)) & (result.theta[:, 2] <= 0.5)).all()
    assert max(np.abs(np.roots([1, *a])).max() for a in result.theta[50:, :2].astype(float)) < 1


@pytest.mark.parametrize(
    ("kind", "knob", "value"), [("rls", "forgetting", 0.9), ("kalman", "r2", 0.01), ("nlms", "step", 0.7)]
)
def test_run_time_tuning_acts_as_the_spec_would(kind, knob, value):
    tuned, built = codegen.build(typical(kind)), codegen.build(typical(kind, **{knob: value}))
    assert getattr(tuned, f"set_{knob}")(value) is True
    assert np.array_equal(tuned.run(*arx_data(100)).theta, built.run(*arx_data(100)).theta)


def test_fill_first_spares_a_warm_start_the_zeros_of_the_delay_lines():
    u, y = arx_data(300)
    moved = {}
    for waits in (False, True):
        spec = make(ARX | {"offset": True}, "rls", guards={"fill_first": waits}, theta0=[*TRUTH, 30], p0=1e-3)
        moved[waits] = np.abs(codegen.build(spec).run(u[100:], y[100:] + 100).theta[:, :4] - TRUTH).max()
    assert moved[True] < 0.05 < moved[False]
