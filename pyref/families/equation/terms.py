"""Each equation's terms, and the low-pass filter that all of them pass.

An equation stays true under any weight that its terms share, so it stays true behind the filter, and when a
sample is left out. But a derivative's noise cancels only under a smooth weight. An equation with one starts
its filter again after a gap or a hold, and fades its terms in.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pyref.core.declarations import Constant, Field, Stored, derived
from pyref.core.stage import Needs, Nothing
from pyref.expressions.algebra import ZERO
from pyref.expressions.evaluate import evaluate
from pyref.expressions.tree import Name, Node, Number
from pyref.families.equation.gate import Gate
from pyref.families.equation.response import fade_scales
from pyref.families.equation.sources import Sources
from pyref.families.equation.stage import TERM_SIZE, EquationStage
from pyref.precision import Real, Vector
from pyref.status import Status

_FADED_ROWS = 5


@dataclass(slots=True)
class State:
    first_stage: Annotated[Vector, Stored("of each term's filter", size=TERM_SIZE)]
    second_stage: Annotated[Vector, Stored("of each term's filter", size=TERM_SIZE)]
    filtered: Annotated[Vector, Stored("each term, as the solver takes it", size=TERM_SIZE)]
    until_update: Annotated[int, Stored("samples until the solver runs", preset=True, clamped=True)]
    next_row: Annotated[
        list[int], Stored("of each equation: its coming row since its start; 0 if it has none")
    ]
    left_out: Annotated[list[int], Stored("samples until its terms are clear of a hold or a saturation")]


@dataclass(frozen=True)
class Equation:
    """What is known of one when the module is generated."""

    index: int
    terms: tuple[Node, ...]  # those that are not 0, each once
    places: range  # of the terms, in the filter
    columns: list[int | None]  # the place of each entry of its row; None stands for 0
    fades: bool
    needs: tuple[list[int], list[int]]  # as Sources.needs
    groups: list[int]  # of all its signals
    directions: list[int]  # of its signs of rates
    commands: list[int]  # its held signals that have a range
    saturation_span: int  # samples whose terms depend on a saturated command


class Terms(EquationStage[Nothing, State]):
    gate, sources = Needs(Gate), Needs(Sources)

    HOLD_SPAN = Constant(5, "samples whose terms depend on a held one, or come before it")
    USUAL_ROW = Constant(_FADED_ROWS + 1, "the first after a fade-in that needs no scale")

    @derived("share of the distance to its input that a filter stage covers in a sample")
    def FILTER_GAIN(self) -> float:
        return self.model.filter_gain

    @derived("samples from one update to the next")
    def STRIDE(self) -> int:
        return self.model.stride

    @derived("of a fade-in, in one sample")
    def FADE_STEP(self) -> float:
        return 1 / self.model.stride

    @derived("of each row after a fade-in, which gives its noise the usual size")
    def FADE_SCALE(self) -> tuple[float, ...] | None:
        order = max(map(self.model.derivatives_in, range(self.model.outputs)))
        scales = fade_scales(order, self.model.filter_gain, self.model.stride, _FADED_ROWS)
        return (0.0, *scales) if order else None

    @cached_property
    def equations(self) -> list[Equation]:
        model, sources, found, first = self.model, self.sources, [], 0
        for index, row in enumerate(model.rows):
            terms = tuple(dict.fromkeys(term for term in row if term != ZERO))
            signals = [(i, model.signals[i]) for i in model.signals_in(row)]
            found.append(
                Equation(
                    index,
                    terms,
                    places=range(first, first + len(terms)),
                    columns=[None if term == ZERO else first + terms.index(term) for term in row],
                    fades=model.derivatives_in(index) > 0,
                    needs=sources.needs(row),
                    groups=self.gate.groups_in(row),
                    directions=[sources.places[s.name] for s in model.sources_in(row) if s.kind == "sign"],
                    commands=[i for i, signal in signals if signal.held and signal.range],
                    saturation_span=self.HOLD_SPAN + sources.longest_chain(row, "delay"),
                )
            )
            first += len(terms)
        return found

    @property
    def active(self) -> bool:
        return not self.model.in_counts

    def may_be_too_large(self, term: Node) -> bool:
        """False for a number or a source that cannot be."""
        if isinstance(term, Name) and term.name in self.model.source_named:
            return self.sources.limit(self.model.source_named[term.name]) > self.spec.format.largest_term
        return not (isinstance(term, Number) and abs(term.value) <= self.spec.format.largest_term)

    def fields(self) -> list[Field]:
        count, equations = self.equations[-1].places.stop, len(self.equations)
        return self.declared(
            first_stage=count,
            second_stage=count,
            filtered=count,
            until_update=self.STRIDE,
            next_row=(equations, self.USUAL_ROW),
            left_out=(equations, max(each.saturation_span for each in self.equations)),
        )

    def init(self) -> None:
        self.state.until_update = self.STRIDE

    def obstacle(self, equation: Equation) -> Status:
        """Why its terms say nothing of the plant, if so."""
        if not self.sources.are_known(equation.needs):
            return Status.WARMING_UP
        # At a standstill friction takes any value, so an equation with its sign does not hold.
        moving = all(self.sources.state.direction[place] for place in equation.directions)
        return Status.OK if moving else Status.LOW_EXCITATION

    def is_wanted(self, equation: Equation, learning: bool) -> bool:
        """False for a sample that a hold, a saturated command or a stand-in has a part in."""
        left_out, e = self.state.left_out, equation.index
        left_out[e] = max(left_out[e] - 1, 0) if learning else max(left_out[e], self.HOLD_SPAN)
        if any(map(self.gate.is_saturated, equation.commands)):
            left_out[e] = equation.saturation_span
        bridged = not equation.fades and any(self.gate.state.centre_is_bridged[g] for g in equation.groups)
        return not left_out[e] and not bridged

    def at(self, equation: Equation, values: dict[str, Real]) -> Vector | None:
        """None if a term is undefined, or too large."""
        terms = evaluate(equation.terms, values, self.spec.format)
        return terms if terms and all(abs(term) <= self.LARGEST_TERM for term in terms) else None

    def take(self, equation: Equation, terms: Vector | None) -> bool:
        """Whether the filter took them. A fade-in waits for a stride to begin."""
        state, e = self.state, equation.index
        if terms is None or (equation.fades and not state.next_row[e] and state.until_update < self.STRIDE):
            if equation.fades:
                self.stop(equation)
            return False
        state.next_row[e] = max(state.next_row[e], 1)
        if equation.fades and state.next_row[e] == 1:
            progress = self.core.real(self.STRIDE + 1 - state.until_update) * self.FADE_STEP
            terms = [term * ((progress * progress) * (3 - 2 * progress)) for term in terms]
        for place, term in zip(equation.places, terms, strict=True):
            self._filter(place, term)
        return True

    def follow_held(self, equation: Equation, terms: Vector) -> Vector:
        """A row for the residual alone. Only a filter that will start again may take a hold's terms."""
        if not equation.fades:
            return self.unfiltered_row(equation, terms)
        self.state.next_row[equation.index] = 0
        for place, term in zip(equation.places, terms, strict=True):
            self._filter(place, term)
        return self.row(equation)

    def unfiltered_row(self, equation: Equation, terms: Vector) -> Vector:
        first = equation.places.start
        return [self.core.ZERO if place is None else terms[place - first] for place in equation.columns]

    def stop(self, equation: Equation) -> None:
        """All terms start from 0 together, the constant too, so the equation holds from the first sample."""
        state = self.state
        state.next_row[equation.index] = 0
        for place in equation.places:
            state.first_stage[place] = state.second_stage[place] = state.filtered[place] = self.core.ZERO

    def _filter(self, place: int, term: Real) -> None:
        state = self.state
        if not self.model.bandwidth:
            state.filtered[place] = self.core.flush(term)
            return
        if self.core.settings.flush:  # a stage then decays to this, and not into the subnormal numbers
            term = term + self.core.TINY
        for stage in (state.first_stage, state.second_stage, state.filtered):
            term = stage[place] = stage[place] + self.FILTER_GAIN * (term - stage[place])

    def row(self, equation: Equation) -> Vector:
        return [self.core.ZERO if place is None else self.state.filtered[place] for place in equation.columns]

    def count_sample(self, taken: bool) -> int:
        """Samples until the next update, which is 0 if that is now. The count rests while none is taken."""
        state = self.state
        if not taken:
            state.until_update = state.until_update if any(state.next_row) else self.STRIDE
            return -1
        remaining = max(state.until_update - 1, 0)
        state.until_update = remaining or self.STRIDE
        return remaining

    def end_stride(self, equation: Equation) -> Real:
        """The scale of its row, or 0 if it has taken no sample since the last."""
        number = self.state.next_row[equation.index]
        if not number:
            return self.core.ZERO
        self.state.next_row[equation.index] = min(number + 1, self.USUAL_ROW) if equation.fades else 0
        return self.FADE_SCALE[number] if equation.fades and number < self.USUAL_ROW else self.core.ONE
