"""The module with the serial agent, and its ports."""

from codegen.emit.agent import BOARDS, COMMON_FLAGS, agent_files, port_files
from codegen.emit.formats import FormatOptions
from codegen.emit.render.context import context
from codegen.emit.render.engine import render
from codegen.emit.render.module import c_source, module_files
from codegen.emit.stamp import STAMP
from pyref.core.spec import Spec

_NOTICE = f"/* Written by estigen. This file is yours: ship it under any terms. {STAMP} */\n"


def files(spec: Spec, options: FormatOptions) -> dict[str, str]:
    portable = module_files(spec) | agent_files(spec)
    result = dict(portable)
    for board in BOARDS:
        result |= port_files(board)
    # Arduino builds only what lies in the sketch's own folder, so that holds copies.
    sketch = portable | {f"{spec.name}_hil.ino": c_source("hil/ports/arduino/sketch.ino")}
    result |= {f"ports/arduino/{spec.name}_hil/{path}": text for path, text in sketch.items()}
    result["Makefile"] = render(
        "firmware/Makefile.j2", context(spec) | {"boards": BOARDS, "flags": COMMON_FLAGS}
    )
    return {path: text if STAMP in text else _NOTICE + text for path, text in result.items()}
