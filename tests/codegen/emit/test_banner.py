"""The head of a generated file: the version, the spec and the user's licence."""

import subprocess

import pytest

import pyref
from codegen.emit.formats import FORMATS, FormatOptions, generate
from codegen.emit.render.engine import _environment
from pyref.version import __version__
from tests.equation_specs import equation_spec
from tests.support import estigen, tool

LICENCE = "© 2026 Example GmbH\nSPDX-License-Identifier: MIT"
AWKWARD = "*/ #error x /* (* *) // ??/\n\\\nBEGIN SPEC\n\u202e\x00 estigen:0123456789abcdef /*/ \\"


def licensed(text, **tables):
    return pyref.load_spec({"model": {"n": 2}, "code": {"licence": text}} | tables)


@pytest.mark.parametrize("format_name", FORMATS)
@pytest.mark.wide
def test_another_version_alone_makes_no_file_stale(format_name, tmp_path, monkeypatch):
    command = ("generate", "--n", 2, "--format", format_name, "-o", tmp_path)
    assert estigen(*command).code == 0
    written = b"".join(path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file())
    assert f"estigen {__version__}".encode() in written
    monkeypatch.setitem(_environment().globals, "generator", "estigen 10.11.12")
    assert estigen(*command, "--check").code == 0
    assert estigen(*command, "--check", "--forgetting", 0.9).code == 1
    assert estigen(*command, "--forgetting", 0.9).code == 0, "the old files were not edited"
    assert b"estigen 10.11.12" in b"".join(p.read_bytes() for p in tmp_path.rglob("*.*") if p.is_file())


def test_the_spec_stands_in_one_file():
    files = generate(licensed(LICENCE), "c")
    assert [name for name, content in files.items() if b"BEGIN SPEC" in content] == ["estimator.c"]


@pytest.mark.parametrize("precision", ["float32", "fixed"])
def test_a_licence_heads_each_source_file_once(precision):
    for content in generate(
        licensed(LICENCE, precision=precision), "c", FormatOptions(example=True)
    ).values():
        assert content.decode().startswith(
            "/*\n * © 2026 Example GmbH\n * SPDX-License-Identifier: MIT\n */\n"
        )
        assert content.count(b"Example GmbH") == 1


def test_a_licence_stays_text(tmp_path):
    (tmp_path / "spec.toml").write_text(licensed(AWKWARD).to_toml(), encoding="utf-8")
    assert estigen("generate", tmp_path / "spec.toml", "-o", tmp_path).code == 0
    flags = ["-std=c99", "-pedantic", "-Wall", "-Werror", "-fsyntax-only"]
    subprocess.run([tool("gcc"), *flags, "estimator.c"], cwd=tmp_path, check=True)
    assert estigen("verify", "--source", tmp_path).code == 0
    assert estigen("generate", tmp_path / "spec.toml", "-o", tmp_path, "--check").code == 0


def test_a_unit_stays_readable():
    tables = equation_spec("axis").to_dict()
    tables["signals"] = dict.fromkeys(tables["signals"], "°C")
    for content in generate(pyref.load_spec(tables), "c").values():
        assert '"°C"' in content.decode() and b"\\u00" not in content
