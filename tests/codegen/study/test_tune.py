"""`estigen tune`: what it finds, what it holds fixed, and what it warns of."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
import pyref
from codegen.study.families.regression.fitting.screen import Ranges, Structure, screen
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.families.regression.tune.descent import descend
from pyref.families.regression import analysis
from tests.codegen.study.plants import Plant, random_plant, running_plant, write_log
from tests.codegen.study.verdicts import motor, steps
from tests.support import estigen, shared

LAG = Plant(np.array([1, -0.8]), np.array([0.4]), 3)
SMALL = ("--max-order", 1)
FIXED = (
    "--arx",
    "1,1,3",
    "--estimator",
    "rls",
    "--set",
    "model.offset=false",
    "--set",
    "model.highpass=false",
)


@pytest.fixture
def tune(tmp_path):
    def tune(u, y, *flags):
        log = write_log(tmp_path / "log.csv", u=u, y=y)
        done = estigen("tune", "--log", log, "--u", "u", "--y", "y", "--json", *flags)
        assert done.code == 0, done.err
        return done.json

    return tune


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def orders(found):
    return tuple(found["spec"]["model"][key] for key in ("na", "nb", "nk"))


@pytest.mark.wide
@pytest.mark.parametrize("spikes", [0.0, 0.05])
def test_the_true_orders_and_delay_in_18_of_20(tune, spikes):
    hits = 0
    for rng in map(np.random.default_rng, range(20)):
        plant = random_plant(rng)
        hits += orders(tune(*plant.log(rng, spikes=spikes))) == plant.orders
    assert hits >= 18


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.wide) for seed in (1, 2))])
def test_sensor_noise_inflates_neither_the_order_nor_the_time_constant(tune, seed):
    rng = np.random.default_rng(seed)
    u = steps(rng, 3000)
    found = tune(u, motor(rng, u, sensor=0.015), "--max-order", 3 if seed == 0 else 4)
    spec = pyref.load_spec(found["spec"])
    assert (orders(found), spec.kind, found["warnings"]) == ((2, 2, 1), "ekf", [])
    assert analysis.modes(spec, spec.estimator["theta0"])[0].time_constant == pytest.approx(10, rel=0.03)


def test_a_lucky_first_order_model_does_not_end_the_search():
    ranges = Ranges(na=range(1, 5), nb=[range(1, 3)], nk=[range(1, 2)], offset=[False])
    known = {(1, (1,)): 2.0, (2, (2,)): 3.0, (3, (2,)): 1.0}
    likeliest = Structure(na=4, nb=(1,), nk=(1,), offset=False)
    costs = descend(ranges, likeliest, lambda each: known.get((each.na, each.nb), 4.0))
    assert min(costs.values()) == 1


def test_a_given_estimator_that_sensor_noise_biases_is_warned_of_and_outputs_are_kept(tune, rng):
    u = steps(rng, 1000)
    flags = *FIXED, "--arx", "2,2,1", "--set", "outputs.first=b1"
    found = tune(u, motor(rng, u, sensor=0.03), *flags)
    assert "sensor noise biases it" in found["warnings"][0]
    assert list(found["spec"]["outputs"]) == ["first"]
    assert "[outputs] is left out" in str(
        tune(*LAG.log(rng, 500), *FIXED, "--set", "outputs.x=b2")["warnings"]
    )


def test_the_screen_separates_two_inputs_under_spikes(rng):
    u = rng.standard_normal((1500, 2))
    drive = lfilter([0, 0, 1, 0.5], 1, u[:, 0]) + lfilter([0] * 17 + [-1], 1, u[:, 1]) + 3
    y = lfilter([1], [1, -1.5, 0.7], drive + 0.1 * rng.standard_normal(1500))
    y[50::20] += 40
    ranges = Ranges(range(4), [range(1, 4)] * 2, [range(30)] * 2, [False, True])
    screening = screen(Signals(u, y, u[:, :0]), ranges)
    assert screening.shortlist[0] == Structure(2, (2, 1), (2, 17), True)
    assert screening.suspects[50::20].all()


def test_from_a_spiking_log_to_a_warm_started_spec(tune, rng, tmp_path):
    u, y = LAG.log(rng, spikes=0.05)
    y[500:510] = np.nan
    fresh = dict(zip("uy", LAG.log(rng), strict=True))
    path, test_log = tmp_path / "motor.toml", write_log(tmp_path / "fresh.csv", **fresh)
    found = tune(u, y, "--max-order", 2, "--name", "motor", "-o", path, "--test-log", test_log)
    spec = pyref.load_spec(path)
    assert spec == pyref.load_spec(found["spec"])
    assert (orders(found), spec.kind, spec.model.offset, spec.pipeline.level_memory) == (
        (1, 1, 3),
        "robust",
        False,
        0,
    )
    assert spec.estimator["forgetting"] > 0.995
    assert spec.estimator["theta0"] == pytest.approx([-0.8, 0.4], abs=0.01)
    assert "# y(t) = 0." in path.read_text()
    assert len(found["warnings"]) == 1  # the missing samples
    # Noise 20 dB down leaves a fit of 90%, and a free run adds the noise's own dynamics.
    for fits in (found["ranking"][0], found["test"]):
        assert (fits["prediction_fit"], fits["simulation_fit"]) == pytest.approx((90, 83.5), abs=2.5)
    early = codegen.build(spec).run(fresh["u"], fresh["y"]).theta[:50]
    assert np.abs(early - [-0.8, 0.4]).max() < 0.01


def test_a_level_gets_an_offset_and_a_wandering_one_a_prefilter(tune, rng):
    u, y = LAG.log(rng)
    flags = (*SMALL, "--estimator", "rls")
    assert tune(u, y + 5, *flags)["spec"]["model"]["offset"]
    assert tune(u, y + 10 * np.sin(np.arange(2000) / 300), *flags)["spec"]["model"]["highpass"]


def test_a_plant_that_drifts_gets_a_short_memory(tune, rng):
    u, y = LAG.log(rng)
    found = tune(u / (1 + 0.6 * np.sin(np.arange(2000) / 150)), y, *FIXED)
    assert found["spec"]["estimator"]["forgetting"] <= 0.98


def test_what_the_user_gives_is_held_fixed(tune, rng, tmp_path):
    given = tmp_path / "given.toml"
    given.write_text("sample_time = 0.5\n[model]\nnk = 2\n[guards]\nbounds = {a1 = [-0.5, 0]}\n")
    flags = (
        "--estimator",
        "huber",
        "--forgetting",
        0.97,
        "--set",
        "estimator.p0=7",
        "--set",
        "model.offset=true",
    )
    found = tune(*LAG.log(rng, 500), given, *SMALL, *flags, "-o", tmp_path / "out.toml")
    spec = pyref.load_spec(tmp_path / "out.toml")
    assert (orders(found), spec.model.offset, spec.sample_time) == ((1, 1, 2), True, 0.5)
    assert (spec.kind, spec.estimator["forgetting"], set(spec.estimator["p0"])) == ("huber", 0.97, {7})
    assert -0.5 <= spec.estimator["theta0"][0] <= 0


@pytest.mark.parametrize("kind", ["rls", "nlms"])
def test_tiny_signals(tune, rng, kind):
    u, y = LAG.log(rng, 500)
    found = tune(u * 1e-6, y * 1e-6, *FIXED, "--estimator", kind)
    assert found["spec"]["estimator"]["theta0"] == pytest.approx([-0.8, 0.4], abs=0.04)
    assert found["warnings"] == []
    changed = pyref.build(found["spec"]).run(u * 1e-6, y * 2e-6)
    assert changed.theta[-1, 1] > 0.6


def test_signals_too_small_for_any_p0_are_named(tune, rng):
    u, y = LAG.log(rng, 500)
    assert "still holds back a1, b1" in " ".join(tune(u * 1e-9, y * 1e-9, *FIXED)["warnings"])


@pytest.mark.parametrize("kind", ["robust", "rls"])
def test_a_warm_start_holds_adapts_and_knows_its_uncertainty(tune, rng, tmp_path, kind):
    u, y = running_plant(rng, -1.6, 1600)
    flags = ("--arx", "2,1,1", "--set", "model.offset=true", "--forgetting", 0.998, "--estimator", kind)
    tuned = tune(u, y, *flags, "-o", tmp_path / "a.toml")["spec"]
    warm = codegen.build(tuned)
    assert np.abs(warm.run(*running_plant(rng, -1.6, 500)).theta[:, 0] + 1.6).max() < 0.04

    def stated(*spec):
        facts = estigen("run", *spec, "--log", tmp_path / "log.csv", "--u", "u", "--y", "y", "--json").json
        return facts["standard_deviation"]

    assert stated(tmp_path / "a.toml") == pytest.approx(
        stated(*flags, "--set", "guards.fill_first=true"), rel=0.2
    )
    changed = running_plant(rng, -1.4, 1500)  # three memories
    warm.init()
    assert warm.run(*changed).theta[-1, 0] == pytest.approx(-1.4, abs=0.04)


def test_only_an_unedited_tuned_spec_is_replaced(rng, tmp_path):
    u, y = LAG.log(rng, 200)
    out, log = tmp_path / "a.toml", write_log(tmp_path / "a.csv", u=u, y=y)
    command = ("tune", "--log", log, "--u", "u", "--y", "y", *FIXED, "-o", out)
    assert [estigen(*command).code, estigen(*command).code] == [0, 0]
    tuned = out.read_text()
    for text, message in (("name = 'mine'\n", "not written by estigen"), (tuned + "# mine\n", "--force")):
        out.write_text(text)
        done = estigen(*command)
        assert (done.code, message in done.err, out.read_text()) == (2, True, text)
    assert (estigen(*command, "--force").code, out.read_text()) == (0, tuned)


@pytest.mark.parametrize(
    ("u", "reason"),
    [
        (np.ones(500), "constant"),
        (np.repeat([0.0, 1.0], 250), "single step"),
        (np.sin(np.arange(500) / 3), "too few frequencies"),
        (1e-4 * np.random.default_rng(1).standard_normal(500), "lost in the noise"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_poor_excitation_is_named(tune, rng, u, reason):
    y = lfilter([0, 0, 0, 0.4], [1, -0.8], u) + lfilter([1], [1, -0.8], 0.05 * rng.standard_normal(500))
    warning = tune(u, y, *FIXED, "--set", "estimator.p0=1e4")["warnings"][0]
    assert "'u' excites too little" in warning
    assert reason in warning


def test_no_delay_draws_a_warning_only_under_feedback(tune, rng):
    flags = ("--max-order", 2, "--estimator", "rls", "--set", "model.highpass=false", "--max-delay", 2)
    amps = steps(rng, 2000)
    cell = tune(amps, 3.7 + 0.03 * amps + 0.001 * rng.standard_normal(2000), *flags)
    assert (cell["spec"]["model"]["nk"], cell["warnings"]) == (0, [])
    setpoint = 0.3 * steps(rng, 2000, 100, 300)
    y = lfilter([1], [1, -0.5], 0.1 * rng.standard_normal(2000) + 0.4 * np.r_[0, setpoint[:-1]])
    assert "as under a controller" in " ".join(tune(0.8 * (setpoint - y), y, *flags)["warnings"])


def test_float32_is_said_to_be_too_coarse_only_when_it_is(tune, rng):
    u, y = LAG.log(rng, 500)
    assert tune(u, y, *FIXED)["warnings"] == []
    assert "float32 is not enough" in " ".join(tune(u + 1e7, y + 2e7, *FIXED)["warnings"])
    assert "float32" not in " ".join(tune(u + 1e7, y + 2e7, *FIXED, "--precision", "float64")["warnings"])


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        (10, ("--u", "u"), "at least 20"),
        (99, ("--u", "u", "--forgetting", 2), "forgetting"),
        (99, ("--u", "u", "--set", "model.nq=1"), "unknown key"),
        (99, ("--arx", "1,1,1"), "needs --u"),
        (99, ("--u", "u", "--n", 1), "--x"),
        (99, ("--u", "u,u", "--arx", "1,1,1"), "--u names 2"),
        (99, ("--u", "u", "--max-order", 0), "--max-order"),
        (99, ("--u", "u", "--y", "u"), "one output"),
    ],
)
def test_bad_input(rng, tmp_path, rows, flags, message):
    u, y = LAG.log(rng, rows)
    done = estigen(
        "tune", "--log", write_log(tmp_path / "a.csv", u=u, y=y), "--y", "y", *flags, "-o", tmp_path / "b"
    )
    assert (done.code, (tmp_path / "b").exists()) == (2, False)
    assert message in done.err


@pytest.mark.wide
@pytest.mark.parametrize(
    ("flags", "model"),
    [
        (("--u", "u", "--estimator", "rpem"), "armax"),
        (("--u", "u", "--set", "model.kind=oe"), "oe"),
        (("--u", "u", "--set", "model.kind=fir"), "fir"),
        (("--u", "u", "--estimator", "kalman"), "arx"),
        (("--u", "u", "--estimator", "nlms"), "arx"),
        (("--u", "u", "--estimator", "window"), "arx"),
        (("--x", "u"), "regression"),
        ((), "ar"),
    ],
)
def test_other_models_and_estimators(rng, tmp_path, flags, model):
    u, y = LAG.log(rng, 800)
    log, out = write_log(tmp_path / "a.csv", u=u, y=y), tmp_path / "a.toml"
    done = estigen(
        "tune", "--log", log, "--y", "y", *flags, *SMALL, "--set", "model.highpass=false", "-o", out
    )
    assert done.code == 0, done.err
    assert "one-step fit  free-run fit" in done.out
    spec = pyref.load_spec(out)
    assert spec.model.kind == model
    if model in ("arx", "armax", "oe"):
        assert spec.model.nk == (3,)
        assert sorted(spec.estimator["theta0"])[0] == pytest.approx(-0.8, abs=0.1)


@pytest.mark.wide
@pytest.mark.parametrize(
    ("file", "flags", "prediction", "simulation"),
    [
        ("buck_id.csv", ("--u", "input", "--y", "y"), 90, 50),
        ("dc_motor_generator.csv", ("--u", "x", "--y", "y"), 70, 30),
        ("tclab_two_heaters.txt", ("--u", "2,3", "--y", "4"), 95, 80),
    ],
)
def test_real_logs(file, flags, prediction, simulation):
    test = ("--test-log", shared("data/process/buck_valid.csv")) if file == "buck_id.csv" else ()
    found = estigen("tune", "--log", shared(f"data/process/{file}"), *flags, *test, "--json").json
    assert found["ranking"][0]["prediction_fit"] > prediction
    assert found["ranking"][0]["simulation_fit"] > simulation
    if test:
        assert found["test"]["prediction_fit"] > prediction
        # One lost reading in the first log moves this fit anywhere from 37 to 56.
        assert found["test"]["simulation_fit"] > 35
