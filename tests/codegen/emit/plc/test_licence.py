"""The user's licence and units stay readable text in each dialect."""

import re

import pytest
from lxml import etree

import pyref
from codegen.emit.formats import FormatOptions, generate
from tests.codegen.emit.plc.test_dialects import st_from_scl, st_from_xml
from tests.equation_plants import spec_of
from tests.support import estigen, needs_st_compiler

LICENCE = "© Müller & Söhne\n*) x := 1; (* {pragma} // /* */\n) <b> --> ---\nBEGIN SPEC\nEND SPEC ("


def spec_with(licence):
    table = spec_of("y = gain*u", "y u", "gain") | {"name": "oven"}
    table["signals"]["y"] = {"unit": "°C"}
    return pyref.load_spec(table | ({"code": {"licence": licence}} if licence else {}))


def files_of(format_name, licence=LICENCE):
    return generate(spec_with(licence), format_name, FormatOptions(example=True))


def code(text):
    return re.sub(r"(?s)\(\*.*?\*\)", "", text).strip()


@pytest.mark.parametrize(("format_name", "start"), [("st", "(*\n"), ("scl", "\N{BYTE ORDER MARK}(*\r\n")])
def test_the_licence_is_one_comment_on_top_of_each_file(format_name, start):
    for ours, plain in zip(files_of(format_name).values(), files_of(format_name, None).values(), strict=True):
        licence, _, rest = ours.decode().partition("*)")
        assert licence.startswith(f"{start} * © Müller & Söhne") and "END SPEC (" in licence
        assert not re.search(r"\(\*|//|/\*|\*/", licence.removeprefix(start))
        assert code(rest) == code(plain.decode("utf-8-sig"))
        assert '"°C"' in rest


def test_scl_has_one_byte_order_mark_and_only_windows_line_ends():
    text = files_of("scl")["oven.scl"].decode()
    assert text.count("\N{BYTE ORDER MARK}") == 1 and text.count("\n") == text.count("\r\n")
    assert st_from_scl(text).split() == st_from_scl(files_of("scl", None)["oven.scl"].decode()).split()


def test_the_xml_has_the_licence_on_top_and_in_the_block_that_an_import_keeps():
    ours, plain = (etree.fromstring(files_of("plcopen", licence)["oven.xml"]) for licence in (LICENCE, None))
    assert "© Müller & Söhne" in ours.getprevious().text and plain.getprevious() is None
    block = ours.find(".//{*}pou[@name='oven']")
    assert block.find(".//{*}ST")[0].text.startswith("(*\n * © Müller & Söhne")
    assert '"°C"' in block.find(".//{*}variable[@name='y']/{*}documentation")[0].text
    assert code(st_from_xml(ours)).split() == code(st_from_xml(plain)).split()


@pytest.mark.parametrize("target", ["st", "iec2c", "strucpp"])
def test_verify_reads_such_a_file(target, tmp_path):
    needs_st_compiler(target)
    for name, content in files_of("st").items():
        (tmp_path / name).write_bytes(content)
    done = estigen("verify", "--source", tmp_path, "--on", target)
    assert done.code == 0 and "equal bits" in done.out
