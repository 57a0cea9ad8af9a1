"""Recursive instrumental variables, after a least-squares warm-up."""

from dataclasses import dataclass
from typing import Annotated, Any

from pyref.core.arithmetic import clip, dot
from pyref.core.declarations import GUARDED_SIZE, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.families.regression.forgetting import Schedule
from pyref.families.regression.solvers.factored import FactoredSolver
from pyref.families.regression.solvers.instruments import Instruments
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights.warm_up import WarmUp
from pyref.precision import Real, Vector
from pyref.status import Status

_HEADROOM = 8  # a power of two


@dataclass(slots=True)
class State:
    gain_matrix: Annotated[
        Vector,
        Stored(
            "the unsymmetric P that follows the warm-up, row by row",
            learnt=True,
            size=GUARDED_SIZE + _HEADROOM,
        ),
    ]


class InstrumentalVariables(FactoredSolver[Nothing, State]):
    schedule, warm_up = Needs(Schedule), Needs(WarmUp)
    source: Needs[Instruments[Any, Any]] = Needs(Instruments)

    @derived("P may be larger than the other numbers")
    def MATRIX_HEADROOM(self) -> float:
        return self.spec.format.power_of_two(-_HEADROOM)

    def connect(self) -> None:
        self.instruments = self.n if self.source.from_caller else 0
        self.has_variance = self.source.like_regressor

    def fields(self) -> list[Field]:
        return self.declared(gain_matrix=self.n * self.n)

    def reset(self) -> None:
        self.state.gain_matrix[:: self.n + 1] = self.form.settings.p0

    def correct(self, sample: Sample) -> Status:
        if sample.warming_up:
            status = self.form.correct(sample.x, sample.error, self.core.ONE, self.schedule.state.inflation)
        else:
            status = self._correct_iv(sample, sample.error)
        self.source.follow(sample)
        return status

    def advance(self, sample: Sample) -> None:
        if sample.warming_up and self.warm_up.state.warmup_left == 0:
            self._end_warm_up()

    def variance_of(self, index: int) -> Real:
        if self.warm_up.state.warmup_left:
            return super().variance_of(index)
        return abs(self.state.gain_matrix[index * (self.n + 1)])

    def covariance(self, sample: Sample) -> Vector:
        """A column may have either sign, so each is turned to have a positive diagonal."""
        if sample.warming_up:
            return super().covariance(sample)
        matrix, n = self.state.gain_matrix, self.n
        return [-value if matrix[place % n * (n + 1)] < 0 else value for place, value in enumerate(matrix)]

    @property
    def memory_length(self) -> int:
        return self.n * self.n

    def memory(self) -> Vector:
        return self.state.gain_matrix

    def reweigh(self, sample: Sample, stretch: Real) -> Status:
        return self._correct_iv(sample, self.core.ZERO, stretch)

    def reopen(self) -> None:
        self.state.gain_matrix = [self.core.ZERO] * (self.n * self.n)
        self.reset()

    def _end_warm_up(self) -> None:
        """Multiply out P = U D U'. An element too large to store is a runaway."""
        n, squares = self.n, self.core.ZERO
        for i in range(n):
            for j in range(i, n):
                element = self.form.covariance_of(i, j)
                squares = squares + self._square_with_headroom(element)
                self.state.gain_matrix[i * n + j] = self.state.gain_matrix[j * n + i] = element
        if self.core.ran_away(squares):
            self.pipeline.reset()

    def _correct_iv(self, sample: Sample, error: Real, stretch: Real = None) -> Status:
        z = self.source.instrument(sample)
        core, matrix, n, x, cap = self.core, self.state.gain_matrix, self.n, sample.x, self.form.cap
        wound_up = cap is not None and any(abs(value) > cap.settings.p_max for value in matrix)
        inflation = core.ONE if wound_up else self.schedule.state.inflation
        gain = [core.flush(dot(matrix[i * n : (i + 1) * n], z) * inflation) for i in range(n)]
        row = [core.flush(dot(matrix[j::n], x) * inflation) for j in range(n)]
        # Unlike that of least squares, this denominator can cross zero.
        denominator = sample.variance + dot(x, gain)
        if stretch is not None:
            denominator = clip(denominator, core.RUNAWAY * core.RUNAWAY) * stretch
        size = abs(denominator)
        if not (size >= core.TINY and all(abs(g) * core.INVERSE_RUNAWAY <= size for g in gain)):
            return Status.LOW_EXCITATION

        inverse, squares = core.ONE / denominator, error * error
        for i in range(n):
            gain[i] = gain[i] * inverse
            for j in range(n):
                matrix[i * n + j] = matrix[i * n + j] * inflation - gain[i] * row[j]
                squares = squares + self._square_with_headroom(matrix[i * n + j])
        if core.ran_away(self.estimate.step(gain, error, squares)):
            return self.pipeline.restart()
        return Status.LOW_EXCITATION if wound_up else Status.OK

    def _square_with_headroom(self, value: Real) -> Real:
        scaled = value * self.MATRIX_HEADROOM
        return scaled * scaled
