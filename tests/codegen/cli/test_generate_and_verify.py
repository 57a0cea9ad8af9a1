"""`generate`, `verify` and `list` as a user meets them."""

import os

import pytest

from codegen.cli import COMMANDS
from codegen.emit import toolchain
from pyref.families import KINDS, USUAL
from tests.support import estigen, shared


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generate(*flags):
    return estigen("generate", "--name", "motor", "--arx", "2,2,1", "-o", "out", *flags)


def test_check_fails_while_the_output_is_missing_or_stale(tmp_path):
    assert generate("--check").code == 1
    assert not (tmp_path / "out").exists()
    assert generate().code == generate("--check").code == 0
    listed = generate("--forgetting", 0.9, "--check").out.replace(os.sep, "/")
    assert listed == "out/motor.h: stale\nout/motor.c: stale\n"
    assert generate("--forgetting", 0.9).code == generate("--forgetting", 0.9, "--check").code == 0


def test_line_endings_from_version_control_are_no_edit(tmp_path):
    generate()
    path = tmp_path / "out/motor.c"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert generate("--check").code == estigen("verify", "--source", "out").code == 0
    assert generate("--forgetting", 0.9).code == 0


def test_a_foreign_file_is_never_overwritten(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/motor.c").write_text("mine")
    done = generate("--force")
    assert done.code == 2
    assert "not written by estigen" in done.err
    assert [path.read_text() for path in (tmp_path / "out").iterdir()] == ["mine"]


def test_an_edited_file_is_replaced_only_by_force(tmp_path):
    generate()
    path = tmp_path / "out/motor.c"
    path.write_text(path.read_text() + "/* mine */\n")
    assert "was edited" in generate().err
    assert path.read_text().endswith("/* mine */\n")
    assert generate("--force").code == generate("--check").code == 0


def test_flags_win_over_the_file(tmp_path):
    (tmp_path / "s.toml").write_text(
        'name = "a"\n[model]\nn = 3\noffset = true\n[estimator]\nforgetting = 0.9\n'
    )
    flags = [
        "--arx",
        "1,1,0",
        "--name",
        "b",
        "--set",
        "estimator.forgetting=.5",
        "--set",
        "description=1 + 1",
    ]
    assert estigen("generate", "s.toml", *flags, "--set", "guards.bounds.a1=[-1,inf]", "-o", ".").code == 0
    assert "a1, b1, offset" in (tmp_path / "b.h").read_text()
    source = (tmp_path / "b.c").read_text()
    assert all(text in source for text in ("forgetting = 0.5", '"1 + 1"', "[-1.0, 1000000000.0]"))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["missing.toml"], "cannot read the spec missing.toml"),
        (["--n", "0"], "model.n is 0"),
        (["--n", "2", "--forgetting", "1.5"], "forgetting is 1.5"),
        (["--n", "2", "--set", "estimator.p00=1"], "Did you mean 'p0'"),
        (["--n", "2", "--set", "p0"], "KEY=VALUE"),
        (["--n", "2", "--name", "a", "--set", "name.x=1"], "not a table"),
        (["--n", "2", "--name", "../x"], "not a safe C identifier"),
        (["--arx", "2,2"], "three whole numbers"),
        (["--n", "2", "--fmi", "3"], "does not apply"),
        ([], "no model"),
    ],
)
def test_bad_input_gives_one_line_and_writes_nothing(flags, cause, tmp_path):
    done = estigen("generate", *flags, "-o", "out")
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
    assert list(tmp_path.iterdir()) == []
    assert cause in estigen("generate", *flags, "-o", "out", "--json").json["error"]


def test_with_no_compiler_generate_and_the_python_backend_work(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(toolchain, "zig", lambda: None)
    (tmp_path / "log.csv").write_text("x,y\n1,2\n2,4\n")
    assert generate().code == 0
    assert (
        estigen("run", "--n", 1, "--log", "log.csv", "--x", "x", "--y", "y", "--backend", "python").code == 0
    )
    done = estigen("verify", "--n", 1)
    assert done.code == 2
    assert 'pip install ".[zig]"' in done.err


@pytest.mark.wide
def test_ziglang_stands_in_for_a_system_compiler(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    assert estigen("verify", "--n", 2).code == 0


def test_cc_comes_first(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler -m64")
    assert "$CC is 'no-such-compiler -m64'" in estigen("verify", "--n", 1).err


def test_verify_on_a_real_log():
    flags = [
        "--estimator",
        "rls",
        "--arx",
        "2,2,1",
        "--log",
        shared("data/process/buck_id.csv"),
        "--u",
        "input",
    ]
    done = estigen("verify", *flags, "--y", "y", "--json")
    assert (done.code, done.json["steps"], done.json["selftest"]) == (0, 1001, True)
    done = estigen("verify", *flags, "--y", "volts")
    assert done.code == 2
    assert "volts" in done.err


def test_verify_replays_the_papers_scenarios_by_default():
    names = estigen("verify", "--n", 2, "--estimator", "rw-rls", "--json").json["scenarios"]
    assert {"edges", "calls"} <= names.keys()
    assert any(name.startswith("bako") for name in names)


def test_source_needs_a_name_among_several_modules():
    generate()
    generate("--name", "pump", "--estimator", "nlms")
    assert "motor, pump" in estigen("verify", "--source", "out").err
    assert estigen("verify", "--source", "out", "--name", "pump").code == 0
    assert "no other.c" in estigen("verify", "--source", "out", "--name", "other", "--n", 2).err
    assert "no .st file" in estigen("verify", "--source", "out", "--on", "st").err


def test_source_that_crashes_is_reported(tmp_path):
    generate()
    path = tmp_path / "out/motor.c"
    path.write_text(path.read_text().replace("self->last_reading = y;", "*(volatile int *)0 = 1;"))
    done = estigen("verify", "--source", "out")
    assert done.code == 2
    assert "crashed" in done.err


def test_list_has_every_kind_and_key():
    listed = estigen("list", "--json").json
    assert list(listed["estimators"]) == list(KINDS)
    assert len(listed["keys"]) == sum(map(len, USUAL.sections.values()))
    text = estigen("list", "huber").out
    assert "default 1.345" in text
    assert "eps0" not in text


@pytest.mark.parametrize("command", COMMANDS)
def test_help(command):
    done = estigen(command, "--help")
    assert done.code == 0
    assert "--json" in done.out


def test_a_freshly_written_file_is_not_listed_as_stale():
    missing = generate("--check", "--json").json["stale"]
    first, again = generate("--json").json, generate("--json").json
    assert missing and first["written"] == first["files"] == missing
    assert first["stale"] == again["stale"] == again["written"] == []


@pytest.mark.parametrize(
    ("notation", "estimators", "key"),
    [("equation", {"rls", "rpem"}, "model.bandwidth"), ("fixed", {"rls", "robust"}, "model.y_scale")],
)
def test_list_gives_only_the_estimators_and_keys_of_a_notation(notation, estimators, key):
    done, listed = estigen("list", notation), estigen("list", notation, "--json").json
    assert done.code == 0 and key in done.out and "model.highpass" not in done.out
    assert set(listed["estimators"]) == estimators and not listed["keys"]
    assert key in [each["key"] for each in listed[f"{notation}_keys"]]
