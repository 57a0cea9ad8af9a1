"""Simulates a model from its inputs alone."""

import numpy as np

from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.fitting.score import fit
from codegen.study.fitting.series import delayed
from pyref.families.regression import analysis
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.families.regression.polynomials import PolynomialModel
from pyref.precision import Array


def history_length(model: PolynomialModel) -> int:
    """The samples that it takes to fill the delay lines with measurements."""
    return max((block.lag + block.count - 1 for block in model.blocks_of("abf")), default=0)


def transients(denominator: Array, length: int) -> Array:
    """Columns that span the model's response to any initial state."""
    order = len(denominator) - 1
    impulse = np.r_[0.0, analysis.recurse(denominator, np.eye(1, length)[0], [0.0] * order)]
    return np.array([delayed(impulse, lag)[1:] for lag in range(order)]).reshape(order, length).T


def free_run(spec: PolynomialSpec, theta: Array, signals: Signals, scored: Array) -> Array | None:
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


def simulation_fit(spec: PolynomialSpec, theta: Array, signals: Signals, scored: Array) -> float | None:
    """`signals` are those behind the model's prefilter, if it has one."""
    simulated = free_run(spec, theta, signals, scored)
    return None if simulated is None else fit(signals.y[scored], (signals.y - simulated)[scored])
