"""Specs and logs for `estigen fit`, and the scores of its results."""

from dataclasses import dataclass
from functools import partial

import numpy as np

import codegen
import pyref
from pyref.spec.text import to_toml
from tests import hard_state_logs as hard
from tests import state_logs
from tests.support import estigen, shared

SETTLING = 50  # rows that are not scored
_SLIDE = {"place": ("encoder", 0.01), "speed": (0, 1)}
_SWING = {"angle": ("encoder", 0.1), "speed": (0, 3)}
# Each plant's simulation, and each state's start and spread.
PLANTS = {
    "hot_end": (state_logs.hot_end, {"block": ("reading", 10), "sensor": ("reading", 1)}),
    "winding": (state_logs.winding, {"coil": ("reading", 10), "shell": ("reading", 1)}),
    "pendulum": (state_logs.pendulum, _SWING),
    "two_mass": (
        state_logs.two_mass,
        {"near": ("speed", 1), "far": ("speed", 1), "shaft": (0, 1), "load": (0, 1)},
    ),
    "dead_time": (hard.dead_time, {"water": ("reading", 3), "probe": ("reading", 1)}),
    "friction_sign": (hard.dry_friction, _SLIDE),
    "friction_tanh": (partial(hard.dry_friction, law="tanh(speed/0.005)"), _SLIDE),
    "unstable": (hard.unstable, _SWING),
    "unstable_at_rest": (partial(hard.unstable, dither=0), _SWING),
    "bar": (hard.bar, {f"t{i}": (0, 2) for i in range(1, 7)}),
    "four_masses": (
        hard.four_masses,
        {f"{key}{i}": (0, spread) for key, spread in (("x", 0.1), ("v", 1)) for i in range(1, 5)},
    ),
}


def simulated(name, seed):
    return PLANTS[name][0](np.random.default_rng(seed))


def spec_of(name, log):
    """With the truth as its guesses."""
    return {
        "sample_time": log.sample_time,
        "model": {"equation": list(log.equations)},
        "signals": {each: {"held": each in log.held} for each in log.signals},
        "states": {
            each: {"start": start, "spread": spread} for each, (start, spread) in PLANTS[name][1].items()
        },
        "parameters": {each: {"guess": float(value)} for each, value in log.truth.items()},
    }


def _guesses(**values):
    return {name: {"guess": value} for name, value in values.items()}


def cell():
    return {
        "sample_time": 1,
        "model": {
            "equation": [
                "3600*2.9973*ddt(soc) = amps",
                "tau*ddt(v1) = R1*amps - v1",
                "volts = ocv(soc) + v1 + R0*amps",
            ]
        },
        "signals": {"amps": "A", "volts": "V"},
        "tables": {"ocv": str(shared("data/states/cell_ocv.csv"))},
        "states": {
            "soc": {"start": 0.5, "spread": 0.3, "bounds": [0, 1], "memory": 3600},
            "v1": {"unit": "V", "start": 0, "spread": 0.02},
        },
        "parameters": _guesses(R0=0.0304, R1=0.0338, tau=22.8),
    }


def tanks():
    equations = [
        "ddt(upper) = k4*pump - k1*sqrt(upper) - spill",
        "ddt(lower) = k2*sqrt(upper) + k5*spill - k3*sqrt(lower)",
        "level = min(lower + off, 10)",
    ]
    return {
        "sample_time": 4,
        "model": {"equation": equations},
        "signals": {"pump": {"unit": "V", "held": True}, "level": "V"},
        "terms": {"spill": "max(upper - 10, 0)/5"},
        "states": {
            "upper": {"start": 5, "spread": 3, "bounds": [0, 30]},
            "lower": {"start": "level", "spread": 1, "bounds": [0, 14]},
        },
        "parameters": _guesses(k1=0.0315, k2=0.0703, k3=0.0681, k4=0.0301, k5=1.93)
        | {"off": {"guess": 0, "spread": 0.5}},
    }


def tclab():
    equations = [
        "ddt(H1) = a1*Q1 - (H1 - Ta)/tl - (H1 - H2)/tc",
        "ddt(H2) = a2*Q2 - (H2 - Ta)/tl + (H1 - H2)/tc",
        *("ts*ddt(S1) = H1 - S1", "ts*ddt(S2) = H2 - S2", "T1 = S1", "T2 = S2"),
    ]
    return {
        "sample_time": 1,
        "model": {"equation": equations},
        "signals": {"Q1": {"held": True}, "Q2": {"held": True}, "T1": "degC", "T2": "degC"},
        "states": {each: {"start": f"T{each[1]}", "spread": 1} for each in ("H1", "H2", "S1", "S2")},
        "parameters": _guesses(a1=0.00323, a2=0.00149, tl=158, tc=985, ts=19.4)
        | {"Ta": {"guess": 21, "spread": 3, "memory": 600}},
    }


def real_log(name):
    table = np.genfromtxt(shared(f"data/states/{name}.csv"), delimiter=",", names=True)
    return {column: table[column] for column in table.dtype.names}


def misguessed(tables, seed):
    """With each guess up to ten times off, or 0.7 of its spread."""
    rng = np.random.default_rng(seed)

    def moved(entry):
        draw = rng.uniform(-1, 1)
        guess = (
            entry["guess"] + 0.7 * draw * entry["spread"] if "spread" in entry else entry["guess"] * 10**draw
        )
        return entry | {"guess": guess}

    return tables | {"parameters": {name: moved(entry) for name, entry in tables["parameters"].items()}}


def save(path, signals):
    table = np.column_stack(list(signals.values()))
    np.savetxt(path, table, "%.9g", ",", header=",".join(signals), comments="")
    return path


def run_fit(folder, tables, logs, *flags, tests=()):
    (spec := folder / "spec.toml").write_text(to_toml(tables))
    for flag, group in (("--log", logs), ("--test-log", tests)):
        for index, signals in enumerate(group):
            flags += (flag, save(folder / f"{flag[2:]}{index}.csv", signals))
    return estigen("fit", spec, *flags)


@dataclass
class Fit:
    facts: dict

    def __getitem__(self, name):
        return self.facts["quantities"][name]

    def errors(self, truth):
        return np.array([abs(self[name]["value"] / value - 1) for name, value in truth.items()])

    def succeeds(self, truth):
        """Each parameter is within a tenth, or within two deviations."""
        margins = [max(0.1, 2 * self[name]["deviation"] / abs(value)) for name, value in truth.items()]
        return bool((self.errors(truth) <= margins).all())

    def module(self, **changes):
        """The firmware, in float32."""
        return codegen.build(pyref.load_spec(self.facts["spec"] | changes))


def fit(folder, tables, logs, *flags, tests=()):
    done = run_fit(folder, tables, logs, "--json", *flags, tests=tests)
    assert done.code == 0, done.err
    return Fit(done.json)


def tracked(module, signals, states):
    """By state: the RMS error, and the share of rows within two deviations."""
    names = module.spec.model.signal_names
    found, scores = module.run({name: signals[name] for name in names}, quantities=True).quantities, {}
    for name, truth in states.items():
        errors, deviations = (found[name].value - truth)[SETTLING:], found[name].deviation[SETTLING:]
        scores[name] = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= 2 * deviations)
    return scores


def cell_scores(fitted, offset=0.0):
    """The mean error in points and the coverage of four runs, which each start 30 points low."""
    module, scores = fitted.module(), []
    for log in map(real_log, ("cell_cycle2", "cell_us06")):
        for first in (0, len(log["amps"]) // 3):
            truth = log["true_soc"][first:]
            module.init()
            assert module.set_theta([truth[0] - 0.3, 0])
            signals = {"amps": log["amps"][first:] + offset, "volts": log["volts"][first:]}
            scores.append(tracked(module, signals, {"soc": truth})["soc"])
    return np.mean(scores, axis=0) * [100, 1]


def withheld_sensor(fitted):
    """TCLab's second sensor on the other log, of which the filter sees only the first row."""
    log = real_log("tclab_b")
    signals = log | {"T2": np.r_[log["T2"][0], np.full(len(log["T2"]) - 1, np.nan)]}
    return tracked(fitted.module(sample_time=3), signals, {"S2": log["T2"]})["S2"]
