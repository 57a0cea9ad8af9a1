"""The alarm `misfit`: an equation's error is a large share of the range of its largest term, and lasts.

The solver cannot tell that. It sees the error through a slow filter, sees nothing under a saturated command,
and answers a change by learning it. So this stage keeps the last parameters that predicted, takes their error
through a quick filter, and adds up what exceeds an allowance, as a CUSUM test does. The allowance is set by
the terms and not by the noise, as a healthy plant also has disturbances that its equation lacks.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from pyref.core.alarms import MISFIT
from pyref.core.arithmetic import at_least, at_most, clip, dot
from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.core.watchdog import Watchdog
from pyref.expressions.tree import Node, Number
from pyref.families.equation.learning import Learning
from pyref.families.equation.seam import Instant
from pyref.families.equation.stage import SQUARE_SIZE, TERM_SIZE, EquationStage, learnt
from pyref.families.equation.terms import Equation, Terms
from pyref.families.equation.trust import Trust
from pyref.precision import Real, Vector
from pyref.spec.conditions import values_named

_QUICKER = 16  # than the filter on the terms
_SETTLING = 8  # time constants
_MEMORY = 1024.0
_SHORTEST_ALARM, _LONGEST_ALARM = 10.0, 2**30  # seconds, and samples


@dataclass(slots=True)
class State:
    proven_theta: Annotated[Vector, learnt("of each equation: the last that predicted", TERM_SIZE, None)]
    term_low: Annotated[Vector, learnt("of each gauged term, while its equation held", TERM_SIZE, None)]
    term_high: Annotated[Vector, learnt("the other end of its range", TERM_SIZE, None)]
    error_stage: Annotated[Vector, learnt("of each equation: inside the quick filter", TERM_SIZE, None)]
    quick_error: Annotated[Vector, learnt("its error behind that filter", TERM_SIZE, None)]
    quick_variance: Annotated[Vector, learnt("the usual square of that", SQUARE_SIZE)]
    quick_count: Annotated[
        Vector, Stored("how many squares that is the mean of", learnt=True, low=0.0, high=_MEMORY)
    ]
    excess: Annotated[Vector, learnt("the sum of its errors past the allowance", TERM_SIZE, None)]
    surplus: Annotated[Vector, learnt("has the sign of the error that a saturation excuses", TERM_SIZE, None)]
    watch_phase: Annotated[list[int], Stored("of each equation: 0, GAUGING or ARMED", learnt=True)]
    watched: Annotated[list[int], Stored("samples in a row with an error", learnt=True, clamped=True)]
    growing: Annotated[list[int], Stored("samples in a row in which its excess grew", learnt=True)]
    misfit_left: Annotated[int, Stored("samples for which the alarm stays up", clamped=True)]


class Gauged(NamedTuple):
    """A term whose range sets the allowance."""

    column: int
    place: int  # in the state
    has_level: bool  # it has a sensor whose zero an offset takes up, so its range need not reach 0


class Misfit(EquationStage[Nothing, State], Watchdog):
    terms, learning, trust = Needs(Terms), Needs(Learning), Needs(Trust)

    GAUGING = Constant(1, "an equation whose terms have a range")
    ARMED = Constant(2, "one that also has parameters that predicted")
    ALLOWANCE = Constant(0.4, "an error under this share of the largest term's range is no misfit")
    NOISE_REACH = Constant(4.0, "deviations of the quick error by which noise may raise the excess")
    STANDING_OUT = Constant(1.5, "times that reach, which some term must have explained")
    WATCH_MEMORY = Constant(_MEMORY, "samples")
    LONGEST_GLITCH = Constant(6, "samples for which a burst of wrong readings can raise the excess")

    @property
    def active(self) -> bool:
        return MISFIT in values_named(self.spec.alarms.values(), self.spec.definitions.terms)

    @property
    def _gain(self) -> float:
        """Each derivative multiplies the noise that a quick filter lets through."""
        order = max(map(self.model.derivatives_in, range(self.model.outputs)))
        return min(_QUICKER * self.model.filter_gain, 0.5 / max(order, 1))

    @derived("share of the distance to its input that a stage of the quick filter covers in a sample")
    def QUICK_GAIN(self) -> float:
        return self._gain

    @derived("and that an end of a term's range covers, so that a glitch hardly moves it")
    def RANGE_GAIN(self) -> float:
        return self._gain / 4

    @derived("samples in which the quick filter forgets its start")
    def QUICK_SETTLING(self) -> int:
        return math.ceil(_SETTLING / self._gain)

    @derived("the largest healthy excess, in allowances; it is more with a dead time, which is never exact")
    def SLACK(self) -> float:
        return 5 + self._gain * self.terms.sources.longest_chain(self.model.terms, "delay") / 4

    @derived("samples for which the alarm stays up after the last failure")
    def MISFIT_SPAN(self) -> int:
        samples = math.ceil(min(_SHORTEST_ALARM / (self.spec.sample_time or 1.0), _LONGEST_ALARM))
        return max(self.learning.progress.STALL, samples)

    @cached_property
    def gauged(self) -> list[list[Gauged]]:
        """Of each equation: the terms that vary and have the fewest derivatives, and so the least noise."""
        model, found, first = self.model, [], 0
        for e, row in enumerate(model.rows):
            orders = {i: self._order(term) for i, term in enumerate(row) if not isinstance(term, Number)}
            columns = [i for i, order in orders.items() if order == min(orders.values())]
            has_offset = any(
                isinstance(row[i], Number) and e in model.equations_with(i) for i in range(self.n)
            )
            sensors = set(self.learning.frozen.sensors[e]) if has_offset else set()
            found.append(
                [
                    Gauged(i, place, not sensors.isdisjoint(model.signals_in([row[i]])))
                    for place, i in enumerate(columns, first)
                ]
            )
            first += len(columns)
        return found

    @cached_property
    def commands(self) -> list[Gauged | None]:
        """Of each equation: the term that is made of commands alone, if it has just one."""
        found = []
        for row, gauged, sensors in zip(
            self.model.rows, self.gauged, self.learning.frozen.sensors, strict=True
        ):
            terms = [
                term for term in gauged if set(sensors).isdisjoint(self.model.signals_in([row[term.column]]))
            ]
            found.append(terms[0] if len(terms) == 1 else None)
        return found

    @property
    def sees_saturation(self) -> bool:
        return any(equation.commands for equation in self.terms.equations)

    def _order(self, term: Node) -> int:
        return max((source.order for source in self.model.sources_in([term])), default=0)

    def fields(self) -> list[Field]:
        count, gauged = self.model.outputs, sum(map(len, self.gauged))
        return self.declared(
            **dict.fromkeys(("error_stage", "quick_error", "quick_variance", "quick_count", "excess"), count),
            proven_theta=count * self.n,
            surplus=count * self.sees_saturation,
            term_low=gauged,
            term_high=gauged,
            watch_phase=(count, self.ARMED),
            watched=(count, self.QUICK_SETTLING),
            growing=(count, self.LONGEST_GLITCH),
            misfit_left=self.MISFIT_SPAN,
        )

    def misfits(self) -> bool:
        return self.state.misfit_left > 0

    def ready(self) -> bool:
        return not self.misfits()

    def watch(self, record: Instant) -> None:
        """After each sample. Nothing that is learnt under the alarm can end it."""
        state, fails = self.state, False
        values = dict(zip(self.model.source_named, record.source, strict=True))
        for equation in self.terms.equations:
            e = equation.index
            row = self._row(equation, values) if record.known[e] else None
            if row is None:
                state.watched[e] = 0
            elif state.watch_phase[e] == self.ARMED:
                fails |= self._fails(e, row, record)
            elif self.model.linear or self.learning.noise.is_warm(e):
                self._gauge(e, row)
            if record.ends_stride[0] and not self.misfits() and state.excess[e] == 0:
                self._adopt(e)
        state.misfit_left = self.MISFIT_SPAN if fails else max(state.misfit_left - 1, 0)

    def _proven(self, e: int) -> Vector:
        return self.state.proven_theta[e * self.n : (e + 1) * self.n]

    def _row(self, equation: Equation, values: dict[str, Real]) -> Vector | None:
        """Under a saturated command too, which is when a failed actuator shows."""
        theta = dict(zip(self.spec.parameter_names, self._proven(equation.index), strict=True))
        terms = self.terms.at(equation, values | theta)
        return terms and self.terms.unfiltered_row(equation, terms)

    def _fails(self, e: int, row: Vector, record: Instant) -> bool:
        state, theta = self.state, self._proven(e)
        error = self.saturated(row[-1] - dot(theta, row))
        state.error_stage[e] = self._towards(state.error_stage[e], error, self.QUICK_GAIN)
        state.quick_error[e] = self._towards(state.quick_error[e], state.error_stage[e], self.QUICK_GAIN)
        if state.watched[e] < self.QUICK_SETTLING:
            state.watched[e], state.growing[e] = state.watched[e] + 1, 0
            return False
        spans = [
            at_least(state.term_high[place], row[column]) - at_most(state.term_low[place], row[column])
            for column, place, _ in self.gauged[e]
        ]
        allowance, command = self._allowance(e, theta, spans), self.commands[e]
        if command and self.terms.equations[e].commands:
            self._excuse_surplus(e, command, row, allowance, bool(record.left_out[e]))
        fails = self._add_excess(e, allowance)
        if state.excess[e] == 0:
            self._gauge(e, row)
        return fails

    def _excuse_surplus(
        self, e: int, command: Gauged, row: Vector, allowance: Real, is_left_out: bool
    ) -> None:
        """The solver never sees a saturated command, which may have somewhat more effect than was learnt."""
        state, weight = self.state, [*self._proven(e), -self.core.ONE][command.column]
        size = abs(state.quick_error[e])
        if is_left_out:
            middle = 0.5 * (state.term_low[command.place] + state.term_high[command.place])
            state.surplus[e] = self.core.flush(self.saturated(weight * (row[command.column] - middle)))
        elif size <= allowance:
            state.surplus[e] = self.core.ZERO
        if state.surplus[e] * state.excess[e] > 0 and size < self.learning.noise.MARGIN * allowance:
            state.excess[e] = self.core.ZERO

    def _towards(self, value: Real, goal: Real, gain: Real) -> Real:
        return self.core.flush(value + gain * (goal - value))

    def _gauge(self, e: int, row: Vector) -> None:
        state = self.state
        for column, place, has_level in self.gauged[e]:
            term, low, high = row[column], state.term_low[place], state.term_high[place]
            if has_level and not state.watch_phase[e]:
                low = high = term
            state.term_low[place] = self._towards(low, at_most(term, low), self.RANGE_GAIN)
            state.term_high[place] = self._towards(high, at_least(term, high), self.RANGE_GAIN)
        state.watch_phase[e] = max(state.watch_phase[e], self.GAUGING)

    def _allowance(self, e: int, theta: Vector, spans: Vector) -> Real:
        largest = self.core.ZERO
        for term, span in zip(self.gauged[e], spans, strict=True):
            largest = at_least(largest, abs(theta[term.column] * span if term.column < self.n else span))
        return self.ALLOWANCE * at_most(largest, self.LARGEST_TERM)

    def _add_excess(self, e: int, allowance: Real) -> bool:
        """Whether the excess is past its limit. It keeps its sign, so that a derivative's noise cancels."""
        state = self.state
        error, before, variance = state.quick_error[e], state.excess[e], state.quick_variance[e]
        limit = self.saturated(self.SLACK * allowance + self.NOISE_REACH * np.sqrt(variance))
        total = before + self.QUICK_GAIN * error
        excess = self.core.flush(self.saturated(total - clip(total, self.QUICK_GAIN * allowance)))
        grows = abs(excess) > abs(before) and (excess > 0) == (error > 0)
        state.growing[e] = min(state.growing[e] + 1, self.LONGEST_GLITCH) if grows else 0
        if self.misfits():  # the excess stays where a mended plant soon works it off
            state.excess[e] = clip(excess, self.saturated(2 * limit))
            return bool(abs(excess) > limit)
        state.excess[e] = excess
        state.quick_count[e] = at_most(state.quick_count[e] + 1, self.WATCH_MEMORY)
        square = at_most(error * error, limit * limit)
        state.quick_variance[e] = self._towards(variance, square, 1 / state.quick_count[e])
        return bool(abs(excess) > limit and state.growing[e] == self.LONGEST_GLITCH)

    def _adopt(self, e: int) -> None:
        """Until an equation is armed any theta will do, as one that is not linear has no terms without."""
        state, learning = self.state, self.learning
        spans = [state.term_high[term.place] - state.term_low[term.place] for term in self.gauged[e]]
        theta, growth = self._arranged(e)
        allowance = self._allowance(e, theta, spans)
        reach = self.NOISE_REACH * np.sqrt(learning.noise.state.noise_variance[e]) * np.sqrt(growth)
        predicts = (
            self._is_learnt(e)
            and self._stands_out(e, theta, reach)
            and reach < learning.solver.ROW_SCALE[e] * allowance
            and self._tells_terms_apart(e, spans, allowance)
        )
        if predicts or state.watch_phase[e] < self.ARMED:
            state.proven_theta[e * self.n : (e + 1) * self.n] = theta
        if predicts and state.watch_phase[e] == self.GAUGING:
            state.watch_phase[e], state.watched[e] = self.ARMED, 0

    def needed_rows(self, e: int) -> list[int]:
        """Those that the data must have taught. A prior stands in for them."""
        solver, prior = self.learning.solver, self.learning.prior
        return [i for i in range(self.n) if solver.has_row(e, i) and not (prior and i in prior.rows)]

    def _is_learnt(self, e: int) -> bool:
        learning, order = self.learning, self.learning.solver.order
        is_poor = any(
            learning.floor.is_blank(i) or learning.parameters.is_at_bound(order[i])
            for i in self.needed_rows(e)
        )
        return learning.progress.vouches(e) and not learning.confirmation.state.alarm and not is_poor

    def _stands_out(self, e: int, theta: Vector, reach: Real) -> bool:
        """Whether some term has explained far more than noise could. Its range may be older than that."""
        solver = self.learning.solver
        return any(
            abs(theta[solver.order[i]]) * np.sqrt(solver.state.information[i]) > self.STANDING_OUT * reach
            for i in solver.varying_rows
            if solver.has_row(e, i)
        )

    def _tells_terms_apart(self, e: int, spans: Vector, allowance: Real) -> bool:
        """Two terms that have moved together can have large parameters that cancel, until they part."""
        return all(
            self.learning.noise.MARGIN * (np.sqrt(abs(self._tilt(term.column)[term.column])) * span)
            <= allowance
            for term, span in zip(self.gauged[e], spans, strict=True)
            if term.column < self.n and term != self.commands[e]
        )

    def _arranged(self, e: int) -> tuple[Vector, Real]:
        """The fit that has the command as its target, and by what factor that raises the error's variance.

        Feedback keeps a measured target still, and a disturbance then shrinks the command's parameter until
        even a dead actuator hardly shows. Where the equation holds well, the two fits are the same.
        """
        theta, command = self.estimate.state.theta, self.commands[e]
        column = command.column if command else self.n
        if column == self.n or not theta[column] * theta[column] > self.LEAST_INFORMATION:
            return theta, self.core.ONE
        moved = [self._over(each, theta[column]) for each in self._tilt(column)]
        growth = 1 + abs(self._over(moved[column], theta[column]))
        return [self.saturated(a + b) for a, b in zip(theta, moved, strict=True)], growth

    def _tilt(self, parameter: int) -> Vector:
        """The squared errors' sum times the parameter's column of the inverse of the information."""
        solver, n = self.learning.solver, self.n
        shares = self.trust.shares([self.core.real(i == parameter) for i in range(n)])
        tilt, known = self.zeros(n), solver.state
        for i in reversed(range(n)):
            if known.information[i] > self.LEAST_INFORMATION:
                tilt[i] = self._over(np.sqrt(known.misfit[i]), np.sqrt(known.information[i]))
                tilt[i] = (tilt[i] * tilt[i]) * shares[i]
            for j in range(i + 1, n):
                tilt[i] = tilt[i] - solver.coupling(i, j) * tilt[j]
            tilt[i] = self.saturated(tilt[i])
        return [tilt[solver.order.index(i)] for i in range(n)]

    def _over(self, top: Real, bottom: Real) -> Real:
        return self.saturated(top / bottom)
