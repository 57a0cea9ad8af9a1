"""Principle 1: noise is not excitation.

A sensor's noise makes a term vary while the plant stands still, and least squares would take that for
information. So each signal's noise is measured by its second difference, and carried through the terms'
slopes, the filter and the triangle to a floor for each row. A row whose information is not well above it is
blank.

A signal that is rough by nature, such as a command, would overstate its noise. But noise also shows in the
equation's error, so no signal can have more than would explain all of that.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from pyref.core.arithmetic import at_most
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.algebra import ZERO, add, derivative, fold, multiply
from pyref.expressions.evaluate import evaluate
from pyref.expressions.series import series
from pyref.expressions.tree import Node, Number, names, with_children
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.noise import Noise
from pyref.families.equation.response import Chain, noise_parts
from pyref.families.equation.seam import Survey
from pyref.families.equation.solver import Solver
from pyref.families.equation.spec.model import Source
from pyref.families.equation.stage import SQUARE_SIZE, EquationStage, learnt
from pyref.precision import PRECISIONS, Real, Vector

_MEMORY = 32.0
# The deviation that an independent part of a signal's unit noise gives each entry of a row, by its column.
Path = dict[int, Node]


@dataclass(slots=True)
class State:
    signal_noise: Annotated[Vector, learnt("the variance of each signal's noise, at most", SQUARE_SIZE)]
    noise_floor: Annotated[Vector, learnt("the variance that this gives each row's term", SQUARE_SIZE + 10)]
    surveys: Annotated[Real, Stored("how many those are the means of", learnt=True, low=0.0, high=_MEMORY)]
    until_survey: Annotated[int, Stored("updates until the next", learnt=True)]


class NoiseFloor(EquationStage[Nothing, State]):
    noise, solver, confirmation = Needs(Noise), Needs(Solver), Needs(Confirmation)

    BEND_SHARE = Constant(1 / 6, "white noise's variance, as a share of its second difference's")
    SURVEY_MEMORY = Constant(_MEMORY, "surveys")

    @derived("updates from one survey to the next, once the noise is known; theta's motion needs them all")
    def SURVEY_STRIDE(self) -> int:
        return 4 if self.model.linear else 1

    def fields(self) -> list[Field]:
        return self.declared(
            signal_noise=self.model.inputs, noise_floor=self.n, until_survey=self.SURVEY_STRIDE
        )

    def is_due(self, equations: Iterable[int]) -> bool:
        """Not before an equation has an error, which is what bounds the noise of a rough signal."""
        youngest = self._youngest(equations)
        due = self.state.until_survey <= 1 or youngest < self.noise.WARM_UP
        self.state.until_survey = self.SURVEY_STRIDE if due else self.state.until_survey - 1
        return bool(due and youngest > 0)

    def _youngest(self, equations: Iterable[int]) -> Real:
        """The fewest errors that any of their noises is the mean of."""
        return min(self.noise.state.noise_count[equation] for equation in equations)

    def is_blank(self, i: int) -> bool:
        least = (self.noise.MARGIN * self.state.noise_floor[i]) * self.solver.state.updates[i]
        return bool(self.confirmation.state.confirmed[i] <= least)

    def is_above(self, i: int, term: Real, shrinkage: Real) -> bool:
        return bool(term * term > (self.noise.CLEAR * (shrinkage * shrinkage)) * self.state.noise_floor[i])

    @cached_property
    def paths(self) -> list[dict[int, list[Path]]]:
        """For each equation, the ways from each signal whose noise reaches a parameter's term."""
        return [self._paths_into(equation) for equation in range(self.model.outputs)]

    @property
    def all_paths(self) -> list[Path]:
        return [path for signals in self.paths for paths in signals.values() for path in paths]

    @property
    def most_paths(self) -> int:
        return max(len(paths) for signals in self.paths for paths in signals.values())

    @cached_property
    def signals(self) -> list[int]:
        """Those whose bends a `Survey` holds."""
        return sorted({signal for signals in self.paths for signal in signals})

    @cached_property
    def sources(self) -> list[Source]:
        """Those whose values it holds."""
        named = {name for gain in self.gains(self.all_paths) for name in names(gain)}
        return [source for source in self.model.sources if source.name in named]

    def uses_sources(self, paths: list[Path]) -> bool:
        return any(names(gain) & self.model.source_named.keys() for gain in self.gains(paths))

    @staticmethod
    def gains(paths: list[Path]) -> list[Node]:
        return [gain for path in paths for gain in path.values()]

    def _paths_into(self, equation: int) -> dict[int, list[Path]]:
        slopes: dict[int, dict[Chain, Path]] = {}
        for column, term in enumerate(self.model.rows[equation]):
            for chain, slope in self._chains(term):
                slopes.setdefault(chain[0].signal, {}).setdefault(chain, {})[column] = slope
        return {
            signal: self._independent_paths(chains, float(self.solver.ROW_SCALE[equation]))
            for signal, chains in sorted(slopes.items())
            if any(min(columns) < self.n for columns in chains.values())
        }

    def _independent_paths(self, chains: dict[Chain, Path], scale: float) -> list[Path]:
        paths = []
        for gains in noise_parts([*chains], self.model.filter_gain, self.spec.sample_time or 1.0):
            path: Path = {}
            for gain, slopes in zip(gains, chains.values(), strict=True):
                for column, slope in slopes.items() if gain else ():
                    path[column] = add(path.get(column, ZERO), multiply(Number(gain * scale), slope))
            folded = {column: fold(gain, {}, PRECISIONS["float64"]) for column, gain in path.items()}
            paths.append({column: self._in_range(gain) for column, gain in folded.items()})
        return paths

    def _in_range(self, gain: Node) -> Node:
        """An extreme sample time must not make a number that no expression can hold."""
        if not isinstance(gain, Number):
            return with_children(gain, self._in_range)
        smallest, largest = np.finfo(self.spec.format.dtype).smallest_normal, series(self.spec.format).largest
        return Number(min(max(gain.value, -largest), largest)) if abs(gain.value) >= float(smallest) else ZERO

    def _chains(self, formula: Node) -> Iterator[tuple[Chain, Node]]:
        """From a signal's source, through delays and lags, with the formula's slope along each."""
        for source in self.model.sources:
            slope = derivative(formula, source.name) if source.name in names(formula) else ZERO
            if slope != ZERO and not source.is_operator:
                yield (source,), slope
            elif slope != ZERO and source.kind in ("delay", "lag"):
                for chain, inner in self._chains(source.operand):
                    yield (*chain, source), multiply(slope, inner)

    def survey(self, record: Survey, equations: list[int], motion: Real) -> None:
        """Of the equations that run. `motion` is a further share of noise in each term that has theta."""
        state, solver = self.state, self.solver
        rows = {equation: self.row_in(record.row, equation) for equation in equations}
        values = self.with_theta({each.name: record.source[i] for i, each in enumerate(self.sources)})
        youngest = self._youngest(rows)
        state.surveys = at_most(at_most(state.surveys + 1, self.SURVEY_MEMORY), youngest + self.noise.WARM_UP)
        gain = 1 / state.surveys
        for i in sorted({signal for equation in rows for signal in self.paths[equation]}):
            bend = record.bend[self.signals.index(i)]
            state.signal_noise[i] = self._mean(state.signal_noise[i], self.BEND_SHARE * (bend * bend), gain)

        totals, counts = self.zeros(self.n), self.zeros(self.n)
        for equation, row in rows.items():
            for signal in self.paths[equation]:
                self._add_signal(equation, signal, values, totals)
            for i, parameter in enumerate(solver.order):
                if solver.has_row(equation, i):
                    share = solver.CANCELLATION + (motion if self._has_theta(equation, parameter) else 0)
                    part = self.saturated(share * (solver.ROW_SCALE[equation] * row[parameter]))
                    totals[i], counts[i] = totals[i] + part * part, counts[i] + 1
                    totals[i] = totals[i] + self.rounded(self.least_variance(equation, parameter))
        for i in (i for i in range(self.n) if counts[i] > 0):
            variance = at_most(totals[i] / counts[i], self.LARGEST_TERM * self.LARGEST_TERM)
            state.noise_floor[i] = self._mean(state.noise_floor[i], variance, gain)

    def least_variance(self, equation: int, parameter: int) -> float:
        """Of a term, from the front's rounding."""
        deviation = self.front.rounding(equation, parameter) * float(self.solver.ROW_SCALE[equation])
        variance = min(deviation, self.spec.format.largest_term) ** 2
        return variance if variance > self.spec.format.tiny else 0.0

    @cached_property
    def moves_with_theta(self) -> bool:
        return any(self._has_theta(e, i) for e in range(self.model.outputs) for i in range(self.n))

    def _has_theta(self, equation: int, i: int) -> bool:
        return not names(self.model.rows[equation][i]).isdisjoint(self.spec.parameter_names)

    def _add_signal(self, equation: int, signal: int, values: dict[str, Real], totals: Vector) -> None:
        paths = self.paths[equation][signal]
        gains = evaluate(self.gains(paths), values, self.spec.format)
        if gains is None:
            return
        deviation, remaining = np.sqrt(self.state.signal_noise[signal]), iter(gains)
        squares, places = self.zeros(self.n + 1), [*self.solver.order, self.n]
        for path in paths:
            parts = self.zeros(self.n + 1)
            for column in path:
                parts[places.index(column)] = deviation * next(remaining)
            self._carry(parts, squares)
        variance, error_square = self.noise.state.noise_variance[equation], squares[self.n]
        share = variance / error_square if error_square > variance else self.core.ONE
        for i in range(self.n):
            totals[i] = totals[i] + share * squares[i]

    def _carry(self, parts: Vector, squares: Vector) -> None:
        """Through the triangle, as a row goes. What is left of the target is the error."""
        for i in range(self.n + 1):
            left = self.saturated(parts[i])
            squares[i] = squares[i] + left * left
            for j in range(i + 1, self.n + 1):
                parts[j] = parts[j] - left * self.solver.coupling(i, j)

    def _mean(self, mean: Real, value: Real, gain: Real) -> Real:
        return self.core.flush(mean + gain * (value - mean))
