"""The plain C module, and on request a CMakeLists.txt and an example."""

from codegen.emit.formats import FormatOptions
from codegen.emit.formats.example import render_example
from codegen.emit.render.context import context
from codegen.emit.render.engine import render
from codegen.emit.render.module import module_files
from pyref.core.spec import Spec


def files(spec: Spec, options: FormatOptions) -> dict[str, str]:
    result = module_files(spec)
    if options.cmake:
        variables = {"example": options.example, "needs_sqrt": "SQRT(" in result[f"{spec.name}.c"]}
        result["CMakeLists.txt"] = render("firmware/CMakeLists.txt.j2", context(spec) | variables)
    if options.example:
        result["main.c"] = render_example("firmware/main.c.j2", spec)
    return result
