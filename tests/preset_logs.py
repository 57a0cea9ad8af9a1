"""A simulated plant for each state-space preset, recorded as the preset's comment asks."""

import tomllib
from dataclasses import dataclass

import numpy as np

from codegen.cli.new import presets
from pyref.families.states.spec import read_model
from tests import state_logs
from tests.state_logs import advance, levels


@dataclass(frozen=True)
class Log:
    signals: dict
    states: dict  # the truth, at the time of each row
    truth: dict  # of the parameters


def cell(rng):
    """An 80% discharge of a cell whose curve is the preset's. The current's sensor has an offset of 10 mA."""
    rows, truth = 7000, {"R0": 0.045, "R1": 0.018, "tau": 70.0}
    curve = tomllib.loads(presets()["cell"])["tables"]["ocv"]
    amps = levels(rng, rows, 15, -4, 1) * (np.arange(rows) % 1500 < 1200)
    states, x = np.zeros((rows, 2)), np.array([0.95, 0.0])

    def slope(x, k):
        mean = amps[k : k + 2].mean()
        return [mean / (3600 * 3.0), (truth["R1"] * mean - x[1]) / truth["tau"]]

    for k in range(rows):
        states[k], x = x, advance(slope, x, k, 1.0)
    volts = np.interp(states[:, 0], curve["x"], curve["y"]) + states[:, 1] + truth["R0"] * amps
    signals = {"amps": amps + rng.normal(0.01, 0.005, rows), "volts": np.round(rng.normal(volts, 0.002), 3)}
    return Log(signals, {"soc": states[:, 0]}, truth)


def building(rng):
    """Ten days of winter, with clouds, and gains from the occupants that no sensor sees."""
    step, rows = 600.0, 1440
    truth = {"Ci": 0.6, "Cf": 6.0, "Hi": 420.0, "Ho": 130.0, "aperture": 5.0}
    day = 2 * np.pi * np.arange(rows + 1) / 144
    outdoor = 4 - 4 * np.cos(day - 0.8) + np.interp(day, day[::144], rng.normal(0, 3, 11))
    sun = np.maximum(-np.cos(day) - 0.3, 0) * np.interp(day, day[::18], rng.uniform(30, 400, 81))
    power = 3000.0 * (levels(rng, rows, 6, 0, 0.4) + levels(rng, rows, 48, 0, 0.6) > 0.5)
    states, x = np.zeros((rows, 2)), np.array([19.0, 16.0])

    def slope(x, k):
        inward, outward = truth["Hi"] * (x[0] - x[1]), truth["Ho"] * (x[1] - outdoor[k : k + 2].mean())
        heat = power[k] + truth["aperture"] * sun[k : k + 2].mean()
        return [(heat - inward) / (3.6e6 * truth["Ci"]), (inward - outward) / (3.6e6 * truth["Cf"])]

    for k in range(rows):
        states[k], x = x, advance(slope, x, k, step) + rng.normal(0, [0.02, 0.005])
    indoor = np.round(rng.normal(states[:, 0], 0.04), 1)
    signals = {"power": power, "sun": sun[:rows], "outdoor": np.round(outdoor[:rows], 1), "indoor": indoor}
    return Log(signals, {"fabric": states[:, 1]}, truth)


def tanks(rng):
    """The upper tank overflows at times, and the lower one's sensor then saturates."""
    rows, truth = 1000, {"k1": 0.035, "k2": 0.07, "k3": 0.065, "k4": 0.03, "k5": 1.5, "off": -1.5}
    pump = levels(rng, rows, 25, 0.3, 5.5)
    states, x = np.zeros((rows, 2)), np.array([4.0, 5.0])

    def slope(x, k):
        (upper, lower), spill = np.sqrt(np.maximum(x, 0)), max(x[0] - 10, 0) / 5
        return [
            truth["k4"] * pump[k] - truth["k1"] * upper - spill,
            truth["k2"] * upper + truth["k5"] * spill - truth["k3"] * lower,
        ]

    for k in range(rows):
        states[k], x = x, np.minimum(advance(slope, x, k, 4.0) + rng.normal(0, 0.005, 2), [30, 14])
    level = np.minimum(rng.normal(states[:, 1] + truth["off"], 0.02), 10)
    return Log({"pump": pump, "level": level}, {"upper": states[:, 0]}, truth)


# Each preset's plant, the state that it is for, and how near that must be, as an RMS.
PLANTS = {
    "building": (building, "fabric", 0.15),
    "cell": (cell, "soc", 0.01),
    "hot-end": (state_logs.hot_end, "block", 0.2),
    "tanks": (tanks, "upper", 0.2),
    "winding": (state_logs.winding, "coil", 0.5),
}


def generable(name):
    """Any preset's tables, with a stand-in for the noise if it awaits `fit`."""
    tables = tomllib.loads(presets()[name])
    if "states" in tables:
        model = read_model(tables)
        for state in tables["states"].values():
            state["noise"] = 1e-3 * state["spread"]
        for signal in (model.signals[reading.signal] for reading in model.readings):
            entry = tables["signals"][signal.name]
            tables["signals"][signal.name] = ({} if isinstance(entry, str) else entry) | {"noise": 0.05}
    return tables
