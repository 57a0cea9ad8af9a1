"""Situations from a plant's life that take too many samples for the oracle, in float32 C."""

import numpy as np
import pytest
from scipy.signal import lfilter

import codegen
from pyref import Status
from tests import lives
from tests.equation_plants import levels, preset, spec_of

wide = pytest.mark.wide


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noisy(rng, values, deviation):
    return values + rng.normal(0, deviation, len(values))


def share_misled(reading, truth, margin=0.25):
    return np.mean(reading.trusted & (np.abs(reading.value / truth - 1) > margin))


def assert_trusted(reading, truth, margin):
    assert reading.trusted and reading.value == pytest.approx(truth, rel=margin)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "coil" else wide) for name in lives.PLANTS]
)
def test_random_lives(name):
    score = lives.score(name, range(1000, 1006))
    assert score.misled <= 0.1 and score.useful >= 98 and score.percent("trusted", "all") > 50


@wide
def test_a_battery_under_a_steady_load_trusts_no_open_circuit_voltage(rng):
    steady = np.ones(50_000)
    signals = {"volts": noisy(rng, 3.2 * steady, 0.001), "amps": noisy(rng, -10 * steady, 0.05)}
    assert not codegen.build(preset("battery")).run(signals, quantities=True).quantities["OCV"].trusted.any()


@wide
def test_one_strong_minute_does_not_end_learning(rng):
    module = codegen.build(spec_of("v = R*i + v0", "v i", "R v0", 0.01, memory=10))
    for size, count, ohms in (50, 6000, 1), (1, 20_000, 2):
        i = levels(rng, count, 90, 110, -size, size)
        module.run({"v": noisy(rng, ohms * i + 0.5, 0.001), "i": noisy(rng, i, 0.001)})
    assert_trusted(module.read()["R"], 2, 0.01)


@wide
def test_drift_at_one_operating_point_misleads_about_no_other_parameter(rng):
    module = codegen.build(spec_of("v = R*i + K*w", "v i w", "R K", 1, memory=2000))
    i, w = levels(rng, 5000, 50, 200, 2, 8), levels(rng, 5000, 50, 200, 300, 500)
    module.run({"v": 0.5 * i + 0.05 * w, "i": noisy(rng, i, 0.05), "w": noisy(rng, w, 1)})
    flux, steady = np.linspace(0.05, 0.0475, 200_000), np.ones(200_000)
    signals = {"v": 2.5 + 400 * flux, "i": noisy(rng, 5 * steady, 0.05), "w": noisy(rng, 400 * steady, 1)}
    assert share_misled(module.run(signals, quantities=True).quantities["R"], 0.5) <= 0.01


@wide
def test_a_lag_that_starts_wrong_misleads_nobody(rng):
    u = np.r_[np.zeros(10), levels(rng, 12_000, 500, 700, 90, 110)]
    y = 70 + 0.5 * lfilter([1, 1], [1201, -1199], u - 100)
    module = codegen.build(spec_of("y = K*lag(u, 600) + c", "y u", "K c", 1))
    found = module.run({"y": noisy(rng, y, 0.01), "u": u}, quantities=True).quantities["K"]
    assert share_misled(found, 0.5) == 0 and found.trusted[-1]


@wide
def test_an_output_of_an_unknown_parameter_is_not_trusted(rng):
    spec = spec_of("v = R*i + L*ddt(i)", "v i", "R L", 0.001) | {"outputs": {"Z": "sqrt(R^2 + (314*L)^2)"}}
    module = codegen.build(spec)
    module.run({"v": noisy(rng, np.full(5000, 10.0), 0.01), "i": np.full(5000, 5.0)})
    assert_trusted(module.read()["R"], 2, 0.01)
    assert not module.read()["Z"].trusted


@wide
def test_a_conveyor_that_never_turns_back_gives_its_mass(rng):
    angle, module = 0.003 * np.arange(30_000), codegen.build(preset("axis"))
    force = -95 * 0.18 * np.sin(angle) + 200 * (0.1 + 0.06 * np.cos(angle)) + 17
    module.run({"force": noisy(rng, force, 0.5), "q": angle / 30 + 0.02 * np.sin(angle)})
    assert_trusted(module.read()["M"], 95, 0.01)
    assert not module.read()["Fc"].trusted and not module.read()["F0"].trusted


@wide
def test_a_divisor_does_not_spoil_what_one_step_taught(rng):
    amps = np.repeat([0.0, -1.0], [100, 20_000])
    volts = noisy(rng, 2.7 + 0.03 * amps + 4e-5 * (np.cumsum(amps) - amps / 2), 0.002)
    parameters = {"V0": {"guess": 2.5}, "R": {"guess": 0.05}, "C": {"guess": 15}}
    spec = spec_of("volts = V0 + R*amps + integral(amps)/C", "volts amps", parameters, 1e-3, bandwidth=25)
    assert codegen.build(spec).run({"volts": volts, "amps": amps}).theta[-1, 1] == pytest.approx(
        0.03, rel=0.05
    )


@wide
@pytest.mark.parametrize(("floor", "guess"), [("0", 0.2), ("1e-9", 0.5)])
def test_a_sill_under_a_root_is_found(floor, guess, rng):
    level = 0.35 + 0.25 * np.sin(0.01 * np.arange(6000))
    signals = {
        "flow": noisy(rng, 2 * np.sqrt((level - 0.3).clip(0)), 0.01),
        "level": noisy(rng, level, 0.001),
    }
    parameters = {"k": {"guess": 1.5}, "sill": {"guess": guess}}
    module = codegen.build(spec_of(f"flow = k*sqrt(max({floor}, level - sill))", "flow level", parameters, 1))
    found = module.run(signals, quantities=True)
    assert found.theta[-1, 1] == pytest.approx(0.3, rel=0.02) and not (found.status & Status.BAD_SAMPLE).any()
    assert share_misled(found.quantities["sill"], 0.3) < 0.05


@wide
def test_an_arm_whose_zero_is_far_off_trusts_no_wrong_gravity():
    parameters = {"B": {"guess": 1.5}, "G": {"guess": 0.5, "bounds": [0, 5]}}
    parameters["zero"] = {"guess": 0, "bounds": [-3.15, 3.15]}
    module = codegen.build(spec_of("u = B*ddt(q) + G*cos(q + zero)", "u q", parameters, 0.005, bandwidth=3))
    for seed in range(10):
        rng = np.random.default_rng(seed)
        q = lfilter([1e-4], np.poly([0.99, 0.99]), levels(rng, 12_000, 100, 400, -0.9, 0.9))
        module.init()
        module.run({"u": noisy(rng, 2 * np.gradient(q, 0.005) + 0.8 * np.cos(q + 2), 0.03), "q": q})
        gravity = module.read()["G"]
        assert not gravity.trusted or gravity.value == pytest.approx(0.8, rel=0.1)


@wide
def test_a_parameter_of_few_equations_among_many_is_trusted(rng):
    equations = ["fx = m*gx + bx", "fy = m*gy + by", "fz = m*gz + bz", "t = m*height*gx + zero"]
    parameters = {"m": {"guess": 1.5}, "height": {"guess": 0, "bounds": [-0.2, 0.2]}}
    parameters |= {name: {"guess": 0, "bounds": [-50, 50]} for name in ("bx", "by", "bz", "zero")}
    g = {
        f"g{axis}": 5 * np.sin(rate * np.arange(6000))
        for axis, rate in zip("xyz", (0.01, 0.007, 0.004), strict=True)
    }
    signals = g | {f"f{axis}": noisy(rng, 1.9 * g[f"g{axis}"] + 4, 0.3) for axis in "xyz"}
    signals["t"] = noisy(rng, 1.9 * 0.07 * g["gx"] - 1, 0.01)
    module = codegen.build(spec_of(equations, " ".join(signals), parameters, 0.01))
    module.run(signals)
    assert_trusted(module.read()["height"], 0.07, 0.02)
