"""A function block from the C function `scan`, with the structures and functions that it needs."""

from collections import ChainMap
from dataclasses import replace

from codegen.emit.plc.expressions import Module
from codegen.emit.plc.layout import names_in
from codegen.emit.plc.tables import table_loaders
from codegen.emit.plc.translate import Translator
from codegen.emit.plc.units import Section, Structure, Unit
from codegen.emit.plc.values import Value


def translated(
    module: Module, interface: Unit, known: dict[str, Value]
) -> tuple[list[Structure], list[Unit]]:
    """`interface` is the block without a body. `known` gives its variables by their names in the C."""
    scan = module.source.functions["scan"]
    translator = Translator(module, scan, (variable.name for variable in interface.variables))
    translator.statements(scan.statements, ChainMap(dict(known)))
    taken = [f"{module.name}_{name}" for name in ("State", "Work", "Checksum", "SelfTest", "Example")]
    taken += [function.name for function in module.functions.values()]
    drafted = module.steps.named(replace(interface, body=translator.body), taken)
    used = names_in(line for unit in drafted for line in unit.body)
    loaders = table_loaders(module, used)
    translator.call_first(loaders)
    taken += [loader.name for loader in loaders]

    _, work = module.shared
    fields = module.work.fields(used)
    sections = interface.sections | {
        Section.STATIC: [*interface.sections.get(Section.STATIC, ()), *[work] * bool(fields)],
        Section.TEMPORARY: translator.variables,
        Section.CONSTANT: translator.constants,
    }
    units = module.steps.named(replace(interface, sections=sections, body=translator.body), taken)
    doc = f"What the steps of {module.name} hand to each other. Nothing in it outlasts a call."
    scalars = [function for function in module.functions.values() if function.name in used]
    return [Structure(work.type.base, doc, fields)] * bool(fields), [*scalars, *loaders, *units]
