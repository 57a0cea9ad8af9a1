"""A module and a harness from c_src/cores, linked for a core and read back from the ELF file."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from codegen.emit import toolchain
from codegen.emit.options import Options, UnsuitableTargetError
from codegen.emit.render.module import c_source, harness_files, module_files
from codegen.prove.targets.cores import Core, find_core
from codegen.prove.targets.cores.compilers import PRODUCT, cross_compiler
from pyref.core import selftest
from pyref.core.layout import state_dtype
from pyref.core.spec import Spec
from pyref.errors import require

_ALLOCATED = 2  # SHF_ALLOC


@dataclass(frozen=True)
class Section:
    span: range
    content: bytes | None  # None for zeros, which take no flash


@dataclass(frozen=True)
class Firmware:
    core_name: str
    compiler: str  # its name, version and flags
    runtime: str
    path: Path
    sections: dict[str, Section]
    symbols: dict[str, range]
    instruction_limit: int  # of one call; edited sources can loop for ever

    @property
    def core(self) -> Core:
        return find_core(self.core_name)

    def span(self, section: str) -> range:
        return self.sections[section].span if section in self.sections else range(0)

    def size(self, *sections: str) -> int:
        return sum(len(self.span(section)) for section in sections)


def build_firmware(
    spec: Spec, core_name: str, options: Options, harness: str, preamble: str = ""
) -> Firmware:
    """The preamble goes before the harness's own text."""
    core = find_core(core_name)
    if spec.precision == "float64" and core.double_bits != 64:
        raise UnsuitableTargetError(
            f"{core_name} cannot run float64, because its double has only {core.double_bits} bits; "
            "use --precision float32"
        )
    if (state := state_dtype(spec).itemsize) > core.ram_bytes:
        raise too_large(
            core_name, f"its state takes {state:,} bytes of RAM, and there are {core.ram_bytes:,}"
        )
    require("elftools", "mcu", core_name)
    compiler = cross_compiler(core_name, options.cc)
    module = options.sources or module_files(spec)
    sources: dict[str, str | bytes] = {
        **module,
        **harness_files(spec),
        harness: preamble + c_source(f"cores/{harness}"),
        "firmware.ld": c_source("cores/avr.ld" if core.family == "avr" else "cores/flat.ld"),
    }
    optimised = any(flag.startswith("-O") for flag in options.cflags)
    flags = options.cflags if optimised else (core.optimise, *options.cflags)
    commands = compiler.commands([name for name in module if name.endswith(".c")], harness, flags)
    path = toolchain.built(sources, commands, PRODUCT, compiler.name)
    firmware = Firmware(
        core_name,
        f"{compiler.name} {shlex.join(flags)}",
        compiler.runtime,
        path,
        *_read(path),
        _instruction_limit(spec),
    )
    _check_fit(firmware)
    return firmware


def too_large(core_name: str, reason: str) -> UnsuitableTargetError:
    return UnsuitableTargetError(f"the module is too large for {core_name}: {reason}")


def _instruction_limit(spec: Spec) -> int:
    """Far past the dearest call, the self-test, on a core that computes in software."""
    return int(5_000 * selftest.steps(spec) * (spec.n + 4) ** 3 * spec.pipeline.passes)


def _check_fit(firmware: Firmware) -> None:
    core = firmware.core
    flash = firmware.span(".harness").start * (core.family == "avr")
    flash += firmware.size(".harness", ".library", ".module", ".tables")
    if flash > core.flash_bytes:
        raise too_large(
            firmware.core_name,
            f"with its harness it takes {flash:,} bytes of flash, and there are {core.flash_bytes:,}. "
            "Looped code is smaller: --set code.unroll=false",
        )
    if (ram := firmware.size(".harness_ram", ".tables", ".bss")) >= core.ram_bytes:
        raise too_large(
            firmware.core_name,
            f"with its harness it takes {ram:,} bytes of RAM, and there are {core.ram_bytes:,}",
        )


def _read(path: Path) -> tuple[dict[str, Section], dict[str, range]]:
    with path.open("rb") as stream:
        elf = require("elftools.elf.elffile", "mcu", "reading firmware").ELFFile(stream)
        sections = {
            section.name: Section(
                range(section["sh_addr"], section["sh_addr"] + section["sh_size"]),
                None if section["sh_type"] == "SHT_NOBITS" else section.data(),
            )
            for section in elf.iter_sections()
            if section["sh_flags"] & _ALLOCATED and section["sh_size"]
        }
        symbols = {}
        table = elf.get_section_by_name(".symtab")
        if table is None:
            raise UnsuitableTargetError("the firmware has no symbols; leave -s out of --cflags")
        for symbol in table.iter_symbols():
            # The low bit of a function's address only says that it is Thumb code.
            start = symbol["st_value"] & ~(symbol["st_info"]["type"] == "STT_FUNC")
            symbols[symbol.name] = range(start, start + symbol["st_size"])
    return sections, symbols
