"""The emitted Structured Text, compiled by OpenPLC's STruC++ and then for this computer."""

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
    program, headers = find_strucpp()
    version = toolchain.version_of((str(program),))
    compiler = toolchain.host_cxx_compiler(options.cc)
    target, source = native_platform(compiler, options.cflags), f"{spec.name}.st"
    sources = {source: block_text(spec, options), "harness.cpp": harness(spec, "strucpp")}
    flags = ("-std=c++17", "-w", "-ffp-contract=off", *target.compile_flags, *options.cflags)
    command, product = (*compiler, *flags, "-fvisibility=hidden"), f"block{target.library_suffix}"
    # Windows would not find MinGW's C++ library when it loads this one.
    static = ("-static",) if target.system == "windows" else ()
    commands = [
        (str(program), source, "-o", "block.cpp"),
        (*command, "-I", str(headers), "-c", "harness.cpp", "-o", "harness.o"),
        (*toolchain.for_linking(command), "harness.o", *target.link_flags(), *static, "-o", product),
    ]
    library = toolchain.built(sources, commands, product, toolchain.version_of(compiler) + version)
    return CompiledBlock(spec, library, version.replace(" version", ""))


def find_strucpp() -> tuple[Path, Path]:
    """The program, and the folder of its C++ headers."""
    program = find_st_compiler("strucpp", "Unpack a release of OpenPLC's STruC++, and set $STRUCPP")
    # As a release lays them out, and as a checkout does.
    places = (program.parent / "runtime" / "include", program.parent.parent.parent / "src/runtime/include")
    for headers in places:
        if (headers / "iec_std_lib.hpp").is_file():
            return program, headers
    raise MissingToolError(f"strucpp's iec_std_lib.hpp is in none of {', '.join(map(str, places))}")
