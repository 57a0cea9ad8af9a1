"""Pupeikis (1991): the Åström-Eykhoff plant under contaminated Gaussian noise."""

from functools import partial

import numpy as np

from pyref.batch import arx_regressors, least_squares
from pyref.batch.robust import MEDIAN_ABSOLUTE_GAUSSIAN
from pyref.papers.base import Array, Dataset, PaperCase, Table, all_pole, arx, moving_sum, spec

A, B = [-1.5, 0.7], [1.0, 0.5]
SAMPLES = 500
WARMUP = 50


def plant(u: Array) -> Array:
    return all_pole(A, moving_sum(B, u, 1))


def contaminated(rng: np.random.Generator, input_pole: float) -> Dataset:
    """Table 1. The input is white for pole 0, and his equation 43 for 0.9.

    He leaves the scale open; ours is the median absolute residual of the first fit, over 0.6745. Both
    signals are given in units of it, which leaves theta alone and lets one spec with scale 1 serve all runs.
    """
    u = rng.standard_normal(SAMPLES)
    if input_pole:
        u = all_pole([-input_pole], 0.43 * u)
    clean = plant(u)
    shocks = rng.standard_normal(SAMPLES) * np.where(rng.random(SAMPLES) < 0.5, 10.0, 1.0)
    noise = all_pole(A, shocks)
    y = clean + noise * np.sqrt(0.5 * clean.var() / noise.var())

    x, first = arx_regressors(u, y, 2, 2)[:WARMUP], y[:WARMUP]
    scale = np.median(np.abs(first - x @ least_squares(x, first))) / MEDIAN_ABSOLUTE_GAUSSIAN
    return Dataset(u[:, None] / scale, y / scale, truth=np.array(A + B))


def _huber(variant: str, c: float, scale: float, stability: bool = False) -> Table:
    keys: Table = {"forgetting": 1.0, "p0": 1e5, "warmup": WARMUP, "correction": False}
    guards = {"stability": True, "radius": 0.999} if stability else {"stability": False}
    return spec(arx(2, 2), "huber", guards=guards, variant=variant, c=c, scale=scale, **keys)


CONSTANT = _huber("h", c=0.5, scale=1.0)
# His adaptive threshold clips only a step that would leave the stable region, so c must never bind.
ADAPTIVE = _huber("h", c=1e6, scale=1.0, stability=True)
RUNNING_W = _huber("w", c=1.345, scale=0.0)

INPUT_POLES = {"gaussian": 0.0, "ar": 0.9}
CASES = tuple(
    PaperCase(f"pupeikis-{name}", partial(contaminated, input_pole=pole), (CONSTANT, ADAPTIVE, RUNNING_W))
    for name, pole in INPUT_POLES.items()
)
