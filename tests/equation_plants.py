"""Simulated plants of known physics with noisy, quantised sensors; and the public logs with their answers."""

import tomllib
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy import signal as lti
from scipy.io import loadmat

import codegen
import pyref
from codegen.cli.new import presets
from tests import physics_logs
from tests.support import shared


@dataclass
class Case:
    spec: dict
    signals: dict
    truth: dict  # of the quantities that are scored
    moving: np.ndarray | None = field(default=None)  # where firmware would call update, not hold

    def run(self):
        estimator = cached_module(pyref.load_spec(self.spec).to_toml())
        estimator.init()
        if self.moving is None:
            return estimator.run(self.signals, quantities=True).quantities
        spec = estimator.spec
        script = pyref.core.script.Script.of(
            spec, 0, np.column_stack([self.signals[name] for name in spec.model.signal_names])
        )
        script.ops[~self.moving] = pyref.core.script.Op.HOLD
        values = estimator._replay(script.each_followed_by(pyref.core.script.Op.READ), 0).values[1::2]
        return pyref.core.result.readings(spec, values)

    def score(self):
        readings = self.run()
        errors = {name: np.abs(readings[name].value / true - 1) for name, true in self.truth.items()}
        misled = np.any([(error > 0.25) & readings[name].trusted for name, error in errors.items()], axis=0)
        trusted = all(readings[name].trusted[-1] for name in errors)
        return Score(max(float(error[-1]) for error in errors.values()), float(misled.mean()), trusted)


@dataclass(frozen=True)
class Score:
    error: float  # the largest, at the end
    misled: float  # share of the samples at which something was trusted while over 25% wrong
    trusted: bool  # all, at the end


@cache
def cached_module(toml):
    return codegen.build(tomllib.loads(toml))


def preset(name):
    return tomllib.loads(presets()[name])


def spec_of(equation, signals, parameters, sample_time=None, memory=None, precision="float32", **model):
    """Signals and parameters are tables, or names with spaces between them."""

    def table(entries):
        return dict.fromkeys(entries.split(), "") if isinstance(entries, str) else entries

    return {
        "precision": precision,
        **({"sample_time": sample_time} if sample_time else {}),
        "model": {"equation": equation, **model},
        "signals": table(signals),
        "parameters": table(parameters),
        "estimator": {"memory": memory} if memory else {},
    }


def sensed(rng, values, noise=0.005, bits=12):
    """With noise of this share of their deviation, through a converter that spans twice their range."""
    step = 2 * np.ptp(values) / 2**bits
    return step * np.round((values + noise * values.std() * rng.standard_normal(len(values))) / step)


def levels(rng, count, shortest, longest, low, high):
    """Steps between random levels."""
    lengths = rng.integers(shortest, longest, count // shortest + 1)
    return rng.uniform(low, high, len(lengths)).repeat(lengths)[:count]


def held_response(numerator, denominator, step, command):
    """Of a continuous plant behind a zero-order hold, from rest."""
    top, bottom, _ = lti.cont2discrete((numerator, denominator), step)
    return lti.lfilter(top.ravel(), bottom, command)


def battery(rng):
    amps = levels(rng, 18_000, 20, 400, -6, 2)
    relaxing = held_response([1], [15, 1], 0.1, amps)
    volts = 4.1 + np.cumsum(amps) * 0.1 / 12_000 + 0.027 * amps + 0.018 * relaxing
    signals = {"volts": sensed(rng, volts), "amps": sensed(rng, amps)}
    return Case(
        preset("battery"), signals, {"R0": 0.027, "R1": 0.018, "OCV": 4.1 + amps.sum() * 0.1 / 12_000}
    )


def dc_motor(rng):
    truth = {"R": 1.2, "L": 2.5e-3, "K": 0.05, "J": 4e-5, "B": 3e-5, "friction": 4e-3}
    resistance, inductance, constant, inertia, viscous, friction = truth.values()
    volts, (amps, speed) = levels(rng, 25_000, 100, 900, -12, 12), np.zeros((2, 25_000))
    dynamics = [[-resistance / inductance, -constant / inductance], [constant / inertia, -viscous / inertia]]
    inputs = np.diag([1 / inductance, -friction / inertia])
    step, drive, *_ = lti.cont2discrete((np.array(dynamics), inputs, np.eye(2), np.zeros((2, 2))), 2e-4)
    for k in range(len(volts) - 1):
        amps[k + 1], speed[k + 1] = step @ [amps[k], speed[k]] + drive @ [volts[k], np.sign(speed[k])]
    return Case(
        preset("dc-motor"), {"volts": volts, "amps": sensed(rng, amps), "speed": sensed(rng, speed)}, truth
    )


def pmsm(rng):
    log = physics_logs.pmsm(rng)
    return Case(preset("pmsm"), log.signals, log.truth)


def axis(rng):
    """Point-to-point moves under PD control, with stiction in the rests between them."""
    mass, viscous, coulomb, offset = 12.0, 45.0, 8.0, 3.0
    wanted = levels(rng, 30_000, 900, 2500, -0.3, 0.3)
    for _ in range(2):
        wanted = lti.lfilter(np.ones(300) / 300, 1, wanted)
    force, position = np.zeros((2, len(wanted)))
    x = speed = last = 0.0
    for k, target in enumerate(wanted.tolist()):
        position[k] = measured = round(x / 1e-6) * 1e-6
        force[k] = push = 4e4 * (target - measured) - 900 * (measured - last) / 1e-3
        last = measured
        for _ in range(4):
            friction = np.copysign(coulomb, speed) if speed else min(max(push - offset, -coulomb), coulomb)
            faster = speed + 2.5e-4 * (push - offset - viscous * speed - friction) / mass
            x, speed = x + 2.5e-4 * (speed + faster) / 2, faster if faster * speed >= 0 else 0.0
    spec = preset("axis")
    spec["signals"]["force"] = {"unit": "N", "held": True}
    moving = np.abs(np.gradient(wanted)) > 1e-6
    return Case(
        spec, {"force": sensed(rng, force), "q": position}, {"M": mass, "Fv": viscous, "Fc": coulomb}, moving
    )


def heater(rng):
    power = levels(rng, 4000, 200, 600, 0, 100).round()
    temperature = 21 + held_response([0.7], [140, 1], 1, np.concatenate([np.zeros(15), power[:-15]]))
    signals = {"power": power, "temperature": sensed(rng, temperature, bits=9)}
    return Case(preset("heater"), signals, {"gain": 0.7, "tau": 140, "ambient": 21})


def resonance(rng):
    rate, damping = 2 * np.pi * 35, 0.04
    drive = levels(rng, 20_000, 10, 200, -20, 20)
    x = held_response([0.5], [1, 2 * damping * rate, rate**2], 5e-4, drive)
    truth = {"frequency": 35, "damping": damping, "compliance": 0.5 / rate**2}
    return Case(preset("resonance"), {"drive": drive, "x": sensed(rng, x + 1e-4)}, truth)


def vehicle(rng):
    log = physics_logs.vehicle(rng)
    return Case(
        preset("vehicle"), log.signals | {"force": sensed(rng, log.signals["force"])}, {"mass": 15_000}
    )


PRESET_PLANTS = {
    each.__name__.replace("_", "-"): each
    for each in (battery, dc_motor, pmsm, axis, heater, resonance, vehicle)
}


def physics_case(name, seed):
    """At the default bandwidth."""
    log = physics_logs.CASES[name](np.random.default_rng(seed))
    signals = {signal: {"held": signal in log.held} for signal in log.signals}
    parameters = {each: {"memory": 1} if each == "slope" else {} for each in (*log.truth, *log.unscored)}
    spec = spec_of(log.equations, signals, parameters, log.sample_time, 1000 if name == "steady" else None)
    return Case(spec, log.signals, log.truth)


EMPS_FAULTS = ("none", "force spikes", "position spikes", "lost readings", "100 m away")


def emps(fault="none", seed=0):
    log, rng = loadmat(shared("data/physics/emps.mat")), np.random.default_rng(seed)
    signals = {
        "force": 35.15065188 * log["vir"].ravel(),
        "q": log["qm"].ravel() + 100 * (fault == "100 m away"),
    }
    for name, values in signals.items():
        hit = rng.random(len(values)) < 0.01
        if fault == "lost readings":
            values[hit] = np.nan
        elif fault == {"force": "force spikes", "q": "position spikes"}[name]:
            values[hit] += 5 * values.std() * rng.standard_normal(hit.sum())
    equation = "force = M*ddt(ddt(q)) + Fv*ddt(q) + Fc*sign(ddt(q)) + F0"
    truth = {"M": 95.1089, "Fv": 203.5034, "Fc": 20.3935, "F0": -3.1648}
    return Case(spec_of(equation, "force q", "M Fv Fc F0", 0.001, bandwidth=16), signals, truth)


def tclab():
    _, power, temperature = np.loadtxt(shared("data/physics/tclab_step.csv"), delimiter=",").T
    return Case(
        preset("heater"), {"power": power, "temperature": temperature}, {"gain": 0.3458, "tau": 132.1}
    )


def us06_errors():
    """Of the medians from 600 to 3,600 s."""
    log = loadmat(shared("data/physics/panasonic_us06.mat"), squeeze_me=True)["meas"]
    signals = {"volts": log["Voltage"].item(), "amps": log["Current"].item()}
    readings = Case(preset("battery"), signals, {}).run()
    truth = {"R0": 0.0267, "R1": 0.0179}
    return {
        name: float(np.median(readings[name].value[6000:36000]) / true - 1) for name, true in truth.items()
    }


def steady_drift(seed=0, samples=1_000_000, **model):
    """How far a long, steady and noisy current moves a resistance that was learnt before it."""
    rng, k = np.random.default_rng(seed), np.arange(3000 + samples)
    amps = np.where(k < 3000, 20 + 8 * np.sign(np.sin(k / 50)), 20.0)
    volts = 16.8 - 2 * k / len(k) - 0.02 * amps + 0.01 * rng.standard_normal(len(k))
    estimator = codegen.build(spec_of("volts = ocv - R*amps", "volts amps", "R ocv", 1, 1000, **model))
    resistance = estimator.run({"volts": volts, "amps": amps + 0.1 * rng.standard_normal(len(k))}).theta[:, 0]
    return float(np.abs(resistance[3000:] / resistance[3000] - 1).max())


def sphere(rng, count=2000):
    """A magnetometer that is turned every way: a case with true guesses, and its errors at a theta."""
    directions = rng.standard_normal((count, 3))
    field = 48 * directions / np.linalg.norm(directions, axis=1)[:, None] + [12, -20, 30]
    signals = dict(zip("xyz", (sensed(rng, column, 0.01) for column in field.T), strict=True))
    truth = {"cx": 12, "cy": -20, "cz": 30, "radius": 48}

    def errors(theta):
        return ((np.column_stack(list(signals.values())) - theta[:3]) ** 2).sum(axis=1) - theta[3] ** 2

    return _guessed("(x - cx)^2 + (y - cy)^2 + (z - cz)^2 = radius^2", signals, truth), errors


def two_curves(rng, count=2000):
    x = rng.uniform(0, 8, count)
    signals = {
        "x": x,
        "y": sensed(rng, 5 * np.exp(-x / 2) + 1.5, 0.02),
        "z": sensed(rng, 7.5 * x / (2 + x), 0.02),
    }

    def errors(theta):
        a, b, c = theta
        return np.concatenate([signals["y"] - a * np.exp(-x / b) - c, signals["z"] - a * c * x / (b + x)])

    return _guessed(["y = A*exp(-x/b) + c", "z = A*c*x/(b + x)"], signals, {"A": 5, "b": 2, "c": 1.5}), errors


def pendulum(rng):
    """Not linear in its angle of rest, and with derivatives."""
    torque, angle = levels(rng, 6000, 20, 150, -1.2, 1.2), np.full(6000, 0.3)
    position, speed = 0.3, 0.0
    for k in range(1, len(angle)):
        for _ in range(10):
            position += 0.0005 * speed
            speed += 0.001 * (torque[k - 1] - 0.15 * speed - 2 * np.sin(position - 0.3)) / 0.05
            position += 0.0005 * speed
        angle[k] = position
    truth = {"J": 0.05, "B": 0.15, "k": 2, "rest": 0.3}
    parameters = {name: {"guess": value * 3 ** rng.uniform(-1, 1)} for name, value in truth.items()}
    equation = "u = J*ddt(ddt(x)) + B*ddt(x) + k*sin(x - rest)"
    spec = spec_of(equation, {"u": {"held": True}, "x": ""}, parameters, 0.01, bandwidth=2)
    return Case(spec, {"u": torque, "x": sensed(rng, angle)}, truth)


def _guessed(equation, signals, truth):
    return Case(
        spec_of(equation, " ".join(signals), {name: {"guess": v} for name, v in truth.items()}),
        signals,
        truth,
    )


def from_poor_guesses(problem, seed):
    """The case with guesses that are up to 3 times off, and scipy's batch answer as its truth."""
    from scipy.optimize import least_squares

    rng = np.random.default_rng(seed)
    case, errors = problem(rng)
    case.truth = dict(zip(case.truth, least_squares(errors, list(case.truth.values())).x, strict=True))
    for entry in case.spec["parameters"].values():
        entry["guess"] *= 3 ** rng.uniform(-1, 1)
    return case
