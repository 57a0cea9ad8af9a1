"""Equation models that between them reach every stage, and random ones."""

from math import inf

import pyref
from tests.equation_plants import preset, spec_of

_OPERATORS = spec_of(
    "y = a*delay(u*u, 5) + b*lag(sqrt(abs(u)), 0.05) + c*integral(delay(u, 2))"
    " + d*ddt(u) + e*sign(ddt(angle)) + f",
    {"y": "", "u": {"held": True}, "angle": {"wrap": 360}},
    {
        "a": {"memory": 1},
        "b": {"bounds": [0, 1]},
        "c": {"guess": 2},
        "d": "",
        "e": {"tolerance": 0.1},
        "f": "",
    },
    0.01,
    bandwidth=12,
)
_CURVES = spec_of(
    ["y = A*exp(-x/b) + c", "z = A*c*x/(b + x) + log(b - c)"],
    "x y z",
    {"A": {"guess": 5}, "b": {"guess": 2, "bounds": [0, 50]}, "c": {"guess": 0}},
    weights=[1, 4],
)
TABLES = {
    "axis": spec_of(
        "force = M*ddt(ddt(q)) + Fv*ddt(q) + Fc*sign(ddt(q)) + F0",
        "force q",
        "M Fv Fc F0",
        0.001,
        bandwidth=60,
    )
    | {"outputs": {"coast_time": "M/Fv"}},
    "two-equations": preset("pmsm")
    | {"name": "estimator", "model": preset("pmsm")["model"] | {"bandwidth": 800}},
    "operators": _OPERATORS | {"code": {"unroll": False}},
    "curves": _CURVES,
    "pendulum": spec_of(
        "u = J*ddt(ddt(x)) + k*sin(x - rest)",
        "u x",
        {"J": {"guess": 0.01}, "k": {"guess": 2}, "rest": {"guess": 0.2}},
        0.01,
        memory=5,
        bandwidth=8,
    ),
    "priors-and-ranges": spec_of(
        ["y = a*delay(u, 3) + b*x + c", "z = a*ddt(x) + d"],
        {"y": {"range": [-2, 3]}, "u": {"held": True, "range": [-inf, 0.2]}, "x": "", "z": ""},
        {"a": {"guess": 1, "spread": 0.5}, "b": "", "c": {"guess": 0, "spread": 0.01}, "d": ""},
        0.01,
        memory=2,
        bandwidth=8,
    ),
    "tables": spec_of(
        "y = a*even(x) + drive + c*ddt(uneven(x)) + if(x > 0.1 and log(x) < 0, d*sqrt(x), d*line(u))",
        "y x u",
        "a b c d",
        0.01,
        bandwidth=8,
    )
    | {
        "tables": {
            "even": {"x": [k / 10 - 1 for k in range(31)], "y": [(k - 9) ** 2 / 100 for k in range(31)]},
            "uneven": {"x": [-1, -0.9, 0, 0.2, 0.3, 1.1, 4], "y": [0, 1, 1.5, 1.5, 2, 2.5, 3]},
            "line": {"x": [0, 1], "y": [1, 3]},
        },
        "terms": {"soft": "tanh(3*delay(u, 2))", "drive": "b*soft*(u > -0.5 or not x < 0)"},
        "outputs": {"shaped": "if(a > b, uneven(a), tanh(c))"},
    },
    "alarms": spec_of(
        "y = a*delay(x, 2) + b",
        {"y": "", "x": {"range": [-50, 50]}, "speed": "", "brake": {"held": True, "range": [0, 1]}},
        "a b",
        0.01,
        bandwidth=8,
    )
    | {
        "outputs": {"next": "if(x > 0, a*x, b)", "root": "sqrt(speed)", "dead_time": "delay(x)"},
        "alarms": {
            "some": "abs(a) > 0.01 or a*b < -1",
            "slow": "not (speed > 5 and next < 9)",
            "Error": "x > 0",
        },
    },
    "mean": spec_of("y = c", "y", "c", bandwidth=False) | {"guards": {"input_limit": 100}},
    "linear-by-rpem": spec_of("y = a*x", "x y", {"a": {"guess": 1}}, bandwidth=0.25)
    | {"estimator": {"kind": "rpem"}},
}
TABLES["alarms"]["model"]["learn_when"] = "speed > 5 and brake < 0.5"


def equation_spec(name, precision="float32", **tables):
    return pyref.load_spec(TABLES[name] | {"precision": precision} | tables)


def random_equation(rng):
    """A checked spec of one or two equations, which are linear in their parameters two times in three."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def formula(depth):
        if depth == 0 or rng.random() < 0.25:
            return pick("x", "u", "w")
        unary = "ddt({}) delay({},3) lag({},0.04) integral({}) sign(ddt({})) abs({}) sin({}) cos({}) exp({})"
        binary = "({}+{}) ({}*{}) ({}-2.5*{}) {}/(2+{}) min({},{}) max({},{}) atan2({},{})"
        others = "sqrt(1+{}) log(2+{}) ({})^2 ({})^-1 sign({})"
        return pick(*f"{unary} {binary} {others}".split()).format(formula(depth - 1), formula(depth - 1))

    while True:
        names = "abcd"[: rng.integers(1, 5)]
        shapes = ["{}*{}"] + (["sin({}*{})", "{}^2*{}", "1/({}+{})"] if rng.random() < 1 / 3 else [])
        equations = [
            f"{formula(1)} = " + " + ".join(pick(*shapes).format(name, formula(2)) for name in names)
            for _ in range(pick(1, 1, 2))
        ]
        signals = {"x": {}, "u": {"held": pick(True, False)}, "w": pick({}, {"wrap": 6.25})}
        parameters = {
            name: {"guess": pick(0, 0.5, -3)} | pick({}, {"memory": 0.3}, {"bounds": [-4, 1]})
            for name in names
        }
        tables = spec_of(
            equations, signals, parameters, 0.01, precision=pick("float32", "float64"), bandwidth=pick(8, 25)
        )
        try:
            return pyref.load_spec(tables | {"code": {"unroll": pick(True, False)}})
        except pyref.EstigenError:
            continue
