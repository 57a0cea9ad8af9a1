"""`estigen run` warns of a wrong answer, names the cause, and is quiet about a right one."""

import re
import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

import pyref
from codegen.study.families.regression.fitting.free_run import free_run
from codegen.study.families.regression.fitting.refit import output_error
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.verdict.record import Record
from pyref.core.result import Result
from tests.codegen.study import verdicts
from tests.codegen.study.plants import write_log
from tests.codegen.study.verdicts import FAULTY, HEALTHY, MOTOR_A, MOTOR_B, SECOND, motor, steps, summary
from tests.support import estigen, shared

TRUTH = np.r_[MOTOR_A[1:], MOTOR_B[0, 1:]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def run(tmp_path):
    def run(flags, **columns):
        return estigen("run", "--log", write_log(tmp_path / "log.csv", **columns), *flags.split())

    return run


@pytest.mark.parametrize("name", FAULTY)
def test_each_fault_is_named(name, rng):
    log, estimator, cause = FAULTY[name]
    verdict = summary(*log(rng), **estimator)["verdict"]
    assert verdict["level"] in ("caution", "unreliable")
    assert cause in verdict["text"]


@pytest.mark.wide
@pytest.mark.parametrize("name", HEALTHY)
def test_a_right_model_draws_a_warning_on_at_most_one_seed_in_20(name):
    log, estimator, guards = HEALTHY[name]
    runs = [summary(*log(np.random.default_rng(seed)), guards, **estimator) for seed in range(100, 120)]
    assert sum(facts["verdict"]["level"] != "good" for facts in runs) <= 1


def test_a_lag_that_waits_for_a_wide_gain_is_no_fault_of_the_model():
    facts = summary(*verdicts.white_input(np.random.default_rng(105)), {"fill_first": True}, kind="ekf")
    gain, lag = facts["quantities"]["gain"], facts["quantities"]["lag"]
    assert gain["deviation"] > 0.05 * gain["value"] and lag["deviation"] < 0.04 * lag["value"]
    assert (lag["trusted"], facts["warnings"]) == (False, [])


def test_a_healthy_log_is_quiet_and_has_both_fits(run, rng):
    u = rng.standard_normal(3000)
    y = lfilter([1], [1, -1.5, 0.7], lfilter([0, 1, 0.5], [1], u) + 0.1 * rng.standard_normal(3000))
    facts = run("--arx 2,2,1 --u u --y y --json", u=u, y=y).json
    assert (facts["warnings"], facts["verdict"]["level"], facts["last_excited"]) == ([], "good", None)
    assert all(facts["standard_deviation"].values())
    # The noise is 0.1, and 0.3 behind the plant's poles; the output is 4.3.
    assert (facts["prediction_fit"], facts["simulation_fit"]) == pytest.approx((97.7, 93), abs=1)
    assert re.search(
        r"Fit +9\S+ one step ahead, 9\S+ in a free run", run("--arx 2,2,1 --u u --y y", u=u, y=y).out
    )


def test_sensor_noise_costs_the_deviations_and_is_compared_with_a_batch_fit(rng):
    facts = summary(*verdicts.noisy_sensor(rng))
    assert not any(facts["standard_deviation"].values())
    (warning,) = facts["warnings"]
    assert float(re.search(r"time constant of (\S+) samples", warning)[1]) == pytest.approx(10, rel=0.05)
    assert "--estimator ekf" in warning


def test_the_right_delay_is_given_even_where_the_wrong_one_hides_the_input(rng):
    u = rng.choice([-0.5, 0.5], 4000)
    y = lfilter([0, 0, 2.942], [1, -0.8853], u) + 0.05 * rng.standard_normal(4000)
    (warning,) = summary({"na": 1, "nb": 1}, u, y)["warnings"]
    assert "model.nk = 2" in warning


def test_a_heater_that_is_warm_at_the_start():
    _, u, y = np.loadtxt(shared("data/physics/tclab_step.csv"), delimiter=",").T
    model = {"na": 1, "nb": 1, "nk": 15, "offset": True}
    assert "guards.fill_first" in str(summary(model, u, y, kind="rls")["warnings"])
    assert "fill_first" not in str(summary(model, u, y, {"fill_first": True}, kind="rls")["warnings"])


def test_refused_rows_name_their_column(run):
    ramp = np.arange(600)
    (warning,) = run("--n 1 --x t --y y --json", t=1.788e9 + ramp, y=2e-5 * ramp).json["warnings"]
    assert "600 of 600 rows were refused, as 't' reached 1.788e+09" in warning
    assert "Subtract" in warning
    few = run("--n 1 --x t --y y --json", t=np.r_[ramp, 1], y=np.r_[2 * ramp, 1e12]).json
    assert (few["verdict"]["level"], "'y' reached" in few["warnings"][0]) == ("caution", True)


def test_an_unstable_model_and_an_input_that_explains_nothing(rng):
    u = rng.standard_normal(300)
    growing = lfilter([0, 1], [1, -1.01], u + 0.01 * rng.standard_normal(300))
    assert summary({"na": 1, "nb": 1}, u, growing)["verdict"]["causes"] == ["the model is unstable"]
    unrelated = summary({"n": 1}, u, rng.standard_normal(300))
    assert unrelated["verdict"]["causes"] == ["its free run is poor"]


def test_a_short_log_is_not_called_good(rng):
    assert summary({"n": 1}, np.arange(20.0), rng.normal(np.arange(20), 0.1))["verdict"]["level"] == "unknown"


@pytest.mark.parametrize("rest", [5000, 120_000])
def test_a_log_that_ends_at_rest_gives_the_last_excited_estimate(rng, rest):
    excited = summary(*verdicts.ends_at_rest(rng, rest), kind="rls")["last_excited"]
    assert 2970 < excited["sample"] < 3100
    assert excited["gain"] == [pytest.approx(2, rel=0.01)]
    assert excited["poles"][0]["time_constant"] == pytest.approx(10, rel=0.02)


MODELS = [
    ({"na": 2, "nb": 2, "offset": True}, "rls"),
    ({"na": 1, "nb": 1, "nk": 5, "highpass": 30}, "robust"),
    ({"nb": 2, "nf": 2}, "rpem"),
    ({"n": 1}, "robust"),
]


def spoilt(rng, signal):
    """With one of the things that real logs do to a column."""
    rows, start = len(signal), rng.integers(len(signal))
    late, some = np.arange(rows) >= start, rng.random(rows) < rng.choice([0.01, 0.3, 0.9])
    options = [signal, signal, 0 * signal, np.round(signal), 1e8 * signal, 1e-20 * signal, signal.cumsum()]
    for value in (np.nan, np.inf, 1e12, 3.0):
        options += [np.where(where, value, signal) for where in (late, ~late, some)]
    return options[rng.integers(len(options))]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("model", "kind"), MODELS)
def test_any_log_gets_a_verdict(model, kind, seeds=range(40)):
    for rng in map(np.random.default_rng, seeds):
        u = steps(rng, rng.choice([2, 20, 100, 700]))
        y = lfilter(MOTOR_B[0], MOTOR_A, u) + 0.01 * rng.standard_normal(len(u))
        facts = summary(model, spoilt(rng, u), spoilt(rng, y), kind=kind)
        assert bool(facts["warnings"]) == (facts["verdict"]["level"] in ("caution", "unreliable"))
        assert "nan" not in " ".join(facts["warnings"]).split()


def test_the_record_does_not_grow_with_the_log(rng):
    spec, peaks = pyref.load_spec({"model": SECOND}), []
    u, record = rng.standard_normal((10_000, 1)), Record(spec, readings=1)
    result = Result(spec, np.zeros((10_000, 4)), u, u, np.zeros(10_000, np.int32))
    tracemalloc.start()
    for _ in range(2):
        for _ in range(20):
            record.add(result, u, u)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]
    assert record.rows()["sample"][-1] == 399_999


def test_the_free_run_finds_its_initial_state_and_the_refit_is_not_biased(rng):
    spec, u = pyref.load_spec({"model": SECOND}), steps(rng, 5000)
    clean, rows = motor(rng, u)[500:], np.arange(4500) >= 2
    noisy = Signals(u[500:, None], clean + 0.05 * rng.standard_normal(4500), np.empty((4500, 0)))
    assert np.abs(free_run(spec, TRUTH, noisy, rows) - clean)[2:].max() < 0.1
    rows[1000:1200] = False
    assert output_error(spec.model, noisy, rows).theta == pytest.approx(TRUTH, abs=0.01)
