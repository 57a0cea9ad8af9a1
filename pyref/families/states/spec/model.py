"""A state-space model, once it is read."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyref.core.spec import Spec
from pyref.expressions.tree import Node, Number, names
from pyref.spec import entries
from pyref.spec.model import Model

_START_SPREAD = 0.2  # of a parameter that is followed, as a share of its guess
_REACH = 10.0  # it stays within this factor of its guess


@dataclass(frozen=True)
class Signal(entries.Signal):
    noise: float | None = None  # a reading's deviation


@dataclass(frozen=True)
class Parameter(entries.Parameter):
    floor: float = 0.0

    @property
    def keeps_sign(self) -> bool:
        """Then its size is what is unknown, and `fit` works on the logarithm."""
        return bool(self.guess) and (self.spread is None or not self.bounds[0] < 0 < self.bounds[1])


@dataclass(frozen=True)
class State:
    name: str
    unit: str = ""
    start: float | str | None = None
    spread: float | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    wrap: float | None = None
    memory: float | None = None
    tolerance: float | None = None
    noise: float | None = None
    floor: float = 0.0


@dataclass(frozen=True)
class Reading:
    signal: int
    formula: Node


@dataclass(frozen=True)
class Delay:
    name: str  # by which the formulas know it, such as delay(u, 15)
    signal: int
    samples: int | None  # None while it is left open


@dataclass(frozen=True)
class Element:
    """A number that the filter holds: a state, or a parameter that has a memory."""

    name: str
    unit: str
    start: Node  # a number, or a formula of signals
    spread: float
    bounds: tuple[float, float]
    noise: float
    floor: float
    tolerance: float
    wrap: float | None = None

    @property
    def scale(self) -> float:
        """The unit of its covariance, which then has the same range for any plant. It scales exactly."""
        return 2.0 ** round(math.log2(self.spread))


@dataclass(frozen=True, kw_only=True)
class StateModel(Model):
    """Its formulas name states, parameters, signals and delays. The constants are put in."""

    assumes_sample_time = names_theta = True

    equations: tuple[str, ...]  # as the user wrote them
    signals: tuple[Signal, ...]
    states: tuple[State, ...]
    parameters: tuple[Parameter, ...]
    slopes: tuple[Node, ...]  # each state's derivative
    starts: tuple[Node, ...]
    readings: tuple[Reading, ...]
    delays: tuple[Delay, ...]
    time_step: str | None  # the signal that holds each sample's own step
    substeps: int | None  # of the integration, in a sample time. None until it is chosen

    @property
    def inputs(self) -> int:
        return len(self.signals)

    @property
    def signal_entries(self) -> tuple[Signal, ...]:
        return self.signals

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return (*(state.name for state in self.states), *(each.name for each in self.followed))

    @property
    def has_dynamics(self) -> bool:
        return True

    @property
    def sensors(self) -> list[Signal]:
        """The signal of each reading."""
        return [self.signals[reading.signal] for reading in self.readings]

    @property
    def followed(self) -> tuple[Parameter, ...]:
        return tuple(each for each in self.parameters if each.memory)

    @property
    def fixed(self) -> dict[str, float]:
        return {each.name: each.guess or 0.0 for each in self.parameters if not each.memory}

    @cached_property
    def elements(self) -> tuple[Element, ...]:
        """In the order of theta."""
        return (*map(_of_state, self.states, self.starts), *map(_of_parameter, self.followed))

    def signals_in(self, formulas: Iterable[Node]) -> list[int]:
        """Those that the formulas name, directly or in a delay."""
        used = {name for formula in formulas for name in names(formula)}
        delayed = {delay.signal for delay in self.delays if delay.name in used}
        return [i for i, signal in enumerate(self.signals) if signal.name in used or i in delayed]

    def tables(self) -> dict[str, dict[str, Any]]:
        model = {"kind": self.kind, "equation": self.equations, "substeps": self.substeps}
        named: dict[str, Iterable[Any]] = {
            "signals": self.signals,
            "states": self.states,
            "parameters": self.parameters,
        }
        return {
            "model": {key: value for key, value in (model | {"time_step": self.time_step}).items() if value},
            **{
                section: {entry.name: entries.written(entry) for entry in listed}
                for section, listed in named.items()
                if listed
            },
        }


@dataclass(frozen=True)
class StateSpec(Spec):
    model: StateModel


def _of_state(state: State, start: Node) -> Element:
    spread = state.spread or 1.0
    tolerance = state.tolerance or spread / 4
    return Element(
        *(state.name, state.unit, start, spread, state.bounds),
        *(state.noise or 0.0, state.floor, tolerance, state.wrap),
    )


def _of_parameter(parameter: Parameter) -> Element:
    guess, (low, high) = parameter.guess or 0.0, parameter.bounds
    spread = parameter.spread or _START_SPREAD * abs(guess)
    if parameter.keeps_sign:
        ends = sorted((guess / _REACH, guess * _REACH))
        low, high = max(low, ends[0]), min(high, ends[1])
    noise = spread / (2 * math.sqrt(parameter.memory or math.inf))
    tolerance = parameter.tolerance or (0.0 if parameter.keeps_sign else spread / 4)
    return Element(
        parameter.name, parameter.unit, Number(guess), spread, (low, high), noise, parameter.floor, tolerance
    )
