"""The function block as PLCopen XML."""

from codegen.emit.formats import FormatOptions
from codegen.emit.plc.library import library
from codegen.emit.plc.plcopen import project_xml
from pyref.core.spec import Spec


def files(spec: Spec, options: FormatOptions) -> dict[str, str]:
    return {f"{spec.name}.xml": project_xml(spec, library(spec), options.example)}
