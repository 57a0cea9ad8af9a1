"""Seeded ARX plants and their logs, for the tests and the benchmark of `tune`."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter


@dataclass
class Plant:
    a: np.ndarray
    b: np.ndarray
    delay: int

    @property
    def orders(self):
        return len(self.a) - 1, len(self.b), self.delay

    def log(self, rng, rows=2000, spikes=0.0):
        """White input, and white equation noise 20 dB below the noise-free output."""
        u = rng.standard_normal(rows)
        clean = lfilter(np.r_[np.zeros(self.delay), self.b], self.a, u)
        y = clean + lfilter([1], self.a, 0.1 * clean.std() * rng.standard_normal(rows))
        return u, y + (rng.random(rows) < spikes) * 10 * clean.std() * rng.standard_normal(rows)


def random_plant(rng):
    """Order 1 to 3 and delay 1 to 5, with no small coefficient and no zero near a pole."""
    order, delay = rng.integers(1, 4), rng.integers(1, 6)
    count = rng.integers(1, order + 1)
    while True:
        poles = rng.uniform(0.4, 0.9, order) * rng.choice([1, 1, 1, -1], order) + 0j
        if order > 1 and rng.random() < 0.5:
            poles[:2] = abs(poles[0]) * np.exp(np.array([1j, -1j]) * rng.uniform(0.3, 1.5))
        a, b = np.poly(poles).real, rng.uniform(0.5, 1.5, count) * rng.choice([1, -1], count)
        if abs(a).min() > 0.15 and all(abs(zero - poles).min() > 0.2 for zero in np.roots(b)):
            return Plant(a, b, int(delay))


def running_plant(rng, a1, rows):
    """Slow, and at a level of 20, so that its regressors are nearly dependent."""
    u, a = rng.choice([0.0, 1.0], rows // 20 + 10).repeat(20), [1, a1, -0.97 - a1]
    return u[200:], 20 + lfilter([1], a, 0.03 * np.r_[0, u[:-1]] + 0.005 * rng.standard_normal(len(u)))[200:]


def write_log(path, **columns):
    np.savetxt(
        path, np.column_stack(list(columns.values())), "%.9g", ",", header=",".join(columns), comments=""
    )
    return path
