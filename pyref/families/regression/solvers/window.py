"""A fresh fit to the last samples, held near the previous theta only as firmly as p0 says."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at, at_least, dot
from pyref.core.declarations import SIGNAL_SIZE, Constant, Field, Stored, setting
from pyref.families.regression.solvers import ITERATIONS
from pyref.families.regression.solvers.factored import FactoredSolver
from pyref.families.regression.stage import Sample
from pyref.families.regression.weights import ROUGH_VARIANCE
from pyref.families.regression.weights.absolute import E_MIN
from pyref.precision import Array, Real, Vector
from pyref.spec.key import samples_at_least
from pyref.status import Status


@dataclass(frozen=True)
class Settings:
    e_min: Annotated[Real, replace(E_MIN, default=1e-6)]
    length: Annotated[int, setting("integer", samples_at_least(50), "size of the window", "samples", 1, 500)]
    loss: Annotated[
        str, setting("choice", "square", "what the fit minimises", choices=("square", "absolute"))
    ]
    iterations: Annotated[int, ITERATIONS]


@dataclass(slots=True)
class State:
    samples: Annotated[Vector, Stored("a ring of rows: the regressor, then the output", size=SIGNAL_SIZE)]
    next_row: Annotated[int, Stored("where the next sample goes", learnt=True)]
    rows_used: Annotated[int, Stored("samples in the ring", learnt=True)]


class Window(FactoredSolver[Settings, State]):
    reads_output = True
    anchored = accumulates = False
    selftest_samples = 16

    UNINFORMED = Constant(0.5, "a parameter that keeps this share of p0 is not pinned down")

    @property
    def absolute(self) -> bool:
        return self.exact.loss == "absolute"

    def conflicts(self) -> Iterator[str]:
        if self.exact.length < self.n:
            yield f"estimator.length is {self.exact.length}, too short to fit {self.n} parameters"

    def connect(self) -> None:
        self.weighs = self.may_weigh_above_one = self.absolute
        self.variance_meaning = ROUGH_VARIANCE if self.absolute else ""
        self.lead_in = self.exact.length
        self.passes = self.exact.length * (self.exact.iterations if self.absolute else 1)

    def fields(self) -> list[Field]:
        length = self.exact.length
        return self.declared(samples=length * (self.n + 1), next_row=length - 1, rows_used=length)

    def reachable(self, saved: Mapping[str, Array]) -> bool:
        """The ring fills from its start."""
        return saved["rows_used"][0] in (saved["next_row"][0], self.exact.length)

    def correct(self, sample: Sample) -> Status:
        state, settings, n = self.state, self.settings, self.n
        start = state.next_row * (n + 1)
        state.samples[start : start + n + 1] = [*sample.x, sample.output]
        state.next_row = (state.next_row + 1) % settings.length
        state.rows_used = min(state.rows_used + 1, settings.length)

        status = Status.OK
        for _ in range(settings.iterations if self.absolute else 1):
            status |= self._refit()
        factor = self.form.state.factor
        if any(factor[at(j, j)] > self.UNINFORMED * p0 for j, p0 in enumerate(self.form.settings.p0)):
            status |= Status.LOW_EXCITATION
        return status

    def weight_of(self, errors: Array) -> Array:
        return 1 / np.maximum(errors, self.exact.e_min) if self.absolute else np.ones_like(errors)

    def _refit(self) -> Status:
        state, core, n, status = self.state, self.core, self.n, Status.OK
        anchor = list(self.estimate.state.theta)  # its errors set the weights of this pass
        self.form.reset()
        for row in range(state.rows_used):
            *x, y = state.samples[row * (n + 1) : (row + 1) * (n + 1)]
            variance = core.ONE
            if self.absolute:
                variance = at_least(core.magnitude(y - dot(anchor, x)), self.settings.e_min)
            error = core.flush(y - dot(self.estimate.state.theta, x))
            status |= self.form.correct(x, error, variance, core.ONE)
            if state.rows_used == 0:  # it ran away, and began again
                break
        return status
