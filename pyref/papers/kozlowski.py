"""Kozłowski and Kowalczuk (2024), section 6: stretches of measurements lost as zeros."""

from typing import Any

import numpy as np

from pyref.papers.base import Dataset, PaperCase, Table, arx, moving_sum, spec, uniform_noise

ALPHA = 20.0


def polynomial(rng: np.random.Generator) -> Dataset:
    """Tables 1 and 2: a damped sine, fitted by a quintic. Only batch solvers run on it, so it has no case."""
    t = 0.01 * np.arange(1.0, 101.0)
    y = 15 * np.exp(-1.5 * t) * np.sin(6.4 * t) + uniform_noise(rng, 1e-4, len(t))
    y[24:34] = y[56:66] = 0.0
    return Dataset(t[:, None] ** np.arange(6), y)


def tracking(rng: np.random.Generator) -> Dataset:
    """Figures 6 and 7: a1 drifts, and two runs of five measurements are lost."""
    sample = np.arange(1, 301)
    u = 25 * (np.sin(0.3 * sample) + np.sin(0.7 * sample) + np.sin(0.9 * sample))
    truth = np.tile([0.0, 0.3, 1.0, -0.9], (len(sample), 1))
    truth[:, 0] = np.interp(sample, [50, 250], [-0.2, -0.4])
    output = [0.0, 0.0]
    for (a1, a2), forced in zip(truth[:, :2], moving_sum(truth[0, 2:].tolist(), u, 1), strict=True):
        output.append(forced - a1 * output[-1] - a2 * output[-2])
    y = np.array(output[2:]) + uniform_noise(rng, 0.01, len(sample))
    y[94:99] = y[194:199] = 0.0
    return Dataset(u[:, None], y, truth=truth)


def _tracker(kind: str, **keys: Any) -> Table:
    return spec(arx(2, 2), kind, forgetting=0.98, p0=1e5, **keys)


LS = _tracker("rls")
SLA = _tracker("sla", warmup=19, alpha=ALPHA)
LA = _tracker("la", warmup=19, e_min=1e-3)
HUBER = {
    variant: _tracker("huber", warmup=19, variant=variant, c=1.345, scale=0.0, correction=False)
    for variant in "whs"
}
# The iterative-recursive hybrid that section 7.1 proposes.
WINDOW = spec(arx(2, 2), "window", length=50, loss="absolute", iterations=3, e_min=1e-6)

CASES = (PaperCase("kozlowski-tracking", tracking, (LS, SLA, LA, *HUBER.values(), WINDOW)),)
