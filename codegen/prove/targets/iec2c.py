"""The emitted Structured Text, compiled by OpenPLC's matiec and then for this computer."""

import hashlib
import os
from functools import cache
from pathlib import Path

from codegen.emit import toolchain
from codegen.emit.options import Options
from codegen.emit.platforms import native_platform
from codegen.prove.plc.compiled import CompiledBlock, find_st_compiler, harness
from codegen.prove.plc.driver import block_text
from pyref.core.estimator import Estimator
from pyref.core.spec import Spec
from pyref.errors import MissingToolError


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    return CompiledBlock(spec, _build(spec, options), "iec2c")


def find_matiec() -> tuple[Path, Path, Path]:
    """The program, the folder of its ST library, and that of its C headers."""
    program = find_st_compiler("iec2c", "Build OpenPLC's matiec, and set $IEC2C and $IEC2C_LIB")
    library = Path(os.environ.get("IEC2C_LIB") or program.parent / "lib").resolve()
    if not (library / "ieclib.txt").is_file():
        raise MissingToolError(f"{library} has no ieclib.txt. Set $IEC2C_LIB to the lib folder of iec2c")
    # As matiec lays them out, and as OpenPLC does.
    places = (library / "C", library.parent / "core" / "lib", library)
    for headers in places:
        if (headers / "iec_std_lib.h").is_file():
            return program, library, headers
    raise MissingToolError(f"iec2c's iec_std_lib.h is in none of {', '.join(map(str, places))}")


def _build(spec: Spec, options: Options) -> Path:
    program, library, headers = find_matiec()
    compiler = toolchain.host_compiler(options.cc)
    target, source = native_platform(compiler, options.cflags), f"{spec.name}.st"
    sources = {source: block_text(spec, options), "harness.c": harness(spec, "iec2c")}
    # OpenPLC's headers include ../c_blocks.h, which its runtime writes for each program.
    sources |= {"c_blocks.h": "", "lib/empty": ""}
    product, shared = f"block{target.library_suffix}", target.compile_flags
    # OpenPLC's headers are C++, and matiec's own are C.
    language = ("-x", "c++", "-std=gnu++11", "-fno-exceptions") if headers.parent.name == "core" else ()
    # Optimising drops the library's unused blocks, some of which need OpenPLC's runtime.
    flags = (*language, "-O1", "-w", "-ffp-contract=off", "-fvisibility=hidden", *shared, *options.cflags)
    commands = [
        (str(program), "-I", str(library), "-T", ".", source),
        (*compiler, *flags, "-I", str(headers), "-I", "lib", "-c", "harness.c", "-o", "harness.o"),
        (*compiler, "harness.o", *target.link_flags(), "-o", product),
    ]
    return toolchain.built(sources, commands, product, toolchain.version_of(compiler) + _digest(program))


@cache
def _digest(program: Path) -> str:
    """Every matiec calls itself version 0.1."""
    return hashlib.sha256(program.read_bytes()).hexdigest()
