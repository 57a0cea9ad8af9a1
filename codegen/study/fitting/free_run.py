"""Simulates a model from its inputs alone, and scores it in percent: 100 is exact, and 0 is the mean."""

import numpy as np

from codegen.study.fitting.signals import Signals, delayed
from pyref.core.spec import Spec
from pyref.families.regression import analysis
from pyref.families.regression.polynomials import PolynomialModel
from pyref.precision import Array


def fit(measured: Array, errors: Array) -> float | None:
    """MATLAB's normalised root-mean-square fit; None where it has no meaning."""
    with np.errstate(all="ignore"):
        variation = np.linalg.norm(measured - measured.mean()) if len(measured) > 1 else 0.0
        percent = 100 * (1 - np.linalg.norm(errors) / variation)
    return float(percent) if np.isfinite(percent) else None


def history_length(model: PolynomialModel) -> int:
    """The samples that it takes to fill the delay lines with measurements."""
    return max((block.lag + block.count - 1 for block in model.blocks_of("abf")), default=0)


def transients(denominator: Array, length: int) -> Array:
    """Columns that span the model's response to any initial state."""
    order = len(denominator) - 1
    impulse = np.r_[0.0, analysis.recurse(denominator, np.eye(1, length)[0], [0.0] * order)]
    return np.array([delayed(impulse, lag)[1:] for lag in range(order)]).reshape(order, length).T


def free_run(spec: Spec, theta: Array, signals: Signals, scored: Array) -> Array | None:
    """The output from the first scored row on, and NaN before it; None if it has no input, or overflows.

    The initial state is the one that fits best, since a few noisy readings would give a false transient.
    """
    model = spec.model
    if not model.inputs or not np.isfinite(theta).all() or scored.sum() < 3:
        return None
    first, simulated = int(scored.argmax()), np.full(len(signals), np.nan)
    if not model.dynamic:
        level = theta[-1] if model.offset else 0.0
        simulated[first:] = signals.held_u[first:] @ theta[: model.regressors] + level
        return simulated
    polynomials, lead = analysis.polynomials(spec, theta), min(first, history_length(model))
    with np.errstate(all="ignore"):
        drive = analysis.forcing(spec, theta, signals.held_u[first - lead :])[lead:]
        forced = analysis.recurse(polynomials.a, drive, [0.0] * model.na)
        free, rows = transients(polynomials.denominator, len(drive)), scored[first:]
        if not (np.abs(np.column_stack([forced, free])) < 1e150).all():
            return None
        state = np.linalg.lstsq(free[rows], (signals.y[first:] - forced)[rows])[0]
    simulated[first:] = forced + free @ state
    return simulated


def simulation_fit(spec: Spec, theta: Array, signals: Signals, scored: Array) -> float | None:
    """`signals` are those behind the model's prefilter, if it has one."""
    simulated = free_run(spec, theta, signals, scored)
    return None if simulated is None else fit(signals.y[scored], (signals.y - simulated)[scored])


def percent(fit: float | None) -> str:
    return "none" if fit is None else "< -100%" if fit < -100 else f"{fit:.1f}%"
