"""The function block as an external source for TIA Portal."""

from codegen.emit.formats import FormatOptions
from codegen.emit.plc.library import library
from codegen.emit.plc.scl import example_scl, library_scl
from pyref.core.spec import Spec


def files(spec: Spec, options: FormatOptions) -> dict[str, str]:
    units = library(spec)
    example = {f"{spec.name}_example.scl": example_scl(spec, units)} if options.example else {}
    return {f"{spec.name}.scl": library_scl(spec, units), **example}
