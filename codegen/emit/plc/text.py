"""Units as standard Structured Text."""

from collections.abc import Callable, Iterator

from codegen.emit.banner import licence_comment
from codegen.emit.plc.layout import INDENT, WIDTH, comment, paragraphs, wrapped
from codegen.emit.plc.units import Library, Structure, Unit, Variable
from codegen.emit.plc.wide_numbers import without_wide_literals
from codegen.emit.render.engine import render
from codegen.emit.stamp import STAMP
from pyref.core.spec import Spec


def banner(spec: Spec, with_spec: bool = True, stamp: bool = True) -> list[str]:
    """The stamp comes last, after any text of the user's that may look like one."""
    variables = {"spec": spec, "with_spec": with_spec, "stamp": stamp and STAMP}
    return (licence_comment(spec, "(*", "*)") + render("plc/banner.st.j2", variables)).splitlines()


def declarations(variables: list[Variable], remark: Callable[[str], str] = comment) -> Iterator[str]:
    """In columns."""
    names = max(len(variable.name) for variable in variables)
    lines = [f"{INDENT}{v.name:{names}} : {v.type}{_initial(v)};" for v in variables]
    fitting = [
        len(line) for line, v in zip(lines, variables, strict=True) if v.doc and len(line) < WIDTH - 40
    ]
    for line, variable in zip(lines, variables, strict=True):
        if variable.doc and len(line) < WIDTH - 40:
            yield f"{line:{max(fitting)}} {remark(variable.doc)}"
        else:
            yield from [INDENT + remark(variable.doc)] * bool(variable.doc)
            yield from wrapped([line])


def library_text(spec: Spec, library: Library) -> str:
    lines = banner(spec)
    for structure in library.structures:
        lines += ["", *structure_lines(structure)]
    for unit in library.units:
        lines += ["", *unit_lines(without_wide_literals(spec, unit))]
    return "\n".join(lines) + "\n"


def example_text(spec: Spec, library: Library) -> str:
    task = render("plc/configuration.st.j2", {"program": library.example.name, "cycle": library.cycle})
    return "\n".join([*banner(spec, with_spec=False), "", *unit_lines(library.example), "", task])


def _initial(variable: Variable) -> str:
    if isinstance(variable.initial, tuple):
        return f" := [{', '.join(variable.initial)}]"
    return f" := {variable.initial}" if variable.initial else ""


def structure_lines(structure: Structure) -> Iterator[str]:
    yield from (comment(structure.doc), "TYPE", f"{INDENT}{structure.name} : STRUCT")
    yield from (INDENT + line for line in declarations(structure.fields))
    yield from (f"{INDENT}END_STRUCT;", "END_TYPE")


def unit_lines(unit: Unit) -> Iterator[str]:
    if unit.doc:
        *front, last = paragraphs(unit.doc, "(* ", "   ")
        yield from (*front, f"{last} *)")
    yield f"{unit.keyword} {unit.name}" + (f" : {unit.result}" if unit.result else "")
    for section, variables in unit.declarations:
        yield from (section.value, *declarations(variables), "END_VAR")
    yield from [""] * (unit.keyword != "FUNCTION")
    yield from wrapped(unit.body, INDENT)
    yield f"END_{unit.keyword}"
