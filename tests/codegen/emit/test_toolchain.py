"""Naming a compiler and its flags, and linking with it, as users do on Windows."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from codegen.emit import platforms, toolchain
from codegen.emit.fmi.binary import libraries
from codegen.emit.fmi.contents import text_files
from codegen.emit.options import Options
from codegen.prove.targets.host import build_library
from tests import specs
from tests.support import estigen, tool

needs_a_shell = pytest.mark.skipif(os.name == "nt", reason="its stand-in for a program is a shell script")


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(toolchain, "_on_windows", lambda: True)


def script(path, command):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (r'-O2 -I"C:\Program Files\sdk\include"', ("-O2", r"-IC:\Program Files\sdk\include")),
        (r'"-IC:\My Files" -IC:\Users\O' + "'Neil", (r"-IC:\My Files", r"-IC:\Users\O'Neil")),
        (r"-DBOARD=\"uno\" -I\\server\share", ('-DBOARD="uno"', r"-I\\server\share")),
        ('-DSCALE="1 << 3" -DMASK=1|2', ("-DSCALE=1 << 3", "-DMASK=1|2")),
        ("", ()),
    ],
)
def test_flags_are_split_by_the_rules_of_windows(on_windows, text, flags):
    assert toolchain.split_flags(text, "--cflags") == flags
    assert toolchain.split_flags(toolchain.quoted(flags), "--cflags") == flags


@needs_a_shell
@pytest.mark.parametrize("windows", [False, True])
@pytest.mark.parametrize("form", ["{}", "{} -O1", '"{}" -O1'])
def test_a_compiler_may_lie_under_program_files(tmp_path, monkeypatch, windows, form):
    monkeypatch.setattr(toolchain, "_on_windows", lambda: windows)
    compiler = script(tmp_path / "Program Files (x86)/Arm GNU/cc", tool("cc"))
    assert toolchain.host_compiler(form.format(compiler)) == (str(compiler), "-O1")[: 1 + ("-O1" in form)]


@needs_a_shell
def test_verify_builds_with_such_a_compiler(tmp_path):
    compiler = script(tmp_path / "Program Files/cc", tool("cc"))
    (tmp_path / "log.csv").write_text("x,y\n1,2\n")
    log = ("--log", tmp_path / "log.csv", "--x", "x", "--y", "y")
    assert estigen("verify", "--n", 1, "--estimator", "nlms", "--cc", compiler, *log).code == 0


def test_zig_is_preferred_to_clang_only_on_windows(monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(shutil, "which", {"clang": "/llvm/clang"}.get)
    for windows, expected in ((True, toolchain.ZIG), (False, ("/llvm/clang",))):
        monkeypatch.setattr(toolchain, "_on_windows", lambda windows=windows: windows)
        assert toolchain.host_compiler() == expected


@pytest.mark.wide
def test_llvms_clang_for_windows_links_libraries_that_export_their_functions(tmp_path, monkeypatch):
    """With the real compiler and linker. Microsoft's C library is not here, so its names stay unresolved."""
    script(tmp_path / "lld-link", f"{sys.executable} -m ziglang lld-link")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(platforms, "this_platform", lambda: platforms.Platform("windows", "x86_64"))
    for header in ("math", "stdio", "stdlib", "string"):
        (tmp_path / f"{header}.h").write_text("#include <stddef.h>\n#define HUGE_VAL __builtin_huge_val()\n")
    flags = ("-w", f"-I{tmp_path}", "-fuse-ld=lld", "-nostdlib", "-Wl,-noentry,-force:unresolved")
    spec, options = specs.smallest("nlms"), Options(f"{tool('clang')} --target=x86_64-pc-windows-msvc", flags)

    def exported(library):
        listing = subprocess.run([tool("objdump"), "-p", library], capture_output=True, text=True).stdout
        return set(re.findall(r"\[ *\d+\] (\w+)$", listing, re.MULTILINE))

    assert exported(build_library(spec, options)) >= {"estigen_replay", "estigen_save", "estigen_state_size"}
    for version, folder, count in ((2, "win64", 34), (3, "x86_64-windows", 75)):
        built = libraries(spec, version, text_files(spec, version), options)
        (tmp_path / "fmu.dll").write_bytes(built[f"binaries/{folder}/estimator.dll"])
        assert [name[:4] for name in exported(tmp_path / "fmu.dll")] == [f"fmi{version}"] * count
