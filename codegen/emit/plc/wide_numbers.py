"""matiec rejects a literal outside REAL's normal range, even in LREAL. Such numbers are scaled into being."""

import re
from dataclasses import replace

from codegen.emit.plc.layout import comment
from codegen.emit.plc.pins import literal, real_type
from codegen.emit.plc.units import Section, Unit, Variable
from pyref.core.spec import Spec

SCALE_NAME, _SCALE = "TWO_TO_120", 2.0**120
_LITERAL = re.compile(r"\bL?REAL#\d+\.\d+(?:e[-+]\d+)?")
_WHY = "Constants that matiec would reject as literals. Scaling by a power of two is exact."


def without_wide_literals(spec: Spec, unit: Unit) -> Unit:
    """A wide constant becomes a variable, which the unit sets before all else."""
    sections = {section: [*unit.sections.get(section, ())] for section in Section}
    settings = []
    for constant in unit.sections.get(Section.CONSTANT, ()):
        if constant.type.element == real_type(spec) and (wide := _wide_parts(spec, constant)):
            settings += [f"{place} := {product};" for place, product in wide.items()]
            kept = constant.type.length or unit.keyword == "FUNCTION"
            sections[Section.CONSTANT].remove(constant)
            sections[Section.STATIC if kept else Section.TEMPORARY].append(_variable(spec, constant))

    def in_place(number: re.Match[str]) -> str:
        product = _product(spec, number[0])
        return f"({product})" if product else number[0]

    body = [_LITERAL.sub(in_place, line) for line in unit.body]
    if settings:
        body = [comment(_WHY), *settings, "", *body]
    if body != unit.body:
        sections[Section.CONSTANT].append(Variable(SCALE_NAME, real_type(spec), "", literal(spec, _SCALE)))
    return replace(unit, sections=sections, body=body)


def _wide_parts(spec: Spec, constant: Variable) -> dict[str, str]:
    if isinstance(constant.initial, tuple):
        parts = {f"{constant.name}[{index}]": text for index, text in enumerate(constant.initial)}
    else:
        parts = {constant.name: constant.initial or ""}
    return {place: product for place, text in parts.items() if (product := _product(spec, text))}


def _variable(spec: Spec, constant: Variable) -> Variable:
    if isinstance(constant.initial, tuple):
        rest = tuple("0.0" if _product(spec, text) else text for text in constant.initial)
        return replace(constant, initial=rest)
    return replace(constant, initial=None, doc=f"{_number(str(constant.initial)):.1e}: {constant.doc}")


def _product(spec: Spec, text: str) -> str | None:
    """None for a literal that can stand as it is."""
    value, scalings = float(spec.format.dtype.type(_number(text))), ""
    while abs(value) > 2.0**127:
        value, scalings = value / _SCALE, f"{scalings} * {SCALE_NAME}"
    while 0 < abs(value) < 2.0**-125:
        value, scalings = value * _SCALE, f"{scalings} / {SCALE_NAME}"
    return "-" * (value < 0) + literal(spec, abs(value)) + scalings if scalings else None


def _number(literal: str) -> float:
    return float(literal.rpartition("#")[2])
