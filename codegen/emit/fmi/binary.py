"""An FMU's shared libraries: one from this computer's compiler, or one from zig for each platform."""

import struct
from collections.abc import Mapping, Sequence

from codegen.emit import toolchain
from codegen.emit.fmi.contents import compiled_files
from codegen.emit.options import Options
from codegen.emit.platforms import Platform, platform_of
from codegen.emit.render.module import c_source
from codegen.emit.toolchain import Command
from pyref.core.spec import Spec
from pyref.errors import EstigenError, require

# By FMI 2.0's names, with zig's targets. The versions are old, so that an old rig can load the library.
PLATFORMS = {
    "win64": ("x86_64-windows-gnu",),
    "linux64": ("x86_64-linux-gnu.2.17",),
    "darwin64": ("x86_64-macos.10.13", "aarch64-macos.11.0"),
}
_UNIVERSAL_MAGIC, _UNIVERSAL_ALIGNMENT = 0xCAFEBABE, 14  # Apple's; the alignment is a power of two


def libraries(
    spec: Spec, version: int, files: Mapping[str, bytes], options: Options, platforms: Sequence[str] = ()
) -> dict[str, bytes]:
    """By their paths in the archive. They are built from the sources among `files`."""
    by_path: dict[str, list[bytes]] = {}
    for compiler, flags in _builds(options, platforms):
        target = platform_of(compiler, flags)
        if target.system == "none":
            raise EstigenError(
                f"{toolchain.quoted(compiler)} builds for no operating system, so it cannot build an FMU. "
                "Set $CC to another compiler, or pass --platform"
            )
        content = _library(spec, version, files, compiler, flags, target)
        for path in library_paths(spec.name, version, target):
            by_path.setdefault(path, []).append(content)
    return {path: _universal(parts) if len(parts) > 1 else parts[0] for path, parts in by_path.items()}


def library_paths(name: str, version: int, target: Platform) -> list[str]:
    """Where importers on that platform look for the library."""
    old_system = "win" if target.system == "windows" else target.system
    folders = [f"{old_system}{target.bits}"] if version == 2 else []
    # FMI 2.0 took over the newer names for other processors late, and fmpy still looks under the old ones.
    if version == 3 or not target.processor.startswith("x86"):
        folders.append(str(target))
    return [f"binaries/{folder}/{name}{target.library_suffix}" for folder in folders]


def _builds(options: Options, platforms: Sequence[str]) -> list[tuple[Command, Command]]:
    """A compiler and its flags for each library."""
    if not platforms:
        return [(toolchain.host_compiler(options.cc), options.cflags)]
    require("ziglang", "zig", "--platform")
    targets = [target for name, row in PLATFORMS.items() if name in platforms for target in row]
    return [(toolchain.ZIG, ("-target", target, *options.cflags)) for target in targets]


def _library(
    spec: Spec, version: int, files: Mapping[str, bytes], compiler: Command, flags: Command, target: Platform
) -> bytes:
    """It holds no path and no time."""
    tool = toolchain.version_of(compiler)
    sources: dict[str, str | bytes] = {
        **{path: content for path, content in files.items() if path.startswith("sources/")},
        f"sources/fmi{version}Functions.h": c_source("fmi/host_types.h"),
    }
    # Hidden, so that two FMUs of one name in one process each call their own module.
    command = (*compiler, "-O2", "-g0", *target.compile_flags, *flags, "-fvisibility=hidden")
    module, wrapper = (f"sources/{name}" for name in compiled_files(spec))
    product, linking = spec.name + target.library_suffix, (*target.link_flags(), *_reproducible(target, tool))
    commands = [
        (*command, "-c", module, "-o", "module.o"),
        (*toolchain.for_linking(command), wrapper, "module.o", *linking, "-o", product),
    ]
    return toolchain.built(sources, commands, product, tool).read_bytes()


def _reproducible(target: Platform, tool: str) -> Command:
    if target.microsoft_linker:
        return ("-Wl,-Brepro",)
    if target.system == "windows" and "clang" not in tool:
        return ("-s", "-static-libgcc", "-Wl,--no-insert-timestamp")
    return () if target.system == "darwin" else ("-s",)


def _universal(parts: Sequence[bytes]) -> bytes:
    """One library for Intel's and Apple's processors, as FMI 2.0's darwin64 has to serve both."""
    page = 1 << _UNIVERSAL_ALIGNMENT
    header, body = struct.pack(">II", _UNIVERSAL_MAGIC, len(parts)), b""
    for part in parts:
        body += bytes(-len(body) % page)
        processor = struct.unpack_from("<II", part, 4)
        header += struct.pack(">5I", *processor, page + len(body), len(part), _UNIVERSAL_ALIGNMENT)
        body += part
    return header.ljust(page, b"\0") + body
