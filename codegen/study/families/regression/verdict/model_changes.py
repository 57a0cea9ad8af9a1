"""Looks for one change of the model that removes much of its error: an offset, a delay or an order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from codegen.study.families.regression.fitting.refit import equation_error, output_error, plant_of, regressors
from codegen.study.families.regression.fitting.screen import Ranges, screen
from codegen.study.families.regression.verdict.stretch import Stretch
from codegen.study.fitting.series import with_wake
from pyref.families.regression.polynomials import PolynomialModel

_MOST_LEFT = 0.7  # a useful change leaves no more than this share of the squared error
_FURTHER_DELAYS = 100
_SCREENED_ROWS, _SCREENED_INPUTS = 5000, 4
_FITS = 3.0  # noise deviations


@dataclass(frozen=True)
class ModelChange:
    model: PolynomialModel
    cause: str
    advice: str


def best_change(stretch: Stretch) -> ModelChange | None:
    """A later candidate is the larger change, and must remove what the earlier ones leave."""
    best, lowest = None, 1.0
    for change in _candidates(stretch):
        if (share := _share_left(stretch, change.model)) < _MOST_LEFT * lowest:
            best, lowest = change, share
    return best


def _candidates(stretch: Stretch) -> Iterator[ModelChange]:
    model, plant = stretch.spec.model, plant_of(stretch.spec.model)
    if not model.offset and not stretch.spec.pipeline.level_memory:
        advice = "A constant term removes much of it. Set model.offset = true."
        yield ModelChange(replace(plant, offset=True), "the model lacks an offset", advice)
    if not model.dynamic or model.inputs > _SCREENED_INPUTS:
        return
    if model.inputs and (delays := _best_delays(stretch, plant)) != model.nk:
        advice = f"Another delay removes much of it. Set model.nk = {_listed(delays)}."
        yield ModelChange(replace(plant, nk=delays), "the delay is wrong", advice)
    larger = replace(plant, na=plant.na + 1, nb=tuple(count + 1 for count in plant.nb))
    advice = "A model of a higher order removes much of it. Raise the orders, or try estigen tune."
    yield ModelChange(larger, "the order is too low", advice)


def _best_delays(stretch: Stretch, plant: PolynomialModel) -> tuple[int, ...]:
    signals = stretch.signals[-_SCREENED_ROWS:]
    further = min(_FURTHER_DELAYS, len(signals) // 10)
    delays = [range(max(nk - _FURTHER_DELAYS, 0), nk + further + 1) for nk in plant.nk]
    ranges = Ranges([plant.na], [[nb] for nb in plant.nb], delays, [plant.offset])
    return screen(signals, ranges).shortlist[0].nk


def _listed(delays: tuple[int, ...]) -> str:
    return str(delays[0] if len(delays) == 1 else list(delays))


def _share_left(stretch: Stretch, other: PolynomialModel) -> float:
    """Sensor noise makes wrong models predict better, so each may also answer with its best free run."""
    signals = stretch.signals
    theta = equation_error(other, signals, stretch.clean).theta
    errors = signals.y - regressors(other, signals.held_u, signals.held_y) @ theta
    # Large errors that the change removes were no spikes.
    rows = stretch.judged & ~with_wake(~signals.present, other.na)
    rows &= stretch.clean | (np.abs(errors) < _FITS * stretch.noise)

    def least(model: PolynomialModel) -> float:
        fits = [equation_error] + [output_error] * bool(model.na and model.inputs)
        return min(fit(model, signals, rows).mean_square for fit in fits)

    return least(other) / max(least(plant_of(stretch.spec.model)), 1e-300)
