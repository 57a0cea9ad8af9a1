"""Bako (2016), section 4: gross errors on most samples.

He does not state his random systems. Ours have standard normal coefficients; the dynamic ones have a
pole pair of radius U(0.1, 0.9) and angle U(0, pi).
"""

from functools import partial

import numpy as np

from pyref.papers.base import (
    Array,
    Dataset,
    PaperCase,
    Table,
    all_pole,
    arx,
    moving_sum,
    regression,
    spec,
    unit_rows,
)

SAMPLES = 5000
IMPULSE_PERIOD = 30
STATIC_MODEL = regression(4)
DYNAMIC_MODEL = arx(2, 3, nk=0)


def static(rng: np.random.Generator, period: int, snr_db: float | None = None) -> Dataset:
    """Figures 2 and 5: only every `period`-th sample is free of gross errors."""
    truth, x = rng.standard_normal(4), rng.standard_normal((SAMPLES, 4))
    clean = x @ truth
    y = clean + _dense_errors(rng, period, SAMPLES)
    if snr_db is not None:
        y += np.sqrt(np.mean(clean**2) / 10 ** (snr_db / 10)) * rng.standard_normal(SAMPLES)
    return Dataset(x, y, truth=truth)


def dynamic(rng: np.random.Generator, period: int, samples: int = SAMPLES) -> Dataset:
    """Figure 1: the errors enter the equation, so they pass through the plant and into the regressor."""
    radius, angle = rng.uniform(0.1, 0.9), rng.uniform(0, np.pi)
    a, b = [-2 * radius * np.cos(angle), radius**2], rng.standard_normal(3).tolist()
    u = rng.standard_normal(samples)
    y = all_pole(a, moving_sum(b, u, 0) + _dense_errors(rng, period, samples))
    return Dataset(u[:, None], y, truth=np.array(a + b))


def impulses(rng: np.random.Generator) -> Dataset:
    """Table 1 and Figures 3 and 4: unit regressors, and one gross error every 30 samples."""
    truth, x = rng.standard_normal(4), unit_rows(rng.standard_normal((SAMPLES, 4)))
    y = x @ truth
    y[IMPULSE_TIMES] += _gross_errors(rng, len(IMPULSE_TIMES))
    return Dataset(x, y, truth=truth)


def _gross_errors(rng: np.random.Generator, count: int) -> Array:
    return rng.normal(10.0, 1000.0, count)


def _dense_errors(rng: np.random.Generator, period: int, samples: int) -> Array:
    errors = _gross_errors(rng, samples)
    errors[period - 1 :: period] = 0.0
    return errors


def _rw_rls(model: Table, forgetting: float, p0: float, eps0: float = 1e-10) -> Table:
    return spec(model, "rw-rls", forgetting=forgetting, p0=p0, eps0=eps0, normalise="none")


IMPULSE_TIMES = np.arange(IMPULSE_PERIOD - 1, SAMPLES, IMPULSE_PERIOD)

DYNAMIC_RW_RLS = _rw_rls(DYNAMIC_MODEL, 0.99, 10.0)
DYNAMIC_RLS = spec(DYNAMIC_MODEL, "rls", forgetting=0.99, p0=10.0)
STATIC_RW_RLS = _rw_rls(STATIC_MODEL, 0.99, 10.0)
STATIC_RLS = spec(STATIC_MODEL, "rls", forgetting=0.99, p0=10.0)
TABLE_1 = {eps0: _rw_rls(STATIC_MODEL, 0.8, 100.0, eps0) for eps0 in (1e-2, 1e-5, 1e-10, 1e-15)}
NOISY_RW_RLS = _rw_rls(STATIC_MODEL, 0.985, 100.0)

CASES = (
    PaperCase("bako-dynamic", partial(dynamic, period=5), (DYNAMIC_RW_RLS, DYNAMIC_RLS)),
    PaperCase("bako-static", partial(static, period=20), (STATIC_RW_RLS, STATIC_RLS)),
    PaperCase("bako-impulses", impulses, (*TABLE_1.values(), STATIC_RW_RLS)),
    PaperCase("bako-noise", partial(static, period=10, snr_db=10.0), (NOISY_RW_RLS,)),
)
