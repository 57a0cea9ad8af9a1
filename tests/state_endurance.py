"""Long runs in float32 C: a hot end in closed loop, and a cell that cycles for years."""

import numpy as np
from scipy.linalg import expm
from scipy.signal import lfilter

import codegen
from pyref import Status
from pyref.core.result import readings
from pyref.core.script import Op, Script
from tests.state_logs import levels
from tests.state_specs import TABLES, variant

HOT_END_PERIOD = 0.2


def hot_end(rng, rows, dies_at=None):
    """PI control, steps of the set point and the fan, draughts, spikes and lost readings."""
    fans = np.linspace(0, 1, 5)
    rates = [[[-(0.07 + 0.04 * fan) / 17, 0, 40 / 17], [1 / 4.5, -1 / 4.5, 0], [0, 0, 0]] for fan in fans]
    moves = [(top[0], top[2], *middle) for top, middle, _ in expm(HOT_END_PERIOD * np.array(rates)).tolist()]
    wanted, setting = levels(rng, rows, 1500, 150, 250), levels(rng, rows, 350, 0, len(fans)).astype(int)
    noise, draught = rng.normal(0, [[0.15], [0.03 * np.sqrt(HOT_END_PERIOD)]], (2, rows)).tolist()
    duty, reading, block, sensor, integral = [], [], 0.0, 0.0, 0.0
    for row, (goal, fan) in enumerate(zip(wanted.tolist(), setting.tolist(), strict=True)):
        reading.append(round(4 * (25 + sensor + noise[row])) / 4)
        error = goal - reading[-1]
        integral = min(max(integral + 0.002 * HOT_END_PERIOD * error, 0), 0.7)
        duty.append(min(max(0.05 * error + integral, 0), 1))
        power, (a, b, c, d, e) = 0 if dies_at is not None and row >= dies_at else duty[-1], moves[fan]
        block, sensor = a * block + b * power + draught[row], c * block + d * sensor + e * power
    reading, luck = np.array(reading), rng.random(rows)
    reading[luck < 0.002], reading[luck > 0.99] = 999, np.nan
    return {"duty": np.array(duty), "fan": fans[setting], "reading": reading}


def misfit_rows(signals, follows_loss=True):
    parameters = TABLES["hot-end"]["parameters"] | ({} if follows_loss else {"loss": {"guess": 0.07}})
    spec = variant("hot-end", parameters=parameters, alarms={"runaway": "misfit"}, outputs={})
    return np.flatnonzero(codegen.build(spec).run(signals, quantities=True).alarms["runaway"])


def seconds_to_alarm(seed, dies_at, follows_loss=True):
    rows = misfit_rows(hot_end(np.random.default_rng(seed), dies_at + 500, dies_at), follows_loss)
    return (rows[0] - dies_at) * HOT_END_PERIOD if len(rows) else np.inf


def cell_life(samples, offset=0.0):
    """The charge's errors and deviations at the end of each hour, and the number of restarts.

    Each cycle is a drive, a rest, a charge and a rest. The current's sensor has this offset, in amperes.
    """
    rng, table, hour = np.random.default_rng(0), TABLES["cell"]["tables"]["ocv"], 3600
    module, errors, deviations, restarts = codegen.build(variant("cell")), [], [], 0
    decay, cycles = (46 - 1) / (46 + 1), 25  # the trapezoid rule for 23 s
    for _ in range(max(samples // (8 * hour * cycles), 1)):
        drives = levels(rng, 2 * hour * cycles, 20, -3, 1).reshape(cycles, -1)
        charges, rest = -drives.mean(axis=1, keepdims=True) + 0 * drives, 0 * drives
        amps = np.hstack([drives, rest, charges, rest]).ravel()
        soc = 0.92 + (np.cumsum(amps) - amps / 2) / (3 * hour)
        v1 = lfilter([0.03 * (1 - decay) / 2] * 2, [1, -decay], amps)
        volts = np.interp(soc, table["x"], table["y"]) + v1 + 0.03 * amps
        noisy = np.column_stack([amps + offset, volts]) + rng.normal(0, [0.01, 0.004], (len(amps), 2))
        script = Script.of(module.spec, Op.UPDATE, noisy)
        script = script[np.sort(np.r_[: len(script), hour - 1 : len(script) : hour])]
        script.ops[hour :: hour + 1] = Op.READ
        trace = module._replay(script, 0)
        found = readings(module.spec, trace.values[script.ops == Op.READ])["soc"]
        errors.append(found.value - soc[hour - 1 :: hour])
        deviations.append(found.deviation)
        restarts += int(np.count_nonzero(trace.status & Status.RESTARTED))
    return np.concatenate(errors), np.concatenate(deviations), restarts
