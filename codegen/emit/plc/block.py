"""Function blocks from C functions, with the structures and functions that they need."""

from collections import ChainMap
from dataclasses import replace
from typing import NamedTuple

from codegen.emit.plc.expressions import Module
from codegen.emit.plc.layout import names_in
from codegen.emit.plc.tables import table_loaders
from codegen.emit.plc.translate import Translator
from codegen.emit.plc.units import Section, Structure, Unit, Variable
from codegen.emit.plc.values import Value


class Block(NamedTuple):
    function: str  # of the C, which becomes its body
    interface: Unit  # without a body
    known: dict[str, Value]  # its variables, by their names in the C


def translated(module: Module, blocks: list[Block]) -> tuple[list[Structure], list[Unit]]:
    """The blocks share their steps, and the type of their working space."""
    written = [(block.interface, _translator(module, block)) for block in blocks]
    taken = [f"{module.name}_{name}" for name in ("State", "Work", "Checksum", "SelfTest", "Example")]
    taken += [unit.name for unit in (*module.functions.values(), *(block.interface for block in blocks))]
    drafted = module.steps.named([replace(unit, body=each.body) for unit, each in written], taken)
    used = names_in(line for unit in drafted for line in unit.body)
    loaders = table_loaders(module, used)
    for _, translator in written:
        translator.call_first(loaders)
    taken += [loader.name for loader in loaders]

    _, work = module.shared
    fields = module.work.fields(used)
    units = module.steps.named([_completed(*each, [work] * bool(fields)) for each in written], taken)
    doc = f"What the steps of {module.name} hand to each other. Nothing in it outlasts a call."
    scalars = [function for function in module.functions.values() if function.name in used]
    return [Structure(work.type.base, doc, fields)] * bool(fields), [*scalars, *loaders, *units]


def _translator(module: Module, block: Block) -> Translator:
    function = module.source.functions[block.function]
    translator = Translator(module, function, (variable.name for variable in block.interface.variables))
    translator.statements(function.statements, ChainMap(dict(block.known)))
    return translator


def _completed(interface: Unit, translator: Translator, work: list[Variable]) -> Unit:
    sections = interface.sections | {
        Section.STATIC: [*interface.sections.get(Section.STATIC, ()), *work],
        Section.TEMPORARY: translator.variables,
        Section.CONSTANT: translator.constants,
    }
    return replace(interface, sections=sections, body=translator.body)
