"""Plants that are hard to fit: dead time, dry friction, an unstable one, and two of many states."""

import numpy as np

from tests.state_logs import Log, advance, levels


def _log(equations, step, signals, states, truth, held):
    return Log(equations, step, signals, states, truth, ("", np.zeros(0)), held)


def dead_time(rng, delay=37):
    """A heated pipe under slow PI control, with a lagging sensor far downstream."""
    step, rows, gain, slow, quick = 0.5, 3000, 0.6, 40.0, 6.0
    wanted, (power, reading) = levels(rng, rows, 300, 10, 45), np.zeros((2, rows))
    states, x, integral = np.zeros((rows, 2)), np.zeros(2), 0.0

    def slope(x, k):
        return [(gain * (power[k - delay] if k >= delay else 0) - x[0]) / slow, (x[0] - x[1]) / quick]

    for k in range(rows):
        states[k], reading[k] = x, 0.1 * np.round(10 * x[1] + 0.7 * rng.standard_normal())
        error = (wanted[k] - reading[k]) * (k > 50)
        integral = np.clip(integral + 0.03 * step * error, 0, 100)
        power[k] = np.clip(1.2 * error + integral, 0, 100)
        x = advance(slope, x, k, step) + np.array([0.02 * np.sqrt(step) * rng.standard_normal(), 0])
    return _log(
        ["slow*ddt(water) = gain*delay(power) - water", "6*ddt(probe) = water - probe", "reading = probe"],
        step,
        {"power": power, "reading": reading},
        {"water": states[:, 0], "probe": states[:, 1]},
        {"gain": gain, "slow": slow},
        ("power",),
    )


def dry_friction(rng, law="sign(speed)"):
    """An axis that sticks, with a breakaway force of 1.2 times the sliding one. Only its position is read."""
    step, rows, mass, viscous, dry, parts = 0.005, 4000, 2.0, 8.0, 3.0, 20
    force = levels(rng, rows, 60, -12, 12) * (levels(rng, rows, 200, 0, 1) > 0.25)
    states, position, speed = np.zeros((rows, 2)), 0.0, 0.0
    for k in range(rows):
        states[k] = position, speed
        for _ in range(parts):
            if speed or abs(force[k]) > 1.2 * dry:
                new = (
                    speed
                    + step / parts * (force[k] - viscous * speed - dry * np.sign(speed or force[k])) / mass
                )
                new = 0.0 if new * speed < 0 else new
                position, speed = position + step / parts * (speed + new) / 2, new
    return _log(
        ["ddt(place) = speed", f"mass*ddt(speed) = force - viscous*speed - dry*{law}", "encoder = place"],
        step,
        {"force": force, "encoder": 1e-4 * np.round(states[:, 0] / 1e-4)},
        {"place": states[:, 0], "speed": states[:, 1]},
        {"mass": mass, "viscous": viscous, "dry": dry},
        ("force",),
    )


def unstable(rng, dither=1.0):
    """An inverted pendulum that a PD controller holds up, and leans to either side."""
    step, rows, gravity, gain, damping = 0.01, 3000, 30.0, 20.0, 1.0
    wanted, (torque, encoder) = dither * levels(rng, rows, 80, -0.2, 0.2), np.zeros((2, rows))
    states, x = np.zeros((rows, 2)), np.array([0.05, 0.0])

    def slope(x, k):
        return [x[1], gain * torque[k] + gravity * np.sin(x[0]) - damping * x[1]]

    for k in range(rows):
        states[k], encoder[k] = x, 2 * np.pi / 4096 * np.round(x[0] * 4096 / (2 * np.pi))
        torque[k] = 6 * (wanted[k] - encoder[k]) - 0.6 * (encoder[k] - encoder[max(k - 1, 0)]) / step
        x = advance(slope, x, k, step) + np.array([0, 0.05 * np.sqrt(step) * rng.standard_normal()])
    return _log(
        [
            "ddt(angle) = speed",
            "ddt(speed) = gain*torque + gravity*sin(angle) - damping*speed",
            "encoder = angle",
        ],
        step,
        {"torque": torque, "encoder": encoder},
        {"angle": states[:, 0], "speed": states[:, 1]},
        {"gain": gain, "gravity": gravity, "damping": damping},
        ("torque",),
    )


def bar(rng):
    """Six states: a bar that is heated at one end, and read at both."""
    step, rows, capacity, conduction, loss, sink = 1.0, 3000, 20.0, 1.5, 0.03, 0.4
    power, states, x = levels(rng, rows, 120, 0, 20), np.zeros((rows, 6)), np.zeros(6)

    def slope(x, k):
        flows = np.r_[power[k], conduction * -np.diff(x), sink * x[-1]]
        return (-np.diff(flows) - loss * x) / capacity

    for k in range(rows):
        states[k] = x
        x = advance(slope, x, k, step) + 0.005 * rng.standard_normal(6)
    flows = ["power", *(f"G*(t{i} - t{i + 1})" for i in range(1, 6)), "sink*t6"]
    equations = [f"C*ddt(t{i + 1}) = {flows[i]} - {flows[i + 1]} - loss*t{i + 1}" for i in range(6)]
    near, far = (states[:, i] + 0.05 * rng.standard_normal(rows) for i in (0, 5))
    return _log(
        [*equations, "near = t1", "far = t6"],
        step,
        {"power": power, "near": near, "far": far},
        {f"t{i + 1}": states[:, i] for i in range(6)},
        {"C": capacity, "G": conduction, "loss": loss, "sink": sink},
        ("power",),
    )


def four_masses(rng):
    """Eight states and nine parameters: a chain of masses and springs, read at both ends."""
    step, rows, masses, springs, damping = 0.01, 3000, [1.0, 0.6, 1.5, 0.8], [120.0, 200.0, 90.0, 150.0], 0.8
    force, states, x = levels(rng, rows, 12, -10, 10), np.zeros((rows, 8)), np.zeros(8)

    def slope(x, k):
        pulls = np.r_[force[k], springs * -np.diff(x[:4], append=0)]
        return [*x[4:], *((-np.diff(pulls) - damping * x[4:]) / masses)]

    for k in range(rows):
        states[k] = x
        x = advance(slope, x, k, step) + np.r_[np.zeros(4), 0.002 * rng.standard_normal(4)]
    pulls = ["force", *(f"k{i}*(x{i} - x{i + 1})" for i in (1, 2, 3)), "k4*x4"]
    equations = [f"ddt(x{i}) = v{i}" for i in (1, 2, 3, 4)]
    equations += [f"m{i}*ddt(v{i}) = {pulls[i - 1]} - {pulls[i]} - c*v{i}" for i in (1, 2, 3, 4)]
    near, far = (states[:, i] + 0.001 * rng.standard_normal(rows) for i in (0, 3))
    truth = {f"{key}{i + 1}": each[i] for key, each in (("m", masses), ("k", springs)) for i in range(4)}
    return _log(
        [*equations, "near = x1", "far = x4"],
        step,
        {"force": force, "near": near, "far": far},
        {f"{'xv'[i // 4]}{i % 4 + 1}": states[:, i] for i in range(8)},
        truth | {"c": damping},
        ("force",),
    )
