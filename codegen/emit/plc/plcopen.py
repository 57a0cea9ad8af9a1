"""Units as PLCopen XML, which CODESYS and TwinCAT import."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from codegen.emit.banner import licence_comment
from codegen.emit.plc.layout import inert, paragraphs, wrapped
from codegen.emit.plc.text import banner
from codegen.emit.plc.units import BOOL, DINT, REAL_TYPES, WORD, Library, Section, Type, Unit, Variable
from codegen.emit.stamp import STAMP
from pyref.core.spec import Spec

_NAMESPACE = "http://www.plcopen.org/xml/tc6_0200"  # as CODESYS and TwinCAT export it
_XHTML = "http://www.w3.org/1999/xhtml"
# The schema demands a date, and the same spec must give the same bytes.
_NO_DATE = "1970-01-01T00:00:00"
_NOT_IN_XML = re.compile("[^\t\n\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_ELEMENTARY = (BOOL, DINT, WORD, *REAL_TYPES.values())
_UNIT_TYPES = {"FUNCTION": "function", "FUNCTION_BLOCK": "functionBlock", "PROGRAM": "program"}
_SECTIONS: dict[Section, tuple[str, dict[str, str]]] = {
    Section.INPUT: ("inputVars", {}),
    Section.OUTPUT: ("outputVars", {}),
    Section.IN_OUT: ("inOutVars", {}),
    Section.CONSTANT: ("localVars", {"constant": "true"}),
    Section.RETAINED: ("localVars", {"persistent": "true"}),  # TwinCAT cannot RETAIN a whole block
    Section.STATIC: ("localVars", {}),
    Section.TEMPORARY: ("tempVars", {}),
}


def project_xml(spec: Spec, library: Library, example: bool) -> str:
    project = Element("project", xmlns=_NAMESPACE)
    _headers(project, spec)
    types = SubElement(project, "types")
    structures = SubElement(types, "dataTypes")
    for structure in library.structures:
        element = SubElement(structures, "dataType", name=structure.name)
        _variables(SubElement(SubElement(element, "baseType"), "struct"), structure.fields)
        _text(element, "documentation", structure.doc)
    units = SubElement(types, "pous")
    for unit in [*library.units, *[library.example] * example]:
        # An import keeps nothing that is outside a unit, so the spec opens the block's own code.
        _unit(units, unit, [*banner(spec, stamp=False), ""] if unit.name == spec.name else [])
    SubElement(SubElement(project, "instances"), "configurations")
    indent(project)
    head = '<?xml version="1.0" encoding="utf-8"?>\n' + _licence(spec)
    return f"{head}{tostring(project, 'unicode')}\n<!-- {STAMP} -->\n"


def _licence(spec: Spec) -> str:
    """A comment of XML may not hold two hyphens in a row."""
    lines = re.sub("-(?=-)", "- ", licence_comment(spec, "", ""))
    return f"<!--{lines.rstrip()}\n-->\n" if lines else ""


def _headers(project: Element, spec: Spec) -> None:
    product = {"productName": "estigen", "productVersion": f"numerics {spec.pipeline.numerics_version}"}
    SubElement(project, "fileHeader", product, companyName="", creationDateTime=_NO_DATE)
    header = SubElement(project, "contentHeader", name=spec.name)
    if spec.description:
        SubElement(header, "Comment").text = _NOT_IN_XML.sub(" ", spec.description)
    coordinates = SubElement(header, "coordinateInfo")
    for language in ("fbd", "ld", "sfc"):
        SubElement(SubElement(coordinates, language), "scaling", x="1", y="1")


def _unit(parent: Element, unit: Unit, opening: list[str]) -> None:
    element = SubElement(parent, "pou", name=unit.name, pouType=_UNIT_TYPES[unit.keyword])
    interface = SubElement(element, "interface")
    if unit.result:
        _type(SubElement(interface, "returnType"), unit.result)
    for section, variables in unit.declarations:
        _variables(SubElement(interface, *_SECTIONS[section]), variables)
    if unit.doc:
        _text(interface, "documentation", "\n".join(paragraphs(unit.doc, "", "")))
    _text(SubElement(element, "body"), "ST", "\n".join([*opening, *wrapped(unit.body), ""]))


def _variables(parent: Element, variables: list[Variable]) -> None:
    for variable in variables:
        element = SubElement(parent, "variable", name=variable.name)
        _type(SubElement(element, "type"), variable.type)
        if isinstance(variable.initial, tuple):
            array = SubElement(SubElement(element, "initialValue"), "arrayValue")
            for value in variable.initial:
                SubElement(SubElement(array, "value"), "simpleValue", value=value)
        elif variable.initial:
            SubElement(SubElement(element, "initialValue"), "simpleValue", value=variable.initial)
        if variable.doc:
            _text(element, "documentation", inert(variable.doc))


def _type(parent: Element, type_: Type) -> None:
    if type_.length:
        array = SubElement(parent, "array")
        SubElement(array, "dimension", lower="0", upper=str(type_.length - 1))
        _type(SubElement(array, "baseType"), type_.element)
    elif type_ in _ELEMENTARY:
        SubElement(parent, type_.base)
    else:
        SubElement(parent, "derived", name=type_.base)


def _text(parent: Element, tag: str, text: str) -> None:
    SubElement(SubElement(parent, tag), "xhtml", xmlns=_XHTML).text = text
