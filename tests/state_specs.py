"""State-space models that between them reach every branch of the templates, and random ones."""

from math import inf, tau

import pyref


def state_space(equations, signals, states, parameters=None, sample_time=1.0, **model):
    return {
        "sample_time": sample_time,
        "model": {"equation": equations, **model},
        "signals": signals,
        "states": states,
        "parameters": parameters or {},
    }


def _largest():
    """Eight rooms in a row, each with a sensor, a loss and a coupling."""
    rooms = range(8)
    warmer = ["heat", *(f"x{i}" for i in rooms)]
    return state_space(
        [f"ddt(x{i}) = k{i}*({warmer[i]} - x{i}) - loss{i}*x{i}" for i in rooms]
        + [f"y{i} = x{i}" for i in rooms],
        {"heat": {"held": True}} | {f"y{i}": {"noise": 0.01} for i in rooms},
        {f"x{i}": {"start": 0.5, "spread": 1, "noise": 0.01} for i in rooms},
        {f"k{i}": {"guess": 0.2, "memory": 1000} for i in rooms}
        | {f"loss{i}": {"guess": 0.02, "memory": 1000} for i in rooms},
    )


_CELL = state_space(
    ["3600*capacity*ddt(soc) = amps", "tau*ddt(v1) = R1*amps - v1", "volts = ocv(soc) + v1 + drop"],
    {"amps": "A", "volts": {"unit": "V", "noise": 0.004}},
    {
        "soc": {"start": 0.5, "spread": 0.3, "bounds": [0, 1], "noise": 1e-4, "floor": 0.01},
        "v1": {"unit": "V", "start": 0, "spread": 0.02, "noise": 0.004},
    },
    {
        name: {"guess": guess, "bounds": [0, inf]}
        for name, guess in {"R0": 0.03, "R1": 0.03, "tau": 23}.items()
    },
) | {
    "constants": {"capacity": 3},
    "tables": {"ocv": {"x": [0, 0.02, 0.05, 0.2, 0.5, 0.8, 1], "y": [2.5, 3.1, 3.25, 3.45, 3.7, 3.95, 4.2]}},
    "terms": {"drop": "R0*amps"},
}
_HOT_END = state_space(
    [
        "C*ddt(block) = 40*duty - (loss + cooling*fan)*(block - 25)",
        "tau*ddt(sensor) = block - sensor",
        "reading = sensor",
    ],
    {"duty": {"held": True, "range": [0, 1]}, "fan": {"held": True}, "reading": {"noise": 0.17}},
    {
        "block": {"start": "reading", "spread": 10, "noise": 0.03},
        "sensor": {"start": "reading", "spread": 1, "noise": 0},
    },
    {
        "C": {"guess": 17},
        "loss": {"guess": 0.07, "memory": 60},
        "cooling": {"guess": 0.04},
        "tau": {"guess": 4.5},
    },
    0.2,
) | {"outputs": {"rise": "block - 25", "steady": "40/loss + 25"}}
_SHAFT = state_space(
    [
        "ddt(angle) = speed",
        "J*ddt(speed) = K*delay(u, 3) - b*speed - sqrt(load) - 0.1*sin(angle)",
        "ddt(load) = 0",
        "encoder = angle",
        "tacho - leak*u = speed",
    ],
    {
        "u": "V",
        "dt": "s",
        "encoder": {"wrap": tau, "noise": 0.001},
        "tacho": {"noise": 0.1, "range": [-1e3, 1e3]},
    },
    {
        "angle": {"start": "encoder", "spread": 0.1, "noise": 0, "wrap": tau},
        "speed": {"start": "tacho/2", "spread": 3, "noise": 0.1},
        "load": {"start": 0.1, "spread": 1, "noise": 0.1, "bounds": [0, 10]},
    },
    {
        "J": {"guess": 0.1, "memory": 10},
        "K": {"guess": 1},
        "b": {"guess": 0.2},
        "leak": {"guess": 0, "spread": 1, "memory": 100},
    },
    0.01,
    time_step="dt",
)
TABLES = {
    # One state, which never moves, and no input.
    "level": state_space(
        ["ddt(level) = 0", "y = level"],
        {"y": {"noise": 0.1}},
        {"level": {"start": 0, "spread": 1, "noise": 0.01}},
    ),
    # Two states and no input.
    "pendulum": state_space(
        ["ddt(angle) = speed", "ddt(speed) = -k*sin(angle)", "y = angle"],
        {"y": {"noise": 0.01}},
        {
            "angle": {"start": 0.5, "spread": 0.5, "noise": 0},
            "speed": {"start": 0, "spread": 1, "noise": 0.01},
        },
        {"k": {"guess": 9.8}},
        0.05,
        substeps=2,
    ),
    "cell": _CELL,  # a table, a term, bounds and a floor
    "hot-end": _HOT_END,  # held inputs, starts from a reading, a tracked parameter and outputs
    "shaft": _SHAFT | {"code": {"unroll": True}},  # a delay, time_step, wrap, a range and two readings
    "shaft-looped": _SHAFT | {"code": {"unroll": False}},
    "largest": _largest(),
}


def variant(name, precision="float32", **tables):
    return pyref.load_spec(TABLES[name] | {"precision": precision} | tables)


def random_state_space(rng):
    """A checked spec of up to three states and two readings."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def formula(depth, names):
        if depth == 0 or rng.random() < 0.25:
            return pick(*names)
        shapes = "({}+{}) ({}*{}) ({}-2.5*{}) {}/(2+{}) min({},{}) atan2({},{}) if({}>0,{},1) abs({}) sin({})"
        others = "exp({}) tanh({}) sqrt(1+{}) log(2+{}) ({})^2 sign({}) curve({})"
        return pick(*f"{shapes} {others}".split()).format(
            formula(depth - 1, names), formula(depth - 1, names)
        )

    while True:
        states, readings = ["x", "v", "z"][: rng.integers(1, 4)], ["y", "r"][: rng.integers(1, 3)]
        names, clock = [*states, "u", "w", "delay(u,2)", "a"], pick({}, {"time_step": "dt"})
        tables = state_space(
            [f"ddt({name}) = b*{formula(2, names)} - {name}" for name in states]
            + [f"{name} = a*{pick(*states)} + {formula(1, names)}" for name in readings],
            {"u": {"held": pick(True, False)}, "w": pick({}, {"wrap": 6.25}, {"range": [-2, 2]})}
            | {name: {} for name in clock.values()}
            | {name: {"noise": pick(1e-4, 0.1)} | pick({}, {"wrap": 6.25}) for name in readings},
            {
                name: {"start": pick(0, 0.5, "y", "sqrt(y)"), "spread": pick(0.1, 30), "noise": pick(0, 0.1)}
                | pick({}, {"bounds": [-4, 1]}, {"wrap": 6.25})
                for name in states
            },
            {
                name: {"guess": pick(0.5, -3)} | pick({}, {"memory": 3}, {"memory": 3, "spread": 1})
                for name in "ab"
            },
            0.02,
            **clock,
        )
        tables |= {"precision": pick("float32", "float64"), "code": {"unroll": pick(True, False)}}
        if "curve" in str(tables):
            tables["tables"] = {"curve": {"x": [-1, 0, 0.3, 2], "y": [0, 1, 1.5, 1]}}
        try:
            return pyref.load_spec(tables)
        except pyref.EstigenError:
            continue
