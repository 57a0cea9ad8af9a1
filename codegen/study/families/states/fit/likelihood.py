"""How badly a setting explains the logs, and which way is downhill."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from codegen.study.families.states.fit.runs import Recording, Run
from codegen.study.families.states.fit.trial import Trial
from codegen.study.families.states.fit.unknowns import Mask, Unknowns
from pyref.precision import Array

Mapper = Callable[..., Iterable[tuple[Array, Array]]]  # map, or that of a pool of threads

OUTLIER = 3.0  # deviations, past which an innovation counts by its logarithm
_NARROW, _WIDE = 1e-5, 0.01  # steps of a forward and of a central difference


@dataclass(frozen=True)
class Point:
    """A value for each unknown, and the filter's run there."""

    values: Array
    substeps: int
    run: Run
    innovations: Array  # of the readings that the logs hold, in the order of time
    log_variances: Array
    cost: float  # minus the logarithm of likelihood times prior; infinite if the filter failed

    @property
    def squares(self) -> Array:
        """Of each innovation over its deviation."""
        return np.asarray(self.innovations**2 * np.exp(-self.log_variances))


@dataclass(frozen=True)
class Slopes:
    """Of the cost, by the unknowns that are free."""

    scores: Array  # each innovation's part in the gradient, as a column
    gradient: Array
    information: Array


class Likelihood:
    def __init__(self, trial: Trial, unknowns: Unknowns, logs: Sequence[Recording], mapper: Mapper) -> None:
        self.trial, self.unknowns, self.logs, self._map = trial, unknowns, logs, mapper
        self._scored = np.flatnonzero(np.concatenate([trial.telling(log) for log in logs]))

    def at(self, values: Array, substeps: int, with_states: bool = True) -> Point:
        setting = self.unknowns.setting(values, substeps)
        run = Run.joined([self.trial.run(setting, log, with_states=with_states) for log in self.logs])
        innovations, variances = run.innovations.take(self._scored), run.variances.take(self._scored)
        with np.errstate(all="ignore"):
            log_variances, squares = np.log(variances), innovations**2 / variances
            excess = squares[squares > OUTLIER**2] / OUTLIER**2
            misfit = np.minimum(squares, OUTLIER**2).sum() + OUTLIER**2 * np.log(excess).sum()
            cost = float(log_variances.sum() + misfit + (self.unknowns.strain(values) ** 2).sum()) / 2
        return Point(
            values, substeps, run, innovations, log_variances, cost if np.isfinite(cost) else math.inf
        )

    def resolved(self, point: Point) -> Point:
        """The same values, with the sub-steps that they need."""
        setting = self.unknowns.setting(point.values, point.substeps)
        substeps = self.trial.needed_substeps(setting, self.logs, point.run.states)
        again = point if substeps == point.substeps else self.at(point.values, substeps)
        return again if again.cost < math.inf else point

    def slopes(self, point: Point, free: Mask, wide: bool = False) -> Slopes:
        """Wide differences see past the kinks of a table, and take twice as long."""
        pairs = list(self._map(lambda index: self._change(point, index, wide), np.flatnonzero(free)))
        by_innovation, by_variance = (np.array(each) for each in zip(*pairs, strict=True))
        squares = point.squares
        weights = OUTLIER**2 / np.maximum(squares, OUTLIER**2)
        scale = np.sqrt(weights) * np.exp(-point.log_variances / 2)
        by_innovation *= scale
        scores = by_innovation * (scale * point.innovations) + by_variance * ((1 - weights * squares) / 2)
        prior = self.unknowns.prior[free]
        # einsum keeps to one thread, where a matrix product would start several for so little.
        information = np.einsum("ik,jk", by_innovation, by_innovation) + np.diag(prior**-2.0)
        information += np.einsum("ik,jk", by_variance, by_variance) / 2
        return Slopes(
            scores, scores.sum(axis=1) + self.unknowns.strain(point.values)[free] / prior, information
        )

    def _change(self, point: Point, index: int, wide: bool) -> tuple[Array, Array]:
        """Of the innovations and their log variances, by one unknown. It never steps out of bounds."""

        def moved(step: float) -> Point:
            values = point.values.copy()
            values[index] += step
            other = self.at(self.unknowns.clipped(values), point.substeps, with_states=False)
            return other if other.cost < math.inf else point

        ahead = moved(_WIDE if wide else _NARROW)
        stuck = ahead.values[index] == point.values[index]
        behind = moved(-_WIDE if wide else -_NARROW) if wide or stuck else point
        span = ahead.values[index] - behind.values[index] or 1.0
        return (ahead.innovations - behind.innovations) / span, (
            ahead.log_variances - behind.log_variances
        ) / span
