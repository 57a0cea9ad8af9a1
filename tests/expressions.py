"""Random expressions, and hard arguments for the functions."""

import numpy as np

from pyref.expressions.series import series

NUMBERS = ("2", "0.5", "3.7", "1e-3", "1e6", "pi", "1")


def random_expression(rng, names, depth=4, functions="abs sign sqrt exp log sin cos"):
    def pick(choices):
        return choices[rng.integers(len(choices))]

    def inner():
        return random_expression(rng, names, depth - 1, functions)

    draw = rng.random()
    if depth == 0 or draw < 0.1:
        return pick(names if rng.random() < 0.75 else NUMBERS)
    if draw < 0.55:
        return f"({inner()} {pick('+-*/')} {inner()})"
    if draw < 0.6:
        return f"(-{inner()})"
    if draw < 0.7:
        return f"({inner()}){pick(['^', '**'])}{pick([-2, -1, 0, 1, 2, 2, 3, 7])}"
    if draw < 0.8:
        return f"{pick(['min', 'max', 'atan2'])}({inner()}, {inner()})"
    return f"{pick(functions.split())}({inner()})"


def hard_arguments(function, precision, rng, count):
    """Rows of arguments inside the function's domain: spread over it, and crowded where digits cancel."""
    numbers, real = series(precision), precision.dtype.type
    least = np.log(float(np.finfo(real).smallest_subnormal))

    def spread(low, high):
        return np.exp(rng.uniform(low, np.log(high), count))

    def signs():
        return rng.choice([-1, 1], count)

    if function == "exp":
        columns = [[*rng.uniform(*numbers.exp_range, count), *signs() * spread(-20, 2), *numbers.exp_range]]
    elif function == "tanh":
        columns = [[*rng.uniform(-1, 1, count), *signs() * spread(-30, 50), 0, numbers.largest]]
    elif function == "log":
        ends = [np.exp(least), 1, numbers.largest]
        columns = [[*spread(least, numbers.largest), *1 + signs() * spread(-17, 0.6), *ends]]
    elif function == "atan2":
        x = signs() * spread(-30, 1e15)
        y = [*x * rng.uniform(-3, 3, count), *signs() * spread(-30, 1e15), 0, 0, 1, -1]
        columns = [y, [*x, *x, 1, -1, 0, 0]]
    else:
        # These multiples of a right angle lie unusually near a number of the format.
        turns = [*spread(0, numbers.angle_limit / 1.6).round(), 3, 161, 29, 204551, 9206271]
        near = [float(turn * np.longdouble("1.57079632679489661923")) for turn in turns]
        anywhere = signs() * spread(-12, numbers.angle_limit)
        columns = [[x for x in (*near, *anywhere, 0, numbers.angle_limit) if x <= numbers.angle_limit]]
    return np.array(columns, real).T
