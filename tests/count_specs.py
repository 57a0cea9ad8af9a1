"""Equation models with integer signals that between them reach every kind of stream, and random ones."""

from dataclasses import replace

import numpy as np

import pyref
from tests.equation_plants import preset, spec_of


def counted(tables, **keys):
    """With a per_count for each signal, or a table of further keys."""

    def entry(name, given):
        more = keys[name] if isinstance(keys[name], dict) else {"per_count": keys[name]}
        return (given if isinstance(given, dict) else {"unit": given}) | more

    return tables | {"signals": {name: entry(name, given) for name, given in tables["signals"].items()}}


def in_counts(case, headroom=1.5, **keys):
    """The same case, with each signal that has no keys scaled to its peak."""
    peaks = {name: float(np.nanmax(np.abs(values))) for name, values in case.signals.items()}
    scales = {name: float(f"{headroom * peak / 32767:.2g}") for name, peak in peaks.items()}
    return replace(case, spec=counted(case.spec, **scales | keys))


def with_bandwidth(tables, bandwidth):
    return tables | {"name": "estimator", "model": tables["model"] | {"bandwidth": bandwidth}}


AXIS = counted(preset("axis"), force=0.01, q=1e-5)
PMSM = counted(preset("pmsm"), ud=0.002, uq=0.002, id=0.001, iq=0.001, w=0.05)
TABLES = {
    "axis": with_bandwidth(AXIS, 40),
    "pmsm": with_bandwidth(PMSM, 400),
    "operators": spec_of(
        "y = a*delay(u*u, 5) + b*lag(2*u - y*abs(y), 0.05) + c*integral(delay(u, 2) + 0.1) + d*ddt(u)"
        " + e*sign(ddt(angle)) + f + g*ddt(ddt(angle)) + h*ddt(angle)*(y + 1)",
        {
            "y": {"per_count": 1e-4},
            "u": {"held": True, "per_count": 1e-4},
            "angle": {"wrap": 655.36, "per_count": 0.01},
        },
        "a b c d e f g h",
        0.01,
        bandwidth=4,
    )
    | {"code": {"unroll": False}},
    "ranges": spec_of(
        ["y = a*delay(u, 3) + b*x^3 + c*sign(x)", "z = a*ddt(x) + d*ddt(turn)", "w = d*lag(x, 0.2) + e"],
        {
            "y": {"range": [-2, 3], "per_count": 1e-3},
            "u": {"held": True, "range": [-1, 0.4], "per_count": 1e-3},
            "x": {"per_count": 1e-4},
            "z": {"per_count": 1e-3},
            "turn": {"wrap": 4096, "per_count": 1},
            "w": {"per_count": 1e-3},
        },
        "a b c d e",
        0.01,
        memory=5,
        bandwidth=6,
    ),
    "small": spec_of(
        "ddt(q) = a*(lag(x*x, 5) + delay(x, 2) + integral(x) + sign(ddt(q)))",
        {"x": {"per_count": 1e-3}, "q": {"per_count": 1, "wrap": 4096}},
        "a",
        1,
        bandwidth=0.03,
    )
    | {"code": {"unroll": False}},
    "unfiltered": counted(
        spec_of("y = a*x + b*integral(x) + c", "y x", "a b c", 1, bandwidth=False), y=0.01, x=0.01
    ),
}


def count_spec(name, **tables):
    return pyref.load_spec(TABLES[name] | tables)


def random_counts(rng):
    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def formula(depth):
        if depth == 0 or rng.random() < 0.25:
            return pick("x", "u", "ddt(w)")
        unary = "ddt({}) delay({},3) lag({},0.04) integral({}) sign(ddt({})) abs({}) sign({}) ({})^2"
        shapes = f"{unary} ({{}}*{{}}) ({{}}-2.5*{{}}) ({{}}+1)".split()
        return pick(*shapes).format(formula(depth - 1), formula(depth - 1))

    while True:
        names = "abc"[: rng.integers(1, 4)]
        equations = [
            f"{formula(1)} = " + " + ".join(f"{name}*{formula(2)}" for name in names)
            for _ in range(pick(1, 2))
        ]
        signals = {
            "x": {"per_count": 1e-3} | pick({}, {"range": [-2, 9]}),
            "u": {"per_count": 1e-4, "held": pick(True, False)} | pick({}, {"range": [-1, 1]}),
            "w": {"per_count": 1} | pick({}, {"wrap": 1000}, {"wrap": 65536}),
        }
        tables = spec_of(equations, signals, " ".join(names), 0.01, bandwidth=pick(1, 3, 8, 25))
        try:
            return pyref.load_spec(tables | {"precision": pick("float32", "float64")})
        except pyref.EstigenError:
            continue
