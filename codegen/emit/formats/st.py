"""A function block in standard IEC 61131-3 Structured Text."""

from codegen.emit.formats import FormatOptions
from codegen.emit.plc.library import library
from codegen.emit.plc.text import example_text, library_text
from pyref.core.spec import Spec


def files(spec: Spec, options: FormatOptions) -> dict[str, str]:
    units = library(spec)
    example = {f"{spec.name}_example.st": example_text(spec, units)} if options.example else {}
    return {f"{spec.name}.st": library_text(spec, units), **example}
