"""Tells a closed loop from a plant that passes its input straight through."""

import numpy as np

from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.fitting.least_squares import least_squares
from codegen.study.fitting.series import delayed, with_wake
from pyref.precision import Array

_LAGS = 6
_BY_CHANCE = 25.0  # chi-squared, for those lags
_MATTERS, _EXACT = 0.02, 1e-6  # of the squared error


def is_fed_back(signals: Signals, rows: Array, index: int) -> bool:
    """Whether an input answers the output.

    Then the output's past foretells it, beyond the inputs' own past (Granger's test), and it moves at once
    against the way in which it later drives the output. Or, with a fixed setpoint, it is computed from it.
    """
    u, y = signals.held_u, signals.held_y
    rows = rows & ~with_wake(~signals.present, _LAGS) & (np.arange(len(y)) >= _LAGS)
    lags = range(1, _LAGS + 1)
    own = np.column_stack([np.ones(len(y)), *(delayed(each, lag) for each in u.T for lag in lags)])[rows]
    both = np.column_stack([own, *(delayed(y, lag)[rows] for lag in lags)])
    if len(both) < 5 * both.shape[1]:
        return False
    alone, helped = (least_squares(past, u[rows, index]) for past in (own, both))
    plant = least_squares(both, y[rows])
    at_once = least_squares(plant.errors[:, None], helped.errors)
    if at_once.mean_square < _EXACT * helped.mean_square and np.diff(u[:, index]).all():
        return True
    later = plant.theta[1 + index * _LAGS :][:_LAGS].sum()
    is_foretold = alone.mean_square > helped.mean_square * (1 + max(_BY_CHANCE / len(both), _MATTERS))
    return bool(is_foretold and at_once.theta[0] * later < 0)
