"""Healthy and faulty logs, each with a spec, for the tests and the benchmark of the verdict."""

import tomllib
from functools import cache

import numpy as np
from scipy.signal import cont2discrete, lfilter

import codegen
import pyref
from codegen.study.families import study_of
from codegen.study.report.tally import summary_of
from tests.codegen.study.plants import random_plant

SECOND = {"na": 2, "nb": 2}
MOTOR_B, MOTOR_A, _ = cont2discrete(([2], np.polymul([10, 1], [3, 1])), 1)  # lags of 10 and 3 samples
PI_TOP, PI_BOTTOM = [0.88, -0.8], [1, -1]
LOOP = np.convolve(PI_BOTTOM, MOTOR_A) + np.convolve(PI_TOP, MOTOR_B[0])


@cache
def _module(toml):
    return codegen.build(tomllib.loads(toml))


def summary(model, u, y, guards=None, **estimator):
    """What `run --json` would print."""
    spec = pyref.load_spec({"model": model, "estimator": estimator, "guards": guards or {}})
    u = u.reshape(len(y), -1)
    return summary_of(study_of(spec), _module(spec.to_toml()), u, y[:, None], u[:, :0])


def steps(rng, rows, shortest=5, longest=30):
    count = rows // shortest + 1
    return rng.uniform(-1, 1, count).repeat(rng.integers(shortest, longest + 1, count))[:rows]


def motor(rng, u, equation=0.0, sensor=0.0, delay=0):
    """Each noise is a share of the output's deviation."""
    y = lfilter(np.r_[np.zeros(delay), MOTOR_B[0]], MOTOR_A, u)
    disturbance = lfilter([1], MOTOR_A, rng.standard_normal(len(u)))
    return y + y.std() * (equation * disturbance / disturbance.std() + sensor * rng.standard_normal(len(u)))


def white_input(rng):
    plant = random_plant(rng)
    return dict(zip(("na", "nb", "nk"), plant.orders, strict=True)), *plant.log(rng, 3000)


def stepped(rng, rows=4000, holds=(5, 30)):
    u = steps(rng, rows, *holds)
    return SECOND, u, motor(rng, u, equation=0.05)


def at_a_level(rng):
    _, u, y = stepped(rng, 4200)
    return SECOND | {"offset": True}, u[200:] + 3, y[200:] + 20


def closed_loop(rng):
    noise, setpoint = 0.003 * rng.standard_normal(4000), steps(rng, 4000, 30, 80)
    y = lfilter(np.convolve(PI_TOP, MOTOR_B[0]), LOOP, setpoint) + lfilter(PI_BOTTOM, LOOP, noise)
    return SECOND, lfilter(PI_TOP, PI_BOTTOM, setpoint - y), y


def chirp(rng):
    u = np.sin(np.cumsum(np.tile(np.linspace(0.01, 0.4, 300), 10)))
    return SECOND, u, motor(rng, u, equation=0.05)


def two_inputs(rng):
    u = np.column_stack([steps(rng, 3000), steps(rng, 3000)])
    drive = lfilter([0, 1], 1, u[:, 0]) + lfilter([0, 0, 0, -0.5], 1, u[:, 1])
    y = lfilter([1], [1, -0.9], drive + 0.05 * rng.standard_normal(3000))
    return {"na": 1, "nb": [1, 1], "nk": [1, 3]}, u, y


def regression(rng):
    x = np.column_stack([steps(rng, 2000), rng.standard_normal(2000)])
    return {"n": 2, "offset": True}, x, np.round(x @ [2, -1] + 3 + 0.05 * rng.standard_normal(2000), 2)


def no_input(rng):
    return {"na": 2}, np.zeros((2000, 0)), lfilter([1], [1, -1.5, 0.7], rng.standard_normal(2000))


def with_gaps(rng):
    model, u, y = stepped(rng)
    return model, u, np.where(rng.random(len(y)) < 0.01, np.nan, y)


def noisy_sensor(rng, model=SECOND, sensor=0.03, holds=(5, 30)):
    u = steps(rng, 6000, *holds)
    return model, u, np.round(motor(rng, u, sensor=sensor) * 1024) / 1024


def resting_loop(rng):
    """Under a PI controller with few setpoints, the residual of a biased model is nearly white."""
    noise, setpoint = 0.01 * rng.standard_normal(8000), 2 * steps(rng, 8000, 300, 700)
    u = lfilter(np.convolve(PI_TOP, MOTOR_A), LOOP, setpoint - noise)
    return SECOND, u, motor(rng, u) + noise


def changing(rng, ago=None):
    """The gain rises by half: so many samples before the end, or else all along."""
    u, time = steps(rng, 4000), np.arange(4000)
    return SECOND, u, motor(rng, u * (1 + (time / 8000 if ago is None else (time > 4000 - ago) / 2)), 0.05)


def spiking(rng, share=0.03):
    model, u, y = stepped(rng)
    return model, u, y + (rng.random(len(y)) < share) * 10 * rng.standard_normal(len(y))


EQUATION_NOISE = {
    "white input": white_input,
    "steps": stepped,
    "a short log": lambda rng: stepped(rng, 300),
    "slow steps": lambda rng: stepped(rng, 6000, (50, 150)),
    "a level": at_a_level,
    "closed loop": closed_loop,
    "chirp": chirp,
    "two inputs": two_inputs,
    "regression": regression,
    "no input": no_input,
    "1% lost": with_gaps,
}
# name: (log, estimator, guards)
HEALTHY = {
    f"{name}, {kind}": (log, {"kind": kind}, {"fill_first": True})
    for name, log in EQUATION_NOISE.items()
    for kind in ("robust", "rls", "ekf")
} | {
    "steps, no forgetting": (stepped, {"kind": "rls", "forgetting": 1}, {}),
    "steps, a memory of 50": (stepped, {"kind": "rls", "forgetting": 0.98}, {}),
    "steps, huber": (stepped, {"kind": "huber"}, {}),
    "steps, window": (stepped, {"kind": "window", "length": 200}, {}),
    # With the default r1, a slow plant's gain really is lost now and then.
    "white input, kalman": (white_input, {"kind": "kalman", "r1": 1e-8}, {}),
    "regression, nlms": (regression, {"kind": "nlms"}, {}),
    "3% spikes, robust": (spiking, {}, {}),
    "0.4% sensor noise, ekf": (lambda rng: noisy_sensor(rng, sensor=0.004), {"kind": "ekf"}, {}),
    "10% sensor noise, ekf": (lambda rng: noisy_sensor(rng, sensor=0.1), {"kind": "ekf"}, {}),
    "sensor noise and long rests, ekf": (
        lambda rng: noisy_sensor(rng, holds=(300, 700)),
        {"kind": "ekf"},
        {},
    ),
    "sensor noise in a loop, ekf": (resting_loop, {"kind": "ekf"}, {}),
    "a drift, robust": (changing, {}, {}),
    "a drift, ekf": (changing, {"kind": "ekf"}, {}),
    "an old change, robust": (lambda rng: changing(rng, 1200), {}, {}),
    "an old change, ekf": (lambda rng: changing(rng, 700), {"kind": "ekf"}, {}),
    "3% spikes, ekf": (spiking, {"kind": "ekf"}, {}),
    "noisy sensor, riv": (noisy_sensor, {"kind": "riv", "forgetting": 0.999}, {}),
    "noisy sensor, rpem": (lambda rng: noisy_sensor(rng, {"nb": 2, "nf": 2}), {"kind": "rpem"}, {}),
    "noisy sensor, armax": (lambda rng: noisy_sensor(rng, SECOND | {"nc": 2}), {"kind": "rpem"}, {}),
}


def late(rng, delay, holds=(5, 30), sensor=0.0):
    u = steps(rng, 4000, *holds)
    return SECOND, u, motor(rng, u, equation=0.02, sensor=sensor, delay=delay)


def one_sine(rng):
    u = np.sin(0.1 * np.arange(1500))
    return SECOND, np.round(u + 0.003 * rng.standard_normal(1500), 3), motor(rng, u, sensor=0.01)


def ends_at_rest(rng, rest=5000):
    u = np.r_[steps(rng, 3000), np.full(rest, 0.5)]
    return SECOND, u, motor(rng, u, sensor=0.001)


def _changed(log, **model):
    return lambda rng: (lambda given, u, y: (given | model, u, y))(*log(rng))


# name: (log, estimator, the cause that the verdict must give)
FAULTY = {
    "0.4% sensor noise": (lambda rng: noisy_sensor(rng, sensor=0.004), {}, "sensor noise"),
    "3% sensor noise": (noisy_sensor, {}, "sensor noise"),
    "10% sensor noise, rls": (lambda rng: noisy_sensor(rng, sensor=0.1), {"kind": "rls"}, "sensor noise"),
    "sensor noise in a loop": (resting_loop, {}, "sensor noise"),
    "a delay of 3 more": (lambda rng: late(rng, 3), {}, "delay"),
    "a delay of 40 more": (lambda rng: late(rng, 40), {}, "delay"),
    "a delay of 4 more, and sensor noise": (lambda rng: late(rng, 4, sensor=0.01), {}, "delay"),
    "a delay of 4 more, ekf": (lambda rng: late(rng, 4, sensor=0.01), {"kind": "ekf"}, "delay"),
    "one sine, ekf": (one_sine, {"kind": "ekf"}, "excitation"),
    "a delay of 3 less": (_changed(stepped, nk=4), {}, "delay"),
    "too low an order": (_changed(stepped, na=1, nb=1), {}, "order"),
    "no offset": (_changed(at_a_level, offset=False), {}, "offset"),
    "one sine": (one_sine, {}, "excitation"),
    "3% spikes, rls": (spiking, {"kind": "rls"}, "outliers"),
    "20% spikes, robust": (lambda rng: spiking(rng, 0.2), {}, "outliers"),
    "running at the start": (at_a_level, {"kind": "rls", "forgetting": 1}, "false start"),
    "a late change, rls": (lambda rng: changing(rng, 250), {"kind": "rls"}, "not converged"),
    "a long rest": (ends_at_rest, {"kind": "rls"}, "at rest"),
}
