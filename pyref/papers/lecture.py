"""The lecture notes "Recursive Identification Methods": a first-order plant in unit Gaussian noise."""

import numpy as np

from pyref.papers.base import Dataset, PaperCase, Table, all_pole, arx, delayed, regression, spec

A = -0.9
SAMPLES = 250

# The notes' typical schedule, which takes the forgetting factor from 0.95 to 1.
SCHEDULE: Table = {"forgetting": 1.0, "forgetting_start": 0.95, "forgetting_rate": 0.99}


def constant(rng: np.random.Generator) -> Dataset:
    """A constant in noise, whose least-squares estimate is the running mean."""
    return Dataset(np.ones((SAMPLES, 1)), 1.0 + rng.standard_normal(SAMPLES), truth=np.array([1.0]))


def first_order(rng: np.random.Generator) -> Dataset:
    """The example on initial values."""
    u = rng.choice([-1.0, 1.0], SAMPLES)
    y = all_pole([A], delayed(u, 1) + rng.standard_normal(SAMPLES))
    return Dataset(u[:, None], y, truth=np.array([A, 1.0]))


def gain_drop(rng: np.random.Generator) -> Dataset:
    """The example on forgetting: the gain falls from 1.5 to 0.5 halfway."""
    u = rng.choice([-1.0, 1.0], SAMPLES)
    gain = np.where(np.arange(SAMPLES) < SAMPLES // 2, 1.5, 0.5)
    y = all_pole([A], gain * u + rng.standard_normal(SAMPLES))
    return Dataset(u[:, None], y, truth=np.column_stack([np.full(SAMPLES, A), gain]))


def output_noise(rng: np.random.Generator) -> Dataset:
    """The comparison of RLS, RIV and RPEM. As an ARMAX model its c equals a. Length and z are ours."""
    u = rng.standard_normal(2000)
    y = all_pole([A], delayed(u, 1)) + rng.standard_normal(len(u))
    return Dataset(u[:, None], y, np.column_stack([-delayed(u, 2), delayed(u, 1)]), np.array([A, 1.0]))


# p0 pulls the mean towards zero by 1 / (p0 t).
MEAN = spec(regression(1), "rls", forgetting=1.0, p0=1e12)
INITIAL = {p0: spec(arx(1, 1), "rls", forgetting=1.0, p0=p0) for p0 in (0.01, 0.1, 1.0, 10.0)}
FORGETTING = {factor: spec(arx(1, 1, nk=0), "rls", forgetting=factor, p0=1.0) for factor in (1.0, 0.99, 0.95)}
KALMAN = spec(arx(1, 1, nk=0), "kalman", p0=1.0, r1=0.001, r2=1.0)
RLS = INITIAL[10.0]
RIV = spec(arx(1, 1), "riv", forgetting=1.0, p0=10.0, instruments="external", weight="none", warmup=0)
RPEM = spec(arx(1, 1) | {"kind": "armax", "nc": 1}, "rpem", p0=1.0, projection=True, **SCHEDULE)

CASES = (
    PaperCase("lecture-mean", constant, (MEAN,)),
    PaperCase("lecture-initial", first_order, tuple(INITIAL.values())),
    PaperCase("lecture-forgetting", gain_drop, (*FORGETTING.values(), KALMAN)),
    PaperCase("lecture-bias", output_noise, (RLS, RIV, RPEM)),
)
