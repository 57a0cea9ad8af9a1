"""An estimate's plant, fitted to a whole stretch of the log at once.

Each fit's theta is that of `plant_of(model)`.
"""

from dataclasses import replace

import numpy as np

from codegen.study.families.regression.fitting.free_run import history_length, transients
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.fitting.least_squares import Refit, least_squares
from codegen.study.fitting.series import delayed, hold_last
from pyref.families.regression import analysis
from pyref.families.regression.polynomials import PolynomialModel
from pyref.precision import Array

_ROUNDS = 12
_SETTLED = 1e-4  # relative change of the error from one round to the next
_LARGEST_ROOT = 0.9999


def plant_of(model: PolynomialModel) -> PolynomialModel:
    """The ARX model with the same poles and zeros, and no model of the noise."""
    return replace(model, kind="arx", na=model.na + model.nf, nc=0, nd=0, nf=0) if model.dynamic else model


def regressors(model: PolynomialModel, u: Array, y: Array) -> Array:
    """A row for each sample, in the order of the plant's theta."""
    columns = [] if model.dynamic else list(u.T)
    for block in plant_of(model).blocks:
        signal = -y if block.negated else u[:, block.input]
        columns += [delayed(signal, block.lag + index) for index in range(block.count)]
    return np.column_stack(columns + [np.ones(len(y))] * model.offset)


def equation_error(model: PolynomialModel, signals: Signals, rows: Array) -> Refit:
    """The best one-step predictor, which is where the least-squares estimators end."""
    return least_squares(regressors(model, signals.held_u, signals.held_y)[rows], signals.y[rows])


def output_error(model: PolynomialModel, signals: Signals, rows: Array) -> Refit:
    """The best free run, which sensor noise does not bias, by Steiglitz and McBride's iteration."""
    plant = plant_of(model)
    lead = max(int(rows.argmax()) - history_length(plant), 0)
    u, rows = signals.held_u[lead:], rows[lead:]
    y = hold_last(np.where(rows, signals.y[lead:], np.nan)[:, None])[:, 0]
    rows = rows & (np.arange(len(y)) >= history_length(plant))
    x = regressors(plant, u, y)
    found = least_squares(x[rows], y[rows])
    for _ in range(_ROUNDS):
        a, rest = stabilised(np.r_[1.0, found.theta[: plant.na]]), [0.0] * plant.na
        *inputs, output = (analysis.recurse(a, signal, rest) for signal in (*u.T, y))
        filtered = regressors(plant, np.array(inputs).reshape(-1, len(y)).T, output)
        before, whole = found, np.column_stack([filtered, transients(a, len(y))])
        found = least_squares(whole[rows], output[rows])
        # The model stands in for each reading that is left out, or the filter would smear it over the rest.
        y = np.where(rows, y, y - (output - whole @ found.theta))
        if abs(found.mean_square - before.mean_square) <= _SETTLED * found.mean_square:
            break
    return replace(found, theta=found.theta[: plant.n])


def stabilised(monic: Array) -> Array:
    """With each root outside the unit circle reflected into it."""
    roots = np.roots(monic)
    sizes = np.maximum(np.abs(roots), 1e-300)
    return np.atleast_1d(
        np.poly(roots / sizes * np.minimum(np.minimum(sizes, 1 / sizes), _LARGEST_ROOT)).real
    )
