"""The agent's sources, and its bare-metal firmware for the boards that QEMU emulates."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from codegen.emit import toolchain
from codegen.emit.options import Options, UnsuitableTargetError
from codegen.emit.render.engine import render
from codegen.emit.render.module import c_source, harness_files, module_files
from codegen.emit.stamp import STAMP
from codegen.emit.toolchain import Command
from pyref.core.spec import Spec
from pyref.errors import EstigenError, MissingToolError


@dataclass(frozen=True)
class Board:
    core: str
    gcc_flags: str
    zig_flags: str


# By QEMU's names, which are also the folders of c_src/hil/ports.
BOARDS = {
    "mps2-an386": Board(
        "Cortex-M4F",
        "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m4+vfp4d16sp",
    ),
    "microbit": Board(
        "Cortex-M0", "-mcpu=cortex-m0 -mthumb", "-target thumb-freestanding-eabi -mcpu=cortex_m0"
    ),
}
COMMON_FLAGS = "-std=c99 -O2 -ffp-contract=off -fno-math-errno -ffunction-sections -Wl,--gc-sections"
_GCC = "arm-none-eabi-gcc"


def identity(spec: Spec) -> str:
    """How a firmware introduces itself, so that a wrong one can be named."""
    shape = f"{spec.kind}, {spec.model.kind}, n = {spec.n}, {spec.precision}"
    return f"{spec.name} ({shape}, numerics {spec.pipeline.numerics_version})"


def agent_files(spec: Spec) -> dict[str, str]:
    """All that a port needs beside the module."""
    return {
        **harness_files(spec),
        "estigen_identity.h": render("firmware/identity.h.j2", {"identity": identity(spec), "stamp": STAMP}),
        **{name: c_source(f"hil/{name}") for name in ("estigen_hil.h", "estigen_hil.c")},
    }


def port_files(board: str) -> dict[str, str]:
    names = ("cortex-m/cortex_m.h", "cortex-m/startup.c", f"{board}/port.c")
    files = {f"ports/{name}": c_source(f"hil/ports/{name}") for name in names}
    # One script, because zig takes no more.
    script = [c_source(f"hil/ports/{name}") for name in (f"{board}/memory.ld", "cortex-m/sections.ld")]
    return files | {f"ports/{board}/link.ld": "\n".join(script)}


def cross_compiler(chosen: str | None) -> Command:
    """The one chosen, else Arm's gcc if it has its C library, else ziglang."""
    if chosen:
        return toolchain.named_compiler(chosen, "--cc")
    gcc = shutil.which(_GCC)
    if gcc and Path(toolchain.run([gcc, "-print-file-name=libm.a"], Path.cwd()).strip()).is_absolute():
        return (gcc,)
    if zig := toolchain.zig():
        return zig
    raise MissingToolError(
        f'firmware for QEMU needs {_GCC} with newlib, or in your estigen checkout: pip install ".[zig]"'
    )


def build_firmware(spec: Spec, board: str, compiler: Command, options: Options) -> Path:
    sources: dict[str, str | bytes] = {
        **(options.sources or module_files(spec)),
        **agent_files(spec),
        **port_files(board),
    }
    if toolchain.is_zig(compiler):
        flags, libraries = f"{BOARDS[board].zig_flags} -ffreestanding", []
    else:
        flags, libraries = f"{BOARDS[board].gcc_flags} -nostartfiles", ["-lm"]
    command = (
        *compiler,
        *f"{flags} {COMMON_FLAGS}".split(),
        *options.cflags,
        *(name for name in sources if name.endswith(".c")),
        *("-T", f"ports/{board}/link.ld", *libraries, "-o", "firmware.elf"),
    )
    try:
        return toolchain.built(sources, [command], "firmware.elf", toolchain.version_of(compiler))
    except EstigenError as error:
        if full := re.search(r"will not fit in region .(RAM|FLASH)", str(error)):
            raise UnsuitableTargetError(
                f"{spec.name} and the agent are too large for the {full[1]} of the {board}"
            ) from None
        raise
