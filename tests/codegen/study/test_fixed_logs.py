"""Fixed point on logs: beside float64, under sensor faults, and the advice of `run` and `tune`."""

import re
import tomllib

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
from pyref import Status
from tests.fixed_point import IDLE_PLANTS, distance_through_rest, distances_on, fault_score, fixed
from tests.plants import FRESH_SEEDS, PROCESS_LOGS, real_case
from tests.specs import ARX
from tests.support import estigen

TRUTH = [-1.2, 0.5, 0.8, 0.3]


@pytest.mark.parametrize("forgetting", [0.995, 0.9995])
@pytest.mark.parametrize("log", PROCESS_LOGS)
def test_it_is_as_close_to_float64_as_the_data_can_tell(log, forgetting):
    relative, deviations = distances_on(log, forgetting)
    assert relative < 5e-4
    assert deviations < 0.05


@pytest.mark.wide
@pytest.mark.parametrize("forgetting", [0.995, 0.9995])
@pytest.mark.parametrize("idle", IDLE_PLANTS)
def test_a_long_rest_leaves_it_within_a_deviation(idle, forgetting):
    assert distance_through_rest(idle, forgetting) < 1


@pytest.mark.parametrize("level", [300, 32000])
def test_full_scale_signals_do_not_overflow_the_longest_memory(level):
    """The hardest case for the factor is a step of a small first regressor, beside large steady ones."""
    time = np.arange(30_000)
    x = np.c_[np.where(time < 20_000, level, -32767), np.where(time % 97, 32767, 30000)]
    result = codegen.build(fixed(2, forgetting=0.9997)).run(x, x @ [0.02, 0.97])
    assert not (result.status & Status.RESTARTED).any()
    assert result.theta[20_010:] == pytest.approx(np.tile([0.02, 0.97], (9990, 1)), abs=1e-3)


@pytest.mark.parametrize(
    "fault",
    ["clean", "spikes5", "dropouts", "gaps", "step_spikes", pytest.param("shocks", marks=pytest.mark.wide)],
)
def test_robust_resists_sensor_faults(fault):
    assert fault_score(fault, FRESH_SEEDS[0]) < 1.5


def respond(u, rng, gain=1.0, noise=0.01):
    drive = gain * lfilter([0, *TRUTH[2:]], [1], u) + noise * rng.standard_normal(len(u))
    return lfilter([1], [1, *TRUTH[:2]], drive)


@pytest.fixture(scope="module")
def robust():
    return codegen.build(fixed(ARX | {"u_scale": 128, "y_scale": 32}, "robust"))


@pytest.mark.parametrize("shape", ["pulses", "steps"])
def test_robust_learns_from_rare_edges_and_follows_a_change_in_them(robust, shape):
    rng, time = np.random.default_rng(0), np.arange(9000)
    u = 1.0 * (time % 50 == 25 if shape == "pulses" else time // 400 % 2)
    robust.init()
    theta = robust.run(u, respond(u, rng, np.where(time < 3000, 1, 2))).theta
    assert theta[2900] == pytest.approx(TRUTH, abs=0.1)
    assert theta[-1] == pytest.approx([*TRUTH[:2], 1.6, 0.6], abs=0.1)


def test_robust_skips_a_spike_in_the_input(robust):
    rng = np.random.default_rng(1)
    u = rng.standard_normal(2000)
    y = respond(u, rng)
    u[1500] += 60
    robust.init()
    result = robust.run(u, y)
    assert result.status[1501] == Status.OUTLIER
    assert np.abs(result.theta[1000:] - TRUTH).max() < 0.01


@pytest.mark.wide
@pytest.mark.filterwarnings("ignore::pyref.ClippingWarning")
def test_a_spike_during_a_take_off_is_not_taken_for_a_change():
    module = codegen.build(fixed(ARX | {"u_scale": 128, "y_scale": 148}, "robust"))
    assert np.mean([real_case("quarter_drone_seq.csv", seed).score(module) for seed in range(10)]) < 1.5


def write_log(folder, u_size=1.0, y_size=1.0):
    rng = np.random.default_rng(2)
    u = rng.uniform(-3, 3, 1500)
    columns = np.c_[u_size * u, y_size * respond(u, rng, noise=0.05)]
    np.savetxt(folder / "log.csv", columns, "%.9g", ",", header="volts,speed", comments="")
    return "--log", folder / "log.csv", "--u", "volts", "--y", "speed", "--precision", "fixed"


def run(log, u_scale, y_scale, *more):
    scales = "--set", f"model.u_scale={u_scale}", "--set", f"model.y_scale={y_scale}"
    return estigen("run", "--arx", "2,2,1", *log, *scales, "--backend", "python", "--json", *more).json


def test_run_answers_in_the_logs_units_with_the_deviations_of_floating_point(tmp_path):
    log = write_log(tmp_path, y_size=100)
    facts = run(log, 4, 2048, "--estimator", "rls", "-o", tmp_path / "rows.csv")
    wide = estigen("run", "--arx", "2,2,1", *log[:-2], "--estimator", "rls", "--json").json
    assert facts["verdict"]["level"] == "good"
    assert facts["theta"] == pytest.approx(wide["theta"], rel=1e-3)
    assert facts["standard_deviation"] == pytest.approx(wide["standard_deviation"], rel=0.01)
    last = np.loadtxt(tmp_path / "rows.csv", delimiter=",", skiprows=1)[-1]
    assert last[:4] == pytest.approx(list(facts["theta"].values()), rel=1e-10)


@pytest.mark.parametrize(
    ("u_scale", "y_scale", "warning"),
    [
        (2, 16, "'volts' was clipped .* Raise model.u_scale to 4"),
        (4, 2, "'speed' was clipped .* Raise model.y_scale to 16"),
        (32768, 16, "'volts' uses too few bits.* Lower model.u_scale to 4"),
        (4, 32768, "'speed' uses too few bits.* Lower model.y_scale to 16"),
    ],
)
def test_run_warns_of_a_bad_scale_and_its_advice_removes_the_warning(u_scale, y_scale, warning, tmp_path):
    log = write_log(tmp_path)
    facts = run(log, u_scale, y_scale)
    assert facts["verdict"]["level"] == "unreliable"
    assert re.search(warning, facts["warnings"][0])
    assert run(log, *(each["advised"] for each in facts["scales"]))["verdict"]["level"] == "good"


def test_the_columns_of_a_regression_give_its_size_beside_its_scales(tmp_path):
    log = *write_log(tmp_path)[:2], "--x", "volts", "--y", "speed", "--precision", "fixed"
    done = estigen("run", *log, "--set", "model.u_scale=4", "--backend", "python", "--json")
    assert list(done.json["theta"]) == ["theta1"]


def test_run_warns_of_a_saturated_parameter(tmp_path):
    facts = run(write_log(tmp_path), 4096, 12, "--estimator", "rls", "--forgetting", 0.9997)
    assert any("b1 reached the most that fixed point holds" in warning for warning in facts["warnings"])


@pytest.mark.wide
def test_tune_chooses_the_scales_and_warns_of_given_ones(tmp_path):
    log = *write_log(tmp_path, 1e-3, 50), "--max-order", 2, "--max-delay", 2
    assert estigen("tune", *log, "-o", tmp_path / "tuned.toml").code == 0
    tuned = tomllib.loads((tmp_path / "tuned.toml").read_text())
    assert (tuned["model"]["u_scale"], tuned["model"]["y_scale"]) == (2**-8, 1024)
    assert tuned["estimator"]["theta0"] == pytest.approx([-1.2, 0.5, 4e4, 1.5e4], rel=0.02)
    assert estigen("run", tmp_path / "tuned.toml", *log[:6], "--json").json["verdict"]["level"] == "good"
    assert "'volts' was clipped" in estigen("tune", *log, "--set", "model.u_scale=0.002").err
