"""Scores a fit in percent: 100 is exact, and 0 is the mean."""

import numpy as np

from pyref.precision import Array


def fit(measured: Array, errors: Array) -> float | None:
    """MATLAB's normalised root-mean-square fit; None where it has no meaning."""
    with np.errstate(all="ignore"):
        variation = np.linalg.norm(measured - measured.mean()) if len(measured) > 1 else 0.0
        percent = 100 * (1 - np.linalg.norm(errors) / variation)
    return float(percent) if np.isfinite(percent) else None


def percent(fit: float | None) -> str:
    return "none" if fit is None else "< -100%" if fit < -100 else f"{fit:.1f}%"
