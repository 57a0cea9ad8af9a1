"""What `generate` can write. A format is one row here, and a module with `files(spec, options)`."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass

from codegen.emit.options import require_floating_point
from codegen.emit.stamp import sealed
from pyref.core.spec import Spec


@dataclass(frozen=True)
class FormatOptions:
    cmake: bool = False
    example: bool = False
    fmi: int | None = None
    platform: tuple[str, ...] = ()  # of an FMU's binaries; this computer's if none is given


@dataclass(frozen=True)
class Format:
    summary: str
    module: str  # under codegen.emit, imported on use
    options: tuple[str, ...] = ()  # the fields of FormatOptions that it heeds


FORMATS: dict[str, Format] = {
    "c": Format("NAME.h and NAME.c, in C99", "formats.c", ("cmake", "example")),
    "arduino": Format("a library for Arduino and PlatformIO, with an example", "formats.arduino"),
    "hil": Format("the module with a serial agent and its ports, for --on serial:PORT", "formats.hil"),
    "fmu": Format("NAME.fmu, for FMI 2.0 or 3.0 co-simulation", "formats.fmu", ("fmi", "platform")),
    "st": Format("NAME.st, a PLC function block in IEC 61131-3 Structured Text", "formats.st", ("example",)),
    "plcopen": Format("NAME.xml, the block for CODESYS and TwinCAT", "formats.plcopen", ("example",)),
    "scl": Format("NAME.scl, the block for TIA Portal", "formats.scl", ("example",)),
}
_FIXED_POINT_FORMATS = ("c", "arduino", "hil")


def generate(spec: Spec, format_name: str, options: FormatOptions | None = None) -> dict[str, bytes]:
    """Relative paths and their contents. Each file holds codegen.emit.stamp.STAMP, which is sealed here."""
    if format_name not in _FIXED_POINT_FORMATS:
        require_floating_point(spec, f"format {format_name}", ", ".join(_FIXED_POINT_FORMATS))
    module = importlib.import_module(f"codegen.emit.{FORMATS[format_name].module}")
    files: Mapping[str, str | bytes] = module.files(spec, options or FormatOptions())
    return {path: sealed(text.encode() if isinstance(text, str) else text) for path, text in files.items()}
