"""Logs whose parameters and hidden states are known, each with its state equations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Log:
    equations: list[str]
    sample_time: float
    signals: dict[str, Array]
    states: dict[str, Array]  # the truth, at the time of each row
    truth: dict[str, float]  # of the parameters, at the start
    drifting: tuple[str, Array]  # the parameter that may step, and its value in each row
    held: tuple[str, ...]  # commands behind a zero-order hold


def advance(slope: Callable[[Array, int], list[float]], x: Array, row: int, step: float) -> Array:
    """One sample, by two Runge-Kutta steps of order four."""
    h = step / 2
    for _ in range(2):
        a = np.array(slope(x, row))
        b = np.array(slope(x + h / 2 * a, row))
        c = np.array(slope(x + h / 2 * b, row))
        x = x + h / 6 * (a + 2 * b + 2 * c + np.array(slope(x + h * c, row)))
    return x


def levels(rng: np.random.Generator, rows: int, length: int, low: float, high: float) -> Array:
    """Random levels that each last `length` rows."""
    return np.repeat(rng.uniform(low, high, rows // length + 1), length)[:rows]


def stepped(rows: int, value: float, factor: float) -> Array:
    return value * np.where(np.arange(rows) < rows // 2, 1.0, factor)


def hot_end(rng: np.random.Generator, drift: bool = False) -> Log:
    """A 40 W hot end under PI control, with a lagging sensor and draughts. The drift is a lost sock."""
    step, rows, capacity, cooling, tau = 0.2, 3000, 16.7, 0.04, 4.5
    loss = stepped(rows, 0.068, 1.4 if drift else 1)
    wanted, fan = levels(rng, rows, 600, 170, 250), levels(rng, rows, 350, 0, 1)
    duty, reading = np.zeros((2, rows))
    states, x, integral = np.zeros((rows, 2)), np.array([25.0, 25.0]), 0.0

    def slope(x: Array, k: int) -> list[float]:
        return [(40 * duty[k] - (loss[k] + cooling * fan[k]) * (x[0] - 25)) / capacity, (x[0] - x[1]) / tau]

    for k in range(rows):
        states[k], reading[k] = x, 0.25 * np.round((x[1] + 0.15 * rng.standard_normal()) / 0.25)
        error = wanted[k] - reading[k]
        integral = np.clip(integral + 0.002 * step * error, 0, 0.7)
        duty[k] = np.clip(0.05 * error + integral, 0, 1)
        x = advance(slope, x, k, step) + np.array([0.03 * np.sqrt(step) * rng.standard_normal(), 0])
    return Log(
        [
            "C*ddt(block) = 40*duty - (loss + cooling*fan)*(block - 25)",
            "tau*ddt(sensor) = block - sensor",
            "reading = sensor",
        ],
        step,
        {"duty": duty, "fan": fan, "reading": reading},
        {"block": states[:, 0], "sensor": states[:, 1]},
        {"C": capacity, "loss": loss[0], "cooling": cooling, "tau": tau},
        ("loss", loss),
        ("duty", "fan"),
    )


def winding(rng: np.random.Generator, drift: bool = False) -> Log:
    """A motor with a sensor on its case. Without `drop`, the log hardly determines the winding's rise."""
    step, rows, inner, small, large = 1.0, 3600, 1.2, 35.0, 250.0
    outer = stepped(rows, 2.5, 1.5 if drift else 1)  # a blocked vent
    amps = levels(rng, rows, 60, 0, 7) * (levels(rng, rows, 300, 0, 1) > 0.2)
    states, x = np.zeros((rows, 2)), np.array([25.0, 25.0])

    def slope(x: Array, k: int) -> list[float]:
        heat, flow = 0.8 * (1 + 0.00393 * (x[0] - 25)) * amps[k] ** 2, (x[0] - x[1]) / inner
        return [(heat - flow) / small, (flow - (x[1] - 25) / outer[k]) / large]

    for k in range(rows):
        states[k] = x
        x = advance(slope, x, k, step) + np.array([0, 0.005 * rng.standard_normal()])
    drop = 0.8 * (1 + 0.00393 * (states[:, 0] - 25)) * amps + 0.1 * rng.standard_normal(rows)
    return Log(
        [
            "Cw*ddt(coil) = 0.8*(1 + 0.00393*(coil - 25))*amps^2 - (coil - shell)/Rw",
            "Cs*ddt(shell) = (coil - shell)/Rw - (shell - 25)/Rs",
            "reading = shell",
            "drop = 0.8*(1 + 0.00393*(coil - 25))*amps",
        ],
        step,
        {"amps": amps, "reading": states[:, 1] + 0.1 * rng.standard_normal(rows), "drop": drop},
        {"coil": states[:, 0], "shell": states[:, 1]},
        {"Cw": small, "Rw": inner, "Cs": large, "Rs": outer[0]},
        ("Rs", outer),
        ("amps",),
    )


def pendulum(rng: np.random.Generator, drift: bool = False) -> Log:
    """A lightly damped pendulum that swings widely, with a 12-bit encoder. The drift is a worn bearing."""
    step, rows, gravity, gain, count = 0.01, 3000, 30.0, 20.0, 2 * np.pi / 4096
    damping, torque = stepped(rows, 0.3, 2 if drift else 1), levels(rng, rows, 40, -0.4, 0.4)
    states, x = np.zeros((rows, 2)), np.array([2.0, 0.0])

    def slope(x: Array, k: int) -> list[float]:
        return [x[1], gain * torque[k] - gravity * np.sin(x[0]) - damping[k] * x[1]]

    for k in range(rows):
        states[k] = x
        x = advance(slope, x, k, step) + np.array([0, 0.05 * np.sqrt(step) * rng.standard_normal()])
    return Log(
        [
            "ddt(angle) = speed",
            "ddt(speed) = gain*torque - gravity*sin(angle) - damping*speed",
            "encoder = angle",
        ],
        step,
        {"torque": torque, "encoder": count * np.round(states[:, 0] / count)},
        {"angle": states[:, 0], "speed": states[:, 1]},
        {"gain": gain, "gravity": gravity, "damping": damping[0]},
        ("damping", damping),
        ("torque",),
    )


def two_mass(rng: np.random.Generator, drift: bool = False) -> Log:
    """A drive with a 44 Hz shaft and a wandering load. Only the motor's speed is read."""
    step, rows, motor, stiffness, damping = 1e-3, 3000, 2e-3, 110.0, 0.02
    inertia, torque = stepped(rows, 5e-3, 1.5 if drift else 1), levels(rng, rows, 25, -2, 2)
    states, x = np.zeros((rows, 4)), np.array([0, 0, 0, 0.2])

    def slope(x: Array, k: int) -> list[float]:
        passed = x[2] + damping * (x[0] - x[1])
        return [(torque[k] - passed) / motor, (passed - x[3]) / inertia[k], stiffness * (x[0] - x[1]), 0]

    for k in range(rows):
        states[k] = x
        x = advance(slope, x, k, step) + np.array([0, 0, 0, 0.2 * np.sqrt(step) * rng.standard_normal()])
    return Log(
        [
            "Jm*ddt(near) = torque - shaft - c*(near - far)",
            "Jl*ddt(far) = shaft + c*(near - far) - load",
            "ddt(shaft) = k*(near - far)",
            "ddt(load) = 0",
            "speed = near",
        ],
        step,
        {"torque": torque, "speed": states[:, 0] + 0.1 * rng.standard_normal(rows)},
        dict(zip(("near", "far", "shaft", "load"), states.T, strict=True)),
        {"Jm": motor, "Jl": inertia[0], "k": stiffness, "c": damping},
        ("Jl", inertia),
        ("torque",),
    )


CASES = {case.__name__: case for case in (hot_end, winding, pendulum, two_mass)}
