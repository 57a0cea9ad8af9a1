"""The steps that put the C's tables into the working space, where the other steps read them.

They set each element by a statement, as a function of TIA Portal holds no table.
"""

from dataclasses import replace

from codegen.emit.plc import limits, values
from codegen.emit.plc.expressions import Module
from codegen.emit.plc.layout import comment, tidied
from codegen.emit.plc.units import BOOL, Section, Type, Unit, Variable
from codegen.emit.plc.values import Value


def table_loaders(module: Module, used: set[str]) -> list[Unit]:
    """For the tables whose places are among the `used` names. Long tables take several steps."""
    elements = [
        (table, f"{place.text}[{index}] := {_literal(digits, place.type.element)};")
        for table, place in module.work.copies(used).items()
        for index, digits in enumerate(table.initial or ())
    ]
    size = limits.ELEMENTS_OF_A_LOADER
    parts = [elements[start : start + size] for start in range(0, len(elements), size)]
    return [
        _loader(module, f"{module.name}_LoadTables" + f"Part{number}" * (len(parts) > 1), part)
        for number, part in enumerate(parts, 1)
    ]


def _loader(module: Module, name: str, elements: list[tuple[Variable, str]]) -> Unit:
    body = []
    for table in dict.fromkeys(table for table, _ in elements):
        heading = comment(": ".join(filter(None, (table.name, table.doc))))
        body += [heading, *(line for owner, line in elements if owner == table), ""]
    _, work = module.shared
    sections = {Section.IN_OUT: [replace(work, doc="")]}
    doc = "Put the tables into the working space, where the steps read them."
    return Unit("FUNCTION", name, doc, sections, tidied([*body, f"{name} := TRUE;"]), BOOL)


def _literal(digits: str, real: Type) -> str:
    size = Value(f"{real}#{digits.removeprefix('-')}", real, constant=True)
    return (values.negated(size) if digits.startswith("-") else size).text
