"""Units as an external source for TIA Portal, whose SCL marks local names with # and quotes global ones."""

import re
from collections.abc import Iterator
from dataclasses import replace

from codegen.emit.plc.layout import INDENT, inert, paragraphs, wrapped
from codegen.emit.plc.text import banner, declarations
from codegen.emit.plc.units import Library, Section, Type, Unit, Variable
from pyref.core.spec import Spec

_TOKEN = re.compile(r"\(\*.*?\*\)|\w+#[\w#.+-]+|\.\w+|\w+|, |.")


def library_scl(spec: Spec, library: Library) -> str:
    lines = banner(spec)
    for structure in library.structures:
        lines += ["", f'TYPE "{structure.name}"', "VERSION : 0.1", _remark(structure.doc), "STRUCT"]
        lines += [*declarations(structure.fields, _remark), "END_STRUCT;", "END_TYPE"]
    for unit in library.units:
        lines += ["", *_unit(unit, library)]
    return _file(lines)


def example_scl(spec: Spec, library: Library) -> str:
    """TIA Portal has no programs: a cyclic interrupt OB calls a function block."""
    doc = (
        f"How to call {spec.name}. Call it from a cyclic interrupt OB, whose cycle is the sample time. "
        f"It takes up to six levels of calls: this block, the self-test, {spec.name} and three of functions."
    )
    example = replace(library.example, keyword="FUNCTION_BLOCK", doc=doc)
    return _file([*banner(spec, with_spec=False), "", *_unit(example, library)])


def _file(lines: list[str]) -> str:
    return "\N{BYTE ORDER MARK}" + "\r\n".join(lines) + "\r\n"


def _remark(text: str) -> str:
    return f"// {inert(text)}"


def _unit(unit: Unit, library: Library) -> Iterator[str]:
    yield f'{unit.keyword} "{unit.name}"' + (f" : {unit.result}" if unit.result else "")
    yield from ("{ S7_Optimized_Access := 'TRUE' }", "VERSION : 0.1")
    yield from paragraphs(unit.doc, "// ", "// ") if unit.doc else ()
    own_types = {
        *(structure.name for structure in library.structures),
        *(other.name for other in library.units),
    }
    sections: dict[Section, list[Variable]] = {section: [] for section in Section}
    for section, variables in unit.declarations:
        for variable in variables:
            type_ = Type(f'"{variable.type}"') if variable.type.base in own_types else variable.type
            sections[_section(unit, section, variable)].append(replace(variable, type=type_))
    for section, variables in sections.items():
        yield from (section.value, *declarations(variables, _remark), "END_VAR") if variables else ()
    yield "BEGIN"
    yield from wrapped((_statement(line, unit, library) for line in unit.body), INDENT)
    yield f"END_{unit.keyword}"


def _section(unit: Unit, section: Section, variable: Variable) -> Section:
    """A constant cannot be an array, an instance cannot be retained, and a function has no VAR."""
    if section == Section.RETAINED or (section == Section.CONSTANT and variable.type.length):
        return Section.STATIC
    return Section.TEMPORARY if section == Section.STATIC and unit.keyword == "FUNCTION" else section


def _statement(line: str, unit: Unit, library: Library) -> str:
    """Also names each argument of a function, as SCL demands."""
    local = {unit.name, *(variable.name for variable in unit.variables)}
    functions = {other.name: other for other in library.units if other.result and other is not unit}
    brackets: list[list[str]] = []  # for each that is open, the parameters still to come
    written, previous = "", ""
    for match in _TOKEN.finditer(line):
        token = match[0]
        if token in ("(", "["):
            inputs = functions[previous].parameters if previous in functions else []
            brackets.append([variable.name for variable in inputs])
        elif token in (")", "]"):
            brackets.pop()
        is_pin = brackets and line.startswith(" :=", match.end())
        if token in functions:
            written += f'"{token}"'
        else:
            written += f"#{token}" if token in local and not is_pin else token
        if token in ("(", ", ") and brackets[-1]:
            written += f"{brackets[-1].pop(0)} := "
        previous = token
    return written
