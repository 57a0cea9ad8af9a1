"""Sayed, Garulli, Nascimento and Chandrasekaran, section 9: regressors known only within a bound.

The paper omits Figure 1's filter, period and length, and the regressor law, noise and length of Figures
2 to 4. Those here are ours.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pyref.papers.base import Dataset, PaperCase, Table, regression, spec, unit_rows

INPUT_ERROR = 0.1
FORGETTING = 0.95


def square_wave(rng: np.random.Generator, noise: float = 1.0) -> Dataset:
    """Figure 1: a two-tap filter whose input is measured with uniform error. `noise` bounds that on y."""
    samples, truth = 200, np.array([1.0, 0.5])
    u = np.where(np.arange(samples + 1) // 10 % 2, -1.0, 1.0)
    y = truth[0] * u[1:] + truth[1] * u[:-1] + rng.uniform(-noise, noise, samples)
    measured = u + rng.uniform(-INPUT_ERROR, INPUT_ERROR, len(u))
    return Dataset(np.column_stack([measured[1:], measured[:-1]]), y, truth=truth)


@dataclass(frozen=True)
class Caption:
    """The constants printed under one of Figures 2 to 4."""

    error_bound: float
    eta: float
    spectral_norm: float
    truth: tuple[float, ...]

    @property
    def spec(self) -> Table:
        return minmax(len(self.truth), FORGETTING, eta=self.eta)


def perturbed(rng: np.random.Generator, caption: Caption, noise: float) -> Dataset:
    """Figures 2 to 4: each true regressor lies `error_bound` from the known one, in a random direction."""
    truth = np.array(caption.truth)
    x = rng.standard_normal((300, len(truth)))
    x *= caption.spectral_norm / np.linalg.norm(x, 2)
    actual = x + caption.error_bound * unit_rows(rng.standard_normal(x.shape))
    return Dataset(x, actual @ truth + noise * rng.standard_normal(len(x)), truth=truth)


def minmax(n: int, forgetting: float, method: str = "cubic", **bound: float) -> Table:
    iterations = {"cubic": 3, "quadratic": 4}[method]
    keys: Table = {"forgetting": forgetting, "method": method, "iterations": iterations, **bound}
    return spec(regression(n), "minmax", **keys)


CAPTIONS = {
    2: Caption(0.25, 1.34, 20.7, (-0.0134, -0.0316, 0.0265, -0.0114, 0.0132)),
    3: Caption(0.25, 1.118, 64.0, (0.5924, -0.6835, -0.2023, -0.0924, 0.3010)),
    4: Caption(0.4, 1.789, 68.0, (0.4202, 0.0954, 0.5985, -0.1797, 0.6546)),
}
FIR_MINMAX = minmax(2, 1.0, error_bound=math.sqrt(2) * INPUT_ERROR)
RLS = spec(regression(5), "rls", forgetting=FORGETTING, p0=10.0)

CASES = (
    PaperCase("sayed-fig1", square_wave, (FIR_MINMAX,)),
    *(
        PaperCase(f"sayed-fig{number}", partial(perturbed, caption=caption, noise=0.1), (caption.spec, RLS))
        for number, caption in CAPTIONS.items()
    ),
)
