"""The two logs of the headline on which a recursion's arithmetic decides its answer."""

from statistics import median

import numpy as np

N, SEEDS = 4, range(9)
THETA = np.array([1.0, -0.5, 0.25, 2.0])
CONDITION, REST = 1e5, 20_000


def ill_conditioned(rng):
    """The regressor's singular values fall evenly from 1,000 to 0.01, along random directions."""
    directions = np.linalg.qr(rng.standard_normal((N, N)))[0]
    x = (rng.standard_normal((4000, N)) * np.geomspace(1000, 1000 / CONDITION, N)) @ directions
    x = x.astype(np.float32)
    return x, x @ THETA + 1e-4 * rng.standard_normal(len(x))


def long_rest(rng):
    """Movement, a rest at the last operating point, and 200 more samples of movement."""
    x = rng.standard_normal((1000 + REST + 200, N)).astype(np.float32)
    x[1000:-200] = x[999]
    return x, x @ THETA + 0.01 * rng.standard_normal(len(x))


def error(last_theta, log):
    """The median distance from the true theta, over its length. Infinite where theta is not a number."""
    distances = (np.linalg.norm(last_theta(*log(np.random.default_rng(seed))) - THETA) for seed in SEEDS)
    return median(np.nan_to_num(each, nan=np.inf, posinf=np.inf) for each in distances) / np.linalg.norm(
        THETA
    )


def exact(x, y):
    """Least squares in float64, with the default forgetting: what the noise allows."""
    roots = np.sqrt(0.995) ** np.arange(len(y))[::-1]
    return np.linalg.lstsq(x * roots[:, None], y.astype(np.float32) * roots, rcond=None)[0]
