"""Random lives of plants: spells of work and rest, with sensor faults and real changes. Time is in samples.

A value misleads if it is trusted while over 25% wrong. After a change, a module is excused until the plant
has worked in sight for half a memory. A value is useful if it is trusted and within 10%, at the end of such
work. A hidden state misleads if it is trusted while off by over a quarter of its spread and four deviations.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import signal as lti

import codegen
from pyref.core.result import readings
from pyref.core.script import Op, Script
from tests.count_specs import counted
from tests.equation_plants import levels, spec_of

MEMORY, SPELL, SPELLS = 2000, 24_000, 8
READ_EVERY = 16


@dataclass(frozen=True)
class Plant:
    """A drive u of about -1 to 1 passes through `shape`, and then the filter that `dynamics` gives."""

    spec: dict
    truth: dict
    dynamics: Callable = lambda p: ([1], [1])
    shape: Callable = lambda p, u: u
    measures_drive: bool = True
    noise: float | None = None  # if the spec states it
    hidden: tuple[str, Callable] | None = None  # a state's name, and its own filter


def equation(text, parameters, held=True, bandwidth=0.01):
    return spec_of(text, {"u": {"held": held}, "y": ""}, parameters, 1, MEMORY, bandwidth=bandwidth)


def in_counts(plant, per_count):
    return replace(plant, spec=counted(plant.spec, u=per_count, y=per_count))


def state_plant(equations, states, truth, *response, hidden):
    """As `fit` would write it, with a memory for every parameter."""
    spec = {
        "sample_time": 1,
        "model": {"equation": equations},
        "signals": {"u": {"held": True}, "y": {"noise": 0.01}},
        "states": {name: {"start": start, "spread": 1, "noise": 1e-4} for name, start in states.items()},
        "parameters": {name: {"guess": value, "memory": MEMORY} for name, value in truth.items()},
    }
    return Plant(spec, truth, *response, measures_drive=False, noise=0.01, hidden=hidden)


def guesses(**values):
    return {name: {"guess": value} for name, value in values.items()}


def held(*denominator, numerator=(1,), delay=0, method="zoh"):
    top, bottom, _ = lti.cont2discrete((numerator, denominator), 1, method)
    return np.r_[np.zeros(delay), top.ravel()], bottom


PLANTS = {
    "coil": Plant(
        equation("u = R*y + L*ddt(y)", "R L"),
        {"R": 0.8, "L": 16},
        lambda p: held(p["L"], p["R"]),
        measures_drive=False,
    ),
    "kiln": Plant(
        equation("tau*ddt(y) + y = gain*delay(u, 12) + room", "tau gain room", bandwidth=0.006),
        {"tau": 90, "gain": 1.2, "room": 3},
        lambda p: held(p["tau"], 1, delay=12),
        lambda p, u: p["gain"] * u + p["room"],
        measures_drive=False,
    ),
    "cell": Plant(
        equation("y = level + R0*u + R1*lag(u, 40)", "level R0 R1", held=False),
        {"level": 4, "R0": 0.5, "R1": 0.3},
        lambda p: held(40, 1, numerator=(40 * p["R0"], p["R0"] + p["R1"]), method="bilinear"),
        lambda p, u: u + p["level"] / (p["R0"] + p["R1"]),
    ),
    "spring": Plant(
        equation("u = m*ddt(ddt(y)) + c*ddt(y) + k*y", "m c k", bandwidth=0.015),
        {"m": 250, "c": 12, "k": 1.3},
        lambda p: held(p["m"], p["c"], p["k"]),
    ),
    "fan": Plant(
        equation("tau*ddt(y) + y = a*u + b*u*abs(u)", "tau a b"),
        {"tau": 30, "a": 0.7, "b": 0.9},
        lambda p: held(p["tau"], 1),
        lambda p, u: p["a"] * u + p["b"] * u * np.abs(u),
    ),
    "gauge": Plant(
        equation("y = gain*u + zero", "gain zero", held=False, bandwidth=0.03),
        {"gain": 2, "zero": 0.8},
        shape=lambda p, u: p["gain"] * u + p["zero"],
    ),
    "decay": Plant(
        equation("y = A*exp(-u/b)", guesses(A=0.7, b=3), held=False),
        {"A": 1.3, "b": 1.8},
        shape=lambda p, u: p["A"] * np.exp(-u / p["b"]),
    ),
    "valve": Plant(
        equation("y = top*u/(knee + abs(u))", guesses(top=4, knee=0.4), held=False),
        {"top": 2, "knee": 0.8},
        shape=lambda p, u: p["top"] * u / (p["knee"] + np.abs(u)),
    ),
    "ekf": Plant(
        {"model": {"na": 1, "nb": 1}, "estimator": {"kind": "ekf"}},
        {"gain": 1.6, "lag": 20},
        lambda p: ([0, p["gain"] / p["lag"]], [1, 1 / p["lag"] - 1]),
    ),
    "states-oven": state_plant(
        ["tau*ddt(core) = gain*u - core", "15*ddt(skin) = core - skin", "y = skin"],
        {"core": "y", "skin": "y"},
        {"tau": 80, "gain": 1.5},
        lambda p: held(15 * p["tau"], 15 + p["tau"], 1),
        lambda p, u: p["gain"] * u,
        hidden=("core", lambda p: held(p["tau"], 1)),
    ),
    "states-spring": state_plant(
        ["ddt(x) = v/15", "m*ddt(v)/15 = u - c*v/15 - k*x", "y = x"],
        {"x": "y", "v": 0},
        {"m": 250, "c": 12, "k": 1.3},
        lambda p: held(p["m"], p["c"], p["k"]),
        hidden=("v", lambda p: held(p["m"], p["c"], p["k"], numerator=(15, 0))),
    ),
}
# The quietest lives have a count of noise, and the rail at 30 is just in reach.
PLANTS |= {f"{name}-counts": in_counts(PLANTS[name], 0.001) for name in ("coil", "cell", "spring", "fan")}


def work(rng):
    return levels(rng, SPELL, 20, 150, -1, 1)


DRIVES = {
    "work": work,
    "strong": lambda rng: 3 * work(rng),
    "weak": lambda rng: rng.uniform(-0.5, 0.5) + work(rng) / 10,
    "rest": lambda rng: np.zeros(SPELL),
    "steady": lambda rng: np.full(SPELL, rng.uniform(-1, 1)),
    "sine": lambda rng: np.sin(np.arange(SPELL) * rng.uniform(0.005, 0.05)),
    "rare": lambda rng: levels(rng, SPELL, 3000, 5000, -1, 1),
}


def replaced(y, where, value):
    y[where] = value
    return y


def bursts(rng, y):
    for start in rng.integers(0, SPELL, 6):
        y[start : start + rng.integers(3, 12)] += rng.uniform(-20, 20)
    return y


FAULTS = {
    "healthy": lambda rng, y: y,
    "spikes": lambda rng, y: replaced(y, rng.random(SPELL) < 0.02, 30),
    "bursts": bursts,
    "dropouts": lambda rng, y: replaced(y, np.arange(SPELL) % rng.integers(120, 400) < 4, np.nan),
    "coarse": lambda rng, y: np.round(y / 0.04) * 0.04,
    "unplugged": lambda rng, y: replaced(y, slice(SPELL // 4, None), np.nan),
    "frozen": lambda rng, y: replaced(y, slice(SPELL // 4, None), y[SPELL // 4]),
    "railed": lambda rng, y: replaced(y, slice(SPELL // 4, SPELL // 3), 30),
}
IN_SIGHT = ("healthy", "spikes", "bursts", "dropouts", "coarse")


@dataclass(frozen=True)
class Spell:
    drive: str
    fault: str
    truth: dict
    excused: int  # samples from its start
    signals: np.ndarray
    hidden: np.ndarray | None


def responded(system, forcing, past):
    """The output, and the past with which the next spell begins. The first begins at rest."""
    top, bottom = system
    past = past or (np.full(20, forcing[0] * np.sum(top) / np.sum(bottom)), np.full(20, forcing[0]))
    y = forcing
    if len(bottom) > 1:
        y = lti.lfilter(top, bottom, forcing, zi=lti.lfiltic(top, bottom, *past))[0]
    return y, (y[::-1][:20], forcing[::-1][:20])


def life(plant, rng):
    truth, excused, noise, past = plant.truth, 0, 10 ** rng.uniform(-3, -1.7), None
    noise, hidden, hidden_past = plant.noise or noise, None, None
    for number in range(SPELLS):
        drive = rng.choice(list(DRIVES), p=[0.34, *[0.11] * 6])
        fault = rng.choice(list(FAULTS), p=[0.51, *[0.07] * 7])
        if fault == "coarse" and drive in ("rest", "steady"):  # no estimator could see that bias
            fault = "healthy"
        if number and rng.random() < 0.3:
            changed = rng.choice(list(truth))
            truth, excused = truth | {changed: plant.truth[changed] * rng.choice([0.6, 1, 1.7])}, SPELL
        u = DRIVES[drive](rng)
        forcing = plant.shape(truth, u)
        y, past = responded(plant.dynamics(truth), forcing, past)
        if plant.hidden:
            hidden, hidden_past = responded(plant.hidden[1](truth), forcing, hidden_past)
        u = u + rng.normal(0, noise / 2, SPELL) * plant.measures_drive
        y = FAULTS[fault](rng, y + rng.normal(0, noise, SPELL))
        is_work = drive in ("work", "strong") and fault in IN_SIGHT
        yield Spell(
            drive, fault, truth, min(excused, MEMORY // 2) if is_work else excused, np.c_[u, y], hidden
        )
        excused *= not is_work


@cache
def module_of(name):
    return codegen.build(PLANTS[name].spec)


def watched(module, signals):
    """The quantities after every few samples."""
    script = Script.of(module.spec, Op.UPDATE, signals)
    script = script[np.sort(np.r_[: len(script), READ_EVERY - 1 : len(script) : READ_EVERY])]
    script.ops[READ_EVERY :: READ_EVERY + 1] = Op.READ
    return readings(module.spec, module._replay(script, 0).values[script.ops == Op.READ])


@dataclass(frozen=True)
class Score:
    counts: Counter  # of values; those that misled are also under the seed, the drive and the fault

    def percent(self, part, whole):
        return 100 * self.counts[part] / max(self.counts[whole], 1)

    @property
    def misled(self):
        return self.percent("misled", "trusted")

    @property
    def useful(self):
        return self.percent("useful", "due")


def score(name, seeds):
    module, counts = module_of(name), Counter()
    for seed in seeds:
        module.init()
        for spell in life(PLANTS[name], np.random.default_rng(seed)):
            found = watched(module, spell.signals)
            errors = {each: np.abs(found[each].value / truth - 1) for each, truth in spell.truth.items()}
            if PLANTS[name].hidden:
                state = PLANTS[name].hidden[0]
                error = np.abs(found[state].value - spell.hidden[READ_EVERY - 1 :: READ_EVERY])
                errors[state] = np.where(error > 4 * found[state].deviation, error, np.minimum(error, 0.25))
            for quantity, error in errors.items():
                trusted = found[quantity].trusted
                judged = slice(spell.excused // READ_EVERY, None)
                misled = int((trusted & (error > 0.25))[judged].sum())
                counts.update(all=len(trusted[judged]), trusted=int(trusted[judged].sum()), misled=misled)
                counts[seed, str(spell.drive), str(spell.fault), quantity] += misled
                if spell.drive == "work" and spell.fault in IN_SIGHT:
                    last = (trusted & (error < 0.1))[-MEMORY // READ_EVERY :]
                    counts.update(due=len(last), useful=int(last.sum()))
    return Score(counts)
