"""A model that is written as equations, once it is read."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from pyref.core.spec import Spec
from pyref.expressions.algebra import ZERO
from pyref.expressions.tree import Node, Number, names
from pyref.spec import entries
from pyref.spec.entries import Parameter, written
from pyref.spec.model import Model


@dataclass(frozen=True)
class Signal(entries.Signal):
    per_count: float | None = None  # what one count is worth, if firmware passes an int16_t


@dataclass(frozen=True)
class Source:
    """What a term is a formula of: a signal's value or derivative, or an operator that has a memory."""

    name: str  # how it is written, such as ddt(q)
    kind: Literal["value", "ddt", "ddt2", "sign", "delay", "lag", "integral"]
    signal: int = 0  # for a value or a derivative
    operand: Node = ZERO  # for an operator: a formula of earlier sources
    amount: float = 0.0  # a delay's samples, or a lag's seconds

    @property
    def is_operator(self) -> bool:
        return self.kind not in ("value", "ddt", "ddt2")

    @property
    def order(self) -> int:
        """Of a derivative, and 0 for any other."""
        return {"ddt": 1, "ddt2": 2}.get(self.kind, 0)


@dataclass(frozen=True, kw_only=True)
class EquationModel(Model):
    """Each equation is a row: a term for each parameter, and last the target that their sum must equal."""

    assumes_sample_time = True

    equations: tuple[str, ...]  # as the user wrote them
    signals: tuple[Signal, ...]
    parameters: tuple[Parameter, ...]
    sources: tuple[Source, ...]
    rows: tuple[tuple[Node, ...], ...]
    linear: bool  # if not, the rows are linearised, so they are formulas of the parameters too
    weights: tuple[float, ...]
    bandwidth: float  # in Hz, or cycles in a sample without a sample time; 0 for no filter
    filter_gain: float  # share of the distance to its input that a filter stage covers in a sample
    stride: int  # samples from one update to the next

    @property
    def inputs(self) -> int:
        return len(self.signals)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def signal_entries(self) -> tuple[Signal, ...]:
        return self.signals

    @property
    def in_counts(self) -> bool:
        """Whether its signals are integers."""
        return self.signals[0].per_count is not None

    @cached_property
    def terms(self) -> tuple[Node, ...]:
        """Those of all rows that are not 0, each once."""
        return tuple(dict.fromkeys(term for row in self.rows for term in row if term != ZERO))

    @cached_property
    def has_dynamics(self) -> bool:
        return any(source.kind != "value" for source in self.sources)

    @cached_property
    def source_named(self) -> dict[str, Source]:
        return {source.name: source for source in self.sources}

    def sources_in(self, formulas: Iterable[Node]) -> list[Source]:
        """Those that the formulas name, and all that those are made of."""
        needed = {name for formula in formulas for name in names(formula)}
        for source in reversed(self.sources):
            if source.name in needed:
                needed |= names(source.operand)
        return [source for source in self.sources if source.name in needed]

    def signals_in(self, formulas: Iterable[Node]) -> list[int]:
        return sorted({source.signal for source in self.sources_in(formulas) if not source.is_operator})

    def derivatives_in(self, equation: int) -> int:
        """The order of the highest."""
        return max((source.order for source in self.sources_in(self.rows[equation])), default=0)

    def uses_theta(self, formulas: Iterable[Node]) -> bool:
        return any(names(formula) & set(self.parameter_names) for formula in formulas)

    def equations_with(self, index: int) -> list[int]:
        return [equation for equation, row in enumerate(self.rows) if row[index] != ZERO]

    def is_offset(self, index: int) -> bool:
        """Whether a parameter multiplies nothing that varies."""
        return all(isinstance(row[index], Number) for row in self.rows)

    def tables(self) -> dict[str, dict[str, Any]]:
        """What loads as this model again."""
        several = len(self.equations) > 1
        model = {
            "kind": self.kind,
            "equation": self.equations if several else self.equations[0],
            "bandwidth": self.bandwidth or False,
        }
        return {
            "model": model | ({"weights": self.weights} if several else {}),
            "signals": {signal.name: written(signal) for signal in self.signals},
            "parameters": {parameter.name: written(parameter) for parameter in self.parameters},
        }


@dataclass(frozen=True)
class EquationSpec(Spec):
    model: EquationModel
