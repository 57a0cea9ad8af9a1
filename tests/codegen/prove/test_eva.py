"""`verify --prove`: Eva finds no run-time error in a module, and does find those that are planted."""

import pytest

import pyref
from codegen.prove.eva import prove
from pyref.families import KINDS
from pyref.families.fixed.family import KINDS as FIXED_KINDS
from tests import specs
from tests.support import estigen, tool

MOTOR = ("--name", "motor", "--n", 2, "--estimator", "rls")


@pytest.fixture
def frama_c():
    tool("frama-c")


@pytest.fixture
def edited(tmp_path, frama_c):
    """Generates a module, edits its C, and proves what is left."""
    (tmp_path / "log.csv").write_text("x1,x2,y\n1,2,3\n")
    log = ("--log", tmp_path / "log.csv", "--x", "x1,x2", "--y", "y")

    def run(old, new, *flags):
        assert estigen("generate", *MOTOR, "-o", tmp_path, "--force").code == 0
        text = (tmp_path / "motor.c").read_text()
        assert old in text
        (tmp_path / "motor.c").write_text(text.replace(old, new, 1))
        return estigen("verify", "--source", tmp_path, "--prove", *log, *flags)

    return run


@pytest.mark.wide
@pytest.mark.parametrize("kind", KINDS)
def test_no_run_time_error_in_any_kind(kind, frama_c):
    assert prove(specs.typical(kind, **{"length": 6} if kind == "window" else {})).alarms == []


@pytest.mark.wide
def test_no_run_time_error_in_the_guards(frama_c):
    assert prove(specs.variant("kalman-guarded")).alarms == []


@pytest.mark.wide
@pytest.mark.parametrize("int_bits", [16, 32])
@pytest.mark.parametrize("kind", FIXED_KINDS)
def test_no_run_time_error_in_fixed_point(kind, int_bits, frama_c):
    assert prove(specs.make({"na": 1, "nb": 1}, kind, "fixed"), int_bits=int_bits).alarms == []


@pytest.mark.wide
def test_no_run_time_error_in_an_equation_model(frama_c):
    """It has a derivative, a delay line and an output that converts a real to an integer."""
    tables = {
        "sample_time": 0.01,
        "model": {"equation": "tau*ddt(y) + y = gain*delay(u, 3)"},
        "signals": {"u": "V", "y": "K"},
        "parameters": {"tau": "s", "gain": "K/V"},
        "outputs": {"pole": "exp(-sample_time/tau)"},
    }
    assert prove(pyref.load_spec(tables)).alarms == []


@pytest.mark.wide
def test_the_command_proves_every_public_function(edited):
    done = edited("", "", "--json")
    assert (done.code, done.json["passed"], done.json["proof"]["alarms"]) == (0, True, [])
    assert {"motor_update", "motor_restore", "motor_variance", "motor_selftest"} < {
        *done.json["proof"]["functions"]
    }


THETA = "    return self->theta;"


@pytest.mark.wide
@pytest.mark.parametrize(
    ("old", "new", "alarm"),
    [
        ("(index >= 0)", "(index >= -1000000)", "index_bound"),
        (
            THETA,
            f"if (self->theta[0] > 5.0f) {{ return &self->theta[(int)self->residual]; }}{THETA}",
            "float_to_int",
        ),
        ("i < length", "i < length + ((image[0] == 7u) ? 5 : 0)", "mem_access"),
        ("    uint32_t word = 0u;", "    uint32_t word; if (at != 4) { word = 0u; }", "initialization"),
    ],
)
def test_an_error_that_no_sample_shows_is_found(edited, old, new, alarm):
    done = edited(old, new)
    assert done.code == 1 and "proof: FAILED" in done.out
    assert alarm in done.out and "motor.c:" in done.out


@pytest.mark.wide
def test_on_an_avr_an_int_has_16_bits(edited):
    edit = (THETA, f"int wide = self->residual > 0.0f ? 200 : 1; wide *= wide; (void)wide;{THETA}")
    assert "with any values and a 32-bit int" in edited(*edit, "--on", "host").out
    assert "signed_overflow" in edited(*edit, "--on", "atmega328p").out


def test_what_prove_needs_is_named(monkeypatch):
    assert "is about the C module" in estigen("verify", *MOTOR, "--prove", "--on", "st").err
    monkeypatch.setenv("PATH", "")
    done = estigen("verify", *MOTOR, "--prove")
    assert done.code == 2 and "apt install frama-c-base" in done.err
