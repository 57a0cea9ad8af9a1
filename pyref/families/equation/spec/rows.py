"""From the text of equations to a row of terms for each."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

from pyref.errors import EstigenError
from pyref.expressions.algebra import (
    ZERO,
    add,
    derivative,
    fold,
    linear_terms,
    multiply,
    negate,
    subtract,
)
from pyref.expressions.parser import Definitions, parse_equation
from pyref.expressions.tree import Name, Node, Place, names, walk
from pyref.families.equation.spec.identifiability import dependent_columns
from pyref.families.equation.spec.model import Source
from pyref.families.equation.spec.sources import Sources, check_size
from pyref.precision import Precision
from pyref.spec.entries import Signal
from pyref.spec.equations import key_of

MOST_SOURCES = 48


@dataclass(frozen=True)
class Rows:
    rows: tuple[tuple[Node, ...], ...]
    sources: tuple[Source, ...]
    linear: bool


def collect_rows(
    equations: Sequence[str],
    signals: Sequence[Signal],
    parameters: Sequence[str],
    constants: Mapping[str, float],
    definitions: Definitions,
    sample_time: float | None,
    precision: Precision,
    named_elsewhere: Collection[str] = (),
) -> Rows:
    numbers = {**constants, **({"sample_time": sample_time} if sample_time else {})}
    known = [*(signal.name for signal in signals), *parameters, *constants, "sample_time"]
    written = [
        parse_equation(text, known, key_of(i, len(equations)), definitions)
        for i, text in enumerate(equations)
    ]
    mentions = _first_mentions(written)
    _check_use(
        mentions, [each for each in signals if each.name not in named_elsewhere], parameters, sample_time
    )

    sources, rows, linear = Sources(signals, parameters, sample_time), [], True
    for index, sides in enumerate(written):
        text = equations[index]
        whole = Node(place=Place(key_of(index, len(equations)), text, 0, len(text)))
        if (names(sides[0]) | names(sides[1])).isdisjoint(parameters):
            raise whole.error("this equation has no parameter, so it has nothing to estimate")
        left, right = (sources.lowered(fold(side, numbers, precision)) for side in sides)
        row, is_linear = _row(left, right, parameters)
        rows.append(tuple(fold(check_size(term, whole), {}, precision) for term in row))
        linear &= is_linear
    needed = sources.needed_by(term for row in rows for term in row)
    if len(needed) > MOST_SOURCES:
        raise EstigenError(
            f"model.equation has {len(needed)} signals, derivatives and operators; the most is {MOST_SOURCES}"
        )
    _check_determined(rows, parameters, mentions)
    return Rows(tuple(rows), needed, linear)


def _row(left: Node, right: Node, parameters: Sequence[str]) -> tuple[list[Node], bool]:
    """The target less the terms' sum is the left side less the right."""
    excess = subtract(right, left)
    if terms := linear_terms(excess, parameters):
        return [*(terms.coefficients.get(name, ZERO) for name in parameters), negate(terms.rest)], True
    gradient = [derivative(excess, name) for name in parameters]
    products = (multiply(slope, Name(name)) for slope, name in zip(gradient, parameters, strict=True))
    return [*gradient, subtract(reduce(add, products), excess)], False


def _first_mentions(written: Sequence[tuple[Node, Node]]) -> dict[str, Node]:
    nodes = [node for sides in written for side in sides for node in walk(side)]
    return {node.name: node for node in reversed(nodes) if isinstance(node, Name)}


def _check_use(
    mentions: Mapping[str, Node],
    signals: Sequence[Signal],
    parameters: Sequence[str],
    sample_time: float | None,
) -> None:
    if "sample_time" in mentions and sample_time is None:
        raise mentions["sample_time"].error("sample_time is not set; put it at the top of the spec")
    for table, declared in (("parameters", parameters), ("signals", [signal.name for signal in signals])):
        for name in declared:
            if name not in mentions:
                raise EstigenError(f"{table}.{name} is unused: no equation has it. Use it, or remove it")


def _check_determined(
    rows: Sequence[Sequence[Node]], parameters: Sequence[str], mentions: Mapping[str, Node]
) -> None:
    columns = dependent_columns(rows, parameters)
    if not columns:
        return
    *others, last = [parameters[i] for i in columns if i < len(parameters)] or parameters
    if len(parameters) in columns:
        raise mentions[last].error(
            "the equation holds for any data once the parameters cancel all of its terms, so no data can fix "
            "their scale. Divide through by one of them, so that some term has no parameter"
        )
    if not others:
        raise mentions[last].error(f"{last} cancels out, so it is unidentifiable")
    raise mentions[last].error(
        f"{', '.join(others)} and {last} are unidentifiable: no data can tell them apart, "
        "since the equation has them only in combination. Merge them, or make one a constant"
    )
