"""The generated C, compiled for this computer and called through cffi."""

import re
from pathlib import Path

from codegen.emit import toolchain
from codegen.emit.options import Options
from codegen.emit.platforms import native_platform
from codegen.emit.render.module import c_source, harness_files, module_files
from codegen.prove.targets.compiled import DECLARATIONS, CompiledModule
from codegen.prove.targets.trial import try_apart
from pyref.core.estimator import Estimator
from pyref.core.spec import Spec


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    library = build_library(spec, options)
    if options.sources:
        try_apart(spec, library)
    return CompiledModule(spec, library)


def build_library(spec: Spec, options: Options) -> Path:
    compiler = toolchain.host_compiler(options.cc)
    sources: dict[str, str | bytes] = {
        **(options.sources or module_files(spec)),
        **harness_files(spec),
        "estigen_host.c": c_source("estigen_host.c"),
    }
    target = native_platform(compiler, options.cflags)
    product, flags = f"module{target.library_suffix}", ("-O2", *target.compile_flags, *options.cflags)
    harness = ("estigen_replay.c", "estigen_host.c", "-fvisibility=default")
    linking = target.link_flags(re.findall(r"(\w+)\(", DECLARATIONS))
    commands = [
        (*compiler, *flags, "-c", f"{spec.name}.c", "-o", "module.o"),
        (*toolchain.for_linking((*compiler, *flags)), *harness, "module.o", *linking, "-o", product),
    ]
    return toolchain.built(sources, commands, product, toolchain.version_of(compiler))
