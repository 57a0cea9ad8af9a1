"""How many sub-steps the integration needs."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from pyref.errors import EstigenError
from pyref.expressions.algebra import derivative
from pyref.expressions.evaluate import evaluate
from pyref.families.states.spec.keys import MOST_SUBSTEPS
from pyref.families.states.spec.model import StateModel
from pyref.precision import PRECISIONS

_FLOAT64 = PRECISIONS["float64"]


def fastest_rate(model: StateModel, points: Iterable[Mapping[str, float]]) -> float:
    """In 1/s. A point has a value for each state, parameter, signal and delay."""
    order = len(model.states)
    jacobian = [derivative(slope, state.name) for slope in model.slopes for state in model.states]
    fastest = 0.0
    for point in points:
        if values := evaluate(jacobian, point, _FLOAT64):
            matrix = np.reshape(values, (order, order))
            # The filter limits each state's own rate, which a mode may hide.
            rates = *np.abs(np.linalg.eigvals(matrix)), *np.abs(matrix.diagonal()) / 2
            fastest = max(fastest, *map(float, rates))
    return fastest


def substeps_for(rate: float, sample_time: float) -> int:
    """Each covers at most half a time constant. The result may be more than a module allows."""
    return max(math.ceil(2 * rate * sample_time), 1)


def check_stiffness(rate: float, sample_time: float) -> None:
    if substeps_for(rate, sample_time) > MOST_SUBSTEPS:
        raise EstigenError(
            f"the plant is too stiff for a sample time of {sample_time:g} s: its fastest mode has a time "
            f"constant of {1 / rate:.3g} s. Sample at least every {MOST_SUBSTEPS / (2 * rate):.3g} s, or "
            "take the quick state out and write its steady value in its place"
        )


def resting_point(model: StateModel) -> dict[str, float]:
    """The guesses and the starts, with each signal at 1 or in the middle of its range."""
    point = {each.name: each.guess or 0.0 for each in model.parameters}
    for signal in model.signals:
        middle = sum(signal.range or (0.0, 2.0)) / 2
        point[signal.name] = middle if math.isfinite(middle) else 1.0
    point |= {delay.name: point[model.signals[delay.signal].name] for delay in model.delays}
    for state, start in zip(model.states, model.starts, strict=True):
        value = (evaluate([start], point, _FLOAT64) or [0.0])[0]
        # A root is vertical at a bound of 0, which says nothing of the plant at work.
        margin = min(state.spread or 0.0, (state.bounds[1] - state.bounds[0]) / 2)
        point[state.name] = min(max(float(value), state.bounds[0] + margin), state.bounds[1] - margin)
    return point
