"""The serial link, against the real agent built for this computer."""

import os
import socket
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import serial

import codegen
import pyref
from codegen.prove.hil.port import Line, parse_line
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref import EstigenError
from tests import specs
from tests.hil_rig import Board, MegaBootloader, Noise, Tap, native_agent
from tests.support import ROOT, estigen

SPEC = specs.typical("rls", name="motor")
FLAGS = ("--name", "motor", "--arx", "2,2,1", "--estimator", "rls")
U, Y = np.random.default_rng(0).standard_normal((2, 40))


@pytest.fixture(scope="module")
def agent():
    return native_agent(SPEC)


@pytest.fixture
def board(agent):
    with Board(agent) as board:
        yield board


@pytest.fixture
def device(board):
    with codegen.build(SPEC, on=board.target) as device:
        yield device


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    np.savetxt(path, np.column_stack([U, Y]), delimiter=",", header="u,y", comments="")
    return ("--log", path, "--u", "u", "--y", "y")


def oracle_after_the_samples():
    oracle = pyref.build(SPEC)
    oracle.run(U, Y)
    return oracle


def hurry(device):
    """Only for a failure that is certain, so that load cannot change the outcome."""
    device._link.line = replace(device._link.line, timeout=0.05)


def refusal(*arguments):
    done = estigen("verify", *arguments)
    assert (done.code, done.out) == (2, "")
    return done.err


def test_verify_skips_the_boot_banner_and_passes(board):
    done = estigen("verify", *FLAGS, "--on", board.target, "--json")
    assert done.code == 0 and done.json["selftest"] and done.json["steps"] > 500
    assert not any("time per update" in remark for remark in done.json["remarks"])  # it has no counter


def test_a_log_verifies_and_runs_as_on_the_oracle(board, log, tmp_path):
    assert estigen("verify", *FLAGS, *log, "--on", board.target, "--json").json["steps"] == 40
    assert estigen("run", *FLAGS, *log, "--on", board.target, "-o", tmp_path / "device.csv").code == 0
    assert estigen("run", *FLAGS, *log, "--backend", "python", "-o", tmp_path / "oracle.csv").code == 0
    assert (tmp_path / "device.csv").read_text() == (tmp_path / "oracle.csv").read_text()


def test_save_and_restore_run_on_the_device(device):
    fresh, image = device.save(), oracle_after_the_samples().save()
    damaged = image[:20] + bytes([image[20] ^ 1]) + image[21:]
    foreign = pyref.build(specs.typical("nlms")).save()
    assert [device.restore(bad) for bad in (damaged, foreign, image[:-1], b"")] == [False] * 4
    assert device.save() == fresh
    assert device.restore(image) and device.save() == image
    assert device.theta().tobytes() == oracle_after_the_samples().theta().tobytes()


def test_a_noisy_line_changes_no_bit(board, monkeypatch):
    noise = Noise(monkeypatch, spacing=600)
    with codegen.build(SPEC, on=board.target) as device:
        while not noise.has_injected_every_fault:
            assert verify(device, scenarios(SPEC, 0.1, papers=False)).passed
        assert "sent again" in device._remarks(False)[0]


def test_a_sample_whose_answer_is_lost_is_not_applied_twice(board, monkeypatch):
    tap, writes = Tap(monkeypatch), []
    with codegen.build(SPEC, on=board.target) as device:
        tap.sent = lambda data: writes.append(data) or data
        tap.received = lambda data: data if not data or writes.count(writes[-1]) > 1 else b"?\xc0"
        device.run(U, Y)
        assert len(writes) >= 80
        assert device.save() == oracle_after_the_samples().save()


def test_a_device_that_is_still_booting_is_waited_for(board, monkeypatch):
    tap, unheard = Tap(monkeypatch), [b"", b""]
    tap.sent = lambda data: unheard.pop() if unheard else data
    with codegen.build(SPEC, on=board.target) as device:
        assert device.selftest() and not unheard


def test_a_mega_2560_is_left_in_silence_until_it_has_booted(board, monkeypatch):
    MegaBootloader(monkeypatch)
    assert "add ,boot=SECONDS" in refusal(*FLAGS, "--on", f"serial:{board.port},boot=0,timeout=0.2")
    with codegen.build(SPEC, on=f"serial:{board.port},timeout=20") as device:
        assert device.selftest()


def test_a_line_that_echoes_both_ways_still_works(board, monkeypatch):
    tap, echoes = Tap(monkeypatch), []
    tap.sent = lambda data: echoes.append(data) or data
    tap.received = lambda data: (echoes.pop() if echoes else b"") + data
    with codegen.build(SPEC, on=board.target) as device:
        device.run(U, Y)
        assert device.save() == oracle_after_the_samples().save()


def test_a_second_run_starts_afresh_after_one_that_broke_off(board):
    with codegen.build(SPEC, on=board.target) as first:
        first.run(U, Y)
        first._link._port.write(b"\xc0\x02half a request\xdb")
    with codegen.build(SPEC, on=board.target) as second:
        assert second.save() == pyref.build(SPEC).save()


def test_a_reset_is_named_and_ends_the_run(board, device):
    device.run(U, Y)
    board.reset()
    with pytest.raises(EstigenError, match="was reset during the run"):
        device.update([1.0], 1.0)
    with pytest.raises(EstigenError, match="state is unknown"):
        device.theta()


def test_a_hang_is_named(board, device):
    device.run(U, Y)
    board.halt()
    hurry(device)
    with pytest.raises(EstigenError, match="fell silent after 41 requests"):
        device.update([1.0], 1.0)


def test_a_pulled_cable_is_named(board, device):
    board.unplug()
    with pytest.raises(EstigenError, match="reset or unplugged"):
        device.update([1.0], 1.0)


def test_a_hopeless_line_is_named(board, monkeypatch):
    tap = Tap(monkeypatch)
    with codegen.build(SPEC, on=board.target) as device:
        tap.received = lambda data: b"\x55\xc0"
        hurry(device)
        with pytest.raises(EstigenError, match="too noisy"):
            device.update([1.0], 1.0)


def test_an_interrupted_call_cannot_be_repeated(board, monkeypatch):
    def interrupt(data):
        raise KeyboardInterrupt

    tap = Tap(monkeypatch)
    with codegen.build(SPEC, on=board.target) as device:
        tap.received = interrupt
        with pytest.raises(KeyboardInterrupt):
            device.update([1.0], 1.0)
        with pytest.raises(EstigenError, match="did not finish"):
            device.update([1.0], 1.0)


def test_a_closed_device_says_so(device):
    device.close()
    with pytest.raises(EstigenError, match="is closed"):
        device.theta()


def test_a_busy_port_is_named_and_its_owner_undisturbed(board, device):
    device.run(U[:20], Y[:20])
    assert "is busy" in refusal(*FLAGS, "--on", board.target)
    device.run(U[20:], Y[20:])
    assert device.save() == oracle_after_the_samples().save()


def test_silence_and_another_program_are_told_apart(monkeypatch):
    with Board() as board:
        target = f"serial:{board.port},baud=9600,timeout=0.05,boot=0"
        monkeypatch.setattr("codegen.prove.hil.link._LEAST_ATTEMPTS", 1)
        assert "is silent" in (message := refusal(*FLAGS, "--on", target)) and "9600 baud" in message
        Tap(monkeypatch).received = lambda data: b"temp=21\x1b[2J\r\n"
        assert r"sent 'temp=21\x1b[2J\r\n" in refusal(*FLAGS, "--on", target)


def test_a_loopback_is_named():
    assert "only echoes" in refusal(*FLAGS, "--on", "serial:loop://,timeout=0.5,boot=0")


@pytest.mark.parametrize(
    ("change", "words"),
    [(("--forgetting", "0.9"), "has other settings"), (("--estimator", "nlms"), "is motor (nlms, arx")],
)
def test_wrong_firmware_is_named_and_is_no_mismatch(board, change, words):
    message = refusal(*FLAGS, *change, "--on", board.target)
    assert "wrong firmware" in message and "runs motor (rls, arx, n = 4, float32" in message
    assert words in message and f"{SPEC.fingerprint:08X}" in message
    serial.Serial(board.port, exclusive=True).close()  # the port was released


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("estigen_hil.c", "PROTOCOL_VERSION 1u", "PROTOCOL_VERSION 2u"), "protocol version 2, not 1"),
        (("estigen_hil.c", "byte_order = 1u", "byte_order = 0x01000000u"), "big-endian"),
        (("motor.h", "typedef struct {", "typedef struct { float extra;"), "bytes, not"),
    ],
)
def test_firmware_that_cannot_be_compared_is_refused(edit, words):
    with Board(native_agent(SPEC, edit)) as board:
        assert words in refusal(*FLAGS, "--on", board.target)


def test_firmware_that_computes_otherwise_is_a_mismatch():
    edit = ("estigen_config.h", "motor_update(self, (row), (row)[1]", "motor_update(self, (row), -(row)[1]")
    with Board(native_agent(SPEC, edit)) as board:
        done = estigen("verify", *FLAGS, "--on", board.target)
    assert done.code == 1 and "first mismatch in plant, step 0" in done.out
    assert "firmware computes otherwise" in done.out


@pytest.mark.skipif(os.name == "nt", reason="a socket cannot be a program's input on Windows")
def test_a_url_reaches_a_device_behind_a_socket(agent):
    def serve():
        with server.accept()[0] as connection:
            subprocess.run([agent], stdin=connection, stdout=connection, check=False)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        url = f"socket://127.0.0.1:{server.getsockname()[1]}"
        with codegen.build(SPEC, on=f"serial:{url},timeout=120,boot=0") as device:
            device.run(U, Y)
            assert device.save() == oracle_after_the_samples().save()


def test_settings_follow_the_port():
    assert parse_line("serial:COM3") == Line("COM3", 115200, 5.0)
    assert parse_line("serial:/dev/a,b,timeout=2.5,baud=9600") == Line("/dev/a,b", 9600, 2.5)
    assert parse_line("serial:loop://?logging=info,baud=300") == Line("loop://?logging=info", 300)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("serial:", "name the port"),
        ("serial", "serial:PORT"),
        ("serial:{folder}/absent", "there is no port"),
        ("serial:{folder}/absent@9600", "PORT,baud=9600"),
        ("serial:{folder}/notes.txt", "as a serial port"),
        ("serial:{folder}", "as a serial port"),
        ("serial:nonsense://", "as a serial port"),
        ("serial:loop://?colour=red", "as a serial port"),
        ("serial:loop://,bauds=1", "Did you mean 'baud'"),
        ("serial:loop://,baud=fast", "baud must be a number"),
        ("serial:loop://,baud=0", "baud must be a number"),
        ("serial:loop://,timeout=nan", "timeout must be a number"),
        ("qemu:uno", "mps2-an386, microbit"),
    ],
)
def test_a_bad_port_is_refused(target, words, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert words in refusal(*FLAGS, "--on", target.format(folder=tmp_path))
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_build_flags_are_refused_for_a_finished_firmware():
    assert "already built" in refusal(*FLAGS, "--on", "serial:loop://", "--cflags", "-O3")


def test_missing_tools_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "serial", None)
    assert '".[serial]"' in refusal(*FLAGS, "--on", "serial:loop://")
    monkeypatch.setenv("PATH", "")
    assert "apt install qemu-system-arm" in refusal(*FLAGS, "--on", "qemu")


def test_the_example_bench_passes_on_a_device():
    bench = ROOT / "examples/hil_bench"
    with Board(native_agent(pyref.load_spec(bench / "speed.toml"))) as board:
        done = subprocess.run(
            [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", bench, f"--on={board.target}"],
            capture_output=True,
            text=True,
            env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        )
    assert done.returncode == 0 and "4 passed" in done.stdout, done.stdout + done.stderr
